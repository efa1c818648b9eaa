//! NETCONF between clients and one device.
//!
//! A client's `login` becomes one to the device. Each `session` then passes messages both ways, signs
//! the notifications, and lets `amend` add the capability and the modules to the replies that ask.

mod amend;
mod login;
mod mailbox;
mod opening;
mod outbox;
mod peer;
mod pending;
mod session;

use std::net::SocketAddr;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use tokio::net::TcpListener;
use tokio::sync::{Semaphore, watch};
use tokio::task::JoinSet;

use self::amend::Offer;
use self::login::Login;
use super::shared::Shared;
use super::{GRACE, unusable};
use crate::transport::door::Door;
use crate::transport::listener::{Admission, accept, listen};
use crate::transport::netconf::ssh;
use crate::transport::socket::Socket;
use crate::transport::{Pool, credentials};
use crate::{Carrier, Error, Result, Subscriber, SubscriberBuilder};

const MOST_CONNECTIONS: usize = 200;
/// The device sees every guess come from the gateway, so the gateway must hold guessers back itself.
const FAILED_LOGINS: u32 = 10;
const LOCKOUT: Duration = Duration::from_secs(60);
const LOGIN_TIMEOUT: Duration = Duration::from_secs(60);
/// How long a client's TCP connection may take nothing.
const PATIENCE: Duration = Duration::from_secs(600);
/// OpenSSH starts to refuse connections once ten have not logged in yet.
const LOGINS_AT_ONCE: usize = 8;

#[derive(Debug)]
pub(super) struct Plan {
    pub address: SocketAddr,
    pub host_key: PathBuf,
    pub upstream: String,
    pub upstream_host_key: PathBuf,
}

pub(super) struct Proxy {
    listener: TcpListener,
    config: Arc<russh::server::Config>,
    context: Arc<Context>,
}

/// What all connections share.
struct Context {
    shared: Arc<Shared>,
    carrier: Carrier,
    upstream: SubscriberBuilder,
    upstream_host_key: PathBuf,
    door: Arc<Door>,
    logins: Semaphore,
    /// Apart from each other, so that a slow key delays no reply, and a costly filter nothing
    /// but other filters.
    signing: Pool,
    filtering: Pool,
    amending: Pool,
    stopping: watch::Sender<bool>,
}

impl Context {
    fn offer(&self) -> Offer {
        Offer { carrier: self.carrier, profile: self.shared.roster().unlisted.signer.profile }
    }
}

impl Proxy {
    pub async fn bind(shared: Arc<Shared>, plan: Plan, carrier: Carrier) -> Result<Self> {
        let upstream = Subscriber::builder(&plan.upstream).ok();
        let Some(upstream) = upstream.filter(SubscriberBuilder::is_netconf_without_user) else {
            return Err(unusable("the upstream is netconf://HOST[:PORT], with no user"));
        };
        let pinned = plan.upstream_host_key;
        std::fs::read(&pinned).map_err(|error| Error::file(&pinned, error))?;
        if upstream.known_host(&pinned).is_empty() {
            let message = format!(
                "there is no SSH public key for {}; give a .pub or known_hosts file",
                upstream.authority()
            );
            return Err(unusable(message).about(pinned.display()));
        }
        let config = ssh::ssh_config(credentials::ssh_host_key(&plan.host_key)?);
        let context = Context {
            shared,
            carrier,
            upstream,
            upstream_host_key: pinned,
            door: Door::new(FAILED_LOGINS, LOCKOUT),
            logins: Semaphore::new(LOGINS_AT_ONCE),
            signing: Pool::new(8),
            filtering: Pool::new(4),
            amending: Pool::new(4),
            stopping: watch::Sender::new(false),
        };
        Ok(Self { listener: listen(plan.address).await?, config, context: Arc::new(context) })
    }

    pub fn address(&self) -> Option<SocketAddr> {
        self.listener.local_addr().ok()
    }

    pub async fn run(self, shutdown: impl Future<Output = ()>) {
        let Self { listener, config, context } = self;
        let admission = Admission {
            door: Arc::clone(&context.door),
            places: Arc::new(Semaphore::new(MOST_CONNECTIONS)),
            login_timeout: LOGIN_TIMEOUT,
            patience: PATIENCE,
        };
        let serve = |socket: Socket| {
            let login = Login::new(Arc::clone(&context), socket.peer.clone());
            ssh::serve(login, Arc::clone(&config), socket, context.stopping.subscribe())
        };
        let mut connections = JoinSet::new();
        tokio::select! {
            () = shutdown => {}
            () = accept(listener, &admission, &mut connections, serve) => {}
        }
        context.stopping.send_replace(true);
        if tokio::time::timeout(GRACE, connections.join_all()).await.is_err() {
            tracing::warn!("some clients did not take their last messages in time");
        }
    }
}
