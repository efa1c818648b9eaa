//! Reads datagrams, refuses strangers, and queues whole messages.

use std::io::ErrorKind;
use std::net::{SocketAddr, UdpSocket};
use std::time::{Duration, Instant};

use rustix::event::{PollFd, PollFlags, Timespec, poll};

use super::queues::{Queues, Received};
use crate::gateway::counters::Loss;
use crate::gateway::shared::Shared;
use crate::wire::udp_notif::{Reassembly, Segment};

/// How long a quiet socket is read before the clock and the request to stop are looked at.
const LONGEST_WAIT: Duration = Duration::from_millis(100);

struct Intake<'a> {
    shared: &'a Shared,
    queues: &'a Queues,
    reassembly: Reassembly,
    started: Instant,
}

/// `socket` does not block.
pub(super) fn run(shared: &Shared, queues: &Queues, socket: &UdpSocket) {
    let mut intake =
        Intake { shared, queues, reassembly: Reassembly::default(), started: Instant::now() };
    let mut buffer = vec![0; 1 << 16];
    let mut stop_by = None;
    let pause = pause_for(socket);
    loop {
        let is_quiet = match socket.recv_from(&mut buffer) {
            Ok((length, from)) => {
                intake.take(from, &buffer[..length]);
                false
            }
            Err(error) => {
                if !matches!(error.kind(), ErrorKind::WouldBlock | ErrorKind::Interrupted) {
                    tracing::warn!(%error, "a datagram could not be read");
                    std::thread::sleep(LONGEST_WAIT);
                }
                intake.reassembly.expire(intake.started.elapsed());
                true
            }
        };
        intake.count_incomplete();
        // What the kernel holds at the stop is still taken, but a busy socket never falls quiet.
        if queues.should_stop() {
            let stop_by = *stop_by.get_or_insert_with(|| Instant::now() + LONGEST_WAIT);
            if is_quiet || Instant::now() > stop_by {
                break;
            }
        } else if is_quiet && queues.has_backlog() {
            std::thread::sleep(pause);
        } else if is_quiet {
            let timeout = Timespec::try_from(LONGEST_WAIT).unwrap_or_default();
            // After an error the next read tells what is wrong.
            _ = poll(&mut [PollFd::new(socket, PollFlags::IN)], Some(&timeout));
        }
    }
    intake.reassembly.give_up();
    intake.count_incomplete();
    queues.close();
}

/// While the signers have enough to do, waking for each datagram would only interrupt them. This is how
/// long datagrams may gather instead: the time that a gigabyte a second takes to fill half the buffer.
fn pause_for(socket: &UdpSocket) -> Duration {
    let buffer = socket2::SockRef::from(socket).recv_buffer_size().unwrap_or(0);
    Duration::from_nanos(buffer as u64 / 2).min(Duration::from_millis(4))
}

impl Intake<'_> {
    fn take(&mut self, from: SocketAddr, datagram: &[u8]) {
        if self.shared.roster().device(from.ip().to_canonical()).is_none() {
            self.shared.lose(Loss::UnknownSender, from, "no device has this address");
            return;
        }
        match self.reassembly.add(from, datagram, self.started.elapsed()) {
            Ok(None) => {}
            Ok(Some(payload)) => {
                let ids =
                    Segment::read(datagram).map(|segment| (segment.publisher, segment.message));
                self.queue(Received { from, ids, payload });
            }
            Err(error) => {
                self.queue(Received {
                    from,
                    ids: Err(error.to_string()),
                    payload: datagram.to_vec(),
                });
            }
        }
    }

    fn count_incomplete(&mut self) {
        while let Some((from, loss)) = self.reassembly.next_loss_with_sender() {
            self.queue(Received { from, ids: Err(loss.to_string()), payload: Vec::new() });
        }
    }

    /// What is unreadable is queued too, because writing it to a file is slow.
    fn queue(&self, received: Received) {
        let from = received.from;
        if !self.queues.push(received) {
            self.shared.lose(Loss::Overflowed, from, "its device's queue is full");
        }
    }
}
