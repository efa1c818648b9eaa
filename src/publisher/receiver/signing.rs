//! Turns a queued message into the bytes for the wire. This is where the publisher signs.

use std::sync::{Arc, OnceLock};

use super::queue::Outgoing;
use crate::document::Numberer;
use crate::{Error, ErrorKind, Notification, Plugin, Result, SignatureLeaves};

pub(super) struct MessageSigner {
    plugin: Arc<Plugin>,
    leaves: Arc<SignatureLeaves>,
    /// Tells this receiver's numbers from those of all others, from its first signed message on.
    numberer: OnceLock<Numberer>,
}

impl MessageSigner {
    pub fn new(plugin: Arc<Plugin>, leaves: Arc<SignatureLeaves>) -> Self {
        Self { plugin, leaves, numberer: OnceLock::new() }
    }

    pub fn wire_bytes(&self, message: &Outgoing, number: u32) -> Result<Vec<u8>> {
        let notification = &*message.printed.notification;
        let Some(carrier) = message.carrier else { return Ok(notification.without_envelope()) };
        let filled = self.fill_leaves(notification, message.largest)?;
        let numberer = *self.numberer.get_or_init(|| self.plugin.new_counter());
        self.plugin.emit_as(filled.as_ref().unwrap_or(notification), carrier, number, numberer)
    }

    /// A copy with its signature leaves filled. There is none if it has no such leaves, if they cannot
    /// be filled, or if it would not fit then. The outer signature still covers everything.
    fn fill_leaves(
        &self,
        notification: &Notification,
        largest: usize,
    ) -> Result<Option<Notification>> {
        match self.plugin.fill_notification(notification, &self.leaves) {
            Ok(Some(filled)) if filled.without_envelope().len() <= largest => Ok(Some(filled)),
            Ok(_) => Ok(None),
            Err(error) if is_fault_of_message(&error) => Ok(None),
            Err(error) => Err(error),
        }
    }
}

/// Whether an error comes from the message, so that trying again would not help.
pub(super) fn is_fault_of_message(error: &Error) -> bool {
    matches!(
        error.kind(),
        ErrorKind::Limit | ErrorKind::Malformed | ErrorKind::Placement | ErrorKind::AlreadySigned
    )
}
