//! Runs blocking work off the runtime, a bounded number at a time and in the order of arrival.

use std::sync::Arc;

use tokio::sync::Semaphore;

/// Clones share the same turns.
#[derive(Clone)]
pub(crate) struct BlockingPool(Arc<Semaphore>);

impl BlockingPool {
    pub fn new(threads: usize) -> Self {
        Self(Arc::new(Semaphore::new(threads)))
    }

    /// `None` if the work panicked, as a host's callback may.
    pub async fn run<T: Send + 'static>(
        &self,
        work: impl FnOnce() -> T + Send + 'static,
    ) -> Option<T> {
        let turn = Arc::clone(&self.0).acquire_owned().await.ok()?;
        // The thread holds the turn, since the work goes on even if this future is dropped.
        let thread = tokio::task::spawn_blocking(move || {
            let outcome = work();
            drop(turn);
            outcome
        });
        thread.await.ok()
    }
}
