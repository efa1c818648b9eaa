//! The configuration file, which `examples/yangprov.toml` shows in full.
//!
//! A table with rules of its own has a file here. None of them knows the flags or another table.

mod attestation;
mod duration;
mod limits;
mod subscriptions;
mod users;

use std::net::SocketAddr;
use std::path::{Path, PathBuf};

use serde::Deserialize;
use toml::Spanned;
use yang_provenance::{Algorithm, Carrier, Profile, PublisherBuilder};

use self::limits::Limits;
use self::subscriptions::{Receiver, Subscription};
use self::users::User;
use crate::daemon::{ConfigFile, Named};
use crate::failure::{About, Result};

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields, rename_all = "kebab-case")]
pub struct Config {
    version: Option<Spanned<u32>>,
    pub hostname: Option<Spanned<String>>,
    pub yang_dirs: Vec<PathBuf>,
    pub sid_files: Vec<PathBuf>,
    pub signing: Signing,
    pub netconf: Netconf,
    pub restconf: Restconf,
    pub udp_notif: UdpNotif,
    pub log: Log,
    pub attestation: attestation::Settings,
    pub limits: Limits,
    user: Vec<Spanned<User>>,
    receiver: Vec<Spanned<Receiver>>,
    pub subscription: Vec<Spanned<Subscription>>,
    #[serde(skip)]
    pub file: ConfigFile,
}

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields, rename_all = "kebab-case")]
pub struct Signing {
    pub enabled: Option<bool>,
    pub key: Option<Spanned<PathBuf>>,
    pub kid: Option<String>,
    pub passphrase_file: Option<PathBuf>,
    pub algorithm: Option<Named<Algorithm>>,
    pub profile: Option<Named<Profile>>,
    pub bind: bool,
    pub carry: Option<Named<Carrier>>,
}

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields, rename_all = "kebab-case")]
pub struct Netconf {
    pub listen: Option<SocketAddr>,
    pub host_key: Option<Spanned<PathBuf>>,
}

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields, rename_all = "kebab-case")]
pub struct Restconf {
    pub listen: Option<SocketAddr>,
    pub certificate: Option<Spanned<PathBuf>>,
    pub key: Option<Spanned<PathBuf>>,
    pub client_ca: Option<Spanned<PathBuf>>,
}

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields, rename_all = "kebab-case")]
pub struct UdpNotif {
    pub publisher_id: Option<u32>,
}

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Log {
    pub dir: Option<PathBuf>,
    pub blind: bool,
}

impl Config {
    pub fn read(path: Option<&Path>) -> Result<Self> {
        let file = ConfigFile::read(path)?;
        let config: Self = file.parse()?;
        file.check_version(&config.version)?;
        Ok(Self { file, ..config })
    }

    pub fn users(&self) -> Result<Vec<yang_provenance::User>> {
        users::read(&self.user, &self.file)
    }

    /// Gives the publisher each receiver and subscription, under the name of its line in the file.
    pub fn add_subscriptions(&self, mut builder: PublisherBuilder) -> Result<PublisherBuilder> {
        for entry in &self.receiver {
            builder = builder.fixed_config(self.file.line(entry), entry.get_ref().to_json());
        }
        for entry in &self.subscription {
            let line = self.file.line(entry);
            let json = entry.get_ref().to_json().about(&line)?;
            builder = builder.fixed_config(line, json);
        }
        Ok(builder)
    }
}
