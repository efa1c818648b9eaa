//! NETCONF between clients and one device.
//!
//! A client's `login` becomes one to the device. Each `session` then passes messages both ways, signs
//! the notifications, and lets `amend` add the capability and the modules to the replies that ask.

mod amend;
mod login;
mod mailbox;
mod outbox;
mod peer;
mod pending;
mod session;
mod start_tag;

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
use crate::transport::listener::{Admission, Socket, Throttle, Timeouts, accept, listen};
use crate::transport::netconf::ssh;
use crate::transport::{BlockingPool, credentials};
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

/// Where the gateway listens and where the device is, each with the file of its SSH host key.
#[derive(Debug)]
pub(super) struct Endpoints {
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
    throttle: Arc<Throttle>,
    logins: Semaphore,
    /// Apart from each other, so that a slow key delays no reply, and a costly filter nothing
    /// but other filters.
    signing: BlockingPool,
    filtering: BlockingPool,
    amending: BlockingPool,
    stopping: watch::Sender<bool>,
}

impl Context {
    fn offer(&self) -> Offer {
        Offer { carrier: self.carrier, profile: self.shared.roster().unlisted.signer.profile }
    }
}

impl Proxy {
    pub async fn bind(shared: Arc<Shared>, endpoints: Endpoints, carrier: Carrier) -> Result<Self> {
        let upstream = Subscriber::builder(&endpoints.upstream).ok();
        let Some(upstream) = upstream.filter(SubscriberBuilder::is_netconf_without_user) else {
            return Err(unusable("the upstream is netconf://HOST[:PORT], with no user"));
        };
        let pinned = endpoints.upstream_host_key;
        std::fs::read(&pinned).map_err(|error| Error::file(&pinned, error))?;
        if upstream.known_host(&pinned).is_empty() {
            let message = format!(
                "there is no SSH public key for {}; give a .pub or known_hosts file",
                upstream.authority()
            );
            return Err(unusable(message).about(pinned.display()));
        }
        let config = ssh::ssh_config(credentials::ssh_host_key(&endpoints.host_key)?);
        let context = Context {
            shared,
            carrier,
            upstream,
            upstream_host_key: pinned,
            throttle: Throttle::new(FAILED_LOGINS, LOCKOUT),
            logins: Semaphore::new(LOGINS_AT_ONCE),
            signing: BlockingPool::new(8),
            filtering: BlockingPool::new(4),
            amending: BlockingPool::new(4),
            stopping: watch::Sender::new(false),
        };
        Ok(Self { listener: listen(endpoints.address).await?, config, context: Arc::new(context) })
    }

    pub fn address(&self) -> Option<SocketAddr> {
        self.listener.local_addr().ok()
    }

    pub async fn run(self, shutdown: impl Future<Output = ()>) {
        let Self { listener, config, context } = self;
        let admission = Admission {
            throttle: Arc::clone(&context.throttle),
            places: Arc::new(Semaphore::new(MOST_CONNECTIONS)),
            timeouts: Timeouts { login: LOGIN_TIMEOUT, write: PATIENCE },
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
