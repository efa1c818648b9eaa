//! UDP-notif from many devices to one collector.
//!
//! One thread reads the socket and does nothing slow, so that the kernel drops little. A thread for
//! each core takes turns at the devices' queues, signs, and sends.

mod intake;
mod outlets;
mod queues;
mod worker;

use std::net::{SocketAddr, UdpSocket};
use std::sync::Arc;
use std::thread::JoinHandle;

use self::outlets::Outlets;
use self::queues::Queues;
use super::counters::Loss;
use super::shared::Shared;
use super::{GRACE, unusable};
use crate::Result;
use crate::transport::io_error;

/// Fits Ethernet with room for a tunnel's header, and takes a signed message of 1 KB whole.
pub(super) const USUAL_SEGMENT_SIZE: u16 = 1400;

pub(super) struct Relay {
    shared: Arc<Shared>,
    socket: UdpSocket,
    address: SocketAddr,
    outlets: Outlets,
}

pub(super) struct Running {
    shared: Arc<Shared>,
    queues: Arc<Queues>,
    threads: Vec<JoinHandle<()>>,
}

impl Relay {
    pub fn bind(
        shared: Arc<Shared>,
        address: SocketAddr,
        collector: SocketAddr,
        segment_size: u16,
    ) -> Result<Self> {
        if !(64..=65_507).contains(&segment_size) {
            return Err(unusable("the segment size is from 64 to 65507 bytes"));
        }
        if collector.port() == 0 || collector.ip().is_unspecified() {
            return Err(unusable(format!("{collector} cannot be a collector's address")));
        }
        let refused = |why| io_error(format!("cannot listen on {address}: {why}"));
        let socket = UdpSocket::bind(address).map_err(refused)?;
        let address = socket.local_addr().map_err(refused)?;
        if would_loop(collector, address) {
            return Err(unusable(format!("{collector} is the gateway's own address")));
        }
        // Fleets send in bursts. The kernel grants as much of this as it is set to allow.
        _ = socket2::SockRef::from(&socket).set_recv_buffer_size(32 << 20);
        socket.set_nonblocking(true).map_err(refused)?;
        shared.count_drops_at(&socket);
        Ok(Self { shared, socket, address, outlets: Outlets::new(collector, segment_size) })
    }

    pub fn address(&self) -> SocketAddr {
        self.address
    }

    pub fn start(self) -> Result<Running> {
        let Self { shared, socket, outlets, .. } = self;
        let queues = Arc::new(Queues::default());
        let outlets = Arc::new(outlets);
        let mut running = Running { shared, queues, threads: Vec::new() };
        running.spawn("udp-intake", move |shared, queues| intake::run(shared, queues, &socket))?;
        for _ in 0..std::thread::available_parallelism().map_or(1, usize::from) {
            let outlets = Arc::clone(&outlets);
            running
                .spawn("udp-signer", move |shared, queues| worker::run(shared, queues, &outlets))?;
        }
        Ok(running)
    }
}

/// Whether what is sent to `collector` would come back to `listening`, and go round for ever.
fn would_loop(collector: SocketAddr, listening: SocketAddr) -> bool {
    let is_local = || UdpSocket::bind((collector.ip(), 0)).is_ok();
    collector.port() == listening.port()
        && (collector.ip() == listening.ip() || (listening.ip().is_unspecified() && is_local()))
}

impl Running {
    fn spawn(
        &mut self,
        name: &str,
        job: impl FnOnce(&Shared, &Queues) + Send + 'static,
    ) -> Result<()> {
        let shared = Arc::clone(&self.shared);
        let queues = Arc::clone(&self.queues);
        let thread = std::thread::Builder::new().name(name.to_owned());
        let thread = thread.spawn(move || job(&shared, &queues));
        self.threads.push(thread.map_err(|why| io_error(format!("cannot start a thread: {why}")))?);
        Ok(())
    }

    pub fn stop(&self) {
        self.queues.ask_to_stop();
    }

    /// Waits for what is queued to leave. A key that hangs is left behind.
    pub async fn finish(self) {
        let deadline = tokio::time::Instant::now() + GRACE;
        while !self.threads.iter().all(JoinHandle::is_finished)
            && tokio::time::Instant::now() < deadline
        {
            tokio::time::sleep(std::time::Duration::from_millis(10)).await;
        }
    }
}

/// Also ends the threads of a gateway whose `run` was cancelled.
impl Drop for Running {
    fn drop(&mut self) {
        self.queues.ask_to_stop();
        for received in self.queues.abandon() {
            self.shared.lose(Loss::Overflowed, received.from, "the gateway stopped");
        }
    }
}
