//! Asks for a tick before its time.

use tokio::sync::Notify;

/// Any part can ring it without the publisher's lock. Rings before the next tick count as one.
#[derive(Default)]
pub(crate) struct Alarm(Notify);

impl Alarm {
    pub fn ring(&self) {
        self.0.notify_one();
    }

    pub async fn rung(&self) {
        self.0.notified().await;
    }
}
