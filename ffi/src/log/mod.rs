//! Hands a plugin's log to the host's callback.

mod capture;

use std::cell::Cell;
use std::ffi::{c_char, c_void};
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, PoisonError, RwLock};

use tracing::Level;

use self::capture::{Line, capture};
use crate::call::{c_string, call, invalid, need, optional, text, yangprov_result};
use crate::context::Context;
use crate::plugin::yangprov_plugin;
use crate::signer::yangprov_release_callback;

/// Takes one line of a plugin's log, and its level. Both last only until it returns.
///
/// It runs on the thread that called the plugin, just before that call returns and with none of the
/// library's locks held; so on several threads at once. It may call the library. What those calls log
/// is left out, and a later warning says how many lines that was.
pub type yangprov_log_callback =
    Option<unsafe extern "C" fn(context: *mut c_void, level: *const c_char, line: *const c_char)>;

thread_local! {
    static IS_IN_CALLBACK: Cell<bool> = const { Cell::new(false) };
}

/// Where a plugin's log goes, if anywhere.
#[derive(Default)]
pub(crate) struct Log(RwLock<Option<Arc<Sink>>>);

impl Log {
    /// Does `work`, and then tells the host what that logged.
    pub fn around<T>(&self, work: impl FnOnce() -> T) -> T {
        let sink = self.0.read().unwrap_or_else(PoisonError::into_inner).clone();
        let (outcome, captured) = capture(sink.as_ref().map(|sink| sink.level), work);
        if let Some(sink) = sink {
            sink.left_out.fetch_add(captured.left_out, Ordering::Relaxed);
            sink.deliver(&captured.lines);
        }
        outcome
    }

    fn replace(&self, sink: Option<Arc<Sink>>) {
        let mut slot = self.0.write().unwrap_or_else(PoisonError::into_inner);
        let old = std::mem::replace(&mut *slot, sink);
        // Dropping the old one calls the host, which must not find the lock held.
        drop(slot);
        drop(old);
    }
}

struct Sink {
    level: Level,
    log: yangprov_log_callback,
    context: Context,
    left_out: AtomicUsize,
}

impl Sink {
    fn deliver(&self, lines: &[Line]) {
        // A callback that sends its line as a notification would otherwise call itself without end.
        if IS_IN_CALLBACK.replace(true) {
            self.left_out.fetch_add(lines.len(), Ordering::Relaxed);
            return;
        }
        for line in lines {
            self.write(line.level, &line.text);
        }
        let left_out = self.left_out.swap(0, Ordering::Relaxed);
        if left_out > 0 {
            self.write(Level::WARN, &format!("log lines were left out count={left_out}"));
        }
        IS_IN_CALLBACK.set(false);
    }

    fn write(&self, level: Level, line: &str) {
        let level = c_string(&level.as_str().to_lowercase());
        let line = c_string(line);
        if let Some(log) = self.log {
            // SAFETY: both strings outlast the call, and the context is not yet released.
            unsafe { log(self.context.pointer, level.as_ptr(), line.as_ptr()) }
        }
    }
}

/// Sends the plugin's log to `log`, from "error" down to `level`: "warn", "info", "debug" or "trace".
/// With NULL for `log` the plugin is silent, as it is at first, and the other arguments are ignored.
///
/// `release` may be NULL. It is called once, when this callback has been replaced or the plugin freed
/// and no thread needs `context` any more, and not at all if this call fails.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn yangprov_plugin_set_log(
    plugin: Option<&yangprov_plugin>,
    level: *const c_char,
    log: yangprov_log_callback,
    release: yangprov_release_callback,
    context: *mut c_void,
) -> yangprov_result {
    call(|| {
        let plugin = need(plugin, "plugin")?;
        if log.is_none() {
            plugin.log.replace(None);
            return Ok(());
        }
        // SAFETY: the header's contract.
        let level = text(unsafe { optional(level) }, "level")?;
        let level = level.parse().map_err(|_| invalid(format!("{level:?} is not a log level")))?;
        let context = Context { pointer: context, release };
        let sink = Sink { level, log, context, left_out: AtomicUsize::new(0) };
        plugin.log.replace(Some(Arc::new(sink)));
        Ok(())
    })
}
