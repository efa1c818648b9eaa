//! Sends a publisher's notifications to one configured receiver.

use std::io;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr};
use std::sync::Arc;
use std::sync::atomic::{AtomicU32, Ordering};
use std::time::Duration;

use socket2::{Domain, Socket, Type};
use tokio::net::UdpSocket;

use crate::publisher::UdpTarget;
use crate::transport::service::Outlet;
use crate::transport::{io_error, ip};
use crate::wire::udp_notif::{SAFE_SIZE, Segment};
use crate::{Encoding, Result};

/// A Message Publisher ID, and the one series of Message IDs that all its receivers share
/// (draft-ietf-netconf-udp-notif section 3.2).
#[derive(Clone)]
pub(in crate::transport) struct MessageIds {
    publisher: u32,
    next: Arc<AtomicU32>,
}

impl MessageIds {
    /// The series starts at random.
    pub fn new(publisher: u32) -> Result<Self> {
        let mut first = [0; 4];
        openssl::rand::rand_bytes(&mut first).map_err(io_error)?;
        Ok(Self { publisher, next: Arc::new(u32::from_be_bytes(first).into()) })
    }

    fn take(&self) -> (u32, u32) {
        (self.publisher, self.next.fetch_add(1, Ordering::Relaxed))
    }
}

/// Serves one receiver instance until it is closed. While its name does not resolve, or its source
/// address or interface is not there, messages wait.
pub(in crate::transport) async fn send(target: UdpTarget, ids: MessageIds, mut outlet: Outlet) {
    if !target.may_segment {
        tracing::warn!(
            host = target.host,
            "segmentation is off, so a message that exceeds the path's MTU is lost"
        );
    }
    let Some(mut link) = open_when_possible(&target, &outlet).await else { return };
    while outlet.ready().await {
        let batch = outlet.take().await;
        let mut has_failed = false;
        for ((encoding, message), dscp) in batch.messages.into_iter().zip(batch.dscps) {
            if let Err(error) = link.send(&ids, encoding, &message, dscp).await {
                has_failed = has_failed || !ip::is_too_large(&error);
                outlet.receiver.count_loss(error);
            }
        }
        // A socket is tied to an interface's index, and one that is made again has another.
        if has_failed && target.interface.is_some() {
            drop(link);
            let Some(new) = open_when_possible(&target, &outlet).await else { return };
            link = new;
        }
    }
}

/// `None` if the receiver is closed first.
async fn open_when_possible(target: &UdpTarget, outlet: &Outlet) -> Option<Link> {
    let mut has_warned = false;
    loop {
        let error = match Link::open(target).await {
            Ok(link) => return Some(link),
            Err(error) => error,
        };
        if outlet.receiver.is_closed() {
            outlet.receiver.abandon();
            return None;
        }
        if !has_warned {
            tracing::warn!(host = target.host, interface = target.interface, %error, "a receiver cannot be reached yet");
            has_warned = true;
        }
        tokio::time::sleep(Duration::from_secs(1)).await;
    }
}

/// The socket for one receiver. It is not connected, so a collector that is down causes no errors here.
struct Link {
    socket: UdpSocket,
    to: SocketAddr,
    may_segment: bool,
    segment_size: u16,
    /// The DSCP that the socket has.
    dscp: u8,
}

impl Link {
    async fn open(target: &UdpTarget) -> io::Result<Self> {
        let (local, port) = target.local;
        let all = tokio::net::lookup_host((target.host.as_str(), target.port)).await?;
        let fitting = all.filter(|to| local.is_none_or(|local| local.is_ipv4() == to.is_ipv4()));
        let to = fitting.min_by_key(SocketAddr::is_ipv6).ok_or(io::ErrorKind::AddrNotAvailable)?;
        let socket = Socket::new(Domain::for_address(to), Type::DGRAM, None)?;
        if let Some(name) = &target.interface {
            ip::set_interface(&(&socket).into(), name)?;
        }
        socket.bind(&SocketAddr::new(local.unwrap_or(usual_source(to)), port).into())?;
        ip::forbid_fragments(&(&socket).into())?;
        socket.set_nonblocking(true)?;
        Ok(Self {
            socket: UdpSocket::from_std(socket.into())?,
            to,
            may_segment: target.may_segment,
            segment_size: target.segment_size,
            dscp: 0,
        })
    }

    async fn send(
        &mut self,
        ids: &MessageIds,
        encoding: Encoding,
        message: &[u8],
        dscp: u8,
    ) -> io::Result<()> {
        if dscp != self.dscp {
            ip::set_dscp(&(&self.socket).into(), dscp)?;
            self.dscp = dscp;
        }
        let id = ids.take();
        let sent = self.send_segments(id, encoding, message).await;
        if sent.as_ref().is_err_and(ip::is_too_large)
            && self.may_segment
            && self.segment_size > SAFE_SIZE
        {
            tracing::warn!(to = %self.to, "max-segment-size is too large for the path, so {SAFE_SIZE} is used");
            self.segment_size = SAFE_SIZE;
            // With another id, in case some of the larger segments have left.
            return self.send_segments(ids.take(), encoding, message).await;
        }
        sent
    }

    async fn send_segments(
        &self,
        ids: (u32, u32),
        encoding: Encoding,
        message: &[u8],
    ) -> io::Result<()> {
        let segments = Segment::split(ids, message, self.segment_size)
            .filter(|all| self.may_segment || all.len() == 1)
            .ok_or_else(|| io::Error::other("it does not fit the receiver's datagrams"))?;
        for segment in segments {
            self.socket.send_to(&segment.write(encoding), self.to).await?;
        }
        Ok(())
    }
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

#[cfg(all(test, target_os = "linux"))]
mod tests {
    use rustix::net::sockopt::{Ipv4PathMtuDiscovery, ip_mtu_discover};

    use super::*;
    use crate::UdpListener;

    async fn open(to: SocketAddr, may_segment: bool) -> Link {
        let target = UdpTarget {
            host: to.ip().to_string(),
            port: to.port(),
            local: (None, 0),
            interface: Some("lo".to_owned()),
            may_segment,
            segment_size: 65_507,
        };
        Link::open(&target).await.unwrap()
    }

    #[tokio::test]
    async fn the_socket_is_on_its_interface_and_sets_the_bit_against_fragments() {
        let listener = UdpListener::bind((Ipv4Addr::LOCALHOST, 0).into()).await.unwrap();
        let socket = open(listener.address(), true).await.socket;
        assert_eq!(socket.device().unwrap().unwrap(), b"lo");
        assert_eq!(ip_mtu_discover(&socket), Ok(Ipv4PathMtuDiscovery::DO));
    }

    /// With IPv6's header, the largest datagram exceeds even loopback's MTU.
    #[tokio::test]
    async fn what_exceeds_the_mtu_is_segmented_or_lost_and_never_fragmented() {
        let mut listener = UdpListener::bind((Ipv6Addr::LOCALHOST, 0).into()).await.unwrap();
        let ids = MessageIds::new(1).unwrap();
        let message = vec![b'1'; 65_495];
        let mut link = open(listener.address(), false).await;
        assert!(ip::is_too_large(&link.send(&ids, Encoding::Json, &message, 0).await.unwrap_err()));
        let mut link = open(listener.address(), true).await;
        link.send(&ids, Encoding::Json, &message, 0).await.unwrap();
        assert_eq!(link.segment_size, SAFE_SIZE);
        assert_eq!(listener.receive().await.unwrap().0, message);
    }
}
