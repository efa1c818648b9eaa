//! A key in a PKCS#11 token.

use std::collections::BTreeMap;
use std::sync::Mutex;

use cryptoki::context::{CInitializeArgs, CInitializeFlags, Pkcs11};
use cryptoki::error::{Error as TokenError, RvError};
use cryptoki::mechanism::eddsa::{EddsaParams, EddsaSignatureScheme};
use cryptoki::mechanism::rsa::{PkcsMgfType, PkcsPssParams};
use cryptoki::mechanism::{Mechanism, MechanismType};
use cryptoki::object::{Attribute, AttributeType, ObjectClass, ObjectHandle};
use cryptoki::session::{Session, UserType};
use cryptoki::slot::Slot;
use cryptoki::types::RawAuthPin;
use openssl::nid::Nid;
use openssl::pkey::{Id, PKey};

use super::uri::Attributes;
use super::{Device, Trouble};
use crate::error::{ErrorKind, Result};
use crate::keys::{Algorithm, PublicKey, Signer, key_error};
use crate::sync::lock;

const ATTRIBUTES: [&str; 15] = [
    "token",
    "manufacturer",
    "model",
    "serial",
    "slot-id",
    "slot-description",
    "slot-manufacturer",
    "library-description",
    "library-manufacturer",
    "library-version",
    "object",
    "id",
    "type",
    "module-path",
    "module-name",
];

/// A module is one for the whole process, and may not be started again while a call is in it. So
/// every call holds this lock.
static MODULES: Mutex<BTreeMap<String, Module>> = Mutex::new(BTreeMap::new());

struct Module {
    library: Pkcs11,
    /// False if the host had initialized it, and so may be using it.
    is_ours: bool,
    /// Counts restarts, after each of which the old session handles mean nothing.
    generation: u64,
}

struct Token {
    path: String,
    uri: Attributes,
    pin: Option<RawAuthPin>,
    link: Option<Link>,
}

/// A session with the token, and the private key in it.
struct Link {
    session: Session,
    key: ObjectHandle,
    generation: u64,
}

impl From<TokenError> for Trouble {
    fn from(error: TokenError) -> Self {
        match error {
            TokenError::Pkcs11(
                RvError::PinIncorrect | RvError::PinLenRange | RvError::PinLocked,
                _,
            ) => Self::WrongSecret("the token refused the PIN".to_owned()),
            TokenError::Pkcs11(code, function) => {
                Self::Other(format!("PKCS#11: {code:?} in {function:?}"))
            }
            other => Self::Other(format!("PKCS#11: {other}")),
        }
    }
}

pub(in crate::keys) fn open(
    rest: &str,
    pin: Option<&[u8]>,
    algorithm: Option<Algorithm>,
) -> Result<Box<dyn Signer>> {
    let uri = Attributes::parse(rest, &ATTRIBUTES)?;
    let path =
        uri.text("module-path").or(uri.text("module-name").map(|name| format!("lib{name}.so")));
    let path =
        path.ok_or_else(|| key_error("the URI needs module-path, the token's PKCS#11 library"))?;
    let pin = uri.secret(pin)?.map(|pin| RawAuthPin::new(Box::new(pin)));
    let mut token = Token { path, uri, pin, link: None };
    let public =
        token.with_link(public_key).map_err(|trouble| trouble.into_error(ErrorKind::Key))?;
    super::signer(token, public, algorithm)
}

impl Module {
    fn start(&mut self) -> Result<(), Trouble> {
        match self.library.initialize(CInitializeArgs::new(CInitializeFlags::OS_LOCKING_OK)) {
            Err(TokenError::Pkcs11(RvError::CryptokiAlreadyInitialized, _)) => Ok(()),
            Err(error) => Err(error.into()),
            Ok(()) => {
                self.is_ours = true;
                Ok(())
            }
        }
    }

    /// Many modules look for tokens only when they start.
    fn restart(&mut self) -> Result<(), Trouble> {
        if self.is_ours {
            self.is_ours = false;
            self.generation += 1;
            _ = self.library.clone().finalize();
        }
        self.start()
    }
}

impl Token {
    /// Does `work` on the present session, and if that fails, on a new one.
    fn with_link<T>(&mut self, work: impl Fn(&Link) -> Result<T, Trouble>) -> Result<T, Trouble> {
        let mut modules = lock(&MODULES);
        let module = match modules.entry(self.path.clone()) {
            std::collections::btree_map::Entry::Occupied(loaded) => loaded.into_mut(),
            std::collections::btree_map::Entry::Vacant(place) => {
                let unloadable = |why| Trouble::Other(format!("cannot load {}: {why}", self.path));
                let library = Pkcs11::new(&self.path).map_err(unloadable)?;
                place.insert(Module { library, is_ours: false, generation: 0 })
            }
        };
        if let Some(link) = self.link.as_ref().filter(|link| link.generation == module.generation)
            && let Ok(done) = work(link)
        {
            return Ok(done);
        }
        self.hang_up(module);
        let link = match module.start().and_then(|()| self.connect(module)) {
            Err(Trouble::Other(_)) => module.restart().and_then(|()| self.connect(module)),
            other => other,
        };
        work(self.link.insert(link?))
    }

    fn hang_up(&mut self, module: &Module) {
        if let Some(link) = self.link.take().filter(|link| link.generation == module.generation) {
            _ = link.session.close();
        }
    }

    fn connect(&self, module: &Module) -> Result<Link, Trouble> {
        let mut slots = module.library.get_slots_with_initialized_token()?;
        slots.retain(|slot| self.uri_matches(&module.library, *slot).unwrap_or(false));
        // A PIN is never tried on a token that it may not be for.
        let session = module.library.open_ro_session_no_drop(only(&slots, "token")?)?;
        match self.find_key(&session) {
            Ok(key) => Ok(Link { session, key, generation: module.generation }),
            Err(trouble) => {
                _ = session.close();
                Err(trouble)
            }
        }
    }

    fn find_key(&self, session: &Session) -> Result<ObjectHandle, Trouble> {
        match self.pin.as_ref().map(|pin| session.login_with_raw(UserType::User, pin)) {
            None | Some(Err(TokenError::Pkcs11(RvError::UserAlreadyLoggedIn, _))) => {}
            Some(login) => login?,
        }
        let mut template = vec![Attribute::Class(ObjectClass::PRIVATE_KEY)];
        template.extend(self.uri.bytes("object").map(|label| Attribute::Label(label.to_vec())));
        template.extend(self.uri.bytes("id").map(|id| Attribute::Id(id.to_vec())));
        let what = if self.pin.is_some() { "private key" } else { "private key that needs no PIN" };
        only(&session.find_objects(&template)?, what)
    }

    fn uri_matches(&self, library: &Pkcs11, slot: Slot) -> Result<bool, TokenError> {
        let token = library.get_token_info(slot)?;
        let place = library.get_slot_info(slot)?;
        let maker = library.get_library_info()?;
        let version = maker.library_version();
        let facts = [
            ("token", token.label()),
            ("manufacturer", token.manufacturer_id()),
            ("model", token.model()),
            ("serial", token.serial_number()),
            ("slot-id", &slot.id().to_string()),
            ("slot-description", place.slot_description()),
            ("slot-manufacturer", place.manufacturer_id()),
            ("library-description", maker.library_description()),
            ("library-manufacturer", maker.manufacturer_id()),
            ("library-version", &format!("{}.{}", version.major(), version.minor())),
        ];
        Ok(facts
            .iter()
            .all(|(name, fact)| self.uri.text(name).is_none_or(|wanted| wanted == *fact)))
    }
}

fn only<T: Copy>(found: &[T], what: &str) -> Result<T, Trouble> {
    match found {
        [one] => Ok(*one),
        [] => Err(Trouble::Other(format!("no {what} matches the URI"))),
        _ => Err(Trouble::Other(format!("more than one {what} matches the URI"))),
    }
}

impl Drop for Token {
    fn drop(&mut self) {
        if let Some(module) = lock(&MODULES).get(&self.path) {
            self.hang_up(module);
        }
    }
}

impl Device for Token {
    fn sign(&mut self, algorithm: Algorithm, message: &[u8]) -> Result<Vec<u8>, Trouble> {
        // Every token takes a digest, and not every one can make it.
        let digest = algorithm.digest(message);
        let pss = |hash_alg, mgf, salt: u32| {
            Mechanism::RsaPkcsPss(PkcsPssParams {
                hash_alg,
                mgf,
                s_len: std::ffi::c_ulong::from(salt).into(),
            })
        };
        let mechanism = match algorithm {
            Algorithm::Ps256 => pss(MechanismType::SHA256, PkcsMgfType::MGF1_SHA256, 32),
            Algorithm::Ps384 => pss(MechanismType::SHA384, PkcsMgfType::MGF1_SHA384, 48),
            Algorithm::Ps512 => pss(MechanismType::SHA512, PkcsMgfType::MGF1_SHA512, 64),
            Algorithm::EdDsa => Mechanism::Eddsa(EddsaParams::new(EddsaSignatureScheme::Pure)),
            _ => Mechanism::Ecdsa,
        };
        let input = digest.as_deref().unwrap_or(message);
        self.with_link(|link| Ok(link.session.sign(&mechanism, link.key, input)?))
    }
}

/// From the public key or the certificate that has the private key's id, or else its label.
fn public_key(link: &Link) -> Result<PublicKey, Trouble> {
    let read = |object, kind| match link.session.get_attributes(object, &[kind]).ok()?.pop()? {
        Attribute::Id(value)
        | Attribute::Label(value)
        | Attribute::Value(value)
        | Attribute::EcPoint(value)
        | Attribute::Modulus(value)
        | Attribute::PublicExponent(value) => {
            if value.is_empty() {
                None
            } else {
                Some(value)
            }
        }
        _ => None,
    };
    let label = || Attribute::Label(read(link.key, AttributeType::Label).unwrap_or_default());
    let name = read(link.key, AttributeType::Id).map_or_else(label, Attribute::Id);
    let find =
        |class| link.session.find_objects(&[Attribute::Class(class), name.clone()]).ok()?.pop();
    let from_key = |object| match read(object, AttributeType::EcPoint) {
        Some(point) => from_point(&point),
        None => Some(super::rsa(
            &read(object, AttributeType::Modulus)?,
            &read(object, AttributeType::PublicExponent)?,
        )),
    };
    let from_certificate =
        |object| Some(PublicKey::from_bytes(&read(object, AttributeType::Value)?, None));
    let found = find(ObjectClass::PUBLIC_KEY).and_then(from_key);
    let found = found
        .or_else(|| from_certificate(find(ObjectClass::CERTIFICATE)?))
        .or_else(|| from_key(link.key));
    let missing =
        || key_error("the token has no usable public key or certificate with the private key's id");
    found.unwrap_or_else(|| Err(missing())).map_err(|error| Trouble::Other(error.to_string()))
}

/// The length tells the curve, with or without the DER octet string that should be around the point.
fn from_point(point: &[u8]) -> Option<Result<PublicKey>> {
    let tail = |length: usize| &point[point.len() - length..];
    Some(match point.len() {
        32 | 34 => PKey::public_key_from_raw_bytes(tail(32), Id::ED25519)
            .map_err(key_error)
            .and_then(PublicKey::new),
        65 | 67 => super::on_curve(Nid::X9_62_PRIME256V1, tail(65)),
        97 | 99 => super::on_curve(Nid::SECP384R1, tail(97)),
        133 | 136 => super::on_curve(Nid::SECP521R1, tail(133)),
        _ => return None,
    })
}
