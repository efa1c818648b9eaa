//! RESTCONF over TLS (RFC 8040): connections, logins, and the way from HTTP to a resource.

mod conditions;
mod data;
mod events;
mod media;
mod path;
mod resources;

use std::convert::Infallible;
use std::sync::{Arc, Mutex};

use base64::Engine;
use bytes::Bytes;
use http_body_util::{BodyExt, Either, Full, Limited};
use hyper::body::Incoming;
use hyper::header::{self, HeaderMap, HeaderName, HeaderValue};
use hyper::http::request::Parts;
use hyper::{Method, Request, Response, StatusCode};
use hyper_util::rt::{TokioIo, TokioTimer};
use openssl::ssl::{Ssl, SslAcceptor};
use tokio_openssl::SslStream;

use self::conditions::Conditions;
use self::events::EventStream;
pub(super) use self::media::media_type;
use self::resources::{Answer, Call};
use super::listener::{Peer, Socket};
use super::service::Service;
use super::{User, credentials, protocol_error};
use crate::publisher::{Caller, Channel, RpcError, Tag};
use crate::sync::lock;
use crate::{Encoding, Result};

const STREAMS: &str = "/restconf/subscriptions";

type Body = Either<Full<Bytes>, EventStream>;

struct Connection {
    service: Arc<Service>,
    peer: Peer,
    /// The owner of the client's certificate.
    certified: Option<User>,
    /// The digest of the last credentials that were right, which saves hashing them each time.
    proven: Mutex<Option<([u8; 32], User)>>,
}

pub(super) async fn serve(service: Arc<Service>, tls: SslAcceptor, socket: Socket) -> Result<()> {
    let peer = socket.peer.clone();
    let stream = Ssl::new(tls.context()).and_then(|ssl| SslStream::new(ssl, socket));
    let mut stream = stream.map_err(protocol_error)?;
    tokio::select! {
        accepted = std::pin::Pin::new(&mut stream).accept() => accepted.map_err(protocol_error)?,
        () = service.stopped() => return Ok(()),
    }
    // A certificate that OpenSSL could not verify has failed the handshake.
    let names =
        stream.ssl().peer_certificate().map(|certificate| credentials::names_in(&certificate));
    let certified = service.authenticator.by_certificate(&names.unwrap_or_default()).cloned();
    let connection =
        Connection { service: Arc::clone(&service), peer, certified, proven: Mutex::default() };
    let respond = |request| async { Ok::<_, Infallible>(connection.respond(request).await) };
    let mut http = std::pin::pin!(
        hyper::server::conn::http1::Builder::new()
            .timer(TokioTimer::new())
            .header_read_timeout(service.publisher.limits().login_timeout)
            .max_buf_size(64 << 10)
            .serve_connection(TokioIo::new(stream), hyper::service::service_fn(respond))
    );
    tokio::select! {
        ended = &mut http => return ended.map_err(protocol_error),
        () = service.stopped() => http.as_mut().graceful_shutdown(),
    }
    http.await.map_err(protocol_error)
}

fn text(headers: &HeaderMap, name: HeaderName) -> Option<&str> {
    headers.get(name)?.to_str().ok()
}

impl Connection {
    async fn respond(&self, request: Request<Incoming>) -> Response<Body> {
        // The last response may have been a stream with a DSCP of its own.
        self.peer.marking.set(0);
        let (head, body) = request.into_parts();
        let sent = text(&head.headers, header::CONTENT_TYPE).and_then(media::encoding_of);
        let usual = sent.unwrap_or(Encoding::Json);
        let wanted = media::choose(text(&head.headers, header::ACCEPT), usual);
        let mut response = match self.route(head, body, sent, wanted).await {
            Ok(response) => response,
            Err(error) => {
                let schema = self.service.publisher.schema();
                finish(Answer::refusal(schema, &error, wanted.unwrap_or(usual)))
            }
        };
        response.headers_mut().insert(header::CACHE_CONTROL, HeaderValue::from_static("no-store"));
        response
    }

    async fn route(
        &self,
        head: Parts,
        body: Incoming,
        sent: Option<Encoding>,
        wanted: Option<Encoding>,
    ) -> Result<Response<Body>, RpcError> {
        let path = head.uri.path().to_owned();
        if path == "/.well-known/host-meta" && matches!(head.method, Method::GET | Method::HEAD) {
            return Ok(finish(Answer::host_meta()));
        }
        let host = text(&head.headers, header::HOST);
        let host = host.and_then(|host| host.parse::<hyper::http::uri::Authority>().ok());
        let streams = host.map_or(STREAMS.to_owned(), |host| format!("https://{host}{STREAMS}"));
        let encoding = sent.or(wanted).unwrap_or(Encoding::Json);
        let caller = self.log_in(&head.headers, Channel::Restconf { streams, encoding }).await?;

        if let Some(token) = path.strip_prefix(STREAMS).and_then(|rest| rest.strip_prefix('/')) {
            if head.method != Method::GET {
                return Ok(finish(Answer::allowing(
                    &head.method,
                    "GET, OPTIONS",
                    self.schema(),
                    encoding,
                )));
            }
            let stream = events::open(&self.service, caller, token, self.peer.marking.clone());
            let mut response = Response::new(Either::Right(stream.await?));
            let headers = response.headers_mut();
            headers.insert(header::CONTENT_TYPE, HeaderValue::from_static("text/event-stream"));
            // Otherwise nginx and its like hold events back until a buffer is full.
            headers.insert("x-accel-buffering", HeaderValue::from_static("no"));
            return Ok(response);
        }
        let body = self.read(body).await?;
        let media = "application/yang-data+json or application/yang-data+xml";
        if sent.is_none() && !body.is_empty() {
            return Err(RpcError::invalid(format!("Content-Type must be {media}")).status(415));
        }
        let body = match sent {
            Some(encoding) if !body.trim_ascii().is_empty() => Some((encoding, body)),
            _ => None,
        };
        let unacceptable = || RpcError::invalid(format!("Accept must allow {media}")).status(406);
        let call = Call {
            caller,
            conditions: Conditions::read(&head.headers),
            method: head.method,
            query: head.uri.query().unwrap_or_default().to_owned(),
            body,
            encoding: wanted.ok_or_else(unacceptable)?,
        };
        let user = call.caller.user.clone();
        self.service
            .ask_for(&user, move |publisher| call.check_read(call.answer(publisher, &path)?))
            .await?
            .map(finish)
    }

    fn schema(&self) -> &crate::schema::Schema {
        self.service.publisher.schema()
    }

    /// Basic credentials decide if there are any, and otherwise the certificate does.
    async fn log_in(&self, headers: &HeaderMap, channel: Channel) -> Result<Caller, RpcError> {
        let user = match headers.get(header::AUTHORIZATION) {
            Some(credentials) => self.by_password(credentials).await,
            None => self.certified.clone(),
        };
        let refuse = |why, status| Err(RpcError::new(Tag::AccessDenied, why).status(status));
        match user {
            Some(user) => Ok(user.log_in(&self.peer, channel)),
            None if self.service.authenticator.throttle.is_locked_out(self.peer.address) => {
                refuse("too many logins have failed from this address; try again later", 429)
            }
            None => refuse("log in with a user's name and password, or a client certificate", 401),
        }
    }

    async fn by_password(&self, credentials: &HeaderValue) -> Option<User> {
        let digest = openssl::sha::sha256(credentials.as_bytes());
        if let Some((known, user)) = &*lock(&self.proven)
            && openssl::memcmp::eq(known, &digest)
        {
            return Some(user.clone());
        }
        let (scheme, encoded) = credentials.to_str().ok()?.split_once(' ')?;
        if !scheme.eq_ignore_ascii_case("basic") {
            return None;
        }
        let decoded = base64::prelude::BASE64_STANDARD.decode(encoded.trim()).ok()?;
        let decoded = String::from_utf8(decoded).ok()?;
        let (name, password) = decoded.split_once(':')?;
        let user =
            self.service.authenticator.by_password(self.peer.address, name, password).await?;
        *lock(&self.proven) = Some((digest, user.clone()));
        Some(user.clone())
    }

    async fn read(&self, body: Incoming) -> Result<Bytes, RpcError> {
        let limits = self.service.publisher.limits();
        let whole = Limited::new(body, limits.request_bytes).collect();
        match tokio::time::timeout(limits.login_timeout, whole).await {
            Ok(Ok(whole)) => Ok(whole.to_bytes()),
            Ok(Err(error)) if error.is::<http_body_util::LengthLimitError>() => {
                let message = format!("a request has at most {} bytes", limits.request_bytes);
                Err(RpcError::new(Tag::TooBig, message).status(413))
            }
            _ => Err(RpcError::new(Tag::MalformedMessage, "the request's body did not arrive")),
        }
    }
}

fn finish(answer: Answer) -> Response<Body> {
    let mut response = Response::new(Either::Left(Full::from(answer.body)));
    *response.status_mut() =
        StatusCode::from_u16(answer.status).unwrap_or(StatusCode::INTERNAL_SERVER_ERROR);
    let valid = |(name, value): (_, String)| Some((name, HeaderValue::try_from(value).ok()?));
    response.headers_mut().extend(answer.headers.into_iter().filter_map(valid));
    response
}
