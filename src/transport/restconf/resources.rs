//! The API resource and operations (RFC 8040 sections 3.3 and 3.6), and the shape of an answer.

use bytes::Bytes;
use hyper::Method;
use hyper::header::{self, HeaderName};
use jiff::Timestamp;
use serde_json::{Map, json};

use super::conditions::Conditions;
use super::media_type;
use super::path::{Target, decode, not_found};
use crate::publisher::{Caller, Datastore, Reply, RpcError, Tag};
use crate::schema::{Data, Schema};
use crate::transport::reply::{
    ErrorElement, error_json, error_xml, leaf, leaves_json, leaves_xml, to_xml, xmlns,
};
use crate::transport::request::{parse_operation, read, restate};
use crate::{Encoding, Publisher};

pub(super) const XMLNS: &str = " xmlns=\"urn:ietf:params:xml:ns:yang:ietf-restconf\"";
pub(super) const READS: &str = "GET, HEAD, OPTIONS";

/// A request by a user who has logged in.
pub(super) struct Call {
    pub caller: Caller,
    pub method: Method,
    pub query: String,
    pub conditions: Conditions,
    pub body: Option<(Encoding, Bytes)>,
    /// The encoding of the answer.
    pub encoding: Encoding,
}

pub(super) struct Answer {
    pub status: u16,
    pub headers: Vec<(HeaderName, String)>,
    pub body: Vec<u8>,
}

impl Answer {
    pub fn empty(status: u16) -> Self {
        Self { status, headers: Vec::new(), body: Vec::new() }
    }

    pub fn with(mut self, name: HeaderName, value: impl Into<String>) -> Self {
        self.headers.push((name, value.into()));
        self
    }

    pub fn content(encoding: Encoding, body: impl Into<Vec<u8>>) -> Self {
        Self { body: body.into(), ..Self::empty(200) }
            .with(header::CONTENT_TYPE, media_type(encoding))
    }

    /// The element `name` of ietf-restconf, in whichever form `encoding` calls for.
    fn restconf_element(
        encoding: Encoding,
        name: &str,
        xml: &str,
        json: serde_json::Value,
    ) -> Self {
        let body = match encoding {
            Encoding::Xml => format!("<{name}{XMLNS}>{xml}</{name}>"),
            _ => json!({format!("ietf-restconf:{name}"): json}).to_string(),
        };
        Self::content(encoding, body)
    }

    pub fn host_meta() -> Self {
        let body = "<XRD xmlns=\"http://docs.oasis-open.org/ns/xri/xrd-1.0\">\
                    <Link rel=\"restconf\" href=\"/restconf\"/></XRD>";
        Self { body: body.into(), ..Self::empty(200) }
            .with(header::CONTENT_TYPE, "application/xrd+xml")
    }

    pub fn refusal(schema: &Schema, error: &RpcError, encoding: Encoding) -> Self {
        let xml = format!("<error>{}</error>", error_xml(schema, error, ErrorElement::Restconf));
        let body =
            Self::restconf_element(encoding, "errors", &xml, json!({"error": [error_json(error)]}));
        let answer = Self { status: error.status, ..body };
        match error.status {
            401 => {
                answer.with(header::WWW_AUTHENTICATE, "Basic realm=\"restconf\", charset=\"UTF-8\"")
            }
            _ => answer,
        }
    }

    /// The answer to `OPTIONS`, or to a method that is not one of `methods`.
    pub fn allowing(method: &Method, methods: &str, schema: &Schema, encoding: Encoding) -> Self {
        let error =
            RpcError::new(Tag::OperationNotSupported, format!("this resource takes {methods}"));
        let answer = match *method {
            Method::OPTIONS => Self::empty(200),
            _ => Self::refusal(schema, &error.status(405), encoding),
        };
        answer.with(header::ALLOW, methods)
    }
}

impl Call {
    pub fn is_read(&self) -> bool {
        matches!(self.method, Method::GET | Method::HEAD)
    }

    pub fn allowing(&self, methods: &str, schema: &Schema) -> Result<Answer, RpcError> {
        Ok(Answer::allowing(&self.method, methods, schema, self.encoding))
    }

    pub fn answer(&self, publisher: &Publisher, path: &str) -> Result<Answer, RpcError> {
        const LIBRARY: &str = "2019-01-04";
        let schema = publisher.schema();
        let inside = path.strip_prefix("/restconf").filter(|p| p.is_empty() || p.starts_with('/'));
        let (first, rest) = first_segment(inside.ok_or_else(|| not_found(path))?);
        let takes_query = self.is_read() && matches!(first, "data" | "ds");
        if !self.query.is_empty() && !takes_query {
            return Err(RpcError::invalid("this request takes no query parameters"));
        }
        match (first, rest) {
            ("data", _) => self.on_data(publisher, None, rest),
            ("ds", _) => {
                let (name, rest) = first_segment(rest);
                let datastore = Datastore::named(&decode(name)?).ok_or_else(|| not_found(path))?;
                self.on_data(publisher, Some(datastore), rest)
            }
            ("" | "yang-library-version" | "operations", "") if !self.is_read() => {
                self.allowing(READS, schema)
            }
            ("", "") => {
                let xml =
                    format!("<data/><operations/>{}", leaf("yang-library-version", "", LIBRARY));
                let json = json!({"data": {}, "operations": {}, "yang-library-version": LIBRARY});
                Ok(Answer::restconf_element(self.encoding, "restconf", &xml, json))
            }
            ("yang-library-version", "") => {
                Ok(Answer::restconf_element(self.encoding, first, LIBRARY, json!(LIBRARY)))
            }
            ("operations", "") => {
                let all = Vec::from_iter(
                    publisher.operations().into_iter().map(|name| (name, String::new())),
                );
                let json: Map<_, _> =
                    all.iter().map(|(name, _)| ((*name).into(), json!([null]))).collect();
                Ok(Answer::restconf_element(
                    self.encoding,
                    first,
                    &leaves_xml(schema, "", &all),
                    json.into(),
                ))
            }
            ("operations", _) => {
                let name = decode(&rest[1..])?;
                if !publisher.operations().contains(&name.as_str()) {
                    return Err(not_found(path));
                }
                if self.method != Method::POST {
                    return self.allowing("OPTIONS, POST", schema);
                }
                self.invoke(publisher, self.input(schema, &name)?)
            }
            _ => Err(not_found(path)),
        }
    }

    /// The body's `input`, under the operation's own name, which is how libyang reads it.
    fn input(&self, schema: &std::sync::Arc<Schema>, operation: &str) -> Result<Data, RpcError> {
        let (module, name) = operation.split_once(':').unwrap_or_default();
        let named = |input: &[u8]| [format!("{{\"{operation}\":").as_bytes(), input, b"}"].concat();
        let Some((encoding, body)) = &self.body else {
            return parse_operation(schema, &named(b"{}"), Encoding::Json);
        };
        let tree = read(body, *encoding)?;
        let root = tree.root();
        let misnamed =
            || RpcError::new(Tag::MalformedMessage, format!("the body must be {module}:input"));
        let text = if *encoding == Encoding::Xml {
            let namespace = schema.implemented(module).map(|module| module.namespace.as_str());
            if root.local_name() != "input" || Some(root.namespace()) != namespace {
                return Err(misnamed());
            }
            restate(schema, root, name)
        } else {
            match root.member(&format!("{module}:input")).or(root.member("input")) {
                Some(input) if root.len() == 1 => named(input.raw_value()),
                _ => return Err(misnamed()),
            }
        };
        parse_operation(schema, &text, *encoding)
    }

    /// An action. The only one here has no input.
    pub fn act(&self, publisher: &Publisher, target: &Target) -> Result<Answer, RpcError> {
        let mut operation = Data::new(publisher.schema());
        operation.set(&target.path, "").map_err(|fault| RpcError::from_input(&fault))?;
        self.invoke(publisher, operation)
    }

    fn invoke(&self, publisher: &Publisher, operation: Data) -> Result<Answer, RpcError> {
        let module = operation.root().and_then(|root| root.module()).unwrap_or_default().to_owned();
        // Only NETCONF has RFC 5277's `create-subscription`.
        let is_legacy = false;
        let reply = publisher.invoke(&self.caller, operation, is_legacy, Timestamp::now())?;
        let schema = publisher.schema();
        let (xml, json) = match reply {
            Reply::Leaves(leaves) => {
                (leaves_xml(schema, &module, &leaves), leaves_json("", &leaves).into())
            }
            Reply::Tree(name, value) => (to_xml(name, &value), json!({name: value})),
            Reply::Ok | Reply::Data(_) => return Ok(Answer::empty(204)),
        };
        let body = match self.encoding {
            Encoding::Xml => format!("<output{}>{xml}</output>", xmlns(schema, &module)),
            _ => json!({format!("{module}:output"): json}).to_string(),
        };
        Ok(Answer::content(self.encoding, body))
    }
}

/// `/a/b/c` as `a` and `/b/c`. A slash at the end counts for nothing.
fn first_segment(path: &str) -> (&str, &str) {
    let path = path.trim_matches('/');
    path.split_at(path.find('/').unwrap_or(path.len()))
}
