//! What we accept as XML, libxml2 accepts too, and gives the same exclusive canonical form.
#![no_main]

use xml_c14n::{CanonicalizationMode, CanonicalizationOptions, canonicalize_xml};
use yangprov_fuzz::{Encoding, canonical};

libfuzzer_sys::fuzz_target!(|source: &[u8]| {
    let Some(ours) = canonical(source, Encoding::Xml) else { return };
    let ours = String::from_utf8(ours).unwrap();
    let source = str::from_utf8(source).unwrap();
    // libxml2 refuses a namespace name that it cannot parse as an absolute URI, and writes the
    // others without escapes. A declared encoding is dealt with before this reader.
    let is_plain = |name: &str| {
        let is_usual = |byte: u8| byte.is_ascii_alphanumeric() || b":.-".contains(&byte);
        name.is_empty() || (name.starts_with("urn:") && name.bytes().all(is_usual))
    };
    let mut names = source.split("xmlns").skip(1).filter_map(|rest| {
        let rest = &rest[rest.find(['"', '\''])?..];
        rest[1..].split(&rest[..1]).next()
    });
    if !names.all(is_plain) || source.contains("encoding") {
        return;
    }
    let mode = CanonicalizationMode::ExclusiveCanonical1_0;
    let theirs = canonicalize_xml(source, CanonicalizationOptions { mode, ..Default::default() });
    assert_eq!(ours, theirs.unwrap());
});
