//! Ed25519 verification for CPUs with AVX-512 IFMA, where dalek takes about half the time that AWS-LC does.
//!
//! Both give the same verdicts: S below the group's order, no cofactor, R compared as bytes. A test holds them to it.

use ed25519_dalek::{Signature, Verifier, VerifyingKey};

pub(super) struct IfmaVerifier(VerifyingKey);

impl IfmaVerifier {
    /// `None` on any other CPU. `point` has been checked.
    pub fn new(point: &[u8]) -> Option<Box<Self>> {
        is_available().then(|| VerifyingKey::try_from(point).ok())?.map(|key| Box::new(Self(key)))
    }

    pub fn verify(&self, message: &[u8], signature: &[u8]) -> bool {
        Signature::from_slice(signature).is_ok_and(|signature| self.0.verify(message, &signature).is_ok())
    }
}

/// `.cargo/config.toml` sets this `cfg`, unless `RUSTFLAGS` has replaced its flags.
pub fn is_available() -> bool {
    cfg!(curve25519_dalek_backend = "avx512") && super::cpu::has_ifma()
}
