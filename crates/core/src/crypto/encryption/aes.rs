//! AES in the modes that JOSE and Fernet use. The length of the key picks the variant.

use aes_kw::{KeyInit, KwAes192};
use aws_lc_rs::cipher::{self, DecryptionContext, EncryptionContext, UnboundCipherKey};
use aws_lc_rs::key_wrap::{self, AesKek, KeyWrap};

use super::{Secret, blank};

pub const BLOCK_BYTES: usize = 16;
pub const GCM_IV_BYTES: usize = 12;
pub const GCM_TAG_BYTES: usize = 16;
/// What key wrap adds to a key.
const WRAP_BYTES: usize = 8;

/// Evaluates `$body` with `$aead` naming the library that has AES-GCM for `$key`: `ring` lacks 192 bits.
macro_rules! with_gcm {
    ($key:expr, |$aead:ident, $cipher:ident| $body:expr) => {
        match $key.len() {
            16 => with_gcm!(@ ring, AES_128_GCM, $key, $aead, $cipher, $body),
            24 => with_gcm!(@ aws_lc_rs, AES_192_GCM, $key, $aead, $cipher, $body),
            32 => with_gcm!(@ ring, AES_256_GCM, $key, $aead, $cipher, $body),
            _ => None,
        }
    };
    (@ $library:ident, $variant:ident, $key:expr, $aead:ident, $cipher:ident, $body:expr) => {{
        use $library::aead as $aead;
        let $cipher = $aead::LessSafeKey::new($aead::UnboundKey::new(&$aead::$variant, $key).ok()?);
        $body
    }};
}

/// Encrypts `data` in place and returns the tag. `iv` must never repeat under `key`.
pub fn gcm_seal(key: &[u8], iv: &[u8], aad: &[u8], data: &mut [u8]) -> Option<Vec<u8>> {
    with_gcm!(key, |aead, cipher| {
        let nonce = aead::Nonce::try_assume_unique_for_key(iv).ok()?;
        Some(cipher.seal_in_place_separate_tag(nonce, aead::Aad::from(aad), data).ok()?.as_ref().to_vec())
    })
}

pub fn gcm_open(key: &[u8], iv: &[u8], aad: &[u8], ciphertext: &[u8], tag: &[u8]) -> Option<Vec<u8>> {
    // Else bytes could move between the ciphertext and the tag, which are joined below.
    if tag.len() != GCM_TAG_BYTES {
        return None;
    }
    let mut data = [ciphertext, tag].concat();
    with_gcm!(key, |aead, cipher| {
        let nonce = aead::Nonce::try_assume_unique_for_key(iv).ok()?;
        cipher.open_in_place(nonce, aead::Aad::from(aad), &mut data).ok().map(|_| ())
    })?;
    data.truncate(ciphertext.len());
    Some(data)
}

fn block_key(key: &[u8]) -> Option<UnboundCipherKey> {
    let variant = match key.len() {
        16 => &cipher::AES_128,
        24 => &cipher::AES_192,
        32 => &cipher::AES_256,
        _ => return None,
    };
    UnboundCipherKey::new(variant, key).ok()
}

/// CBC with PKCS #7 padding.
pub fn cbc_encrypt(key: &[u8], iv: &[u8], plaintext: &[u8]) -> Option<Vec<u8>> {
    // Room for the padding, so that growing leaves no copy of the plaintext behind.
    let mut data = Vec::with_capacity(plaintext.len() + BLOCK_BYTES);
    data.extend_from_slice(plaintext);
    let context = EncryptionContext::Iv128(iv.try_into().ok()?);
    cipher::PaddedBlockEncryptingKey::cbc_pkcs7(block_key(key)?).ok()?.less_safe_encrypt(&mut data, context).ok()?;
    Some(data)
}

/// Unpadding is not constant-time: call this only once a MAC over `iv` and `ciphertext` holds.
pub fn cbc_decrypt(key: &[u8], iv: &[u8], ciphertext: &[u8]) -> Option<Vec<u8>> {
    if !ciphertext.len().is_multiple_of(BLOCK_BYTES) {
        return None;
    }
    let mut data = ciphertext.to_vec();
    let context = DecryptionContext::Iv128(iv.try_into().ok()?);
    let length =
        cipher::PaddedBlockDecryptingKey::cbc_pkcs7(block_key(key)?).ok()?.decrypt(&mut data, context).ok()?.len();
    data.truncate(length);
    Some(data)
}

fn wrapping_key(key: &[u8]) -> Option<AesKek> {
    AesKek::new(if key.len() == 16 { &key_wrap::AES_128 } else { &key_wrap::AES_256 }, key).ok()
}

/// RFC 3394 key wrap. `aws-lc-rs` lacks 192 bits, so those are RustCrypto's.
pub fn wrap(key: &[u8], content_key: &[u8]) -> Option<Vec<u8>> {
    let mut wrapped = vec![0; content_key.len() + WRAP_BYTES];
    match KwAes192::new_from_slice(key) {
        Ok(aes192) => aes192.wrap_key(content_key, &mut wrapped).ok()?,
        Err(_) => wrapping_key(key)?.wrap(content_key, &mut wrapped).ok()?,
    };
    Some(wrapped)
}

pub fn unwrap(key: &[u8], wrapped: &[u8]) -> Option<Secret> {
    let mut content_key = blank(wrapped.len().checked_sub(WRAP_BYTES)?);
    match KwAes192::new_from_slice(key) {
        Ok(aes192) => aes192.unwrap_key(wrapped, &mut content_key).ok()?,
        Err(_) => wrapping_key(key)?.unwrap(wrapped, &mut content_key).ok()?,
    };
    Some(content_key)
}
