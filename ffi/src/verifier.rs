//! Verifying, and its reports.

use std::ffi::{CString, c_char};
use std::mem::MaybeUninit;

use yang_provenance::{Limits, PublicKey, Sids, TrustStore, Verifier};

use crate::call::{
    Failure, Result, bytes, c_string, call, guard, make, need, optional, path, text,
    yangprov_result,
};
use crate::limits::with_limit;

/// Checks the signatures in documents.
pub struct yangprov_verifier {
    verifier: Verifier,
    settings: Settings,
}

/// What C sets piece by piece, and a `Verifier` takes only whole.
#[derive(Default)]
struct Settings {
    sids: Sids,
    limits: Limits,
}

impl yangprov_verifier {
    fn new(verifier: Verifier) -> Self {
        Self { verifier, settings: Settings::default() }
    }
}

/// What a verifier found in one document.
pub struct yangprov_report {
    verdict: CString,
    text: CString,
    json: CString,
}

/// Trusts one public key or certificate, in PEM or DER, under whichever kid a document has.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn yangprov_verifier_from_key(
    key: *const u8,
    length: usize,
    out: Option<&mut MaybeUninit<Option<Box<yangprov_verifier>>>>,
) -> yangprov_result {
    make(out, || {
        // SAFETY: the header's contract.
        let key = PublicKey::from_bytes(unsafe { bytes(key, length, "key") }?, None)?;
        Ok(yangprov_verifier::new(Verifier::with_key(key)))
    })
}

/// Trusts the keys in a trust store's file.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn yangprov_verifier_from_trust_store(
    file: *const c_char,
    out: Option<&mut MaybeUninit<Option<Box<yangprov_verifier>>>>,
) -> yangprov_result {
    make(out, || {
        // SAFETY: the header's contract.
        let store = TrustStore::from_file(path(unsafe { optional(file) }, "file")?)?;
        Ok(yangprov_verifier::new(Verifier::new(store)))
    })
}

fn change(
    verifier: Option<&mut yangprov_verifier>,
    how: impl FnOnce(Verifier, &mut Settings) -> Result<Verifier>,
) -> yangprov_result {
    call(|| {
        let yangprov_verifier { verifier, settings } = need(verifier, "verifier")?;
        *verifier = how(verifier.clone(), settings)?;
        Ok(())
    })
}

/// Accepts only "draft-05", "draft-08" or "reference", instead of all three.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn yangprov_verifier_set_profile(
    verifier: Option<&mut yangprov_verifier>,
    profile: *const c_char,
) -> yangprov_result {
    // SAFETY: the header's contract.
    let profile = unsafe { optional(profile) };
    change(verifier, |verifier, _| Ok(verifier.profile(text(profile, "profile")?.parse()?)))
}

/// Fails a document whose signature is not bound.
#[unsafe(no_mangle)]
pub extern "C" fn yangprov_verifier_require_binding(
    verifier: Option<&mut yangprov_verifier>,
    required: bool,
) -> yangprov_result {
    change(verifier, |verifier, _| Ok(verifier.require_binding(required)))
}

/// Reads a .sid file, or each one in a folder, for CBOR.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn yangprov_verifier_add_sids(
    verifier: Option<&mut yangprov_verifier>,
    file: *const c_char,
) -> yangprov_result {
    // SAFETY: the header's contract.
    let file = unsafe { optional(file) };
    change(verifier, |verifier, Settings { sids, .. }| {
        sids.add_path(path(file, "file")?)?;
        Ok(verifier.sids(sids.clone()))
    })
}

/// Sets one limit on the documents that it reads. The names are those of yangprov_signer_set_limit.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn yangprov_verifier_set_limit(
    verifier: Option<&mut yangprov_verifier>,
    name: *const c_char,
    value: usize,
) -> yangprov_result {
    // SAFETY: the header's contract.
    let name = unsafe { optional(name) };
    change(verifier, |verifier, Settings { limits, .. }| {
        *limits = with_limit(*limits, text(name, "name")?, value)?;
        Ok(verifier.limits(*limits))
    })
}

/// Returns YANGPROV_RESULT_OK only for a valid document. `report` may be NULL. It is set after that
/// result and after YANGPROV_RESULT_NOT_VALID.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn yangprov_verifier_verify(
    verifier: Option<&yangprov_verifier>,
    document: *const u8,
    length: usize,
    report: Option<&mut MaybeUninit<Option<Box<yangprov_report>>>>,
) -> yangprov_result {
    call(|| {
        let out = report.map(|out| out.write(None));
        // SAFETY: the header's contract.
        let found = need(verifier, "verifier")?
            .verifier
            .verify(unsafe { bytes(document, length, "document") }?)?;
        if let Some(out) = out {
            let [verdict, text, json] =
                [found.verdict.name(), &found.to_string(), &found.to_json()].map(c_string);
            *out = Some(Box::new(yangprov_report { verdict, text, json }));
        }
        if !found.is_valid() {
            return Err(Failure(yangprov_result::NotValid, found.reason.unwrap_or_default()));
        }
        Ok(())
    })
}

/// Frees a verifier.
#[unsafe(no_mangle)]
pub extern "C" fn yangprov_verifier_free(verifier: Option<Box<yangprov_verifier>>) {
    guard(|| drop(verifier));
}

/// "valid", "unsigned", "partial", "unknown-key", "expired-key", "revoked-key" or "failed".
#[unsafe(no_mangle)]
pub extern "C" fn yangprov_report_verdict(report: Option<&yangprov_report>) -> *const c_char {
    guard(|| report.map(|report| report.verdict.as_ptr()).unwrap_or_default())
}

/// The whole report, for people.
#[unsafe(no_mangle)]
pub extern "C" fn yangprov_report_text(report: Option<&yangprov_report>) -> *const c_char {
    guard(|| report.map(|report| report.text.as_ptr()).unwrap_or_default())
}

/// The whole report as one line of JSON.
#[unsafe(no_mangle)]
pub extern "C" fn yangprov_report_json(report: Option<&yangprov_report>) -> *const c_char {
    guard(|| report.map(|report| report.json.as_ptr()).unwrap_or_default())
}

/// Frees a report.
#[unsafe(no_mangle)]
pub extern "C" fn yangprov_report_free(report: Option<Box<yangprov_report>>) {
    guard(|| drop(report));
}
