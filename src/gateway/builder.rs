//! What a gateway is given once: its addresses and its files.

use std::net::SocketAddr;
use std::path::PathBuf;
use std::sync::Arc;

use super::rejects::Rejects;
use super::shared::Shared;
use super::{Gateway, GatewaySettings, netconf, udp, unusable};
use crate::{Carrier, Result};

/// Builds a [`Gateway`].
#[derive(Debug)]
#[must_use]
pub struct GatewayBuilder {
    settings: GatewaySettings,
    /// Where to listen, and the collector.
    udp: Option<(SocketAddr, SocketAddr)>,
    segment_size: u16,
    netconf: Option<netconf::Endpoints>,
    carrier: Carrier,
    rejects: Option<(PathBuf, u64)>,
}

impl GatewayBuilder {
    pub(super) fn new(settings: GatewaySettings) -> Self {
        Self {
            settings,
            udp: None,
            segment_size: udp::USUAL_SEGMENT_SIZE,
            netconf: None,
            carrier: Carrier::Envelope,
            rejects: None,
        }
    }

    /// Takes UDP-notif at `address`, and sends signed envelopes to `collector`.
    pub fn udp(mut self, address: SocketAddr, collector: SocketAddr) -> Self {
        self.udp = Some((address, collector));
        self
    }

    /// The largest datagram that is sent, from 64 to 65,507 bytes. The default is 1,400.
    pub fn segment_size(mut self, bytes: u16) -> Self {
        self.segment_size = bytes;
        self
    }

    /// Serves NETCONF over SSH at `address`, for the device at `upstream`, which is
    /// `netconf://HOST[:830]`.
    ///
    /// If the file `host_key` is missing, a key is made there, with its public half beside it in a
    /// `.pub` file. The device must have a key from `upstream_host_key`, a `.pub` or `known_hosts` file
    /// that is read again for each login.
    pub fn netconf(
        mut self,
        address: SocketAddr,
        host_key: impl Into<PathBuf>,
        upstream: impl Into<String>,
        upstream_host_key: impl Into<PathBuf>,
    ) -> Self {
        self.netconf = Some(netconf::Endpoints {
            address,
            host_key: host_key.into(),
            upstream: upstream.into(),
            upstream_host_key: upstream_host_key.into(),
        });
        self
    }

    /// How notifications over NETCONF carry their signatures. UDP-notif always has envelopes.
    pub fn carrier(mut self, carrier: Carrier) -> Self {
        self.carrier = carrier;
        self
    }

    /// Keeps what was not passed on in this file, with the reason, as lines of JSON. The older half
    /// moves to a file with `.1` added to its name, and the two stay within `bytes`, at least 64 KiB.
    pub fn rejects(mut self, path: impl Into<PathBuf>, bytes: u64) -> Self {
        self.rejects = Some((path.into(), bytes));
        self
    }

    /// Tries the keys and opens the sockets. What arrives from now on is served by [`Gateway::run`].
    pub async fn bind(self) -> Result<Gateway> {
        if self.udp.is_none() && self.netconf.is_none() {
            return Err(unusable("a gateway needs an address for UDP-notif or for NETCONF"));
        }
        let rejects = self.rejects.map(|(path, bytes)| Rejects::open(path, bytes)).transpose()?;
        let collector = self.udp.map(|(_, collector)| collector);
        let shared = Arc::new(Shared::new(self.settings, collector, rejects)?);
        let mut gateway = Gateway { shared: Arc::clone(&shared), udp: None, netconf: None };
        if let Some((address, collector)) = self.udp {
            let shared = Arc::clone(&shared);
            gateway.udp = Some(udp::Relay::bind(shared, address, collector, self.segment_size)?);
        }
        if let Some(endpoints) = self.netconf {
            gateway.netconf = Some(netconf::Proxy::bind(shared, endpoints, self.carrier).await?);
        }
        Ok(gateway)
    }
}
