//! Sends to the collector, from a socket of its own for each socket of a device.
//!
//! A collector knows a message's segments by their sender, publisher id and message id, and devices use
//! the same ids. With these sockets the ids can stay as they were, and no two messages are mixed.

use std::collections::{HashMap, VecDeque};
use std::io;
use std::net::{IpAddr, SocketAddr, UdpSocket};
use std::sync::{Arc, Mutex};

use rustix::process::{Resource, getrlimit};

use crate::Encoding;
use crate::sync::lock;
use crate::transport::ip;
use crate::transport::udp::usual_source;
use crate::wire::udp_notif::{SAFE_SIZE, Segment};

/// A message that is ready for the collector.
pub(super) struct Signed {
    /// The device's socket.
    pub from: SocketAddr,
    /// The address to send it from, if the device has one of its own.
    pub source: Option<IpAddr>,
    /// The publisher id and the message id that it came with.
    pub ids: (u32, u32),
    pub encoding: Encoding,
    pub bytes: Vec<u8>,
}

/// A device's socket, and the address that its messages leave from.
type Key = (SocketAddr, IpAddr);

pub(super) struct Outlets {
    collector: SocketAddr,
    segment_size: u16,
    most: usize,
    open: Mutex<Open>,
}

#[derive(Default)]
struct Open {
    sockets: HashMap<Key, Outlet>,
    /// The order in which they are considered for closing.
    ring: VecDeque<Key>,
}

struct Outlet {
    socket: Arc<UdpSocket>,
    /// Whether it was used since it was last considered for closing.
    is_active: bool,
}

impl Outlets {
    pub fn new(collector: SocketAddr, segment_size: u16) -> Self {
        // Half of the files that the process may open, and about half of Linux's ephemeral ports.
        let files = getrlimit(Resource::Nofile).current.unwrap_or(u64::MAX);
        let most = (files / 2).clamp(1, 16_384) as usize;
        Self { collector, segment_size, most, open: Mutex::default() }
    }

    pub fn send(&self, message: &Signed) -> io::Result<()> {
        match self.send_segments(message, self.segment_size) {
            Err(error) if ip::is_too_large(&error) && self.segment_size > SAFE_SIZE => {
                self.send_segments(message, SAFE_SIZE)
            }
            outcome => outcome,
        }
    }

    fn send_segments(&self, message: &Signed, size: u16) -> io::Result<()> {
        let segments = Segment::split(message.ids, &message.bytes, size)
            .ok_or_else(|| io::Error::other("it needs more segments than UDP-notif can number"))?;
        let source = message.source.unwrap_or(usual_source(self.collector));
        let socket = self.socket((message.from, source))?;
        for segment in segments {
            // The first error may be the news that an earlier datagram found the collector down.
            let datagram = segment.write(message.encoding);
            socket.send(&datagram).or_else(|_| socket.send(&datagram))?;
        }
        Ok(())
    }

    fn socket(&self, key: Key) -> io::Result<Arc<UdpSocket>> {
        let mut open = lock(&self.open);
        if let Some(outlet) = open.sockets.get_mut(&key) {
            outlet.is_active = true;
            return Ok(Arc::clone(&outlet.socket));
        }
        if open.sockets.len() >= self.most {
            open.close_one();
        }
        let socket = Arc::new(UdpSocket::bind((key.1, 0))?);
        socket.connect(self.collector)?;
        ip::forbid_fragments(&(&*socket).into())?;
        // Nothing reads it, so it should hold as little as the kernel allows.
        _ = socket2::SockRef::from(&*socket).set_recv_buffer_size(0);
        open.sockets.insert(key, Outlet { socket: Arc::clone(&socket), is_active: false });
        open.ring.push_back(key);
        Ok(socket)
    }
}

impl Open {
    /// Spares those that are in use, so that a sender of ever new ports closes mostly its own.
    fn close_one(&mut self) {
        while let Some(key) = self.ring.pop_front() {
            match self.sockets.get_mut(&key) {
                Some(outlet) if outlet.is_active => {
                    outlet.is_active = false;
                    self.ring.push_back(key);
                }
                _ => {
                    self.sockets.remove(&key);
                    return;
                }
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// With IPv6's header, the largest datagram exceeds even loopback's MTU.
    #[test]
    fn what_exceeds_the_mtu_goes_in_smaller_segments() {
        let collector = UdpSocket::bind("[::1]:0").unwrap();
        let from = collector.local_addr().unwrap();
        let bytes = vec![b'1'; 65_495];
        let message = Signed { from, source: None, ids: (1, 1), encoding: Encoding::Json, bytes };
        Outlets::new(from, 65_507).send(&message).unwrap();
        assert_eq!(collector.recv(&mut vec![0; 1 << 16]).unwrap(), usize::from(SAFE_SIZE));
    }

    #[test]
    fn a_sender_of_ever_new_ports_leaves_a_steady_one_its_socket() {
        let here = IpAddr::from([127, 0, 0, 1]);
        let outlets = Outlets { most: 8, ..Outlets::new((here, 9).into(), 1232) };
        let socket = |port: u16| outlets.socket(((here, port).into(), here)).unwrap();
        let steady = socket(1);
        for port in 2..100 {
            assert!(Arc::ptr_eq(&steady, &socket(1)));
            socket(port);
        }
        assert_eq!(lock(&outlets.open).sockets.len(), 8);
    }
}
