//! `yangprov gateway`.

mod config;
mod metrics;
mod settings;

use std::net::SocketAddr;
use std::path::PathBuf;

use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};
use tokio::signal::unix::{SignalKind, signal};
use yang_provenance::{Carrier, Gateway, GatewayBuilder, GatewayHandle};

use self::config::Config;
use crate::failure::{About, Failure, Result, Status};
use crate::{remark, say, state};

#[derive(Clone, clap::Args)]
#[command(after_help = "With no [[device]] in the file, UDP-notif is taken from loopback only. \
                        SIGHUP reloads the keys, devices and users.")]
pub struct Arguments {
    /// Where keys and rejected messages are kept; it is made if need be
    #[arg(long, value_name = "DIR")]
    state_dir: PathBuf,
    /// A configuration file in TOML; these options win over it
    #[arg(long, value_name = "FILE")]
    config: Option<PathBuf>,
    /// Take UDP-notif from the devices here, such as 127.0.0.1:10003; port 0 takes any free one
    #[arg(long, value_name = "ADDR")]
    udp: Option<SocketAddr>,
    /// Send the signed envelopes to this collector: udp://HOST:PORT
    #[arg(long, value_name = "URL")]
    to: Option<String>,
    /// Serve NETCONF over SSH here, such as 127.0.0.1:8830
    #[arg(long, value_name = "ADDR")]
    netconf: Option<SocketAddr>,
    /// The device behind that: netconf://HOST[:PORT]
    #[arg(long, value_name = "URL")]
    upstream: Option<String>,
    /// The device's public SSH key, or a known_hosts file
    #[arg(long, value_name = "FILE")]
    upstream_host_key: Option<PathBuf>,
    /// NETCONF: envelope, or annotation for clients that know no envelope [default: envelope]
    #[arg(long, value_name = "CARRIER")]
    carry: Option<Carrier>,
    /// The one name that the NETCONF device, or an unlisted sender on loopback, may have [default: any.
    /// A message that has none gets the upstream's, or this machine's]
    #[arg(long, value_name = "NAME")]
    hostname: Option<String>,
    #[command(flatten)]
    key: state::KeyOptions,
    /// Countersign what comes signed, instead of passing it on as it is
    #[arg(long)]
    countersign: bool,
    /// Serve the counters for Prometheus here, without a login
    #[arg(long, value_name = "ADDR")]
    metrics: Option<SocketAddr>,
}

/// What is served, from the command line and the file together.
struct Services {
    /// Where to listen, and the collector.
    udp: Option<(SocketAddr, SocketAddr)>,
    /// Where to listen, the device, and the file with its key.
    netconf: Option<(SocketAddr, String, PathBuf)>,
}

impl Arguments {
    pub async fn run(self) -> Result<Status> {
        let (interrupted, mut hangups) = (crate::interrupted()?, signal(SignalKind::hangup())?);
        let config = Config::read(self.config.as_deref())?;
        let services = self.services(&config).await?;
        let upstream = services.netconf.as_ref().map(|(_, url, _)| url.clone());
        let _lock = state::lock(&self.state_dir)?;
        raise_file_limit();
        let (identity, settings) = settings::load(&self, &config, upstream.as_deref(), true)?;
        let gateway = self.build(&config, services, Gateway::builder(settings))?.bind().await?;
        identity.publish()?;

        let mut ready = "ready".to_owned();
        let mut addresses =
            vec![("udp", gateway.udp_address()), ("netconf", gateway.netconf_address())];
        if let Some(address) = self.metrics.or(config.metrics) {
            let handle = gateway.handle();
            let text = move || metrics::text(&handle.counters());
            addresses.push(("metrics", Some(crate::metrics::serve(address, text).await?)));
        }
        for (name, address) in addresses {
            ready.extend(address.map(|address| format!(" {name}={address}")));
        }
        say(format!("{ready} kid={}", identity.kid))?;

        let (handle, for_summary) = (gateway.handle(), gateway.handle());
        // A hardware key may take seconds to open, so this has a task of its own.
        tokio::spawn(async move {
            while hangups.recv().await.is_some() {
                match tokio::task::block_in_place(|| {
                    self.reload(&handle, &config, upstream.as_deref())
                }) {
                    Ok(kid) => _ = say(format!("reloaded kid={kid}")),
                    Err(error) => remark(format!("the old settings stay in use: {error}")),
                }
            }
        });
        gateway.run(interrupted).await?;
        remark(metrics::summary(&for_summary.counters()));
        Ok(Status::Done)
    }

    /// Returns the kid. After an error nothing has changed.
    fn reload(
        &self,
        handle: &GatewayHandle,
        first: &Config,
        upstream: Option<&str>,
    ) -> Result<String> {
        let config = Config::read(self.config.as_deref())?;
        let (identity, settings) = settings::load(self, &config, upstream, false)?;
        handle.reload(settings)?;
        identity.publish().unwrap_or_else(remark);
        for name in config.changes_for_restart(first) {
            remark(format!("warning: the change to {name} needs a restart"));
        }
        Ok(identity.kid)
    }

    async fn services(&self, config: &Config) -> Result<Services> {
        let to = self.to.as_ref().or(config.udp.to.as_ref());
        let udp = match (self.udp.or(config.udp.listen), to) {
            (Some(address), Some(to)) => Some((address, collector(to).await.about(to)?)),
            (None, None) => None,
            (Some(_), None) => return Err(Failure::new("--udp needs --to, the collector")),
            (None, Some(_)) => return Err(Failure::new("--to needs --udp, where to listen")),
        };
        let upstream = self.upstream.clone().or(config.netconf.upstream.clone());
        let pinned = match &self.upstream_host_key {
            Some(path) => Some(path.clone()),
            None => config.file.existing(&config.netconf.upstream_host_key)?,
        };
        let netconf = match (self.netconf.or(config.netconf.listen), upstream, pinned) {
            (Some(address), Some(upstream), Some(pinned)) => Some((address, upstream, pinned)),
            (None, None, None) => None,
            (None, ..) => return Err(Failure::new("an upstream needs --netconf, where to listen")),
            (_, None, _) => return Err(Failure::new("--netconf needs --upstream, the device")),
            (.., None) => {
                return Err(Failure::new(
                    "--upstream needs --upstream-host-key, its public SSH key",
                ));
            }
        };
        if udp.is_none() && netconf.is_none() {
            return Err(Failure::new(
                "give --udp and --to, or --netconf, --upstream and --upstream-host-key",
            ));
        } else if netconf.is_none() && self.carry == Some(Carrier::Annotation) {
            return Err(Failure::new("--carry is for NETCONF; UDP-notif always has envelopes"));
        }
        Ok(Services { udp, netconf })
    }

    fn build(
        &self,
        config: &Config,
        services: Services,
        mut builder: GatewayBuilder,
    ) -> Result<GatewayBuilder> {
        const REJECTED_BYTES: u64 = 16 << 20;
        if let Some((address, collector)) = services.udp {
            builder = builder.udp(address, collector);
        }
        if let Some(bytes) = config.udp.max_segment_size {
            builder = builder.segment_size(bytes);
        }
        if let Some((address, upstream, pinned)) = services.netconf {
            let host_key = config.file.existing(&config.netconf.host_key)?;
            let host_key = host_key.unwrap_or_else(|| self.state_dir.join("ssh_host_key"));
            builder = builder.netconf(address, host_key, upstream, pinned);
        }
        let carrier = self.carry.or(config.netconf.carry.map(|named| named.0)).unwrap_or_default();
        let rejected_bytes = config.rejected_bytes.unwrap_or(REJECTED_BYTES);
        Ok(builder.carrier(carrier).rejects(self.state_dir.join("rejected.jsonl"), rejected_bytes))
    }
}

async fn collector(url: &str) -> Result<SocketAddr> {
    let address = url.strip_prefix("udp://");
    let address = address.ok_or_else(|| Failure::new("a collector is udp://HOST:PORT"))?;
    let all = tokio::net::lookup_host(address.trim_end_matches('/')).await?;
    all.min_by_key(SocketAddr::is_ipv6).ok_or_else(|| Failure::new("the name has no address"))
}

/// Each device takes a socket, and the usual soft limit is 1,024. The gateway works within any limit.
fn raise_file_limit() {
    let most = getrlimit(Resource::Nofile).maximum;
    _ = setrlimit(Resource::Nofile, Rlimit { current: most, maximum: most });
}
