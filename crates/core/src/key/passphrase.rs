//! Encrypted PKCS#8. A file chooses its own key derivation, so the work that it may ask for is capped.

use pkcs8::der::Decode;
use pkcs8::pkcs5::{self, pbes2};
use pkcs8::{EncryptedPrivateKeyInfoRef, PrivateKeyInfoRef, SecretDocument};

use crate::{Error, Result};

const MOST_PBKDF2_ROUNDS: u64 = 2_000_000;
/// Of N × r × p. scrypt holds 128 bytes for each, so this is 256 MiB.
const MOST_SCRYPT_BLOCKS: u64 = 1 << 21;
/// OWASP's figure for PBKDF2-HMAC-SHA256, which, unlike scrypt at such a cost, every OpenSSL reads.
const EXPORT_ROUNDS: u32 = 600_000;

pub(super) fn missing() -> Error {
    Error::key("the private key is encrypted, and no passphrase was given (KeyPair.from takes one)")
}

/// An empty passphrase opens the keys that were written under one, but is more often an unset variable.
pub(super) fn wrong(given: &[u8]) -> Error {
    if given.is_empty() {
        return missing();
    }
    let hint = match given {
        [0xEF, 0xBB, 0xBF, ..] | [0xFF, 0xFE, ..] | [0xFE, 0xFF, ..] => {
            " (the passphrase starts with a byte-order mark, which counts as part of it)"
        }
        [.., b'\r' | b'\n'] => " (the passphrase ends with a line break, which counts as part of it)",
        _ => "",
    };
    Error::key(format!("the passphrase is wrong, or the encrypted key is damaged{hint}"))
}

pub(super) fn check_work(what: &str, asked: u64, most: u64) -> Result<()> {
    if (1..=most).contains(&asked) {
        return Ok(());
    }
    Err(Error::key(format!("the encrypted key asks for {asked} {what}; 1 to {most} are allowed")))
}

pub(super) fn decrypt(bytes: &[u8], passphrase: Option<&[u8]>) -> Result<SecretDocument> {
    let unsupported = || {
        Error::key(
            "the key is encrypted with a scheme that is not supported; convert it with: \
             openssl pkcs8 -topk8 -v2 aes-256-cbc -in old.pem -out new.pem",
        )
    };
    let info = EncryptedPrivateKeyInfoRef::from_der(bytes).map_err(|_| unsupported())?;
    match &info.encryption_algorithm.pbes2().ok_or_else(unsupported)?.kdf {
        pbes2::Kdf::Pbkdf2(kdf) => check_work("PBKDF2 rounds", kdf.iteration_count.into(), MOST_PBKDF2_ROUNDS)?,
        pbes2::Kdf::Scrypt(kdf) => {
            let blocks = kdf.cost_parameter.saturating_mul(u64::from(kdf.block_size) * u64::from(kdf.parallelization));
            check_work("scrypt blocks (N × r × p)", blocks, MOST_SCRYPT_BLOCKS)?;
        }
        _ => return Err(unsupported()),
    }
    let given = passphrase.ok_or_else(missing)?;
    info.decrypt(given).map_err(|error| match error {
        pkcs8::Error::EncryptedPrivateKey(pkcs5::Error::UnsupportedAlgorithm { .. }) => unsupported(),
        _ => wrong(given),
    })
}

/// PBES2 with PBKDF2-HMAC-SHA256 and AES-256-CBC.
pub(super) fn encrypt(pkcs8: &[u8], passphrase: &[u8]) -> Result<SecretDocument> {
    let (mut salt, mut iv) = ([0; 16], [0; 16]);
    crate::crypto::fill_random(&mut salt)?;
    crate::crypto::fill_random(&mut iv)?;
    let encrypt = || {
        let parameters = pbes2::Parameters::generate_pbkdf2_sha256_aes256cbc(EXPORT_ROUNDS, &salt, iv).ok()?;
        PrivateKeyInfoRef::from_der(pkcs8).ok()?.encrypt_with_params(parameters, passphrase).ok()
    };
    encrypt().ok_or_else(|| Error::key("the key could not be encrypted"))
}
