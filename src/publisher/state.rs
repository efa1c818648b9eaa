//! The publisher's own operational data.

use std::sync::atomic::Ordering;

use jiff::Timestamp;

use super::engine::Engine;
use super::flow::{Flow, Owner, State};
use super::notice::{Notice, SN, date_and_time};
use super::terms::{number_in, time_in};
use super::{Datastore, Publisher, Setting};
use crate::schema::{Data, quoted};
use crate::{Error, ErrorKind, Result};

/// The publisher's own counters. Were their changes reported, each update would cause the next.
pub(super) const VOLATILE: [&str; 3] = [
    "/ietf-subscribed-notifications:subscriptions/subscription/receivers/receiver/sent-event-records",
    "/ietf-subscribed-notifications:subscriptions/subscription/receivers/receiver/excluded-event-records",
    "/yang-provenance-publisher:counters",
];

/// A tree that is being filled in below `path`.
fn below(data: Data, path: impl Into<String>) -> Notice {
    Notice { data, path: path.into() }
}

fn key(value: &str) -> Result<String> {
    quoted(value).ok_or_else(|| Error::new(ErrorKind::Config, "a name has both kinds of quote"))
}

impl Engine {
    /// Adds to the sources' `data` each of the publisher's top-level nodes that `wants` asks for.
    pub(super) fn operational(
        &self,
        setting: &Setting,
        mut data: Data,
        wants: &dyn Fn(&str) -> bool,
        now: Timestamp,
    ) -> Result<Data> {
        if wants("yang-library") || wants("modules-state") {
            data.merge(setting.yang_library()?)?;
        }
        if wants("system-capabilities") {
            data = self.capabilities(setting, data)?;
        }
        if ["subscriptions", "filters", "rats-support-structures"].into_iter().any(wants) {
            data.merge(self.config.running.copy()?)?;
            data = self.subscriptions(data, now)?;
        }
        if wants("streams") {
            data = self.stream_state(setting, data)?;
        }
        if wants("netconf-state") {
            data = self.netconf_state(setting, data)?;
        }
        if wants("restconf-state") {
            let list = "/ietf-restconf-monitoring:restconf-state/capabilities/capability";
            for name in ["defaults:1.0?basic-mode=explicit", "depth:1.0"] {
                data.set(list, format!("urn:ietf:params:restconf:capability:{name}"))?;
            }
        }
        if wants("counters") {
            let (plugin, own) = (setting.plugin.counters(), setting.counters());
            let out = below(data, "/yang-provenance-publisher:counters");
            let out = out.with("signed", plugin.signed)?.with("failed", plugin.failed)?;
            data = out.with("suspended", own.suspended)?.with("lost", own.lost)?.data;
        }
        Ok(data)
    }

    /// RFC 9196.
    fn capabilities(&self, setting: &Setting, mut data: Data) -> Result<Data> {
        const ROOT: &str = "/ietf-system-capabilities:system-capabilities";
        const OWN: &str = "ietf-notification-capabilities:subscription-capabilities";
        data.lend(|tree| setting.plugin.advertise(tree)).transpose()?;
        let mut out = below(data, format!("{ROOT}/{OWN}"))
            .with("periodic-notifications-supported", "config-changes state-changes")?
            .with("minimum-update-period", setting.limits.shortest_centiseconds())?
            .with("on-change-supported", "config-changes state-changes")?
            .with("minimum-dampening-period", 0)?
            .with("supported-excluded-change-type", "all")?
            .with("ietf-yp-observation:yang-push-observation-time-supported", true)?;
        if self.config.carrier().is_none() {
            let metadata = "ietf-yp-notification:notification-metadata/metadata";
            out.set(&format!("{metadata}/ietf-yp-provenance:notification-provenance"), false)?;
        }
        out.path = format!(
            "{ROOT}/datastore-capabilities[datastore='{}']",
            Datastore::Operational.identity()
        );
        // The publisher's own module says so itself, and clients need not have it to read this tree.
        let foreign = setting.volatile.iter().filter(|path| *path != VOLATILE[2]);
        for (number, path) in (1..).zip(foreign) {
            out.set(&format!("per-node-capabilities[{number}]/node-selector"), path)?;
            out.set(&format!("per-node-capabilities[{number}]/{OWN}/on-change-supported"), "")?;
        }
        Ok(out.data)
    }

    fn subscriptions(&self, data: Data, now: Timestamp) -> Result<Data> {
        let entry = |id: u32| format!("/{SN}:subscriptions/subscription[id='{id}']");
        let mut out = below(data, "");
        for node in self.config.subscriptions() {
            let id = number_in(node, "id").unwrap_or(0);
            let state = match time_in(node, "stop-time") {
                _ if self.flows.iter().any(|flow| flow.id == id) => "valid",
                Ok(Some(stop)) if stop <= now => "concluded",
                _ => "invalid",
            };
            out.path = entry(id);
            out.set("configured-subscription-state", state)?;
            let receivers = node.child("receivers").into_iter().flat_map(|all| all.children());
            for name in receivers.filter_map(|receiver| receiver.get("name")) {
                out.set(&format!("receivers/receiver[name={}]/state", key(name)?), "disconnected")?;
            }
        }
        for flow in self.flows.iter().filter(|flow| !matches!(flow.owner, Owner::Legacy(_))) {
            out.path = entry(flow.id);
            if !flow.is_configured() {
                flow.terms.write(&mut out)?;
            }
            out.path += &format!("/receivers/receiver[name={}]", key(&flow.name)?);
            out.set("state", receiver_state(flow))?;
            out.set("sent-event-records", flow.sent.load(Ordering::Relaxed))?;
            out.set("excluded-event-records", flow.excluded)?;
        }
        Ok(out.data)
    }

    fn stream_state(&self, setting: &Setting, data: Data) -> Result<Data> {
        let mut out = below(data, "");
        for (name, stream) in &self.streams {
            out.path = format!("/{SN}:streams/stream[name={}]", key(name)?);
            out.set("description", &stream.description)?;
            if setting.limits.replay_events > 0 {
                out.set("replay-support", "")?;
                out.set("replay-log-creation-time", date_and_time(stream.created))?;
                stream
                    .aged
                    .map_or(Ok(()), |time| out.set("replay-log-aged-time", date_and_time(time)))?;
            }
        }
        Ok(out.data)
    }

    /// RFC 6022.
    fn netconf_state(&self, setting: &Setting, data: Data) -> Result<Data> {
        const MODULE: &str = "ietf-netconf-monitoring";
        let mut out = below(data, format!("/{MODULE}:netconf-state"));
        for capability in setting.netconf_capabilities() {
            out.set("capabilities/capability", capability)?;
        }
        out.set("datastores/datastore[name='running']", "")?;
        for module in setting.schema.modules() {
            let (name, revision) = (&module.name, &module.revision);
            let entry = format!(
                "schemas/schema[identifier='{name}'][version='{revision}'][format='{MODULE}:yang']"
            );
            out.set(&format!("{entry}/namespace"), &module.namespace)?;
            out.set(&format!("{entry}/location"), "NETCONF")?;
        }
        for (id, session) in &self.sessions {
            out.path = format!("/{MODULE}:netconf-state/sessions/session[session-id='{id}']");
            out.set("transport", format!("{MODULE}:netconf-ssh"))?;
            out.set("username", &session.caller.user)?;
            out.set("source-host", session.caller.address)?;
            out.set("login-time", date_and_time(session.since))?;
        }
        Ok(out.data)
    }
}

fn receiver_state(flow: &Flow) -> &'static str {
    match flow.state {
        State::Active => "active",
        State::Waiting { .. } => "connecting",
        State::Suspended { .. } => "suspended",
        State::Ended => "disconnected",
    }
}

impl Setting {
    fn yang_library(&self) -> Result<Data> {
        const MODULE: &str = "ietf-yang-library";
        let mut data = Data::yang_library(&self.schema, &self.content_id)?;
        // libyang gives each module's file on this machine, which is of no use to a client.
        let files = format!(
            "/{MODULE}:yang-library/module-set//location | /{MODULE}:modules-state//schema"
        );
        data.remove(|data| data.select(&files).unwrap_or_default());
        for datastore in [Datastore::Running, Datastore::Operational] {
            let entry =
                format!("/{MODULE}:yang-library/datastore[name='{}']", datastore.identity());
            data.set(&format!("{entry}/schema"), "complete")?;
        }
        data.lend(|tree| self.plugin.advertise_augments(tree)).transpose()?;
        Ok(data)
    }

    fn netconf_capabilities(&self) -> Vec<String> {
        let library =
            format!("yang-library:1.1?revision=2019-01-04&content-id={}", self.content_id);
        let own = [
            "writable-running:1.0",
            "rollback-on-error:1.0",
            "xpath:1.0",
            "notification:1.0",
            "interleave:1.0",
            &library,
        ];
        let mut all = ["1.0", "1.1"]
            .map(|version| format!("urn:ietf:params:netconf:base:{version}"))
            .to_vec();
        all.extend(own.map(|name| format!("urn:ietf:params:netconf:capability:{name}")));
        // RFC 7950 section 5.6.4: only YANG 1 modules are announced here.
        for module in self.schema.modules().iter().filter(|m| m.is_implemented && m.is_yang_1) {
            let features = Some(module.features.join(",")).filter(|all| !all.is_empty());
            let features = features.map(|all| format!("&features={all}")).unwrap_or_default();
            all.push(format!(
                "{}?module={}&revision={}{features}",
                module.namespace, module.name, module.revision
            ));
        }
        all
    }
}

impl Publisher {
    pub(crate) fn netconf_capabilities(&self) -> Vec<String> {
        self.0.setting.netconf_capabilities()
    }
}
