//! A client that makes dynamic subscriptions over NETCONF or RESTCONF.

pub(super) mod answer;
mod input;
mod netconf;
mod restconf;
pub(crate) mod ssh;

use std::path::{Path, PathBuf};
use std::time::Duration;

use tokio::net::TcpStream;

pub use self::input::Subscription;
use self::ssh::{KnownHost, SshClient};
use super::{io_error, protocol_error};
use crate::error::printable;
use crate::{Encoding, Error, ErrorKind, Result};

const ESTABLISH: &str = "ietf-subscribed-notifications:establish-subscription";
/// The largest reply or notification that is read.
const LARGEST: usize = 64 << 20;

/// A connection to a publisher. It hands over each message's bytes as they came, for a
/// [`Verifier`](crate::Verifier) to check.
///
/// ```no_run
/// # async fn watch(verifier: yang_provenance::Verifier) -> yang_provenance::Result<()> {
/// use std::time::Duration;
/// use yang_provenance::{Subscriber, Subscription};
///
/// let login = Subscriber::builder("netconf://ops@router1.example.net")?.ssh_key("id_ed25519");
/// let mut subscriber = login.connect().await?;
/// let terms = Subscription::periodic(Duration::from_secs(10)).xpath("/ietf-interfaces:interfaces");
/// subscriber.subscribe(&terms).await?;
/// while let Some(message) = subscriber.receive().await? {
///     println!("{}", verifier.verify(&message)?.verdict);
/// }
/// # Ok(()) }
/// ```
pub struct Subscriber(Protocol);

enum Protocol {
    Netconf(Box<netconf::Client>),
    Restconf(Box<restconf::Client>),
}

/// Says where a [`Subscriber`] connects, how it logs in, and how it knows the server.
#[derive(Clone)]
#[must_use]
pub struct SubscriberBuilder {
    is_netconf: bool,
    host: String,
    port: u16,
    user: Option<String>,
    password: Option<String>,
    ssh_key: Option<PathBuf>,
    host_key: Option<PathBuf>,
    ca: Option<PathBuf>,
    certificate: Option<(PathBuf, PathBuf)>,
    encoding: Option<Encoding>,
}

fn unusable(message: impl std::fmt::Display) -> Error {
    Error::new(ErrorKind::Config, message)
}

/// Gives a server 30 seconds.
pub(crate) async fn promptly<T>(work: impl Future<Output = Result<T>>) -> Result<T> {
    let late = |_| io_error("the server did not answer within 30 seconds");
    tokio::time::timeout(Duration::from_secs(30), work).await.map_err(late)?
}

impl SubscriberBuilder {
    /// Logs in under this name, instead of the one in the URL.
    pub fn user(mut self, name: impl Into<String>) -> Self {
        self.user = Some(name.into());
        self
    }

    /// Logs in with a password. It is sent only once the server has proved who it is.
    pub fn password(mut self, password: impl Into<String>) -> Self {
        self.password = Some(password.into());
        self
    }

    /// NETCONF: logs in with the unencrypted private key in this file.
    pub fn ssh_key(mut self, path: impl Into<PathBuf>) -> Self {
        self.ssh_key = Some(path.into());
        self
    }

    /// NETCONF: knows the server by this `.pub` or `known_hosts` file, instead of the user's own.
    pub fn host_key(mut self, path: impl Into<PathBuf>) -> Self {
        self.host_key = Some(path.into());
        self
    }

    /// RESTCONF: trusts the certificates in this PEM file, instead of the system's.
    pub fn ca(mut self, path: impl Into<PathBuf>) -> Self {
        self.ca = Some(path.into());
        self
    }

    /// RESTCONF: logs in with a certificate chain and its key, in PEM.
    pub fn certificate(mut self, chain: impl Into<PathBuf>, key: impl Into<PathBuf>) -> Self {
        self.certificate = Some((chain.into(), key.into()));
        self
    }

    /// RESTCONF: asks for this encoding instead of JSON. NETCONF is always XML.
    pub fn encoding(mut self, encoding: Encoding) -> Self {
        self.encoding = Some(encoding);
        self
    }

    /// Connects, checks the server's key or certificate, and logs in.
    pub async fn connect(&self) -> Result<Subscriber> {
        let protocol = match self.encoding {
            None | Some(Encoding::Xml) if self.is_netconf => {
                Protocol::Netconf(Box::new(promptly(netconf::Client::connect(self)).await?))
            }
            None | Some(Encoding::Xml | Encoding::Json) if !self.is_netconf => {
                Protocol::Restconf(Box::new(promptly(restconf::Client::connect(self)).await?))
            }
            _ => return Err(unusable("NETCONF carries XML, and RESTCONF carries XML or JSON")),
        };
        Ok(Subscriber(protocol))
    }

    pub(crate) fn is_netconf_without_user(&self) -> bool {
        self.is_netconf && self.user.is_none()
    }

    pub(crate) fn known_host(&self, file: &Path) -> KnownHost {
        KnownHost::read(file, &self.host, self.port)
    }

    /// Connects to a server that has one of the keys in `file`.
    pub(crate) async fn connect_ssh(&self, file: &Path) -> Result<SshClient> {
        SshClient::connect(self.dial().await?, self.known_host(file)).await
    }

    pub(crate) fn authority(&self) -> String {
        if self.host.contains(':') {
            format!("[{}]:{}", self.host, self.port)
        } else {
            format!("{}:{}", self.host, self.port)
        }
    }

    async fn dial(&self) -> Result<TcpStream> {
        let failed = |why| io_error(format!("cannot connect to {}: {why}", self.authority()));
        let stream = TcpStream::connect((self.host.as_str(), self.port)).await.map_err(failed)?;
        // A quiet subscription is not to be told from a dead server otherwise.
        let probes = socket2::TcpKeepalive::new().with_time(Duration::from_secs(60));
        socket2::SockRef::from(&stream).set_tcp_keepalive(&probes).map_err(failed)?;
        stream.set_nodelay(true).map_err(failed)?;
        Ok(stream)
    }
}

impl Subscriber {
    /// Starts from `netconf://[USER@]HOST[:830]` or `https://[USER@]HOST[:443]`. The schemes `ssh`
    /// and `restconf` mean the same.
    pub fn builder(url: &str) -> Result<SubscriberBuilder> {
        let shape =
            || unusable("a URL is netconf://[USER@]HOST[:PORT] or https://[USER@]HOST[:PORT]");
        let url: hyper::Uri = url.parse().map_err(|_| shape())?;
        let (is_netconf, usual_port) = match url.scheme_str() {
            Some("netconf" | "ssh") => (true, 830),
            Some("https" | "restconf") => (false, 443),
            _ => return Err(shape()),
        };
        let authority = url.authority().ok_or_else(shape)?;
        let user = authority.as_str().rsplit_once('@').map(|(user, _)| user);
        if user.is_some_and(|user| user.contains(':')) {
            return Err(unusable("a password does not belong in the URL, where others can see it"));
        }
        let has_port = !authority.as_str().ends_with(authority.host());
        Ok(SubscriberBuilder {
            is_netconf,
            host: authority.host().trim_matches(['[', ']']).to_owned(),
            port: if has_port { authority.port_u16().ok_or_else(shape)? } else { usual_port },
            user: user
                .map(|user| percent_encoding::percent_decode_str(user).decode_utf8_lossy().into()),
            password: None,
            ssh_key: None,
            host_key: None,
            ca: None,
            certificate: None,
            encoding: None,
        })
    }

    /// Reads `notification-provenance` from the publisher's capabilities. False if it is not there.
    pub async fn has_provenance(&mut self) -> Result<bool> {
        const ROOT: &str = "ietf-system-capabilities:system-capabilities";
        Ok(self.leaf(ROOT, "notification-provenance").await?.as_deref() == Some("true"))
    }

    /// The first leaf with this name under a top-level node.
    pub(crate) async fn leaf(&mut self, root: &str, name: &str) -> Result<Option<String>> {
        let data = match &mut self.0 {
            Protocol::Netconf(client) => Some(promptly(client.get(root)).await?),
            Protocol::Restconf(client) => promptly(client.get(root)).await?,
        };
        let Some(data) = data else { return Ok(None) };
        let [value] = answer::leaves(&data, [name])?;
        Ok(value)
    }

    /// Establishes a subscription, and returns its id. Over RESTCONF a subscriber holds one at a
    /// time, and a new one ends the last.
    pub async fn subscribe(&mut self, terms: &Subscription) -> Result<u32> {
        if terms.is_rfc_5277 {
            let Protocol::Netconf(client) = &mut self.0 else {
                return Err(unusable("RFC 5277 is for NETCONF only"));
            };
            promptly(client.call(&terms.create_subscription()?)).await?;
            return Ok(0);
        }
        let output = self.call(ESTABLISH, &terms.input()?).await?;
        let [id, uri] = answer::leaves(&output, ["id", "uri"])?;
        let lacks =
            |what| protocol_error(format!("the reply to establish-subscription has no {what}"));
        if let Protocol::Restconf(client) = &mut self.0 {
            promptly(client.open_stream(&uri.ok_or_else(|| lacks("uri"))?)).await?;
        }
        id.and_then(|id| id.parse().ok()).ok_or_else(|| lacks("id"))
    }

    /// The next notification, or `None` once the publisher has closed. It is safe to cancel.
    pub async fn receive(&mut self) -> Result<Option<Vec<u8>>> {
        match &mut self.0 {
            Protocol::Netconf(client) => client.receive().await,
            Protocol::Restconf(client) => client.receive().await,
        }
    }

    /// Ends the session in good order. Dropping a subscriber ends its subscriptions too.
    pub async fn close(self) {
        if let Protocol::Netconf(client) = self.0 {
            _ = tokio::time::timeout(Duration::from_secs(2), client.close()).await;
        }
    }

    /// Runs the RPC `module:name`, and returns the whole reply.
    pub(crate) async fn call(&mut self, name: &str, input: &serde_json::Value) -> Result<Vec<u8>> {
        match &mut self.0 {
            Protocol::Netconf(client) => {
                promptly(client.call(&super::reply::to_xml(name, input))).await
            }
            Protocol::Restconf(client) => promptly(client.call(name, input)).await,
        }
    }
}

impl std::fmt::Debug for Subscriber {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Subscriber").finish_non_exhaustive()
    }
}

impl std::fmt::Debug for SubscriberBuilder {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let server = printable(&self.authority());
        f.debug_struct("SubscriberBuilder").field("server", &server).finish_non_exhaustive()
    }
}
