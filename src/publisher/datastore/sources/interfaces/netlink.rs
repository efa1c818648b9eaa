//! The link messages of rtnetlink(7). Numbers are in the machine's byte order, and attributes that are
//! not known are passed over.

use std::collections::HashSet;
use std::io;
use std::os::fd::OwnedFd;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use rustix::io::{Errno, retry_on_intr};
use rustix::net::netlink::SocketAddrNetlink;
use rustix::net::sockopt::{Timeout, set_socket_timeout};
use rustix::net::{self, AddressFamily, RecvFlags, SendFlags, SocketFlags, SocketType};

use super::link::{Counters, Direction, IFF_UP, Link};

const NLMSG_ERROR: u16 = 2;
const NLMSG_DONE: u16 = 3;
const RTM_NEWLINK: u16 = 16;
const RTM_DELLINK: u16 = 17;
const RTM_GETLINK: u16 = 18;
const NLM_F_REQUEST: u16 = 0x1;
const NLM_F_DUMP_INTR: u16 = 0x10;
const NLM_F_DUMP: u16 = 0x300;
const RTMGRP_LINK: u32 = 1;
const AF_UNSPEC: u8 = 0;
const IFLA_ADDRESS: u16 = 1;
const IFLA_IFNAME: u16 = 3;
const IFLA_OPERSTATE: u16 = 16;
const IFLA_STATS64: u16 = 23;
const IFNAMSIZ: usize = 16;
/// The sizes of `nlmsghdr`, `ifinfomsg` and `rtattr`.
const MESSAGE_HEADER: usize = 16;
const LINK_HEADER: usize = 16;
const ATTRIBUTE_HEADER: usize = 4;

/// The kernel answers as it is asked, so only a sandbox that swallows requests makes this run out.
const ANSWER_TIMEOUT: Duration = Duration::from_secs(5);
const MOST_DUMPS: usize = 3;

/// For the whole process, because `Interfaces` has no state, and reading and watching must agree on it.
static IS_GIVEN_UP: AtomicBool = AtomicBool::new(false);

pub(super) fn give_up(error: &io::Error) {
    if !IS_GIVEN_UP.swap(true, Ordering::Relaxed) {
        tracing::warn!(%error, "netlink cannot be used, so interfaces are polled in /proc and /sys");
    }
}

pub(super) fn is_given_up() -> bool {
    IS_GIVEN_UP.load(Ordering::Relaxed)
}

/// Whether descriptors or memory ran out. That passes, and files could not be read either.
pub(super) fn is_shortage(error: &io::Error) -> bool {
    let errno = Errno::from_io_error(error);
    matches!(errno, Some(Errno::MFILE | Errno::NFILE | Errno::NOMEM | Errno::NOBUFS))
}

/// The interfaces with these names, or all.
pub(super) fn links(names: Option<&[&str]>) -> io::Result<Vec<Link>> {
    let mut socket = Socket::open(0, ANSWER_TIMEOUT)?;
    let Some(names) = names else { return socket.all_links() };
    // The kernel cannot be asked for a name whose bytes were replaced.
    if names.iter().any(|name| name.contains(char::REPLACEMENT_CHARACTER)) {
        let names: HashSet<&str> = names.iter().copied().collect();
        let mut links = socket.all_links()?;
        links.retain(|link| names.contains(link.name.as_str()));
        return Ok(links);
    }
    let mut links = Vec::new();
    for name in names {
        links.extend(socket.link_named(name)?);
    }
    Ok(links)
}

/// What the kernel announces.
pub(super) enum News {
    /// It is new or has changed, perhaps in its name.
    Present(Link),
    Gone(Link),
    /// Announcements were dropped, because they came faster than they were read.
    Overrun,
}

pub(super) struct Listener(Socket);

impl Listener {
    pub fn open(timeout: Duration) -> io::Result<Self> {
        Socket::open(RTMGRP_LINK, timeout).map(Self)
    }

    /// Waits for one datagram, or for the timeout.
    pub fn news(&mut self) -> io::Result<Vec<News>> {
        let messages = match self.0.receive() {
            Ok(messages) => messages,
            Err(Errno::AGAIN) => return Ok(Vec::new()),
            Err(Errno::NOBUFS) => return Ok(vec![News::Overrun]),
            Err(errno) => return Err(errno.into()),
        };
        let mut news = Vec::new();
        for message in messages {
            match message.kind {
                RTM_NEWLINK => news.extend(parse_link(message.body).map(News::Present)),
                RTM_DELLINK => news.extend(parse_link(message.body).map(News::Gone)),
                _ => {}
            }
        }
        Ok(news)
    }
}

struct Socket {
    descriptor: OwnedFd,
    buffer: Vec<u8>,
}

impl Socket {
    fn open(groups: u32, timeout: Duration) -> io::Result<Self> {
        let descriptor =
            net::socket_with(AddressFamily::NETLINK, SocketType::RAW, SocketFlags::CLOEXEC, None)?;
        net::bind(&descriptor, &SocketAddrNetlink::new(0, groups))?;
        set_socket_timeout(&descriptor, Timeout::Recv, Some(timeout))?;
        // The kernel fills datagrams up to this size if the reader has room for them.
        Ok(Self { descriptor, buffer: vec![0; 32 * 1024] })
    }

    fn link_named(&mut self, name: &str) -> io::Result<Option<Link>> {
        if name.is_empty() || name.len() >= IFNAMSIZ || name.contains('\0') {
            return Ok(None);
        }
        let mut attribute = Vec::new();
        attribute.extend(((ATTRIBUTE_HEADER + IFNAMSIZ) as u16).to_ne_bytes());
        attribute.extend(IFLA_IFNAME.to_ne_bytes());
        attribute.extend(name.as_bytes());
        attribute.resize(ATTRIBUTE_HEADER + IFNAMSIZ, 0);
        self.ask(NLM_F_REQUEST, &attribute)?;
        loop {
            for message in self.receive()? {
                match (message.kind, message.error()) {
                    (_, Some(Errno::NODEV)) => return Ok(None),
                    (_, Some(errno)) => return Err(errno.into()),
                    // The kernel also answers to an interface's alternative names.
                    (RTM_NEWLINK, _) => {
                        return Ok(parse_link(message.body).filter(|link| link.name == name));
                    }
                    _ => {}
                }
            }
        }
    }

    /// A dump during which interfaces come or go may skip others, and nothing would announce those. So
    /// it is repeated. If none is undisturbed, they fill each other's gaps.
    fn all_links(&mut self) -> io::Result<Vec<Link>> {
        let mut earlier: Vec<Link> = Vec::new();
        for _ in 0..MOST_DUMPS {
            let (links, was_disturbed) = self.dump()?;
            if !was_disturbed {
                return Ok(links);
            }
            let names: HashSet<&str> = links.iter().map(|link| link.name.as_str()).collect();
            let indexes: HashSet<u32> = links.iter().map(|link| link.index).collect();
            earlier.retain(|old| !names.contains(&*old.name) && !indexes.contains(&old.index));
            earlier.extend(links);
        }
        Ok(earlier)
    }

    fn dump(&mut self) -> io::Result<(Vec<Link>, bool)> {
        self.ask(NLM_F_REQUEST | NLM_F_DUMP, &[])?;
        let mut links = Vec::new();
        let mut was_disturbed = false;
        loop {
            for message in self.receive()? {
                was_disturbed |= message.flags & NLM_F_DUMP_INTR != 0;
                match (message.kind, message.error()) {
                    (_, Some(errno)) => return Err(errno.into()),
                    (NLMSG_DONE, _) => return Ok((links, was_disturbed)),
                    (RTM_NEWLINK, _) => links.extend(parse_link(message.body)),
                    _ => {}
                }
            }
        }
    }

    /// Each answer is read to its end before the next request, so requests need no numbers.
    fn ask(&self, flags: u16, attributes: &[u8]) -> io::Result<()> {
        let mut request = Vec::new();
        request.extend(((MESSAGE_HEADER + LINK_HEADER + attributes.len()) as u32).to_ne_bytes());
        request.extend(RTM_GETLINK.to_ne_bytes());
        request.extend(flags.to_ne_bytes());
        request.resize(MESSAGE_HEADER + LINK_HEADER, 0);
        request.extend(attributes);
        let kernel = SocketAddrNetlink::new(0, 0);
        retry_on_intr(|| net::sendto(&self.descriptor, &request, SendFlags::empty(), &kernel))?;
        Ok(())
    }

    /// The messages of one datagram. There are none if it is not the kernel's.
    fn receive(&mut self) -> Result<Vec<Message<'_>>, Errno> {
        let Self { descriptor, buffer } = self;
        let peek = RecvFlags::PEEK | RecvFlags::TRUNC;
        let (_, size) = retry_on_intr(|| net::recv(&*descriptor, &mut [0u8; 0], peek))?;
        if size > buffer.len() {
            buffer.resize(size, 0);
        }
        let (size, _, sender) =
            retry_on_intr(|| net::recvfrom(&*descriptor, &mut buffer[..], RecvFlags::empty()))?;
        let sender = sender.and_then(|sender| SocketAddrNetlink::try_from(sender).ok());
        if sender.is_none_or(|sender| sender.pid() != 0) {
            return Ok(Vec::new());
        }
        let mut messages = Vec::new();
        let mut rest = &buffer[..size];
        while let Some((message, after)) = split_message(rest) {
            messages.push(message);
            rest = after;
        }
        Ok(messages)
    }
}

struct Message<'a> {
    kind: u16,
    flags: u16,
    body: &'a [u8],
}

impl Message<'_> {
    fn error(&self) -> Option<Errno> {
        if self.kind != NLMSG_ERROR && self.kind != NLMSG_DONE {
            return None;
        }
        let code = i32::from_ne_bytes(bytes_at(self.body, 0)?);
        (-4095..0).contains(&code).then(|| Errno::from_raw_os_error(-code))
    }
}

fn bytes_at<const N: usize>(bytes: &[u8], offset: usize) -> Option<[u8; N]> {
    bytes.get(offset..)?.first_chunk().copied()
}

/// The first message, and what follows its padding.
fn split_message(bytes: &[u8]) -> Option<(Message<'_>, &[u8])> {
    let length = u32::from_ne_bytes(bytes_at(bytes, 0)?) as usize;
    let message = Message {
        kind: u16::from_ne_bytes(bytes_at(bytes, 4)?),
        flags: u16::from_ne_bytes(bytes_at(bytes, 6)?),
        body: bytes.get(MESSAGE_HEADER..length)?,
    };
    Some((message, bytes.get(length.next_multiple_of(4)..).unwrap_or_default()))
}

/// The type and value of the first attribute, and what follows its padding.
fn split_attribute(bytes: &[u8]) -> Option<(u16, &[u8], &[u8])> {
    let length = usize::from(u16::from_ne_bytes(bytes_at(bytes, 0)?));
    let kind = u16::from_ne_bytes(bytes_at(bytes, 2)?);
    let value = bytes.get(ATTRIBUTE_HEADER..length)?;
    Some((kind, value, bytes.get(length.next_multiple_of(4)..).unwrap_or_default()))
}

fn parse_link(body: &[u8]) -> Option<Link> {
    // A bridge uses the same messages, with its own family, for ports that join and leave it.
    if *body.first()? != AF_UNSPEC {
        return None;
    }
    let mut link = Link {
        hardware: u16::from_ne_bytes(bytes_at(body, 2)?),
        index: u32::from_ne_bytes(bytes_at(body, 4)?),
        is_up: u32::from_ne_bytes(bytes_at(body, 8)?) & IFF_UP != 0,
        ..Link::default()
    };
    let mut rest = body.get(LINK_HEADER..)?;
    while let Some((kind, value, after)) = split_attribute(rest) {
        match kind {
            IFLA_IFNAME => {
                let name = value.split(|byte| *byte == 0).next()?;
                link.name = String::from_utf8_lossy(name).into_owned();
            }
            IFLA_ADDRESS => {
                let octets: Vec<String> = value.iter().map(|byte| format!("{byte:02x}")).collect();
                link.address = octets.join(":");
            }
            IFLA_OPERSTATE => link.state = value.first().map_or(0, |state| usize::from(*state)),
            IFLA_STATS64 => link.counters = parse_counters(value),
            _ => {}
        }
        rest = after;
    }
    (!link.name.is_empty()).then_some(link)
}

/// `rtnl_link_stats64` starts with pairs for received and sent: packets, bytes, errors and drops.
fn parse_counters(value: &[u8]) -> Counters {
    let field = |at: usize| bytes_at(value, at * 8).map_or(0, u64::from_ne_bytes);
    let direction = |first: usize| Direction {
        packets: field(first),
        bytes: field(first + 2),
        errors: field(first + 4),
        drops: field(first + 6),
    };
    let mut received = direction(0);
    // `/proc/net/dev` counts `rx_missed_errors` among the drops.
    received.drops = received.drops.wrapping_add(field(15));
    Counters { received, sent: direction(1), multicasts_received: field(8) }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn attribute(kind: u16, value: &[u8]) -> Vec<u8> {
        let length = (ATTRIBUTE_HEADER + value.len()) as u16;
        let mut bytes = [&length.to_ne_bytes(), &kind.to_ne_bytes(), value].concat();
        bytes.resize(bytes.len().next_multiple_of(4), 0);
        bytes
    }

    /// No virtual interface counts errors or missed packets, so the kernel cannot be made to show this.
    #[test]
    fn counters_are_summed_as_in_proc_and_unknown_attributes_are_passed_over() {
        let fields: Vec<u8> = (0..25u64).flat_map(|at| (100 - at).to_ne_bytes()).collect();
        let body = [
            vec![0; LINK_HEADER],
            attribute(999, b"later"),
            attribute(IFLA_IFNAME, b"eth0\0"),
            attribute(IFLA_STATS64, &fields),
        ]
        .concat();
        let leaves = parse_link(&body).unwrap().counters.leaves();
        let leaves: Vec<_> =
            leaves.iter().map(|(leaf, value)| (&leaf[11..], value.parse().unwrap())).collect();
        let expected = [
            ("in-octets", 98),
            ("in-unicast-pkts", 100 - 92),
            ("in-multicast-pkts", 92),
            ("in-discards", 94 + 85),
            ("in-errors", 96),
            ("out-octets", 97),
            ("out-unicast-pkts", 99),
            ("out-discards", 93),
            ("out-errors", 95),
        ];
        assert_eq!(leaves, expected);
        for length in 0..body.len() {
            _ = parse_link(&body[..length]);
        }
    }

    #[test]
    fn names_that_no_interface_can_have_are_absent() {
        let names = ["", "../lo", "lo\0", "lo\0x", "lo:1", "sixteen-bytes-xx", &"x".repeat(70_000)];
        assert!(links(Some(&names)).unwrap().is_empty());
        assert_eq!(links(Some(&["lo"])).unwrap().len(), 1);
    }
}
