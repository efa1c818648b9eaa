//! NETCONF over SSH (RFC 6242): logins and channels.

pub(super) mod framing;
pub(super) mod hello;
mod rpc;
mod session;

use std::collections::HashMap;
use std::sync::Arc;
use std::time::Duration;

use russh::keys::PrivateKey;
use russh::server::{Auth, ChannelOpenHandle, Config, Handler, Msg, Session};
use russh::server::{PublicKeyOffer, VerifiedPublicKey};
use russh::{ChannelId, Disconnect, MethodKind, MethodSet};
use tokio::sync::{OwnedSemaphorePermit, Semaphore};

use super::service::Service;
use super::socket::{Peer, Socket};
use super::{User, protocol_error};
use crate::Result;
use crate::publisher::{Caller, Channel};

/// The NETCONF sessions that one SSH connection may carry at a time.
const MOST_CHANNELS: u32 = 4;

fn methods() -> MethodSet {
    [MethodKind::PublicKey, MethodKind::Password].as_slice().into()
}

pub(super) fn ssh_config(host_key: PrivateKey) -> Arc<Config> {
    Arc::new(Config {
        methods: methods(),
        keys: vec![host_key],
        // The gate makes failures slow and few. This would only delay a client with many keys.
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

pub(super) async fn serve(
    service: Arc<Service>,
    config: Arc<Config>,
    socket: Socket,
) -> Result<()> {
    let places = Arc::new(Semaphore::new(MOST_CHANNELS as usize));
    let connection = Connection {
        service: Arc::clone(&service),
        peer: socket.peer.clone(),
        caller: None,
        places: Arc::clone(&places),
        unused: HashMap::new(),
    };
    let mut running = tokio::select! {
        started = russh::server::run_stream(config, socket, connection) => {
            started.map_err(protocol_error)?
        }
        () = service.stopped() => return Ok(()),
    };
    let handle = running.handle();
    let leave = async {
        service.stopped().await;
        // Each session ends by itself, after its last notification.
        _ = places.acquire_many(MOST_CHANNELS).await;
        let why = "the server is stopping".to_owned();
        _ = handle.disconnect(Disconnect::ByApplication, why, "en".to_owned()).await;
    };
    tokio::select! {
        ended = &mut running => ended.map_err(protocol_error),
        () = leave => Ok(_ = tokio::time::timeout(Duration::from_secs(1), running).await),
    }
}

struct Connection {
    service: Arc<Service>,
    peer: Peer,
    caller: Option<Caller>,
    places: Arc<Semaphore>,
    /// Channels that have not asked for the subsystem yet.
    unused: HashMap<ChannelId, (russh::Channel<Msg>, OwnedSemaphorePermit)>,
}

impl Connection {
    fn decide(&mut self, user: Option<&User>) -> Auth {
        self.caller = user.map(|user| self.peer.log_in(user, Channel::Netconf(0)));
        verdict(user)
    }
}

fn verdict(user: Option<&User>) -> Auth {
    let reject = || Auth::Reject { proceed_with_methods: Some(methods()), partial_success: false };
    user.map_or_else(reject, |_| Auth::Accept)
}

impl Handler for Connection {
    type Error = russh::Error;

    async fn auth_password(&mut self, name: &str, password: &str) -> Result<Auth, Self::Error> {
        let gate = Arc::clone(&self.service.gate);
        let user = gate.by_password(self.peer.address, name, password).await;
        Ok(self.decide(user))
    }

    async fn auth_publickey_offered(
        &mut self,
        name: &str,
        offer: PublicKeyOffer<'_>,
    ) -> Result<Auth, Self::Error> {
        Ok(verdict(self.service.gate.by_ssh_key(name, offer.public_key)))
    }

    async fn auth_publickey(
        &mut self,
        name: &str,
        proven: VerifiedPublicKey<'_>,
    ) -> Result<Auth, Self::Error> {
        let gate = Arc::clone(&self.service.gate);
        Ok(self.decide(gate.by_ssh_key(name, proven.public_key)))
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
        let caller = self.caller.clone().filter(|_| name == "netconf");
        let Some((caller, (channel, place))) =
            caller.and_then(|caller| Some((caller, self.unused.remove(&id)?)))
        else {
            return ssh.channel_failure(id);
        };
        let service = Arc::clone(&self.service);
        tokio::spawn(async move {
            let (mut from, to) = channel.split();
            session::run(&service, caller, from.make_reader(), to.make_writer()).await;
            drop(from);
            // The peer may have gone first.
            _ = (to.exit_status(0).await, to.eof().await, to.close().await, place);
        });
        ssh.channel_success(id)
    }
}
