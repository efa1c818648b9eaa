//! What signer and verifier must see alike: nodes and their names, paths, envelopes, and where
//! signatures sit.
//!
//! # Five kinds of node
//!
//! Names and comments throughout `document` use these words, and in these senses only.
//! Here a caller verifies a collector's record at the path `/record/payload`:
//!
//! ```text
//! <record>
//!   <payload>                           selection
//!     <envelope>                        root        owner
//!       <hostname>r1</hostname>
//!       <provenance>0oR…</provenance>               holder
//!       <contents>                                  covered
//!         <link-down/>
//!       </contents>
//!     </envelope>
//!   </payload>
//! </record>
//! ```
//!
//! Two belong to the caller's question:
//!
//! - The **selection** is the node that the caller's path names, or else the whole document.
//!   Nothing outside it is vouched for.
//! - The **root** is the data that a verdict is about. It is the selection, unless that is a mere
//!   wrapper around one node, as `payload` is here. Then it is that node.
//!
//! Three belong to each signature:
//!
//! - The **holder** is the leaf or annotation whose value is the COSE_Sign1.
//! - The **owner** is the data node that the holder is in, or annotates. Reports give its path, and
//!   text for users calls it "the element". In the code an element is always one of XML.
//! - The **covered** node is the one whose canonical form, less the holder, the key signed. In the
//!   drafts it is the owner, or by the envelope method the owner's `contents`. In the reference
//!   profile it is a whole document.
//!
//! Much of verifying asks how the second group lies to the first. Above, the covered node is the
//! root's `contents`, so the signature counts for the root but leaves `hostname` unsigned.
//!
//! [`Document::top`] is the parser's first node, whatever the selection: `record` above. In JSON and
//! CBOR it is the nameless outer map, which is a wrapper too.
//!
//! # Files
//!
//! Each uses only those before it: `well_known`, `sids`, `time`, `names`, `values`, `path`,
//! `path_writer`, `root`, `plain_header`, `envelope`, `signature/`.

mod envelope;
mod names;
mod path;
mod path_writer;
mod plain_header;
mod root;
mod sids;
mod signature;
mod time;
mod values;
pub(super) mod well_known;

pub(super) use envelope::{Envelope, member_sid};
pub(crate) use names::{Document, sole};
pub(super) use names::{is_null, sid_path};
pub(super) use path_writer::PathWriter;
pub use sids::Sids;
pub use signature::Method;
pub(super) use signature::{
    Binder, FoundSignature, Location, Reading, SealedNodes, check_count, is_empty, scan,
};
#[cfg(feature = "server")]
pub(crate) use time::collector_form;
pub(crate) use time::event_time;
pub(super) use values::{has_text, holds_nodes};
