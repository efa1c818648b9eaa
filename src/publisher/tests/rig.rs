//! A publisher with one source, a key that can be pulled out, and a clock that tests move.

use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::SeqCst};
use std::sync::{Arc, Mutex};

use jiff::{SignedDuration, Timestamp};
use serde_json::{Value, json};

use crate::publisher::{Caller, Channel, Receiver, Reply, RpcError};
use crate::schema::{Data, Parse};
use crate::yang::context::Context;
use crate::yang::data::DataTree;
use crate::*;

#[path = "../../../tests/support/switch.rs"]
mod switch;

fn key() -> SigningKey {
    SigningKey::generate(Algorithm::Es256).unwrap()
}

#[derive(Default)]
pub struct Inventory {
    /// Each chassis with its card's serial number.
    pub chassis: Mutex<Vec<(String, String)>>,
    pub is_broken: AtomicBool,
    pub reads: AtomicUsize,
}

impl DataSource for Arc<Inventory> {
    fn load_modules(&self, context: &mut Context) -> Result<()> {
        context.load_module("example-signed", None, &[]).unwrap();
        Ok(())
    }

    fn read(&self, tree: &mut DataTree<'_>) -> Result<()> {
        self.reads.fetch_add(1, SeqCst);
        if self.is_broken.load(SeqCst) {
            return Err(Error::new(ErrorKind::Io, "the line card does not answer"));
        }
        for (name, serial) in self.chassis.lock().unwrap().iter() {
            let path = format!("/example-signed:inventory/chassis[name='{name}']/card/serial");
            tree.new_path(&path, Some(serial), false).unwrap();
        }
        Ok(())
    }
}

pub struct Rig {
    pub publisher: Publisher,
    pub inventory: Arc<Inventory>,
    pub key: Arc<switch::Switched>,
    pub now: Timestamp,
}

pub struct Session {
    pub caller: Caller,
    pub receiver: Arc<Receiver>,
}

/// A message that has verified.
#[derive(Debug)]
pub struct Got {
    /// The event time, in milliseconds from the start.
    pub at: i64,
    pub number: u32,
    pub name: String,
    pub text: String,
}

const START: Timestamp = Timestamp::constant(1_800_000_000, 0);

pub fn time(milliseconds: i64) -> String {
    (START + SignedDuration::from_millis(milliseconds)).to_string()
}

pub fn on_inventory(trigger: &str, terms: Value) -> Value {
    json!({
        "ietf-yang-push:datastore": "ietf-datastores:operational",
        "ietf-yang-push:datastore-xpath-filter": "/example-signed:inventory",
        format!("ietf-yang-push:{trigger}"): terms,
    })
}

pub fn names(all: &[Got]) -> Vec<&str> {
    all.iter().map(|got| got.name.trim_start_matches("subscription-")).collect()
}

pub fn times(all: &[Got]) -> Vec<i64> {
    all.iter().map(|got| got.at).collect()
}

/// The names in the `link-down` events, which are numbers.
pub fn links(all: &[Got]) -> Vec<u32> {
    let name = |got: &Got| got.text.split_once("<name>")?.1.split_once('<')?.0.parse().ok();
    all.iter().filter_map(name).collect()
}

impl Rig {
    pub fn new(limits: impl FnOnce(&mut PublisherLimits)) -> Option<Self> {
        let mut own = PublisherLimits::default();
        limits(&mut own);
        Self::with(|builder| builder.limits(own))
    }

    pub fn with(more: impl FnOnce(PublisherBuilder) -> PublisherBuilder) -> Option<Self> {
        let (key, inventory) = (switch::Switched::new(), Arc::<Inventory>::default());
        let plugin = Plugin::new(DocumentSigner::new(Arc::clone(&key), "kid"), "r1").unwrap();
        let builder = shared::rfc_modules()?
            .into_iter()
            .fold(Publisher::builder(plugin), PublisherBuilder::yang_dir);
        let builder = builder.yang_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/tests/fixtures/yang"));
        let builder = builder.source(Arc::clone(&inventory)).stream("links", "Links that fail.");
        let rig =
            Self { publisher: more(builder).build_at(START).unwrap(), inventory, key, now: START };
        rig.set(&[("a", "1")]);
        Some(rig)
    }

    pub fn set(&self, chassis: &[(&str, &str)]) {
        let owned = chassis.iter().map(|(name, serial)| (name.to_string(), serial.to_string()));
        *self.inventory.chassis.lock().unwrap() = owned.collect();
    }

    /// Moves the clock, and ticks at exactly the times that the publisher asks for.
    pub fn pass(&mut self, milliseconds: i64) {
        let end = self.now + SignedDuration::from_millis(milliseconds);
        for _ in 0..100_000 {
            let (next, jobs) = self.publisher.tick(self.now);
            if !jobs.is_empty() {
                jobs.into_iter().for_each(|job| self.publisher.run(job, &|| self.now));
                continue;
            }
            self.now = next.clamp(self.now, end);
            if next > end {
                return;
            }
        }
        panic!("the publisher keeps asking for a tick at once");
    }

    pub fn open(&self, user: &str) -> Session {
        let (address, channel) = ([192, 0, 2, 1].into(), Channel::Netconf(0));
        let mut caller = Caller { user: user.into(), is_admin: false, address, channel };
        let receiver = self.publisher.open_session(&mut caller, self.now).1;
        Session { caller, receiver }
    }

    pub fn call(&self, caller: &Caller, name: &str, input: Value) -> Result<Reply, RpcError> {
        let text = json!({format!("ietf-subscribed-notifications:{name}"): input}).to_string();
        let input =
            Data::parse(self.publisher.schema(), text.as_bytes(), Encoding::Json, Parse::Operation);
        self.publisher.invoke(caller, input.unwrap(), false, self.now)
    }

    pub fn subscribe(&self, user: &str, terms: Value) -> Session {
        let session = self.open(user);
        self.call(&session.caller, "establish-subscription", terms).unwrap();
        session
    }

    pub fn link_down(&self, name: u32) {
        let text = json!({"example-signed:link-down": {"name": name.to_string()}}).to_string();
        let event = Data::parse(
            self.publisher.schema(),
            text.as_bytes(),
            Encoding::Json,
            Parse::Notification,
        );
        self.publisher.engine().subscriptions().publish("links", event.unwrap(), self.now).unwrap();
    }

    /// All that waits for a session.
    pub fn take(&self, session: &Session) -> Vec<Got> {
        let batches = std::iter::repeat_with(|| session.receiver.take().messages);
        let read = |(_, wire): (Encoding, Vec<u8>)| {
            let report = self.publisher.plugin().verify(&wire).unwrap();
            assert!(report.is_valid());
            let header = report.envelope.unwrap();
            let at = header.event_time.unwrap().parse::<Timestamp>().unwrap().duration_since(START);
            let (number, name) = (header.sequence_number.unwrap(), header.notification.unwrap());
            Got { at: at.as_millis() as i64, number, name, text: String::from_utf8(wire).unwrap() }
        };
        batches.take_while(|batch| !batch.is_empty()).flatten().map(read).collect()
    }
}
