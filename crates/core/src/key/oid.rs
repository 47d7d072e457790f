//! The object identifiers of key types, curves and hashes.

use pkcs8::ObjectIdentifier;

use super::found::unsupported_type;
use crate::algorithm::MlDsa;
use crate::crypto::keys::Curve;
use crate::{Error, Result};

const fn oid(dotted: &str) -> ObjectIdentifier {
    ObjectIdentifier::new_unwrap(dotted)
}

pub(super) const RSA: ObjectIdentifier = oid("1.2.840.113549.1.1.1");
pub(super) const RSA_PSS: ObjectIdentifier = oid("1.2.840.113549.1.1.10");
pub(super) const EC: ObjectIdentifier = oid("1.2.840.10045.2.1");
pub(super) const X25519: ObjectIdentifier = oid("1.3.101.110");
pub(super) const ED25519: ObjectIdentifier = oid("1.3.101.112");
pub(super) const SHA256: ObjectIdentifier = oid("2.16.840.1.101.3.4.2.1");
pub(super) const SHA384: ObjectIdentifier = oid("2.16.840.1.101.3.4.2.2");
pub(super) const SHA512: ObjectIdentifier = oid("2.16.840.1.101.3.4.2.3");
const P256: ObjectIdentifier = oid("1.2.840.10045.3.1.7");
const P384: ObjectIdentifier = oid("1.3.132.0.34");
const P521: ObjectIdentifier = oid("1.3.132.0.35");
const ML_DSA_44: ObjectIdentifier = oid("2.16.840.1.101.3.4.3.17");
const ML_DSA_65: ObjectIdentifier = oid("2.16.840.1.101.3.4.3.18");
const ML_DSA_87: ObjectIdentifier = oid("2.16.840.1.101.3.4.3.19");

/// Those that people bring, so that the refusal can name them.
const UNSUPPORTED: [(ObjectIdentifier, &str); 7] = [
    (oid("1.3.132.0.10"), "secp256k1"),
    (oid("1.3.132.0.33"), "P-224"),
    (oid("1.2.840.10045.3.1.1"), "P-192"),
    (oid("1.3.36.3.3.2.8.1.1.7"), "brainpoolP256r1"),
    (oid("1.3.101.111"), "X448"),
    (oid("1.3.101.113"), "Ed448"),
    (oid("1.2.840.10040.4.1"), "DSA"),
];

pub(super) fn of_curve(curve: Curve) -> ObjectIdentifier {
    match curve {
        Curve::P256 => P256,
        Curve::P384 => P384,
        Curve::P521 => P521,
        Curve::Ed25519 => ED25519,
        Curve::X25519 => X25519,
    }
}

pub(super) fn of_ml_dsa(set: MlDsa) -> ObjectIdentifier {
    match set {
        MlDsa::Two => ML_DSA_44,
        MlDsa::Three => ML_DSA_65,
        MlDsa::Five => ML_DSA_87,
    }
}

pub(super) fn nist_curve(oid: ObjectIdentifier) -> Result<Curve> {
    Curve::ALL.into_iter().find(|curve| curve.is_nist() && of_curve(*curve) == oid).ok_or_else(|| unsupported(oid))
}

pub(super) fn unsupported(oid: ObjectIdentifier) -> Error {
    let known = UNSUPPORTED.iter().find(|(known, _)| *known == oid);
    unsupported_type(&known.map_or_else(|| oid.to_string(), |(_, name)| (*name).into()))
}
