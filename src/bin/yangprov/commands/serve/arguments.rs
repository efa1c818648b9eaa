//! The flags of `yangprov serve`.

use std::net::SocketAddr;
use std::path::PathBuf;

use yang_provenance::Carrier;

use crate::daemon::KeyOptions;

#[derive(Clone, clap::Args)]
#[command(after_help = "With no address here or in the file, both protocols listen on 127.0.0.1, \
                        at ports 8830 and 8443. SIGHUP reloads the signing key.")]
pub struct Arguments {
    /// Where keys and the clients' configuration are kept; it is made if need be
    #[arg(long, value_name = "DIR")]
    pub(super) state_dir: PathBuf,
    /// A configuration file in TOML; these options win over it
    #[arg(long, value_name = "FILE")]
    pub(super) config: Option<PathBuf>,
    /// Serve NETCONF over SSH here, such as 127.0.0.1:8830; port 0 takes any free one
    #[arg(long, value_name = "ADDR")]
    pub(super) netconf: Option<SocketAddr>,
    /// Serve RESTCONF over TLS here
    #[arg(long, value_name = "ADDR")]
    pub(super) restconf: Option<SocketAddr>,
    /// An administrator, beside the users in the file
    #[arg(long, value_name = "NAME", requires = "password_file")]
    pub(super) user: Option<String>,
    /// A file whose first line is that user's password
    #[arg(long, value_name = "FILE", requires = "user")]
    pub(super) password_file: Option<PathBuf>,
    /// A folder with YANG modules; may be repeated
    #[arg(long = "yang-dir", value_name = "DIR")]
    pub(super) yang_dirs: Vec<PathBuf>,
    /// The name in each envelope [default: this machine's]
    #[arg(long, value_name = "NAME")]
    pub(super) hostname: Option<String>,
    #[command(flatten)]
    pub(super) key: KeyOptions,
    /// Also protect each envelope's header, and the XML prefixes that values use
    #[arg(long)]
    pub(super) bind: bool,
    /// envelope, or annotation for clients that know no envelope [default: envelope]
    #[arg(long, value_name = "CARRIER")]
    pub(super) carry: Option<Carrier>,
    /// Add every signature to the transparency log in this folder
    #[arg(long, value_name = "DIR")]
    pub(super) log_dir: Option<PathBuf>,
    /// Serve the attestation stream from this TPM, such as device:/dev/tpmrm0. Add --key tpm: to sign in it
    #[arg(long, value_name = "TCTI")]
    pub(super) tpm: Option<String>,
}
