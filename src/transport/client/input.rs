//! What a client asks for.

use std::collections::BTreeSet;
use std::time::{Duration, SystemTime};

use serde_json::{Map, Value, json};

use crate::document::{IETF_PREFIX, RFC_5277};
use crate::transport::reply::{attribute, leaf};
use crate::{Error, ErrorKind, Result};

/// The terms of a dynamic subscription. An XPath expression uses module names as prefixes.
#[derive(Clone, Debug)]
#[must_use]
pub struct Subscription {
    input: Map<String, Value>,
    replay_from: Option<SystemTime>,
    pub(super) is_rfc_5277: bool,
}

fn centiseconds(span: Duration) -> u32 {
    span.as_millis().div_ceil(10).try_into().unwrap_or(u32::MAX)
}

impl Subscription {
    /// The operational datastore, once in each `period`.
    pub fn periodic(period: Duration) -> Self {
        Self::datastore().with("ietf-yang-push:periodic", json!({"period": centiseconds(period)}))
    }

    /// The operational datastore once, and then its changes, at least `dampening` apart.
    pub fn on_change(dampening: Duration) -> Self {
        let terms = json!({"dampening-period": centiseconds(dampening)});
        Self::datastore().with("ietf-yang-push:on-change", terms)
    }

    /// The events of a stream, such as `NETCONF`.
    pub fn stream(name: &str) -> Self {
        Self::empty().with("stream", json!(name))
    }

    /// The same by RFC 5277's `create-subscription`, for NETCONF servers that lack RFC 8639. Such a
    /// subscription has no id, and counts as 0.
    pub fn rfc_5277(stream: &str) -> Self {
        Self { is_rfc_5277: true, ..Self::stream(stream) }
    }

    fn empty() -> Self {
        Self { input: Map::new(), replay_from: None, is_rfc_5277: false }
    }

    /// Only the data or events that this XPath expression selects.
    pub fn xpath(self, expression: &str) -> Self {
        if self.input.contains_key("stream") {
            self.with("stream-xpath-filter", json!(expression))
        } else {
            self.with("ietf-yang-push:datastore-xpath-filter", json!(expression))
        }
    }

    /// Starts a stream with the events that the publisher has kept since `time`.
    pub fn replay_from(mut self, time: SystemTime) -> Self {
        self.replay_from = Some(time);
        self
    }

    fn datastore() -> Self {
        Self::empty().with("ietf-yang-push:datastore", json!("ietf-datastores:operational"))
    }

    pub(crate) fn with(mut self, name: &str, value: Value) -> Self {
        self.input.insert(name.to_owned(), value);
        self
    }

    pub(super) fn input(&self) -> Result<Value> {
        let mut input = Value::from(self.input.clone());
        if let Some(time) = self.replay_from {
            let time = jiff::Timestamp::try_from(time);
            let time = time.map_err(|why| Error::new(ErrorKind::Config, why))?;
            input["replay-start-time"] = json!(time.to_string());
        }
        Ok(input)
    }

    /// RFC 5277 section 2.1.1.
    pub(super) fn create_subscription(&self) -> Result<String> {
        let input = self.input()?;
        let mut parameters = leaf("stream", "", input["stream"].as_str().unwrap_or_default());
        if let Some(expression) = input["stream-xpath-filter"].as_str() {
            // XML has no modules, so the prefixes of the IETF's are declared.
            let words = expression.split(|c: char| !c.is_ascii_alphanumeric() && !"-:".contains(c));
            let prefixes: BTreeSet<&str> =
                words.filter_map(|word| Some(word.split_once(':')?.0)).collect();
            parameters += "<filter type=\"xpath\"";
            for module in prefixes.into_iter().filter(|prefix| prefix.starts_with("ietf-")) {
                parameters +=
                    &attribute(&format!("xmlns:{module}"), &format!("{IETF_PREFIX}{module}"));
            }
            parameters += &format!("{}/>", attribute("select", expression));
        }
        if let Some(time) = input["replay-start-time"].as_str() {
            parameters += &leaf("startTime", "", time);
        }
        Ok(format!("<create-subscription xmlns=\"{RFC_5277}\">{parameters}</create-subscription>"))
    }
}
