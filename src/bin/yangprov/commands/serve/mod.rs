//! `yangprov serve`: publishes signed notifications over NETCONF, RESTCONF and UDP-notif.
//!
//! The flags (`arguments`) win over the file (`config`), and neither knows the other. From both
//! come the `attestation`, then the signing key (`identity`), and here the publisher and its server.

mod arguments;
mod attestation;
mod config;
mod identity;

use std::net::{Ipv4Addr, SocketAddr};
use std::path::PathBuf;
use std::sync::Arc;

use yang_provenance::{
    DocumentSigner, Interfaces, Log, LogWriter, Plugin, Publisher, PublisherBuilder, Server,
    ServerBuilder, Signer, User,
};

pub use self::arguments::Arguments;
use self::attestation::Attestation;
use self::config::Config;
use crate::console::{remark, say};
use crate::daemon::{self, IfNoKey, state_dir};
use crate::failure::{About, Failure, Result, Status};
use crate::options::yang_dirs;
use crate::{files, signals};

impl Arguments {
    pub async fn run(self) -> Result<Status> {
        let interrupted = signals::interrupted()?;
        let mut hangups = signals::hangups()?;
        let config = Config::read(self.config.as_deref())?;
        let users = self.users(&config)?;
        let mut folders = self.yang_dirs.clone();
        folders.extend(config.yang_dirs.iter().map(|folder| config.file.resolve(folder)));
        let folders = yang_dirs::folders(&folders)?;
        let _lock = state_dir::lock(&self.state_dir)?;
        let (mut identity, key) = identity::load(&self, &config, IfNoKey::Create)?;
        let attestation = Attestation::start(&self, &config)?;
        attestation.certify(&identity)?;
        identity.publish()?;

        let mut builder = attestation.add_to(self.publisher(&config, key, &identity.kid)?);
        let log = self.log(&config)?;
        for folder in folders {
            builder = builder.yang_dir(folder);
        }
        let publisher = builder.build()?;
        if let Some(log) = &log {
            publisher.plugin().set_recorder(Some(log.clone()));
        }
        let server = self.server(&config, publisher.clone(), users)?.bind().await?;

        let mut ready = "ready".to_owned();
        if let Some(address) = server.netconf_address() {
            ready += &format!(" netconf={address}");
        }
        if let Some(address) = server.restconf_address() {
            ready += &format!(" restconf={address}");
        }
        say(format!("{ready} kid={}", identity.kid))?;
        // A hardware key may take seconds to open, so this has a task of its own.
        tokio::spawn(async move {
            while hangups.recv().await.is_some() {
                match tokio::task::block_in_place(|| {
                    identity::reload(&mut identity, &self, publisher.plugin(), &attestation)
                }) {
                    Ok(()) => _ = say(format!("reloaded kid={}", identity.kid)),
                    Err(error) => remark(format!("the old key stays in use: {error}")),
                }
            }
        });
        server.run(interrupted).await;
        if let Some(log) = log {
            log.flush()?;
        }
        Ok(Status::Done)
    }

    fn log(&self, config: &Config) -> Result<Option<Arc<LogWriter>>> {
        let folder = match (&self.log_dir, &config.log.dir) {
            (Some(folder), _) => folder.clone(),
            (None, Some(folder)) => config.file.resolve(folder),
            (None, None) => return Ok(None),
        };
        let log = Log::open_to_write(folder, config.log.blind)?;
        Ok(Some(Arc::new(LogWriter::start(log)?)))
    }

    fn users(&self, config: &Config) -> Result<Vec<User>> {
        let mut users = config.users()?;
        if let (Some(name), Some(file)) = (&self.user, &self.password_file) {
            users.push(User::new(name)?.admin(true).password(&files::secret(file)?)?);
        }
        if users.is_empty() && config.subscription.is_empty() {
            return Err(Failure::new(
                "nobody could log in; give --user and --password-file, or a [[user]] in --config",
            ));
        }
        Ok(users)
    }

    fn publisher(
        &self,
        config: &Config,
        key: Box<dyn Signer>,
        kid: &str,
    ) -> Result<PublisherBuilder> {
        let signing = &config.signing;
        let sids = config.file.sids(&config.sid_files)?;
        let signer = DocumentSigner::new(key, kid)
            .sids(sids.clone())
            .bind(self.bind || signing.bind)
            .profile(signing.profile.map(|named| named.0).unwrap_or_default());
        let plugin = Plugin::new(signer, "localhost")?;
        match (&self.hostname, &config.hostname) {
            (Some(name), _) => plugin.set_hostname(name)?,
            (_, Some(name)) => plugin.set_hostname(name.get_ref()).about(config.file.line(name))?,
            _ => {
                if let Err(error) = plugin.set_hostname(&daemon::machine_name()) {
                    remark(format!("warning: envelopes will say localhost, since {error}"));
                }
            }
        }
        plugin.set_enabled(signing.enabled.unwrap_or(true));
        let carrier = self.carry.or(signing.carry.map(|named| named.0)).unwrap_or_default();
        let builder = Publisher::builder(plugin)
            .source(Interfaces::default())
            .sids(sids)
            .carrier(carrier)
            .limits(config.limits.for_publisher())
            .config_file(self.state_dir.join("running.xml"));
        config.add_subscriptions(builder)
    }

    fn server(
        &self,
        config: &Config,
        publisher: Publisher,
        users: Vec<User>,
    ) -> Result<ServerBuilder> {
        let mut netconf = self.netconf.or(config.netconf.listen);
        let mut restconf = self.restconf.or(config.restconf.listen);
        if netconf.is_none() && restconf.is_none() && !users.is_empty() {
            netconf = Some(SocketAddr::from((Ipv4Addr::LOCALHOST, 8830)));
            restconf = Some(SocketAddr::from((Ipv4Addr::LOCALHOST, 8443)));
        }
        // The file that the configuration names, or else one in the state folder.
        let file = |named, usual_name: &str| -> Result<PathBuf> {
            Ok(config.file.existing(named)?.unwrap_or_else(|| self.state_dir.join(usual_name)))
        };
        let mut server = Server::builder(publisher);
        for user in users {
            server = server.user(user);
        }
        if let Some(address) = netconf {
            server = server.netconf(address, file(&config.netconf.host_key, "ssh_host_key")?);
        }
        if let Some(address) = restconf {
            let tls = &config.restconf;
            let certificate = file(&tls.certificate, "tls.crt")?;
            let key = file(&tls.key, "tls.key")?;
            server = server.restconf(address, certificate, key);
            if let Some(ca) = config.file.existing(&tls.client_ca)? {
                server = server.client_ca(ca);
            }
        }
        if let Some(id) = config.udp_notif.publisher_id {
            server = server.publisher_id(id);
        }
        Ok(server)
    }
}
