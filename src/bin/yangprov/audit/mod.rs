//! `yangprov audit`.

mod book;
mod metrics;
mod socket;

use std::io::IsTerminal;
use std::net::SocketAddr;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use tokio::signal::unix::{SignalKind, signal};
use yang_provenance::{Auditor, Ledger, MessageReader, Report, Verifier};

pub use self::book::Book;
#[cfg(feature = "kafka")]
pub use self::book::reason;
use crate::failure::{About, Failure, Result, Status};
use crate::options::{self, Reading, Verifying};
use crate::pipeline::{self, Messages};
use crate::{files, kafka, remark};

#[derive(clap::Args)]
#[command(
    after_help = "It exits with 1 after any message that is not valid, any gap, any replay, any time that \
                  goes back, and anything unreadable. SIGHUP reads the keys again."
)]
pub struct Arguments {
    /// A file or -, with JSON, XML, CBOR, a NETCONF session, an event stream or a capture; udp://ADDRESS:PORT; or kafka://BROKERS/TOPIC
    source: PathBuf,
    #[command(flatten)]
    verifying: Verifying,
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
    reading: Reading,
    #[command(flatten)]
    kafka: kafka::Forwarding,
}

impl Arguments {
    pub async fn run(self) -> Result<Status> {
        let (interrupted, mut hangups) = (crate::interrupted()?, signal(SignalKind::hangup())?);
        let auditor = || -> Result<Auditor> {
            let verifier = self.verifying.verifier(&self.reading)?;
            Ok(Auditor::new(self.at.iter().fold(verifier, Verifier::at)))
        };
        let ledger = Ledger::new().per_subscription(self.per_subscription).max_age(self.max_age);
        let book = Arc::new(Book::new(auditor()?, ledger));
        if let Some(address) = self.metrics {
            metrics::serve(address, Arc::clone(&book)).await?;
        }
        let mut work = tokio::task::spawn_blocking(self.start(Arc::clone(&book)).await?);
        let is_file = self.topic().is_none() && self.udp_address().is_none();
        let (mut interrupted, mut ticks) =
            (std::pin::pin!(interrupted), tokio::time::interval(Duration::from_millis(500)));
        let outcome = loop {
            tokio::select! {
                done = &mut work => break done.map_err(Failure::new).flatten(),
                () = &mut interrupted => {
                    book.stop();
                    // A group member and a listener finish what they hold. A pipe might never end.
                    break if is_file { Ok(()) } else { work.await.map_err(Failure::new).flatten() };
                }
                _ = hangups.recv() => match auditor().map(|new| book.set_auditor(new)) {
                    Ok(()) => remark("the keys were read again"),
                    Err(error) => remark(format!("the old keys stay in use: {error}")),
                },
                _ = ticks.tick(), if std::io::stderr().is_terminal() => book.show_progress(),
            }
        };
        let is_clean = book.finish(self.json, outcome.is_ok())?;
        outcome.map(|()| Status::of(is_clean))
    }

    fn udp_address(&self) -> Option<&str> {
        self.source.to_str()?.strip_prefix("udp://")
    }

    fn topic(&self) -> Option<&str> {
        self.source.to_str()?.strip_prefix("kafka://")
    }

    async fn start(&self, book: Arc<Book>) -> Result<Box<dyn FnOnce() -> Result<()> + Send>> {
        if let Some(topic) = self.topic() {
            return self.kafka.start(topic, &self.reading, self.idle, book);
        }
        self.kafka.refuse_without_topic()?;
        let skips_session_talk = self.at.is_none();
        if let Some(address) = self.udp_address() {
            let listener = crate::subscribe::listen(address).await?;
            let socket = socket::Socket::new(listener, self.idle, Arc::clone(&book));
            return Ok(Box::new(move || follow(socket, &book, skips_session_talk)));
        }
        let name = files::name(&self.source);
        let messages =
            MessageReader::new(files::open(&self.source).about(&name)?, self.reading.limits());
        Ok(Box::new(move || {
            follow(messages, &book, skips_session_talk).about(&name)?;
            if book.count() == 0 {
                return Err(Failure::new("there is no message in it")).about(name);
            }
            Ok(())
        }))
    }
}

/// With `--at` the replies in a NETCONF session may be what is audited.
fn follow(messages: impl Messages, book: &Arc<Book>, skips_session_talk: bool) -> Result<()> {
    let shared = Arc::clone(book);
    pipeline::each_message(
        messages,
        move |bytes| shared.auditor().verify(bytes),
        |message, outcome| {
            let is_valid = outcome.as_ref().is_ok_and(Report::is_valid);
            if let Some(fault) = &message.fault {
                book.record_unreadable(&message.place(), fault);
            } else if (message.is_session_talk && (skips_session_talk || outcome.is_err()))
                || (!is_valid && book.auditor().is_bookkeeping(&message.bytes))
            {
                book.record_skipped();
            } else {
                book.record(|| message.place(), outcome, message.arrival, 0);
            }
            Ok(())
        },
    )
}
