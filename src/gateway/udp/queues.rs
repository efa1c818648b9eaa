//! A bounded queue for each device. Devices take turns, so one that floods delays no other for long,
//! and one thread at a time serves a device, so its messages stay in order.

use std::collections::{HashMap, VecDeque};
use std::net::{IpAddr, SocketAddr};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Condvar, Mutex, MutexGuard, PoisonError};

use crate::sync::lock;

/// What one device may have waiting, unless it is a single message.
const DEVICE_BYTES: usize = 16 << 20;
/// What all may have waiting. Past half of it, only devices with less than `SHARE_BYTES` may add.
const TOTAL_BYTES: usize = 128 << 20;
const SHARE_BYTES: usize = 256 << 10;
/// What a message costs beside its payload.
const OVERHEAD: usize = 256;
/// The messages in one device's turn.
const TURN: usize = 16;

pub(super) struct Received {
    pub from: SocketAddr,
    /// The publisher id and the message id, or why `payload` is no message.
    pub ids: Result<(u32, u32), String>,
    pub payload: Vec<u8>,
}

impl Received {
    fn cost(&self) -> usize {
        self.payload.len() + OVERHEAD
    }
}

#[derive(Default)]
pub(super) struct Queues {
    state: Mutex<State>,
    has_work: Condvar,
    should_stop: AtomicBool,
}

#[derive(Default)]
struct State {
    /// The devices that are in `line` or have their turn.
    devices: HashMap<IpAddr, Queue>,
    line: VecDeque<IpAddr>,
    bytes: usize,
    idle_threads: usize,
    is_closed: bool,
}

#[derive(Default)]
struct Queue {
    messages: VecDeque<Received>,
    bytes: usize,
}

/// The sole right to one device's messages. Dropping it sends the device to the end of the line.
pub(super) struct Turn<'a> {
    queues: &'a Queues,
    device: IpAddr,
    left: usize,
}

impl State {
    fn has_room(&self, device: IpAddr, cost: usize) -> bool {
        let waiting = self.devices.get(&device).map_or(0, |queue| queue.bytes);
        match self.bytes + cost {
            total if total > TOTAL_BYTES => false,
            total if total > TOTAL_BYTES / 2 => waiting + cost <= SHARE_BYTES,
            _ => waiting == 0 || waiting + cost <= DEVICE_BYTES,
        }
    }
}

impl Queues {
    /// False if there is no room.
    pub fn push(&self, received: Received) -> bool {
        let device = received.from.ip();
        let cost = received.cost();
        let mut state = lock(&self.state);
        if state.is_closed || !state.has_room(device, cost) {
            return false;
        }
        let is_new = !state.devices.contains_key(&device);
        let queue = state.devices.entry(device).or_default();
        queue.messages.push_back(received);
        queue.bytes += cost;
        state.bytes += cost;
        if is_new {
            self.line_up(state, device);
        }
        true
    }

    fn line_up(&self, mut state: MutexGuard<'_, State>, device: IpAddr) {
        state.line.push_back(device);
        // Waking is a system call, which a busy gateway is spared.
        if state.idle_threads > 0 {
            drop(state);
            self.has_work.notify_one();
        }
    }

    /// Whether every thread is at work, and has some milliseconds more of it waiting.
    pub fn has_backlog(&self) -> bool {
        let state = lock(&self.state);
        state.idle_threads == 0 && state.bytes > 128 << 10
    }

    /// The next device that has messages, if one is waiting now.
    pub fn next_turn(&self) -> Option<Turn<'_>> {
        let device = lock(&self.state).line.pop_front()?;
        Some(Turn { queues: self, device, left: TURN })
    }

    /// Waits for one. `None` once the queues are closed and none is left.
    pub fn wait_for_turn(&self) -> Option<Turn<'_>> {
        let mut state = lock(&self.state);
        loop {
            if let Some(device) = state.line.pop_front() {
                return Some(Turn { queues: self, device, left: TURN });
            }
            if state.is_closed {
                return None;
            }
            state.idle_threads += 1;
            state = self.has_work.wait(state).unwrap_or_else(PoisonError::into_inner);
            state.idle_threads -= 1;
        }
    }

    pub fn ask_to_stop(&self) {
        self.should_stop.store(true, Ordering::Relaxed);
    }

    pub fn should_stop(&self) -> bool {
        self.should_stop.load(Ordering::Relaxed)
    }

    /// Nothing more comes.
    pub fn close(&self) {
        lock(&self.state).is_closed = true;
        self.has_work.notify_all();
    }

    /// Closes, and gives back all that waits.
    pub fn abandon(&self) -> Vec<Received> {
        self.close();
        let mut state = lock(&self.state);
        state.line.clear();
        state.bytes = 0;
        state.devices.drain().flat_map(|(_, queue)| queue.messages).collect()
    }
}

impl Turn<'_> {
    pub fn device(&self) -> IpAddr {
        self.device
    }

    pub fn next_message(&mut self) -> Option<Received> {
        self.left = self.left.checked_sub(1)?;
        let mut state = lock(&self.queues.state);
        let queue = state.devices.get_mut(&self.device)?;
        let received = queue.messages.pop_front()?;
        queue.bytes -= received.cost();
        state.bytes -= received.cost();
        Some(received)
    }
}

impl Drop for Turn<'_> {
    fn drop(&mut self) {
        let mut state = lock(&self.queues.state);
        match state.devices.get(&self.device) {
            Some(queue) if !queue.messages.is_empty() => self.queues.line_up(state, self.device),
            _ => _ = state.devices.remove(&self.device),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn message(device: u8, id: u32, size: usize) -> Received {
        Received { from: ([192, 0, 2, device], 1).into(), ids: Ok((0, id)), payload: vec![0; size] }
    }

    #[test]
    fn devices_that_flood_fill_only_their_own_queues() {
        let queues = Queues::default();
        for flooder in 1..=20 {
            let mut taken = 0;
            for id in 0..1000 {
                if queues.push(message(flooder, id, 60_000)) {
                    taken += 1;
                }
            }
            assert!((1..=DEVICE_BYTES / 60_000).contains(&taken));
        }
        assert!(lock(&queues.state).bytes <= TOTAL_BYTES);
        assert!(queues.push(message(99, 0, 60_000)));
    }

    #[test]
    fn devices_take_turns_and_each_stays_in_order() {
        let queues = Queues::default();
        for (device, count) in [(1, 100), (2, 1)] {
            for id in 0..count {
                assert!(queues.push(message(device, id, 1)));
            }
        }
        queues.close();
        let mut served = Vec::new();
        while let Some(mut turn) = queues.wait_for_turn() {
            served.extend(std::iter::from_fn(|| turn.next_message()));
        }
        let quiet = served.remove(TURN);
        assert_eq!(quiet.from, message(2, 0, 0).from);
        assert!(served.into_iter().map(|received| received.ids.unwrap().1).eq(0..100));
        assert_eq!(lock(&queues.state).bytes, 0);
    }

    #[test]
    fn no_two_threads_serve_one_device() {
        let queues = Queues::default();
        assert!(queues.push(message(1, 0, 1)));
        let mut turn = queues.next_turn().unwrap();
        turn.next_message().unwrap();
        assert!(queues.push(message(1, 1, 1)));
        queues.close();
        assert!(queues.next_turn().is_none());
        assert_eq!(turn.next_message().unwrap().ids, Ok((0, 1)));
    }
}
