//! The configuration file, which `examples/yangprov.toml` shows in full.

use std::net::SocketAddr;
use std::path::{Path, PathBuf};
use std::time::Duration;

use serde::Deserialize;
use toml::Spanned;
use yang_provenance::{Algorithm, Carrier, Profile, PublisherLimits};

use super::subscriptions::{Receiver, Subscription};
use crate::config_file::{ConfigFile, Named};
use crate::failure::{About, Failure, Result};
use crate::files;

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
    pub attestation: super::attestation::Settings,
    limits: Limits,
    pub user: Vec<Spanned<User>>,
    pub receiver: Vec<Spanned<Receiver>>,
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

#[derive(Deserialize)]
#[serde(deny_unknown_fields, rename_all = "kebab-case")]
pub struct User {
    name: String,
    #[serde(default)]
    admin: bool,
    password_hash: Option<Spanned<String>>,
    password_file: Option<Spanned<PathBuf>>,
    #[serde(default)]
    ssh_keys: Vec<Spanned<String>>,
    #[serde(default)]
    certificate_names: Vec<String>,
}

#[derive(Clone, Copy, Deserialize)]
#[serde(try_from = "String")]
pub struct Span(pub Duration);

impl TryFrom<String> for Span {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        crate::options::duration(&text).map(Self)
    }
}

#[derive(Clone, Copy, Deserialize)]
#[serde(try_from = "Span")]
struct NonZeroSpan(Duration);

impl TryFrom<Span> for NonZeroSpan {
    type Error = &'static str;

    fn try_from(span: Span) -> Result<Self, &'static str> {
        let is_sane = !span.0.is_zero() && span.0 <= Duration::from_hours(24 * 365);
        is_sane
            .then_some(Self(span.0))
            .ok_or("this duration must be above zero, and at most a year")
    }
}

macro_rules! limits {
    ($($name:ident: $kind:ty => $read:expr,)*) => {
        #[derive(Default, Deserialize)]
        #[serde(default, deny_unknown_fields, rename_all = "kebab-case")]
        struct Limits {
            $($name: Option<$kind>,)*
        }

        impl Config {
            pub fn limits(&self) -> PublisherLimits {
                let mut limits = PublisherLimits::default();
                $(limits.$name = self.limits.$name.map_or(limits.$name, $read);)*
                limits
            }
        }
    };
}

limits! {
    connections: std::num::NonZeroUsize => Into::into,
    subscriptions: std::num::NonZeroUsize => Into::into,
    request_bytes: std::num::NonZeroUsize => Into::into,
    notification_bytes: std::num::NonZeroUsize => Into::into,
    queue_messages: std::num::NonZeroUsize => Into::into,
    queue_bytes: std::num::NonZeroUsize => Into::into,
    replay_events: usize => Into::into,
    replay_bytes: usize => Into::into,
    failed_logins: std::num::NonZeroU32 => Into::into,
    shortest_period: NonZeroSpan => |span| span.0,
    poll: NonZeroSpan => |span| span.0,
    suspension_timeout: NonZeroSpan => |span| span.0,
    login_timeout: NonZeroSpan => |span| span.0,
    lockout: NonZeroSpan => |span| span.0,
}

impl Config {
    pub fn read(path: Option<&Path>) -> Result<Self> {
        let file = ConfigFile::read(path)?;
        let config: Self = file.parse()?;
        file.check_version(&config.version)?;
        Ok(Self { file, ..config })
    }

    pub fn users(&self) -> Result<Vec<yang_provenance::User>> {
        let read = |(index, entry): (usize, &Spanned<User>)| {
            let (own, refuse) =
                (entry.get_ref(), |why| Err(Failure::new(why)).about(self.file.line(entry)));
            let mut user = yang_provenance::User::new(&own.name)
                .about(self.file.line(entry))?
                .admin(own.admin);
            user = match (&own.password_hash, &own.password_file) {
                _ if self.user[..index].iter().any(|other| other.get_ref().name == own.name) => {
                    return refuse("this user is listed twice");
                }
                (Some(_), Some(_)) => {
                    return refuse("give password-hash or password-file, not both");
                }
                (Some(hash), _) => {
                    user.password_hash(hash.get_ref()).about(self.file.line(hash))?
                }
                (_, Some(file)) => user.password(
                    &files::secret(&self.file.resolve(file.get_ref()))
                        .about(self.file.line(file))?,
                )?,
                _ if own.ssh_keys.is_empty() && own.certificate_names.is_empty() => {
                    return refuse("this user has no password, SSH key or certificate name");
                }
                _ => user,
            };
            for key in &own.ssh_keys {
                user = user.ssh_key(key.get_ref()).about(self.file.line(key))?;
            }
            Ok(own.certificate_names.iter().fold(user, yang_provenance::User::certificate_name))
        };
        self.user.iter().enumerate().map(read).collect()
    }
}
