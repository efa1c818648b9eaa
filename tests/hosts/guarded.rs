//! A host that has a yang crate, and gives the plugin none of its types but for this check.

use yang_provenance::{Plugin, Result};

const _: fn(&Plugin, &mut yang::context::Context) -> Result<()> = |p, c| p.load_modules(c);

fn main() {}
