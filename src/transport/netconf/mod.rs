//! NETCONF over SSH (RFC 6242), and the publisher's logins to it.

pub(crate) mod hello;
mod receive;
mod rpc;
mod session;
pub(crate) mod ssh;

use std::sync::Arc;

use russh::keys::PublicKey;
use russh::server::Config;

pub(crate) use self::receive::read_message;
use self::ssh::{Backend, Stream};
use super::User;
use super::listener::{Peer, Socket};
use super::service::Service;
use crate::Result;
use crate::publisher::{Caller, Channel};

pub(super) async fn serve(
    service: Arc<Service>,
    config: Arc<Config>,
    socket: Socket,
) -> Result<()> {
    let stopping = service.stopping.subscribe();
    let login = Login { service, peer: socket.peer.clone(), caller: None };
    ssh::serve(login, config, socket, stopping).await
}

struct Login {
    service: Arc<Service>,
    peer: Peer,
    caller: Option<Caller>,
}

impl Login {
    fn decide(&mut self, user: Option<&User>) -> bool {
        self.caller = user.map(|user| user.log_in(&self.peer, Channel::Netconf(0)));
        self.caller.is_some()
    }
}

impl Backend for Login {
    async fn by_password(&mut self, name: &str, password: &str) -> bool {
        let authenticator = Arc::clone(&self.service.authenticator);
        let user = authenticator.by_password(self.peer.address, name, password).await;
        self.decide(user)
    }

    fn knows_key(&self, name: &str, key: &PublicKey) -> bool {
        self.service.authenticator.by_ssh_key(name, key).is_some()
    }

    async fn by_key(&mut self, name: &str, key: &PublicKey) -> bool {
        let authenticator = Arc::clone(&self.service.authenticator);
        self.decide(authenticator.by_ssh_key(name, key))
    }

    fn session(&self, stream: Stream) -> impl Future<Output = bool> + Send + 'static {
        let service = Arc::clone(&self.service);
        let caller = self.caller.clone();
        let marking = self.peer.marking.clone();
        async move {
            let Stream { mut from, to, .. } = stream;
            if let Some(caller) = caller {
                session::run(&service, caller, marking, from.make_reader(), to).await;
            }
            true
        }
    }
}
