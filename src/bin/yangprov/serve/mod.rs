//! `yangprov serve`.

mod attestation;
mod config;
mod identity;
mod subscriptions;

use std::net::{Ipv4Addr, SocketAddr};
use std::path::PathBuf;
use std::sync::Arc;

use tokio::signal::unix::{SignalKind, signal};
use yang_provenance::{
    Carrier, DocumentSigner, Interfaces, Log, LogWriter, Plugin, Publisher, PublisherBuilder,
    Server, ServerBuilder, Signer, User,
};

use self::attestation::Attestation;
use self::config::Config;
use crate::failure::{About, Failure, Result, Status};
use crate::{files, remark, say, state, yang_dirs};

#[derive(Clone, clap::Args)]
#[command(after_help = "With no address here or in the file, both protocols listen on 127.0.0.1, \
                        at ports 8830 and 8443. SIGHUP reloads the signing key.")]
pub struct Arguments {
    /// Where keys and the clients' configuration are kept; it is made if need be
    #[arg(long, value_name = "DIR")]
    state_dir: PathBuf,
    /// A configuration file in TOML; these options win over it
    #[arg(long, value_name = "FILE")]
    config: Option<PathBuf>,
    /// Serve NETCONF over SSH here, such as 127.0.0.1:8830; port 0 takes any free one
    #[arg(long, value_name = "ADDR")]
    netconf: Option<SocketAddr>,
    /// Serve RESTCONF over TLS here
    #[arg(long, value_name = "ADDR")]
    restconf: Option<SocketAddr>,
    /// An administrator, beside the users in the file
    #[arg(long, value_name = "NAME", requires = "password_file")]
    user: Option<String>,
    /// A file whose first line is that user's password
    #[arg(long, value_name = "FILE", requires = "user")]
    password_file: Option<PathBuf>,
    /// A folder with YANG modules; may be repeated
    #[arg(long = "yang-dir", value_name = "DIR")]
    yang_dirs: Vec<PathBuf>,
    /// The name in each envelope [default: this machine's]
    #[arg(long, value_name = "NAME")]
    hostname: Option<String>,
    #[command(flatten)]
    key: state::KeyOptions,
    /// Also protect each envelope's header, and the XML prefixes that values use
    #[arg(long)]
    bind: bool,
    /// envelope, or annotation for clients that know no envelope [default: envelope]
    #[arg(long, value_name = "CARRIER")]
    carry: Option<Carrier>,
    /// Add every signature to the transparency log in this folder
    #[arg(long, value_name = "DIR")]
    log_dir: Option<PathBuf>,
    /// Serve the attestation stream from this TPM, such as device:/dev/tpmrm0. Add --key tpm: to sign in it
    #[arg(long, value_name = "TCTI")]
    tpm: Option<String>,
}

impl Arguments {
    pub async fn run(self) -> Result<Status> {
        let (interrupted, mut hangups) = (crate::interrupted()?, signal(SignalKind::hangup())?);
        let config = Config::read(self.config.as_deref())?;
        let users = self.users(&config)?;
        let mut folders = self.yang_dirs.clone();
        folders.extend(config.yang_dirs.iter().map(|folder| config.file.resolve(folder)));
        let folders = yang_dirs::folders(&folders)?;
        let _lock = state::lock(&self.state_dir)?;
        let (mut identity, key) = identity::load(&self, &config, true)?;
        let attestation = Attestation::start(&self, &config)?;
        identity::certify(&identity, &attestation)?;
        identity.publish()?;
        let (publisher, log) = (self.publisher(&config, key, &identity.kid)?, self.log(&config)?);
        let publisher = folders
            .into_iter()
            .fold(attestation.add_to(publisher), PublisherBuilder::yang_dir)
            .build()?;
        publisher.plugin().set_recorder(log.clone().map(|log| log as _));
        let server = self.server(&config, publisher.clone(), users)?.bind().await?;

        let addresses =
            [("netconf", server.netconf_address()), ("restconf", server.restconf_address())];
        let show = |(name, address): (_, Option<_>)| Some(format!(" {name}={}", address?));
        let addresses: String = addresses.into_iter().filter_map(show).collect();
        say(format!("ready{addresses} kid={}", identity.kid))?;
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
        Ok(log.map_or(Ok(()), |log| log.flush()).map(|()| Status::Done)?)
    }

    fn log(&self, config: &Config) -> Result<Option<Arc<LogWriter>>> {
        let folder = self.log_dir.clone().or(config
            .log
            .dir
            .as_deref()
            .map(|folder| config.file.resolve(folder)));
        let start =
            |folder| LogWriter::start(Log::open_to_write(folder, config.log.blind)?).map(Arc::new);
        Ok(folder.map(start).transpose()?)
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
        let (sids, signing) = (config.file.sids(&config.sid_files)?, &config.signing);
        let signer =
            DocumentSigner::new(key, kid).sids(sids.clone()).bind(self.bind || signing.bind);
        let plugin = Plugin::new(
            signer.profile(signing.profile.map(|own| own.0).unwrap_or_default()),
            "localhost",
        )?;
        match (&self.hostname, &config.hostname) {
            (Some(name), _) => plugin.set_hostname(name)?,
            (_, Some(name)) => plugin.set_hostname(name.get_ref()).about(config.file.line(name))?,
            _ => {
                if let Err(error) = plugin.set_hostname(&state::machine_name()) {
                    remark(format!("warning: envelopes will say localhost, since {error}"));
                }
            }
        }
        plugin.set_enabled(signing.enabled.unwrap_or(true));
        let carrier = self.carry.or(signing.carry.map(|named| named.0)).unwrap_or_default();
        let builder =
            Publisher::builder(plugin).source(Interfaces::default()).sids(sids).carrier(carrier);
        let builder =
            builder.limits(config.limits()).config_file(self.state_dir.join("running.xml"));
        subscriptions::add(builder, config)
    }

    fn server(
        &self,
        config: &Config,
        publisher: Publisher,
        users: Vec<User>,
    ) -> Result<ServerBuilder> {
        let usual = |port| Some(SocketAddr::from((Ipv4Addr::LOCALHOST, port)));
        let (netconf, restconf) = match (
            self.netconf.or(config.netconf.listen),
            self.restconf.or(config.restconf.listen),
        ) {
            (None, None) if !users.is_empty() => (usual(8830), usual(8443)),
            named => named,
        };
        let file = |named, own: &str| {
            Result::<_>::Ok(
                config.file.existing(named)?.unwrap_or_else(|| self.state_dir.join(own)),
            )
        };
        let mut server = users.into_iter().fold(Server::builder(publisher), ServerBuilder::user);
        if let Some(address) = netconf {
            server = server.netconf(address, file(&config.netconf.host_key, "ssh_host_key")?);
        }
        if let Some(address) = restconf {
            let tls = &config.restconf;
            server = server.restconf(
                address,
                file(&tls.certificate, "tls.crt")?,
                file(&tls.key, "tls.key")?,
            );
            server = config
                .file
                .existing(&tls.client_ca)?
                .into_iter()
                .fold(server, ServerBuilder::client_ca);
        }
        Ok(config.udp_notif.publisher_id.into_iter().fold(server, ServerBuilder::publisher_id))
    }
}
