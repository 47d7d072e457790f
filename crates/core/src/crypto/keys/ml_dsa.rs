//! An ML-DSA key. A private one is always kept with its seed, the only form that a JWK has for it.

use aws_lc_rs::encoding::AsRawBytes;
use aws_lc_rs::signature::{self, KeyPair, ParsedPublicKey, PqdsaKeyPair, PqdsaSigningAlgorithm};
use zeroize::Zeroizing;

use crate::algorithm::MlDsa;
use crate::{Error, Result};

pub struct MlDsaKey {
    set: MlDsa,
    pub(in crate::crypto) verifier: ParsedPublicKey,
    private: Option<(Zeroizing<Vec<u8>>, PqdsaKeyPair)>,
}

fn algorithm(set: MlDsa) -> &'static PqdsaSigningAlgorithm {
    match set {
        MlDsa::Two => &signature::ML_DSA_44_SIGNING,
        MlDsa::Three => &signature::ML_DSA_65_SIGNING,
        MlDsa::Five => &signature::ML_DSA_87_SIGNING,
    }
}

impl MlDsaKey {
    pub const SEED_BYTES: usize = 32;

    pub fn public_length(set: MlDsa) -> usize {
        algorithm(set).public_key_len()
    }

    pub fn signature_length(set: MlDsa) -> usize {
        algorithm(set).signature_len()
    }

    /// Takes the encoding of FIPS 204, section 7.2.
    pub fn public(set: MlDsa, bytes: &[u8]) -> Result<Self> {
        let (name, found, length) = (set.name(), bytes.len(), Self::public_length(set));
        // AWS-LC would also take DER here, so the length is checked first.
        let parse = || ParsedPublicKey::new(algorithm(set).verification_algorithm(), bytes).ok();
        let misfit = || Error::key(format!("an {name} public key has {length} bytes, found {found}"));
        let verifier = (found == length).then(parse).flatten().ok_or_else(misfit)?;
        // After 32 bytes of rho comes t1. Where that is zero, anyone can make a signature that holds.
        if bytes.iter().skip(32).all(|byte| *byte == 0) {
            return Err(Error::key(format!("the {name} public key is a weak one: its t1 is zero")));
        }
        Ok(Self { set, verifier, private: None })
    }

    /// Derives the public half, which must equal `stated_public` where the input gave one.
    pub fn private(set: MlDsa, seed: &[u8], stated_public: Option<&[u8]>) -> Result<Self> {
        let (name, found) = (set.name(), seed.len());
        let pair = PqdsaKeyPair::from_seed(algorithm(set), seed)
            .map_err(|_| Error::key(format!("an {name} private key is a seed of 32 bytes, found {found}")))?;
        let public = Self::public(set, pair.public_key().as_ref())?;
        if stated_public.is_some_and(|stated| stated != public.public_bytes()) {
            return Err(Error::key("the public and private halves of the key do not belong together"));
        }
        Ok(Self { private: Some((Zeroizing::new(seed.to_vec()), pair)), ..public })
    }

    pub fn generate(set: MlDsa) -> Result<Self> {
        let mut seed = Zeroizing::new([0; Self::SEED_BYTES]);
        crate::crypto::fill_random(&mut *seed)?;
        Self::private(set, &*seed, None)
    }

    pub fn set(&self) -> MlDsa {
        self.set
    }

    pub fn public_bytes(&self) -> &[u8] {
        self.verifier.as_ref()
    }

    pub fn seed(&self) -> Option<&[u8]> {
        self.private.as_ref().map(|(seed, _)| seed.as_slice())
    }

    /// Whether `expanded` is the long form of this private key.
    pub fn expands_to(&self, expanded: &[u8]) -> bool {
        let own = self.private.as_ref().and_then(|(_, pair)| pair.private_key().as_raw_bytes().ok());
        own.is_some_and(|own| aws_lc_rs::constant_time::verify_slices_are_equal(own.as_ref(), expanded).is_ok())
    }

    pub(in crate::crypto) fn sign(&self, message: &[u8]) -> Option<Vec<u8>> {
        let mut signature = vec![0; Self::signature_length(self.set)];
        self.private.as_ref()?.1.sign(message, &mut signature).ok()?;
        Some(signature)
    }
}
