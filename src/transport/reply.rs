//! Writes operations' input, output and errors, which NETCONF and RESTCONF have in common.

use std::collections::BTreeSet;

use serde_json::{Map, Value, json};

use crate::canonical::xml::{escape_attribute, escape_text};
use crate::document::IETF_PREFIX;
use crate::publisher::RpcError;
use crate::schema::Schema;

pub(super) type Leaves<'a> = &'a [(&'static str, String)];

/// The leaves of output and of `error-info` that RFC 7951 writes as numbers.
const NUMBERS: [&str; 5] =
    ["id", "session-id", "period-hint", "kilobytes-estimate", "kilobytes-limit"];

/// ` name="value"`.
pub(super) fn attribute(name: &str, value: &str) -> String {
    let mut escaped = Vec::new();
    escape_attribute(value, &mut escaped);
    format!(" {name}=\"{}\"", String::from_utf8_lossy(&escaped))
}

/// An element that holds text. A character that XML cannot carry is replaced.
pub(super) fn leaf(name: &str, attributes: &str, text: &str) -> String {
    let is_unfit = |c| matches!(c, ..' ' | '\u{fffe}' | '\u{ffff}') && !"\t\n\r".contains(c);
    let mut escaped = Vec::new();
    escape_text(&text.replace(is_unfit, "\u{fffd}"), &mut escaped);
    format!("<{name}{attributes}>{}</{name}>", String::from_utf8_lossy(&escaped))
}

pub(super) fn xmlns(schema: &Schema, module: &str) -> String {
    schema
        .implemented(module)
        .map(|module| attribute("xmlns", &module.namespace))
        .unwrap_or_default()
}

pub(super) fn leaves_xml(schema: &Schema, module: &str, leaves: Leaves<'_>) -> String {
    let write = |(name, value): &(&str, String)| {
        let (module, name) = name.split_once(':').unwrap_or((module, name));
        leaf(name, &xmlns(schema, module), value)
    };
    leaves.iter().map(write).collect()
}

pub(super) fn leaves_json(prefix: &str, leaves: Leaves<'_>) -> Map<String, Value> {
    let write = |(name, value): &(&str, String)| {
        let value = match value.parse::<u32>() {
            Ok(number) if NUMBERS.contains(name) => Value::from(number),
            _ => json!(value),
        };
        let prefix = if name.contains(':') { "" } else { prefix };
        (format!("{prefix}{name}"), value)
    };
    leaves.iter().map(write).collect()
}

/// The element that an error is written for.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum ErrorElement {
    /// `rpc-error`. Only this one has a severity, and names the language of its message.
    Netconf,
    /// `error`.
    Restconf,
}

/// What the `element` holds.
pub(super) fn error_xml(schema: &Schema, error: &RpcError, element: ErrorElement) -> String {
    let mut out = leaf("error-type", "", error.layer) + &leaf("error-tag", "", error.tag.parts().0);
    if element == ErrorElement::Netconf {
        out += &leaf("error-severity", "", "error");
    }
    if let Some(tag) = &error.app_tag {
        out += &leaf("error-app-tag", "", tag);
    }
    if let Some(path) = &error.path {
        out += &error_path_xml(schema, path, element);
    }
    let language = if element == ErrorElement::Netconf { " xml:lang=\"en\"" } else { "" };
    out += &leaf("error-message", language, &error.message);
    let info = match &error.container {
        Some((module, name)) => {
            let hints: String =
                error.info.iter().map(|(name, hint)| leaf(name, "", hint)).collect();
            format!("<{name}{}>{hints}</{name}>", xmlns(schema, module))
        }
        None => leaves_xml(schema, "ietf-netconf", &error.info),
    };
    if info.is_empty() { out } else { format!("{out}<error-info>{info}</error-info>") }
}

/// `path` is as RFC 7951 writes it. In XML every name has a prefix, for which its module's name serves.
fn error_path_xml(schema: &Schema, path: &str, element: ErrorElement) -> String {
    let mut modules = BTreeSet::new();
    let mut out = String::new();
    // RFC 6241 section 4.3: the path to a parameter starts at the request's root.
    let top = path.match_indices('/').nth(1).map_or(path, |(end, _)| &path[..end]);
    if element == ErrorElement::Netconf && schema.node(top).is_some_and(|node| node.is_operation) {
        modules.insert("ietf-netconf");
        out += "/ietf-netconf:rpc";
    }
    let mut module = "";
    let mut quote = None;
    for (at, character) in path.char_indices() {
        out.push(character);
        match (quote, character) {
            (None, '\'' | '"') => quote = Some(character),
            (Some(open), _) if open == character => quote = None,
            (None, '/' | '[') => {
                let name = path[at + 1..].split(['/', '[', ']', '=']).next().unwrap_or_default();
                if let Some((prefix, _)) = name.split_once(':') {
                    module = prefix;
                    modules.insert(module);
                } else if name.starts_with(|first: char| first.is_alphabetic() || first == '_') {
                    out += &format!("{module}:");
                }
            }
            _ => {}
        }
    }
    let declare = |name: &str| {
        Some(attribute(&format!("xmlns:{name}"), &schema.implemented(name)?.namespace))
    };
    leaf("error-path", &modules.into_iter().filter_map(declare).collect::<String>(), &out)
}

pub(super) fn error_json(error: &RpcError) -> Value {
    let mut out = json!({
        "error-type": error.layer,
        "error-tag": error.tag.parts().0,
        "error-message": error.message,
    });
    if let Some(tag) = &error.app_tag {
        out["error-app-tag"] = json!(tag);
    }
    if let Some(path) = &error.path {
        out["error-path"] = json!(path);
    }
    if let Some((module, name)) = &error.container {
        out["error-info"] = json!({format!("{module}:{name}"): leaves_json("", &error.info)});
    } else if !error.info.is_empty() {
        out["error-info"] = leaves_json("ietf-netconf:", &error.info).into();
    }
    out
}

/// The RFC 7951 member `name` as XML. Its modules must be this project's, the IETF's or IANA's,
/// whose namespaces follow from their names; those that a value names are declared as prefixes.
pub(super) fn to_xml(name: &str, value: &Value) -> String {
    let namespace = |module: &str| match module.strip_prefix("yang-provenance-") {
        Some(rest) => format!("urn:yang-provenance:{rest}"),
        None => format!("{IETF_PREFIX}{module}"),
    };
    let (mut attributes, local) = match name.split_once(':') {
        Some((module, local)) => (attribute("xmlns", &namespace(module)), local),
        None => (String::new(), name),
    };
    match value {
        Value::Array(entries) => entries.iter().map(|entry| to_xml(name, entry)).collect(),
        Value::Object(members) => {
            let inner: String = members.iter().map(|(name, value)| to_xml(name, value)).collect();
            format!("<{local}{attributes}>{inner}</{local}>")
        }
        Value::String(text) => {
            let words = text.split(|c: char| !c.is_ascii_alphanumeric() && !"-:".contains(c));
            let modules = words.filter_map(|word| Some(word.split_once(':')?.0));
            let modules =
                modules.filter(|module| module.starts_with("ietf-") || module.starts_with("iana-"));
            for module in modules.collect::<BTreeSet<_>>() {
                attributes += &attribute(&format!("xmlns:{module}"), &namespace(module));
            }
            leaf(local, &attributes, text)
        }
        other => leaf(local, &attributes, &other.to_string()),
    }
}
