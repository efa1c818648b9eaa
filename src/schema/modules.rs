//! The modules in `yang/`, and the changes that a profile or an old libyang needs in them.

use crate::cose::Profile;

/// What the plugin loads, with features, each after those that it imports.
pub(crate) const PLUGIN_MODULES: &[(&str, &[&str])] = &[
    ("ietf-yang-provenance", &[]),
    ("ietf-yang-provenance-annotation", &[]),
    ("ietf-system-capabilities", &[]),
    ("ietf-notification-capabilities", &[]),
    ("ietf-yp-notification", &["hostname-sequence-number"]),
    ("ietf-yp-provenance", &[]),
];

/// The modules that each of those augments.
pub(super) const AUGMENTS: &[(&str, &[&str])] = &[
    ("ietf-notification-capabilities", &["ietf-system-capabilities"]),
    ("ietf-yp-notification", &["ietf-notification-capabilities", "ietf-subscribed-notifications"]),
    ("ietf-yp-provenance", &["ietf-yp-notification"]),
    (LIBRARY[0].0, &["ietf-yang-library"]),
];

macro_rules! renderings {
    ($($name:literal @ $revision:literal),* $(,)?) => {
        &[$(($name, $revision, include_str!(concat!("../../yang/", $name, "@", $revision, ".yang")))),*]
    };
}

/// A module's name, revision and text.
type Rendering = (&'static str, &'static str, &'static str);

/// The module that adds `augmented-by` to the YANG library.
const LIBRARY: &[Rendering; 1] = renderings!["ietf-yang-library-augmentedby" @ "2025-05-28"];

/// A build holds only the texts that it can use.
const RENDERINGS: &[&[Rendering]] = &[
    LIBRARY,
    renderings![
        "ietf-notification-capabilities" @ "2022-02-17",
        "ietf-system-capabilities" @ "2022-02-17",
        "ietf-yang-instance-data" @ "2022-02-17",
        "ietf-yang-instance-data-provenance" @ "2025-07-07",
        "ietf-yang-provenance" @ "2025-05-09",
        "ietf-yang-provenance-annotation" @ "2024-06-30",
        "ietf-yp-notification" @ "2026-05-11",
        "ietf-yp-provenance" @ "2025-05-09",
    ],
    #[cfg(feature = "server")]
    renderings![
        "ietf-restconf-subscribed-notifications" @ "2019-11-17",
        "ietf-subscribed-notif-receivers" @ "2026-06-30",
        "ietf-udp-client" @ "2026-06-15",
        "ietf-udp-notif-transport" @ "2025-06-04",
        "ietf-yang-push-revision" @ "2025-08-29",
        "ietf-yang-revisions" @ "2024-06-04",
        "ietf-yang-semver" @ "2024-07-02",
        "ietf-yp-observation" @ "2026-05-11",
        "yang-provenance-publisher" @ "2026-12-21",
    ],
    #[cfg(all(feature = "server", feature = "tpm"))]
    renderings![
        "ietf-tcg-algs" @ "2024-12-05",
        "ietf-tpm-remote-attestation" @ "2024-12-05",
        "ietf-tpm-remote-attestation-stream" @ "2024-07-06",
        "yang-provenance-attestation" @ "2026-12-19",
        "yang-provenance-attestation-deviations" @ "2026-12-21",
    ],
];

/// What the publisher's modules import for features that it leaves off, and pyang does not ship.
#[cfg(feature = "server")]
pub(super) const IMPORTS: &[Rendering] = renderings![
    "iana-tls-cipher-suite-algs" @ "2024-10-16",
    "ietf-crypto-types" @ "2024-10-10",
    "ietf-keystore" @ "2024-10-10",
    "ietf-tls-client" @ "2024-10-10",
    "ietf-tls-common" @ "2024-10-10",
    "ietf-truststore" @ "2024-10-10",
];

/// The text of a YANG module that the plugin needs, for a host that loads modules itself.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct YangModule {
    /// The module's name.
    pub name: &'static str,
    /// Its revision date.
    pub revision: &'static str,
    /// The features to enable.
    pub features: &'static [&'static str],
    /// The module as clients should see it.
    pub text: String,
    /// The modules whose entries in the YANG library must list this one under `augmented-by`.
    pub augments: &'static [&'static str],
}

impl YangModule {
    /// The module's XML namespace.
    pub fn namespace(&self) -> &str {
        let statement = self.text.lines().find_map(|line| line.trim().strip_prefix("namespace "));
        statement.unwrap_or_default().trim_matches(['"', ';'])
    }

    /// The module as libyang 2 and 3 can load it. They cannot augment an `sx:structure`, so each
    /// one becomes a `config false` presence container.
    pub fn text_for_old_libyang(&self) -> String {
        for_old_libyang(&self.text)
    }
}

/// This project's rendering of the module `name`, if it has one.
pub(crate) fn rendering(name: &str, profile: Profile) -> Option<YangModule> {
    let found = RENDERINGS.iter().copied().flatten().find(|module| module.0 == name)?;
    Some(module(*found, profile))
}

/// The renderings of [`PLUGIN_MODULES`].
pub(crate) fn plugin_modules(profile: Profile) -> Vec<YangModule> {
    PLUGIN_MODULES.iter().filter_map(|(name, _)| rendering(name, profile)).collect()
}

pub(crate) fn library_module() -> YangModule {
    module(LIBRARY[0], Profile::default())
}

fn module((name, revision, text): Rendering, profile: Profile) -> YangModule {
    let features = PLUGIN_MODULES.iter().find(|module| module.0 == name).map_or(&[][..], |m| m.1);
    let augments = AUGMENTS.iter().find(|module| module.0 == name).map_or(&[][..], |m| m.1);
    YangModule { name, revision, features, text: for_profile(name, text, profile), augments }
}

/// The profiles disagree on the annotation module's namespace.
pub(super) fn for_profile(name: &str, text: &str, profile: Profile) -> String {
    if name != "ietf-yang-provenance-annotation" {
        return text.to_owned();
    }
    let quoted = |profile: &Profile| format!("\"{}\"", profile.annotation_namespace());
    match Profile::ALL.iter().map(quoted).find(|namespace| text.contains(namespace)) {
        Some(old) => text.replacen(&old, &quoted(&profile), 1),
        None => text.to_owned(),
    }
}

/// Changes only statements that start a line, so descriptions stay, and so do line numbers.
pub(super) fn for_old_libyang(text: &str) -> String {
    let change = |line: &str| match line.trim_start() {
        rest if rest.starts_with("sx:structure ") => line
            .replacen("sx:structure", "container", 1)
            .replacen('{', "{ presence \"a structure\"; config false;", 1),
        rest if rest.starts_with("sx:augment-structure ") => {
            line.replacen("sx:augment-structure", "augment", 1)
        }
        _ => line.to_owned(),
    };
    for_old_types(text).split_inclusive('\n').map(change).collect()
}

/// Spells out `host-name`, with the same meaning. libyang 2 and 3 bind `ietf-inet-types` to its 2013
/// revision, which lacks that type, whatever the search path has.
pub(super) fn for_old_types(text: &str) -> String {
    const HOST_NAME: &str =
        r#"type inet:domain-name { length "2..max"; pattern '[a-zA-Z0-9\-\.]+'; }"#;
    let change = |line: &str| match line.trim_start() {
        rest if rest.starts_with("type ") => line.replacen("type inet:host-name;", HOST_NAME, 1),
        _ => line.to_owned(),
    };
    text.split_inclusive('\n').map(change).collect()
}
