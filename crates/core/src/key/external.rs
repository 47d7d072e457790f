//! Signatures that a KMS or HSM made.

use pkcs8::der::Decode;
use pkcs8::der::asn1::UintRef;

use super::purpose::{Needs, Purpose};
use crate::crypto::keys::{MlDsaKey, fixed_width};

/// The JOSE form of `signature`, or `None` if `algorithm` cannot have made it. ECDSA may come as DER.
pub fn jose_signature(algorithm: Purpose, signature: &[u8]) -> Option<Vec<u8>> {
    let fits = match algorithm.needs {
        Needs::Hmac(length) => signature.len() == length,
        Needs::Rsa => (256..=1024).contains(&signature.len()),
        Needs::Curve(curve) if curve.is_nist() && signature.len() != 2 * curve.bytes() => {
            let numbers: [UintRef; 2] = Vec::from_der(signature).ok()?.try_into().ok()?;
            let [r, s] = numbers.map(|number| fixed_width(number.as_bytes(), curve.bytes()));
            return Some([r?.as_slice(), &s?].concat());
        }
        Needs::Curve(curve) => signature.len() == 2 * curve.bytes(),
        Needs::MlDsa(set) => signature.len() == MlDsaKey::signature_length(set),
        _ => false,
    };
    fits.then(|| signature.to_vec())
}
