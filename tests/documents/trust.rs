//! Key files and trust stores, made with the `openssl` command.

use std::process::Command;
use std::time::{Duration, SystemTime};

use yang_provenance::*;

use crate::samples::*;
use crate::support::*;

struct Folder(tempfile::TempDir);

impl Folder {
    fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    fn write(&self, name: &str, content: impl AsRef<[u8]>) {
        std::fs::write(self.0.path().join(name), content).unwrap();
    }

    fn openssl(&self, arguments: &str) {
        let run = Command::new("openssl")
            .args(arguments.split(' '))
            .current_dir(&self.0)
            .output()
            .unwrap();
        assert!(run.status.success(), "{arguments}: {}", text(&run.stderr));
    }

    /// A key and a certificate for 30 days, signed by `issuer` or by itself.
    fn certify(&self, name: &str, issuer: Option<&str>) {
        let by = issuer.map(|ca| format!(" -CA {ca}.crt -CAkey {ca}.key")).unwrap_or_default();
        self.openssl(&format!(
            "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 30 \
             -keyout {name}.key -out {name}.crt -subj /CN={name}{by}"
        ));
    }

    fn key(&self, file: &str, passphrase: Option<&str>) -> Result<SigningKey> {
        SigningKey::from_file(self.0.path().join(file), passphrase.map(str::as_bytes))
    }

    fn store(&self, toml: &str) -> Result<Verifier> {
        self.write("trust.toml", toml);
        TrustStore::from_file(self.0.path().join("trust.toml")).map(Verifier::new)
    }

    /// The verdict on an envelope that `name.key` signs under the kid `name`.
    fn verdict(&self, verifier: &Verifier, name: &str) -> Verdict {
        let signer = DocumentSigner::new(self.key(&format!("{name}.key"), None).unwrap(), name);
        verifier.verify(&sign(&signer, JSON_ENVELOPE)).unwrap().verdict
    }
}

#[test]
fn keys_load_from_pem_der_and_pkcs12() {
    let folder = Folder::new();
    folder.certify("r", None);
    folder.openssl("pkey -in r.key -outform DER -out r.der");
    folder.openssl("ec -in r.key -out sec1.pem");
    folder.openssl("pkey -in r.key -aes256 -passout pass:secret -out locked.pem");
    folder.openssl("pkcs12 -export -inkey r.key -in r.crt -passout pass:secret -out r.p12");
    folder.openssl("x509 -in r.crt -outform DER -out crt.der");
    let expected = folder.key("r.key", None).unwrap().public().to_der();
    for file in ["r.der", "sec1.pem", "locked.pem", "r.p12"] {
        assert_eq!(folder.key(file, Some("secret")).unwrap().public().to_der(), expected);
    }
    for file in ["r.crt", "crt.der", "r.p12"] {
        let public =
            PublicKey::from_bytes(&read(folder.0.path().join(file)), Some(b"secret")).unwrap();
        assert_eq!(public.to_der(), expected);
    }
    for (file, passphrase, cause) in [
        ("locked.pem", None, "passphrase"),
        ("locked.pem", Some("wrong"), "passphrase"),
        ("r.p12", Some("wrong"), "passphrase"),
        ("r.crt", None, "private key"),
        ("absent.pem", None, "absent.pem: No such file"),
    ] {
        assert_says(folder.key(file, passphrase).unwrap_err(), cause);
    }
}

#[test]
fn weak_and_foreign_keys_are_refused() {
    let folder = Folder::new();
    folder.openssl("genpkey -algorithm RSA -pkeyopt rsa_keygen_bits:1024 -out weak.pem");
    folder.openssl("genpkey -algorithm EC -pkeyopt ec_paramgen_curve:secp256k1 -out curve.pem");
    folder.openssl("genpkey -algorithm X25519 -out exchange.pem");
    for file in ["weak.pem", "curve.pem", "exchange.pem"] {
        assert_eq!(folder.key(file, None).unwrap_err().kind(), ErrorKind::Key);
    }
}

#[test]
fn the_terms_of_each_key_decide_its_verdict() {
    let folder = Folder::new();
    for name in ["good", "old", "early", "lost", "elsewhere", "stranger"] {
        folder.certify(name, None);
    }
    let verifier = folder.store(
        r#"version = 1
        key = [
            { kid = "good", file = "good.crt", hostnames = ["*.example.net"] },
            { kid = "old", file = "old.crt", not-after = 2020-01-01T00:00:00Z },
            { kid = "early", file = "early.crt", not-before = 2999-01-01T00:00:00Z },
            { kid = "lost", file = "lost.crt", revoked = true },
            { kid = "elsewhere", file = "elsewhere.crt", hostnames = ["router2.example.net"] },
        ]"#,
    );
    let verifier = verifier.unwrap();
    for (name, verdict) in [
        ("good", Verdict::Valid),
        ("old", Verdict::ExpiredKey),
        ("early", Verdict::ExpiredKey),
        ("lost", Verdict::RevokedKey),
        ("elsewhere", Verdict::Failed),
        ("stranger", Verdict::UnknownKey),
    ] {
        assert_eq!(folder.verdict(&verifier, name), verdict, "{name}");
    }
    let later = verifier.time(SystemTime::now() + Duration::from_secs(31 * 86_400));
    assert_eq!(folder.verdict(&later, "good"), Verdict::ExpiredKey);
}

#[test]
fn certificates_chain_to_a_ca_and_its_crl_revokes() {
    let folder = Folder::new();
    for (name, issuer) in [
        ("root", None),
        ("sub", Some("root")),
        ("a", Some("sub")),
        ("b", Some("sub")),
        ("rogue", None),
    ] {
        folder.certify(name, issuer);
    }
    for name in ["a", "b"] {
        let chain = [name, "sub"].map(|name| read(folder.0.path().join(format!("{name}.crt"))));
        folder.write(&format!("{name}.chain"), chain.concat());
    }
    let crl = |ca: &str, revoked: &str| {
        folder.write("index", "");
        folder.write("ca.cnf", "[ca]\ndefault_ca=own\n[own]\ndatabase=index\ndefault_md=sha256\n");
        let command = format!("ca -config ca.cnf -cert {ca}.crt -keyfile {ca}.key");
        folder.openssl(&format!("{command} -revoke {revoked}.crt"));
        folder.openssl(&format!("{command} -gencrl -crldays 7 -out {ca}.crl"));
    };
    let store = |crl: &str, b: &str| {
        let keys = format!(r#"[{{ kid = "a", file = "a.chain" }}, {{ kid = "b", file = "{b}" }}]"#);
        folder.store(&format!("version = 1\nca = [\"root.crt\"]\ncrl = [{crl}]\nkey = {keys}"))
    };
    let verdicts = |verifier: Verifier| ["a", "b"].map(|name| folder.verdict(&verifier, name));
    assert_eq!(verdicts(store("", "b.chain").unwrap()), [Verdict::Valid; 2]);
    assert_says(store("", "rogue.crt").unwrap_err(), "chain");

    crl("sub", "b");
    let verifier = store("'sub.crl'", "b.chain").unwrap();
    assert_eq!(verdicts(verifier.clone()), [Verdict::Valid, Verdict::RevokedKey]);
    let stale = verifier.time(SystemTime::now() + Duration::from_secs(8 * 86_400));
    assert_eq!(verdicts(stale), [Verdict::ExpiredKey, Verdict::RevokedKey]);

    let no_ca =
        "crl = ['sub.crl']\nkey = [{ kid = 'a', file = 'a.chain' }, { kid = 'b', file = 'b.crt' }]";
    assert_says(folder.store(no_ca).unwrap_err(), "no listed CA");

    crl("root", "sub");
    assert_eq!(verdicts(store("'root.crl'", "b.chain").unwrap()), [Verdict::RevokedKey; 2]);
    crl("rogue", "a");
    assert_says(store("'rogue.crl'", "b.chain").unwrap_err(), "rogue.crl");
}

#[test]
fn a_certificate_must_allow_its_key_to_sign() {
    let folder = Folder::new();
    folder.certify("r", None);
    let store = |usage: &str| {
        folder.openssl(&format!(
            "req -x509 -key r.key -out r.crt -subj /CN=r -addext keyUsage={usage}"
        ));
        folder.store("key = [{ kid = 'r', file = 'r.crt' }]")
    };
    for usage in ["digitalSignature,keyAgreement", "nonRepudiation"] {
        assert_eq!(folder.verdict(&store(usage).unwrap(), "r"), Verdict::Valid);
    }
    for usage in ["keyAgreement", "keyCertSign,cRLSign"] {
        assert_says(store(usage).unwrap_err(), "r.crt: the certificate's key usage");
    }
}

#[test]
fn a_crl_counts_for_its_own_ca_when_two_have_the_same_name() {
    let folder = Folder::new();
    folder.write("ca.cnf", "[ca]\ndefault_ca=own\n[own]\ndatabase=index\ndefault_md=sha256\n");
    for (name, is_revoked) in [("a", false), ("b", true)] {
        folder.certify("root", None);
        folder.certify(name, Some("root"));
        folder.write(&format!("{name}.ca"), read(folder.0.path().join("root.crt")));
        folder.write("index", "");
        let command = "ca -config ca.cnf -cert root.crt -keyfile root.key";
        if is_revoked {
            folder.openssl(&format!("{command} -revoke {name}.crt"));
        }
        folder.openssl(&format!("{command} -gencrl -crldays 7 -out {name}.crl"));
    }
    let keys = "key = [{ kid = 'a', file = 'a.crt' }, { kid = 'b', file = 'b.crt' }]";
    let store = format!("ca = ['a.ca', 'b.ca']\ncrl = ['a.crl', 'b.crl']\n{keys}");
    let verifier = folder.store(&store).unwrap();
    let verdicts = ["a", "b"].map(|name| folder.verdict(&verifier, name));
    assert_eq!(verdicts, [Verdict::Valid, Verdict::RevokedKey]);
}

#[test]
fn a_mistake_in_a_store_names_its_line() {
    let folder = Folder::new();
    folder.certify("r", None);
    let entry = "[[key]]\nkid = \"r\"\nfile = \"r.crt\"\n";
    for (toml, cause, line) in [
        (format!("version = 1\n{entry}revokd = true"), "revokd", "line 5"),
        (format!("version = 1\n{entry}{entry}"), "listed twice", "line 5"),
        ("version = 1\n[[key]]\nkid = \"r\"\nfile = \"gone.pem\"".to_owned(), "gone.pem", "line 2"),
        (format!("version = 2\n{entry}"), "version", "line 1"),
    ] {
        let error = folder.store(&toml).unwrap_err();
        assert_says(&error, cause);
        assert_says(&error, line);
    }
}
