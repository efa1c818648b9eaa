//! What a gateway can be given again while it runs: keys, devices and users.

use std::net::IpAddr;
use std::path::Path;
use std::sync::Arc;

use russh::keys::{PrivateKey, PublicKey};

use super::unusable;
use crate::error::printable;
use crate::transport::credentials::{read_ssh_key, ssh_public_key};
use crate::{DocumentSigner, Profile, Result, Sids, Signer};

/// The keys, devices and users of a [`Gateway`](crate::Gateway).
#[derive(Clone, Debug)]
#[must_use]
pub struct GatewaySettings {
    pub(super) signer: DocumentSigner,
    pub(super) hostname: String,
    pub(super) pins_hostname: bool,
    pub(super) countersigns: bool,
    pub(super) devices: Vec<GatewayDevice>,
    pub(super) users: Vec<GatewayUser>,
}

/// A device whose UDP-notif a [`Gateway`](crate::Gateway) takes.
#[derive(Clone, Debug)]
#[must_use]
pub struct GatewayDevice {
    pub(super) address: IpAddr,
    pub(super) hostname: String,
    /// Only its key and kid count.
    pub(super) signer: Option<DocumentSigner>,
    pub(super) source: Option<IpAddr>,
}

/// A login to a [`Gateway`](crate::Gateway) by SSH key, and the device's account that it stands for.
/// A login by password needs none, since the password goes to the device.
#[derive(Clone)]
#[must_use]
pub struct GatewayUser {
    pub(super) name: String,
    pub(super) ssh_keys: Vec<PublicKey>,
    pub(super) account: String,
    pub(super) secret: Secret,
}

/// What the gateway logs in to the device with.
#[derive(Clone)]
pub(super) enum Secret {
    Password(String),
    Key(Arc<PrivateKey>),
}

/// This allows underscores, which `inet:host-name` does not, because devices' own names have them.
fn checked_hostname(name: &str) -> Result<String> {
    let is_allowed = |byte: u8| byte.is_ascii_alphanumeric() || b"-._".contains(&byte);
    if (2..=253).contains(&name.len()) && name.bytes().all(is_allowed) {
        return Ok(name.to_owned());
    }
    let rule = "2 to 253 letters, digits, hyphens, underscores and dots";
    Err(unusable(format!("\"{}\" is not a host name of {rule}", printable(name))))
}

impl GatewaySettings {
    /// Signs with `key` under `kid`, in the `draft-05` profile and with binding.
    ///
    /// `hostname` is for a notification that names no host and is from no listed device: one over
    /// NETCONF, or from loopback while no device is listed.
    pub fn new(
        key: impl Signer + 'static,
        kid: impl Into<Vec<u8>>,
        hostname: &str,
    ) -> Result<Self> {
        Ok(Self {
            signer: DocumentSigner::new(key, kid).bind(true),
            hostname: checked_hostname(hostname)?,
            pins_hostname: false,
            countersigns: false,
            devices: Vec::new(),
            users: Vec::new(),
        })
    }

    /// Refuses such a notification if it names another host. Otherwise it may name any but a
    /// listed device. A listed device is always held to its own name.
    pub fn pin_hostname(mut self, is_pinned: bool) -> Self {
        self.pins_hostname = is_pinned;
        self
    }

    /// Chooses the profile.
    pub fn profile(mut self, profile: Profile) -> Self {
        self.signer.profile = profile;
        self
    }

    /// Without [binding](DocumentSigner::bind), an envelope's hostname, time and number are not signed.
    pub fn bind(mut self, bind: bool) -> Self {
        self.signer.bind = bind;
        self
    }

    /// Gives the SIDs for CBOR.
    pub fn sids(mut self, sids: Sids) -> Self {
        self.signer.sids = sids;
        self
    }

    /// Countersigns what comes signed, instead of passing it on as it is. Neither checks that signature.
    pub fn countersign(mut self, countersigns: bool) -> Self {
        self.countersigns = countersigns;
        self
    }

    /// Lists a device. With none listed, UDP-notif is taken from loopback only.
    pub fn device(mut self, device: GatewayDevice) -> Self {
        self.devices.push(device);
        self
    }

    /// Adds a login by SSH key.
    pub fn user(mut self, user: GatewayUser) -> Self {
        self.users.push(user);
        self
    }
}

impl GatewayDevice {
    /// The device that sends from `address`. Its messages may name no host but `hostname`.
    pub fn new(address: IpAddr, hostname: &str) -> Result<Self> {
        let address = address.to_canonical();
        let hostname = checked_hostname(hostname)?;
        Ok(Self { address, hostname, signer: None, source: None })
    }

    /// Signs its messages with a key of their own.
    pub fn key(mut self, key: impl Signer + 'static, kid: impl Into<Vec<u8>>) -> Self {
        self.signer = Some(DocumentSigner::new(key, kid));
        self
    }

    /// Sends its messages on from this address, which must be one of this machine's. Collectors tell
    /// devices apart by that.
    pub fn source(mut self, address: IpAddr) -> Self {
        self.source = Some(address);
        self
    }
}

impl GatewayUser {
    /// `name` becomes the device's `account`, which has this `password`.
    pub fn with_password(name: &str, account: &str, password: &str) -> Self {
        Self::new(name, account, Secret::Password(password.to_owned()))
    }

    /// `name` becomes the device's `account`, which takes the unencrypted SSH private key in `file`.
    pub fn with_key(name: &str, account: &str, file: impl AsRef<Path>) -> Result<Self> {
        Ok(Self::new(name, account, Secret::Key(Arc::new(read_ssh_key(file.as_ref())?))))
    }

    fn new(name: &str, account: &str, secret: Secret) -> Self {
        Self { name: name.to_owned(), ssh_keys: Vec::new(), account: account.to_owned(), secret }
    }

    /// Accepts a client's SSH key, written as in a `.pub` file.
    pub fn ssh_key(mut self, line: &str) -> Result<Self> {
        self.ssh_keys.push(ssh_public_key(line)?);
        Ok(self)
    }
}

impl std::fmt::Debug for GatewayUser {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let mut user = f.debug_struct("GatewayUser");
        user.field("name", &self.name).field("account", &self.account).finish_non_exhaustive()
    }
}
