//! COSE signatures for YANG notifications and data.
#[cfg(all(feature = "server", feature = "tpm"))]
mod attestation;
#[cfg(feature = "server")]
mod audit;
mod canonical;
mod cose;
mod document;
mod error;
mod keys;
mod plugin;
#[cfg(feature = "server")]
mod publisher;
mod receipt;
mod schema;
#[cfg(feature = "log")]
mod transparency;
#[cfg(feature = "server")]
mod transport;

/// The libyang bindings that this build uses: `yang2`, or `yang5` if that feature is on.
#[cfg(all(feature = "yang2", not(feature = "yang5")))]
pub use yang2 as yang;
/// The libyang bindings that this build uses: `yang2`, or `yang5` if that feature is on.
#[cfg(feature = "yang5")]
pub use yang5 as yang;

#[cfg(test)]
#[allow(dead_code)]
#[path = "../tests/support/shared.rs"]
mod shared;

#[cfg(all(feature = "server", feature = "tpm"))]
pub use attestation::{
    Appraisal, AttestationPolicy, AttestationVerdict, AttestationWatch, Attester, AttesterBuilder,
};
#[cfg(feature = "server")]
pub use audit::{Auditor, Finding, Ledger, Message, MessageReader, Tally};
pub use canonical::{Encoding, Limits};
pub use cose::Profile;
pub use document::{
    CountersignatureReport, DocumentSigner, EnvelopeHeader, Method, Placement, Report, Sids,
    SignatureLeaves, SignatureReport, Verdict, Verifier,
};
pub use error::{Error, ErrorKind, Position, Result};
pub use keys::{
    Algorithm, PublicKey, SignatureFuture, Signer, SigningKey, TrustStore, TrustedKey, open_key,
};
pub use plugin::{Notification, Plugin, PluginCounters, Recorder};
#[cfg(feature = "server")]
pub use publisher::{
    AccessControl, DataSource, Interfaces, Publisher, PublisherBuilder, PublisherCounters,
    PublisherLimits, Reader,
};
pub use receipt::{LogEntry, TreeHead};
pub use schema::YangModule;
#[cfg(feature = "log")]
pub use transparency::{Log, LogWriter};
#[cfg(feature = "server")]
pub use transport::{
    Server, ServerBuilder, Subscriber, SubscriberBuilder, Subscription, UdpListener, User,
};
