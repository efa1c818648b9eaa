//! Input of many messages, and the pipeline that works through it on all cores.

pub mod lines;
pub mod pipeline;
pub mod udp;
