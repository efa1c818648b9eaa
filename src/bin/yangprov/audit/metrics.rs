//! The audit's totals in Prometheus's text format.

use std::convert::Infallible;
use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

use hyper::header::CONTENT_TYPE;
use hyper_util::rt::TokioIo;
use tokio::net::TcpListener;
use tokio::sync::Semaphore;

use super::book::{Book, columns};
use crate::failure::{About, Result};

fn text(book: &Book) -> String {
    let ledger = book.ledger();
    let metric = |(name, count): (&str, u64)| {
        // A late message makes the missing ones fewer.
        let (suffix, kind) = if ["missing", "publishers"].contains(&name) {
            ("", "gauge")
        } else {
            ("_total", "counter")
        };
        let name = format!("yangprov_audit_{}{suffix}", name.replace('-', "_"));
        format!("# TYPE {name} {kind}\n{name} {count}\n")
    };
    let publishers = ("publishers", ledger.publishers().count() as u64);
    columns(&ledger.total()).into_iter().chain([publishers]).map(metric).collect()
}

pub async fn serve(address: SocketAddr, book: Arc<Book>) -> Result<()> {
    let listener = TcpListener::bind(address).await.about(format!("cannot listen on {address}"))?;
    crate::remark(format!("metrics are at http://{}/metrics", listener.local_addr()?));
    let places = Arc::new(Semaphore::new(16));
    tokio::spawn(async move {
        while let Ok(place) = Arc::clone(&places).acquire_owned().await {
            let Ok((stream, _)) = listener.accept().await else {
                tokio::time::sleep(Duration::from_millis(250)).await;
                continue;
            };
            let book = Arc::clone(&book);
            let service = hyper::service::service_fn(move |_| {
                let mut response = hyper::Response::new(text(&book));
                let format = hyper::header::HeaderValue::from_static("text/plain; version=0.0.4");
                response.headers_mut().insert(CONTENT_TYPE, format);
                std::future::ready(Ok::<_, Infallible>(response))
            });
            let http = hyper::server::conn::http1::Builder::new()
                .keep_alive(false)
                .serve_connection(TokioIo::new(stream), service);
            tokio::spawn(async move {
                (tokio::time::timeout(Duration::from_secs(10), http).await, place)
            });
        }
    });
    Ok(())
}
