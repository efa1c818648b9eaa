//! Reads what a server answers, by local names, so that XML and JSON look alike.

use crate::canonical::{Kind, Node};
use crate::document::Input;
use crate::error::printable;
use crate::{Encoding, Limits, Result};

/// The value of the first leaf with each of `names`.
pub(crate) fn leaves<const N: usize>(
    answer: &[u8],
    names: [&str; N],
) -> Result<[Option<String>; N]> {
    let limits = Limits::default();
    let input = Input::read(answer, &limits)?;
    let tree = input.parse(&limits)?;
    let is_named = |node: Node<'_>, name| match (tree.encoding, node.parent().map(Node::kind)) {
        (Encoding::Xml, _) => node.kind() == Kind::Element && node.local_name() == name,
        (_, Some(Kind::Map)) => {
            node.key_text().and_then(|key| key.rsplit(':').next()) == Some(name)
        }
        _ => false,
    };
    let value = |node: Node<'_>| {
        node.text().unwrap_or_else(|| String::from_utf8_lossy(node.raw_value())).trim().to_owned()
    };
    Ok(names.map(|name| tree.root().subtree().find(|node| is_named(*node, name)).map(value)))
}

/// What the first error in an answer says.
pub(super) fn complaint(answer: &[u8]) -> Option<String> {
    let [tag, app_tag, message] =
        leaves(answer, ["error-tag", "error-app-tag", "error-message"]).ok()?;
    // Without an `error-tag` it is no error. The application's tag says more, where there is one.
    let tag = tag?;
    let tag = printable(&app_tag.unwrap_or(tag));
    match message {
        Some(message) => Some(format!("{} ({tag})", printable(&message))),
        None => Some(tag),
    }
}
