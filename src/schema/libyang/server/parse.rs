//! Parses and validates data, operations and notifications.

use std::ffi::CString;
use std::ptr::null_mut;
use std::sync::Arc;

use super::data::Data;
use super::library::Schema;
use super::white_space::trim_values;
use crate::canonical::{Encoding, canonical};
use crate::schema::libyang::node::DataNode;
use crate::schema::libyang::raw::{Fault, c_string, call, with_input};
use crate::yang::ffi;

/// What a text is expected to hold.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Parse {
    /// Configuration, each node of which is in the schema.
    Config,
    /// An RPC or action with its input.
    Operation,
    Notification,
}

impl Data {
    /// Parses XML or JSON, and checks names and values. Other constraints need a `validate` call.
    pub fn parse(
        schema: &Arc<Schema>,
        text: &[u8],
        encoding: Encoding,
        what: Parse,
    ) -> Result<Self, Fault> {
        let is_from_client = what != Parse::Notification;
        let (text, format) = match encoding {
            Encoding::Xml if is_from_client => {
                for_libyang(&trim_values(schema, None, text), encoding)?
            }
            _ => for_libyang(text, encoding)?,
        };
        let context = schema.pointer();
        let mut data = Self::new(schema);
        let (options, operation) = match what {
            Parse::Config => (ffi::LYD_PARSE_STRICT | ffi::LYD_PARSE_NO_STATE, None),
            Parse::Operation => (ffi::LYD_PARSE_STRICT, Some(ffi::lyd_type::LYD_TYPE_RPC_YANG)),
            Parse::Notification => {
                (ffi::LYD_PARSE_STRICT, Some(ffi::lyd_type::LYD_TYPE_NOTIF_YANG))
            }
        };
        // SAFETY: the text ends in NUL, and the new tree is ours.
        data.change(|first| unsafe {
            let Some(kind) = operation else {
                let options = options | ffi::LYD_PARSE_ONLY;
                return ffi::lyd_parse_data_mem(context, text.as_ptr(), format, options, 0, first);
            };
            with_input(&text, |input| {
                ffi::lyd_parse_op(
                    context,
                    null_mut(),
                    input,
                    format,
                    kind,
                    #[cfg(libyang5)]
                    options,
                    first,
                    null_mut(),
                )
            })
        })?;
        if is_from_client {
            data.correct_times()?;
        }
        Ok(data)
    }

    /// Parses configuration into the node at `parent`, as RESTCONF sends it.
    pub fn parse_into(
        &mut self,
        parent: &str,
        text: &[u8],
        encoding: Encoding,
    ) -> Result<(), Fault> {
        let parent =
            self.find(parent).filter(|node| node.schema().is_some() && node.value().is_none());
        let parent = parent.ok_or_else(|| Fault::new("the target cannot have children"))?;
        let (text, format) = match encoding {
            Encoding::Xml => {
                for_libyang(&trim_values(&self.schema, parent.schema(), text), encoding)?
            }
            _ => for_libyang(text, encoding)?,
        };
        let parent = parent.pointer();
        let context = self.schema.pointer();
        let options = ffi::LYD_PARSE_STRICT | ffi::LYD_PARSE_NO_STATE | ffi::LYD_PARSE_ONLY;
        self.change(|_| {
            // SAFETY: the parent is in our tree.
            with_input(&text, |input| unsafe {
                ffi::lyd_parse_data(context, parent, input, format, options, 0, null_mut())
            })
        })?;
        self.correct_times()
    }

    /// Validates an operation's input and adds its defaults. References point into `datastore`.
    pub fn validate_input(&mut self, datastore: &Self) -> Result<(), Fault> {
        let kind = ffi::lyd_type::LYD_TYPE_RPC_YANG;
        // libyang links the operation into the other tree for a while, so that gets a copy.
        let scratch = datastore.copy()?;
        // SAFETY: both trees are ours and live.
        self.change(|first| unsafe {
            ffi::lyd_validate_op(*first, scratch.first, kind, null_mut())
        })
    }

    /// Validates the configuration of one module, and adds its defaults.
    pub fn validate_config(&mut self, module: &str) -> Result<(), Fault> {
        let name = c_string(module)?;
        let context = self.schema.pointer();
        // SAFETY: the tree is ours; libyang reports a null module as an error.
        self.change(|first| unsafe {
            let module = ffi::ly_ctx_get_module_implemented(context, name.as_ptr());
            ffi::lyd_validate_module(first, module, ffi::LYD_VALIDATE_NO_STATE, null_mut())
        })?;
        // A value that a merge has changed was parsed again.
        self.correct_times()
    }

    /// The YANG library (RFC 8525 and RFC 7895), which still lacks its list of datastores.
    pub fn yang_library(schema: &Arc<Schema>, content_id: &str) -> Result<Self, Fault> {
        let id = c_string(content_id)?;
        let mut data = Self::new(schema);
        // SAFETY: the format takes one string, and the new tree is ours.
        data.change(|first| unsafe {
            ffi::ly_ctx_get_yanglib_data(schema.pointer(), first, c"%s".as_ptr(), id.as_ptr())
        })?;
        Ok(data)
    }
}

fn for_libyang(text: &[u8], encoding: Encoding) -> Result<(CString, ffi::LYD_FORMAT::Type), Fault> {
    match encoding {
        Encoding::Xml => Ok((c_string(text)?, ffi::LYD_FORMAT::LYD_XML)),
        // libyang refuses an escaped surrogate pair. The canonical form has the character itself.
        Encoding::Json if memchr::memmem::find(text, b"\\u").is_some() => {
            let canonical = canonical(text, encoding).map_err(|e| Fault::new(e.to_string()))?;
            Ok((c_string(canonical)?, ffi::LYD_FORMAT::LYD_JSON))
        }
        Encoding::Json => Ok((c_string(text)?, ffi::LYD_FORMAT::LYD_JSON)),
        Encoding::Cbor => Err(Fault::new("libyang reads XML and JSON, not CBOR")),
    }
}

impl DataNode<'_> {
    /// Why an opaque node could not be parsed as data.
    pub fn objection(self) -> Option<Fault> {
        self.opaque()?;
        // SAFETY: the node is live and opaque.
        call(self.context(), || unsafe { ffi::lyd_parse_opaq_error(self.pointer()) }).err()
    }

    /// Whether an opaque node has the name of a leaf that its parent can have.
    pub fn names_a_leaf(self) -> bool {
        // SAFETY: the node is live, and so is any schema node that is found for it.
        let schema = unsafe { ffi::lyd_node_schema(self.pointer()).as_ref() };
        schema.is_some_and(|schema| u32::from(schema.nodetype) == ffi::LYS_LEAF)
    }
}
