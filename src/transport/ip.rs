//! The socket options that decide what is in the IP header.

use std::io;

use socket2::SockRef;

/// Marks all that a socket sends from now on (RFC 2474).
pub(super) fn set_dscp(socket: &SockRef<'_>, dscp: u8) -> io::Result<()> {
    // The field's two lowest bits are for congestion notification.
    let field = u32::from(dscp) << 2;
    if !socket.local_addr()?.is_ipv6() {
        return socket.set_tos_v4(field);
    }
    // An IPv6 socket may have an IPv4 peer. A system that has no such sockets refuses the option.
    _ = socket.set_tos_v4(field);
    socket.set_tclass_v6(field)
}

/// Has a datagram that is too large for the path refused, and not cut up (draft-ietf-netconf-udp-notif
/// section 4.1).
#[cfg(target_os = "linux")]
pub(crate) fn forbid_fragments(socket: &SockRef<'_>) -> io::Result<()> {
    use rustix::net::sockopt::{self, Ipv4PathMtuDiscovery, Ipv6PathMtuDiscovery};
    if socket.local_addr()?.is_ipv6() {
        sockopt::set_ipv6_mtu_discover(&**socket, Ipv6PathMtuDiscovery::DO)?;
    }
    Ok(sockopt::set_ip_mtu_discover(&**socket, Ipv4PathMtuDiscovery::DO)?)
}

#[cfg(not(target_os = "linux"))]
pub(crate) fn forbid_fragments(_: &SockRef<'_>) -> io::Result<()> {
    Ok(())
}

/// Whether a datagram was refused for its size.
pub(crate) fn is_too_large(error: &io::Error) -> bool {
    rustix::io::Errno::from_io_error(error) == Some(rustix::io::Errno::MSGSIZE)
}

/// Has all that a socket sends leave by one interface.
#[cfg(target_os = "linux")]
pub(super) fn set_interface(socket: &SockRef<'_>, name: &str) -> io::Result<()> {
    // The kernel would take no name for any interface, and cut a long one short.
    if !(1..16).contains(&name.len()) {
        return Err(rustix::io::Errno::NODEV.into());
    }
    socket.bind_device(Some(name.as_bytes()))
}

#[cfg(not(target_os = "linux"))]
pub(super) fn set_interface(_: &SockRef<'_>, _: &str) -> io::Result<()> {
    Err(io::ErrorKind::Unsupported.into())
}
