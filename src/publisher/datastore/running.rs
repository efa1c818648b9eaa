//! The running datastore: what clients have set, and what the host has fixed.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use jiff::Timestamp;

use super::edit::{Edit, validate};
use super::stored;
use crate::publisher::common::{RpcError, Tag, short_hex};
use crate::schema::{Data, DataNode, Parse, Schema};
use crate::{Carrier, Encoding, Error, ErrorKind, Result, Sids};

const ENABLE_ENVELOPE: &str = "/ietf-subscribed-notifications:subscriptions/ietf-yp-notification:enable-notification-envelope";

/// Configuration that the host gives, and that clients cannot change.
pub(crate) struct FixedConfig {
    /// What an error in it starts with.
    pub label: String,
    /// RFC 7951.
    pub json: String,
}

impl FixedConfig {
    /// Whether it has the node at the instance-identifier `path`.
    pub fn has(&self, schema: &Arc<Schema>, path: &str) -> bool {
        let parsed = Data::parse(schema, self.json.as_bytes(), Encoding::Json, Parse::Config);
        parsed.is_ok_and(|data| data.find(path).is_some())
    }
}

/// The lock of RFC 6241 section 7.5.
#[derive(Clone, Copy)]
pub(crate) struct Lock {
    pub session: u32,
    pub since: Timestamp,
}

/// An edit takes two steps, [`prepare`](Self::prepare) and [`commit`](Self::commit), so that the
/// subscriptions can refuse the result in between.
pub(crate) struct Running {
    data: Data,
    lock: Option<Lock>,
    /// The part of `data` that the host has fixed. It is not stored.
    fixed: Data,
    /// What clients had set before the host fixed the same entries. It stays in the file.
    hidden: Data,
    file: Option<PathBuf>,
    /// The host's choice. With the envelope, what has none is not signed.
    preferred_carrier: Carrier,
}

impl Running {
    pub fn load(
        schema: &Arc<Schema>,
        file: Option<PathBuf>,
        fixed_parts: &[FixedConfig],
        preferred_carrier: Carrier,
    ) -> Result<Self> {
        let mut data = match &file {
            Some(path) => stored::read(schema, path)?,
            None => Data::new(schema),
        };
        keep_signing(&mut data, preferred_carrier)?;

        let mut fixed = Data::new(schema);
        for part in fixed_parts {
            add_fixed(&mut fixed, &part.json).map_err(|error| error.about(&part.label))?;
        }
        let mut hidden = Data::new(schema);
        for entry in entries(&fixed) {
            if let Some(overridden) = data.counterpart(entry) {
                hidden.add(overridden)?;
            }
        }
        remove_entries(&mut data, &fixed);
        data.merge(fixed.copy()?)?;

        let name = file.as_deref().unwrap_or(Path::new("the configuration")).display();
        validate(&mut data).map_err(|fault| Error::from(fault).about(name))?;
        Ok(Self { data, lock: None, fixed, hidden, file, preferred_carrier })
    }

    pub fn data(&self) -> &Data {
        &self.data
    }

    pub fn is_fixed(&self, entry: DataNode<'_>) -> bool {
        self.fixed.counterpart(entry).is_some()
    }

    /// A value that changes whenever the configuration does (RFC 8040 section 3.4.1.2).
    pub fn entity_tag(&self) -> Result<String> {
        let digest = openssl::sha::sha256(&self.data.print(Encoding::Xml, &Sids::default())?);
        Ok(short_hex(&digest))
    }

    /// How notifications are signed now, if they are.
    pub fn carrier(&self) -> Option<Carrier> {
        match self.data.find(ENABLE_ENVELOPE).and_then(DataNode::value) {
            Some("true") => Some(Carrier::Envelope),
            _ => self.carrier_without_envelope(),
        }
    }

    /// The same for a subscription that never has the envelope.
    pub fn carrier_without_envelope(&self) -> Option<Carrier> {
        match self.preferred_carrier {
            Carrier::Envelope => None,
            Carrier::Annotation => Some(Carrier::Annotation),
        }
    }

    pub fn present_lock(&self) -> Option<Lock> {
        self.lock
    }

    fn locked_by(&self) -> Option<u32> {
        self.lock.map(|lock| lock.session)
    }

    /// RFC 6241 section 7.5.
    pub fn lock(&mut self, session: u32, now: Timestamp) -> Result<(), RpcError> {
        if let Some(holder) = self.locked_by() {
            let refusal = RpcError::new(Tag::LockDenied, "the datastore is locked");
            return Err(refusal.with("session-id", holder));
        }
        self.lock = Some(Lock { session, since: now });
        Ok(())
    }

    /// RFC 6241 section 7.6.
    pub fn unlock(&mut self, session: u32) -> Result<(), RpcError> {
        if self.locked_by() != Some(session) {
            return Err(RpcError::new(Tag::OperationFailed, "this session holds no lock"));
        }
        self.lock = None;
        Ok(())
    }

    /// Refuses an edit while a session other than `session` holds the lock.
    pub fn check_unlocked_for(&self, session: Option<u32>) -> Result<(), RpcError> {
        match self.locked_by() {
            Some(holder) if Some(holder) != session => {
                Err(RpcError::new(Tag::InUse, format!("session {holder} has locked the datastore")))
            }
            _ => Ok(()),
        }
    }

    /// The valid configuration that `edit` would lead to. Nothing changes yet.
    pub fn prepare(&self, edit: &Edit<'_>) -> Result<Data, RpcError> {
        let mut candidate = self.data.copy()?;
        edit.apply(&mut candidate)?;
        keep_signing(&mut candidate, self.preferred_carrier)?;
        validate(&mut candidate).map_err(|fault| RpcError::from_constraint(&fault))?;
        self.check_fixed_is_kept(&candidate)?;
        Ok(candidate)
    }

    /// Stores `candidate`, and only then lets it take effect. Returns what it replaces.
    pub fn commit(&mut self, candidate: Data) -> Result<Data> {
        if let Some(path) = &self.file {
            let mut from_clients = candidate.copy()?;
            remove_entries(&mut from_clients, &self.fixed);
            from_clients.merge(self.hidden.copy()?)?;
            stored::write(&from_clients, path)?;
        }
        Ok(std::mem::replace(&mut self.data, candidate))
    }

    fn check_fixed_is_kept(&self, candidate: &Data) -> Result<(), RpcError> {
        for entry in entries(&self.fixed) {
            let is_kept = match (self.data.counterpart(entry), candidate.counterpart(entry)) {
                (Some(old), Some(new)) => old.same_as(new),
                _ => false,
            };
            if !is_kept {
                let path = entry.path();
                let message =
                    format!("{path} is set in the server's own configuration; change it there");
                return Err(RpcError::new(Tag::AccessDenied, message));
            }
        }
        Ok(())
    }
}

fn add_fixed(fixed: &mut Data, json: &str) -> Result<()> {
    let part = stored::parse_config(fixed.schema(), json.as_bytes(), Encoding::Json)?;
    if entries(&part).into_iter().any(|entry| fixed.counterpart(entry).is_some()) {
        return Err(Error::new(ErrorKind::Config, "this is set twice"));
    }
    fixed.merge(part)?;
    // On a copy, so that defaults do not become fixed.
    Ok(validate(&mut fixed.copy()?)?)
}

/// The units that the host can fix: list entries, and leaves that are in no list.
fn entries(data: &Data) -> Vec<DataNode<'_>> {
    fn collect<'a>(node: DataNode<'a>, found: &mut Vec<DataNode<'a>>) {
        if node.is_structural() {
            for child in node.children() {
                collect(child, found);
            }
        } else {
            found.push(node);
        }
    }
    let mut found = Vec::new();
    for root in data.roots() {
        collect(root, &mut found);
    }
    found
}

/// Removes from `data` each of the [`entries`] that `unwanted` has.
fn remove_entries(data: &mut Data, unwanted: &Data) {
    data.remove(|data| {
        entries(unwanted).into_iter().filter_map(|entry| data.counterpart(entry)).collect()
    });
}

/// The default of `enable-notification-envelope` is false. But signing must not stop because an edit
/// happened to leave the leaf out.
fn keep_signing(config: &mut Data, preferred_carrier: Carrier) -> Result<()> {
    let is_unset = config.find(ENABLE_ENVELOPE).is_none_or(DataNode::is_implicit);
    if preferred_carrier == Carrier::Envelope && is_unset {
        config.set(ENABLE_ENVELOPE, true)?;
    }
    Ok(())
}
