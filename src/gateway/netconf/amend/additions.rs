//! The nodes that the gateway adds. What the device has of its own stays, and a module that it has in
//! any revision is not added again.

use super::element::Element;
use super::local;
use crate::canonical::Node;
use crate::document::IETF_PREFIX;
use crate::schema::{library_module, plugin_modules};
use crate::{Carrier, Profile, YangModule};

const ENVELOPE_MODULE: &str = "ietf-yp-notification";

/// A top-level node under which the gateway adds something.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(in crate::gateway) enum Root {
    Capabilities,
    /// RFC 8525.
    Library,
    /// RFC 7895.
    OldLibrary,
    /// RFC 6022.
    Monitoring,
}

impl Root {
    pub const ALL: [Self; 4] =
        [Self::Capabilities, Self::Library, Self::OldLibrary, Self::Monitoring];

    pub fn namespace(self) -> &'static str {
        match self {
            Self::Capabilities => "urn:ietf:params:xml:ns:yang:ietf-system-capabilities",
            Self::Library | Self::OldLibrary => "urn:ietf:params:xml:ns:yang:ietf-yang-library",
            Self::Monitoring => "urn:ietf:params:xml:ns:yang:ietf-netconf-monitoring",
        }
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::Capabilities => "system-capabilities",
            Self::Library => "yang-library",
            Self::OldLibrary => "modules-state",
            Self::Monitoring => "netconf-state",
        }
    }

    /// Whether a node of this name may be one that is added here, or hold one.
    pub fn may_have(self, name: &str) -> bool {
        let names = match self {
            Self::Capabilities => {
                "subscription-capabilities notification-metadata envelope metadata \
                 hostname-sequence-number notification-provenance"
            }
            Self::Library | Self::OldLibrary => {
                "module-set module name revision namespace feature conformance-type augmented-by"
            }
            Self::Monitoring => {
                "capabilities capability schemas schema identifier version format namespace location"
            }
        };
        name == self.name() || names.split_whitespace().any(|listed| listed == name)
    }
}

/// What the gateway has to say of itself.
#[derive(Clone, Copy, Debug, Default)]
pub(in crate::gateway) struct Offer {
    pub carrier: Carrier,
    pub profile: Profile,
}

fn namespace_of(module: &str) -> String {
    format!("{IETF_PREFIX}{module}")
}

impl Offer {
    fn modules(self) -> Vec<YangModule> {
        let mut modules = plugin_modules(self.profile);
        modules.push(library_module());
        modules
    }

    pub(super) fn module(self, name: &str) -> Option<YangModule> {
        self.modules().into_iter().find(|module| module.name == name)
    }

    /// The device's `root` from `data`, with the additions. Only the capability is supplied where the
    /// device has none.
    pub(super) fn amended(self, root: Root, data: Option<Node<'_>>) -> Option<Element> {
        let is_it = |node: &Node<'_>| {
            (node.namespace(), node.local_name()) == (root.namespace(), root.name())
        };
        let mut element = match data.and_then(|data| data.elements().find(is_it)) {
            Some(node) => Element::read(node),
            None if root == Root::Capabilities => Element::added(root.namespace(), root.name(), ""),
            None => return None,
        };
        match root {
            Root::Capabilities => self.add_capability(&mut element),
            Root::Library => self.add_to_library(&mut element),
            Root::OldLibrary => self.add_to_old_library(&mut element),
            Root::Monitoring => self.add_to_monitoring(&mut element),
        }
        element.number(0);
        Some(element)
    }

    fn add_capability(self, root: &mut Element) {
        let set = |parent: &mut Element, module: &str, name: &str, value: bool| {
            let leaf = parent.enter(&namespace_of(module), name);
            if leaf.text.trim() != value.to_string() {
                leaf.text = value.to_string();
                leaf.is_added = true;
            }
        };
        let has_envelope = self.carrier == Carrier::Envelope;
        let subscriptions = namespace_of("ietf-notification-capabilities");
        let header = root
            .enter(&subscriptions, "subscription-capabilities")
            .enter(&namespace_of(ENVELOPE_MODULE), "notification-metadata");
        set(header, ENVELOPE_MODULE, "envelope", has_envelope);
        let metadata = header.enter(&namespace_of(ENVELOPE_MODULE), "metadata");
        set(metadata, ENVELOPE_MODULE, "hostname-sequence-number", has_envelope);
        let has_provenance = true;
        set(metadata, "ietf-yp-provenance", "notification-provenance", has_provenance);
    }

    fn add_to_library(self, root: &mut Element) {
        let in_use = operational_module_sets(root);
        let is_in_use = |set: &Element| {
            set.name == "module-set"
                && (in_use.is_empty() || in_use.iter().any(|name| set.value("name") == Some(name)))
        };
        let present: Vec<String> = (root.children.iter().filter(|set| is_in_use(set)))
            .flat_map(|set| set.all("module"))
            .filter_map(|module| module.value("name").map(str::to_owned))
            .collect();
        let modules = self.modules();
        let Some(set) = root.children.iter_mut().find(|set| is_in_use(set)) else { return };
        for module in
            modules.iter().filter(|module| !present.iter().any(|name| name == module.name))
        {
            set.children.push(library_entry(module));
        }
        add_augmented_by(set, &modules);
    }

    fn add_to_old_library(self, root: &mut Element) {
        let is_named = |entry: &Element, name| entry.value("name") == Some(name);
        // `augmented-by` needs the library's module of 2019.
        let is_recent = root.all("module").any(|entry| {
            is_named(entry, "ietf-yang-library") && entry.value("revision") >= Some("2019")
        });
        let modules = if is_recent { self.modules() } else { plugin_modules(self.profile) };
        for module in &modules {
            if !root.all("module").any(|entry| is_named(entry, module.name)) {
                let mut entry = library_entry(module);
                entry.add_leaf("conformance-type", "implement");
                root.children.push(entry);
            }
        }
        if is_recent {
            add_augmented_by(root, &modules);
        }
    }

    fn add_to_monitoring(self, root: &mut Element) {
        for part in &mut root.children {
            match part.name.as_str() {
                "capabilities" => self.add_capabilities(part),
                "schemas" => self.add_schemas(part),
                _ => {}
            }
        }
    }

    fn add_schemas(self, schemas: &mut Element) {
        for module in self.modules() {
            if schemas.all("schema").any(|schema| schema.value("identifier") == Some(module.name)) {
                continue;
            }
            let mut entry = Element::added(Root::Monitoring.namespace(), "schema", "");
            entry.add_leaf("identifier", module.name);
            entry.add_leaf("version", module.revision);
            entry.add_leaf("format", "yang");
            entry.add_leaf("namespace", module.namespace());
            entry.add_leaf("location", "NETCONF");
            schemas.children.push(entry);
        }
    }

    /// For a hello, and for its copy in `netconf-state`.
    pub(super) fn add_capabilities(self, capabilities: &mut Element) {
        let uris: Vec<String> = capabilities
            .all("capability")
            .map(|capability| capability.text.trim().into())
            .collect();
        // Such a device lists its modules in the library alone, and may have this in another revision.
        let may_hide_envelope = uris.iter().any(|uri| uri.contains(":capability:yang-library:1.1"));
        for module in plugin_modules(self.profile) {
            let parameter = format!("module={}", module.name);
            let is_listed =
                uris.iter().any(|uri| uri.split(['?', '&']).any(|part| part == parameter));
            if is_listed || (may_hide_envelope && module.name == ENVELOPE_MODULE) {
                continue;
            }
            let mut uri =
                format!("{}?{parameter}&revision={}", module.namespace(), module.revision);
            if !module.features.is_empty() {
                uri += &format!("&features={}", module.features.join(","));
            }
            capabilities.add_leaf("capability", &uri);
        }
    }
}

/// The names of the module sets in the operational datastore's schema.
fn operational_module_sets(library: &Element) -> Vec<String> {
    let is_operational =
        |datastore: &&Element| datastore.value("name").map(local) == Some("operational");
    let name = library
        .all("datastore")
        .find(is_operational)
        .and_then(|datastore| datastore.value("schema"));
    let schemas = library.all("schema").filter(|schema| schema.value("name") == name);
    schemas.flat_map(|schema| schema.all("module-set")).map(|set| set.text.trim().into()).collect()
}

fn library_entry(module: &YangModule) -> Element {
    let mut entry = Element::added(Root::Library.namespace(), "module", "");
    entry.add_leaf("name", module.name);
    entry.add_leaf("revision", module.revision);
    entry.add_leaf("namespace", module.namespace());
    for feature in module.features {
        entry.add_leaf("feature", feature);
    }
    entry
}

/// `augmented-by` may name only a module of the same `set`.
fn add_augmented_by(set: &mut Element, modules: &[YangModule]) {
    let namespace = namespace_of(library_module().name);
    for module in modules {
        if !set.all("module").any(|entry| entry.value("name") == Some(module.name)) {
            continue;
        }
        for entry in set.children.iter_mut().filter(|entry| entry.name == "module") {
            let is_augmented =
                entry.value("name").is_some_and(|name| module.augments.contains(&name));
            if is_augmented
                && !entry.all("augmented-by").any(|leaf| leaf.text.trim() == module.name)
            {
                entry.children.push(Element::added(&namespace, "augmented-by", module.name));
            }
        }
    }
}
