//! The audit's totals in Prometheus's text format.

use std::collections::HashMap;
use std::convert::Infallible;
use std::net::SocketAddr;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use hyper::header::CONTENT_TYPE;
use hyper_util::rt::TokioIo;
use tokio::net::TcpListener;
use tokio::sync::Semaphore;

use super::book::{Book, columns};
use crate::failure::{About, Result};
use crate::lock;

/// The highest value that each counter has had. The audit may take a finding back, and Prometheus
/// would read a counter that falls as one that has started again.
type Peaks = Mutex<HashMap<&'static str, u64>>;

fn text(book: &Book, peaks: &Peaks) -> String {
    let (ledger, mut peaks) = (book.ledger(), lock(peaks));
    let metric = |(name, mut count): (&'static str, u64)| {
        let (suffix, kind) = if ["missing", "backdated", "publishers"].contains(&name) {
            ("", "gauge")
        } else {
            let peak = peaks.entry(name).or_default();
            count = count.max(*peak);
            *peak = count;
            ("_total", "counter")
        };
        let name = format!("yangprov_audit_{}{suffix}", name.replace('-', "_"));
        format!("# TYPE {name} {kind}\n{name} {count}\n")
    };
    let publishers = ("publishers", ledger.publishers().count() as u64);
    columns(&ledger.total())
        .into_iter()
        .chain(book.others())
        .chain([publishers])
        .map(metric)
        .collect()
}

pub async fn serve(address: SocketAddr, book: Arc<Book>) -> Result<()> {
    let listener = TcpListener::bind(address).await.about(format!("cannot listen on {address}"))?;
    crate::remark(format!("metrics are at http://{}/metrics", listener.local_addr()?));
    let places = Arc::new(Semaphore::new(16));
    let peaks = Arc::new(Peaks::default());
    tokio::spawn(async move {
        while let Ok(place) = Arc::clone(&places).acquire_owned().await {
            let Ok((stream, _)) = listener.accept().await else {
                tokio::time::sleep(Duration::from_millis(250)).await;
                continue;
            };
            let (book, peaks) = (Arc::clone(&book), Arc::clone(&peaks));
            let service = hyper::service::service_fn(move |_| {
                let mut response = hyper::Response::new(text(&book, &peaks));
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
