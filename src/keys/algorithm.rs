//! The signature algorithms (RFC 9053 and RFC 8230), and what each asks of OpenSSL.

use std::fmt;
use std::str::FromStr;

use coset::iana::{self, EnumI64};
use openssl::error::ErrorStack;
use openssl::md::{Md, MdRef};
use openssl::nid::Nid;
use openssl::pkey_ctx::PkeyCtxRef;
use openssl::rsa::Padding;
use openssl::sha::{Sha256, Sha384, Sha512};
use openssl::sign::RsaPssSaltlen;

use crate::error::{Error, Result, by_name};

/// A COSE signature algorithm.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Algorithm {
    /// ECDSA on P-256 with SHA-256.
    #[default]
    Es256,
    /// ECDSA on P-384 with SHA-384.
    Es384,
    /// ECDSA on P-521 with SHA-512.
    Es512,
    /// Ed25519 or Ed448.
    EdDsa,
    /// RSASSA-PSS with SHA-256.
    Ps256,
    /// RSASSA-PSS with SHA-384.
    Ps384,
    /// RSASSA-PSS with SHA-512.
    Ps512,
}

impl Algorithm {
    /// Every algorithm that this version supports.
    pub const ALL: &[Self] = &[
        Self::Es256,
        Self::Es384,
        Self::Es512,
        Self::EdDsa,
        Self::Ps256,
        Self::Ps384,
        Self::Ps512,
    ];

    /// The name in the COSE registry, such as `ES256`.
    pub fn name(self) -> &'static str {
        match self {
            Self::Es256 => "ES256",
            Self::Es384 => "ES384",
            Self::Es512 => "ES512",
            Self::EdDsa => "EdDSA",
            Self::Ps256 => "PS256",
            Self::Ps384 => "PS384",
            Self::Ps512 => "PS512",
        }
    }

    /// The number in the COSE registry, such as -7.
    pub fn id(self) -> i64 {
        let registered = match self {
            Self::Es256 => iana::Algorithm::ES256,
            Self::Es384 => iana::Algorithm::ES384,
            Self::Es512 => iana::Algorithm::ES512,
            Self::EdDsa => iana::Algorithm::EdDSA,
            Self::Ps256 => iana::Algorithm::PS256,
            Self::Ps384 => iana::Algorithm::PS384,
            Self::Ps512 => iana::Algorithm::PS512,
        };
        registered.to_i64()
    }

    /// The algorithm that has this number in the COSE registry.
    pub fn from_id(id: i64) -> Option<Self> {
        Self::ALL.iter().copied().find(|algorithm| algorithm.id() == id)
    }

    /// Hashes a message, for a [`Signer`](crate::Signer) whose hardware takes a digest.
    /// EdDSA signs the message itself and has none.
    pub fn digest(self, message: &[u8]) -> Option<Vec<u8>> {
        // The one-shot functions look the algorithm up by name on every call, under a lock.
        macro_rules! hash {
            ($hasher:ty) => {{
                let mut hasher = <$hasher>::new();
                hasher.update(message);
                Some(hasher.finish().to_vec())
            }};
        }
        match self {
            Self::Es256 | Self::Ps256 => hash!(Sha256),
            Self::Es384 | Self::Ps384 => hash!(Sha384),
            Self::Es512 | Self::Ps512 => hash!(Sha512),
            Self::EdDsa => None,
        }
    }

    /// For ECDSA: the curve, and the width of `r` and of `s`.
    pub(super) fn curve(self) -> Option<(Nid, usize)> {
        match self {
            Self::Es256 => Some((Nid::X9_62_PRIME256V1, 32)),
            Self::Es384 => Some((Nid::SECP384R1, 48)),
            Self::Es512 => Some((Nid::SECP521R1, 66)),
            _ => None,
        }
    }

    /// For RSASSA-PSS: the hash, which the mask function uses too.
    pub(super) fn pss_hash(self) -> Option<&'static MdRef> {
        match self {
            Self::Ps256 => Some(Md::sha256()),
            Self::Ps384 => Some(Md::sha384()),
            Self::Ps512 => Some(Md::sha512()),
            _ => None,
        }
    }

    /// RFC 8230 section 2: MGF1 with the same hash, and a salt as long as the hash.
    pub(super) fn configure<T>(self, context: &mut PkeyCtxRef<T>) -> Result<(), ErrorStack> {
        let Some(hash) = self.pss_hash() else { return Ok(()) };
        context.set_rsa_padding(Padding::PKCS1_PSS)?;
        context.set_signature_md(hash)?;
        context.set_rsa_mgf1_md(hash)?;
        context.set_rsa_pss_saltlen(RsaPssSaltlen::DIGEST_LENGTH)
    }

    /// Whether a signature by this algorithm can be so long.
    pub(crate) fn allows_length(self, length: usize) -> bool {
        match (self, self.curve()) {
            (_, Some((_, width))) => length == 2 * width,
            (Self::EdDsa, _) => matches!(length, 64 | 114),
            _ => (256..=2048).contains(&length),
        }
    }
}

impl fmt::Display for Algorithm {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}

impl FromStr for Algorithm {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self> {
        by_name("algorithm", Self::ALL, name)
    }
}
