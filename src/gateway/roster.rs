//! Settings that have been checked, in the form in which messages and logins look them up.

use std::collections::{HashMap, HashSet};
use std::net::{IpAddr, SocketAddr, UdpSocket};

use super::{GatewaySettings, GatewayUser, unusable};
use crate::document::Run;
use crate::error::printable;
use crate::keys::show_kid;
use crate::{DocumentSigner, PublicKey, Result};

/// A sender of notifications, as the gateway signs for it.
pub(super) struct Origin {
    pub signer: DocumentSigner,
    pub hostname: String,
    /// With `None` it may give no name but `hostname`. Otherwise it may give any but these.
    barred_names: Option<HashSet<String>>,
    pub countersigns: bool,
    pub source: Option<IpAddr>,
}

/// A name without what does not tell hosts apart.
fn folded(name: &str) -> String {
    name.strip_suffix('.').unwrap_or(name).to_ascii_lowercase()
}

impl Origin {
    pub fn may_name(&self, name: &str) -> bool {
        name == self.hostname
            || folded(name) == folded(&self.hostname)
            || self.barred_names.as_ref().is_some_and(|barred| !barred.contains(&folded(name)))
    }
}

pub(super) struct Roster {
    /// The NETCONF device, and any sender on loopback while no device is listed.
    pub unlisted: Origin,
    devices: HashMap<IpAddr, Origin>,
    users: Vec<GatewayUser>,
    keys: HashMap<Vec<u8>, Option<PublicKey>>,
}

impl Roster {
    /// `old` is the roster that this replaces.
    pub fn new(
        settings: GatewaySettings,
        run: Run,
        collector: Option<SocketAddr>,
        old: Option<&Self>,
    ) -> Result<Self> {
        let GatewaySettings { signer, hostname, pins_hostname, countersigns, devices, users } =
            settings;
        let signer = DocumentSigner { run: Some(run), ..signer };
        let listed_names = devices.iter().map(|device| folded(&device.hostname));
        let unlisted = Origin {
            signer: signer.clone(),
            hostname,
            barred_names: (!pins_hostname).then(|| listed_names.collect()),
            countersigns,
            source: None,
        };
        check_users(&users)?;
        let mut roster = Self { unlisted, devices: HashMap::new(), users, keys: HashMap::new() };
        roster.add_key(&signer, old)?;
        for device in devices {
            let about = |error: crate::Error| error.about(format!("the device {}", device.address));
            let mut signer = signer.clone();
            if let Some(device_signer) = device.signer {
                signer =
                    DocumentSigner { key: device_signer.key, kid: device_signer.kid, ..signer };
                roster.add_key(&signer, old).map_err(about)?;
            }
            if let (Some(source), Some(collector)) = (device.source, collector) {
                check_source(source, collector).map_err(about)?;
            }
            let origin = Origin {
                signer,
                hostname: device.hostname,
                barred_names: None,
                countersigns,
                source: device.source,
            };
            if roster.devices.insert(device.address, origin).is_some() {
                return Err(about(unusable("it is listed twice")));
            }
        }
        Ok(roster)
    }

    /// A kid stands for one key, or verifiers would take the other's signatures for forgeries.
    fn add_key(&mut self, signer: &DocumentSigner, old: Option<&Self>) -> Result<()> {
        let kid = &signer.kid;
        let public = signer.key.public_key();
        let earlier = self.keys.get(kid).or(old.and_then(|old| old.keys.get(kid)));
        if earlier.is_some_and(|earlier| *earlier != public) {
            return Err(unusable(format!("the kid \"{}\" is another key's", show_kid(kid))));
        }
        if self.keys.insert(kid.clone(), public).is_none() {
            signer.try_key()?;
        }
        Ok(())
    }

    /// Who sends UDP-notif from `address`, if anyone may.
    pub fn device(&self, address: IpAddr) -> Option<&Origin> {
        if self.devices.is_empty() && address.is_loopback() {
            return Some(&self.unlisted);
        }
        self.devices.get(&address)
    }

    pub fn user(&self, name: &str, key: &russh::keys::PublicKey) -> Option<&GatewayUser> {
        let user = self.users.iter().find(|user| user.name == name)?;
        user.ssh_keys.iter().any(|listed| listed.key_data() == key.key_data()).then_some(user)
    }
}

fn check_users(users: &[GatewayUser]) -> Result<()> {
    let mut names = HashSet::new();
    for user in users {
        let refuse = |why| Err(unusable(format!("the user {} {why}", printable(&user.name))));
        if !names.insert(&user.name) {
            return refuse("is listed twice");
        }
        if user.ssh_keys.is_empty() {
            return refuse("has no SSH key");
        }
    }
    Ok(())
}

fn check_source(source: IpAddr, collector: SocketAddr) -> Result<()> {
    if source.is_ipv4() != collector.is_ipv4() {
        return Err(unusable(format!("{source} cannot send to {collector}")));
    }
    let tried = UdpSocket::bind((source, 0));
    tried.map(drop).map_err(|why| unusable(format!("cannot send from {source}: {why}")))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{Algorithm, SigningKey};

    #[test]
    fn with_no_device_listed_only_loopback_may_send() {
        let key = SigningKey::generate(Algorithm::Es256).unwrap();
        let settings = GatewaySettings::new(key, "kid", "gateway").unwrap();
        let roster = Roster::new(settings, Run::start().unwrap(), None, None).unwrap();
        let may_send = |address: &str| roster.device(address.parse().unwrap()).is_some();
        let addresses = ["127.0.0.9", "::1", "192.0.2.1", "2001:db8::1"];
        assert_eq!(addresses.map(may_send), [true, true, false, false]);
    }
}
