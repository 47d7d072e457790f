//! Gets the content key from the sender to the recipient, in each mode of key management.

use super::algorithm::Mode;
use super::header::{self, Header};
use super::password::Stretch;
use super::{Encryption, Management, agreement};
use crate::crypto::encryption::{Secret, aes, public_key, random};
use crate::key::{Key, Material};
use crate::{Result, base64url};

/// A content key, and what the token must carry for the recipient to find it.
pub(super) struct Sent {
    pub content_key: Secret,
    pub encrypted_key: Vec<u8>,
    /// Header members, each after a comma.
    pub parameters: String,
}

/// The caller has checked that the pairing fits `key`. `shared` is the content key that an earlier recipient was sent.
pub(super) fn send(
    key: &Key,
    (management, encryption): (Management, Encryption),
    iterations: u32,
    shared: Option<&Secret>,
) -> Option<Sent> {
    let direct = |(content_key, parameters)| {
        shared.is_none().then_some(Sent { content_key, encrypted_key: Vec::new(), parameters })
    };
    let content_key = || shared.cloned().or_else(|| random(encryption.key_bytes).ok());
    let wrapped = |wrapping_key: &[u8], parameters| {
        let content_key = content_key()?;
        Some(Sent { encrypted_key: aes::wrap(wrapping_key, &content_key)?, content_key, parameters })
    };
    match (management.mode, key.material()) {
        (Mode::Direct, Material::Secret(secret)) => direct((Secret::new(secret.bytes().to_vec()), String::new())),
        (Mode::KeyWrap(_), Material::Secret(secret)) => wrapped(secret.bytes(), String::new()),
        (Mode::GcmKeyWrap(_), Material::Secret(secret)) => {
            let (content_key, iv) = (content_key()?, random(aes::GCM_IV_BYTES).ok()?);
            let mut encrypted_key = content_key.clone();
            let tag = aes::gcm_seal(secret.bytes(), &iv, &[], &mut encrypted_key)?;
            let parameters = format!(r#","iv":"{}","tag":"{}""#, base64url::encode(&iv), base64url::encode(&tag));
            Some(Sent { content_key, encrypted_key: encrypted_key.to_vec(), parameters })
        }
        (Mode::Password(hash, length), Material::Secret(secret)) => {
            let stretch = Stretch { algorithm: management.name, hash, length, password: secret.bytes() };
            stretch.send(iterations).and_then(|(wrapping_key, parameters)| wrapped(&wrapping_key, parameters))
        }
        (Mode::RsaOaep(hash), Material::Rsa(rsa)) => {
            let content_key = content_key()?;
            let encrypted_key = public_key::oaep_encrypt(rsa, hash, &content_key)?;
            Some(Sent { content_key, encrypted_key, parameters: String::new() })
        }
        (Mode::Agreement(None), Material::Curve(recipient)) => {
            agreement::send(recipient, (encryption.name, encryption.key_bytes)).and_then(direct)
        }
        (Mode::Agreement(Some(length)), Material::Curve(recipient)) => {
            let (wrapping_key, parameters) = agreement::send(recipient, (management.name, length))?;
            wrapped(&wrapping_key, parameters)
        }
        _ => None,
    }
}

/// Recovers the content key. An error is about the header alone, which its sender knows already; whatever depends on
/// `key` is `None`. The caller has checked that the header's pairing fits `key`.
pub(super) fn receive(key: &Key, header: &Header, encrypted_key: &[u8], max_iterations: u32) -> Result<Option<Secret>> {
    let Header { management, encryption, members, .. } = header;
    Ok(match (management.mode, key.material()) {
        // No tag covers the encrypted key, so where there is none, anything in its place would be a second spelling.
        (Mode::Direct | Mode::Agreement(None), _) if !encrypted_key.is_empty() => None,
        (Mode::Direct, Material::Secret(secret)) => Some(Secret::new(secret.bytes().to_vec())),
        (Mode::KeyWrap(_), Material::Secret(secret)) => aes::unwrap(secret.bytes(), encrypted_key),
        (Mode::GcmKeyWrap(_), Material::Secret(secret)) => {
            let (iv, tag) = (header::bytes(members, "iv")?, header::bytes(members, "tag")?);
            aes::gcm_open(secret.bytes(), &iv, &[], encrypted_key, &tag).map(Secret::new)
        }
        (Mode::Password(hash, length), Material::Secret(secret)) => {
            let stretch = Stretch { algorithm: management.name, hash, length, password: secret.bytes() };
            aes::unwrap(&stretch.receive(members, max_iterations)?, encrypted_key)
        }
        (Mode::RsaOaep(hash), Material::Rsa(rsa)) => {
            // Bad padding or a bad length goes on with a random key, to fail at the tag like all else (RFC 7516, 11.5).
            let stand_in = random(encryption.key_bytes)?;
            let content_key = public_key::oaep_decrypt(rsa, hash, encrypted_key);
            Some(content_key.filter(|content_key| content_key.len() == stand_in.len()).unwrap_or(stand_in))
        }
        (Mode::Agreement(None), Material::Curve(own)) => {
            agreement::receive(own, (encryption.name, encryption.key_bytes), members)?
        }
        (Mode::Agreement(Some(length)), Material::Curve(own)) => {
            let wrapping_key = agreement::receive(own, (management.name, length), members)?;
            wrapping_key.and_then(|wrapping_key| aes::unwrap(&wrapping_key, encrypted_key))
        }
        _ => None,
    })
}
