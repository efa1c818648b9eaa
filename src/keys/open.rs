//! Opens a private key by its name, wherever it lives.

use std::path::Path;

use super::{Algorithm, Signer, SigningKey, key_error};
use crate::error::Result;

/// Opens a key file, a `pkcs11:` URI (RFC 7512) or a `tpm:` URI. `docs/keys.md` describes each.
///
/// `secret` is the file's passphrase, the token's PIN or the TPM key's password. Only an RSA key
/// has a choice of `algorithm`. The URIs need the features `pkcs11` and `tpm`.
///
/// While a device is away its signer returns errors, and it works again when the device does.
///
/// ```no_run
/// let uri = "pkcs11:token=router;object=telemetry?module-path=/usr/lib/softhsm/libsofthsm2.so";
/// let key = yang_provenance::open_key(uri, Some(b"1234"), None)?;
/// let signer = yang_provenance::DocumentSigner::new(key, "router1-2026");
/// # Ok::<(), yang_provenance::Error>(())
/// ```
pub fn open_key(
    name: impl AsRef<Path>,
    secret: Option<&[u8]>,
    algorithm: Option<Algorithm>,
) -> Result<Box<dyn Signer>> {
    let name = name.as_ref();
    // First of all, since any other error about a mistyped URI could quote the PIN.
    if name.to_string_lossy().to_ascii_lowercase().contains("pin-value=") {
        return Err(key_error("others can see a PIN in a URI; use pin-source=FILE"));
    }
    match name.to_str().and_then(|uri| uri.split_once(':')) {
        #[cfg(feature = "pkcs11")]
        Some(("pkcs11", rest)) => super::hardware::pkcs11::open(rest, secret, algorithm),
        #[cfg(feature = "tpm")]
        Some(("tpm", rest)) => super::hardware::tpm::open(rest, secret, algorithm),
        Some((scheme, _)) if ["pkcs11", "tpm"].contains(&scheme) => Err(key_error(format!(
            "this build lacks the feature \"{scheme}\", which that key needs"
        ))),
        _ => {
            let key = SigningKey::from_file(name, secret)?;
            let algorithm = algorithm.unwrap_or(key.algorithm());
            Ok(Box::new(key.with_algorithm(algorithm)?))
        }
    }
}
