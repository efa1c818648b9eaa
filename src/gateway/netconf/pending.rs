//! The requests that the device has not answered yet, and what is to become of each reply.

use std::collections::VecDeque;

use tokio::sync::oneshot;

use super::amend::Amendment;
use super::start_tag::StartTag;

/// Past this the oldest is forgotten, and its reply passes untouched.
const MOST_REQUESTS: usize = 65_536;

pub(super) enum Handling {
    Untouched,
    Amended(Amendment),
    /// The gateway asked, and the client is not to see the reply.
    Withheld(oneshot::Sender<Vec<u8>>),
}

/// Every request is noted, because clients may use one `message-id` for several.
#[derive(Default)]
pub(super) struct Pending(VecDeque<(Option<Digest>, Handling)>);

/// Stands for a `message-id`, which may be long.
type Digest = [u8; 32];

fn id_of(message: &[u8]) -> Option<Digest> {
    Some(openssl::sha::sha256(StartTag::of(message)?.message_id()?.as_bytes()))
}

impl Pending {
    pub fn note(&mut self, request: &[u8], handling: Handling) {
        if self.0.len() >= MOST_REQUESTS {
            self.0.pop_front();
        }
        self.0.push_back((id_of(request), handling));
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// A reply without an id is to the oldest request, since replies come in order (RFC 6241 section 4.5).
    pub fn settle(&mut self, reply: &[u8]) -> Handling {
        let id = id_of(reply);
        let place = self.0.iter().position(|(request_id, _)| id.is_none() || *request_id == id);
        let settled = place.and_then(|place| self.0.remove(place));
        settled.map_or(Handling::Untouched, |(_, handling)| handling)
    }
}
