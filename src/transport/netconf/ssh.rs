//! The server's end of SSH for NETCONF (RFC 6242): logins and channels.

use std::collections::HashMap;
use std::pin::Pin;
use std::sync::Arc;
use std::time::Duration;

use russh::keys::{PrivateKey, PublicKey};
use russh::server::{Auth, ChannelOpenHandle, Config, Handler, Msg, Session};
use russh::server::{PublicKeyOffer, VerifiedPublicKey};
use russh::{ChannelId, ChannelReadHalf, Disconnect, MethodKind, MethodSet};
use tokio::io::AsyncWrite;
use tokio::sync::{OwnedSemaphorePermit, Semaphore, oneshot, watch};

use crate::Result;
use crate::transport::listener::Socket;
use crate::transport::protocol_error;

/// Decides on one connection's login, and runs its NETCONF sessions.
pub(crate) trait Backend: Send + 'static {
    fn by_password(&mut self, name: &str, password: &str) -> impl Future<Output = bool> + Send;

    /// Whether it is worth the client's while to prove that it has this key.
    fn knows_key(&self, name: &str, key: &PublicKey) -> bool;

    /// The client has proved that it has the key.
    fn by_key(&mut self, name: &str, key: &PublicKey) -> impl Future<Output = bool> + Send;

    /// The channel is closed when this completes, with the exit status 0 for true and 1 for false.
    fn session(&self, stream: Stream) -> impl Future<Output = bool> + Send + 'static;
}

/// A channel on which the client has asked for NETCONF.
pub(crate) struct Stream {
    pub from: ChannelReadHalf,
    pub to: Pin<Box<dyn AsyncWrite + Send>>,
    /// Completes once the channel or the connection is gone. A client that has only ended its input
    /// still reads.
    pub closed: oneshot::Receiver<()>,
}

/// The NETCONF sessions that one SSH connection may carry at a time.
const MOST_CHANNELS: u32 = 4;

fn methods() -> MethodSet {
    [MethodKind::PublicKey, MethodKind::Password].as_slice().into()
}

pub(crate) fn ssh_config(host_key: PrivateKey) -> Arc<Config> {
    Arc::new(Config {
        methods: methods(),
        keys: vec![host_key],
        // The authenticator makes failures slow and few. This would only delay a client with many keys.
        auth_rejection_time: Duration::from_millis(50),
        auth_rejection_time_initial: Some(Duration::ZERO),
        // A subscriber may say nothing for months. Keep-alives find those that are gone.
        inactivity_timeout: None,
        keepalive_interval: Some(Duration::from_secs(60)),
        keepalive_max: 10,
        channel_buffer_size: 8,
        ..Config::default()
    })
}

/// Serves one connection, until it ends or `stopping` is true and its sessions have ended.
pub(crate) async fn serve(
    backend: impl Backend,
    config: Arc<Config>,
    socket: Socket,
    mut stopping: watch::Receiver<bool>,
) -> Result<()> {
    let places = Arc::new(Semaphore::new(MOST_CHANNELS as usize));
    let connection = Connection {
        backend,
        places: Arc::clone(&places),
        unused: HashMap::new(),
        in_use: HashMap::new(),
    };
    let mut stopped = async || _ = stopping.wait_for(|is_stopping| *is_stopping).await;
    let mut running = tokio::select! {
        started = russh::server::run_stream(config, socket, connection) => {
            started.map_err(protocol_error)?
        }
        () = stopped() => return Ok(()),
    };
    let handle = running.handle();
    let leave = async {
        stopped().await;
        // Each session ends by itself, after its last notification.
        _ = places.acquire_many(MOST_CHANNELS).await;
        let why = "the server is stopping".to_owned();
        _ = handle.disconnect(Disconnect::ByApplication, why, "en".to_owned()).await;
    };
    tokio::select! {
        ended = &mut running => ended.map_err(protocol_error),
        () = leave => {
            _ = tokio::time::timeout(Duration::from_secs(1), running).await;
            Ok(())
        }
    }
}

struct Connection<B> {
    backend: B,
    places: Arc<Semaphore>,
    /// Channels that have not asked for the subsystem yet.
    unused: HashMap<ChannelId, (russh::Channel<Msg>, OwnedSemaphorePermit)>,
    /// Dropping one of these tells its session that the channel is closed.
    in_use: HashMap<ChannelId, oneshot::Sender<()>>,
}

fn verdict(is_accepted: bool) -> Auth {
    if is_accepted {
        Auth::Accept
    } else {
        Auth::Reject { proceed_with_methods: Some(methods()), partial_success: false }
    }
}

impl<B: Backend> Handler for Connection<B> {
    type Error = russh::Error;

    async fn auth_password(&mut self, name: &str, password: &str) -> Result<Auth, Self::Error> {
        Ok(verdict(self.backend.by_password(name, password).await))
    }

    async fn auth_publickey_offered(
        &mut self,
        name: &str,
        offer: PublicKeyOffer<'_>,
    ) -> Result<Auth, Self::Error> {
        Ok(verdict(self.backend.knows_key(name, offer.public_key)))
    }

    async fn auth_publickey(
        &mut self,
        name: &str,
        proven: VerifiedPublicKey<'_>,
    ) -> Result<Auth, Self::Error> {
        Ok(verdict(self.backend.by_key(name, proven.public_key).await))
    }

    async fn channel_open_session(
        &mut self,
        channel: russh::Channel<Msg>,
        reply: ChannelOpenHandle,
        _: &mut Session,
    ) -> Result<(), Self::Error> {
        if let Ok(place) = Arc::clone(&self.places).try_acquire_owned() {
            self.unused.insert(channel.id(), (channel, place));
            reply.accept().await;
        }
        Ok(())
    }

    async fn channel_close(&mut self, id: ChannelId, _: &mut Session) -> Result<(), Self::Error> {
        self.unused.remove(&id);
        self.in_use.remove(&id);
        Ok(())
    }

    async fn shell_request(&mut self, id: ChannelId, ssh: &mut Session) -> Result<(), Self::Error> {
        ssh.channel_failure(id)
    }

    async fn exec_request(
        &mut self,
        id: ChannelId,
        _: &[u8],
        ssh: &mut Session,
    ) -> Result<(), Self::Error> {
        ssh.channel_failure(id)
    }

    async fn subsystem_request(
        &mut self,
        id: ChannelId,
        name: &str,
        ssh: &mut Session,
    ) -> Result<(), Self::Error> {
        if name != "netconf" {
            return ssh.channel_failure(id);
        }
        let Some((channel, place)) = self.unused.remove(&id) else {
            return ssh.channel_failure(id);
        };
        let (open, closed) = oneshot::channel();
        self.in_use.retain(|_, other| !other.is_closed());
        self.in_use.insert(id, open);
        let (from, to) = channel.split();
        let session = self.backend.session(Stream { from, to: Box::pin(to.make_writer()), closed });
        tokio::spawn(async move {
            let status = if session.await { 0 } else { 1 };
            // The peer may have gone first.
            _ = to.exit_status(status).await;
            _ = to.eof().await;
            _ = to.close().await;
            drop(place);
        });
        ssh.channel_success(id)
    }
}
