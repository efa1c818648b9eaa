//! The running datastore: what clients have set, what the host has fixed, and the file that keeps it.

use std::io::Write;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use jiff::Timestamp;

use super::changes::changes;
use super::edit::{self, Marked};
use super::notice::{Notice, SN};
use super::sessions::EVENTS;
use super::{Caller, Operation, Publisher, RpcError, Setting, Tag};
use crate::canonical::Tree;
use crate::schema::{Data, DataNode, Parse, Schema};
use crate::{Carrier, Encoding, Error, ErrorKind, Limits, Result, Sids};

const ENVELOPE: &str = "/ietf-subscribed-notifications:subscriptions/ietf-yp-notification:enable-notification-envelope";
/// The file is XML, because libyang cannot read every subtree filter back from its own JSON.
const FORMAT_VERSION: &str = "1";

pub(super) struct Config {
    pub running: Data,
    pub locked_by: Option<u32>,
    /// What the host has set. Clients cannot change it, and it is not stored.
    fixed: Data,
    /// What clients had set before the host fixed the same entries. It stays in the file.
    hidden: Data,
    file: Option<PathBuf>,
    /// The host's choice. With the envelope, what has none is not signed.
    preferred: Carrier,
}

/// The units that the host can fix: list entries, and leaves that are in no list.
fn entries<'a>(nodes: impl Iterator<Item = DataNode<'a>>) -> Vec<DataNode<'a>> {
    let inside = |node: DataNode<'a>| match node.is_structural() {
        true => entries(node.children().collect::<Vec<_>>().into_iter()),
        false => vec![node],
    };
    nodes.flat_map(inside).collect()
}

fn remove_like(data: &mut Data, others: &Data) {
    data.remove(|data| {
        entries(others.roots()).into_iter().filter_map(|e| data.counterpart(e)).collect()
    });
}

impl Config {
    /// `fixed` has RFC 7951 documents, each with a label for its errors.
    pub fn load(
        schema: &Arc<Schema>,
        file: Option<PathBuf>,
        fixed: &[(String, String)],
        preferred: Carrier,
    ) -> Result<Self> {
        let stored =
            file.as_deref().map(|path| read(schema, path).map_err(|e| e.about(path.display())));
        let mut running = stored.transpose()?.flatten().unwrap_or_else(|| Data::new(schema));
        keep_signing(&mut running, preferred)?;
        let (mut all_fixed, mut hidden) = (Data::new(schema), Data::new(schema));
        for (label, json) in fixed {
            let mut add = || {
                let part = parse_config(schema, json.as_bytes(), Encoding::Json)?;
                if entries(part.roots())
                    .into_iter()
                    .any(|entry| all_fixed.counterpart(entry).is_some())
                {
                    return Err(Error::new(ErrorKind::Config, "this is set twice"));
                }
                all_fixed.merge(part)?;
                Ok(edit::validate(&mut all_fixed.copy()?)?)
            };
            add().map_err(|error: Error| error.about(label))?;
        }
        for entry in
            entries(all_fixed.roots()).into_iter().filter_map(|entry| running.counterpart(entry))
        {
            hidden.add(entry)?;
        }
        remove_like(&mut running, &all_fixed);
        running.merge(all_fixed.copy()?)?;
        let name = file.as_deref().unwrap_or(Path::new("the configuration")).display();
        edit::validate(&mut running).map_err(|fault| Error::from(fault).about(name))?;
        Ok(Self { running, locked_by: None, fixed: all_fixed, hidden, file, preferred })
    }

    /// How notifications are signed now, if they are.
    pub fn carrier(&self) -> Option<Carrier> {
        match self.running.find(ENVELOPE).and_then(DataNode::value) {
            Some("true") => Some(Carrier::Envelope),
            _ => self.plain_carrier(),
        }
    }

    /// The same for a subscription that never has the envelope.
    pub fn plain_carrier(&self) -> Option<Carrier> {
        match self.preferred {
            Carrier::Envelope => None,
            Carrier::Annotation => Some(Carrier::Annotation),
        }
    }

    pub fn subscriptions(&self) -> impl Iterator<Item = DataNode<'_>> {
        subscriptions(&self.running)
    }

    pub fn is_fixed(&self, entry: DataNode<'_>) -> bool {
        self.fixed.counterpart(entry).is_some()
    }

    fn check_fixed(&self, candidate: &Data) -> Result<(), RpcError> {
        let is_changed = |entry: &DataNode<'_>| {
            let pair = self.running.counterpart(*entry).zip(candidate.counterpart(*entry));
            !pair.is_some_and(|(old, new)| old.same_as(new))
        };
        match entries(self.fixed.roots()).into_iter().find(is_changed) {
            Some(entry) => {
                let message = format!(
                    "{} is set in the server's own configuration; change it there",
                    entry.path()
                );
                Err(RpcError::new(Tag::AccessDenied, message))
            }
            None => Ok(()),
        }
    }

    /// Replaces the file in one step, and only then lets the edit take effect.
    fn store(&self, candidate: &Data) -> Result<()> {
        let Some(path) = &self.file else { return Ok(()) };
        let mut own = candidate.copy()?;
        remove_like(&mut own, &self.fixed);
        own.merge(self.hidden.copy()?)?;
        let start = format!("<running version=\"{FORMAT_VERSION}\">");
        let text =
            [start.as_bytes(), &own.print(Encoding::Xml, &Sids::default())?, b"</running>\n"]
                .concat();
        // What could not be read again must not be stored.
        parse(candidate.schema(), &text)?;
        let folder = path.parent().filter(|parent| parent.is_dir()).unwrap_or(Path::new("."));
        let write = || {
            let mut file = tempfile::NamedTempFile::new_in(folder)?;
            file.write_all(&text)?;
            file.as_file().sync_all()?;
            file.persist(path)?;
            std::fs::File::open(folder)?.sync_all()
        };
        write().map_err(|error| Error::file(path, error))
    }
}

pub(super) fn subscriptions(config: &Data) -> impl Iterator<Item = DataNode<'_>> {
    config.find(&format!("/{SN}:subscriptions")).into_iter().flat_map(|all| all.all("subscription"))
}

fn read(schema: &Arc<Schema>, path: &Path) -> Result<Option<Data>> {
    match std::fs::read(path) {
        Ok(text) => parse(schema, &text).map(Some),
        Err(error) if error.kind() == std::io::ErrorKind::NotFound => Ok(None),
        Err(error) => Err(Error::new(ErrorKind::Io, error)),
    }
}

fn parse(schema: &Arc<Schema>, text: &[u8]) -> Result<Data> {
    let tree = Tree::parse(text, Encoding::Xml, Limits::default())?;
    let version = tree.root().attributes().find(|own| own.qualified_name() == "version");
    if version.is_none_or(|version| version.raw_value() != FORMAT_VERSION.as_bytes()) {
        let message = format!("not a stored configuration of version {FORMAT_VERSION}");
        return Err(Error::new(ErrorKind::Config, message));
    }
    parse_config(schema, tree.root().raw_value(), Encoding::Xml)
}

/// The text goes the way of a client's edit, and so through the same checks.
fn parse_config(schema: &Arc<Schema>, text: &[u8], encoding: Encoding) -> Result<Data> {
    let (written, mut config) =
        (Data::parse(schema, text, encoding, Parse::Config)?, Data::new(schema));
    let applied = edit::apply(&mut config, &written, Operation::Merge, &|_| None);
    applied.map(|()| config).map_err(|error| Error::new(ErrorKind::Config, &error.message))
}

/// The leaf's default is false. But signing must not stop because an edit happened to leave it out.
fn keep_signing(config: &mut Data, preferred: Carrier) -> Result<()> {
    if preferred == Carrier::Envelope && config.find(ENVELOPE).is_none_or(DataNode::is_implicit) {
        config.set(ENVELOPE, true)?;
    }
    Ok(())
}

/// A value that changes whenever the configuration does.
fn tag(config: &Data) -> Result<String> {
    let digest = openssl::sha::sha256(&config.print(Encoding::Xml, &Sids::default())?);
    Ok(digest.iter().take(12).map(|byte| format!("{byte:02x}")).collect())
}

impl Publisher {
    pub(crate) fn config_tag(&self) -> Result<String> {
        tag(&self.engine().config.running)
    }

    /// Edits the running datastore, wholly or not at all, if `accepts` its present
    /// [tag](Self::config_tag). Returns it as it was before.
    pub(crate) fn edit(
        &self,
        caller: &Caller,
        edit: &Data,
        default: Operation,
        marked: Marked<'_>,
        accepts: &dyn Fn(&str) -> bool,
        now: Timestamp,
    ) -> Result<Data, RpcError> {
        caller.require_admin()?;
        let (setting, mut engine) = (&self.0.setting, self.engine());
        if let Some(holder) =
            engine.config.locked_by.filter(|holder| Some(*holder) != caller.session())
        {
            return Err(RpcError::new(
                Tag::InUse,
                format!("session {holder} has locked the datastore"),
            ));
        }
        if !accepts(&tag(&engine.config.running)?) {
            return Err(
                RpcError::new(Tag::OperationFailed, "the configuration has changed").status(412)
            );
        }
        let mut candidate = engine.config.running.copy()?;
        edit::apply(&mut candidate, edit, default, marked)?;
        keep_signing(&mut candidate, engine.config.preferred)?;
        edit::validate(&mut candidate).map_err(|fault| RpcError::from_input(&fault))?;
        engine.config.check_fixed(&candidate)?;
        engine.check_config(setting, &candidate)?;
        engine.config.store(&candidate)?;

        let old_carrier = engine.config.carrier();
        let old = std::mem::replace(&mut engine.config.running, candidate);
        let event = config_change(setting, caller, &old, &engine.config.running).transpose();
        if let Some(event) = event {
            tracing::info!(user = caller.user, "the configuration was changed");
            engine.raise(setting, event, now);
        }
        let header_changed = old_carrier != engine.config.carrier();
        if header_changed && engine.config.carrier().is_none() {
            tracing::warn!(
                user = caller.user,
                "the envelope was turned off, so notifications are unsigned"
            );
        }
        engine.reconcile(setting, header_changed, now);
        Ok(old)
    }
}

/// RFC 6470's `netconf-config-change`, if anything changed.
fn config_change(
    setting: &Setting,
    caller: &Caller,
    old: &Data,
    new: &Data,
) -> Result<Option<Notice>> {
    let diff = old.diff(new)?;
    let changes = changes(&diff, old, new);
    let event = Notice::empty(setting, EVENTS, "netconf-config-change");
    let mut event = caller.write(event, "changed-by/")?.with("datastore", "running")?;
    for (number, (node, operation)) in (1..).zip(&changes) {
        event.set(&format!("edit[{number}]/target"), node.path())?;
        event.set(&format!("edit[{number}]/operation"), operation)?;
    }
    Ok((!changes.is_empty()).then_some(event))
}
