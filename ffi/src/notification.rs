//! A notification that is read once and may be emitted many times.

use std::mem::MaybeUninit;
use std::time::{Duration, SystemTime};

use yang_provenance::Notification;

use crate::call::{bytes, guard, invalid, make, yangprov_result};

/// What goes into an envelope's contents, and when it happened.
pub struct yangprov_notification(pub(crate) Notification);

/// Copies a notification in XML, JSON or CBOR.
///
/// `event_time` is in microseconds since 1970. With 0 it is the time in the notification's RFC 5277
/// or RESTCONF header if it has one, and otherwise now.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn yangprov_notification_new(
    data: *const u8,
    length: usize,
    event_time: u64,
    out: Option<&mut MaybeUninit<Option<Box<yangprov_notification>>>>,
) -> yangprov_result {
    make(out, || {
        // SAFETY: the header's contract.
        let notification = Notification::new(unsafe { bytes(data, length, "data") }?)?;
        if event_time == 0 {
            return Ok(yangprov_notification(notification));
        }
        let time = SystemTime::UNIX_EPOCH.checked_add(Duration::from_micros(event_time));
        Ok(yangprov_notification(
            notification.event_time(time.ok_or_else(|| invalid("event_time is too late"))?)?,
        ))
    })
}

/// Frees a notification.
#[unsafe(no_mangle)]
pub extern "C" fn yangprov_notification_free(notification: Option<Box<yangprov_notification>>) {
    guard(|| drop(notification));
}
