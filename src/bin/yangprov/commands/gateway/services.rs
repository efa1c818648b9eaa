//! What the gateway serves, from the command line and the file together.

use std::net::SocketAddr;
use std::path::PathBuf;

use yang_provenance::Carrier;

use super::arguments::Arguments;
use super::config::Config;
use crate::failure::{About, Failure, Result};

/// At least one of the two is there.
pub struct Services {
    pub udp: Option<UdpService>,
    pub netconf: Option<NetconfService>,
}

pub struct UdpService {
    pub listen: SocketAddr,
    pub collector: SocketAddr,
}

pub struct NetconfService {
    pub listen: SocketAddr,
    /// The device's URL.
    pub upstream: String,
    /// The file with the device's public SSH key.
    pub upstream_host_key: PathBuf,
}

impl Services {
    pub async fn choose(arguments: &Arguments, config: &Config) -> Result<Self> {
        let udp = udp(arguments, config).await?;
        let netconf = netconf(arguments, config)?;
        if udp.is_none() && netconf.is_none() {
            return Err(Failure::new(
                "give --udp and --to, or --netconf, --upstream and --upstream-host-key",
            ));
        }
        if netconf.is_none() && arguments.carry == Some(Carrier::Annotation) {
            return Err(Failure::new("--carry is for NETCONF; UDP-notif always has envelopes"));
        }
        Ok(Self { udp, netconf })
    }
}

async fn udp(arguments: &Arguments, config: &Config) -> Result<Option<UdpService>> {
    let listen = arguments.udp.or(config.udp.listen);
    let to = arguments.to.as_ref().or(config.udp.to.as_ref());
    match (listen, to) {
        (Some(listen), Some(to)) => {
            Ok(Some(UdpService { listen, collector: collector(to).await.about(to)? }))
        }
        (None, None) => Ok(None),
        (Some(_), None) => Err(Failure::new("--udp needs --to, the collector")),
        (None, Some(_)) => Err(Failure::new("--to needs --udp, where to listen")),
    }
}

async fn collector(url: &str) -> Result<SocketAddr> {
    let address = url.strip_prefix("udp://");
    let address = address.ok_or_else(|| Failure::new("a collector is udp://HOST:PORT"))?;
    let all = tokio::net::lookup_host(address.trim_end_matches('/')).await?;
    all.min_by_key(SocketAddr::is_ipv6).ok_or_else(|| Failure::new("the name has no address"))
}

fn netconf(arguments: &Arguments, config: &Config) -> Result<Option<NetconfService>> {
    let listen = arguments.netconf.or(config.netconf.listen);
    let upstream = arguments.upstream.clone().or(config.netconf.upstream.clone());
    let upstream_host_key = match &arguments.upstream_host_key {
        Some(path) => Some(path.clone()),
        None => config.file.existing(&config.netconf.upstream_host_key)?,
    };
    match (listen, upstream, upstream_host_key) {
        (Some(listen), Some(upstream), Some(upstream_host_key)) => {
            Ok(Some(NetconfService { listen, upstream, upstream_host_key }))
        }
        (None, None, None) => Ok(None),
        (None, ..) => Err(Failure::new("an upstream needs --netconf, where to listen")),
        (_, None, _) => Err(Failure::new("--netconf needs --upstream, the device")),
        (.., None) => Err(Failure::new("--upstream needs --upstream-host-key, its public SSH key")),
    }
}
