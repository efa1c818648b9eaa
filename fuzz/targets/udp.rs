//! UDP-notif takes any datagrams, invents no bytes, and joins its own segments in any order.
#![no_main]

use std::time::Duration;

use yangprov_fuzz::transport::{reassemble, segment};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let [size, turn, rest @ ..] = bytes else { return };
    let pause = Duration::from_millis(u64::from(*turn) * 20);
    assert!(reassemble(rest.chunks(usize::from(*size) + 1), pause).concat().len() <= rest.len());
    if let Some(mut datagrams) = segment(rest, u16::from(*size)) {
        let turn = usize::from(*turn) % datagrams.len();
        datagrams[turn..].reverse();
        assert_eq!(reassemble(datagrams.iter().map(Vec::as_slice), Duration::ZERO), [rest]);
    }
});
