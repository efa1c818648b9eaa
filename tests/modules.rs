//! What `yangprov modules` writes and `yangprov serve` gives out, read with the calls and the libyang of
//! NetGauze's validation. `tests/interop/test_modules.py` tries a server on libyang 2.
#![cfg(all(feature = "cli", libyang5))]

mod support;

use std::io::{BufRead, BufReader};
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};

use serde_json::{Value, json};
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

/// `yangprov serve` on loopback, with curl as its client.
struct Server {
    process: Child,
    address: String,
    state: tempfile::TempDir,
}

impl Server {
    fn start(folders: &[PathBuf]) -> Self {
        let state = tempfile::tempdir().unwrap();
        let password = tempfile::NamedTempFile::new().unwrap();
        std::fs::write(&password, "password").unwrap();
        let mut command = Command::new(env!("CARGO_BIN_EXE_yangprov"));
        command.args(["serve", "--netconf", "127.0.0.1:0", "--restconf", "127.0.0.1:0"]);
        command.args(["--user", "admin", "--password-file"]).arg(password.path());
        command.arg("--state-dir").arg(state.path());
        command.env("YANG_MODPATH", std::env::join_paths(folders).unwrap());
        let mut process = command.stdout(Stdio::piped()).spawn().unwrap();
        let mut ready = String::new();
        BufReader::new(process.stdout.as_mut().unwrap()).read_line(&mut ready).unwrap();
        let address = ready.split_whitespace().find_map(|fact| fact.strip_prefix("restconf="));
        Self { address: address.unwrap().to_owned(), process, state }
    }

    /// Makes the requests on one connection. One with a body is a POST.
    fn ask(&self, requests: &[(&str, Option<Value>)]) -> Vec<Value> {
        const JSON: &str = "application/yang-data+json";
        let mut curl = Command::new("curl");
        for (index, (path, body)) in requests.iter().enumerate() {
            if index > 0 {
                curl.arg("--next");
            }
            curl.args(["-sS", "--fail", "--noproxy", "*", "-u", "admin:password", "--cacert"]);
            curl.arg(self.state.path().join("tls.crt")).args(["-H", &format!("Accept: {JSON}")]);
            if let Some(body) = body {
                curl.args(["-H", &format!("Content-Type: {JSON}"), "-d", &body.to_string()]);
            }
            curl.arg(format!("https://{}/restconf/{path}", self.address));
        }
        let output = curl.output().unwrap();
        assert_eq!(text(&output.stderr), "");
        let replies = serde_json::Deserializer::from_slice(&output.stdout).into_iter();
        replies.map(|reply| reply.unwrap()).collect()
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        _ = self.process.kill();
        _ = self.process.wait();
    }
}

fn assert_served_modules_compile(folders: &[PathBuf]) {
    let server = Server::start(folders);
    let library = &server.ask(&[("data/ietf-yang-library:yang-library", None)])[0];
    let set = &library["ietf-yang-library:yang-library"]["module-set"][0];
    let entries = |list: &str| set[list].as_array().unwrap();
    let word = |value: &Value| value.as_str().unwrap().to_owned();

    let all = [entries("module").as_slice(), entries("import-only-module")].concat();
    let mut requests = Vec::new();
    for module in &all {
        let input = json!({"identifier": module["name"], "version": module["revision"]});
        let body = json!({"ietf-netconf-monitoring:input": input});
        requests.push(("operations/ietf-netconf-monitoring:get-schema", Some(body)));
    }
    let replies = server.ask(&requests);
    assert_eq!(replies.len(), all.len());
    let folder = tempfile::tempdir().unwrap();
    for (module, reply) in all.iter().zip(replies) {
        let file = format!("{}@{}.yang", word(&module["name"]), word(&module["revision"]));
        let text = word(&reply["ietf-netconf-monitoring:output"]["data"]);
        std::fs::write(folder.path().join(file), text).unwrap();
    }

    let mut context = Context::new(ContextFlags::DISABLE_SEARCHDIR_CWD).unwrap();
    context.set_searchdir(folder.path()).unwrap();
    for module in entries("module") {
        let features = module["feature"].as_array().into_iter().flatten();
        let features: Vec<&str> = features.filter_map(Value::as_str).collect();
        context
            .load_module(&word(&module["name"]), module["revision"].as_str(), &features)
            .unwrap();
    }
    assert!(context.get_module("ietf-tls-client", Some("2024-10-10")).is_some());
}

#[test]
fn the_served_modules_compile_together() {
    let Some(rfc_modules) = rfc_modules() else { return };
    assert_served_modules_compile(&rfc_modules);
}

#[test]
fn the_served_modules_compile_together_with_the_published_copies() {
    let (Some(rfcs), Some(drafts)) = (shared("yang"), shared("yang-collectors")) else { return };
    assert_served_modules_compile(&[rfcs, drafts]);
}
