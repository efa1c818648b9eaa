//! `yangprov modules`: writes the provenance modules and their YANG library.

use std::collections::{BTreeSet, VecDeque};
use std::path::{Path, PathBuf};

use yang_provenance::{Algorithm, DocumentSigner, Plugin, Profile, SigningKey, YangModule};

use crate::console::{remark, say};
use crate::failure::{About, Result, Status};
use crate::files;
use crate::options::yang_dirs;

const IETF: &str = "urn:ietf:params:xml:ns:yang:";

#[derive(clap::Args)]
pub struct Arguments {
    /// Where to write each module and yang-library.xml; it is made if need be
    #[arg(long, value_name = "DIR")]
    dir: PathBuf,
    /// A folder with the RFCs' modules, which these import; may be repeated
    #[arg(long = "yang-dir", value_name = "DIR")]
    yang_dirs: Vec<PathBuf>,
    /// The profile, which decides the annotation's namespace
    #[arg(long, default_value = "draft-05")]
    profile: Profile,
}

/// A module as the library lists it.
struct Entry {
    name: String,
    revision: String,
    namespace: String,
    features: &'static [&'static str],
    is_implemented: bool,
    text: String,
}

impl Arguments {
    pub fn run(self) -> Result<Status> {
        // Only a plugin has modules, and only a key makes a plugin. This one signs nothing.
        let signer = DocumentSigner::new(SigningKey::generate(Algorithm::Es256)?, "unused");
        let plugin = Plugin::new(signer.profile(self.profile), "localhost")?;
        let mut built_in = plugin.modules();
        built_in.push(plugin.library_module());
        let (entries, absent) = with_imports(&built_in, &yang_dirs::search_path(&self.yang_dirs)?)?;

        std::fs::create_dir_all(&self.dir).about(files::name(&self.dir))?;
        let write =
            |name: String, text: &str| files::write(Some(&self.dir.join(name)), text.as_bytes());
        for entry in &entries {
            write(format!("{}@{}.yang", entry.name, entry.revision), &entry.text)?;
        }
        write("yang-library.xml".to_owned(), &library(&entries, &built_in))?;
        say(format!(
            "wrote {} modules and yang-library.xml to {}",
            entries.len(),
            files::name(&self.dir)
        ))?;
        if !absent.is_empty() {
            remark(format!(
                "warning: these imports were not found, so the collector needs its own: {}. {}",
                absent.join(", "),
                yang_dirs::ADVICE
            ));
        }
        Ok(Status::Done)
    }
}

/// `built_in` and all that they import, and the names of the imports that no folder has.
fn with_imports(built_in: &[YangModule], folders: &[PathBuf]) -> Result<(Vec<Entry>, Vec<String>)> {
    let mut entries = Vec::new();
    let mut absent = Vec::new();
    let mut wanted = VecDeque::new();
    for module in built_in {
        wanted.extend(imports(&module.text));
        entries.push(Entry {
            name: module.name.to_owned(),
            revision: module.revision.to_owned(),
            namespace: module.namespace().to_owned(),
            features: module.features,
            is_implemented: true,
            text: module.text.clone(),
        });
    }
    let mut seen: BTreeSet<String> = built_in.iter().map(|module| module.name.to_owned()).collect();
    while let Some(name) = wanted.pop_front() {
        if !seen.insert(name.clone()) {
            continue;
        }
        let Some((revision, text)) = newest(&yang_dirs::files_of(&name, folders))? else {
            absent.push(name);
            continue;
        };
        wanted.extend(imports(&text));
        let is_implemented = built_in.iter().any(|module| module.augments.contains(&name.as_str()));
        // All that these modules import is the IETF's.
        let namespace = format!("{IETF}{name}");
        entries.push(Entry { name, revision, namespace, features: &[], is_implemented, text });
    }
    Ok((entries, absent))
}

/// The revision and text of the newest of these files.
fn newest(paths: &[PathBuf]) -> Result<Option<(String, String)>> {
    let read = |path: &Path| std::fs::read_to_string(path).about(files::name(path));
    let mut all = Vec::new();
    for path in paths {
        let text = read(path)?;
        let dates = arguments_of("revision", &text)
            .filter(|date| date.parse::<jiff::civil::Date>().is_ok());
        all.extend(dates.max().map(|revision| (revision, text.clone())));
    }
    Ok(all.into_iter().max())
}

fn imports(text: &str) -> impl Iterator<Item = String> {
    arguments_of("import", text).filter(|name| name.starts_with("ietf-"))
}

/// The one-word arguments of the statements that start a line with `keyword`.
fn arguments_of<'a>(keyword: &'a str, text: &'a str) -> impl Iterator<Item = String> {
    text.lines().filter_map(move |line| {
        let (argument, _) = line.trim_start().strip_prefix(keyword)?.split_once(['{', ';'])?;
        argument.starts_with(' ').then(|| argument.trim().trim_matches('"').to_owned())
    })
}

/// RFC 8525, with the `augmented-by` that leads a collector from the subscription to the leaf.
fn library(entries: &[Entry], built_in: &[YangModule]) -> String {
    let mut modules = String::new();
    for Entry { name, revision, namespace, features, is_implemented, .. } in entries {
        let list = if *is_implemented { "module" } else { "import-only-module" };
        modules += &format!(
            "    <{list}>\n      <name>{name}</name>\n      <revision>{revision}</revision>\n      \
             <namespace>{namespace}</namespace>\n"
        );
        for feature in *features {
            modules += &format!("      <feature>{feature}</feature>\n");
        }
        for by in built_in.iter().filter(|module| module.augments.contains(&name.as_str())) {
            let namespace = format!("{IETF}ietf-yang-library-augmentedby");
            modules +=
                &format!("      <augmented-by xmlns=\"{namespace}\">{}</augmented-by>\n", by.name);
        }
        modules += &format!("    </{list}>\n");
    }
    let digest = openssl::sha::sha256(modules.as_bytes());
    let id: String = digest.iter().take(12).map(|byte| format!("{byte:02x}")).collect();
    // libyang refuses a library that lacks the mandatory leaf of the older tree.
    format!(
        r#"<yang-library xmlns="{IETF}ietf-yang-library">
  <module-set>
    <name>provenance</name>
{modules}  </module-set>
  <schema>
    <name>provenance</name>
    <module-set>provenance</module-set>
  </schema>
  <datastore>
    <name xmlns:ds="{IETF}ietf-datastores">ds:operational</name>
    <schema>provenance</schema>
  </datastore>
  <content-id>{id}</content-id>
</yang-library>
<modules-state xmlns="{IETF}ietf-yang-library">
  <module-set-id>{id}</module-set-id>
</modules-state>
"#
    )
}
