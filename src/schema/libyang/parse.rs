//! Parses and validates data, operations and notifications.

use std::ptr::null_mut;
use std::sync::Arc;

use super::raw::{Fault, c_string};
use super::{Data, Schema};
use crate::canonical::Encoding;
use crate::yang::ffi;

/// What a text is expected to hold.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Parse {
    /// Data of any kind, each node of which is in the schema.
    Data,
    /// Configuration, each node of which is in the schema.
    Config,
    /// An edit, in which a node that is to be deleted may lack a value and so be opaque.
    Edit,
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
        let format = match encoding {
            Encoding::Xml => ffi::LYD_FORMAT::LYD_XML,
            Encoding::Json => ffi::LYD_FORMAT::LYD_JSON,
            Encoding::Cbor => return Err(Fault::new("libyang reads XML and JSON, not CBOR")),
        };
        let (text, context, mut data) = (c_string(text)?, schema.pointer(), Self::new(schema));
        let (options, operation) = match what {
            Parse::Data => (ffi::LYD_PARSE_STRICT, None),
            Parse::Config => (ffi::LYD_PARSE_STRICT | ffi::LYD_PARSE_NO_STATE, None),
            Parse::Edit => (ffi::LYD_PARSE_OPAQ | ffi::LYD_PARSE_NO_STATE, None),
            Parse::Operation => (ffi::LYD_PARSE_STRICT, Some(ffi::lyd_type::LYD_TYPE_RPC_YANG)),
            Parse::Notification => {
                (ffi::LYD_PARSE_STRICT, Some(ffi::lyd_type::LYD_TYPE_NOTIF_YANG))
            }
        };
        // SAFETY: the text ends in NUL and outlives the input handle, and the new tree is ours.
        data.change(|first| unsafe {
            let Some(kind) = operation else {
                let options = options | ffi::LYD_PARSE_ONLY;
                return ffi::lyd_parse_data_mem(context, text.as_ptr(), format, options, 0, first);
            };
            let mut input = null_mut();
            let mut code = ffi::ly_in_new_memory(text.as_ptr(), &mut input);
            if code == ffi::LY_ERR::LY_SUCCESS {
                code = ffi::lyd_parse_op(
                    context,
                    null_mut(),
                    input,
                    format,
                    kind,
                    #[cfg(feature = "yang5")]
                    options,
                    first,
                    null_mut(),
                );
                ffi::ly_in_free(input, 0);
            }
            code
        })?;
        Ok(data)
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
        let (name, context) = (c_string(module)?, self.schema.pointer());
        // SAFETY: the tree is ours; libyang reports a null module as an error.
        self.change(|first| unsafe {
            let module = ffi::ly_ctx_get_module_implemented(context, name.as_ptr());
            ffi::lyd_validate_module(first, module, ffi::LYD_VALIDATE_NO_STATE, null_mut())
        })
    }

    /// The YANG library (RFC 8525 and RFC 7895), which still lacks its list of datastores.
    pub fn yang_library(schema: &Arc<Schema>, content_id: &str) -> Result<Self, Fault> {
        let (id, mut data) = (c_string(content_id)?, Self::new(schema));
        // SAFETY: the format takes one string, and the new tree is ours.
        data.change(|first| unsafe {
            ffi::ly_ctx_get_yanglib_data(schema.pointer(), first, c"%s".as_ptr(), id.as_ptr())
        })?;
        Ok(data)
    }
}
