//! The options for Kafka. They are in every build, so that one without the feature can say so.

#[cfg(feature = "kafka")]
mod connect;
#[cfg(feature = "kafka")]
mod member;
#[cfg(feature = "kafka")]
mod origins;
#[cfg(feature = "kafka")]
mod outbox;
#[cfg(feature = "kafka")]
mod progress;
#[cfg(feature = "kafka")]
mod sorter;

use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use crate::audit::Book;
use crate::failure::{Failure, Result};
use crate::options::Reading;

#[derive(clap::Args)]
#[command(next_help_heading = "Kafka")]
pub struct Settings {
    /// A file of librdkafka's settings, such as those for TLS and SASL, each NAME=VALUE on a line
    #[arg(long, value_name = "FILE")]
    kafka_config: Option<PathBuf>,
    /// One such setting; may be repeated. Keep secrets in the file
    #[arg(short = 'X', value_name = "NAME=VALUE")]
    settings: Vec<String>,
}

#[derive(clap::Args)]
#[command(next_help_heading = "Kafka")]
pub struct Forwarding {
    /// The consumer group, whose members share the topic's partitions
    #[arg(long, value_name = "NAME", default_value = "yangprov-audit")]
    group: String,
    /// Send valid messages on to this topic
    #[arg(long, value_name = "TOPIC", requires = "quarantine")]
    forward: Option<String>,
    /// Send all others to this topic, with the reason in the header yangprov-reason
    #[arg(long, value_name = "TOPIC")]
    quarantine: Option<String>,
    /// Countersign what is sent on, with this key
    #[arg(long, value_name = "KEY", requires_all = ["forward", "countersign_kid"])]
    countersign_key: Option<PathBuf>,
    /// That key's name
    #[arg(long, value_name = "KID", requires = "countersign_key")]
    countersign_kid: Option<String>,
    /// A file whose first line is that key's passphrase or PIN
    #[arg(long, value_name = "FILE", requires = "countersign_key")]
    passphrase_file: Option<PathBuf>,
    #[command(flatten)]
    settings: Settings,
}

/// Takes messages for a topic, each with its key. Called with none, it waits for the broker to have all.
pub type Sink = Box<dyn FnMut(Option<(&[u8], &str)>) -> Result<()>>;

impl Settings {
    /// `url` is what follows `kafka://`.
    pub fn sink(&self, url: &str) -> Result<Sink> {
        #[cfg(feature = "kafka")]
        return outbox::sink(self, url);
        #[cfg(not(feature = "kafka"))]
        Err(Failure::lacking("kafka")).inspect(|_| _ = url)
    }
}

impl Forwarding {
    pub fn refuse_without_topic(&self) -> Result<()> {
        let misplaced = Failure::new("--forward and --quarantine go with a kafka:// source");
        self.quarantine.is_none().then_some(()).ok_or(misplaced)
    }

    pub fn start(
        &self,
        url: &str,
        reading: &Reading,
        idle: Option<Duration>,
        book: Arc<Book>,
    ) -> Result<Box<dyn FnOnce() -> Result<()> + Send>> {
        #[cfg(feature = "kafka")]
        return member::Member::join(self, url, reading, book)
            .map(|member| Box::new(move || member.run(idle)) as _);
        #[cfg(not(feature = "kafka"))]
        Err(Failure::lacking("kafka")).inspect(|_| _ = (url, reading, idle, book))
    }
}
