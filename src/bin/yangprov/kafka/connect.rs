//! What it takes to reach Kafka: the brokers, a topic, and librdkafka's settings.

use rdkafka::ClientConfig;
use rdkafka::error::KafkaError;

use super::options::KafkaOptions;
use crate::console::printable;
use crate::failure::{About, Failure, Result};
use crate::files;

impl From<KafkaError> for Failure {
    fn from(error: KafkaError) -> Self {
        match error {
            // The library's own message would show the value, which may be a password.
            KafkaError::ClientConfig(_, why, name, _) => {
                Self::new(format!("the Kafka setting {name}: {why}"))
            }
            other => Self::new(format!("Kafka: {other}")),
        }
    }
}

/// The brokers and the topic in what follows `kafka://`.
pub fn split_url(url: &str) -> Result<(&str, &str)> {
    let parts =
        url.split_once('/').filter(|(brokers, topic)| !brokers.is_empty() && !topic.is_empty());
    let (brokers, topic) = parts.ok_or_else(|| {
        Failure::new("a topic is written kafka://HOST:PORT/TOPIC, with commas between brokers")
    })?;
    check_topic(topic)?;
    Ok((brokers, topic))
}

/// Holds a name to Kafka's rule. librdkafka would take one that starts with `^` for a pattern.
pub fn check_topic(name: &str) -> Result<()> {
    let is_allowed = |byte: u8| byte.is_ascii_alphanumeric() || b"._-".contains(&byte);
    if (1..=249).contains(&name.len())
        && name.bytes().all(is_allowed)
        && !matches!(name, "." | "..")
    {
        return Ok(());
    }
    Err(Failure::new(format!(
        "\"{}\" is not a topic's name, which has up to 249 letters, digits, dots, hyphens and \
         underscores, and is no pattern",
        printable(name)
    )))
}

impl KafkaOptions {
    /// The user's settings win over `usual`, and not over `needed`, without which messages could be lost.
    pub fn config(
        &self,
        brokers: &str,
        usual: &[(&str, &str)],
        needed: &[(&str, &str)],
    ) -> Result<ClientConfig> {
        let file = match &self.kafka_config {
            Some(path) => std::fs::read_to_string(path).about(files::name(path))?,
            None => String::new(),
        };
        let lines = file
            .trim_start_matches('\u{feff}')
            .lines()
            .chain(self.settings.iter().map(String::as_str));
        let mut all = usual.to_vec();
        for line in lines.map(str::trim).filter(|line| !line.is_empty() && !line.starts_with('#')) {
            let malformed = || Failure::new("a Kafka setting is written NAME=VALUE");
            all.push(line.split_once('=').ok_or_else(malformed)?);
        }
        all.push(("bootstrap.servers", brokers));
        all.extend(needed);
        let mut config = ClientConfig::new();
        for (name, value) in all {
            config.set(name.trim(), value.trim());
        }
        Ok(config)
    }
}
