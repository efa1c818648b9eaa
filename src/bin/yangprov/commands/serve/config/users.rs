//! The tables `[[user]]`.

use std::path::PathBuf;

use serde::Deserialize;
use toml::Spanned;

use crate::daemon::ConfigFile;
use crate::failure::{About, Failure, Result};
use crate::files;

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

/// The users that `entries`, which are from `file`, stand for.
pub fn read(entries: &[Spanned<User>], file: &ConfigFile) -> Result<Vec<yang_provenance::User>> {
    let mut users = Vec::new();
    for (index, entry) in entries.iter().enumerate() {
        let name = &entry.get_ref().name;
        if entries[..index].iter().any(|earlier| earlier.get_ref().name == *name) {
            return Err(Failure::new("this user is listed twice")).about(file.line(entry));
        }
        users.push(read_one(entry, file)?);
    }
    Ok(users)
}

fn read_one(entry: &Spanned<User>, file: &ConfigFile) -> Result<yang_provenance::User> {
    let User { name, admin, password_hash, password_file, ssh_keys, certificate_names } =
        entry.get_ref();
    let refuse = |why| Err(Failure::new(why)).about(file.line(entry));
    let mut user = yang_provenance::User::new(name).about(file.line(entry))?.admin(*admin);
    match (password_hash, password_file) {
        (Some(_), Some(_)) => return refuse("give password-hash or password-file, not both"),
        (Some(hash), None) => user = user.password_hash(hash.get_ref()).about(file.line(hash))?,
        (None, Some(path)) => {
            let password = files::secret(&file.resolve(path.get_ref())).about(file.line(path))?;
            user = user.password(&password)?;
        }
        (None, None) if ssh_keys.is_empty() && certificate_names.is_empty() => {
            return refuse("this user has no password, SSH key or certificate name");
        }
        (None, None) => {}
    }
    for key in ssh_keys {
        user = user.ssh_key(key.get_ref()).about(file.line(key))?;
    }
    for name in certificate_names {
        user = user.certificate_name(name);
    }
    Ok(user)
}
