//! `yangprov gateway`: signs the notifications of unchanged devices.
//!
//! The flags (`arguments`) win over the file (`config`). From both come the `services`, which are
//! fixed at the start, and the `settings`, which SIGHUP reads again.

mod arguments;
mod config;
mod metrics;
mod services;
mod settings;

use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};
use yang_provenance::{Gateway, GatewayBuilder, GatewayHandle};

pub use self::arguments::Arguments;
use self::config::Config;
use self::services::{NetconfService, Services, UdpService};
use crate::console::{remark, say};
use crate::daemon::{IfNoKey, state_dir};
use crate::failure::{Result, Status};
use crate::signals;

impl Arguments {
    pub async fn run(self) -> Result<Status> {
        let interrupted = signals::interrupted()?;
        let mut hangups = signals::hangups()?;
        let config = Config::read(self.config.as_deref())?;
        let services = Services::choose(&self, &config).await?;
        let upstream = services.netconf.as_ref().map(|netconf| netconf.upstream.clone());
        let _lock = state_dir::lock(&self.state_dir)?;
        raise_file_limit();
        let (identity, settings) =
            settings::load(&self, &config, upstream.as_deref(), IfNoKey::Create)?;
        let gateway = self.build(&config, services, Gateway::builder(settings))?.bind().await?;
        identity.publish()?;

        let mut ready = "ready".to_owned();
        if let Some(address) = gateway.udp_address() {
            ready += &format!(" udp={address}");
        }
        if let Some(address) = gateway.netconf_address() {
            ready += &format!(" netconf={address}");
        }
        if let Some(address) = self.metrics.or(config.metrics) {
            let handle = gateway.handle();
            let text = move || metrics::text(&handle.counters());
            let address = crate::metrics::serve(address, text).await?;
            ready += &format!(" metrics={address}");
        }
        say(format!("{ready} kid={}", identity.kid))?;

        let handle = gateway.handle();
        let for_summary = gateway.handle();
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
        let (identity, settings) = settings::load(self, &config, upstream, IfNoKey::Fail)?;
        handle.reload(settings)?;
        if let Err(failure) = identity.publish() {
            remark(failure);
        }
        for name in config.changes_for_restart(first) {
            remark(format!("warning: the change to {name} needs a restart"));
        }
        Ok(identity.kid)
    }

    fn build(
        &self,
        config: &Config,
        services: Services,
        mut builder: GatewayBuilder,
    ) -> Result<GatewayBuilder> {
        const REJECTED_BYTES: u64 = 16 << 20;
        if let Some(UdpService { listen, collector }) = services.udp {
            builder = builder.udp(listen, collector);
        }
        if let Some(bytes) = config.udp.max_segment_size {
            builder = builder.segment_size(bytes);
        }
        if let Some(NetconfService { listen, upstream, upstream_host_key }) = services.netconf {
            let host_key = config.file.existing(&config.netconf.host_key)?;
            let host_key = host_key.unwrap_or_else(|| self.state_dir.join("ssh_host_key"));
            builder = builder.netconf(listen, host_key, upstream, upstream_host_key);
        }
        let carrier = self.carry.or(config.netconf.carry.map(|named| named.0)).unwrap_or_default();
        let rejected_bytes = config.rejected_bytes.unwrap_or(REJECTED_BYTES);
        Ok(builder.carrier(carrier).rejects(self.state_dir.join("rejected.jsonl"), rejected_bytes))
    }
}

/// Each device takes a socket, and the usual soft limit is 1,024. The gateway works within any limit.
fn raise_file_limit() {
    let most = getrlimit(Resource::Nofile).maximum;
    _ = setrlimit(Resource::Nofile, Rlimit { current: most, maximum: most });
}
