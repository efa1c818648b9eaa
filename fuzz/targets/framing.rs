//! NETCONF framing gives the same messages however the stream is cut, and undoes its own writing.
#![no_main]

use yangprov_fuzz::transport::{frame_in_chunks, unframe};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let [step, stream @ ..] = bytes else { return };
    let step = usize::from(*step) + 1;
    for is_chunked in [false, true] {
        let whole = unframe(stream, is_chunked, usize::MAX, 200);
        assert_eq!(whole, unframe(stream, is_chunked, step, 200));
        assert!(whole.iter().all(|message| message.len() <= 200));
    }
    assert_eq!(unframe(&frame_in_chunks(bytes), true, step, bytes.len()), [bytes]);
});
