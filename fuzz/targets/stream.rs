//! The audit's reader ends on any file, and damage in one message costs no other.
#![no_main]

use yangprov_fuzz::audit::messages;

const LARGEST: usize = 200;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    assert!(messages(bytes.to_vec(), LARGEST).nth(bytes.len()).is_none());
    for (whole, ending) in [(&b"{\"a:b\":1}"[..], &b"\n"[..]), (b"<a/>", b" ]]>]]>")] {
        let all: Vec<_> = messages([whole, bytes, whole].join(ending), LARGEST).collect();
        assert!(all.len() >= 2 && all[0] == whole && all[all.len() - 1] == whole);
        assert!(all.iter().all(|message| message.len() <= LARGEST + 1));
    }
});
