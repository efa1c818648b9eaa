//! Serves metrics in Prometheus's text format.

use std::convert::Infallible;
use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

use hyper::header::CONTENT_TYPE;
use hyper_util::rt::TokioIo;
use tokio::net::TcpListener;
use tokio::sync::Semaphore;

use crate::failure::{About, Result};

const MOST_CONNECTIONS: usize = 16;

/// Answers every request with `text`. Returns the address, with the real port.
pub async fn serve(
    address: SocketAddr,
    text: impl Fn() -> String + Send + Sync + 'static,
) -> Result<SocketAddr> {
    let listener = TcpListener::bind(address).await.about(format!("cannot listen on {address}"))?;
    let address = listener.local_addr()?;
    let permits = Arc::new(Semaphore::new(MOST_CONNECTIONS));
    let text = Arc::new(text);
    tokio::spawn(async move {
        while let Ok(permit) = Arc::clone(&permits).acquire_owned().await {
            let Ok((stream, _)) = listener.accept().await else {
                tokio::time::sleep(Duration::from_millis(250)).await;
                continue;
            };
            let text = Arc::clone(&text);
            let service = hyper::service::service_fn(move |_| {
                let mut response = hyper::Response::new(text());
                let format = hyper::header::HeaderValue::from_static("text/plain; version=0.0.4");
                response.headers_mut().insert(CONTENT_TYPE, format);
                std::future::ready(Ok::<_, Infallible>(response))
            });
            let http = hyper::server::conn::http1::Builder::new()
                .keep_alive(false)
                .serve_connection(TokioIo::new(stream), service);
            tokio::spawn(async move {
                _ = tokio::time::timeout(Duration::from_secs(10), http).await;
                drop(permit);
            });
        }
    });
    Ok(address)
}
