//! A key of any type.

use super::curve::CurveKey;
use super::ml_dsa::MlDsaKey;
use super::rsa::RsaKey;
use super::secret::Secret;
use crate::Result;

pub enum Material {
    Secret(Secret),
    Rsa(RsaKey),
    Curve(CurveKey),
    MlDsa(MlDsaKey),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    Private,
    Public,
    Secret,
}

impl Material {
    pub fn kind(&self) -> Kind {
        match self {
            Self::Secret(_) => Kind::Secret,
            Self::Rsa(key) if key.secrets().is_some() => Kind::Private,
            Self::Curve(key) if key.private_bytes().is_some() => Kind::Private,
            Self::MlDsa(key) if key.seed().is_some() => Kind::Private,
            _ => Kind::Public,
        }
    }

    /// Its `kty` in a JWK.
    pub fn kty(&self) -> &'static str {
        match self {
            Self::Secret(_) => "oct",
            Self::Rsa(_) => "RSA",
            Self::Curve(key) if key.curve().is_nist() => "EC",
            Self::Curve(_) => "OKP",
            Self::MlDsa(_) => "AKP",
        }
    }

    /// A copy with no private part. A secret has none.
    pub fn public_half(&self) -> Option<Result<Self>> {
        match self {
            Self::Secret(_) => None,
            Self::Rsa(key) => Some(RsaKey::public(key.modulus(), key.exponent()).map(Self::Rsa)),
            Self::Curve(key) => Some(CurveKey::public(key.curve(), key.point()).map(Self::Curve)),
            Self::MlDsa(key) => Some(MlDsaKey::public(key.set(), key.public_bytes()).map(Self::MlDsa)),
        }
    }

    /// For messages, such as "an RSA-2048 public key".
    pub fn describe(&self) -> String {
        let half = if self.kind() == Kind::Private { "private" } else { "public" };
        match self {
            Self::Secret(secret) => format!("a secret of {} bytes", secret.bytes().len()),
            Self::Rsa(key) => format!("an RSA-{} {half} key", key.bits()),
            Self::Curve(key) if key.curve().is_nist() => format!("a {} {half} key", key.curve().name()),
            Self::Curve(key) => format!("an {} {half} key", key.curve().name()),
            Self::MlDsa(key) => format!("an {} {half} key", key.set().name()),
        }
    }
}
