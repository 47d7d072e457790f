//! Writes a compact JWE. It never compresses, since a compressed length gives away what the plaintext repeats.

use super::choice::choose;
use super::{DEFAULT_ITERATIONS, content_key, encryption_failed, header};
use crate::key::Key;
use crate::{Error, Result, base64url};

/// How to encrypt. What is left out, the key decides.
#[derive(Default)]
pub struct Choices<'a> {
    pub alg: Option<&'a str>,
    pub enc: Option<&'a str>,
    /// The `p2c` of PBES2.
    pub iterations: Option<u32>,
    /// More header members as a JSON object, or nothing.
    pub header: &'a [u8],
}

/// Returns the token, which is ASCII.
pub fn encrypt(key: &Key, plaintext: &[u8], choices: &Choices) -> Result<Vec<u8>> {
    let (management, encryption) = choose(key, choices.alg, choices.enc, false)?;
    if choices.iterations.is_some() && !management.is_password() {
        return Err(Error::option(format!("iterations is for PBES2, and the algorithm is {}", management.name)));
    }
    header::read_extra(choices.header)?;
    let iterations = choices.iterations.unwrap_or(DEFAULT_ITERATIONS);
    let sent = content_key::send(key, (management, encryption), iterations, None).ok_or_else(encryption_failed)?;

    let (alg, enc, parameters) = (management.name, encryption.name, &sent.parameters);
    let header = header::write(format_args!(r#""alg":"{alg}","enc":"{enc}"{parameters}"#), choices.header);
    // Room for the IV, padding, tag and dots of any pairing.
    let room = header.len() + sent.encrypted_key.len() + plaintext.len() + 80;
    let mut token = Vec::with_capacity(base64url::encoded_length(room));
    base64url::append(&header, &mut token);
    let sealed = encryption.seal(&sent.content_key, &token, plaintext).ok_or_else(encryption_failed)?;
    for part in [sent.encrypted_key, sealed.iv, sealed.ciphertext, sealed.tag] {
        token.push(b'.');
        base64url::append(&part, &mut token);
    }
    Ok(token)
}
