//! Reads keys and certificates from PEM, DER and PKCS#12.

use std::cell::Cell;
use std::io::Read;
use std::path::Path;

use openssl::pkcs12::{ParsedPkcs12_2, Pkcs12};
use openssl::pkey::{PKey, Private, Public};
use openssl::rsa::Rsa;
use openssl::x509::X509;

use super::key_error;
use crate::error::{Error, Result};

/// Reads a file of keys, certificates or CRLs. The bound stops a device or a wrong file early.
pub(super) fn read_file(path: &Path) -> Result<Vec<u8>> {
    const LARGEST: u64 = 64 << 20;
    let mut bytes = Vec::new();
    let read = std::fs::File::open(path).and_then(|f| f.take(LARGEST + 1).read_to_end(&mut bytes));
    match read.map_err(|error| Error::file(path, error))? as u64 {
        ..=LARGEST => Ok(bytes),
        _ => Err(key_error("too large to hold keys").about(path.display())),
    }
}

/// A passphrase or PIN is the first line of its file.
#[cfg(any(feature = "files", feature = "pkcs11", feature = "tpm"))]
pub(super) fn read_secret(path: &Path) -> Result<Vec<u8>> {
    Ok(read_file(path)?.into_iter().take_while(|byte| !b"\r\n".contains(byte)).collect())
}

pub(crate) fn from_hex(text: &str) -> Option<Vec<u8>> {
    let digit = |byte: &u8| char::from(*byte).to_digit(16).map(|digit| digit as u8);
    let byte = |pair: &[u8]| Some(digit(pair.first()?)? << 4 | digit(pair.get(1)?)?);
    text.as_bytes().chunks(2).map(byte).collect()
}

pub(super) fn has_pem(bytes: &[u8], label: &str) -> bool {
    memchr::memmem::find(bytes, format!("{label}-----").as_bytes()).is_some()
}

/// OpenSSL wants a PEM line to start with its dashes, which a byte-order mark prevents.
fn without_bom(bytes: &[u8]) -> &[u8] {
    bytes.strip_prefix("\u{feff}".as_bytes()).unwrap_or(bytes)
}

pub(super) fn private_key(bytes: &[u8], passphrase: Option<&[u8]>) -> Result<PKey<Private>> {
    let bytes = without_bom(bytes);
    // OpenSSL asks for the passphrase only if the key is encrypted.
    let encrypted = Cell::new(false);
    // Without a callback OpenSSL would ask at the terminal, which a daemon must never do.
    let supply = |buffer: &mut [u8]| {
        encrypted.set(true);
        let passphrase = passphrase.unwrap_or_default();
        let Some(room) = buffer.get_mut(..passphrase.len()) else { return Ok(0) };
        room.copy_from_slice(passphrase);
        Ok(passphrase.len())
    };
    let key = if has_pem(bytes, "PRIVATE KEY") {
        PKey::private_key_from_pem_callback(bytes, supply).ok()
    } else if let Some(archive) = archive(bytes, passphrase) {
        return archive?.pkey.ok_or_else(|| key_error("the PKCS#12 file holds no private key"));
    } else {
        let plain = PKey::private_key_from_der(bytes);
        plain.or_else(|_| PKey::private_key_from_pkcs8_callback(bytes, supply)).ok()
    };
    key.ok_or_else(|| {
        if encrypted.get() {
            locked(passphrase)
        } else if bare_public_key(bytes).is_some() || !certificates(bytes).is_empty() {
            key_error("this is a public key or certificate; signing needs the private key")
        } else {
            key_error("not a private key in PEM, DER or PKCS#12")
        }
    })
}

fn locked(passphrase: Option<&[u8]>) -> Error {
    key_error(match passphrase {
        Some(_) => "the passphrase does not open the key",
        None => "the key is encrypted and needs a passphrase",
    })
}

/// `None` if `bytes` are not PKCS#12.
fn archive(bytes: &[u8], passphrase: Option<&[u8]>) -> Option<Result<ParsedPkcs12_2>> {
    let archive = Pkcs12::from_der(bytes).ok()?;
    let text = std::str::from_utf8(passphrase.unwrap_or_default()).ok();
    let opened = text.filter(|text| !text.contains('\0')).and_then(|t| archive.parse2(t).ok());
    Some(opened.ok_or_else(|| locked(passphrase)))
}

fn bare_public_key(bytes: &[u8]) -> Option<PKey<Public>> {
    if has_pem(bytes, "RSA PUBLIC KEY") {
        PKey::from_rsa(Rsa::public_key_from_pem_pkcs1(bytes).ok()?).ok()
    } else if has_pem(bytes, "PUBLIC KEY") {
        PKey::public_key_from_pem_callback(bytes, |_| Ok(0)).ok()
    } else {
        PKey::public_key_from_der(bytes).ok()
    }
}

/// The certificates in a PEM or DER file, in order.
pub(super) fn certificates(bytes: &[u8]) -> Vec<X509> {
    if has_pem(bytes, "CERTIFICATE") {
        X509::stack_from_pem(without_bom(bytes)).unwrap_or_default()
    } else {
        X509::from_der(bytes).into_iter().collect()
    }
}

/// A public key and, if it came in a certificate, that certificate and those that follow it.
pub(super) fn public_key(
    bytes: &[u8],
    passphrase: Option<&[u8]>,
) -> Result<(PKey<Public>, Vec<X509>)> {
    let bytes = without_bom(bytes);
    let chain = match archive(bytes, passphrase).transpose()? {
        Some(archive) => archive.cert.into_iter().chain(archive.ca.into_iter().flatten()).collect(),
        None => certificates(bytes),
    };
    let from_private = || {
        let der = private_key(bytes, passphrase).ok()?.public_key_to_der().ok()?;
        PKey::public_key_from_der(&der).ok()
    };
    let key = match chain.first() {
        Some(certificate) => certificate.public_key().ok(),
        None => bare_public_key(bytes).or_else(from_private),
    };
    let unknown = || key_error("not a public key or certificate in PEM, DER or PKCS#12");
    Ok((key.ok_or_else(unknown)?, chain))
}
