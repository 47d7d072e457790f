//! JWE (RFC 7516), compact and as JSON.

mod agreement;
mod algorithm;
mod caps;
mod choice;
mod content;
mod content_key;
mod decrypt;
mod decrypt_json;
mod encrypt;
mod encrypt_json;
mod header;
mod open;
mod password;

pub use algorithm::Management;
pub use caps::{Caps, MAX_RECIPIENTS};
pub use content::Encryption;
pub use decrypt::decrypt;
pub use decrypt_json::{Decrypted, decrypt_json};
pub use encrypt::{Choices, encrypt};
pub use encrypt_json::{JsonChoices, Recipient, encrypt_json};
pub use password::DEFAULT_ITERATIONS;

use crate::key::{Key, Kind};
use crate::{Code, Error};

/// The one error for every failure that depends on a key, so that none can serve as an oracle (RFC 7516, 11.5).
pub(crate) fn decryption_failed() -> Error {
    Error::new(Code::DecryptionFailed, "decryption failed: the token was changed, or made for another key")
}

pub(crate) fn encryption_failed() -> Error {
    Error::key("the key failed to encrypt")
}

/// Says why `key` can never do `action`, whatever the token.
fn unusable(key: &Key, action: &str) -> Error {
    let reason = match key.limits().pinned {
        Some(pinned) if pinned.signature.is_some() => format!(
            "it is for signing with {}; make a key for encryption, such as SecretKey.generate('dir') or \
             KeyPair.generate('ECDH-ES')",
            pinned.name
        ),
        Some(pinned) if pinned.name == "RSA1_5" => "it is for RSA1_5, which is never used".into(),
        _ if key.material().kind() == Kind::Public && action == "decrypt" => "that needs the private key".into(),
        _ => "its type, length, use or key_ops rule that out".into(),
    };
    Error::key(format!("{} cannot {action}: {reason}", key.material().describe()))
}
