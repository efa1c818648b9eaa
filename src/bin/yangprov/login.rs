//! How commands that connect to a publisher log in to it.

use std::path::PathBuf;

use yang_provenance::{Encoding, Subscriber, SubscriberBuilder};

use crate::failure::Result;

#[derive(clap::Args)]
#[command(next_help_heading = "Connection")]
pub struct Login {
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

impl Login {
    pub fn builder(&self, url: &str) -> Result<SubscriberBuilder> {
        let password = self.password_file.as_deref().map(crate::files::secret).transpose()?;
        let mut builder = self.user.iter().fold(Subscriber::builder(url)?, SubscriberBuilder::user);
        builder = password.into_iter().fold(builder, SubscriberBuilder::password);
        builder = self.ssh_key.iter().fold(builder, SubscriberBuilder::ssh_key);
        builder = self.host_key.iter().fold(builder, SubscriberBuilder::host_key);
        builder = self.ca.iter().fold(builder, SubscriberBuilder::ca);
        if let (Some(chain), Some(key)) = (&self.client_cert, &self.client_key) {
            builder = builder.certificate(chain, key);
        }
        Ok(self.encoding.into_iter().fold(builder, SubscriberBuilder::encoding))
    }
}
