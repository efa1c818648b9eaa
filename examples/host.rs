//! A host that embeds the plugin in its own libyang context.
//!
//!     YANG_MODPATH=.venv/share/yang/modules cargo run --example host

use yang_provenance::yang::context::{Context, ContextFlags};
use yang_provenance::yang::data::DataTree;
use yang_provenance::{Algorithm, DocumentSigner, Encoding, Notification, Plugin, SigningKey};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    // What the host has already: a context, an operational tree, and something to report.
    let mut context = Context::new(ContextFlags::empty())?;
    let folders = std::env::var_os("YANG_MODPATH").ok_or("set YANG_MODPATH to the RFC modules")?;
    for folder in std::env::split_paths(&folders) {
        context.set_searchdir(folder)?;
    }
    context.load_module("ietf-hardware", None, &[])?;
    let key = SigningKey::generate(Algorithm::Es256)?;

    let plugin = Plugin::new(DocumentSigner::new(key, "router1-2026"), "router1.example.net")?;
    plugin.load_modules(&mut context)?;

    let mut operational = DataTree::new(&context);
    plugin.advertise(&mut operational)?;

    let mut event = DataTree::new(&context);
    event.new_path("/ietf-hardware:hardware-state-change", None, false)?;
    let wire: Vec<u8> = plugin.emit(&Notification::from_tree(&event, Encoding::Json)?)?;

    println!("{}", String::from_utf8_lossy(&wire));
    eprintln!("{}", plugin.verify(&wire)?);
    Ok(())
}
