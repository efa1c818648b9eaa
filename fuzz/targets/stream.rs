//! The audit's reader ends on any file, and no message changes the framing of an archive.
#![no_main]

use yangprov_fuzz::audit::{MessageFramer, messages};

const LARGEST: usize = 200;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    assert!(messages(bytes.to_vec(), LARGEST).nth(bytes.len()).is_none());
    assert!(messages(bytes.to_vec(), LARGEST).all(|message| message.len() <= LARGEST + 1));
    // The framer may change white space, and nothing else.
    let plain = |message: &[u8]| {
        Vec::from_iter(message.iter().copied().filter(|c| !c.is_ascii_whitespace()))
    };
    for honest in [&b"{\"a:b\":1}"[..], b"<a>\n<b/>\n</a>", b"\xa1\x63a:b\x01"] {
        for all in [[honest, bytes, honest], [bytes, honest, bytes]] {
            let mut framer = MessageFramer::new();
            let file = all.iter().flat_map(|message| framer.frame(message)).collect();
            let found: Vec<_> = messages(file, 1 << 20).map(|message| plain(&message)).collect();
            assert_eq!(found, all.map(plain));
        }
    }
});
