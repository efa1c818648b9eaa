//! What `yangprov modules` writes, read with the calls and the libyang of NetGauze's validation.
#![cfg(all(feature = "cli", libyang5))]

mod support;

use std::path::Path;
use std::process::Command;

use support::*;
use yang_provenance::yang::context::{Context, ContextFlags};
use yang_provenance::yang::data::{DataFormat, DataParserFlags, DataTree, DataValidationFlags};
use yang_provenance::*;

fn accepts(folder: &Path, message: &[u8]) -> bool {
    let library = folder.join("yang-library.xml");
    let flags = ContextFlags::DISABLE_SEARCHDIR_CWD;
    let context = Context::new_from_yang_library_file(&*library, DataFormat::XML, folder, flags);
    let (strict, present) = (DataParserFlags::STRICT, DataValidationFlags::PRESENT);
    DataTree::parse_string(&context.unwrap(), message, DataFormat::JSON, strict, present).is_ok()
}

#[test]
fn a_strict_collector_accepts_the_leaf_with_the_written_library_and_not_without_its_module() {
    let Some(rfc_modules) = rfc_modules() else { return };
    let folder = tempfile::tempdir().unwrap();
    let mut command = Command::new(env!("CARGO_BIN_EXE_yangprov"));
    command.args(["modules", "--dir"]).arg(folder.path());
    command.env("YANG_MODPATH", std::env::join_paths(rfc_modules).unwrap());
    let output = command.output().unwrap();
    assert_eq!((output.status.code(), text(&output.stderr)), (Some(0), ""));

    let event =
        Notification::new(br#"{"ietf-subscribed-notifications:subscription-resumed":{"id":1}}"#);
    let wire = Plugin::new(pair().0, KID).unwrap().emit(&event.unwrap()).unwrap();
    assert!(accepts(folder.path(), &wire));

    let library = folder.path().join("yang-library.xml");
    let listed = String::from_utf8(read(&library)).unwrap();
    let entries = listed.split_inclusive("</module>");
    let others: String = entries.filter(|own| !own.contains("<name>ietf-yp-provenance<")).collect();
    let others = others.replace(">ietf-yp-provenance<", ">ietf-yang-provenance<");
    std::fs::write(&library, others).unwrap();
    assert!(!accepts(folder.path(), &wire));
}
