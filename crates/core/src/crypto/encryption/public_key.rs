//! RSA-OAEP and elliptic-curve key agreement.

use aws_lc_rs::agreement::{self, PrivateKey, UnparsedPublicKey};
use aws_lc_rs::rsa::{
    OAEP_SHA1_MGF1SHA1, OAEP_SHA256_MGF1SHA256, OAEP_SHA384_MGF1SHA384, OAEP_SHA512_MGF1SHA512, OaepAlgorithm,
};

use super::{Secret, blank};
use crate::crypto::keys::{CurveKey, RsaKey};

/// The hash of OAEP and of its mask. OAEP does not rest on collision resistance, so SHA-1 is sound here.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum OaepHash {
    Sha1,
    Sha256,
    Sha384,
    Sha512,
}

impl OaepHash {
    fn padding(self) -> &'static OaepAlgorithm {
        match self {
            Self::Sha1 => &OAEP_SHA1_MGF1SHA1,
            Self::Sha256 => &OAEP_SHA256_MGF1SHA256,
            Self::Sha384 => &OAEP_SHA384_MGF1SHA384,
            Self::Sha512 => &OAEP_SHA512_MGF1SHA512,
        }
    }
}

pub fn oaep_encrypt(key: &RsaKey, hash: OaepHash, content_key: &[u8]) -> Option<Vec<u8>> {
    let key = key.oaep_public()?;
    let mut encrypted = vec![0; key.ciphertext_size()];
    key.encrypt(hash.padding(), content_key, &mut encrypted, None).ok()?;
    Some(encrypted)
}

pub fn oaep_decrypt(key: &RsaKey, hash: OaepHash, encrypted: &[u8]) -> Option<Secret> {
    let key = key.oaep_private()?;
    let mut content_key = blank(key.min_output_size());
    let length = key.decrypt(hash.padding(), encrypted, &mut content_key, None).ok()?.len();
    content_key.truncate(length);
    Some(content_key)
}

/// Agrees on a secret with `recipient` from a new key pair. Returns that pair's public point too.
pub fn agree_as_sender(recipient: &CurveKey) -> Option<(Secret, Vec<u8>)> {
    let ephemeral = PrivateKey::generate(recipient.curve().agreement()?).ok()?;
    Some((agree(&ephemeral, recipient.point())?, ephemeral.compute_public_key().ok()?.as_ref().to_vec()))
}

/// Agrees on a secret with a sender's point, which may be any bytes.
pub fn agree_as_recipient(own: &CurveKey, point: &[u8]) -> Option<Secret> {
    agree(own.agreement_key()?, point)
}

/// AWS-LC refuses a point that is off the curve, and an X25519 point of small order, whose result is all zeros.
fn agree(own: &PrivateKey, point: &[u8]) -> Option<Secret> {
    let peer = UnparsedPublicKey::new(own.algorithm(), point);
    agreement::agree(own, peer, (), |shared| Ok(Secret::new(shared.to_vec()))).ok()
}
