//! An account, and the ways to log in to it.

use argon2::password_hash::phc::PasswordHash;
use argon2::{Argon2, PasswordHasher};
use russh::keys::PublicKey;

use super::listener::Peer;
use crate::error::printable;
use crate::publisher::{Caller, Channel};
use crate::{Error, ErrorKind, Result};

/// Someone who may log in to a [`Server`](crate::Server). A new user may read and subscribe, and
/// has no way to log in yet.
#[derive(Clone)]
#[must_use]
pub struct User {
    pub(super) name: String,
    pub(super) is_admin: bool,
    pub(super) password: Option<PasswordHash>,
    pub(super) ssh_keys: Vec<PublicKey>,
    pub(super) certificate_names: Vec<String>,
}

fn unusable(message: impl std::fmt::Display) -> Error {
    Error::new(ErrorKind::Config, message)
}

impl User {
    /// A name has no colon, which Basic authentication cannot carry, and no quote or control character.
    pub fn new(name: &str) -> Result<Self> {
        if name.is_empty() || name.contains(|c: char| c.is_control() || ":'\"".contains(c)) {
            return Err(unusable(format!("\"{}\" cannot be a user's name", printable(name))));
        }
        Ok(Self {
            name: name.to_owned(),
            is_admin: false,
            password: None,
            ssh_keys: Vec::new(),
            certificate_names: Vec::new(),
        })
    }

    /// An administrator may also edit the configuration, and kill sessions and subscriptions.
    pub fn admin(mut self, is_admin: bool) -> Self {
        self.is_admin = is_admin;
        self
    }

    /// Accepts this password. Only its hash is kept.
    pub fn password(self, password: &str) -> Result<Self> {
        self.password_hash(&Self::hash_password(password)?)
    }

    /// Accepts the password that has this Argon2 hash, in the PHC string format.
    pub fn password_hash(mut self, hash: &str) -> Result<Self> {
        let is_whole = |hash: &PasswordHash| {
            hash.algorithm.as_str().starts_with("argon2")
                && hash.hash.is_some()
                && argon2::Params::try_from(hash).is_ok()
        };
        let hash = PasswordHash::new(hash).ok().filter(is_whole);
        self.password = Some(hash.ok_or_else(|| unusable("not an Argon2 password hash"))?);
        Ok(self)
    }

    /// A salted Argon2id hash for [`password_hash`](Self::password_hash).
    pub fn hash_password(password: &str) -> Result<String> {
        if password.is_empty() {
            return Err(unusable("the password is empty"));
        }
        Ok(Argon2::default().hash_password(password.as_bytes()).map_err(unusable)?.to_string())
    }

    /// Accepts an SSH key, written as in a `.pub` file.
    pub fn ssh_key(mut self, line: &str) -> Result<Self> {
        self.ssh_keys.push(super::credentials::ssh_public_key(line)?);
        Ok(self)
    }

    /// Accepts a TLS certificate from the [client CA](crate::ServerBuilder::client_ca) that has this
    /// DNS name, e-mail address or common name.
    pub fn certificate_name(mut self, name: impl Into<String>) -> Self {
        self.certificate_names.push(name.into());
        self
    }

    pub(super) fn log_in(&self, peer: &Peer, channel: Channel) -> Caller {
        peer.admit();
        Caller { user: self.name.clone(), is_admin: self.is_admin, address: peer.address, channel }
    }

    pub(super) fn can_log_in(&self) -> bool {
        self.password.is_some() || !self.ssh_keys.is_empty() || !self.certificate_names.is_empty()
    }
}

/// This takes tens of milliseconds, on purpose.
pub(super) fn is_password(password: &str, hash: &PasswordHash) -> bool {
    /// The C allocator keeps freed blocks of up to 32 MiB, and a few hundred logins would leave most
    /// of a gigabyte behind. A larger one goes back to the system, and untouched pages cost nothing.
    const RETURNED: usize = 33 << 10;
    let check = || {
        let salt = hash.salt.as_ref()?;
        let wanted = hash.hash.as_ref()?;
        let params = argon2::Params::try_from(hash).ok()?;
        let mut found = vec![0; wanted.len()];
        let mut memory = Vec::new();
        memory.try_reserve_exact(params.block_count().max(RETURNED)).ok()?;
        memory.resize(params.block_count(), argon2::Block::new());
        let version = match hash.version {
            Some(version) => argon2::Version::try_from(version).ok()?,
            None => argon2::Version::V0x10,
        };
        let argon2 = Argon2::new(hash.algorithm.as_str().parse().ok()?, version, params);
        argon2
            .hash_password_into_with_memory(password.as_bytes(), salt, &mut found, memory)
            .ok()?;
        Some(openssl::memcmp::eq(&found, wanted.as_bytes()))
    };
    check() == Some(true)
}

impl std::fmt::Debug for User {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let mut user = f.debug_struct("User");
        user.field("name", &self.name).field("is_admin", &self.is_admin).finish_non_exhaustive()
    }
}
