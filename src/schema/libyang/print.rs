//! Prints data nodes: XML and JSON by libyang, and CBOR by our own encoder.

use std::ptr::null_mut;

use super::cbor;
use super::node::DataNode;
use super::raw::{Fault, call, take};
use crate::canonical::Encoding;
use crate::document::Sids;
use crate::yang::ffi;

impl DataNode<'_> {
    /// [`print`](Self::print), without the siblings.
    pub fn print_alone(self, encoding: Encoding, sids: &Sids) -> Result<Vec<u8>, Fault> {
        let onward = false;
        self.print(encoding, sids, onward)
    }
    /// The node without white space, and the siblings after it if `onward`. CBOR uses `sids` where
    /// they have a number, and names elsewhere.
    pub fn print(self, encoding: Encoding, sids: &Sids, onward: bool) -> Result<Vec<u8>, Fault> {
        /// libyang 2 and 5 have different names for this.
        const WITH_SIBLINGS: u32 = 1;
        let format = match encoding {
            Encoding::Xml => ffi::LYD_FORMAT::LYD_XML,
            Encoding::Json => ffi::LYD_FORMAT::LYD_JSON,
            Encoding::Cbor => {
                let count = if onward { usize::MAX } else { 1 };
                return cbor::encode(self.onward().take(count), sids);
            }
        };
        let options = ffi::LYD_PRINT_SHRINK | if onward { WITH_SIBLINGS } else { 0 };
        let mut printed = null_mut();
        // SAFETY: the node is live, and the string comes back null or allocated for us.
        unsafe {
            let print = || ffi::lyd_print_mem(&mut printed, self.pointer(), format, options);
            let result = call(self.context(), print);
            let bytes = take(printed);
            result.map(|()| bytes)
        }
    }
}
