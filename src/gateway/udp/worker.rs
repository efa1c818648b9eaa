//! Signs what is queued, and sends it.

use std::time::{Duration, Instant};

use super::outlets::{Outlets, Signed};
use super::queues::{Queues, Received, Turn};
use crate::Carrier;
use crate::gateway::counters::Loss;
use crate::gateway::roster::Origin;
use crate::gateway::shared::Shared;

/// Messages are signed for this long, and then sent together. Going in and out of the kernel for each
/// one would empty the processor's caches.
const BATCH: Duration = Duration::from_millis(1);

/// Signed messages, and the turns of their devices. No other thread gets those until they have left.
#[derive(Default)]
struct Batch<'a> {
    messages: Vec<Signed>,
    turns: Vec<Turn<'a>>,
}

impl Batch<'_> {
    fn send(&mut self, shared: &Shared, outlets: &Outlets) {
        for signed in self.messages.drain(..) {
            if let Err(error) = outlets.send(&signed) {
                shared.lose(Loss::Unsent, signed.from, error);
            }
        }
        self.turns.clear();
    }
}

pub(super) fn run(shared: &Shared, queues: &Queues, outlets: &Outlets) {
    let mut batch = Batch::default();
    while let Some(first) = queues.wait_for_turn() {
        // The devices are looked up again, so that a reload counts for what was waiting too.
        let roster = shared.roster();
        let deadline = Instant::now() + BATCH;
        let mut next = Some(first);
        let mut has_time = true;
        let mut last_kid = None;
        while let Some(mut turn) = next {
            let origin = roster.device(turn.device().to_canonical());
            // Another key may be slow, and must not hold up what is signed.
            let kid = origin.map(|origin| &origin.signer.kid);
            if kid != last_kid {
                batch.send(shared, outlets);
                last_kid = kid;
            }
            while has_time && let Some(received) = turn.next_message() {
                batch.messages.extend(sign(shared, origin, received));
                has_time = Instant::now() < deadline;
            }
            batch.turns.push(turn);
            next = if has_time { queues.next_turn() } else { None };
        }
        batch.send(shared, outlets);
    }
}

fn sign(shared: &Shared, origin: Option<&Origin>, received: Received) -> Option<Signed> {
    let Received { from, ids, payload } = received;
    let ids = match ids {
        Ok(ids) => ids,
        Err(why) => {
            shared.reject(Loss::Unreadable, from, &why, &payload);
            return None;
        }
    };
    let Some(origin) = origin else {
        shared.lose(Loss::UnknownSender, from, "its device is no longer listed");
        return None;
    };
    let relayed = shared.sign(origin, from, &payload, Carrier::Envelope, None)?;
    let encoding = relayed.encoding;
    let bytes = relayed.bytes.into_owned();
    Some(Signed { from, source: origin.source, ids, encoding, bytes })
}
