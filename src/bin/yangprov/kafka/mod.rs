//! Reads and writes Kafka's topics without loss. Nothing here knows what a message holds.
//!
//! The flags are in every build, so that one without the feature `kafka` can say what it lacks.

mod options;

#[cfg(feature = "kafka")]
mod connect;
#[cfg(feature = "kafka")]
mod first_records;
#[cfg(feature = "kafka")]
mod history;
#[cfg(feature = "kafka")]
mod outbox;
#[cfg(feature = "kafka")]
mod writer;

pub use options::KafkaOptions;
#[cfg(feature = "kafka")]
pub use {
    connect::{check_topic, split_url},
    first_records::FirstRecords,
    history::{Delivery, ReadHistory},
    outbox::{Outbox, Outgoing},
    writer::TopicWriter,
};
