//! COSE signatures for YANG notifications and data (draft-ietf-opsawg-yang-provenance).
//!
//! A NETCONF or RESTCONF server gives each [`Notification`] to a [`Plugin`], and sends the bytes
//! that come back. A collector checks them with a [`Verifier`].
//!
//! ```
//! use yang_provenance::{Algorithm, DocumentSigner, Notification, Plugin, SigningKey, Verifier};
//!
//! let key = SigningKey::generate(Algorithm::Es256)?;
//! let verifier = Verifier::with_key(key.public().clone());
//! let plugin = Plugin::new(DocumentSigner::new(key, "router1-2026"), "router1.example.net")?;
//!
//! let wire = plugin.emit(&Notification::new(br#"{"example:link-down":{"name":"eth0"}}"#)?)?;
//! assert!(verifier.verify(&wire)?.is_valid());
//!
//! let altered = String::from_utf8_lossy(&wire).replace("eth0", "eth1");
//! assert!(!verifier.verify(altered.as_bytes())?.is_valid());
//! # Ok::<(), yang_provenance::Error>(())
//! ```
//!
//! | to | start with | feature |
//! | --- | --- | --- |
//! | sign notifications | [`Plugin`] | `yang2`, `yang5` or a `host-yang…` for the calls that take libyang's types |
//! | sign other documents | [`DocumentSigner`], [`Placement`] | |
//! | verify | [`Verifier`], [`TrustStore`] | `files` for trust stores in TOML |
//! | use a key in hardware | [`open_key`], or a [`Signer`] of your own | `pkcs11`, `tpm` |
//! | publish and subscribe | `Publisher`, `Server`, `Subscriber` | `server` |
//! | sign in front of another server | `Gateway` | `server` |
//! | audit a stream | `MessageReader`, `Auditor`, `Ledger` | `audit`, which `server` includes |
//! | keep a transparency log | `Log`, `LogWriter` | `log` |
//! | attest a device | `Attester`, `AttestationWatch` | `server` and `tpm` |
//!
//! The default features build the command `yangprov`. A host turns them off and names its own. The
//! manual is in the package's `docs` folder.

// What a device embeds must build without 64-bit atomics. `clippy.toml` lists them.
#![cfg_attr(not(feature = "server"), warn(clippy::disallowed_types))]

#[cfg(all(feature = "server", feature = "tpm"))]
mod attestation;
#[cfg(feature = "audit")]
mod audit;
mod canonical;
mod cose;
mod document;
mod error;
#[cfg(feature = "server")]
mod gateway;
mod keys;
mod plugin;
#[cfg(feature = "server")]
mod publisher;
mod receipt;
mod schema;
mod sync;
#[cfg(feature = "log")]
mod transparency;
#[cfg(feature = "server")]
mod transport;
#[cfg(feature = "audit")]
mod wire;

/// The libyang bindings that this build uses, as its features choose.
#[cfg(yang_crate = "yang2")]
pub use yang2 as yang;
/// The libyang bindings that this build uses, as its features choose.
#[cfg(yang_crate = "yang3")]
pub use yang3 as yang;
/// The libyang bindings that this build uses, as its features choose.
#[cfg(yang_crate = "yang5-0_4")]
pub use yang5 as yang;
/// The libyang bindings that this build uses, as its features choose.
#[cfg(yang_crate = "yang5-0_2")]
pub use yang5_0_2 as yang;
/// The libyang bindings that this build uses, as its features choose.
#[cfg(yang_crate = "yang5-0_3")]
pub use yang5_0_3 as yang;

#[cfg(test)]
#[allow(dead_code)]
#[path = "../tests/support/shared.rs"]
mod shared;

#[cfg(all(feature = "server", feature = "tpm"))]
pub use attestation::{
    Appraisal, AttestationPolicy, AttestationVerdict, AttestationWatch, Attester, AttesterBuilder,
};
#[cfg(feature = "audit")]
pub use audit::{Auditor, Finding, Gap, Ledger, Message, MessageFramer, MessageReader, Tally};
pub use canonical::{Encoding, Limits};
pub use cose::Profile;
pub use document::{
    Carrier, CountersignatureReport, DocumentSigner, EnvelopeHeader, Method, Placement, Report,
    Sids, SignatureLeaves, SignatureReport, Verdict, Verifier,
};
pub use error::{Error, ErrorKind, Position, Result};
#[cfg(feature = "server")]
pub use gateway::{
    Gateway, GatewayBuilder, GatewayCounters, GatewayDevice, GatewayHandle, GatewaySettings,
    GatewayUser,
};
pub use keys::{
    Algorithm, Numbering, PublicKey, SignatureFuture, Signer, SigningKey, TrustStore, TrustedKey,
    open_key,
};
pub use plugin::{Notification, Plugin, PluginCounters, Recorder};
#[cfg(feature = "server")]
pub use publisher::{
    AccessControl, ChangeSender, DataSource, Interfaces, Publisher, PublisherBuilder,
    PublisherCounters, PublisherLimits, Reader, Wanted,
};
pub use receipt::{LogEntry, TreeHead};
pub use schema::YangModule;
#[cfg(feature = "log")]
pub use transparency::{Log, LogWriter};
#[cfg(feature = "server")]
pub use transport::{
    Server, ServerBuilder, Subscriber, SubscriberBuilder, Subscription, UdpListener, User,
};
