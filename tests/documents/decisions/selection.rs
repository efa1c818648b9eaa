use super::*;
use crate::samples::*;

/// `root_of`
#[test]
fn only_the_wrapper_s_own_holder_is_passed_over_to_find_the_root() {
    let (signer, verifier) = pair();
    let verifier = verifier.at("/reply/data");
    let reply = |inside: &str| format!("<reply><data>{inside}</data></reply>");
    let on_wrapper = report(&verifier, add_leaf(&signer, reply(XML_ENVELOPE), "/reply/data"));
    assert!(on_wrapper.is_valid());
    assert_eq!(on_wrapper.envelope.unwrap().hostname.as_deref(), Some(KID));

    let beside_data = reply(&format!("<fire>1</fire>{XML_ENVELOPE}"));
    assert_eq!(report(&verifier, add_leaf(&signer, beside_data, "/reply/data")).envelope, None);
}
