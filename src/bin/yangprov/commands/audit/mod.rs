//! `yangprov audit`: checks a whole stream for forgeries, gaps and replays.
//!
//! A thread reads the source: a file or a `socket` through the pipeline, or a Kafka `topic`. It
//! verifies each message and counts it in the shared `state`. Meanwhile `run` answers signals and
//! shows progress, and `metrics` serves the counts. At the end the `summary` is printed.

mod metrics;
mod socket;
mod state;
mod summary;
mod topic;

use std::io::IsTerminal;
use std::net::SocketAddr;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use yang_provenance::{Auditor, Ledger, MessageReader, Report};

use self::socket::UdpMessages;
use self::state::AuditState;
use self::topic::TopicOptions;
use crate::console::{remark, say};
use crate::failure::{About, Failure, Result, Status};
use crate::options::{self, ReadOptions, VerifyOptions};
use crate::stream::pipeline::{self, Messages};
use crate::stream::udp;
use crate::{files, signals};

#[derive(clap::Args)]
#[command(
    after_help = "It exits with 1 after any message that is not valid, any gap, any replay, any time that \
                  goes back, and anything unreadable. SIGHUP reads the keys again."
)]
pub struct Arguments {
    /// A file or -, with JSON, XML, CBOR, a NETCONF session, an event stream or a capture; udp://ADDRESS:PORT; or kafka://BROKERS/TOPIC
    source: PathBuf,
    #[command(flatten)]
    verifying: VerifyOptions,
    /// Where the message is in each record [default: where NetGauze and pmacct put it, or the whole record]
    #[arg(long, value_name = "PATH")]
    at: Option<String>,
    /// The publishers number each subscription by itself, as Cisco IOS XR does [default: as the trust store says, or as their messages prove]
    #[arg(long)]
    per_subscription: bool,
    /// How old an event may be before it counts as stale
    #[arg(long, default_value = "5m", value_parser = options::duration)]
    max_age: Duration,
    /// With udp:// or kafka://, stop after this long without a message [default: when interrupted]
    #[arg(long, value_name = "DURATION", value_parser = options::duration)]
    idle: Option<Duration>,
    /// Write the table as JSON
    #[arg(long)]
    json: bool,
    /// Serve Prometheus metrics here, such as 127.0.0.1:9464
    #[arg(long, value_name = "ADDR")]
    metrics: Option<SocketAddr>,
    #[command(flatten)]
    reading: ReadOptions,
    #[command(flatten)]
    kafka: TopicOptions,
}

/// Reads a source that is open to its end, and blocks meanwhile.
type ReadSource = Box<dyn FnOnce() -> Result<()> + Send>;

impl Arguments {
    pub async fn run(self) -> Result<Status> {
        let mut interrupted = std::pin::pin!(signals::interrupted()?);
        let mut hangups = signals::hangups()?;
        let ledger = Ledger::new().per_subscription(self.per_subscription).max_age(self.max_age);
        let state = Arc::new(AuditState::new(self.auditor()?, ledger));
        if let Some(address) = self.metrics {
            metrics::serve(address, Arc::clone(&state)).await?;
        }
        let mut work = tokio::task::spawn_blocking(self.open(Arc::clone(&state)).await?);
        let is_file = self.topic().is_none() && self.udp_address().is_none();
        let mut ticks = tokio::time::interval(Duration::from_millis(500));
        let outcome = loop {
            tokio::select! {
                done = &mut work => break done.map_err(Failure::new).flatten(),
                () = &mut interrupted => {
                    state.stop();
                    // A group member and a listener finish what they hold. A pipe might never end.
                    break if is_file { Ok(()) } else { work.await.map_err(Failure::new).flatten() };
                }
                _ = hangups.recv() => self.reload_keys(&state),
                _ = ticks.tick(), if std::io::stderr().is_terminal() => state.show_progress(),
            }
        };
        state.finish();
        let failed_before_any_message = outcome.is_err() && state.count() == 0;
        let is_clean = if failed_before_any_message { false } else { self.summarize(&state)? };
        outcome?;
        Ok(Status::of(is_clean))
    }

    fn auditor(&self) -> Result<Auditor> {
        let verifier = self.verifying.verifier(&self.reading)?;
        Ok(Auditor::new(options::at_path(verifier, self.at.as_deref())))
    }

    fn reload_keys(&self, state: &AuditState) {
        match self.auditor() {
            Ok(auditor) => {
                state.set_auditor(auditor);
                remark("the keys were read again");
            }
            Err(error) => remark(format!("the old keys stay in use: {error}")),
        }
    }

    /// Prints the summary, and says whether all in it is well.
    fn summarize(&self, state: &AuditState) -> Result<bool> {
        let ledger = state.ledger();
        let others = state.other_counts();
        if self.json {
            say(summary::to_json(&ledger, others))?;
        } else {
            say(summary::to_text(&ledger, others))?;
        }
        Ok(ledger.total().is_clean() && others.unsent == 0)
    }

    fn udp_address(&self) -> Option<&str> {
        self.source.to_str()?.strip_prefix("udp://")
    }

    fn topic(&self) -> Option<&str> {
        self.source.to_str()?.strip_prefix("kafka://")
    }

    async fn open(&self, state: Arc<AuditState>) -> Result<ReadSource> {
        if let Some(url) = self.topic() {
            return self.open_topic(url, state);
        }
        self.kafka.refuse_forwarding()?;
        let skips_session_talk = self.at.is_none();
        if let Some(address) = self.udp_address() {
            let listener = udp::listen(address).await?;
            let messages = UdpMessages::new(listener, self.idle, Arc::clone(&state));
            return Ok(Box::new(move || follow(messages, &state, skips_session_talk)));
        }
        let name = files::name(&self.source);
        let messages =
            MessageReader::new(files::open(&self.source).about(&name)?, self.reading.limits());
        Ok(Box::new(move || {
            follow(messages, &state, skips_session_talk).about(&name)?;
            if state.count() == 0 {
                return Err(Failure::new("there is no message in it")).about(name);
            }
            Ok(())
        }))
    }

    #[cfg(feature = "kafka")]
    fn open_topic(&self, url: &str, state: Arc<AuditState>) -> Result<ReadSource> {
        let member = topic::Member::join(&self.kafka, url, &self.reading, state)?;
        let idle = self.idle;
        Ok(Box::new(move || member.run(idle)))
    }

    #[cfg(not(feature = "kafka"))]
    fn open_topic(&self, _url: &str, _state: Arc<AuditState>) -> Result<ReadSource> {
        Err(Failure::lacking("kafka"))
    }
}

/// Verifies and counts each message. With `--at` the replies in a NETCONF session may be what is
/// audited, so then only the session's talk that has nothing at that path is skipped.
fn follow(
    messages: impl Messages,
    state: &Arc<AuditState>,
    skips_session_talk: bool,
) -> Result<()> {
    /// A file or a socket is one source to the ledger, where a topic has one for each partition.
    const ONLY_SOURCE: u32 = 0;
    let shared = Arc::clone(state);
    let verify = move |bytes: &[u8]| shared.auditor().verify(bytes);
    pipeline::each_message(messages, verify, |message, outcome| {
        let is_valid = outcome.as_ref().is_ok_and(Report::is_valid);
        let is_skipped_talk = message.is_session_talk && (skips_session_talk || outcome.is_err());
        let is_collectors_record = || !is_valid && state.auditor().is_bookkeeping(&message.bytes);
        if let Some(fault) = &message.fault {
            state.record_unreadable(&message.place(), fault);
        } else if is_skipped_talk || is_collectors_record() {
            state.record_skipped();
        } else {
            state.record(|| message.place(), outcome, message.arrival, ONLY_SOURCE);
        }
        Ok(())
    })
}
