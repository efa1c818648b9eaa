//! Audits a Kafka topic, and sends its messages on.
//!
//! The flags are in every build, so that one without the feature `kafka` can say what it lacks.

#[cfg(feature = "kafka")]
mod forwarder;
#[cfg(feature = "kafka")]
mod member;
mod options;

#[cfg(feature = "kafka")]
pub use member::Member;
pub use options::TopicOptions;
