//! `yangprov subscribe`: subscribes to a publisher or listens for one, and verifies each message.

mod archive;

use std::io::Write;
use std::path::PathBuf;
use std::time::{Duration, SystemTime};

use yang_provenance::{
    ErrorKind, Report, Subscriber, Subscription, UdpListener, Verdict, Verifier,
};

use self::archive::Archive;
use crate::console::{remark, say};
use crate::failure::{Failure, Result, Status};
use crate::kafka::KafkaOptions;
use crate::options::{self, LoginOptions, ReadOptions, VerifyOptions};
use crate::stream::udp;
use crate::{files, reports, signals};

/// What a subscription to data selects without `--xpath`.
const INTERFACES: &str = "/ietf-interfaces:interfaces";

#[derive(clap::Args)]
#[command(group(clap::ArgGroup::new("events").multiple(true)))]
#[command(mut_group("TrustOptions", |keys| keys.required(false)))]
#[command(group(
    clap::ArgGroup::new("judged").args(["key", "trust", "allow_unsigned"]).multiple(true).required(true)
))]
pub struct Arguments {
    /// netconf://HOST[:PORT] or https://HOST[:PORT] to subscribe, or udp://ADDRESS:PORT to listen
    url: String,
    #[command(flatten)]
    verifying: VerifyOptions,
    /// What to select [default: /ietf-interfaces:interfaces, or every event of a stream]
    #[arg(long)]
    xpath: Option<String>,
    /// The time between updates
    #[arg(long, default_value = "1s", value_parser = options::duration)]
    period: Duration,
    /// Get changes instead of periodic updates
    #[arg(long, conflicts_with = "period")]
    on_change: bool,
    /// The least time between changes
    #[arg(long, default_value = "0s", value_parser = options::duration, requires = "on_change")]
    dampening: Duration,
    /// Get the events of this stream, such as NETCONF, instead of data
    #[arg(long, value_name = "NAME", group = "events", conflicts_with_all = ["period", "on_change"])]
    stream: Option<String>,
    /// Get the events by RFC 5277's create-subscription, of the stream NETCONF unless another is named
    #[arg(long, group = "events", conflicts_with_all = ["period", "on_change"])]
    rfc5277: bool,
    /// Start the stream with the events since this time
    #[arg(long, value_name = "TIME", value_parser = options::time, requires = "events")]
    replay_from: Option<SystemTime>,
    /// Stop after this many messages [default: when interrupted]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u64).range(1..))]
    count: Option<u64>,
    /// Also subscribe to a publisher that does not sign. Unsigned messages are saved, and fail nothing
    #[arg(long)]
    allow_unsigned: bool,
    /// Write each report as one line of JSON
    #[arg(long)]
    json: bool,
    /// Append each message, valid or not, to this file or to kafka://BROKERS/TOPIC. With -, the reports go to standard error
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
    #[command(flatten)]
    reading: ReadOptions,
    #[command(flatten)]
    login: LoginOptions,
    #[command(flatten)]
    kafka: KafkaOptions,
}

enum Source {
    Session(Subscriber),
    Udp(UdpListener),
}

#[derive(Default)]
struct Counts {
    valid: u64,
    not_valid: u64,
    /// Only where they are allowed. Otherwise they are not valid.
    unsigned: u64,
    /// Datagrams that are not UDP-notif, and messages that lack a segment.
    unreadable: u64,
}

impl Counts {
    fn messages(&self) -> u64 {
        self.valid + self.not_valid + self.unsigned
    }
}

impl Source {
    /// The next message, or `None` once the publisher has closed the session.
    async fn receive(&mut self, counts: &mut Counts) -> Result<Option<Vec<u8>>> {
        loop {
            match self {
                Self::Session(subscriber) => return Ok(subscriber.receive().await?),
                Self::Udp(listener) => match listener.receive().await {
                    Err(error) if error.kind() == ErrorKind::Protocol => {
                        counts.unreadable += 1;
                        remark(error);
                    }
                    other => return Ok(Some(other?.0)),
                },
            }
        }
    }
}

impl Arguments {
    pub async fn run(self) -> Result<Status> {
        let verifier = self.verifying.verifier(&self.reading)?;
        let mut archive = Archive::open(self.output.as_deref(), &self.kafka)?;
        let Some(mut source) = self.open().await? else {
            remark(
                "the publisher does not advertise notification-provenance, so nothing would be signed; \
                 --allow-unsigned takes its messages all the same",
            );
            return Ok(Status::NotValid);
        };
        let interrupted = signals::interrupted()?;
        let mut counts = Counts::default();
        let outcome = tokio::select! {
            () = interrupted => Ok(()),
            outcome = self.follow(&mut source, &verifier, &mut archive, &mut counts) => outcome,
        };
        let mut summary = format!("{} valid, {} not valid", counts.valid, counts.not_valid);
        if self.allow_unsigned {
            summary += &format!(", {} unsigned", counts.unsigned);
        }
        match source {
            Source::Session(subscriber) => subscriber.close().await,
            Source::Udp(mut listener) => {
                // After the count that was asked for, what is under way is none of this run's concern.
                if self.count != Some(counts.messages()) {
                    for loss in listener.abandon() {
                        counts.unreadable += 1;
                        remark(loss);
                    }
                }
                summary += &format!(", {} incomplete", counts.unreadable);
            }
        }
        remark(summary);
        archive.finish()?;
        outcome?;
        Ok(Status::of(counts.not_valid + counts.unreadable == 0))
    }

    /// `None` if the publisher does not sign.
    async fn open(&self) -> Result<Option<Source>> {
        if let Some(address) = self.url.strip_prefix("udp://") {
            return Ok(Some(Source::Udp(udp::listen(address).await?)));
        }
        let mut subscriber = self.login.builder(&self.url)?.connect().await?;
        let is_signed = match subscriber.has_provenance().await {
            // Some servers refuse a filter for a module that they lack.
            Err(error) if self.allow_unsigned && error.kind() == ErrorKind::Protocol => false,
            outcome => outcome?,
        };
        if !is_signed && !self.allow_unsigned {
            subscriber.close().await;
            return Ok(None);
        }
        let id = subscriber.subscribe(&self.subscription()).await?;
        let subscription =
            if self.rfc5277 { "the subscription".to_owned() } else { format!("subscription {id}") };
        remark(format!("notification-provenance is {is_signed}; {subscription} is established"));
        Ok(Some(Source::Session(subscriber)))
    }

    fn subscription(&self) -> Subscription {
        let mut subscription = if self.rfc5277 {
            Subscription::rfc_5277(self.stream.as_deref().unwrap_or("NETCONF"))
        } else if let Some(name) = &self.stream {
            Subscription::stream(name)
        } else if self.on_change {
            Subscription::on_change(self.dampening)
        } else {
            Subscription::periodic(self.period)
        };
        let is_for_events = self.rfc5277 || self.stream.is_some();
        if let Some(xpath) = &self.xpath {
            subscription = subscription.xpath(xpath);
        } else if !is_for_events {
            subscription = subscription.xpath(INTERFACES);
        }
        if let Some(time) = self.replay_from {
            subscription = subscription.replay_from(time);
        }
        subscription
    }

    async fn follow(
        &self,
        source: &mut Source,
        verifier: &Verifier,
        archive: &mut Archive,
        counts: &mut Counts,
    ) -> Result<()> {
        while self.count != Some(counts.messages()) {
            let closed = || Failure::new("the publisher closed the connection");
            let message = source.receive(counts).await?.ok_or_else(closed)?;
            let outcome = verifier.verify(&message).map_err(Failure::from);
            let header = outcome.as_ref().ok().and_then(|report| report.envelope.as_ref());
            let hostname = header.and_then(|header| header.hostname.as_deref());
            archive.append(&message, hostname.unwrap_or_default())?;
            match outcome.as_ref().map(|report| report.verdict) {
                Ok(Verdict::Valid) => counts.valid += 1,
                Ok(Verdict::Unsigned) if self.allow_unsigned => counts.unsigned += 1,
                _ => counts.not_valid += 1,
            }
            self.show(&outcome)?;
            let is_last = matches!(
                header.and_then(|header| header.notification.as_deref()),
                Some("subscription-terminated" | "subscription-completed" | "notificationComplete")
            );
            if is_last && matches!(source, Source::Session(_)) {
                if let Some(count) = self.count
                    && count > counts.messages()
                {
                    return Err(Failure::new(format!(
                        "the subscription ended before {count} messages"
                    )));
                }
                break;
            }
        }
        Ok(())
    }

    fn show(&self, outcome: &Result<Report>) -> Result<()> {
        let line = match outcome {
            _ if self.json => format!("{{{}}}", reports::json_members(outcome)),
            Ok(report) => {
                let header = report.envelope.as_ref().map(reports::describe).unwrap_or_default();
                let reason =
                    report.reason.as_ref().map(|why| format!(": {why}")).unwrap_or_default();
                format!("{} {header}{reason}", report.verdict)
            }
            Err(error) => format!("error: {error}"),
        };
        let messages_take_stdout = self.output.as_deref().is_some_and(files::is_standard);
        if messages_take_stdout {
            writeln!(std::io::stderr(), "{line}")?;
        } else {
            say(line)?;
        }
        Ok(())
    }
}
