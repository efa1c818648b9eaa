//! The datagrams that Linux dropped because a socket's buffer was full.

use std::net::UdpSocket;
use std::sync::Mutex;

use crate::sync::lock;

pub(super) struct KernelDrops {
    table: &'static str,
    inode: String,
    /// The last count, which still holds once the socket is closed.
    last: Mutex<u64>,
}

impl KernelDrops {
    pub fn of(socket: &UdpSocket) -> Option<Self> {
        let is_ipv4 = socket.local_addr().ok()?.is_ipv4();
        let table = if is_ipv4 { "/proc/self/net/udp" } else { "/proc/self/net/udp6" };
        let inode = rustix::fs::fstat(socket).ok()?.st_ino.to_string();
        Some(Self { table, inode, last: Mutex::new(0) })
    }

    pub fn count(&self) -> u64 {
        const INODE_COLUMN: usize = 9;
        let table = std::fs::read_to_string(self.table).unwrap_or_default();
        let is_this_socket =
            |row: &&str| row.split_whitespace().nth(INODE_COLUMN) == Some(&self.inode);
        let drops =
            table.lines().find(is_this_socket).and_then(|row| row.split_whitespace().last());
        let mut last = lock(&self.last);
        if let Some(count) = drops.and_then(|drops| drops.parse().ok()) {
            *last = count;
        }
        *last
    }
}
