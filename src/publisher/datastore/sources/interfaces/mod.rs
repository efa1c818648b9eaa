//! This machine's network interfaces as `ietf-interfaces` (RFC 8343), read from Linux.
//!
//! | file | job |
//! | --- | --- |
//! | `link.rs` | one interface, and its leaves |
//! | `files.rs` | reads `/proc` and `/sys`: the speed, the boot time, and everything if netlink fails |
//! | `netlink.rs` | asks the kernel for interfaces, and hears its announcements |
//! | `watch.rs` | the thread that reports changes |

mod files;
mod link;
#[cfg(target_os = "linux")]
mod netlink;
#[cfg(target_os = "linux")]
mod watch;

use self::link::{LIST, Link, entry_path};
use super::source::DataSource;
use crate::publisher::filter::Wanted;
use crate::schema::load_module;
use crate::yang::context::Context;
use crate::yang::data::DataTree;
use crate::{Error, ErrorKind, Profile, Result};

/// A [`DataSource`] with the interfaces and counters of the Linux machine that it runs on.
///
/// It reads only the interfaces that are wanted, and has a thread that learns of changes through
/// netlink. Where netlink is forbidden it logs a warning, reads `/proc` and `/sys`, and is polled.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct Interfaces;

impl DataSource for Interfaces {
    fn load_modules(&self, context: &mut Context) -> Result<()> {
        load_module(context, "ietf-interfaces", &["if-mib"], Profile::default())?;
        load_module(context, "iana-if-type", &[], Profile::default())
    }

    fn read(&self, tree: &mut DataTree<'_>) -> Result<()> {
        self.read_wanted(&Wanted::everything(), tree)
    }

    fn volatile(&self) -> Vec<String> {
        vec![format!("{LIST}/statistics")]
    }

    fn is_selective(&self) -> bool {
        true
    }

    fn read_wanted(&self, wanted: &Wanted, tree: &mut DataTree<'_>) -> Result<()> {
        if !wanted.includes(LIST) {
            return Ok(());
        }
        let names: Option<Vec<&str>> = wanted
            .entries(LIST)
            .map(|entries| entries.into_iter().flatten().map(String::as_str).collect());
        let wants_speed = wanted.includes(&format!("{LIST}/speed"));
        let wants_statistics = wanted.includes(&format!("{LIST}/statistics"));
        let booted = if wants_statistics { Some(files::boot_time()?) } else { None };

        for link in links(names.as_deref())? {
            let Some(entry) = entry_path(&link.name) else { continue };
            let mut leaves = link.leaves();
            if wants_speed && let Some(speed) = files::speed(&link.name) {
                leaves.push(("speed", speed.to_string()));
            }
            if let Some(booted) = &booted {
                leaves.extend(link.counters.leaves());
                leaves.push(("statistics/discontinuity-time", booted.clone()));
            }
            for (leaf, value) in leaves {
                tree.new_path(&format!("{entry}/{leaf}"), Some(&value), false)
                    .map_err(|error| Error::new(ErrorKind::Schema, error))?;
            }
        }
        Ok(())
    }

    #[cfg(target_os = "linux")]
    fn watch(&self, changes: super::pushed::ChangeSender) {
        watch::start(changes);
    }
}

/// The interfaces with these names, or all.
fn links(names: Option<&[&str]>) -> Result<Vec<Link>> {
    #[cfg(target_os = "linux")]
    if !netlink::is_given_up() {
        match netlink::links(names) {
            Ok(links) => return Ok(links),
            Err(error) if netlink::is_shortage(&error) => {
                let message = format!("the network interfaces could not be read: {error}");
                return Err(Error::new(ErrorKind::Io, message));
            }
            Err(error) => netlink::give_up(&error),
        }
    }
    files::links(names)
}
