//! Reads a JWK Set. One bad entry costs only itself.

use serde_json::Value;

use crate::key::jwk::{Jwk, parse_object};
use crate::key::{Key, KeyOptions, Kind};
use crate::{Error, Result};

pub const MAX_KEYS: usize = 4096;
pub const MAX_BYTES: usize = 8 * 1024 * 1024;
/// A value takes far more memory parsed than as text, so values have a bound of their own.
const MAX_VALUES: usize = 32 * MAX_KEYS;

pub struct Entry {
    pub kid: Option<String>,
    /// Microsoft Entra's member: the one issuer that the key may sign for.
    pub issuer: Option<String>,
    /// A public key that verifies, or why the entry is skipped.
    pub key: Result<Key>,
}

pub fn read(bytes: &[u8]) -> Result<Vec<Entry>> {
    if bytes.len() > MAX_BYTES {
        return Err(Error::key(format!("the key set is {} bytes long; the limit is {MAX_BYTES}", bytes.len())));
    }
    if memchr::memchr3_iter(b',', b'{', b'[', bytes).nth(MAX_VALUES).is_some() {
        return Err(Error::key(format!("the key set has too many JSON values; the limit is {MAX_VALUES}")));
    }
    let Some(Value::Array(entries)) = parse_object(bytes, "the key set")?.remove("keys") else {
        return Err(Error::key("the key set has no list named \"keys\" (a single JWK goes to addKey)"));
    };
    if entries.len() > MAX_KEYS {
        return Err(Error::key(format!("the key set has {} entries; the limit is {MAX_KEYS}", entries.len())));
    }
    Ok(entries.into_iter().map(read_entry).collect())
}

fn read_entry(entry: Value) -> Entry {
    let Value::Object(members) = entry else {
        return Entry { kid: None, issuer: None, key: Err(Error::key("the entry is not an object")) };
    };
    let jwk = Jwk(members);
    let issuer = jwk.text("issuer");
    // A restriction that cannot be read must not be dropped.
    let key = issuer.clone().and_then(|_| read_key(&jwk));
    Entry { kid: jwk.kid().unwrap_or_default(), issuer: issuer.unwrap_or_default().map(String::from), key }
}

fn read_key(jwk: &Jwk) -> Result<Key> {
    // Whoever has read the set could sign with such a key.
    if jwk.has_private_part() {
        return Err(Error::key("the entry holds a secret or a private key, which a key set must never carry"));
    }
    let key = Key::admit(jwk.read()?, &KeyOptions::new(Kind::Public))?;
    if key.verifies() == 0 {
        return Err(Error::key("the entry is a key for encryption, not for signatures"));
    }
    Ok(key)
}
