//! Whether a key may speak for each host that its signature vouches for.
//!
//! A trust store can limit a key to some hostnames, so that one router cannot sign as another.
//! A hostname can stand in several places, and a consumer may read any of them. The signer picks
//! the method and the place, so each function below checks one.

use super::coverage::Coverage;
use crate::canonical::Node;
use crate::cose::Sender;
use crate::document::model::{Document, Envelope};
use crate::error::Result;
use crate::keys::TrustedKey;

/// The first hostname that `key` may not speak for. `root_sender` is whom the root names, if it has
/// the annotation carrier.
pub(super) fn foreign_hostname(
    coverage: Coverage<'_, '_>,
    root_sender: Option<&Sender>,
    key: &TrustedKey,
) -> Result<Option<String>> {
    let document = coverage.selection.document;
    let of_root = root_envelope(coverage);
    let of_owner = match of_root {
        // The usual case, in which there is no other to read.
        Some(root) if root.node == coverage.found.location.owner => None,
        _ => owner_envelope(coverage)?,
    };
    let at_top_level = top_level_envelopes(coverage)?;
    let envelopes = of_root.iter().chain(&of_owner).chain(&at_top_level);
    for leaf in envelopes.filter_map(|envelope| envelope.hostname) {
        if let Some(hostname) = foreign_name_in(document, leaf, key) {
            return Ok(Some(hostname));
        }
    }
    let root_sender = vouched_root_sender(coverage, root_sender);
    for sender in [own_sender(coverage), root_sender].into_iter().flatten() {
        if !key.speaks_for(&sender.hostname) {
            return Ok(Some(sender.hostname.clone()));
        }
    }
    if root_sender.is_some() {
        return Ok(foreign_sys_name(document, coverage.selection.root, key));
    }
    Ok(None)
}

/// The root envelope, if the signature is on the root: by whichever method, and wherever its owner
/// is. The report gives that envelope's hostname as the sender of a valid document.
fn root_envelope<'t>(coverage: Coverage<'_, 't>) -> Option<Envelope<'t>> {
    if coverage.is_on_root() { coverage.selection.envelope } else { None }
}

/// The envelope that the owner is, or is the `contents` of, even deep inside another document.
/// A consumer may take it out and trust the verdict on its signature.
fn owner_envelope<'t>(coverage: Coverage<'_, 't>) -> Result<Option<Envelope<'t>>> {
    Envelope::around(coverage.selection.document, coverage.found.location.owner)
}

/// If a whole document or a wrapper is covered, the envelopes among its top-level nodes.
///
/// With a second node beside it an envelope is not the root, and a key could otherwise sign another
/// host's envelope by adding one.
fn top_level_envelopes<'t>(coverage: Coverage<'_, 't>) -> Result<Vec<Envelope<'t>>> {
    let Coverage { selection, found, covered } = coverage;
    let document = selection.document;
    // Only the reference profile covers another node than the drafts do.
    let is_whole_document = covered != found.location.covered_in_drafts;
    let mut envelopes = Vec::new();
    if is_whole_document || document.is_wrapper(covered) {
        for member in document.members(covered) {
            envelopes.extend(Envelope::read(document, member)?);
        }
    }
    Ok(envelopes)
}

/// The sender that the signature names in its own protected header, wherever it sits. This is the
/// annotation carrier's form of an envelope's `hostname`.
fn own_sender<'a>(coverage: Coverage<'a, '_>) -> Option<&'a Sender> {
    coverage.found.header().sender.as_ref()
}

/// The root's sender, if the signature is on the root, whoever made that annotation.
///
/// Otherwise a router could name another host in an annotation under an unknown key, which fails
/// nothing, and make the document valid with a signature further out.
fn vouched_root_sender<'s>(
    coverage: Coverage<'_, '_>,
    root_sender: Option<&'s Sender>,
) -> Option<&'s Sender> {
    if coverage.is_on_root() { root_sender } else { None }
}

/// A `sysName` in the plain header `root` that `key` may not speak for. That older leaf names the
/// host too, and a consumer may read it instead of the sender.
fn foreign_sys_name<'t>(
    document: Document<'t>,
    root: Node<'t>,
    key: &TrustedKey,
) -> Option<String> {
    let mut leaves = root.children().filter(|member| document.may_pass_for(*member, &["sysName"]));
    leaves.find_map(|leaf| foreign_name_in(document, leaf, key))
}

/// The hostname in `leaf`, if `key` may not speak for it.
///
/// One with markup in it counts as empty, so a key that is limited to some hosts fails. Of
/// `r1<!---->0` this crate reads `r10`, and many consumers `r1`.
fn foreign_name_in<'t>(document: Document<'t>, leaf: Node<'t>, key: &TrustedKey) -> Option<String> {
    let hostname = document.plain_text(leaf).unwrap_or_default();
    if key.speaks_for(hostname.trim_ascii()) { None } else { Some(hostname.into_owned()) }
}
