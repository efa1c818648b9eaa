//! A key with its kid and settings.

use std::ffi::{c_char, c_int, c_void};
use std::mem::MaybeUninit;
use std::sync::Arc;

use yang_provenance::{
    Algorithm, DocumentSigner, Error, ErrorKind, Limits, Method, Placement, Profile, Sids, Signer,
};

use crate::buffer::yangprov_buffer;
use crate::call::{
    Result, bytes, call, guard, invalid, make, need, optional, path, text, yangprov_result,
};
use crate::context::Context;
use crate::limits::with_limit;

/// A private key, its kid, and how it signs.
pub struct yangprov_signer {
    pub(crate) key: Arc<dyn Signer>,
    pub(crate) kid: Vec<u8>,
    profile: Profile,
    bind: bool,
    sids: Sids,
    limits: Limits,
}

impl yangprov_signer {
    fn new(key: Arc<dyn Signer>, kid: &[u8]) -> Self {
        Self {
            key,
            kid: kid.to_vec(),
            profile: Profile::default(),
            bind: false,
            sids: Sids::new(),
            limits: Limits::default(),
        }
    }

    pub(crate) fn for_documents(&self) -> DocumentSigner {
        let signer = DocumentSigner::new(Arc::clone(&self.key), self.kid.clone());
        signer.profile(self.profile).bind(self.bind).sids(self.sids.clone()).limits(self.limits)
    }
}

/// Signs `message`, which is not yet hashed, and returns 0. `*signature_length` comes as the room in
/// `signature`, and must be set to what was written. For ECDSA that is r then s at fixed width, not
/// DER. Any thread that signs may call this, several at once.
pub type yangprov_sign_callback = Option<
    unsafe extern "C" fn(
        context: *mut c_void,
        message: *const u8,
        message_length: usize,
        signature: *mut u8,
        signature_length: *mut usize,
    ) -> c_int,
>;

/// Frees a callback's context, on the thread that used it last.
pub type yangprov_release_callback = Option<unsafe extern "C" fn(context: *mut c_void)>;

struct Callback {
    algorithm: Algorithm,
    sign: yangprov_sign_callback,
    context: Context,
}

impl Signer for Callback {
    fn algorithm(&self) -> Algorithm {
        self.algorithm
    }

    fn sign(&self, message: &[u8]) -> yang_provenance::Result<Vec<u8>> {
        let mut signature = [0; 2048];
        let mut length = signature.len();
        // SAFETY: each pointer is valid for its length, and the context is not yet released.
        let status = self.sign.map_or(-1, |sign| unsafe {
            sign(
                self.context.pointer,
                message.as_ptr(),
                message.len(),
                signature.as_mut_ptr(),
                &mut length,
            )
        });
        if status == 0
            && let Some(written) = signature.get(..length)
        {
            return Ok(written.to_vec());
        }
        let message = format!("the callback returned {status}, with {length} bytes");
        Err(Error::new(ErrorKind::Signer, message))
    }
}

/// Opens `key`: a file in PEM, DER or PKCS#12, a "pkcs11:" URI, or a "tpm:" URI.
///
/// `secret` is the passphrase or PIN, or NULL. `algorithm` is NULL for the key's usual one; an RSA
/// key may take "PS256", "PS384" or "PS512".
#[unsafe(no_mangle)]
pub unsafe extern "C" fn yangprov_signer_open(
    key: *const c_char,
    secret: *const c_char,
    algorithm: *const c_char,
    kid: *const u8,
    kid_length: usize,
    out: Option<&mut MaybeUninit<Option<Box<yangprov_signer>>>>,
) -> yangprov_result {
    make(out, || {
        // SAFETY: the header's contract.
        let (key, secret, algorithm, kid) = unsafe {
            (optional(key), optional(secret), optional(algorithm), bytes(kid, kid_length, "kid")?)
        };
        let algorithm = algorithm.map(|name| named(Some(name))).transpose()?;
        Ok(yangprov_signer::new(
            yang_provenance::open_key(path(key, "key")?, secret, algorithm)?.into(),
            kid,
        ))
    })
}

fn named(algorithm: Option<&[u8]>) -> Result<Algorithm> {
    Ok(text(algorithm, "algorithm")?.parse()?)
}

/// Signs through `sign`, with "ES256", "ES384", "ES512", "EdDSA", "PS256", "PS384" or "PS512".
///
/// `release` may be NULL. It is called once, when neither this signer nor a plugin needs `context`
/// any more, and not at all if this call fails.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn yangprov_signer_from_callback(
    algorithm: *const c_char,
    sign: yangprov_sign_callback,
    release: yangprov_release_callback,
    context: *mut c_void,
    kid: *const u8,
    kid_length: usize,
    out: Option<&mut MaybeUninit<Option<Box<yangprov_signer>>>>,
) -> yangprov_result {
    make(out, || {
        // SAFETY: the header's contract.
        let (algorithm, kid) =
            unsafe { (named(optional(algorithm))?, bytes(kid, kid_length, "kid")?) };
        need(sign, "sign")?;
        let context = Context { pointer: context, release };
        Ok(yangprov_signer::new(Arc::new(Callback { algorithm, sign, context }), kid))
    })
}

/// Chooses "draft-05", which is the default, "draft-08" or "reference".
#[unsafe(no_mangle)]
pub unsafe extern "C" fn yangprov_signer_set_profile(
    signer: Option<&mut yangprov_signer>,
    profile: *const c_char,
) -> yangprov_result {
    // SAFETY: the header's contract.
    let profile = unsafe { optional(profile) };
    call(|| {
        need(signer, "signer")?.profile = text(profile, "profile")?.parse()?;
        Ok(())
    })
}

/// Also protects each envelope's header, and the XML prefixes that values use. It is off by default.
#[unsafe(no_mangle)]
pub extern "C" fn yangprov_signer_set_binding(
    signer: Option<&mut yangprov_signer>,
    bind: bool,
) -> yangprov_result {
    call(|| {
        need(signer, "signer")?.bind = bind;
        Ok(())
    })
}

/// Reads a .sid file, or each one in a folder, for CBOR.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn yangprov_signer_add_sids(
    signer: Option<&mut yangprov_signer>,
    file: *const c_char,
) -> yangprov_result {
    // SAFETY: the header's contract.
    call(|| Ok(need(signer, "signer")?.sids.add_path(path(unsafe { optional(file) }, "file")?)?))
}

/// Sets one limit on the documents that it signs: "bytes", "depth", "nodes", "name-bytes",
/// "signatures", "countersignatures" or "passes". A plugin that is made afterwards has it too.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn yangprov_signer_set_limit(
    signer: Option<&mut yangprov_signer>,
    name: *const c_char,
    value: usize,
) -> yangprov_result {
    call(|| {
        let signer = need(signer, "signer")?;
        // SAFETY: the header's contract.
        signer.limits = with_limit(signer.limits, text(unsafe { optional(name) }, "name")?, value)?;
        Ok(())
    })
}

/// Signs a document by `method`: "envelope", "leaf", "instance-data" or "annotation".
///
/// `path` selects the node to sign, such as "/interfaces/interface[name='eth0']", or is NULL for the
/// root. The last two are NULL unless the method is "leaf". Then `leaf` is "module:name", and
/// `leaf_namespace` is that module's in XML, or NULL for a module of the IETF or IANA.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn yangprov_signer_sign(
    signer: Option<&yangprov_signer>,
    document: *const u8,
    length: usize,
    method: *const c_char,
    path: *const c_char,
    leaf: *const c_char,
    leaf_namespace: *const c_char,
    out: Option<&mut MaybeUninit<Option<Box<yangprov_buffer>>>>,
) -> yangprov_result {
    make(out, || {
        // SAFETY: the header's contract.
        let (document, placement) = unsafe {
            (
                bytes(document, length, "document")?,
                placement(
                    optional(method),
                    optional(path),
                    optional(leaf),
                    optional(leaf_namespace),
                )?,
            )
        };
        Ok(yangprov_buffer::new(
            need(signer, "signer")?.for_documents().sign(document, &placement)?,
        ))
    })
}

fn placement(
    method: Option<&[u8]>,
    path: Option<&[u8]>,
    leaf: Option<&[u8]>,
    namespace: Option<&[u8]>,
) -> Result<Placement> {
    let mut placement = match text(method, "method")?.parse()? {
        Method::Leaf => Placement::leaf(text(leaf, "leaf")?),
        method if leaf.is_none() && namespace.is_none() => Placement::new(method),
        method => return Err(invalid(format!("the method {method} takes no leaf"))),
    };
    if namespace.is_some() {
        placement = placement.namespace(text(namespace, "leaf_namespace")?);
    }
    if path.is_some() {
        placement = placement.at(text(path, "path")?);
    }
    Ok(placement)
}

/// The public key in PEM. A signer from a callback has none.
#[unsafe(no_mangle)]
pub extern "C" fn yangprov_signer_public_key(
    signer: Option<&yangprov_signer>,
    out: Option<&mut MaybeUninit<Option<Box<yangprov_buffer>>>>,
) -> yangprov_result {
    make(out, || {
        let public = need(signer, "signer")?.key.public_key();
        Ok(yangprov_buffer::new(
            public.ok_or_else(|| invalid("a callback has no public key"))?.to_pem(),
        ))
    })
}

/// Frees a signer.
#[unsafe(no_mangle)]
pub extern "C" fn yangprov_signer_free(signer: Option<Box<yangprov_signer>>) {
    guard(|| drop(signer));
}
