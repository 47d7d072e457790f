//! Reads a JWE in the general or the flattened JSON serialization (RFC 7516, section 7.2).

use serde_json::Value;

use super::content::Sealed;
use super::header::{Header, Members};
use super::open::{check_keys, fitting, open};
use super::{Caps, MAX_RECIPIENTS, decryption_failed, password};
use crate::jws::document::{self, Joined, Object};
use crate::key::Key;
use crate::{Code, Error, Result};

/// A whole message may ask a password for this many times the rounds that one recipient may.
const PASSWORD_SHARES: u64 = 4;
const MUST_PROTECT: [&str; 2] = ["crit", "zip"];

/// What a key opened.
pub struct Decrypted {
    pub plaintext: Vec<u8>,
    /// The protected header in base64url. Empty when there is none.
    pub protected: String,
    /// The shared unprotected header and that of the recipient that was opened, as one JSON object.
    pub unprotected: String,
    pub aad: Option<Vec<u8>>,
}

/// What a message holds for one recipient.
struct Recipient {
    header: Members,
    encrypted_key: Vec<u8>,
}

/// A recipient that some of the caller's keys could be.
struct Candidate<'a> {
    header: Header<'a>,
    recipient: &'a Recipient,
    keys: Vec<&'a Key>,
    /// What it costs a password.
    rounds: u32,
}

/// Decrypts for the first recipient that one of `keys` is. `text` may be any bytes.
pub fn decrypt_json(keys: &[&Key], text: &[u8], caps: Caps) -> Result<Decrypted> {
    let mut message = Object::parse(text)?;
    let entries = message.entries("recipients", &["header", "encrypted_key"], MAX_RECIPIENTS)?;
    let ciphertext = message.required_bytes("ciphertext")?;
    let sealed = Sealed { ciphertext, iv: message.required_bytes("iv")?, tag: message.required_bytes("tag")? };
    let (protected, shared) = (message.protected()?, message.header("unprotected")?);
    let encoded_aad = message.text("aad")?;
    let aad = encoded_aad.as_ref().map(|text| document::decode(text.as_bytes(), "aad")).transpose()?;
    let covered = encoded_aad.map_or_else(|| protected.encoded.clone(), |aad| format!("{}.{aad}", protected.encoded));
    check_keys(keys)?;

    let read = |mut entry: Object| {
        let encrypted_key = entry.bytes("encrypted_key")?.unwrap_or_default();
        Ok(Recipient { header: entry.header("header")?, encrypted_key })
    };
    let recipients = entries.into_iter().map(read).collect::<Result<Vec<_>>>()?;
    let (candidates, passed_over) = find_candidates(&recipients, &protected.join(&shared, &MUST_PROTECT)?, keys, caps)?;
    check_rounds(&candidates, caps)?;
    for Candidate { header, recipient, keys, .. } in &candidates {
        for key in keys {
            if let Some(plaintext) = open(key, header, &recipient.encrypted_key, covered.as_bytes(), &sealed, caps)? {
                let copy = |(name, value): (&String, &Value)| (name.clone(), value.clone());
                let unprotected = Value::Object(shared.iter().chain(&recipient.header).map(copy).collect()).to_string();
                return Ok(Decrypted { plaintext, protected: protected.encoded.clone(), unprotected, aad });
            }
        }
    }
    Err(passed_over.filter(|_| candidates.is_empty()).unwrap_or_else(decryption_failed))
}

/// Others may use algorithms that we or our keys do not. Those are passed over, and one of the reasons is returned.
fn find_candidates<'a>(
    recipients: &'a [Recipient],
    shared: &Joined<'a>,
    keys: &[&'a Key],
    caps: Caps,
) -> Result<(Vec<Candidate<'a>>, Option<Error>)> {
    let several = recipients.len() > 1;
    let (mut candidates, mut passed_over, mut enc) = (Vec::new(), None, None);
    for recipient in recipients {
        let members = shared.clone().with(&recipient.header, &MUST_PROTECT)?;
        if *enc.get_or_insert(members.get("enc")) != members.get("enc") {
            return Err(Error::malformed("the recipients do not agree on \"enc\""));
        }
        let candidate = Header::new(members).and_then(|header| {
            let management = header.management;
            if several && management.is_direct() {
                return Err(Error::malformed(format_args!("{} can have one recipient only", management.name)));
            }
            let keys = fitting(keys, &header, caps)?;
            let rounds = || password::iterations(&header.members, caps.iterations).map(u32::from);
            let rounds = if management.is_password() { rounds()? } else { 0 };
            Ok(Candidate { header, recipient, keys, rounds })
        });
        match candidate {
            Ok(candidate) => candidates.push(candidate),
            Err(error) if error.code == Code::AlgorithmNotAllowed => passed_over = passed_over.or(Some(error)),
            Err(error) => return Err(error),
        }
    }
    Ok((candidates, passed_over))
}

fn check_rounds(candidates: &[Candidate], caps: Caps) -> Result<()> {
    let asked: u64 = candidates.iter().map(|candidate| u64::from(candidate.rounds)).sum();
    let most = PASSWORD_SHARES * u64::from(caps.iterations);
    if asked <= most {
        return Ok(());
    }
    let message = format!(
        "the recipients ask for {asked} rounds (p2c) in all, and the most is {most}: {PASSWORD_SHARES} times maxIterations"
    );
    Err(Error::new(Code::AlgorithmNotAllowed, message))
}
