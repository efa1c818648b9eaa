//! libyang as an outside judge of what the product writes.

use std::path::PathBuf;

use yang_provenance::yang::context::{Context, ContextFlags};
use yang_provenance::yang::data::*;

/// A new context that searches `folders`.
pub fn context(folders: &[PathBuf]) -> Context {
    let mut context = Context::new(ContextFlags::DISABLE_SEARCHDIR_CWD).unwrap();
    for folder in folders {
        context.set_searchdir(folder).unwrap();
    }
    context
}

/// `yang2` reads up to a NUL, and `yang5` adds its own.
fn terminated(text: &[u8]) -> Vec<u8> {
    if cfg!(libyang5) { text.to_vec() } else { [text, b"\0"].concat() }
}

fn format_of(text: &[u8]) -> DataFormat {
    if text[0] == b'<' { DataFormat::XML } else { DataFormat::JSON }
}

/// Parses data in which every node and value must be in the schema.
pub fn parse<'a>(context: &'a Context, text: &[u8]) -> Result<DataTree<'a>, String> {
    let flags = DataParserFlags::STRICT | DataParserFlags::NO_VALIDATION;
    DataTree::parse_string(
        context,
        terminated(text),
        format_of(text),
        flags,
        DataValidationFlags::empty(),
    )
    .map_err(|error| format!("{error}: {}", String::from_utf8_lossy(text)))
}

pub fn parse_notification<'a>(context: &'a Context, text: &[u8]) -> Result<DataTree<'a>, String> {
    DataTree::parse_op_string(
        context,
        terminated(text),
        format_of(text),
        #[cfg(libyang5)]
        DataParserFlags::STRICT,
        DataOperation::NotificationYang,
    )
    .map_err(|error| format!("{error}: {}", String::from_utf8_lossy(text)))
}

pub fn print(tree: &DataTree<'_>, format: DataFormat) -> String {
    let printed =
        tree.print_string(format, DataPrinterFlags::WITH_SIBLINGS | DataPrinterFlags::SHRINK);
    // Only yang2 wraps this in an `Option`.
    #[allow(clippy::useless_conversion)]
    Option::<String>::from(printed.unwrap()).unwrap()
}

/// What lies in the element or member `name`, in a compact XML or JSON document.
pub fn inside(document: &[u8], name: &str) -> Option<Vec<u8>> {
    let text = std::str::from_utf8(document).unwrap();
    if text.starts_with('<') {
        return Some(
            text.split_once(&format!("<{name}>"))?.1.rsplit_once(&format!("</{name}>"))?.0.into(),
        );
    }
    let rest = text.split_once(&format!("\"{name}\":"))?.1;
    let value = serde_json::Deserializer::from_str(rest).into_iter::<serde_json::Value>().next()?;
    Some(value.unwrap().to_string().into())
}

/// Checks the envelope, the notification in it, and any datastore contents in that.
pub fn check_envelope(context: &Context, wire: &[u8]) -> Result<(), String> {
    let envelope = parse(context, wire)?;
    let root = envelope.reference().unwrap();
    let names: Vec<_> = root.children().map(|child| child.schema().name().to_owned()).collect();
    for name in ["event-time", "hostname", "sequence-number", "provenance", "contents"] {
        assert!(names.contains(&name.to_owned()), "{name} is not among {names:?}");
    }
    let contents = inside(wire, "contents").unwrap();
    parse_notification(context, &contents)?;
    inside(&contents, "datastore-contents").map_or(Ok(()), |data| parse(context, &data).map(drop))
}
