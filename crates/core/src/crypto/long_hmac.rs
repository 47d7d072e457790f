//! HMAC of a long message under SHA-384 or SHA-512, where the hash is nearly all of the cost.
//!
//! `ring` and AWS-LC have no SHA-512 for AVX2 and BMI2. `sha2` has, and is the quicker on CPUs with those.

use hmac::{Hmac, KeyInit, Mac};
use sha2::{Sha384, Sha512};

use crate::algorithm::Hash;

/// Below this, setting up the key for each call would cost what the hash saves.
const LONG: usize = 16 * 1024;

/// `None` where `ring` is at least as quick.
#[inline]
pub(super) fn sign(hash: Hash, secret: &[u8], message: &[u8]) -> Option<Vec<u8>> {
    match hash {
        _ if message.len() < LONG || !is_quicker() => None,
        Hash::Sha256 => None,
        Hash::Sha384 => tag::<Hmac<Sha384>>(secret, message),
        Hash::Sha512 => tag::<Hmac<Sha512>>(secret, message),
    }
}

fn tag<M: Mac + KeyInit>(secret: &[u8], message: &[u8]) -> Option<Vec<u8>> {
    Some(M::new_from_slice(secret).ok()?.chain_update(message).finalize().into_bytes().to_vec())
}

#[cfg(target_arch = "x86_64")]
fn is_quicker() -> bool {
    is_x86_feature_detected!("avx2") && is_x86_feature_detected!("bmi1") && is_x86_feature_detected!("bmi2")
}

#[cfg(not(target_arch = "x86_64"))]
fn is_quicker() -> bool {
    false
}
