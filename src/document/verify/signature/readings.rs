//! The ways in which a signature may have been made. It does not name its profile, so a verifier
//! tries each [`Reading`] that the COSE header and its own settings allow.

use crate::canonical::xml::Form;
use crate::cose::Profile;
use crate::document::model::{FoundSignature, Reading};
use crate::document::verify::selection::Selection;

/// The readings to try, likeliest first; or why there are none. A list is never empty.
///
/// A verifier that has `pinned` a profile gets no reading of another. The profiles cover different
/// nodes, and a caller that pins one relies on which.
pub(super) fn allowed_readings<'t>(
    selection: &Selection<'t>,
    found: &FoundSignature<'t>,
    pinned: Option<Profile>,
) -> Result<Vec<Reading<'t>>, String> {
    let draft = draft_reading(selection, found, pinned);
    if pinned.is_some_and(|pinned| pinned != Profile::Reference) {
        return Ok(vec![draft?]);
    }
    let mut readings = reference_readings(selection, found);
    if let Ok(draft) = draft {
        if found.looks_like_reference() {
            readings.push(draft);
        } else {
            readings.insert(0, draft);
        }
    }
    Ok(readings)
}

/// The reading in the draft profile that label 3 implies, unless another profile is pinned.
///
/// The two drafts sign the same content, so only this tells them apart. There is none if label 3
/// names another encoding: the key did not sign these bytes as what they are now read as.
fn draft_reading<'t>(
    selection: &Selection<'t>,
    found: &FoundSignature<'t>,
    pinned: Option<Profile>,
) -> Result<Reading<'t>, String> {
    let profile = found.header().draft_profile(selection.document.encoding())?;
    if let Some(pinned) = pinned
        && pinned != profile
    {
        return Err(format!("the protected header is that of {profile}, not {pinned}"));
    }
    Ok(Reading::new(profile, &found.location, selection.node))
}

/// The readings in the reference profile, which covers a whole document.
///
/// That document may since have been put inside another, so the owner is tried as well as the
/// selection. The reading that matches says which is covered, and only that is vouched for.
fn reference_readings<'t>(
    selection: &Selection<'t>,
    found: &FoundSignature<'t>,
) -> Vec<Reading<'t>> {
    let location = &found.location;
    let mut readings = vec![Reading::new(Profile::Reference, location, selection.node)];
    if location.owner != selection.node {
        readings.push(Reading::new(Profile::Reference, location, location.owner));
    }
    // This profile has inclusive C14N, and each is accepted in the drafts' exclusive form too.
    if selection.document.is_xml() {
        for index in 0..readings.len() {
            readings.push(Reading { form: Form::default(), ..readings[index] });
        }
    }
    readings
}
