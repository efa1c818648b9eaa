//! The configuration file's receivers and subscriptions, as the YANG data that they stand for.

use std::net::IpAddr;

use serde::Deserialize;
use serde_json::{Value, json};
use yang_provenance::{Encoding, PublisherBuilder};

use super::config::{Config, Span};
use crate::config_file::Named;
use crate::failure::{About, Failure, Result};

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
    xpath: Option<String>,
    stop_time: Option<toml::value::Datetime>,
    stream: Option<String>,
    replay: Option<bool>,
    datastore: Option<String>,
    period: Option<Span>,
    anchor_time: Option<toml::value::Datetime>,
    #[serde(default)]
    on_change: bool,
    dampening: Option<Span>,
    sync_on_start: Option<bool>,
    excluded_changes: Option<Vec<String>>,
}

pub fn add(mut builder: PublisherBuilder, config: &Config) -> Result<PublisherBuilder> {
    let receivers =
        config.receiver.iter().map(|own| (config.file.line(own), Ok(own.get_ref().data())));
    let subscriptions =
        config.subscription.iter().map(|own| (config.file.line(own), own.get_ref().data()));
    for (line, data) in receivers.chain(subscriptions) {
        let mut whole = json!({"ietf-subscribed-notifications:subscriptions": data.about(&line)?});
        drop_nulls(&mut whole);
        builder = builder.fixed_config(line, whole.to_string());
    }
    Ok(builder)
}

fn drop_nulls(value: &mut Value) {
    match value {
        Value::Object(members) => {
            members.retain(|_, member| !member.is_null());
            members.values_mut().for_each(drop_nulls);
        }
        Value::Array(entries) => entries.iter_mut().for_each(drop_nulls),
        _ => {}
    }
}

impl Receiver {
    fn data(&self) -> Value {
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
        }]}})
    }
}

impl Subscription {
    fn data(&self) -> Result<Value> {
        self.check().map_err(Failure::new)?;
        let centiseconds = |span: Span| span.0.as_millis().div_ceil(10).min(u64::MAX.into()) as u64;
        let time = |time: Option<toml::value::Datetime>| time.map(|time| time.to_string());
        let receiver = |name| json!({"name": name, "ietf-subscribed-notif-receivers:receiver-instance-ref": name});
        let datastore = self.datastore.as_deref().unwrap_or("operational");
        let is_stream = self.stream.is_some();
        Ok(json!({"subscription": [{
            "id": self.id,
            "transport": "ietf-udp-notif-transport:udp-notif",
            "encoding": match self.encoding.map_or(Encoding::Json, |named| named.0) {
                Encoding::Cbor => "ietf-udp-notif-transport:encode-cbor".to_owned(),
                text => format!("ietf-subscribed-notifications:encode-{text}"),
            },
            "stop-time": time(self.stop_time),
            "receivers": {"receiver": self.receivers.iter().map(receiver).collect::<Vec<_>>()},
            "stream": self.stream,
            "stream-xpath-filter": self.xpath.as_ref().filter(|_| is_stream),
            "configured-replay": self.replay.filter(|replay| *replay).map(|_| json!([null])),
            "ietf-yang-push:datastore": (!is_stream).then(|| format!("ietf-datastores:{datastore}")),
            "ietf-yang-push:datastore-xpath-filter": self.xpath.as_ref().filter(|_| !is_stream),
            "ietf-yang-push:periodic": self.period.map(|period| {
                json!({"period": centiseconds(period), "anchor-time": time(self.anchor_time)})
            }),
            "ietf-yang-push:on-change": self.on_change.then(|| json!({
                "dampening-period": self.dampening.map_or(0, centiseconds),
                "sync-on-start": self.sync_on_start,
                "excluded-change": self.excluded_changes,
            })),
        }]}))
    }

    fn check(&self) -> Result<(), &'static str> {
        let kinds = [self.stream.is_some(), self.period.is_some(), self.on_change];
        let changes = self.dampening.is_some()
            || self.sync_on_start.is_some()
            || self.excluded_changes.is_some();
        let faults = [
            (
                kinds.iter().filter(|is| **is).count() != 1,
                "give one of stream, period and on-change",
            ),
            (self.receivers.is_empty(), "receivers is empty"),
            (self.replay.is_some() && self.stream.is_none(), "replay goes with stream"),
            (
                self.datastore.is_some() && self.stream.is_some(),
                "datastore does not go with stream",
            ),
            (self.anchor_time.is_some() && self.period.is_none(), "anchor-time goes with period"),
            (
                changes && !self.on_change,
                "dampening, sync-on-start and excluded-changes go with on-change",
            ),
        ];
        faults.into_iter().find(|(is_so, _)| *is_so).map_or(Ok(()), |(_, why)| Err(why))
    }
}
