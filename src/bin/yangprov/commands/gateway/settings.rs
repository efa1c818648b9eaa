//! The keys, devices and users, at the start and after SIGHUP.

use std::net::IpAddr;
use std::path::PathBuf;
use std::sync::Arc;

use yang_provenance::{GatewayDevice, GatewaySettings, GatewayUser, Signer};

use super::arguments::Arguments;
use super::config::{Config, Device, User};
use crate::daemon::{self, ConfigFile, Identity, IfNoKey, KeyTable};
use crate::failure::{About, Failure, Result};
use crate::{files, options};

/// `upstream` is the URL of the NETCONF device, if there is one.
pub fn load(
    arguments: &Arguments,
    config: &Config,
    upstream: Option<&str>,
    if_no_key: IfNoKey,
) -> Result<(Identity, GatewaySettings)> {
    let Config { signing, file, .. } = config;
    let table = KeyTable {
        key: &signing.key,
        kid: &signing.kid,
        passphrase_file: &signing.passphrase_file,
        algorithm: signing.algorithm,
    };
    let choice = arguments.key.choose(table, file)?;
    let (identity, key) = Identity::load(&arguments.state_dir, choice, if_no_key)?;
    let key: Arc<dyn Signer> = key.into();
    let named = |hostname: &str| GatewaySettings::new(key.clone(), identity.kid.as_str(), hostname);
    let mut settings = match (&arguments.hostname, &config.hostname) {
        (Some(name), _) => named(name)?.pin_hostname(true),
        (_, Some(name)) => named(name.get_ref()).about(file.line(name))?.pin_hostname(true),
        (None, None) => named(&usual_hostname(upstream, config)).or_else(|_| named("localhost"))?,
    };
    settings = settings
        .profile(signing.profile.map(|named| named.0).unwrap_or_default())
        .bind(signing.bind.unwrap_or(true))
        .countersign(arguments.countersign || signing.countersign)
        .sids(file.sids(&config.sid_files)?);
    for entry in &config.device {
        let key = file.key(&entry.get_ref().key)?;
        settings = settings.device(device(entry.get_ref(), key, file).about(file.line(entry))?);
    }
    for entry in &config.user {
        settings = settings.user(user(entry.get_ref(), file).about(file.line(entry))?);
    }
    Ok((identity, settings))
}

/// The name of the listed device that the upstream is, or else the upstream's host. A gateway with no
/// upstream, or with one on loopback, runs on the device itself.
fn usual_hostname(upstream: Option<&str>, config: &Config) -> String {
    let url = upstream.and_then(|url| url.parse::<hyper::Uri>().ok());
    let host =
        url.as_ref().and_then(hyper::Uri::host).unwrap_or("localhost").trim_matches(['[', ']']);
    let address = host.parse::<IpAddr>().ok();
    let mut devices = config.device.iter().map(|entry| entry.get_ref());
    if let Some(device) = devices.find(|device| Some(device.address) == address) {
        return device.hostname.clone();
    }
    if host == "localhost" || address.is_some_and(|address| address.is_loopback()) {
        return daemon::machine_name();
    }
    // A host name has no colons, which an IPv6 address has.
    host.replace(':', "-")
}

fn device(entry: &Device, key: Option<PathBuf>, file: &ConfigFile) -> Result<GatewayDevice> {
    let mut device = GatewayDevice::new(entry.address, &entry.hostname)?;
    if let Some(source) = entry.source {
        device = device.source(source);
    }
    match key {
        Some(path) => {
            let secret = entry.passphrase_file.as_deref().map(|path| file.resolve(path));
            let key = options::open_key(&path, secret.as_deref(), None)?;
            let kid = daemon::kid_of(&*key, entry.kid.clone())?;
            Ok(device.key(key, kid))
        }
        None if entry.kid.is_some() || entry.passphrase_file.is_some() => {
            Err(Failure::new("a device's kid and passphrase-file need its key"))
        }
        None => Ok(device),
    }
}

fn user(entry: &User, file: &ConfigFile) -> Result<GatewayUser> {
    let name = &entry.name;
    let account = entry.upstream_user.as_ref().unwrap_or(name);
    let mut user = match (&entry.upstream_password_file, &entry.upstream_ssh_key) {
        (Some(path), None) => {
            GatewayUser::with_password(name, account, &files::secret(&file.resolve(path))?)
        }
        (None, Some(path)) => GatewayUser::with_key(name, account, file.resolve(path))?,
        _ => return Err(Failure::new("give one of upstream-password-file and upstream-ssh-key")),
    };
    for key in &entry.ssh_keys {
        user = user.ssh_key(key.get_ref())?;
    }
    Ok(user)
}
