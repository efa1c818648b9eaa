//! A TPM 2.0, and a key in one.

use std::collections::HashMap;

use openssl::nid::Nid;
use tss_esapi::attributes::ObjectAttributes;
use tss_esapi::constants::Tss2ResponseCodeKind as Code;
use tss_esapi::handles::{KeyHandle, PersistentTpmHandle};
use tss_esapi::interface_types::algorithm::{HashingAlgorithm, PublicAlgorithm};
use tss_esapi::interface_types::ecc::EccCurve;
use tss_esapi::interface_types::resource_handles::Hierarchy;
use tss_esapi::interface_types::session_handles::AuthSession;
use tss_esapi::structures::{
    EccPoint, EccScheme, HashScheme, Public, PublicBuilder, PublicEccParametersBuilder, Signature,
    SignatureScheme,
};
use tss_esapi::tss2_esys::TPMT_TK_HASHCHECK;
use tss_esapi::utils::TpmsContext;
use tss_esapi::{Context, TctiNameConf};

use super::uri::Attributes;
use super::{Device, Trouble};
use crate::error::{ErrorKind, Result, printable};
use crate::keys::{Algorithm, PublicKey, Signer, key_error};

const USUAL_TCTI: &str = "device:/dev/tpmrm0";
pub(crate) const PASSWORD: Option<AuthSession> = Some(AuthSession::Password);

/// A connection, which is made again after each failure.
pub(crate) struct Tpm {
    tcti: TctiNameConf,
    link: Option<Link>,
}

pub(crate) struct Link {
    pub context: Context,
    /// Keys stay in the TPM only while they are used: one without a resource manager holds three.
    saved: HashMap<Place, TpmsContext>,
}

/// Where a key is.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(crate) enum Place {
    /// A handle, and the key's password.
    Persistent(u32, Vec<u8>),
    /// A P-256 primary key. The TPM derives the same one from its seed each time, so nothing is stored.
    Derived { name: String, is_for_attestation: bool },
}

impl From<tss_esapi::Error> for Trouble {
    fn from(error: tss_esapi::Error) -> Self {
        match error {
            tss_esapi::Error::Tss2Error(code)
                if matches!(code.kind(), Some(Code::AuthFail | Code::BadAuth)) =>
            {
                Self::WrongSecret(
                    "the TPM refused the password of the key or its hierarchy".to_owned(),
                )
            }
            tss_esapi::Error::Tss2Error(code) if code.kind().is_none() => {
                Self::Other("the TPM cannot be reached".to_owned())
            }
            other => Self::Other(format!("TPM: {other}")),
        }
    }
}

impl Tpm {
    pub fn new(tcti: &str) -> Result<Self> {
        // The library would take `swtpm:path=…` for the default TCP port without a word.
        let is_misread = tcti.contains("path=");
        match tcti.parse() {
            Ok(tcti) if !is_misread => Ok(Self { tcti, link: None }),
            _ => {
                let known = "device:PATH, tabrmd, swtpm:host=H,port=P or mssim:host=H,port=P";
                Err(key_error(format!("the TCTI \"{}\" is not {known}", printable(tcti))))
            }
        }
    }

    /// Does `work` on the present connection, and if that fails, on a new one.
    pub fn with<T>(
        &mut self,
        work: impl Fn(&mut Link) -> tss_esapi::Result<T>,
    ) -> Result<T, Trouble> {
        let was_connected = self.link.is_some();
        match self.once(&work) {
            Err(Trouble::Other(_)) if was_connected => self.once(work),
            outcome => outcome,
        }
    }

    /// For work that must not be done twice.
    pub fn once<T>(
        &mut self,
        work: impl Fn(&mut Link) -> tss_esapi::Result<T>,
    ) -> Result<T, Trouble> {
        let mut link = match self.link.take() {
            Some(link) => link,
            None => Link { context: Context::new(self.tcti.clone())?, saved: HashMap::new() },
        };
        let done = work(&mut link)?;
        self.link = Some(link);
        Ok(done)
    }
}

impl Place {
    /// A `tpm:` URI after its scheme, and the TCTI in it.
    pub fn parse(
        rest: &str,
        secret: Option<&[u8]>,
        is_for_attestation: bool,
    ) -> Result<(Self, Option<String>)> {
        let uri = Attributes::parse(rest, &["name", "handle", "tcti"])?;
        let place = match (uri.text("name"), uri.text("handle"), uri.secret(secret)?) {
            (name, None, None) => {
                Self::Derived { name: name.unwrap_or_default(), is_for_attestation }
            }
            (None, Some(handle), password) => {
                let handle = u32::from_str_radix(handle.trim_start_matches("0x"), 16).ok();
                let handle = handle.filter(|handle| PersistentTpmHandle::new(*handle).is_ok());
                let unusable = || key_error("a handle is from 0x81000000 to 0x81ffffff");
                Self::Persistent(handle.ok_or_else(unusable)?, password.unwrap_or_default())
            }
            _ => {
                return Err(key_error(
                    "a TPM key has either a name, or a handle and perhaps a password",
                ));
            }
        };
        Ok((place, uri.text("tcti")))
    }
}

impl Link {
    pub fn with_key<T>(
        &mut self,
        place: &Place,
        work: impl FnOnce(&mut Self, KeyHandle) -> tss_esapi::Result<T>,
    ) -> tss_esapi::Result<T> {
        let mut object = match (place, self.saved.get(place)) {
            (_, Some(saved)) => self.context.context_load(saved.clone())?,
            (Place::Persistent(handle, password), _) => {
                let object =
                    self.context.tr_from_tpm_public(PersistentTpmHandle::new(*handle)?.into())?;
                self.context.tr_set_auth(object, password.as_slice().try_into()?)?;
                object
            }
            (Place::Derived { name, is_for_attestation }, _) => {
                // The endorsement hierarchy, because in any other a quote's counters are masked.
                let hierarchy =
                    if *is_for_attestation { Hierarchy::Endorsement } else { Hierarchy::Owner };
                let template = template(name, *is_for_attestation)?;
                let create = |tpm: &mut Context| {
                    tpm.create_primary(hierarchy, template, None, None, None, None)
                };
                let object = self.context.execute_with_session(PASSWORD, create)?.key_handle.into();
                self.saved.insert(place.clone(), self.context.context_save(object)?);
                object
            }
        };
        // After an error the connection is dropped, which flushes the key.
        let done = work(self, object.into())?;
        match place {
            Place::Persistent(..) => self.context.tr_close(&mut object)?,
            Place::Derived { .. } => self.context.flush_context(object)?,
        }
        Ok(done)
    }

    pub fn public(&mut self, place: &Place) -> tss_esapi::Result<Public> {
        self.with_key(place, |link, key| Ok(link.context.read_public(key)?.0))
    }
}

/// Any change here gives every device a new key.
fn template(name: &str, is_restricted: bool) -> tss_esapi::Result<Public> {
    let attributes = ObjectAttributes::builder()
        .with_fixed_tpm(true)
        .with_fixed_parent(true)
        .with_sensitive_data_origin(true)
        .with_user_with_auth(true)
        .with_no_da(true)
        .with_sign_encrypt(true)
        .with_restricted(is_restricted);
    let scheme = EccScheme::EcDsa(HashScheme::new(HashingAlgorithm::Sha256));
    let parameters =
        PublicEccParametersBuilder::new_unrestricted_signing_key(scheme, EccCurve::NistP256);
    let unique = openssl::sha::sha256(format!("yang-provenance {name}").as_bytes());
    PublicBuilder::new()
        .with_public_algorithm(PublicAlgorithm::Ecc)
        .with_name_hashing_algorithm(HashingAlgorithm::Sha256)
        .with_object_attributes(attributes.build()?)
        .with_ecc_parameters(parameters.with_restricted(is_restricted).build()?)
        .with_ecc_unique_identifier(EccPoint::new(
            unique.as_slice().try_into()?,
            Default::default(),
        ))
        .build()
}

/// A TPM may leave out a number's leading zeros.
fn padded(numbers: [&[u8]; 2], width: usize) -> Vec<u8> {
    let pad = |number: &[u8]| [&vec![0; width.saturating_sub(number.len())], number].concat();
    numbers.map(pad).concat()
}

pub(crate) fn public_key(public: &Public) -> Result<PublicKey> {
    match public {
        Public::Ecc { parameters, unique, .. } => {
            let (curve, width) = match parameters.ecc_curve() {
                EccCurve::NistP256 => (Nid::X9_62_PRIME256V1, 32),
                EccCurve::NistP384 => (Nid::SECP384R1, 48),
                EccCurve::NistP521 => (Nid::SECP521R1, 66),
                _ => return Err(key_error("the curve is not P-256, P-384 or P-521")),
            };
            super::on_curve(curve, &[vec![4], padded([unique.x(), unique.y()], width)].concat())
        }
        Public::Rsa { parameters, unique, .. } => {
            // A TPM writes the usual exponent as zero.
            let exponent = match parameters.exponent().value() {
                0 => 65_537,
                other => other,
            };
            super::rsa(unique, &exponent.to_be_bytes())
        }
        _ => Err(key_error("not an ECDSA or RSA key")),
    }
}

pub(in crate::keys) fn open(
    rest: &str,
    secret: Option<&[u8]>,
    algorithm: Option<Algorithm>,
) -> Result<Box<dyn Signer>> {
    let is_for_attestation = false;
    let (place, tcti) = Place::parse(rest, secret, is_for_attestation)?;
    let tcti = tcti.as_deref().unwrap_or(USUAL_TCTI);
    let mut tpm = Tpm::new(tcti)?;
    let public = tpm.with(|link| link.public(&place));
    let public =
        public.map_err(|trouble| trouble.into_error(ErrorKind::Key).about(printable(tcti)))?;
    if public.object_attributes().restricted() {
        return Err(key_error(
            "this is a restricted key, which signs nothing from outside the TPM",
        ));
    }
    super::signer(TpmKey { tpm, place }, public_key(&public)?, algorithm)
}

struct TpmKey {
    tpm: Tpm,
    place: Place,
}

impl Device for TpmKey {
    fn sign(&mut self, algorithm: Algorithm, message: &[u8]) -> Result<Vec<u8>, Trouble> {
        let digest = algorithm.digest(message).unwrap_or_default();
        let hash_scheme = HashScheme::new(match digest.len() {
            32 => HashingAlgorithm::Sha256,
            48 => HashingAlgorithm::Sha384,
            _ => HashingAlgorithm::Sha512,
        });
        let scheme = match algorithm.curve() {
            Some(_) => SignatureScheme::EcDsa { hash_scheme },
            None => SignatureScheme::RsaPss { hash_scheme },
        };
        // An unrestricted key needs no proof that the TPM made the digest.
        let no_ticket = TPMT_TK_HASHCHECK {
            tag: tss_esapi::constants::tss::TPM2_ST_HASHCHECK,
            hierarchy: tss_esapi::constants::tss::TPM2_RH_NULL,
            digest: Default::default(),
        };
        let sign = |link: &mut Link, key| {
            let digest = digest.as_slice().try_into()?;
            let ticket = no_ticket.try_into()?;
            link.context.execute_with_session(PASSWORD, |tpm| tpm.sign(key, digest, scheme, ticket))
        };
        match (self.tpm.with(|link| link.with_key(&self.place, sign))?, algorithm.curve()) {
            (Signature::EcDsa(pair), Some((_, width))) => {
                Ok(padded([pair.signature_r(), pair.signature_s()], width))
            }
            (Signature::RsaPss(rsa), _) => Ok(rsa.signature().to_vec()),
            _ => Err(Trouble::Other("the TPM made another kind of signature".to_owned())),
        }
    }
}
