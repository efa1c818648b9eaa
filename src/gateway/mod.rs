//! Signs the notifications of servers that cannot link the plugin, from in front of them.
//!
//! | in | what happens |
//! | --- | --- |
//! | `udp` | Datagrams from listed devices are put together, queued by device, signed, and sent on. |
//! | `netconf` | Each client gets a session of its own with the one device, whose notifications are signed. |
//! | `shared` | Both sign through this, which has the present settings and accounts for each message. |

mod builder;
mod counters;
mod kernel_drops;
mod netconf;
mod rejects;
mod roster;
mod settings;
mod shared;
mod udp;

use std::net::SocketAddr;
use std::sync::Arc;

pub use self::builder::GatewayBuilder;
pub use self::counters::GatewayCounters;
pub use self::settings::{GatewayDevice, GatewaySettings, GatewayUser};
use self::shared::Shared;
use crate::Result;

/// Stands in front of unchanged devices, and signs their notifications.
///
/// Such a signature proves that the gateway saw the message come from the device's address, or in a
/// session with the device. It does not prove that the device wrote it.
///
/// ```no_run
/// # async fn sign() -> yang_provenance::Result<()> {
/// use yang_provenance::{Gateway, GatewayDevice, GatewaySettings, SigningKey};
///
/// let key = SigningKey::from_file("signing.pem", None)?;
/// let settings = GatewaySettings::new(key, "gateway-2026", "gateway.example.net")?
///     .device(GatewayDevice::new([192, 0, 2, 1].into(), "r1.example.net")?);
/// let listen = ([192, 0, 2, 9], 10003).into();
/// let collector = ([192, 0, 2, 10], 10003).into();
/// let gateway = Gateway::builder(settings).udp(listen, collector).bind().await?;
/// gateway.run(async { _ = tokio::signal::ctrl_c().await }).await
/// # }
/// ```
pub struct Gateway {
    shared: Arc<Shared>,
    udp: Option<udp::Relay>,
    netconf: Option<netconf::Proxy>,
}

/// Watches and changes a [`Gateway`] while it runs. It is cheap to clone.
#[derive(Clone)]
pub struct GatewayHandle(Arc<Shared>);

impl Gateway {
    /// Starts to build a gateway, which needs UDP-notif, NETCONF or both.
    pub fn builder(settings: GatewaySettings) -> GatewayBuilder {
        GatewayBuilder::new(settings)
    }

    /// Where UDP-notif is taken, with the real port if it was given as 0.
    pub fn udp_address(&self) -> Option<SocketAddr> {
        self.udp.as_ref().map(udp::Relay::address)
    }

    /// Where NETCONF is served, with the real port if it was given as 0.
    pub fn netconf_address(&self) -> Option<SocketAddr> {
        self.netconf.as_ref()?.address()
    }

    /// For reading its counters and changing its settings.
    pub fn handle(&self) -> GatewayHandle {
        GatewayHandle(Arc::clone(&self.shared))
    }

    /// Works until `shutdown` completes. Then it takes up to five seconds to send what it holds.
    /// It fails only if it cannot start its threads.
    pub async fn run(self, shutdown: impl Future<Output = ()>) -> Result<()> {
        let relay = self.udp.map(udp::Relay::start).transpose()?;
        let shutdown = async {
            shutdown.await;
            if let Some(relay) = &relay {
                relay.stop();
            }
        };
        match self.netconf {
            Some(proxy) => proxy.run(shutdown).await,
            None => shutdown.await,
        }
        if let Some(relay) = relay {
            relay.finish().await;
        }
        Ok(())
    }
}

impl GatewayHandle {
    /// What the gateway has done since it was bound.
    pub fn counters(&self) -> GatewayCounters {
        self.0.counters()
    }

    /// Uses `settings` from the next message and the next login on. Open sessions stay open.
    ///
    /// Each key must first make a trial signature, so this blocks for as long as they take. A kid that
    /// is in use must keep its key. After an error nothing has changed.
    pub fn reload(&self, settings: GatewaySettings) -> Result<()> {
        self.0.reload(settings)
    }
}

impl std::fmt::Debug for Gateway {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let mut gateway = f.debug_struct("Gateway");
        gateway.field("udp", &self.udp_address());
        gateway.field("netconf", &self.netconf_address()).finish_non_exhaustive()
    }
}

impl std::fmt::Debug for GatewayHandle {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_tuple("GatewayHandle").field(&self.counters()).finish()
    }
}

/// How long a gateway that is stopping goes on sending what it holds.
const GRACE: std::time::Duration = std::time::Duration::from_secs(5);

fn unusable(message: impl std::fmt::Display) -> crate::Error {
    crate::Error::new(crate::ErrorKind::Config, message)
}
