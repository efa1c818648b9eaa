//! UDP-notif (draft-ietf-netconf-udp-notif): a publisher's sender, and a collector's listener.

mod reassembly;
pub(crate) mod wire;

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr};
use std::time::{Duration, Instant};

use tokio::net::UdpSocket;
use tokio::time::timeout_at;

pub(crate) use self::reassembly::Reassembly;
use self::wire::Segment;
use super::io_error;
use super::service::Outlet;
use crate::publisher::UdpTarget;
use crate::{Error, Result};

/// Serves one receiver instance until it is closed. While its name does not resolve, messages wait.
pub(super) async fn send(target: UdpTarget, publisher_id: u32, mut outlet: Outlet) {
    let mut has_warned = false;
    let (socket, to) = loop {
        match open(&target).await {
            Ok(opened) => break opened,
            Err(_) if outlet.receiver.is_closed() => return outlet.receiver.abandon(),
            Err(_) if std::mem::replace(&mut has_warned, true) => {}
            Err(error) => {
                tracing::warn!(host = target.host, %error, "a receiver cannot be reached yet")
            }
        }
        tokio::time::sleep(Duration::from_secs(1)).await;
    };
    let mut id = 0_u32;
    while outlet.ready().await {
        for (encoding, message) in outlet.take().await {
            id = id.wrapping_add(1);
            let segments = Segment::split((publisher_id, id), &message, target.segment_size);
            let Some(segments) = segments.filter(|all| target.may_segment || all.len() == 1) else {
                outlet.receiver.count_loss("it does not fit the receiver's datagrams");
                continue;
            };
            for segment in segments {
                if let Err(error) = socket.send_to(&segment.write(encoding), to).await {
                    outlet.receiver.count_loss(error);
                    break;
                }
            }
        }
    }
}

/// The socket is not connected, so a collector that is down causes no errors here.
async fn open(target: &UdpTarget) -> std::io::Result<(UdpSocket, SocketAddr)> {
    let (local, port) = target.local;
    let all = tokio::net::lookup_host((target.host.as_str(), target.port)).await?;
    let fitting = all.filter(|to| local.is_none_or(|local| local.is_ipv4() == to.is_ipv4()));
    let to = fitting.min_by_key(SocketAddr::is_ipv6).ok_or(std::io::ErrorKind::AddrNotAvailable)?;
    Ok((UdpSocket::bind((local.unwrap_or(usual_source(to)), port)).await?, to))
}

/// The address to send from, unless another is chosen.
pub(crate) fn usual_source(to: SocketAddr) -> IpAddr {
    match (to.is_ipv4(), to.ip().is_loopback()) {
        (true, true) => Ipv4Addr::LOCALHOST.into(),
        (true, false) => Ipv4Addr::UNSPECIFIED.into(),
        (false, true) => Ipv6Addr::LOCALHOST.into(),
        (false, false) => Ipv6Addr::UNSPECIFIED.into(),
    }
}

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
            let (datagram, now) = (&self.buffer[..length], self.started.elapsed());
            if let Some(message) = self.reassembly.add(from, datagram, now)? {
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
        self.reassembly.incomplete
    }
}

impl std::fmt::Debug for UdpListener {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("UdpListener").field("address", &self.address).finish_non_exhaustive()
    }
}
