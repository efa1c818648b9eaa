//! The send path.

use std::ffi::c_char;
use std::mem::MaybeUninit;
use std::sync::Arc;

use yang_provenance::Plugin;

use crate::buffer::yangprov_buffer;
use crate::call::{Result, bytes, call, guard, make, need, optional, text, yangprov_result};
use crate::leaves::yangprov_leaves;
use crate::log::Log;
use crate::modules::yangprov_module;
use crate::notification::yangprov_notification;
use crate::signer::yangprov_signer;

/// Signs a publisher's notifications. All its functions but _free are safe on any thread at any time.
pub struct yangprov_plugin {
    plugin: Plugin,
    pub(crate) log: Log,
    pub(crate) modules: Vec<yangprov_module>,
    pub(crate) library_module: yangprov_module,
}

/// Whatever can log goes through here, so that the host hears what it logs.
fn with<T>(
    plugin: Option<&yangprov_plugin>,
    work: impl FnOnce(&Plugin) -> yang_provenance::Result<T>,
) -> Result<T> {
    let handle = need(plugin, "plugin")?;
    Ok(handle.log.around(|| work(&handle.plugin))?)
}

/// Makes a plugin that is enabled, and writes `hostname` into each envelope.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn yangprov_plugin_new(
    signer: Option<&yangprov_signer>,
    hostname: *const c_char,
    out: Option<&mut MaybeUninit<Option<Box<yangprov_plugin>>>>,
) -> yangprov_result {
    make(out, || {
        // SAFETY: the header's contract.
        let hostname = text(unsafe { optional(hostname) }, "hostname")?;
        let plugin = Plugin::new(need(signer, "signer")?.for_documents(), hostname)?;
        Ok(yangprov_plugin {
            modules: plugin.modules().iter().map(yangprov_module::new).collect(),
            library_module: yangprov_module::new(&plugin.library_module()),
            log: Log::default(),
            plugin,
        })
    })
}

/// Writes the envelope around `notification` with the next sequence number, and signs it; or uses
/// the notification's other carrier. Send the bytes as they are. A call that fails has used its
/// number, so receivers see the gap.
#[unsafe(no_mangle)]
pub extern "C" fn yangprov_plugin_emit(
    plugin: Option<&yangprov_plugin>,
    notification: Option<&yangprov_notification>,
    out: Option<&mut MaybeUninit<Option<Box<yangprov_buffer>>>>,
) -> yangprov_result {
    make(out, || {
        let notification = &need(notification, "notification")?.0;
        with(plugin, |plugin| plugin.emit(notification)).map(yangprov_buffer::new)
    })
}

/// The same for a host that counts for itself, such as once for each receiver. A notification that
/// is emitted again is not signed again, unless the signature covers the header.
#[unsafe(no_mangle)]
pub extern "C" fn yangprov_plugin_emit_numbered(
    plugin: Option<&yangprov_plugin>,
    notification: Option<&yangprov_notification>,
    sequence_number: u32,
    out: Option<&mut MaybeUninit<Option<Box<yangprov_buffer>>>>,
) -> yangprov_result {
    make(out, || {
        let notification = &need(notification, "notification")?.0;
        with(plugin, |plugin| plugin.emit_numbered(notification, sequence_number))
            .map(yangprov_buffer::new)
    })
}

/// Signs an envelope that the host has written, in XML, JSON or CBOR, and keeps its other bytes.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn yangprov_plugin_sign_envelope(
    plugin: Option<&yangprov_plugin>,
    envelope: *const u8,
    length: usize,
    out: Option<&mut MaybeUninit<Option<Box<yangprov_buffer>>>>,
) -> yangprov_result {
    make(out, || {
        // SAFETY: the header's contract.
        let envelope = unsafe { bytes(envelope, length, "envelope") }?;
        with(plugin, |plugin| plugin.sign_envelope(envelope)).map(yangprov_buffer::new)
    })
}

/// Fills the signature leaves in a reply or a file, from the inside out, and then signs the root if it
/// is an envelope or an instance-data-set. While signing is off the document comes back unchanged.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn yangprov_plugin_fill(
    plugin: Option<&yangprov_plugin>,
    document: *const u8,
    length: usize,
    leaves: Option<&yangprov_leaves>,
    out: Option<&mut MaybeUninit<Option<Box<yangprov_buffer>>>>,
) -> yangprov_result {
    make(out, || {
        // SAFETY: the header's contract.
        let document = unsafe { bytes(document, length, "document") }?;
        let leaves = &need(leaves, "leaves")?.leaves;
        with(plugin, |plugin| plugin.fill(document, leaves)).map(yangprov_buffer::new)
    })
}

/// Fills the signature leaves of `notification` in place, and those in the data of a push-update.
/// Call it before emitting. The notification stays as it was after a failure, while signing is off,
/// and in the profile "reference".
#[unsafe(no_mangle)]
pub extern "C" fn yangprov_plugin_fill_notification(
    plugin: Option<&yangprov_plugin>,
    notification: Option<&mut yangprov_notification>,
    leaves: Option<&yangprov_leaves>,
) -> yangprov_result {
    call(|| {
        let notification = &mut need(notification, "notification")?.0;
        let leaves = &need(leaves, "leaves")?.leaves;
        if let Some(filled) = with(plugin, |plugin| plugin.fill_notification(notification, leaves))?
        {
            *notification = filled;
        }
        Ok(())
    })
}

/// The plugin's part of system-capabilities as it is now, in "xml", "json" or "cbor". Merge it into
/// the host's tree each time that is read.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn yangprov_plugin_capability(
    plugin: Option<&yangprov_plugin>,
    encoding: *const c_char,
    out: Option<&mut MaybeUninit<Option<Box<yangprov_buffer>>>>,
) -> yangprov_result {
    make(out, || {
        // SAFETY: the header's contract.
        let encoding = text(unsafe { optional(encoding) }, "encoding")?.parse()?;
        with(plugin, |plugin| Ok(yangprov_buffer::new(plugin.capability(encoding))))
    })
}

/// Turns signing on or off. While it is off, envelopes go out unsigned and the capability is false.
#[unsafe(no_mangle)]
pub extern "C" fn yangprov_plugin_set_enabled(
    plugin: Option<&yangprov_plugin>,
    enabled: bool,
) -> yangprov_result {
    call(|| {
        with(plugin, |plugin| {
            plugin.set_enabled(enabled);
            Ok(())
        })
    })
}

/// Whether signing is on.
#[unsafe(no_mangle)]
pub extern "C" fn yangprov_plugin_is_enabled(plugin: Option<&yangprov_plugin>) -> bool {
    guard(|| plugin.is_some_and(|handle| handle.plugin.is_enabled()))
}

/// Changes the name in each envelope.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn yangprov_plugin_set_hostname(
    plugin: Option<&yangprov_plugin>,
    hostname: *const c_char,
) -> yangprov_result {
    call(|| {
        // SAFETY: the header's contract.
        let hostname = text(unsafe { optional(hostname) }, "hostname")?;
        with(plugin, |plugin| plugin.set_hostname(hostname))
    })
}

/// Signs with the key and kid of `signer` from now on; the plugin keeps its other settings. If the
/// new key cannot make a trial signature, the old one stays in use.
#[unsafe(no_mangle)]
pub extern "C" fn yangprov_plugin_rotate(
    plugin: Option<&yangprov_plugin>,
    signer: Option<&yangprov_signer>,
) -> yangprov_result {
    call(|| {
        let signer = need(signer, "signer")?;
        with(plugin, |plugin| plugin.rotate(Arc::clone(&signer.key), signer.kid.clone()))
    })
}

/// The number of messages that were signed.
#[unsafe(no_mangle)]
pub extern "C" fn yangprov_plugin_signed_count(plugin: Option<&yangprov_plugin>) -> u64 {
    guard(|| plugin.map_or(0, |handle| handle.plugin.counters().signed))
}

/// The number of messages for which the host got an error instead.
#[unsafe(no_mangle)]
pub extern "C" fn yangprov_plugin_failed_count(plugin: Option<&yangprov_plugin>) -> u64 {
    guard(|| plugin.map_or(0, |handle| handle.plugin.counters().failed))
}

/// Frees a plugin that no thread is using.
#[unsafe(no_mangle)]
pub extern "C" fn yangprov_plugin_free(plugin: Option<Box<yangprov_plugin>>) {
    guard(|| drop(plugin));
}
