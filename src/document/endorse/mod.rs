//! Adds to a signature that is there already: a countersignature, or a log's receipt.
//!
//! Both go into its unprotected header, so it stays valid. This folder comes after `sign` and
//! `verify`, because it splices as the one does and takes its settings or a report from the other.

mod countersign;
mod receipts;
mod rewrite;
