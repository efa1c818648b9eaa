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
use yang_provenance::{Auditor, Ledger, MessageReader};

pub use self::book::Book;
#[cfg(feature = "kafka")]
pub use self::book::reason;
use crate::failure::{About, Failure, Result, Status};
use crate::options::{self, Reading, Verifying};
use crate::pipeline::{self, Messages};
use crate::{files, kafka, remark};

#[derive(clap::Args)]
#[command(
    after_help = "It exits with 1 after any message that is not valid, any gap and any replay. \
                        SIGHUP reads the keys again."
)]
pub struct Arguments {
    /// A file or -, with lines, a CBOR sequence, NETCONF messages or a capture; udp://ADDRESS:PORT; or kafka://BROKERS/TOPIC
    source: PathBuf,
    #[command(flatten)]
    verifying: Verifying,
    /// The publishers number each subscription by itself, as Cisco IOS XR does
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
        let auditor = || self.verifying.verifier(&self.reading).map(Auditor::new);
        let ledger = Ledger::new().per_subscription(self.per_subscription).max_age(self.max_age);
        let book = Arc::new(Book::new(auditor()?, ledger));
        if let Some(address) = self.metrics {
            metrics::serve(address, Arc::clone(&book)).await?;
        }
        let (mut work, is_kafka) = (
            tokio::task::spawn_blocking(self.start(Arc::clone(&book)).await?),
            self.topic().is_some(),
        );
        let (mut interrupted, mut ticks) =
            (std::pin::pin!(interrupted), tokio::time::interval(Duration::from_millis(500)));
        let outcome = loop {
            tokio::select! {
                done = &mut work => break done.map_err(Failure::new).flatten(),
                () = &mut interrupted => {
                    book.stop();
                    // A group member finishes its batch and leaves. A pipe might never end.
                    break if is_kafka { work.await.map_err(Failure::new).flatten() } else { Ok(()) };
                }
                _ = hangups.recv() => match auditor().map(|new| book.set_auditor(new)) {
                    Ok(()) => remark("the keys were read again"),
                    Err(error) => remark(format!("the old keys stay in use: {error}")),
                },
                _ = ticks.tick(), if std::io::stderr().is_terminal() => book.show_progress(),
            }
        };
        let total = book.finish(self.json, outcome.is_ok())?;
        outcome.map(|()| Status::of(total.not_valid + total.missing + total.replays == 0))
    }

    fn topic(&self) -> Option<&str> {
        self.source.to_str()?.strip_prefix("kafka://")
    }

    async fn start(&self, book: Arc<Book>) -> Result<Box<dyn FnOnce() -> Result<()> + Send>> {
        if let Some(topic) = self.topic() {
            return self.kafka.start(topic, &self.reading, self.idle, book);
        }
        self.kafka.refuse_without_topic()?;
        if let Some(address) = self.source.to_str().and_then(|url| url.strip_prefix("udp://")) {
            let socket = socket::Socket::new(crate::subscribe::listen(address).await?, self.idle);
            return Ok(Box::new(move || follow(socket, &book)));
        }
        let name = files::name(&self.source);
        let messages =
            MessageReader::new(files::open(&self.source).about(&name)?, self.reading.limits());
        Ok(Box::new(move || {
            follow(messages, &book).about(&name)?;
            Some(())
                .filter(|()| book.count() > 0)
                .ok_or_else(|| Failure::new("there is no message in it"))
                .about(name)
        }))
    }
}

fn follow(messages: impl Messages, book: &Arc<Book>) -> Result<()> {
    let shared = Arc::clone(book);
    pipeline::each_message(
        messages,
        move |bytes| shared.auditor().verify(bytes),
        |message, outcome| {
            book.record(|| message.place(), outcome, message.arrival, 0);
            Ok(())
        },
    )
}
