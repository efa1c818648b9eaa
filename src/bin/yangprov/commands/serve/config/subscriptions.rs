//! The configuration file's receivers and subscriptions, as the YANG data that they stand for.

use std::net::IpAddr;

use serde::Deserialize;
use serde_json::{Value, json};
use yang_provenance::Encoding;

use super::duration::WrittenDuration;
use crate::daemon::Named;
use crate::failure::{Failure, Result};

#[derive(Deserialize)]
#[serde(deny_unknown_fields, rename_all = "kebab-case")]
pub struct Receiver {
    name: String,
    address: String,
    port: std::num::NonZeroU16,
    local_address: Option<IpAddr>,
    local_port: Option<u16>,
    segmentation: Option<bool>,
    max_segment_size: Option<u16>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields, rename_all = "kebab-case")]
pub struct Subscription {
    id: u32,
    receivers: Vec<String>,
    encoding: Option<Named<Encoding>>,
    dscp: Option<u8>,
    source_interface: Option<String>,
    source_address: Option<IpAddr>,
    xpath: Option<String>,
    stop_time: Option<toml::value::Datetime>,
    stream: Option<String>,
    replay: Option<bool>,
    datastore: Option<String>,
    period: Option<WrittenDuration>,
    anchor_time: Option<toml::value::Datetime>,
    #[serde(default)]
    on_change: bool,
    dampening: Option<WrittenDuration>,
    sync_on_start: Option<bool>,
    excluded_changes: Option<Vec<String>>,
}

/// RFC 8639's `subscriptions` with `content` in it. A member that is null there is left out.
fn subscriptions(content: Value) -> String {
    let mut whole = json!({"ietf-subscribed-notifications:subscriptions": content});
    drop_nulls(&mut whole);
    whole.to_string()
}

fn drop_nulls(value: &mut Value) {
    match value {
        Value::Object(members) => {
            members.retain(|_, member| !member.is_null());
            for member in members.values_mut() {
                drop_nulls(member);
            }
        }
        Value::Array(entries) => {
            for entry in entries {
                drop_nulls(entry);
            }
        }
        _ => {}
    }
}

impl Receiver {
    pub fn to_json(&self) -> String {
        subscriptions(
            json!({"ietf-subscribed-notif-receivers:receiver-instances": {"receiver-instance": [{
                "name": self.name,
                "ietf-udp-notif-transport:udp-notif-receiver": {
                    "remote-address": self.address,
                    "remote-port": self.port,
                    "local-address": self.local_address,
                    "local-port": self.local_port,
                    "enable-segmentation": self.segmentation,
                    "max-segment-size": self.max_segment_size,
                },
            }]}}),
        )
    }
}

impl Subscription {
    pub fn to_json(&self) -> Result<String> {
        self.check().map_err(Failure::new)?;
        let centiseconds = |duration: WrittenDuration| {
            duration.0.as_millis().div_ceil(10).min(u64::MAX.into()) as u64
        };
        let time = |time: Option<toml::value::Datetime>| time.map(|time| time.to_string());
        let receiver = |name| json!({"name": name, "ietf-subscribed-notif-receivers:receiver-instance-ref": name});
        let mut stream_filter = None;
        let mut datastore = None;
        let mut datastore_filter = None;
        if self.stream.is_some() {
            stream_filter = self.xpath.as_ref();
        } else {
            let name = self.datastore.as_deref().unwrap_or("operational");
            datastore = Some(format!("ietf-datastores:{name}"));
            datastore_filter = self.xpath.as_ref();
        }
        // RFC 7951 section 6.9: this is how a leaf of the type `empty` is written.
        let replay = if self.replay == Some(true) { json!([null]) } else { Value::Null };
        Ok(subscriptions(json!({"subscription": [{
            "id": self.id,
            "transport": "ietf-udp-notif-transport:udp-notif",
            "encoding": match self.encoding.map_or(Encoding::Json, |named| named.0) {
                Encoding::Cbor => "ietf-udp-notif-transport:encode-cbor".to_owned(),
                text => format!("ietf-subscribed-notifications:encode-{text}"),
            },
            "dscp": self.dscp,
            "source-interface": self.source_interface,
            "source-address": self.source_address,
            "stop-time": time(self.stop_time),
            "receivers": {"receiver": self.receivers.iter().map(receiver).collect::<Vec<_>>()},
            "stream": self.stream,
            "stream-xpath-filter": stream_filter,
            "configured-replay": replay,
            "ietf-yang-push:datastore": datastore,
            "ietf-yang-push:datastore-xpath-filter": datastore_filter,
            "ietf-yang-push:periodic": self.period.map(|period| {
                json!({"period": centiseconds(period), "anchor-time": time(self.anchor_time)})
            }),
            "ietf-yang-push:on-change": self.on_change.then(|| json!({
                "dampening-period": self.dampening.map_or(0, centiseconds),
                "sync-on-start": self.sync_on_start,
                "excluded-change": self.excluded_changes,
            })),
        }]})))
    }

    fn check(&self) -> Result<(), &'static str> {
        let kinds = [self.stream.is_some(), self.period.is_some(), self.on_change];
        if kinds.iter().filter(|is_given| **is_given).count() != 1 {
            return Err("give one of stream, period and on-change");
        }
        if self.receivers.is_empty() {
            return Err("receivers is empty");
        }
        if self.source_interface.is_some() && self.source_address.is_some() {
            return Err("give at most one of source-interface and source-address");
        }
        if self.replay.is_some() && self.stream.is_none() {
            return Err("replay goes with stream");
        }
        if self.datastore.is_some() && self.stream.is_some() {
            return Err("datastore does not go with stream");
        }
        if self.anchor_time.is_some() && self.period.is_none() {
            return Err("anchor-time goes with period");
        }
        let has_terms_for_changes = self.dampening.is_some()
            || self.sync_on_start.is_some()
            || self.excluded_changes.is_some();
        if has_terms_for_changes && !self.on_change {
            return Err("dampening, sync-on-start and excluded-changes go with on-change");
        }
        Ok(())
    }
}
