//! What both protocols share: the present settings, signing, and the account of each message.

use std::fmt::Display;
use std::net::{SocketAddr, UdpSocket};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::{Arc, Mutex, OnceLock};

use super::counters::Loss;
use super::kernel_drops::KernelDrops;
use super::rejects::Rejects;
use super::roster::{Origin, Roster};
use super::{GatewayCounters, GatewaySettings};
use crate::document::{NotRelayed, Numberer, Relay, Relayed, Run};
use crate::sync::lock;
use crate::{Carrier, ErrorKind, Result};

pub(super) struct Shared {
    /// Replaced whole, so that a message never mixes one key with another's kid.
    roster: Mutex<Arc<Roster>>,
    run: Run,
    /// The uptime that names the newest counter.
    last_counter: Mutex<i64>,
    collector: Option<SocketAddr>,
    counters: Mutex<GatewayCounters>,
    rejects: Option<Mutex<Rejects>>,
    kernel_drops: OnceLock<KernelDrops>,
}

impl Shared {
    pub fn new(
        settings: GatewaySettings,
        collector: Option<SocketAddr>,
        rejects: Option<Rejects>,
    ) -> Result<Self> {
        let run = Run::start()?;
        Ok(Self {
            roster: Mutex::new(Arc::new(Roster::new(settings, run, collector, None)?)),
            run,
            last_counter: Mutex::new(0),
            collector,
            counters: Mutex::default(),
            rejects: rejects.map(Mutex::new),
            kernel_drops: OnceLock::new(),
        })
    }

    pub fn roster(&self) -> Arc<Roster> {
        Arc::clone(&lock(&self.roster))
    }

    pub fn reload(&self, settings: GatewaySettings) -> Result<()> {
        let new = Roster::new(settings, self.run, self.collector, Some(&self.roster()))?;
        *lock(&self.roster) = Arc::new(new);
        Ok(())
    }

    /// Names a counter whose numbers start at 1 now.
    pub fn new_counter(&self) -> Numberer {
        self.run.new_counter(&mut lock(&self.last_counter))
    }

    /// From now on the counters tell what the kernel drops at `socket`, if the kernel says.
    pub fn count_drops_at(&self, socket: &UdpSocket) {
        if let Some(drops) = KernelDrops::of(socket) {
            _ = self.kernel_drops.set(drops);
        }
    }

    pub fn counters(&self) -> GatewayCounters {
        let dropped_by_kernel = self.kernel_drops.get().map_or(0, KernelDrops::count);
        GatewayCounters { dropped_by_kernel, ..*lock(&self.counters) }
    }

    pub fn count(&self, change: impl FnOnce(&mut GatewayCounters)) {
        change(&mut lock(&self.counters));
    }

    /// `message` as it may be sent on. Without that, it has been counted and kept.
    pub fn sign<'a>(
        &self,
        origin: &Origin,
        from: impl Display,
        message: &'a [u8],
        carrier: Carrier,
        number: Option<(u32, Numberer)>,
    ) -> Option<Relayed<'a>> {
        let relay = Relay {
            hostname: &origin.hostname,
            may_name: &|name| origin.may_name(name),
            number,
            carrier,
            countersigns: origin.countersigns,
        };
        // A host's own `Signer` may panic, and that must not end the thread that signs for others.
        let outcome = catch_unwind(AssertUnwindSafe(|| origin.signer.relay(message, &relay)));
        let (loss, reason) = match outcome {
            Ok(Ok(relayed)) => {
                if relayed.was_signed {
                    self.count(|counters| counters.passed_on += 1);
                } else {
                    self.count(|counters| counters.signed += 1);
                }
                return Some(relayed);
            }
            Ok(Err(NotRelayed::WrongName(reason))) => (Loss::WrongName, reason),
            Ok(Err(NotRelayed::Failed(error))) => (cause_of(error.kind()), error.to_string()),
            Err(_) => (Loss::KeyFailed, "the signer panicked".to_owned()),
        };
        self.reject(loss, from, &reason, message);
        None
    }

    /// Counts a message as lost, and keeps it.
    pub fn reject(&self, loss: Loss, from: impl Display, reason: &str, message: &[u8]) {
        if let Some(rejects) = &self.rejects
            && let Err(error) = lock(rejects).keep(&from.to_string(), loss, reason, message)
        {
            let mut counters = lock(&self.counters);
            counters.unkept += 1;
            if counters.unkept.is_power_of_two() {
                tracing::warn!(count = counters.unkept, %error, "a lost message could not be kept");
            }
        }
        self.lose(loss, from, reason);
    }

    /// Counts a message as lost. A flood fills no log: only the 1st, 2nd, 4th and so on are told.
    pub fn lose(&self, loss: Loss, from: impl Display, reason: impl Display) {
        let count = {
            let mut counters = lock(&self.counters);
            let counter = loss.counter(&mut counters);
            *counter += 1;
            *counter
        };
        if count.is_power_of_two() {
            tracing::warn!(cause = loss.name(), count, %from, "a message was not passed on: {reason}");
        }
    }
}

fn cause_of(kind: ErrorKind) -> Loss {
    match kind {
        ErrorKind::Malformed
        | ErrorKind::Limit
        | ErrorKind::Placement
        | ErrorKind::AlreadySigned => Loss::Unsignable,
        _ => Loss::KeyFailed,
    }
}
