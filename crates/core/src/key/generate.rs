//! New keys.

use super::checked::Key;
use super::limits::Limits;
use super::purpose::{Needs, Purpose};
use crate::crypto::keys::{Curve, CurveKey, Material, MlDsaKey, RsaKey, Secret};
use crate::{Error, Result};

impl Key {
    /// Makes a key that is pinned to `purpose`. `bits` is for RSA, and `curve` for ECDH-ES.
    pub fn generate(purpose: Purpose, bits: Option<u32>, curve: Option<Curve>) -> Result<Self> {
        let name = purpose.name;
        if name == Purpose::NEVER_USED {
            return Err(Error::option(format!("{name} is not safe to use; choose RSA-OAEP-256")));
        }
        if bits.is_some() && purpose.needs != Needs::Rsa {
            return Err(Error::option(format!("bits is an option of RSA keys, and {name} does not use one")));
        }
        if curve.is_some() && purpose.needs != Needs::Agreement {
            return Err(Error::option(format!("curve is an option of ECDH-ES keys, not of {name}")));
        }
        let material = match purpose.needs {
            Needs::Hmac(length) | Needs::Aes(&[length, ..]) => Material::Secret(Secret::generate(length)?),
            Needs::Aes(_) | Needs::Password => Material::Secret(Secret::generate(32)?),
            Needs::Rsa => Material::Rsa(RsaKey::generate(bits.unwrap_or(2048))?),
            Needs::Curve(curve) => Material::Curve(CurveKey::generate(curve)?),
            Needs::MlDsa(set) => Material::MlDsa(MlDsaKey::generate(set)?),
            Needs::Agreement => Material::Curve(CurveKey::generate(curve.unwrap_or(Curve::P256))?),
        };
        Self::new(material, Limits { pinned: Some(purpose), ..Limits::default() })
    }
}
