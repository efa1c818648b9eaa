//! The signals that a long-running command answers.

use tokio::signal::unix::{Signal, SignalKind, signal};

use crate::failure::Result;

/// Completes at SIGINT or SIGTERM. Both are caught from this call on.
pub fn interrupted() -> Result<impl Future<Output = ()>> {
    let mut interrupt = signal(SignalKind::interrupt())?;
    let mut terminate = signal(SignalKind::terminate())?;
    Ok(async move {
        tokio::select! {
            _ = interrupt.recv() => {}
            _ = terminate.recv() => {}
        }
    })
}

/// Each SIGHUP from this call on. It asks for the keys to be read again.
pub fn hangups() -> Result<Signal> {
    Ok(signal(SignalKind::hangup())?)
}
