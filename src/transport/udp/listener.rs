//! A collector's socket for UDP-notif.

use std::net::SocketAddr;
use std::time::Instant;

use tokio::net::UdpSocket;
use tokio::time::timeout_at;

use crate::transport::io_error;
use crate::wire::udp_notif::Reassembly;
use crate::{Error, Result};

/// Receives UDP-notif from any number of publishers, and puts segmented messages together.
pub struct UdpListener {
    socket: UdpSocket,
    address: SocketAddr,
    reassembly: Box<Reassembly>,
    buffer: Vec<u8>,
    started: Instant,
}

impl UdpListener {
    /// Listens on `address`.
    pub async fn bind(address: SocketAddr) -> Result<Self> {
        let refused = |why| io_error(format!("cannot listen on {address}: {why}"));
        let socket = UdpSocket::bind(address).await.map_err(refused)?;
        // Large messages come as bursts. The kernel grants as much of this as it is set to allow.
        _ = socket2::SockRef::from(&socket).set_recv_buffer_size(8 << 20);
        Ok(Self {
            address: socket.local_addr().map_err(refused)?,
            socket,
            reassembly: Box::default(),
            buffer: vec![0; 1 << 16],
            started: Instant::now(),
        })
    }

    /// Where it listens, with the real port if that was given as 0.
    pub fn address(&self) -> SocketAddr {
        self.address
    }

    /// The next whole message and its sender. It is safe to cancel.
    ///
    /// An error of the kind [`Protocol`](crate::ErrorKind::Protocol) concerns one datagram, or one
    /// message whose segments did not all come within ten seconds. The listener can go on.
    pub async fn receive(&mut self) -> Result<(Vec<u8>, SocketAddr)> {
        loop {
            self.reassembly.expire(self.started.elapsed());
            if let Some(loss) = self.reassembly.next_loss() {
                return Err(loss);
            }
            let next = self.socket.recv_from(&mut self.buffer);
            let received = match self.reassembly.deadline() {
                None => next.await,
                Some(deadline) => match timeout_at((self.started + deadline).into(), next).await {
                    Ok(received) => received,
                    Err(_) => continue,
                },
            };
            let (length, from) = received.map_err(io_error)?;
            let datagram = &self.buffer[..length];
            if let Some(message) = self.reassembly.add(from, datagram, self.started.elapsed())? {
                return Ok((message, from));
            }
        }
    }

    /// Gives up on the messages that still lack segments, and says what each lacks.
    pub fn abandon(&mut self) -> Vec<Error> {
        self.reassembly.give_up();
        std::iter::from_fn(|| self.reassembly.next_loss()).collect()
    }

    /// The messages that were dropped because a segment did not come within ten seconds.
    pub fn incomplete(&mut self) -> u64 {
        self.reassembly.expire(self.started.elapsed());
        self.reassembly.incomplete()
    }
}

impl std::fmt::Debug for UdpListener {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("UdpListener").field("address", &self.address).finish_non_exhaustive()
    }
}
