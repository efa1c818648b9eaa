//! The table `[attestation]`. A build without the feature `tpm` reads it too, to say what it lacks.

use std::path::PathBuf;

use serde::Deserialize;
use toml::Spanned;

use super::duration::WrittenDuration;

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields, rename_all = "kebab-case")]
#[cfg_attr(not(feature = "tpm"), allow(dead_code))]
pub struct Settings {
    pub tcti: Option<String>,
    pub key: Option<String>,
    pub bios_log: Option<Spanned<PathBuf>>,
    pub ima_log: Option<Spanned<PathBuf>>,
    pub pcrs: Option<Vec<u8>>,
    pub heartbeat: Option<WrittenDuration>,
    pub marshalling_period: Option<WrittenDuration>,
}
