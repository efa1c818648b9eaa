//! A client is let in once the device has let the gateway in for it.

use std::sync::Arc;

use russh::keys::PublicKey;

use super::{Context, session};
use crate::Result;
use crate::error::printable;
use crate::gateway::settings::Secret;
use crate::transport::client::promptly;
use crate::transport::client::ssh::SshClient;
use crate::transport::listener::Peer;
use crate::transport::netconf::ssh::{Backend, Stream};

pub(super) struct Login {
    context: Arc<Context>,
    peer: Peer,
    /// This client's own connection to the device.
    device: Option<Arc<SshClient>>,
    /// The name and key that it logged in with, unless that was by password.
    key: Option<(String, PublicKey)>,
}

/// Whether the client has proved who it is by the time that the device is asked.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Attempt {
    /// It has given a password, which only the device can check.
    Guess,
    /// It has shown that it has a listed key.
    Proven,
}

impl Login {
    pub fn new(context: Arc<Context>, peer: Peer) -> Self {
        Self { context, peer, device: None, key: None }
    }

    /// `None` if the device refuses. The secret is sent only once the device has proved who it is.
    async fn connect(
        &self,
        account: &str,
        secret: &Secret,
        was_sent: &mut bool,
    ) -> Result<Option<SshClient>> {
        let Context { upstream, upstream_host_key, .. } = &*self.context;
        let mut device = upstream.connect_ssh(upstream_host_key).await?;
        *was_sent = true;
        let is_in = match secret {
            Secret::Password(password) => device.by_password(account, password).await?,
            Secret::Key(key) => device.by_key(account, Arc::clone(key)).await?,
        };
        Ok(is_in.then_some(device))
    }

    async fn log_in(
        &mut self,
        name: &str,
        account: &str,
        secret: &Secret,
        attempt: Attempt,
    ) -> bool {
        let context = Arc::clone(&self.context);
        let address = self.peer.address;
        let user = printable(name);
        let is_guess = attempt == Attempt::Guess;
        // The lockout is read and written within the turn, so that guessing in parallel gains little.
        let _turn = context.logins.acquire().await;
        if is_guess && context.throttle.is_locked_out(address) {
            context.shared.count(|counters| counters.logins_refused += 1);
            return false;
        }
        let mut was_sent = false;
        let outcome = promptly(self.connect(account, secret, &mut was_sent)).await;
        // Some devices refuse a password by hanging up.
        if is_guess && was_sent && !matches!(outcome, Ok(Some(_))) {
            context.throttle.count_failure(address);
        }
        match outcome {
            Ok(Some(device)) => {
                tracing::info!(%address, user, account = printable(account), "a client logged in");
                self.device = Some(Arc::new(device));
                self.peer.admit();
                return true;
            }
            Ok(None) => {
                tracing::warn!(%address, user, "the device refused a login");
                context.shared.count(|counters| counters.logins_refused += 1);
            }
            Err(error) => {
                tracing::warn!(%address, user, %error, "a login could not be put to the device");
                context.shared.count(|counters| counters.upstream_failures += 1);
            }
        }
        false
    }
}

impl Backend for Login {
    async fn by_password(&mut self, name: &str, password: &str) -> bool {
        self.log_in(name, name, &Secret::Password(password.to_owned()), Attempt::Guess).await
    }

    fn knows_key(&self, name: &str, key: &PublicKey) -> bool {
        let is_known = self.context.shared.roster().user(name, key).is_some();
        if !is_known {
            // It is no refused login: clients offer every key that they have.
            let address = self.peer.address;
            let user = printable(name);
            tracing::info!(%address, user, "an SSH key is not listed for this user");
        }
        is_known
    }

    async fn by_key(&mut self, name: &str, key: &PublicKey) -> bool {
        let roster = self.context.shared.roster();
        let Some(user) = roster.user(name, key) else { return false };
        let is_in = self.log_in(name, &user.account, &user.secret, Attempt::Proven).await;
        self.key = is_in.then(|| (name.to_owned(), key.clone()));
        is_in
    }

    fn session(&self, stream: Stream) -> impl Future<Output = bool> + Send + 'static {
        // A user whom a reload has removed starts no more sessions on an old connection.
        let is_listed = self.key.as_ref().is_none_or(|(name, key)| self.knows_key(name, key));
        let context = Arc::clone(&self.context);
        let device = self.device.clone();
        let client = self.peer.address;
        async move {
            match device {
                Some(device) if is_listed => session::run(&context, &device, client, stream).await,
                _ => false,
            }
        }
    }
}
