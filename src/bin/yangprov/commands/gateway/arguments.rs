//! The flags of `yangprov gateway`.

use std::net::SocketAddr;
use std::path::PathBuf;

use yang_provenance::Carrier;

use crate::daemon::KeyOptions;

#[derive(Clone, clap::Args)]
#[command(after_help = "With no [[device]] in the file, UDP-notif is taken from loopback only. \
                        SIGHUP reloads the keys, devices and users.")]
pub struct Arguments {
    /// Where keys and rejected messages are kept; it is made if need be
    #[arg(long, value_name = "DIR")]
    pub(super) state_dir: PathBuf,
    /// A configuration file in TOML; these options win over it
    #[arg(long, value_name = "FILE")]
    pub(super) config: Option<PathBuf>,
    /// Take UDP-notif from the devices here, such as 127.0.0.1:10003; port 0 takes any free one
    #[arg(long, value_name = "ADDR")]
    pub(super) udp: Option<SocketAddr>,
    /// Send the signed envelopes to this collector: udp://HOST:PORT
    #[arg(long, value_name = "URL")]
    pub(super) to: Option<String>,
    /// Serve NETCONF over SSH here, such as 127.0.0.1:8830
    #[arg(long, value_name = "ADDR")]
    pub(super) netconf: Option<SocketAddr>,
    /// The device behind that: netconf://HOST[:PORT]
    #[arg(long, value_name = "URL")]
    pub(super) upstream: Option<String>,
    /// The device's public SSH key, or a known_hosts file
    #[arg(long, value_name = "FILE")]
    pub(super) upstream_host_key: Option<PathBuf>,
    /// NETCONF: envelope, or annotation for clients that know no envelope [default: envelope]
    #[arg(long, value_name = "CARRIER")]
    pub(super) carry: Option<Carrier>,
    /// The one name that the NETCONF device, or an unlisted sender on loopback, may have [default: any.
    /// A message that has none gets the upstream's, or this machine's]
    #[arg(long, value_name = "NAME")]
    pub(super) hostname: Option<String>,
    #[command(flatten)]
    pub(super) key: KeyOptions,
    /// Countersign what comes signed, instead of passing it on as it is
    #[arg(long)]
    pub(super) countersign: bool,
    /// Serve the counters for Prometheus here, without a login
    #[arg(long, value_name = "ADDR")]
    pub(super) metrics: Option<SocketAddr>,
}
