//! NETCONF over SSH (RFC 6242), and the publisher's logins to it.

pub(crate) mod framing;
pub(crate) mod hello;
mod rpc;
mod session;
pub(crate) mod ssh;

use std::sync::Arc;

use russh::keys::PublicKey;
use russh::server::Config;

use self::ssh::{Backend, Stream};
use super::User;
use super::service::Service;
use super::socket::{Peer, Socket};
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
        let gate = Arc::clone(&self.service.gate);
        let user = gate.by_password(self.peer.address, name, password).await;
        self.decide(user)
    }

    fn knows_key(&self, name: &str, key: &PublicKey) -> bool {
        self.service.gate.by_ssh_key(name, key).is_some()
    }

    async fn by_key(&mut self, name: &str, key: &PublicKey) -> bool {
        let gate = Arc::clone(&self.service.gate);
        self.decide(gate.by_ssh_key(name, key))
    }

    fn session(&self, stream: Stream) -> impl Future<Output = bool> + Send + 'static {
        let (service, caller) = (Arc::clone(&self.service), self.caller.clone());
        async move {
            let Stream { mut from, to, .. } = stream;
            if let Some(caller) = caller {
                session::run(&service, caller, from.make_reader(), to).await;
            }
            true
        }
    }
}
