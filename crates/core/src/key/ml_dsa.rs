//! ML-DSA keys in SPKI and PKCS#8 (RFC 9881).

use pkcs8::der::asn1::{BitStringRef, OctetStringRef};
use pkcs8::der::{Decode, Encode};
use pkcs8::{AlgorithmIdentifierRef, PrivateKeyInfoRef, SubjectPublicKeyInfoRef};
use zeroize::Zeroizing;

use super::oid;
use super::spki::damaged;
use crate::algorithm::MlDsa;
use crate::crypto::keys::MlDsaKey;
use crate::{Error, Result};

/// The tag and length of `seed [0] OCTET STRING (SIZE (32))`.
const SEED_HEADER: [u8; 2] = [0x80, 32];

/// `choice` holds the seed, the expanded key, or both.
pub(super) fn read_private(set: MlDsa, choice: &[u8], stated_public: Option<&[u8]>) -> Result<MlDsaKey> {
    if let Some(seed) = choice.strip_prefix(&SEED_HEADER) {
        return MlDsaKey::private(set, seed, stated_public);
    }
    if <&OctetStringRef>::from_der(choice).is_ok() {
        return Err(Error::key(format!(
            "found an {} private key in its expanded form alone; export it with its seed, which JOSE needs",
            set.name()
        )));
    }
    let [seed, expanded] = Vec::<&OctetStringRef>::from_der(choice).unwrap_or_default()[..] else {
        return Err(damaged());
    };
    let key = MlDsaKey::private(set, seed.as_bytes(), stated_public)?;
    if !key.expands_to(expanded.as_bytes()) {
        return Err(Error::key("the seed and the expanded form of the ML-DSA key do not belong together"));
    }
    Ok(key)
}

fn identifier(key: &MlDsaKey) -> AlgorithmIdentifierRef<'static> {
    AlgorithmIdentifierRef { oid: oid::of_ml_dsa(key.set()), parameters: None }
}

pub(super) fn to_spki(key: &MlDsaKey) -> Option<Vec<u8>> {
    let subject_public_key = BitStringRef::from_bytes(key.public_bytes()).ok()?;
    SubjectPublicKeyInfoRef { algorithm: identifier(key), subject_public_key }.to_der().ok()
}

/// Writes the seed alone, as the RFC recommends.
pub(super) fn to_pkcs8(key: &MlDsaKey) -> Option<Zeroizing<Vec<u8>>> {
    let choice = Zeroizing::new([&SEED_HEADER, key.seed()?].concat());
    PrivateKeyInfoRef::new(identifier(key), OctetStringRef::new(&choice).ok()?).to_der().ok().map(Zeroizing::new)
}
