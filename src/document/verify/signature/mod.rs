//! The verdict on one signature, and what that signature counts for.
//!
//! | file | question |
//! | --- | --- |
//! | `readings` | In which ways may it have been made? |
//! | `matcher` | Did the key make it in one of them? |
//! | `mismatch` | If not, is there an innocent cause? |
//! | `coverage` | Does it count for the root, and for the header? |
//! | `hostnames` | May the key speak for the hosts that it thereby vouches for? |
//! | `uncovered` | What could be changed without breaking it? |
//! | `checker` | All of these, in order. |

mod checker;
mod coverage;
mod hostnames;
mod matcher;
mod mismatch;
mod readings;
mod uncovered;

pub(super) use checker::{CheckedSignature, SignatureChecker};
