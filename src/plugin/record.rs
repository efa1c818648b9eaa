//! Tells a log of each signature, before its message goes back to the host.

use std::sync::Arc;

use super::{Identity, Plugin};
use crate::{ErrorKind, LogEntry, Result, Verifier};

/// Takes note of what a [`Plugin`] signs. With the feature `log`, `LogWriter` is one.
pub trait Recorder: Send + Sync + std::fmt::Debug {
    /// Called on the send path, so it must be quick. After an error the host gets no message.
    fn record(&self, entry: LogEntry) -> Result<()>;
}

impl Plugin {
    /// Tells `recorder` of every signature from now on, or with `None` stops that.
    pub fn set_recorder(&self, recorder: Option<Arc<dyn Recorder>>) {
        self.replace(|identity| identity.recorder = recorder);
    }
}

impl Identity {
    pub(super) fn record_message(&self, message: Vec<u8>) -> Result<Vec<u8>> {
        let Some(recorder) = &self.recorder else { return Ok(message) };
        recorder.record(LogEntry::of_new(&message))?;
        Ok(message)
    }

    pub(super) fn record_document(&self, signed: Vec<u8>) -> Result<Vec<u8>> {
        let Some(recorder) = &self.recorder else { return Ok(signed) };
        let reader =
            Verifier::without_keys().sids(self.signer.sids.clone()).limits(self.signer.limits);
        let entries = match reader.log_entries(&signed) {
            // A reply may have had nothing to sign.
            Err(error) if error.kind() == ErrorKind::Placement => Vec::new(),
            entries => entries?,
        };
        for entry in entries {
            recorder.record(entry)?;
        }
        Ok(signed)
    }
}
