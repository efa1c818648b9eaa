//! The plugin's modules and capabilities as text, for hosts without this crate's libyang.

use super::Plugin;
use crate::canonical::{Encoding, cbor};
use crate::document::IETF_PREFIX;
use crate::schema::{YangModule, library_module, plugin_modules};

/// The containers down to the envelope's capabilities.
pub(super) const PATH: [(&str, &str); 3] = [
    ("ietf-system-capabilities", "system-capabilities"),
    ("ietf-notification-capabilities", "subscription-capabilities"),
    ("ietf-yp-notification", "notification-metadata"),
];
pub(super) const PROVENANCE: &str = "ietf-yp-provenance:notification-provenance";

impl Plugin {
    /// The modules that the plugin needs and no package ships, in an order that they load in.
    pub fn modules(&self) -> Vec<YangModule> {
        plugin_modules(self.identity().signer.profile)
    }

    /// The module that adds `augmented-by` to the YANG library. A strict collector finds the
    /// `provenance` leaf only by those entries, and drops every signed message without them.
    /// [`YangModule::augments`] gives the entries for each of the [`modules`](Self::modules).
    ///
    /// It is not among those, because it needs `ietf-yang-library`, which a host may leave out.
    pub fn library_module(&self) -> YangModule {
        library_module()
    }

    /// The plugin's part of `system-capabilities` as it is now, for the host to merge into its own.
    /// CBOR has names for keys.
    pub fn capability(&self, encoding: Encoding) -> Vec<u8> {
        let enabled = self.is_enabled();
        match encoding {
            Encoding::Xml => {
                let inner = format!(
                    "<envelope>true</envelope><metadata>\
                     <hostname-sequence-number>true</hostname-sequence-number>\
                     <notification-provenance xmlns=\"{IETF_PREFIX}ietf-yp-provenance\">{enabled}\
                     </notification-provenance></metadata>"
                );
                let wrap = |inner, (module, name): &(&str, &str)| {
                    format!("<{name} xmlns=\"{IETF_PREFIX}{module}\">{inner}</{name}>")
                };
                PATH.iter().rfold(inner, wrap).into_bytes()
            }
            Encoding::Json => {
                let inner = format!(
                    "{{\"envelope\":true,\"metadata\":\
                     {{\"hostname-sequence-number\":true,\"{PROVENANCE}\":{enabled}}}}}"
                );
                let wrap = |inner, (module, name): &(&str, &str)| {
                    format!("{{\"{module}:{name}\":{inner}}}")
                };
                PATH.iter().rfold(inner, wrap).into_bytes()
            }
            Encoding::Cbor => {
                let mut out = Vec::new();
                for (module, name) in PATH {
                    cbor::write_head(cbor::MAP, 1, &mut out);
                    out.extend(cbor::encode_text(&format!("{module}:{name}")));
                }
                cbor::write_head(cbor::MAP, 2, &mut out);
                out.extend(cbor::encode_text("envelope"));
                cbor::write_boolean(true, &mut out);
                out.extend(cbor::encode_text("metadata"));
                cbor::write_head(cbor::MAP, 2, &mut out);
                out.extend(cbor::encode_text("hostname-sequence-number"));
                cbor::write_boolean(true, &mut out);
                out.extend(cbor::encode_text(PROVENANCE));
                cbor::write_boolean(enabled, &mut out);
                out
            }
        }
    }
}
