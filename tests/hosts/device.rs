//! A vendor's host, on whichever yang crate its manifest calls `yang`.
//!
//!     device KEY search FOLDER    the modules are on libyang's search path
//!     device KEY memory FILE...   there is no search path, and the modules are in memory
//!
//! It writes its capability and a signed notification in each encoding into the current folder.

use std::error::Error;
use std::fs;
use std::path::Path;
use std::sync::{Arc, Mutex};

use yang::context::{Context, ContextFlags, EmbeddedModuleKey, EmbeddedModules};
use yang::data::{Data, DataTree};
use yang_provenance::{
    DocumentSigner, Encoding, Notification, Plugin, Sids, SignatureLeaves, SigningKey,
};

const CAPABILITY: &str = "//ietf-yp-provenance:notification-provenance";

fn main() -> Result<(), Box<dyn Error>> {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    let [key, source, paths @ ..] = arguments.as_slice() else { return Err("usage".into()) };
    let key = SigningKey::from_file(key, None)?;
    let plugin = Plugin::new(DocumentSigner::new(key, "router1-2026"), "router1.example.net")?;

    let context = if source == "search" { searching(paths)? } else { embedding(paths)? };
    // Hosts keep these behind guards and pointers, which each call must take as they are.
    let context = Mutex::new(Box::new(context));
    let mut context = context.lock().map_err(|_| "poisoned")?;
    plugin.load_modules(&mut context)?;
    plugin.load_instance_data_modules(&mut context)?;
    plugin.load_library_module(&mut context)?;
    context.load_module("ietf-hardware", None, &["hardware-state"])?;
    SignatureLeaves::find(&mut context)?;

    let mut operational = DataTree::new(&context);
    plugin.advertise(&mut operational)?;
    plugin.advertise_augments(&mut operational)?;
    let leaf = operational.find_xpath(CAPABILITY)?.next().ok_or("no capability")?;
    fs::write("capability", leaf.value_canonical().ok_or("no value")?)?;

    let mut event = DataTree::new(&context);
    let state = "/ietf-hardware:hardware-state-oper-enabled/admin-state";
    event.new_path(state, Some("unlocked"), false)?;
    let event = Arc::new(event);
    fs::write("json", plugin.emit(&Notification::from_tree(&event, Encoding::Json)?)?)?;
    fs::write("xml", plugin.emit(&Notification::from_tree(&event, Encoding::Xml)?)?)?;
    fs::write("cbor", plugin.emit(&Notification::from_tree_with_sids(&event, &Sids::new())?)?)?;
    Ok(())
}

fn searching(folders: &[String]) -> Result<Context, Box<dyn Error>> {
    let mut context = Context::new(ContextFlags::DISABLE_SEARCHDIR_CWD)?;
    for folder in folders {
        context.set_searchdir(folder)?;
    }
    Ok(context)
}

/// A device would have these from `include_str!`. Each file is named after its module.
fn embedding(files: &[String]) -> Result<Context, Box<dyn Error>> {
    let mut modules = EmbeddedModules::new();
    for file in files {
        let name = Path::new(file).file_stem().ok_or("no name")?;
        let name: &str = name.to_string_lossy().into_owned().leak();
        let text: &str = fs::read_to_string(file)?.leak();
        modules.insert(EmbeddedModuleKey::new(name, None, None, None), text);
    }
    let mut context = Context::new(ContextFlags::DISABLE_SEARCHDIRS)?;
    // libyang keeps a pointer to the map, so it must outlive the context.
    context.set_embedded_modules(Box::leak(Box::new(modules)));
    Ok(context)
}
