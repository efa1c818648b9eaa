//! Accepts TCP connections, as many as there is room for.

mod socket;
mod throttle;

use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

use tokio::net::TcpListener;
use tokio::sync::Semaphore;
use tokio::task::JoinSet;

pub(crate) use self::socket::{Peer, Socket, Timeouts};
pub(crate) use self::throttle::Throttle;
use super::io_error;
use crate::Result;

/// What the listeners of one server share.
pub(crate) struct Admission {
    pub throttle: Arc<Throttle>,
    /// One for each connection that may be open.
    pub places: Arc<Semaphore>,
    pub timeouts: Timeouts,
}

pub(crate) async fn listen(address: SocketAddr) -> Result<TcpListener> {
    let refused = |why| io_error(format!("cannot listen on {address}: {why}"));
    TcpListener::bind(address).await.map_err(refused)
}

/// Starts `serve` among the `tasks` for each connection. Never completes.
pub(crate) async fn accept<F: Future<Output = Result<()>> + Send + 'static>(
    listener: TcpListener,
    admission: &Admission,
    tasks: &mut JoinSet<()>,
    serve: impl Fn(Socket) -> F,
) {
    loop {
        let (stream, address) = match listener.accept().await {
            Ok((stream, from)) => (stream, from.ip().to_canonical()),
            // Most likely the process is out of file descriptors, for now.
            Err(error) => {
                tracing::warn!(%error, "a connection could not be accepted");
                tokio::time::sleep(Duration::from_millis(250)).await;
                continue;
            }
        };
        while tasks.try_join_next().is_some() {}
        let place = Arc::clone(&admission.places).try_acquire_owned().ok();
        let stranger = admission.throttle.arrive(address);
        let (Some(place), Some(stranger)) = (place, stranger) else {
            tracing::warn!(%address, "a connection was refused: there are too many");
            continue;
        };
        let connection = serve(Socket::new(stream, address, place, stranger, admission.timeouts));
        tasks.spawn(async move {
            if let Err(error) = connection.await {
                tracing::debug!(%address, %error, "a connection ended");
            }
        });
    }
}
