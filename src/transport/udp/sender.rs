//! Sends a publisher's notifications to one configured receiver.

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr};
use std::time::Duration;

use tokio::net::UdpSocket;

use crate::publisher::UdpTarget;
use crate::transport::service::Outlet;
use crate::wire::udp_notif::Segment;

/// Serves one receiver instance until it is closed. While its name does not resolve, messages wait.
pub(in crate::transport) async fn send(target: UdpTarget, publisher_id: u32, mut outlet: Outlet) {
    let mut has_warned = false;
    let (socket, to) = loop {
        let error = match open(&target).await {
            Ok(opened) => break opened,
            Err(error) => error,
        };
        if outlet.receiver.is_closed() {
            outlet.receiver.abandon();
            return;
        }
        if !has_warned {
            tracing::warn!(host = target.host, %error, "a receiver cannot be reached yet");
            has_warned = true;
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
