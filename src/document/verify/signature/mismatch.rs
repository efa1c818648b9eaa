//! Says why a signature does not match, with an innocent cause where one can be shown or is likely.
//!
//! This yields only words. A signature that would match once the XML is changed back has still
//! failed, since white space and prefixes can be data.

use super::matcher::Matcher;
use crate::canonical::xml::Form;
use crate::document::model::{Document, FoundSignature, Reading};
use crate::error::Result;
use crate::keys::PublicKey;

const MISMATCH: &str =
    "the signature does not match: the content changed after signing, or the key is wrong";

/// The reason for a signature that matches in no reading, of which `likeliest` was the first.
/// `is_mislabelled` says that UTF-8 may have been read as a legacy encoding.
pub(super) fn explain<'t>(
    document: Document<'t>,
    matcher: &mut Matcher<'t>,
    found: &FoundSignature<'t>,
    likeliest: Reading<'t>,
    key: &PublicKey,
    is_mislabelled: bool,
) -> Result<String> {
    // The reference code writes `xml` under label 3 whatever it signs, so there it tells nothing.
    if let Err(why) = found.header().draft_profile(document.encoding())
        && !found.looks_like_reference()
    {
        return Ok(why);
    }
    if !document.is_xml() {
        return Ok(MISMATCH.to_owned());
    }
    let guesses = [
        Form { unindent: true, unprefix: false, ..likeliest.form },
        Form { unindent: false, unprefix: true, ..likeliest.form },
        Form { unindent: true, unprefix: true, ..likeliest.form },
    ];
    let guesses = guesses.map(|form| Reading { form, ..likeliest });
    let signature = &found.message.signature;
    let Some(matched) = matcher.first_match(&found.location, &guesses, signature, key, None)?
    else {
        let hint = if is_mislabelled {
            "the declaration names a legacy encoding, but the bytes look like UTF-8"
        } else {
            "in XML, re-indenting it or changing a namespace prefix is enough"
        };
        return Ok(format!("{MISMATCH}; {hint}"));
    };
    let cause = if !matched.form.unprefix {
        "the XML was re-indented after signing, and white space between elements is signed"
    } else if !matched.form.unindent {
        "the XML was given other namespace prefixes after signing, and prefixes are signed"
    } else {
        "the XML was re-indented and given other namespace prefixes after signing, and both are signed"
    };
    Ok(cause.to_owned())
}
