//! Tries readings against a key, within a bound on the work that one document can cause.
//!
//! Each try writes and hashes a covered node. Without a bound, a document of many signatures that
//! each claim to cover the whole would take time in the square of its size, and its sender would
//! need no key.

use crate::canonical::Node;
use crate::cose::{Signature, Structure};
use crate::document::model::{Document, Location, Reading};
use crate::error::{ErrorKind, Result};
use crate::keys::PublicKey;

/// Matches the signatures of one document, and counts the bytes that this takes.
pub(super) struct Matcher<'t> {
    document: Document<'t>,
    /// The bytes left for each signature's main reading. Running out of these is an error.
    main_budget: usize,
    /// The bytes left for all further readings. When these run out, those are left untried.
    spare_budget: usize,
}

impl<'t> Matcher<'t> {
    pub fn new(document: Document<'t>) -> Self {
        let size = document.tree.source.len();
        let passes = document.tree.limits.passes;
        let main_budget = size.max(1 << 20).saturating_mul(passes);
        // Each of many signatures may be tried against the whole document, so this has a lower floor.
        let spare_budget = (main_budget / 4).min(size.max(4 << 10).saturating_mul(passes));
        Self { document, main_budget, spare_budget }
    }

    /// The first of `readings` under which `key` made `signature`. A countersignature gives its
    /// `structure`; otherwise that is the profile's.
    pub fn first_match(
        &mut self,
        location: &Location<'t>,
        readings: &[Reading<'t>],
        signature: &Signature,
        key: &PublicKey,
        structure: Option<Structure<'_>>,
    ) -> Result<Option<Reading<'t>>> {
        let main = main_reading(location, readings);
        for (index, reading) in readings.iter().enumerate() {
            let is_spare = Some(index) != main;
            if is_spare && self.spare_budget < reading.size() {
                continue;
            }
            let mut content = match self.document.content(location, reading) {
                Ok(content) => content,
                // The work up to the error is not known, so none is left for another such try.
                Err(_) if is_spare => {
                    self.spare_budget = 0;
                    continue;
                }
                Err(error) => return Err(error),
            };
            // Both count: white space is read but not hashed, and a namespace is hashed but not read.
            let cost = content.bytes().len().max(reading.size());
            if is_spare {
                self.spare_budget = self.spare_budget.saturating_sub(cost);
            } else {
                self.spend(cost, location.owner)?;
            }
            let structure =
                structure.unwrap_or(reading.profile.structure(signature.signed_header()));
            if signature.matches(key, &mut content, structure) {
                return Ok(Some(*reading));
            }
        }
        Ok(None)
    }

    /// Takes `cost` from the main budget. Past the limit the document is refused, since a signature
    /// that was left untried could be one that fails it.
    fn spend(&mut self, cost: usize, owner: Node<'t>) -> Result<()> {
        let Some(left) = self.main_budget.checked_sub(cost) else {
            let passes = self.document.tree.limits.passes;
            let message = format!(
                "the signatures need more than the limit of {passes} passes over the document"
            );
            return Err(owner.error(ErrorKind::Limit, message));
        };
        self.main_budget = left;
        Ok(())
    }
}

/// The index of the one reading that is always tried: the first that stays within the owner, in the
/// likeliest form. A guess at how the XML was rewritten is never that.
///
/// Such readings cost one pass for each level of nesting, however many signatures stand side by
/// side. So tries against the whole document cannot use up what a signature on its own owner needs.
fn main_reading(location: &Location<'_>, readings: &[Reading<'_>]) -> Option<usize> {
    let form = readings.first()?.form;
    if form.unindent || form.unprefix {
        return None;
    }
    let stays_in_owner = |reading: &Reading<'_>| location.owner.contains(reading.covered.id);
    readings.iter().position(|reading| stays_in_owner(reading) && reading.form == form)
}
