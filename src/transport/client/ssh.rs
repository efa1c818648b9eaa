//! The client's end of SSH: knows the server by its key, logs in, and opens NETCONF's subsystem.

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use russh::client::{AuthResult, Config, Handle, Handler, KeyboardInteractiveAuthResponse, Msg};
use russh::keys::known_hosts::known_host_keys_path;
use russh::keys::{HashAlg, PrivateKey, PrivateKeyWithHashAlg, PublicKey, PublicKeyOrCertificate};
use russh::{Channel, Disconnect, MethodKind};
use tokio::net::TcpStream;

use crate::transport::protocol_error;
use crate::{Error, ErrorKind, Result};

/// The keys by which a server is known.
pub(crate) struct KnownHost {
    keys: Vec<PublicKey>,
    file: PathBuf,
}

/// A connection whose server has proved who it is.
pub(crate) struct SshClient(Handle<KnownHost>);

/// russh wants an error type that its own converts to, and the public one must not name it.
pub(crate) struct Failure(Error);

impl From<russh::Error> for Failure {
    fn from(error: russh::Error) -> Self {
        Self(ssh_error(error))
    }
}

impl std::fmt::Debug for Failure {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        self.0.fmt(f)
    }
}

fn ssh_error(error: russh::Error) -> Error {
    protocol_error(format!("SSH: {error}"))
}

impl KnownHost {
    /// Reads a `.pub` file, or the server's lines of a `known_hosts` file.
    pub fn read(file: &Path, host: &str, port: u16) -> Self {
        let text = std::fs::read_to_string(file).unwrap_or_default();
        let mut keys: Vec<PublicKey> =
            text.lines().filter_map(|line| PublicKey::from_openssh(line).ok()).collect();
        let listed = known_host_keys_path(host, port, file).unwrap_or_default();
        keys.extend(listed.into_iter().map(|(_, key)| key));
        Self { keys, file: file.to_owned() }
    }

    pub fn is_empty(&self) -> bool {
        self.keys.is_empty()
    }

    /// Asks first for the kinds of key that are known, since most servers have several.
    fn config(&self) -> Config {
        let mut config = Config {
            // Keep-alives find a server that is gone while its subscriptions are quiet.
            keepalive_interval: Some(Duration::from_secs(30)),
            keepalive_max: 4,
            ..Config::default()
        };
        config.preferred.key.to_mut().sort_by_key(|algorithm| {
            let is_rsa = algorithm.clone().is_rsa();
            let fits = |key: &PublicKey| {
                key.algorithm() == *algorithm || (is_rsa && key.algorithm().is_rsa())
            };
            !self.keys.iter().any(fits)
        });
        config
    }
}

impl Handler for KnownHost {
    type Error = Failure;

    async fn check_server_key(
        &mut self,
        offered: &PublicKeyOrCertificate,
    ) -> Result<bool, Failure> {
        let PublicKeyOrCertificate::PublicKey { key, .. } = offered else { return Ok(false) };
        if self.keys.iter().any(|known| known.key_data() == key.key_data()) {
            return Ok(true);
        }
        let fingerprint = key.fingerprint(HashAlg::Sha256);
        let file = self.file.display();
        let message = format!("the server's host key, {fingerprint}, is not in {file}");
        Err(Failure(Error::new(ErrorKind::Key, message)))
    }
}

impl SshClient {
    pub async fn connect(stream: TcpStream, host: KnownHost) -> Result<Self> {
        let connecting = russh::client::connect_stream(Arc::new(host.config()), stream, host);
        connecting.await.map(Self).map_err(|failure| failure.0)
    }

    /// Whether the server takes the key.
    pub async fn by_key(&mut self, user: &str, key: Arc<PrivateKey>) -> Result<bool> {
        let hash = if key.algorithm().is_rsa() {
            self.0.best_supported_rsa_hash().await.map_err(ssh_error)?.flatten()
        } else {
            None
        };
        let outcome = self.0.authenticate_publickey(user, PrivateKeyWithHashAlg::new(key, hash));
        Ok(outcome.await.map_err(ssh_error)?.success())
    }

    /// Whether the server takes the password. It is given once, so a wrong one counts once there.
    pub async fn by_password(&mut self, user: &str, password: &str) -> Result<bool> {
        let methods = match self.0.authenticate_none(user).await.map_err(ssh_error)? {
            AuthResult::Success => return Ok(true),
            AuthResult::Failure { remaining_methods, .. } => remaining_methods,
        };
        if methods.contains(&MethodKind::Password) {
            let outcome = self.0.authenticate_password(user, password).await;
            return Ok(outcome.map_err(ssh_error)?.success());
        }
        self.by_prompt(user, password).await.map_err(ssh_error)
    }

    /// Many routers ask for the password only by keyboard-interactive (RFC 4256).
    async fn by_prompt(&mut self, user: &str, password: &str) -> Result<bool, russh::Error> {
        const MOST_ROUNDS: usize = 8;
        let mut unused = Some(password.to_owned());
        let mut response = self.0.authenticate_keyboard_interactive_start(user, None).await?;
        for _ in 0..MOST_ROUNDS {
            let prompts = match response {
                KeyboardInteractiveAuthResponse::Success => return Ok(true),
                KeyboardInteractiveAuthResponse::Failure { .. } => return Ok(false),
                KeyboardInteractiveAuthResponse::InfoRequest { prompts, .. } => prompts,
            };
            let answers = match &prompts[..] {
                [] => Vec::new(),
                [prompt] if !prompt.echo && unused.is_some() => Vec::from_iter(unused.take()),
                _ => return Ok(false),
            };
            response = self.0.authenticate_keyboard_interactive_respond(answers).await?;
        }
        Ok(false)
    }

    pub async fn open_netconf(&self) -> Result<Channel<Msg>> {
        let channel = self.0.channel_open_session().await.map_err(ssh_error)?;
        let wants_reply = true;
        channel.request_subsystem(wants_reply, "netconf").await.map_err(ssh_error)?;
        Ok(channel)
    }

    pub async fn disconnect(&self) {
        // The server may have gone first.
        _ = self.0.disconnect(Disconnect::ByApplication, "", "en").await;
    }
}
