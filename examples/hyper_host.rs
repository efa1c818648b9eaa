//! A host with its own hyper server. It advertises the capability, and streams signed events.
//!
//!     cargo run --example hyper_host -- KEY
//!     curl -N http://ADDRESS/events
//!
//! A real server adds TLS and logins. Of this crate it needs none of the default features.

use std::convert::Infallible;
use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;
use http_body_util::{Channel, Either, Full};
use hyper::header::CONTENT_TYPE;
use hyper::{Request, Response, StatusCode, body::Incoming};
use hyper_util::rt::TokioIo;
use yang_provenance::{DocumentSigner, Encoding, Error, Notification, Plugin};

type Body = Either<Full<Bytes>, Channel<Bytes, Error>>;

#[tokio::main]
async fn main() -> Result<(), Box<dyn std::error::Error>> {
    let key =
        yang_provenance::open_key(std::env::args_os().nth(1).ok_or("name a key")?, None, None)?;
    let plugin =
        Arc::new(Plugin::new(DocumentSigner::new(key, "router1-2026"), "router1.example.net")?);
    let listener = tokio::net::TcpListener::bind("127.0.0.1:0").await?;
    println!("{}", listener.local_addr()?);
    loop {
        let stream = TokioIo::new(listener.accept().await?.0);
        let plugin = Arc::clone(&plugin);
        let service = hyper::service::service_fn(move |request| {
            std::future::ready(Ok::<_, Infallible>(respond(&plugin, &request)))
        });
        tokio::spawn(hyper::server::conn::http1::Builder::new().serve_connection(stream, service));
    }
}

fn respond(plugin: &Arc<Plugin>, request: &Request<Incoming>) -> Response<Body> {
    let (status, media, body) = match request.uri().path() {
        "/events" => {
            (StatusCode::OK, "text/event-stream", Either::Right(events(Arc::clone(plugin))))
        }
        "/restconf/data/ietf-system-capabilities:system-capabilities" => {
            let capability = Full::from(plugin.capability(Encoding::Json));
            (StatusCode::OK, "application/yang-data+json", Either::Left(capability))
        }
        _ => (StatusCode::NOT_FOUND, "text/plain", Either::Left(Full::default())),
    };
    let mut response = Response::new(body);
    *response.status_mut() = status;
    response.headers_mut().insert(CONTENT_TYPE, hyper::header::HeaderValue::from_static(media));
    response
}

fn events(plugin: Arc<Plugin>) -> Channel<Bytes, Error> {
    let (mut sender, body) = Channel::new(1);
    tokio::spawn(async move {
        // Each receiver counts for itself, so that a gap always means a loss.
        for number in 1..=u32::MAX {
            let event = Notification::new(br#"{"example:heartbeat":{}}"#);
            // The async path lets a key in a TPM or a token take its time.
            let wire = match async { plugin.emit_numbered_async(&event?, number).await }.await {
                Ok(wire) => wire,
                Err(error) => {
                    sender.abort(error);
                    return;
                }
            };
            // The event has no line break. If it had, each line would need its own "data: ".
            if sender.send_data([b"data: ", &wire[..], b"\n\n"].concat().into()).await.is_err() {
                return;
            }
            tokio::time::sleep(Duration::from_secs(1)).await;
        }
    });
    body
}
