//! A measurement log names only PCRs that exist, and IMA's reads the same however it grows.
#![no_main]

use yangprov_fuzz::attestation::{bios, ima};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let [step, log @ ..] = bytes else { return };
    let whole = ima(log, usize::MAX);
    assert_eq!(whole, ima(log, usize::from(*step) + 16));
    assert!(whole.iter().chain(&bios(log)).all(|(pcr, ..)| *pcr < 24));
});
