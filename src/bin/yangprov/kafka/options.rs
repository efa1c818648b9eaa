//! The flags for librdkafka's settings.

use std::path::PathBuf;

#[derive(clap::Args)]
#[command(next_help_heading = "Kafka")]
pub struct KafkaOptions {
    /// A file of librdkafka's settings, such as those for TLS and SASL, each NAME=VALUE on a line
    #[arg(long, value_name = "FILE")]
    pub(super) kafka_config: Option<PathBuf>,
    /// One such setting; may be repeated. Keep secrets in the file
    #[arg(short = 'X', value_name = "NAME=VALUE")]
    pub(super) settings: Vec<String>,
}
