//! Writes a JWE as JSON (RFC 7516, section 7.2). `enc` is protected; `alg` and its parameters go with each recipient.

use super::choice::choose;
use super::content_key::{self, Sent};
use super::header::{self, Members};
use super::{DEFAULT_ITERATIONS, MAX_RECIPIENTS, encryption_failed};
use crate::error::quote;
use crate::key::Key;
use crate::{Error, Result, base64url};

/// One who can decrypt the message.
pub struct Recipient<'a> {
    pub key: &'a Key,
    pub alg: Option<&'a str>,
    /// More members for the recipient's own header, as a JSON object, or nothing.
    pub header: &'a [u8],
}

/// What the recipients share. Headers are JSON objects, or nothing.
#[derive(Default)]
pub struct JsonChoices<'a> {
    pub enc: Option<&'a str>,
    /// The `p2c` of each recipient under PBES2.
    pub iterations: Option<u32>,
    pub protected: &'a [u8],
    pub unprotected: &'a [u8],
    /// Authenticated, and not encrypted.
    pub aad: &'a [u8],
    pub flattened: bool,
}

/// Returns the message as JSON text.
pub fn encrypt_json(recipients: &[Recipient], plaintext: &[u8], choices: &JsonChoices) -> Result<String> {
    let most = if choices.flattened { 1 } else { MAX_RECIPIENTS };
    let choose = |it: &Recipient| choose(it.key, it.alg, choices.enc, recipients.len() > 1);
    let pairings = recipients.iter().map(choose).collect::<Result<Vec<_>>>()?;
    // Only `dir`, which stands alone, has a default `enc` of its own.
    let Some(&(_, encryption)) = pairings.first().filter(|_| recipients.len() <= most) else {
        return Err(Error::option(format!("this form has 1 to {most} recipients, found {}", recipients.len())));
    };
    if choices.iterations.is_some() && !pairings.iter().any(|(management, _)| management.is_password()) {
        return Err(Error::option("iterations is for PBES2, which no recipient uses"));
    }
    let (protected, unprotected) = (header::read_extra(choices.protected)?, header::read_extra(choices.unprotected)?);
    check_apart(&protected, &unprotected)?;

    let iterations = choices.iterations.unwrap_or(DEFAULT_ITERATIONS);
    let (mut shared_key, mut entries) = (None, Vec::new());
    for (recipient, (management, _)) in recipients.iter().zip(pairings) {
        let own = header::read_extra(recipient.header)?;
        check_apart(&protected, &own).and(check_apart(&unprotected, &own))?;
        let sent = content_key::send(recipient.key, (management, encryption), iterations, shared_key.as_ref());
        let Sent { content_key, encrypted_key, parameters } = sent.ok_or_else(encryption_failed)?;
        let own = header::write(format_args!(r#""alg":"{}"{parameters}"#, management.name), recipient.header);
        entries.push(format!(
            r#""header":{}{}"#,
            String::from_utf8_lossy(&own),
            member("encrypted_key", &encrypted_key)
        ));
        shared_key = Some(content_key);
    }

    let encoded = base64url::encode(&header::write(format_args!(r#""enc":"{}""#, encryption.name), choices.protected));
    let aad = if choices.aad.is_empty() { String::new() } else { format!(".{}", base64url::encode(choices.aad)) };
    let sealed = shared_key.and_then(|key| encryption.seal(&key, format!("{encoded}{aad}").as_bytes(), plaintext));
    let sealed = sealed.ok_or_else(encryption_failed)?;

    let mut message = format!(r#"{{"protected":"{encoded}""#);
    if !unprotected.is_empty() {
        message += &format!(r#","unprotected":{}"#, String::from_utf8_lossy(choices.unprotected));
    }
    let entries = entries.join("},{");
    message += &if choices.flattened { format!(",{entries}") } else { format!(r#","recipients":[{{{entries}}}]"#) };
    message += &(member("aad", choices.aad) + &member("iv", &sealed.iv));
    message += &format!(r#","ciphertext":"{}"{}}}"#, base64url::encode(&sealed.ciphertext), member("tag", &sealed.tag));
    Ok(message)
}

/// A member after a comma. One that would be empty is left out.
fn member(name: &str, bytes: &[u8]) -> String {
    if bytes.is_empty() { String::new() } else { format!(r#","{name}":"{}""#, base64url::encode(bytes)) }
}

fn check_apart(one: &Members, other: &Members) -> Result<()> {
    let twice = |name: &String| Error::option(format!("{} is in more than one header; give it once", quote(name)));
    other.keys().find(|name| one.contains_key(*name)).map_or(Ok(()), |name| Err(twice(name)))
}
