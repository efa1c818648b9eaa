//! The gateway's configuration file, which `examples/gateway.toml` shows in full.

use std::net::{IpAddr, SocketAddr};
use std::path::{Path, PathBuf};

use serde::Deserialize;
use toml::Spanned;
use yang_provenance::{Algorithm, Carrier, Profile};

use crate::daemon::{ConfigFile, Named};
use crate::failure::Result;

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields, rename_all = "kebab-case")]
pub struct Config {
    version: Option<Spanned<u32>>,
    pub hostname: Option<Spanned<String>>,
    pub sid_files: Vec<PathBuf>,
    pub metrics: Option<SocketAddr>,
    pub rejected_bytes: Option<u64>,
    pub signing: Signing,
    pub udp: Udp,
    pub netconf: Netconf,
    pub device: Vec<Spanned<Device>>,
    pub user: Vec<Spanned<User>>,
    #[serde(skip)]
    pub file: ConfigFile,
}

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields, rename_all = "kebab-case")]
pub struct Signing {
    pub key: Option<Spanned<PathBuf>>,
    pub kid: Option<String>,
    pub passphrase_file: Option<PathBuf>,
    pub algorithm: Option<Named<Algorithm>>,
    pub profile: Option<Named<Profile>>,
    pub bind: Option<bool>,
    pub countersign: bool,
}

#[derive(Default, Deserialize, PartialEq)]
#[serde(default, deny_unknown_fields, rename_all = "kebab-case")]
pub struct Udp {
    pub listen: Option<SocketAddr>,
    pub to: Option<String>,
    pub max_segment_size: Option<u16>,
}

#[derive(Default, Deserialize, PartialEq)]
#[serde(default, deny_unknown_fields, rename_all = "kebab-case")]
pub struct Netconf {
    pub listen: Option<SocketAddr>,
    pub host_key: Option<Spanned<PathBuf>>,
    pub upstream: Option<String>,
    pub upstream_host_key: Option<Spanned<PathBuf>>,
    pub carry: Option<Named<Carrier>>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields, rename_all = "kebab-case")]
pub struct Device {
    pub address: IpAddr,
    pub hostname: String,
    pub key: Option<Spanned<PathBuf>>,
    pub kid: Option<String>,
    pub passphrase_file: Option<PathBuf>,
    pub source: Option<IpAddr>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields, rename_all = "kebab-case")]
pub struct User {
    pub name: String,
    pub ssh_keys: Vec<Spanned<String>>,
    pub upstream_user: Option<String>,
    pub upstream_password_file: Option<PathBuf>,
    pub upstream_ssh_key: Option<PathBuf>,
}

impl Config {
    pub fn read(path: Option<&Path>) -> Result<Self> {
        let file = ConfigFile::read(path)?;
        let config: Self = file.parse()?;
        file.check_version(&config.version)?;
        Ok(Self { file, ..config })
    }

    /// The settings that differ from those of `first`, and that are read only at the start.
    pub fn changes_for_restart(&self, first: &Self) -> Vec<&'static str> {
        let all = [
            ("metrics", self.metrics != first.metrics),
            ("rejected-bytes", self.rejected_bytes != first.rejected_bytes),
            ("[udp]", self.udp != first.udp),
            ("[netconf]", self.netconf != first.netconf),
        ];
        all.into_iter().filter(|(_, differs)| *differs).map(|(name, _)| name).collect()
    }
}
