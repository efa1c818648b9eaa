//! The flags of `yangprov audit` that go with a Kafka topic.

use std::path::PathBuf;

use crate::failure::{Failure, Result};
use crate::kafka::KafkaOptions;

#[derive(clap::Args)]
#[command(next_help_heading = "Kafka")]
pub struct TopicOptions {
    /// The consumer group, whose members share the topic's partitions
    #[arg(long, value_name = "NAME", default_value = "yangprov-audit")]
    pub(super) group: String,
    /// Send valid messages on to this topic
    #[arg(long, value_name = "TOPIC", requires = "quarantine")]
    pub(super) forward: Option<String>,
    /// Send all others to this topic, with the reason in the header yangprov-reason
    #[arg(long, value_name = "TOPIC")]
    pub(super) quarantine: Option<String>,
    /// Countersign what is sent on, with this key
    #[arg(long, value_name = "KEY", requires_all = ["forward", "countersign_kid"])]
    pub(super) countersign_key: Option<PathBuf>,
    /// That key's name
    #[arg(long, value_name = "KID", requires = "countersign_key")]
    pub(super) countersign_kid: Option<String>,
    /// A file whose first line is that key's passphrase or PIN
    #[arg(long, value_name = "FILE", requires = "countersign_key")]
    pub(super) passphrase_file: Option<PathBuf>,
    #[command(flatten)]
    pub(super) settings: KafkaOptions,
}

impl TopicOptions {
    /// For a source that is no topic. The other flags here all need `--quarantine`, or do no harm.
    pub fn refuse_forwarding(&self) -> Result<()> {
        if self.quarantine.is_some() {
            return Err(Failure::new("--forward and --quarantine go with a kafka:// source"));
        }
        Ok(())
    }
}
