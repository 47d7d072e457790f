//! Reads a compact JWE.

use super::content::Sealed;
use super::header::Header;
use super::open::{check_keys, fitting, open};
use super::{Caps, decryption_failed};
use crate::key::Key;
use crate::{Error, Result, base64url, json, jws};

/// Decrypts with the first of `keys` that can. `token` may be any bytes.
pub fn decrypt(keys: &[&Key], token: &[u8], caps: Caps) -> Result<Vec<u8>> {
    let parts = split(token)?;
    let decode = |at: usize, name| base64url::decode(parts[at]).ok_or_else(|| jws::explain(token, Some(name)));
    let members = json::read_members(&decode(0, "header")?, "header")?;
    let header = Header::new((&members).into())?;
    let encrypted_key = decode(1, "encrypted key")?;
    let sealed = Sealed { iv: decode(2, "IV")?, ciphertext: decode(3, "ciphertext")?, tag: decode(4, "tag")? };
    check_keys(keys)?;
    for key in fitting(keys, &header, caps)? {
        if let Some(plaintext) = open(key, &header, &encrypted_key, parts[0], &sealed, caps)? {
            return Ok(plaintext);
        }
    }
    Err(decryption_failed())
}

fn split(token: &[u8]) -> Result<[&[u8]; 5]> {
    let mut dots = memchr::memchr_iter(b'.', token);
    if let [Some(a), Some(b), Some(c), Some(d), None] = std::array::from_fn(|_| dots.next()) {
        return Ok([&token[..a], &token[a + 1..b], &token[b + 1..c], &token[c + 1..d], &token[d + 1..]]);
    }
    Err(match memchr::memchr_iter(b'.', token).count() + 1 {
        _ if token.starts_with(b"{") => {
            Error::malformed("found JSON, expected the compact form of a JWE; use decryptJweJson")
        }
        3 => Error::malformed("found three parts, so it is signed and not encrypted; use verify"),
        1 => Error::malformed("found no dots, expected the five parts of a JWE"),
        parts => Error::malformed(format_args!("found {parts} parts, expected the five of a JWE")),
    })
}
