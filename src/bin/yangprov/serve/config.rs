//! The configuration file, which `examples/yangprov.toml` shows in full.

use std::net::SocketAddr;
use std::path::{Path, PathBuf};
use std::str::FromStr;
use std::time::Duration;

use serde::{Deserialize, Deserializer, de};
use toml::Spanned;
use yang_provenance::{Algorithm, Carrier, Profile, PublisherLimits};

use super::subscriptions::{Receiver, Subscription};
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
    source: (PathBuf, Vec<u8>),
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

/// A value that is written as its name.
#[derive(Clone, Copy)]
pub struct Named<T>(pub T);

impl<'de, T: FromStr<Err: std::fmt::Display>> Deserialize<'de> for Named<T> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        String::deserialize(deserializer)?.parse().map(Self).map_err(de::Error::custom)
    }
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
        let Some(path) = path else { return Ok(Self::default()) };
        let source = (path.to_owned(), std::fs::read(path).about(files::name(path))?);
        let config = match toml::from_slice::<Self>(&source.1) {
            Ok(config) => Self { source, ..config },
            Err(error) => {
                let line = Self { source, ..Self::default() }
                    .line_at(error.span().unwrap_or_default().start);
                return Err(Failure::new(files::plain(error.message()))).about(line);
            }
        };
        match config.version.as_ref().filter(|version| *version.get_ref() != 1) {
            Some(version) => {
                Err(Failure::new("this release reads version 1 only")).about(config.line(version))
            }
            None => Ok(config),
        }
    }

    fn line_at(&self, offset: usize) -> String {
        let breaks = self.source.1.iter().take(offset).filter(|byte| **byte == b'\n').count();
        format!("{}, line {}", files::name(&self.source.0), breaks + 1)
    }

    /// Where `value` stands, for a message.
    pub fn line<T>(&self, value: &Spanned<T>) -> String {
        self.line_at(value.span().start)
    }

    /// A path in the file is relative to the file.
    pub fn resolve(&self, path: &Path) -> PathBuf {
        self.source.0.parent().unwrap_or(Path::new("")).join(path)
    }

    /// A file that is named must be there, and is never made.
    pub fn existing(&self, path: &Option<Spanned<PathBuf>>) -> Result<Option<PathBuf>> {
        let Some(written) = path else { return Ok(None) };
        let path = self.resolve(written.get_ref());
        path.metadata().about(files::name(&path)).about(self.line(written)).map(|_| Some(path))
    }

    pub fn users(&self) -> Result<Vec<yang_provenance::User>> {
        let read = |(index, entry): (usize, &Spanned<User>)| {
            let (own, refuse) =
                (entry.get_ref(), |why| Err(Failure::new(why)).about(self.line(entry)));
            let mut user =
                yang_provenance::User::new(&own.name).about(self.line(entry))?.admin(own.admin);
            user = match (&own.password_hash, &own.password_file) {
                _ if self.user[..index].iter().any(|other| other.get_ref().name == own.name) => {
                    return refuse("this user is listed twice");
                }
                (Some(_), Some(_)) => {
                    return refuse("give password-hash or password-file, not both");
                }
                (Some(hash), _) => user.password_hash(hash.get_ref()).about(self.line(hash))?,
                (_, Some(file)) => user.password(
                    &files::secret(&self.resolve(file.get_ref())).about(self.line(file))?,
                )?,
                _ if own.ssh_keys.is_empty() && own.certificate_names.is_empty() => {
                    return refuse("this user has no password, SSH key or certificate name");
                }
                _ => user,
            };
            for key in &own.ssh_keys {
                user = user.ssh_key(key.get_ref()).about(self.line(key))?;
            }
            Ok(own.certificate_names.iter().fold(user, yang_provenance::User::certificate_name))
        };
        self.user.iter().enumerate().map(read).collect()
    }
}
