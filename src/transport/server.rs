//! Listens, drives the publisher's clock, and stops in good order.

use std::net::SocketAddr;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use jiff::Timestamp;
use openssl::ssl::SslAcceptor;
use tokio::net::TcpListener;
use tokio::sync::Semaphore;
use tokio::task::JoinSet;

use super::authenticator::Authenticator;
use super::listener::{self, Admission, Socket, Timeouts, listen};
use super::pool::BlockingPool;
use super::service::Service;
use super::udp::MessageIds;
use super::{User, credentials, netconf, restconf, udp};
use crate::{Error, ErrorKind, Publisher, Result};

/// Serves a [`Publisher`] over NETCONF and RESTCONF, and sends its UDP-notif.
///
/// ```no_run
/// # async fn serve(publisher: yang_provenance::Publisher) -> yang_provenance::Result<()> {
/// use yang_provenance::{Server, User};
///
/// let server = Server::builder(publisher)
///     .user(User::new("ops")?.ssh_key("ssh-ed25519 AAAA…")?)
///     .netconf(([127, 0, 0, 1], 8830).into(), "state/ssh_host_key")
///     .bind()
///     .await?;
/// server.run(async { _ = tokio::signal::ctrl_c().await }).await;
/// # Ok(()) }
/// ```
pub struct Server {
    service: Arc<Service>,
    netconf: Option<(TcpListener, Arc<russh::server::Config>)>,
    restconf: Option<(TcpListener, SslAcceptor)>,
    message_ids: MessageIds,
}

/// Builds a [`Server`].
#[derive(Debug)]
#[must_use]
pub struct ServerBuilder {
    publisher: Publisher,
    users: Vec<User>,
    netconf: Option<(SocketAddr, PathBuf)>,
    restconf: Option<(SocketAddr, PathBuf, PathBuf)>,
    client_ca: Option<PathBuf>,
    publisher_id: u32,
}

impl ServerBuilder {
    /// Adds a user. There is none to begin with.
    pub fn user(mut self, user: User) -> Self {
        self.users.push(user);
        self
    }

    /// Serves NETCONF over SSH. If the file `host_key` is missing, a key is made there, with its
    /// public half beside it in a `.pub` file.
    pub fn netconf(mut self, address: SocketAddr, host_key: impl Into<PathBuf>) -> Self {
        self.netconf = Some((address, host_key.into()));
        self
    }

    /// Serves RESTCONF over TLS, with a certificate chain and its key in PEM. If the certificate is
    /// missing, a self-signed one is made for the plugin's hostname, `localhost` and loopback.
    pub fn restconf(
        mut self,
        address: SocketAddr,
        certificate: impl Into<PathBuf>,
        key: impl Into<PathBuf>,
    ) -> Self {
        self.restconf = Some((address, certificate.into(), key.into()));
        self
    }

    /// Lets RESTCONF clients log in with a certificate from a CA in this PEM file. If the file also
    /// holds CRLs, each client's issuer needs a current one.
    pub fn client_ca(mut self, path: impl Into<PathBuf>) -> Self {
        self.client_ca = Some(path.into());
        self
    }

    /// The Message Publisher ID in each UDP-notif header, which is otherwise 1.
    pub fn publisher_id(mut self, id: u32) -> Self {
        self.publisher_id = id;
        self
    }

    /// Opens the sockets. Clients can connect from now on, and are served by [`Server::run`].
    pub async fn bind(self) -> Result<Server> {
        for (index, user) in self.users.iter().enumerate() {
            let refuse =
                |why| Error::new(ErrorKind::Config, format!("the user {} {why}", user.name));
            if self.users[..index].iter().any(|earlier| earlier.name == user.name) {
                return Err(refuse("is listed twice"));
            }
            if !user.can_log_in() {
                return Err(refuse("has no password, SSH key or certificate name"));
            }
        }
        let mut netconf = None;
        if let Some((address, key)) = &self.netconf {
            let config = netconf::ssh::ssh_config(credentials::ssh_host_key(key)?);
            netconf = Some((listen(*address).await?, config));
        }
        let mut restconf = None;
        if let Some((address, chain, key)) = &self.restconf {
            let ca = self.client_ca.as_deref();
            let hostname = self.publisher.plugin().hostname();
            let acceptor = credentials::tls_acceptor(chain, key, ca, &hostname)?;
            restconf = Some((listen(*address).await?, acceptor));
        }
        let authenticator = Authenticator::new(self.users, *self.publisher.limits());
        let service = Service::new(self.publisher, authenticator);
        Ok(Server { service, netconf, restconf, message_ids: MessageIds::new(self.publisher_id)? })
    }
}

impl Server {
    /// Starts to build a server. A publisher has one server.
    pub fn builder(publisher: Publisher) -> ServerBuilder {
        ServerBuilder {
            publisher,
            users: Vec::new(),
            netconf: None,
            restconf: None,
            client_ca: None,
            publisher_id: 1,
        }
    }

    /// Where NETCONF is served, with the real port if it was given as 0.
    pub fn netconf_address(&self) -> Option<SocketAddr> {
        self.netconf.as_ref()?.0.local_addr().ok()
    }

    /// Where RESTCONF is served, with the real port if it was given as 0.
    pub fn restconf_address(&self) -> Option<SocketAddr> {
        self.restconf.as_ref()?.0.local_addr().ok()
    }

    /// Serves until `shutdown` completes. Then it sends each subscriber `subscription-terminated`,
    /// and waits up to five seconds for those to leave.
    pub async fn run(self, shutdown: impl Future<Output = ()>) {
        const GRACE: Duration = Duration::from_secs(5);
        let Self { service, netconf, restconf, message_ids } = self;
        let limits = service.publisher.limits();
        let admission = Admission {
            throttle: Arc::clone(&service.authenticator.throttle),
            places: Arc::new(Semaphore::new(limits.connections.min(Semaphore::MAX_PERMITS))),
            timeouts: Timeouts { login: limits.login_timeout, write: limits.suspension_timeout },
        };
        let mut sessions = JoinSet::new();
        let mut streams = JoinSet::new();
        let mut collectors = JoinSet::new();
        tokio::select! {
            () = finish_filtering_after(shutdown, &service) => {}
            () = accept(netconf, netconf::serve, &service, &admission, &mut sessions) => {}
            () = accept(restconf, restconf::serve, &service, &admission, &mut streams) => {}
            () = keep_time(&service, &message_ids, &mut collectors) => {}
            () = produce(&service.publisher) => {}
        }
        let stop = async {
            _ = service.ask(|publisher| publisher.stop(Timestamp::now())).await;
            service.stopping.send_replace(true);
            for tasks in [&mut sessions, &mut streams, &mut collectors] {
                while tasks.join_next().await.is_some() {}
            }
        };
        if tokio::time::timeout(GRACE, stop).await.is_err() {
            tracing::warn!("some receivers did not take their last messages in time");
        }
    }
}

/// Serves one protocol, if it has a listener. Never completes.
async fn accept<S: Clone, F: Future<Output = Result<()>> + Send + 'static>(
    listening: Option<(TcpListener, S)>,
    serve: impl Fn(Arc<Service>, S, Socket) -> F,
    service: &Arc<Service>,
    admission: &Admission,
    tasks: &mut JoinSet<()>,
) {
    let Some((listener, setting)) = listening else { return std::future::pending().await };
    let serve = |socket| serve(Arc::clone(service), setting.clone(), socket);
    listener::accept(listener, admission, tasks, serve).await;
}

/// Completes after `shutdown`, once the events that were published before it have been through their
/// filters, or after a second.
async fn finish_filtering_after(shutdown: impl Future<Output = ()>, service: &Service) {
    shutdown.await;
    let filtered = async {
        while let Ok(true) = service.ask(Publisher::has_unfiltered_events).await {
            tokio::time::sleep(Duration::from_millis(5)).await;
        }
    };
    _ = tokio::time::timeout(Duration::from_secs(1), filtered).await;
}

/// Ticks the publisher, runs its jobs, and starts a sender for each new UDP-notif receiver. Never completes.
async fn keep_time(service: &Service, ids: &MessageIds, senders: &mut JoinSet<()>) {
    const LONGEST: Duration = Duration::from_secs(1);
    /// A user has at most two jobs at a time, so this many are enough for 32 users at their worst.
    const JOBS: usize = 64;
    let clock = BlockingPool::new(1);
    let workers = BlockingPool::new(JOBS);
    loop {
        let publisher = service.publisher.clone();
        let tick = move || (publisher.tick(Timestamp::now()), publisher.take_collectors());
        let Some(((next, jobs), collectors)) = clock.run(tick).await else {
            tokio::time::sleep(LONGEST).await;
            continue;
        };
        for job in jobs {
            let publisher = service.publisher.clone();
            let workers = workers.clone();
            tokio::spawn(
                async move { workers.run(move || publisher.run(job, &Timestamp::now)).await },
            );
        }
        while senders.try_join_next().is_some() {}
        for (target, receiver) in collectors {
            senders.spawn(udp::send(target, ids.clone(), service.outlet(receiver)));
        }
        let wait = Duration::try_from(next.duration_since(Timestamp::now())).unwrap_or_default();
        _ = tokio::time::timeout(wait.min(LONGEST), service.publisher.woken()).await;
    }
}

/// Gives the publisher's producer, which may be slow, its turns. Never completes.
async fn produce(publisher: &Publisher) {
    let thread = BlockingPool::new(1);
    while publisher.producer().is_some() {
        let publisher = publisher.clone();
        let turn = move || {
            if let Some(producer) = publisher.producer() {
                producer.advance(&publisher, Timestamp::now());
            }
        };
        thread.run(turn).await;
        tokio::time::sleep(Duration::from_millis(100)).await;
    }
    std::future::pending().await
}

impl std::fmt::Debug for Server {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let mut server = f.debug_struct("Server");
        server.field("netconf", &self.netconf_address());
        server.field("restconf", &self.restconf_address()).finish_non_exhaustive()
    }
}
