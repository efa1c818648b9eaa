//! How commands that connect to a publisher log in to it.

use std::path::PathBuf;

use yang_provenance::{Encoding, Subscriber, SubscriberBuilder};

use crate::failure::Result;

#[derive(clap::Args)]
#[command(next_help_heading = "Connection")]
pub struct LoginOptions {
    /// The user's name, unless the URL has it
    #[arg(long, value_name = "NAME")]
    user: Option<String>,
    /// A file whose first line is the password
    #[arg(long, value_name = "FILE")]
    password_file: Option<PathBuf>,
    /// NETCONF: a private SSH key to log in with
    #[arg(long, value_name = "FILE")]
    ssh_key: Option<PathBuf>,
    /// NETCONF: the server's public key, or a known_hosts file [default: ~/.ssh/known_hosts]
    #[arg(long, value_name = "FILE")]
    host_key: Option<PathBuf>,
    /// RESTCONF: the server's certificate or its CA's [default: the system's]
    #[arg(long, value_name = "FILE")]
    ca: Option<PathBuf>,
    /// RESTCONF: a certificate to log in with
    #[arg(long, value_name = "FILE", requires = "client_key")]
    client_cert: Option<PathBuf>,
    /// RESTCONF: that certificate's key
    #[arg(long, value_name = "FILE", requires = "client_cert")]
    client_key: Option<PathBuf>,
    /// RESTCONF: json or xml [default: json]
    #[arg(long)]
    encoding: Option<Encoding>,
}

impl LoginOptions {
    pub fn builder(&self, url: &str) -> Result<SubscriberBuilder> {
        let password = self.password_file.as_deref().map(crate::files::secret).transpose()?;
        let mut builder = Subscriber::builder(url)?;
        if let Some(user) = &self.user {
            builder = builder.user(user);
        }
        if let Some(password) = password {
            builder = builder.password(password);
        }
        if let Some(key) = &self.ssh_key {
            builder = builder.ssh_key(key);
        }
        if let Some(key) = &self.host_key {
            builder = builder.host_key(key);
        }
        if let Some(ca) = &self.ca {
            builder = builder.ca(ca);
        }
        if let (Some(chain), Some(key)) = (&self.client_cert, &self.client_key) {
            builder = builder.certificate(chain, key);
        }
        if let Some(encoding) = self.encoding {
            builder = builder.encoding(encoding);
        }
        Ok(builder)
    }
}
