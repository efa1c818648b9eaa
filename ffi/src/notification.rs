//! A notification that is read once and may be emitted many times.

use std::ffi::c_char;
use std::mem::MaybeUninit;
use std::time::{Duration, SystemTime};

use yang_provenance::Notification;

use crate::buffer::yangprov_buffer;
use crate::call::{bytes, call, guard, invalid, make, need, optional, text, yangprov_result};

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

/// Chooses how it carries its signature when it is emitted: "envelope", which is the default, or
/// "annotation". That keeps the header of RFC 5277 or RESTCONF, for clients that know no envelope.
/// Its signature is always bound, and holds the hostname and the sequence number.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn yangprov_notification_set_carrier(
    notification: Option<&mut yangprov_notification>,
    carrier: *const c_char,
) -> yangprov_result {
    call(|| {
        // SAFETY: the header's contract.
        let carrier = text(unsafe { optional(carrier) }, "carrier")?.parse()?;
        let slot = &mut need(notification, "notification")?.0;
        // The builder takes the notification itself, so another holds its place meanwhile.
        let taken = std::mem::replace(slot, Notification::new(b"<a/>")?);
        *slot = taken.carrier(carrier);
        Ok(())
    })
}

/// The notification under the header of RFC 5277 (XML) or RESTCONF, with no signature added.
#[unsafe(no_mangle)]
pub extern "C" fn yangprov_notification_without_envelope(
    notification: Option<&yangprov_notification>,
    out: Option<&mut MaybeUninit<Option<Box<yangprov_buffer>>>>,
) -> yangprov_result {
    make(out, || Ok(yangprov_buffer::new(need(notification, "notification")?.0.without_envelope())))
}

/// Frees a notification.
#[unsafe(no_mangle)]
pub extern "C" fn yangprov_notification_free(notification: Option<Box<yangprov_notification>>) {
    guard(|| drop(notification));
}
