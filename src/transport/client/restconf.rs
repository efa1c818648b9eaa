//! The RESTCONF half of a subscriber.

use std::pin::Pin;

use base64::Engine;
use bytes::Bytes;
use http_body_util::{BodyExt, Full, Limited};
use hyper::body::Incoming;
use hyper::client::conn::http1::SendRequest;
use hyper::{Method, Request, Response, StatusCode, header};
use hyper_util::rt::TokioIo;
use openssl::ssl::{SslConnector, SslMethod, SslVersion};
use openssl::x509::X509VerifyResult;
use serde_json::{Value, json};
use tokio_openssl::SslStream;

use super::{LARGEST, SubscriberBuilder, answer};
use crate::canonical::Tree;
use crate::transport::reply::to_xml;
use crate::transport::restconf::media_type;
use crate::transport::{credentials, protocol_error};
use crate::wire::events::EventReader;
use crate::{Encoding, Error, ErrorKind, Limits, Result};

pub(super) struct Client {
    login: SubscriberBuilder,
    tls: SslConnector,
    encoding: Encoding,
    root: String,
    /// The connection for the next request.
    idle: Option<SendRequest<Full<Bytes>>>,
    stream: Option<EventStream>,
}

struct EventStream {
    body: Incoming,
    reader: EventReader,
    /// What has come of the body, and the reader has not taken yet.
    unread: Bytes,
}

impl Client {
    pub async fn connect(login: &SubscriberBuilder) -> Result<Self> {
        let mut tls = SslConnector::builder(SslMethod::tls_client()).map_err(protocol_error)?;
        tls.set_min_proto_version(Some(SslVersion::TLS1_2)).map_err(protocol_error)?;
        if let Some(path) = &login.ca {
            credentials::trust(&mut tls, path)?;
        }
        if let Some((chain, key)) = &login.certificate {
            credentials::present(&mut tls, chain, key)?;
        }
        let mut client = Self {
            login: login.clone(),
            tls: tls.build(),
            encoding: login.encoding.unwrap_or(Encoding::Json),
            root: String::new(),
            idle: None,
            stream: None,
        };
        // RFC 8040 section 3.1.
        let links = client
            .request(Method::GET, "/.well-known/host-meta", "application/xrd+xml", None)
            .await?;
        let links = whole(links).await?;
        let tree = Tree::parse(links.trim_ascii_start(), Encoding::Xml, Limits::default())?;
        let root = tree.root().elements().find_map(|link| {
            let get =
                |name| link.attributes().find(|attribute| attribute.local_name() == name)?.text();
            if get("rel")? == "restconf" { get("href") } else { None }
        });
        let root =
            root.ok_or_else(|| protocol_error("the server's host-meta names no RESTCONF root"))?;
        client.root = local_part(&root)?.trim_end_matches('/').to_owned();
        // Each request logs in for itself, so this one finds out whether that works.
        let path = format!("{}/yang-library-version", client.root);
        let accept = media_type(client.encoding);
        whole(client.request(Method::GET, &path, &accept, None).await?).await?;
        Ok(client)
    }

    async fn dial(&self) -> Result<SendRequest<Full<Bytes>>> {
        let socket = self.login.dial().await?;
        let ssl = self.tls.configure().and_then(|tls| tls.into_ssl(&self.login.host));
        let mut stream = ssl.and_then(|ssl| SslStream::new(ssl, socket)).map_err(protocol_error)?;
        if let Err(error) = Pin::new(&mut stream).connect().await {
            return Err(match stream.ssl().verify_result() {
                X509VerifyResult::OK => protocol_error(format!("TLS: {error}")),
                why => Error::new(
                    ErrorKind::Key,
                    format!("the server's certificate is not trusted: {why}"),
                ),
            });
        }
        let (sender, connection) = hyper::client::conn::http1::handshake(TokioIo::new(stream))
            .await
            .map_err(http_error)?;
        tokio::spawn(connection);
        Ok(sender)
    }

    async fn request(
        &mut self,
        method: Method,
        path: &str,
        accept: &str,
        body: Option<String>,
    ) -> Result<Response<Incoming>> {
        let mut request = Request::builder().method(method).uri(path);
        request =
            request.header(header::HOST, self.login.authority()).header(header::ACCEPT, accept);
        if let (Some(user), Some(password)) = (&self.login.user, &self.login.password) {
            let encoded = base64::prelude::BASE64_STANDARD.encode(format!("{user}:{password}"));
            request = request.header(header::AUTHORIZATION, format!("Basic {encoded}"));
        }
        if body.is_some() {
            request = request.header(header::CONTENT_TYPE, media_type(self.encoding));
        }
        let request = request.body(Full::from(body.unwrap_or_default())).map_err(protocol_error)?;
        let mut idle = self.idle.take();
        if let Some(sender) = &mut idle
            && sender.ready().await.is_err()
        {
            idle = None;
        }
        let sender = match idle {
            Some(sender) => sender,
            None => self.dial().await?,
        };
        self.idle.insert(sender).send_request(request).await.map_err(http_error)
    }

    /// Reads one top-level node, if the server has it.
    pub async fn get(&mut self, root: &str) -> Result<Option<Vec<u8>>> {
        let path = format!("{}/data/{root}", self.root);
        let accept = media_type(self.encoding);
        let response = self.request(Method::GET, &path, &accept, None).await?;
        if response.status() == StatusCode::NOT_FOUND {
            self.idle = None;
            return Ok(None);
        }
        whole(response).await.map(Some)
    }

    pub async fn call(&mut self, operation: &str, input: &Value) -> Result<Vec<u8>> {
        let name = format!("{}:input", operation.split(':').next().unwrap_or_default());
        let body = match self.encoding {
            Encoding::Xml => to_xml(&name, input),
            _ => json!({name: input}).to_string(),
        };
        let path = format!("{}/operations/{operation}", self.root);
        let accept = media_type(self.encoding);
        whole(self.request(Method::POST, &path, &accept, Some(body)).await?).await
    }

    pub async fn open_stream(&mut self, uri: &str) -> Result<()> {
        let response =
            self.request(Method::GET, &local_part(uri)?, "text/event-stream", None).await?;
        if !response.status().is_success() {
            return whole(response).await.map(drop);
        }
        // This connection is taken for as long as the stream lasts.
        self.idle = None;
        self.stream = Some(EventStream {
            body: response.into_body(),
            reader: EventReader::new(LARGEST),
            unread: Bytes::new(),
        });
        Ok(())
    }

    pub async fn receive(&mut self) -> Result<Option<Vec<u8>>> {
        let Some(EventStream { body, reader, unread }) = &mut self.stream else { return Ok(None) };
        loop {
            if let Some(event) = reader.read(unread)? {
                return Ok(Some(event));
            }
            let Some(frame) = body.frame().await else { return Ok(None) };
            *unread = frame.map_err(http_error)?.into_data().unwrap_or_default();
        }
    }
}

/// The path of a URI that the server gave. Credentials go to no other host than the one asked for.
fn local_part(uri: &str) -> Result<String> {
    let uri =
        uri.parse::<hyper::Uri>().ok().and_then(|uri| Some(uri.path_and_query()?.to_string()));
    uri.ok_or_else(|| protocol_error("the server gave an unusable URI"))
}

fn http_error(error: hyper::Error) -> Error {
    let cause = std::error::Error::source(&error).map(|cause| format!(": {cause}"));
    protocol_error(format!("HTTP: {error}{}", cause.unwrap_or_default()))
}

/// The body of a success, or the server's reason for a failure.
async fn whole(response: Response<Incoming>) -> Result<Vec<u8>> {
    let status = response.status();
    let body = Limited::new(response.into_body(), LARGEST);
    let body = body.collect().await.map_err(protocol_error)?.to_bytes().to_vec();
    if status.is_success() {
        return Ok(body);
    }
    let why = answer::complaint(&body).unwrap_or_else(|| status.to_string());
    Err(protocol_error(format!("the server refused: {why}")))
}
