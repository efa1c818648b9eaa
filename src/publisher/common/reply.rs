//! What an operation answers when it succeeds.

use crate::schema::Data;

/// An operation's output, for a transport to encode.
pub(crate) enum Reply {
    Ok,
    /// Leaves, each named as JSON would in the operation's module.
    Leaves(Vec<(&'static str, String)>),
    /// One member of the output, as RFC 7951 has it.
    #[cfg_attr(not(feature = "tpm"), allow(dead_code))]
    Tree(&'static str, serde_json::Value),
    /// The content of `data`.
    Data(Data),
}
