//! The thread that reports which interfaces have changed.
//!
//! Announcements only say what to read again. The kernel announces a change of every leaf but the speed,
//! which `ethtool` can set, and which a bridge, a bond or a VLAN takes from other interfaces. So a few
//! speeds are read each second, in turn.

use std::collections::BTreeMap;
use std::io;
use std::ops::Bound::{Excluded, Unbounded};
use std::time::{Duration, Instant};

use super::files;
use super::link::{LIST, Link, entry_path};
use super::netlink::{self, Listener, News};
use crate::publisher::datastore::sources::pushed::ChangeSender;

/// How often the thread wakes, to read speeds and to see whether it is still needed.
const ROUND: Duration = Duration::from_secs(1);
/// This bounds the idle cost, however many interfaces there are.
const SPEEDS_IN_A_ROUND: usize = 16;

/// Every change after this call is reported. After a failure `changes` is dropped.
pub(super) fn start(changes: ChangeSender) {
    let started = Watch::open().and_then(|watch| {
        std::thread::Builder::new().name("interfaces".to_owned()).spawn(move || {
            if let Err(error) = watch.run(&changes) {
                netlink::give_up(&error);
            }
        })
    });
    if let Err(error) = started {
        netlink::give_up(&error);
    }
}

struct Watch {
    listener: Listener,
    /// By index, because the announcement of a new name does not have the old one.
    known: BTreeMap<u32, Known>,
    /// The index of the interface whose speed was read last.
    turn: u32,
}

struct Known {
    name: String,
    is_up: bool,
    speed: Option<u64>,
}

impl Known {
    fn new(link: Link) -> Self {
        let speed = if link.is_up { files::speed(&link.name) } else { None };
        Self { name: link.name, is_up: link.is_up, speed }
    }
}

impl Watch {
    /// It listens before it reads, so that nothing falls between.
    fn open() -> io::Result<Self> {
        let listener = Listener::open(ROUND)?;
        let links = netlink::links(None)?;
        let known = links.into_iter().map(|link| (link.index, Known::new(link))).collect();
        Ok(Self { listener, known, turn: 0 })
    }

    fn run(mut self, changes: &ChangeSender) -> io::Result<()> {
        let mut last_round = Instant::now();
        while !changes.is_closed() && !netlink::is_given_up() {
            for news in self.listener.news()? {
                self.follow(news, changes)?;
            }
            if last_round.elapsed() >= ROUND {
                self.read_speeds(changes);
                last_round = Instant::now();
            }
        }
        Ok(())
    }

    fn follow(&mut self, news: News, changes: &ChangeSender) -> io::Result<()> {
        let (name, before) = match news {
            News::Present(link) => {
                (link.name.clone(), self.known.insert(link.index, Known::new(link)))
            }
            News::Gone(link) => (link.name, self.known.remove(&link.index)),
            News::Overrun => {
                // What is left in the old socket is older than what was lost, and would mislead.
                *self = Self::open()?;
                changes.changed(LIST);
                return Ok(());
            }
        };
        if let Some(before) = before
            && before.name != name
        {
            report(&before.name, changes);
        }
        report(&name, changes);
        Ok(())
    }

    fn read_speeds(&mut self, changes: &ChangeSender) {
        let waiting = self.known.range_mut((Excluded(self.turn), Unbounded));
        let mut visited = 0;
        for (index, known) in waiting.take(SPEEDS_IN_A_ROUND) {
            visited += 1;
            self.turn = *index;
            if !known.is_up {
                continue;
            }
            let speed = files::speed(&known.name);
            if speed != known.speed {
                known.speed = speed;
                report(&known.name, changes);
            }
        }
        if visited < SPEEDS_IN_A_ROUND {
            self.turn = 0;
        }
    }
}

fn report(name: &str, changes: &ChangeSender) {
    if let Some(entry) = entry_path(name) {
        changes.changed(&entry);
    }
}
