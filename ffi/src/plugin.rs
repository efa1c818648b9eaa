//! The send path.

use std::ffi::c_char;
use std::mem::MaybeUninit;
use std::sync::Arc;

use yang_provenance::Plugin;

use crate::buffer::yangprov_buffer;
use crate::call::{bytes, call, guard, make, need, optional, text, yangprov_result};
use crate::modules::yangprov_module;
use crate::notification::yangprov_notification;
use crate::signer::yangprov_signer;

/// Signs a publisher's notifications. All its functions but _free are safe on any thread at any time.
pub struct yangprov_plugin {
    plugin: Plugin,
    pub(crate) modules: Vec<yangprov_module>,
    pub(crate) library_module: yangprov_module,
}

fn inside(plugin: Option<&yangprov_plugin>) -> crate::call::Result<&Plugin> {
    Ok(&need(plugin, "plugin")?.plugin)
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
            plugin,
        })
    })
}

/// Writes the envelope around `notification` with the next sequence number, and signs it. Send the
/// bytes as they are. A call that fails has used its number, so receivers see the gap.
#[unsafe(no_mangle)]
pub extern "C" fn yangprov_plugin_emit(
    plugin: Option<&yangprov_plugin>,
    notification: Option<&yangprov_notification>,
    out: Option<&mut MaybeUninit<Option<Box<yangprov_buffer>>>>,
) -> yangprov_result {
    make(out, || {
        Ok(yangprov_buffer::new(inside(plugin)?.emit(&need(notification, "notification")?.0)?))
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
        Ok(yangprov_buffer::new(inside(plugin)?.emit_numbered(notification, sequence_number)?))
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
        Ok(yangprov_buffer::new(inside(plugin)?.sign_envelope(envelope)?))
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
        Ok(yangprov_buffer::new(inside(plugin)?.capability(encoding)))
    })
}

/// Turns signing on or off. While it is off, envelopes go out unsigned and the capability is false.
#[unsafe(no_mangle)]
pub extern "C" fn yangprov_plugin_set_enabled(
    plugin: Option<&yangprov_plugin>,
    enabled: bool,
) -> yangprov_result {
    call(|| inside(plugin).map(|plugin| plugin.set_enabled(enabled)))
}

/// Whether signing is on.
#[unsafe(no_mangle)]
pub extern "C" fn yangprov_plugin_is_enabled(plugin: Option<&yangprov_plugin>) -> bool {
    guard(|| inside(plugin).is_ok_and(Plugin::is_enabled))
}

/// Changes the name in each envelope.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn yangprov_plugin_set_hostname(
    plugin: Option<&yangprov_plugin>,
    hostname: *const c_char,
) -> yangprov_result {
    // SAFETY: the header's contract.
    call(|| Ok(inside(plugin)?.set_hostname(text(unsafe { optional(hostname) }, "hostname")?)?))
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
        Ok(inside(plugin)?.rotate(Arc::clone(&signer.key), signer.kid.clone())?)
    })
}

/// The number of messages that were signed.
#[unsafe(no_mangle)]
pub extern "C" fn yangprov_plugin_signed_count(plugin: Option<&yangprov_plugin>) -> u64 {
    guard(|| inside(plugin).map_or(0, |plugin| plugin.counters().signed))
}

/// The number of messages for which the host got an error instead.
#[unsafe(no_mangle)]
pub extern "C" fn yangprov_plugin_failed_count(plugin: Option<&yangprov_plugin>) -> u64 {
    guard(|| inside(plugin).map_or(0, |plugin| plugin.counters().failed))
}

/// Frees a plugin that no thread is using.
#[unsafe(no_mangle)]
pub extern "C" fn yangprov_plugin_free(plugin: Option<Box<yangprov_plugin>>) {
    guard(|| drop(plugin));
}
