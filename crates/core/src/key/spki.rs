//! Reads a SubjectPublicKeyInfo, and the algorithm identifier that PKCS#8 shares with it.

use pkcs1::{RsaPssParamsOwned, RsaPublicKeyRef};
use pkcs8::der::Decode;
use pkcs8::{AlgorithmIdentifierRef, ObjectIdentifier, SubjectPublicKeyInfoRef};

use super::found::Found;
use super::limits::Limits;
use super::oid;
use super::purpose::Purpose;
use crate::algorithm::MlDsa;
use crate::crypto::keys::{Curve, CurveKey, Material, MlDsaKey, RsaKey};
use crate::{Error, Result};

pub(super) fn damaged() -> Error {
    Error::key(
        "the key is damaged, cut off or of an unsupported kind; \
         an RSA or ML-DSA key, or one on a named curve, is needed as PKCS#8, SPKI, PKCS#1, SEC1 or a certificate",
    )
}

pub(super) fn read_spki(spki: &SubjectPublicKeyInfoRef) -> Result<Found> {
    let bytes = spki.subject_public_key.as_bytes().ok_or_else(damaged)?;
    let material = match type_of(&spki.algorithm)? {
        KeyType::MlDsa(set) => Material::MlDsa(MlDsaKey::public(set, bytes)?),
        KeyType::Curve(curve) => Material::Curve(CurveKey::public(curve, bytes)?),
        KeyType::Rsa => rsa_public(&Decode::from_der(bytes).map_err(|_| damaged())?)?,
    };
    Ok(Found { limits: limits_of(&spki.algorithm)?, ..material.into() })
}

pub(super) fn rsa_public(key: &RsaPublicKeyRef) -> Result<Material> {
    RsaKey::public(key.modulus.as_bytes(), key.public_exponent.as_bytes()).map(Material::Rsa)
}

pub(super) enum KeyType {
    Rsa,
    Curve(Curve),
    MlDsa(MlDsa),
}

pub(super) fn type_of(algorithm: &AlgorithmIdentifierRef) -> Result<KeyType> {
    let explicit =
        |_| Error::key("found an EC key that spells out its curve; name it with: openssl ec -param_enc named_curve");
    match algorithm.oid {
        oid::RSA | oid::RSA_PSS => Ok(KeyType::Rsa),
        oid::EC => oid::nist_curve(algorithm.parameters_oid().map_err(explicit)?).map(KeyType::Curve),
        oid::ED25519 => Ok(KeyType::Curve(Curve::Ed25519)),
        oid::X25519 => Ok(KeyType::Curve(Curve::X25519)),
        other => {
            let set = MlDsa::ALL.into_iter().find(|set| oid::of_ml_dsa(*set) == other);
            set.map(KeyType::MlDsa).ok_or_else(|| oid::unsupported(other))
        }
    }
}

/// An RSASSA-PSS key is for that padding only, and its parameters can narrow it to one hash (RFC 4055, section 3.3).
pub(super) fn limits_of(algorithm: &AlgorithmIdentifierRef) -> Result<Limits> {
    const HASHES: [(ObjectIdentifier, u8, &str); 3] =
        [(oid::SHA256, 32, "PS256"), (oid::SHA384, 48, "PS384"), (oid::SHA512, 64, "PS512")];
    let limits = Limits { pss_only: algorithm.oid == oid::RSA_PSS, ..Limits::default() };
    let Some(parameters) = algorithm.parameters.filter(|it| limits.pss_only && !it.is_null()) else {
        return Ok(limits);
    };
    let stated: RsaPssParamsOwned = parameters.decode_as().map_err(|_| damaged())?;
    let mask_hash = stated.mask_gen.parameters.as_ref().map(|hash| hash.oid);
    let (.., name) = HASHES
        .into_iter()
        .find(|(hash, salt, _)| stated.hash.oid == *hash && mask_hash == Some(*hash) && stated.salt_len <= *salt)
        .ok_or_else(|| {
            Error::key(
                "found an RSA-PSS key whose parameters fit none of PS256, PS384 and PS512: \
                 they need one SHA-2 hash for both digest and MGF1, and a salt of that hash's length",
            )
        })?;
    Ok(Limits { pinned: Purpose::from_name(name), ..limits })
}
