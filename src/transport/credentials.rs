//! The server's SSH host key and TLS certificate, which are made at the first start.

use std::io::Write;
use std::os::unix::fs::PermissionsExt;
use std::path::Path;

use openssl::asn1::Asn1Time;
use openssl::bn::{BigNum, MsbOption};
use openssl::error::ErrorStack;
use openssl::hash::MessageDigest;
use openssl::pkey::PKey;
use openssl::ssl::{SslAcceptor, SslContextBuilder, SslMethod, SslVerifyMode};
use openssl::x509::extension::{BasicConstraints, ExtendedKeyUsage, SubjectAlternativeName};
use openssl::x509::verify::X509VerifyFlags;
use openssl::x509::{X509, X509Name, X509Ref};
use russh::keys::ssh_key::{LineEnding, private::Ed25519Keypair};
use russh::keys::{PrivateKey, PublicKey};

use crate::{Algorithm, Error, ErrorKind, Result, SigningKey};

fn key_error(path: &Path, why: impl std::fmt::Display) -> Error {
    Error::new(ErrorKind::Key, why).about(path.display())
}

/// Makes the file appear whole or not at all.
fn create(path: &Path, mode: u32, bytes: &[u8]) -> Result<()> {
    let folder = path.parent().filter(|parent| parent.is_dir()).unwrap_or(Path::new("."));
    let write = || {
        let mut file = tempfile::NamedTempFile::new_in(folder)?;
        file.write_all(bytes)?;
        file.as_file().set_permissions(std::fs::Permissions::from_mode(mode))?;
        file.as_file().sync_all()?;
        file.persist_noclobber(path).map(drop).map_err(std::io::Error::from)
    };
    write().map_err(|error| Error::file(path, error))
}

/// A key as a `.pub` file has it.
pub(crate) fn ssh_public_key(line: &str) -> Result<PublicKey> {
    PublicKey::from_openssh(line.trim())
        .map_err(|why| Error::new(ErrorKind::Config, format!("not an SSH public key: {why}")))
}

pub(crate) fn read_ssh_key(path: &Path) -> Result<PrivateKey> {
    let text = std::fs::read_to_string(path).map_err(|error| Error::file(path, error))?;
    russh::keys::decode_secret_key(&text, None)
        .map_err(|why| key_error(path, format!("not an unencrypted SSH private key: {why}")))
}

pub(crate) fn ssh_host_key(path: &Path) -> Result<PrivateKey> {
    if !path.exists() {
        let mut seed = [0; 32];
        openssl::rand::rand_priv_bytes(&mut seed).map_err(|why| key_error(path, why))?;
        let key = PrivateKey::from(Ed25519Keypair::from_seed(&seed));
        let public = key.public_key().to_openssh().map_err(|why| key_error(path, why))?;
        let private = key.to_openssh(LineEnding::LF).map_err(|why| key_error(path, why))?;
        let beside = path.with_added_extension("pub");
        std::fs::write(&beside, public + "\n").map_err(|error| Error::file(&beside, error))?;
        create(path, 0o600, private.as_bytes())?;
    }
    read_ssh_key(path)
}

fn self_signed(key: &[u8], hostname: &str) -> Result<Vec<u8>, ErrorStack> {
    let key = PKey::private_key_from_pem(key)?;
    let mut serial = BigNum::new()?;
    serial.rand(127, MsbOption::ONE, false)?;
    let mut name = X509Name::builder()?;
    name.append_entry_by_text("CN", "yang-provenance publisher")?;
    let name = name.build();
    let mut certificate = X509::builder()?;
    certificate.set_version(2)?;
    certificate.set_serial_number(&*serial.to_asn1_integer()?)?;
    certificate.set_subject_name(&name)?;
    certificate.set_issuer_name(&name)?;
    certificate.set_pubkey(&key)?;
    // A router's clock may be wrong at its first start, and clients pin this certificate anyway.
    certificate.set_not_before(&*Asn1Time::from_str_x509("20000101000000Z")?)?;
    certificate.set_not_after(&*Asn1Time::from_str_x509("99991231235959Z")?)?;
    let mut names = SubjectAlternativeName::new();
    names.dns("localhost").dns(hostname).ip("127.0.0.1").ip("::1");
    certificate.append_extension(names.build(&certificate.x509v3_context(None, None))?)?;
    certificate.append_extension(BasicConstraints::new().critical().build()?)?;
    certificate.append_extension(ExtendedKeyUsage::new().server_auth().build()?)?;
    certificate.sign(&key, MessageDigest::sha256())?;
    certificate.build().to_pem()
}

/// The certificates in a PEM file, and the file's text.
fn certificates(path: &Path) -> Result<(Vec<X509>, Vec<u8>)> {
    let text = std::fs::read(path).map_err(|error| Error::file(path, error))?;
    let all = X509::stack_from_pem(&text).ok().filter(|all| !all.is_empty());
    Ok((all.ok_or_else(|| key_error(path, "no certificate in PEM"))?, text))
}

/// Gives one end of a TLS connection its certificate chain and key.
pub(super) fn present(context: &mut SslContextBuilder, chain: &Path, key: &Path) -> Result<()> {
    let (all, _) = certificates(chain)?;
    let secret = SigningKey::from_file(key, None)?.to_pem()?;
    let mut set = || {
        for (index, certificate) in all.iter().enumerate() {
            match index {
                0 => context.set_certificate(certificate)?,
                _ => context.add_extra_chain_cert(certificate.clone())?,
            }
        }
        context.set_private_key(&*PKey::private_key_from_pem(&secret)?)?;
        context.check_private_key()
    };
    set().map_err(|_: ErrorStack| {
        key_error(chain, format!("the certificate does not go with the key {}", key.display()))
    })
}

/// Trusts the certificates in `path` and no others. Any CRLs in that file apply.
pub(super) fn trust(context: &mut SslContextBuilder, path: &Path) -> Result<()> {
    let (_, text) = certificates(path)?;
    let has_crl = memchr::memmem::find(&text, b"BEGIN X509 CRL").is_some();
    let mut set = || {
        context.set_cert_store(openssl::x509::store::X509StoreBuilder::new()?.build());
        context.set_ca_file(path)?;
        let flags = if has_crl { X509VerifyFlags::CRL_CHECK } else { X509VerifyFlags::empty() };
        context.cert_store_mut().set_flags(flags)
    };
    set().map_err(|why| key_error(path, why))
}

pub(super) fn tls_acceptor(
    chain: &Path,
    key: &Path,
    client_ca: Option<&Path>,
    hostname: &str,
) -> Result<SslAcceptor> {
    if !chain.exists() {
        if !key.exists() {
            create(key, 0o600, &SigningKey::generate(Algorithm::Es256)?.to_pem()?)?;
        }
        let made = self_signed(&SigningKey::from_file(key, None)?.to_pem()?, hostname);
        create(chain, 0o644, &made.map_err(|why| key_error(key, why))?)?;
    }
    let acceptor = SslAcceptor::mozilla_intermediate_v5(SslMethod::tls_server());
    let mut acceptor = acceptor.map_err(|why| key_error(chain, why))?;
    present(&mut acceptor, chain, key)?;
    if let Some(path) = client_ca {
        trust(&mut acceptor, path)?;
        acceptor.set_verify(SslVerifyMode::PEER);
        // Without this OpenSSL fails each handshake that tries to resume.
        acceptor.set_session_id_context(b"restconf").map_err(|why| key_error(path, why))?;
    }
    Ok(acceptor.build())
}

/// A certificate's DNS names, e-mail addresses and common names, in the order of RFC 7589.
pub(super) fn names_in(certificate: &X509Ref) -> Vec<String> {
    let alternatives = certificate.subject_alt_names().into_iter().flatten();
    let alternatives = alternatives.filter_map(|n| n.dnsname().or(n.email()).map(str::to_owned));
    let common = certificate.subject_name().entries_by_nid(openssl::nid::Nid::COMMONNAME);
    // The raw bytes, since OpenSSL's conversion to a C string would stop at a NUL.
    let common = common.filter_map(|name| String::from_utf8(name.data().as_slice().to_vec()).ok());
    alternatives.chain(common).collect()
}
