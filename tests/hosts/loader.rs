//! A host that only loads the modules, and so calls nothing that an old libyang lacks.

use yang::context::{Context, ContextFlags};
use yang_provenance::{Algorithm, DocumentSigner, Plugin, SigningKey};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let key = SigningKey::generate(Algorithm::Es256)?;
    let plugin = Plugin::new(DocumentSigner::new(key, "router1-2026"), "router1.example.net")?;
    plugin.load_modules(&mut Context::new(ContextFlags::DISABLE_SEARCHDIRS)?)?;
    Ok(())
}
