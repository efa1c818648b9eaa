//! What every connection shares, and the bridge from async code to the publisher, which blocks.

use std::collections::HashMap;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use tokio::sync::watch;
use tokio::time::Instant;

use super::authenticator::Authenticator;
use super::pool::BlockingPool;
use crate::Publisher;
use crate::publisher::{Batch, Receiver, RpcError, Tag};
use crate::sync::lock;

pub(super) struct Service {
    pub publisher: Publisher,
    pub authenticator: Arc<Authenticator>,
    pub stopping: watch::Sender<bool>,
    /// Apart from each other, so that a slow signer delays no reply, nor a slow source any event.
    requests: BlockingPool,
    signing: BlockingPool,
    /// Each user who has logged in has threads of its own for requests, which may run costly filters.
    users: Mutex<HashMap<String, BlockingPool>>,
}

impl Service {
    pub fn new(publisher: Publisher, authenticator: Arc<Authenticator>) -> Arc<Self> {
        Arc::new(Self {
            publisher,
            authenticator,
            stopping: watch::Sender::new(false),
            requests: BlockingPool::new(8),
            signing: BlockingPool::new(8),
            users: Mutex::default(),
        })
    }

    /// Calls the publisher, which may wait for its lock.
    pub async fn ask<T: Send + 'static>(
        &self,
        work: impl FnOnce(&Publisher) -> T + Send + 'static,
    ) -> Result<T, RpcError> {
        self.ask_on(&self.requests, work).await
    }

    /// The same for a user's request, which may also wait for a source, a filter or the disk.
    pub async fn ask_for<T: Send + 'static>(
        &self,
        user: &str,
        work: impl FnOnce(&Publisher) -> T + Send + 'static,
    ) -> Result<T, RpcError> {
        const THREADS_OF_A_USER: usize = 4;
        let new_pool = || BlockingPool::new(THREADS_OF_A_USER);
        let pool = lock(&self.users).entry(user.to_owned()).or_insert_with(new_pool).clone();
        self.ask_on(&pool, work).await
    }

    async fn ask_on<T: Send + 'static>(
        &self,
        pool: &BlockingPool,
        work: impl FnOnce(&Publisher) -> T + Send + 'static,
    ) -> Result<T, RpcError> {
        let publisher = self.publisher.clone();
        let failed = || RpcError::new(Tag::OperationFailed, "the server failed on this request");
        pool.run(move || work(&publisher)).await.ok_or_else(failed)
    }

    /// Completes once every subscriber's last message has been queued.
    pub async fn stopped(&self) {
        _ = self.stopping.subscribe().wait_for(|is_stopping| *is_stopping).await;
    }

    pub fn outlet(&self, receiver: Arc<Receiver>) -> Outlet {
        Outlet { receiver, signing: self.signing.clone(), retry: None }
    }
}

/// A transport's end of one receiver's queue.
pub(super) struct Outlet {
    pub receiver: Arc<Receiver>,
    signing: BlockingPool,
    /// When to try a failing signer again.
    retry: Option<Instant>,
}

impl Outlet {
    /// Waits until [`take`](Self::take) is worth calling. False at the end. It is safe to cancel.
    pub async fn ready(&self) -> bool {
        if let Some(retry) = self.retry {
            if self.receiver.is_closed() {
                self.receiver.abandon();
                return false;
            }
            tokio::time::sleep_until(retry).await;
        }
        self.receiver.ready().await
    }

    /// The next few messages, signed. There are none while the signer fails.
    pub async fn take(&mut self) -> Batch {
        const PAUSE: Duration = Duration::from_millis(250);
        let receiver = Arc::clone(&self.receiver);
        let asked = std::time::Instant::now();
        let batch =
            self.signing.run(move || receiver.take_since(asked)).await.unwrap_or_else(|| {
                self.receiver.count_loss("the signer panicked");
                Batch::default()
            });
        self.retry = batch.is_blocked.then(|| Instant::now() + PAUSE);
        batch
    }
}
