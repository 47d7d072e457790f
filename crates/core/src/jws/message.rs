//! A JWS in any form: compact or JSON, with its payload attached or detached, encoded or not.

use super::document::{self, Members, Object, Protected};
use super::segments::{Segments, decode, explain};
use super::signature::Signature;
use crate::{Error, Result, base64url};

/// A forged message costs a check for each of its signatures.
pub const MAX_SIGNATURES: usize = 16;

/// A JWS that is well formed. No signature has been checked yet.
pub struct Message {
    pub payload: Vec<u8>,
    /// The payload as it is signed. Each signature covers its protected header, a dot and this.
    pub covered: Vec<u8>,
    /// One or more.
    pub signatures: Vec<Signature>,
}

impl Message {
    /// Reads the compact form. `detached` is the payload, when it travels apart.
    pub fn from_compact(token: &[u8], detached: Option<&[u8]>) -> Result<Self> {
        let segments = Segments::split(token)?;
        let header = str::from_utf8(segments.header).ok().filter(|header| base64url::is_canonical(header.as_bytes()));
        let protected = Protected::decode(header.ok_or_else(|| explain(token, Some("header")))?.into())?;
        let signature = Signature::new(protected, Members::new(), decode(token, segments.signature, "signature")?)?;
        Self::new(vec![signature], Some(segments.payload), detached)
    }

    /// Reads the general or the flattened JSON serialization.
    pub fn from_json(text: &[u8], detached: Option<&[u8]>) -> Result<Self> {
        let mut message = Object::parse(text)?;
        let entries = message.entries("signatures", &["protected", "header", "signature"], MAX_SIGNATURES)?;
        let read = |mut entry: Object| {
            let bytes = entry.required_bytes("signature")?;
            Signature::new(entry.protected()?, entry.header("header")?, bytes)
        };
        let signatures = entries.into_iter().map(read).collect::<Result<_>>()?;
        Self::new(signatures, message.text("payload")?.as_ref().map(String::as_bytes), detached)
    }

    fn new(signatures: Vec<Signature>, attached: Option<&[u8]>, detached: Option<&[u8]>) -> Result<Self> {
        let encoded = signatures.iter().all(|signature| signature.encodes_payload);
        if signatures.iter().any(|signature| signature.encodes_payload != encoded) {
            return Err(Error::malformed("the signatures do not agree on \"b64\""));
        }
        let (payload, covered) = match (attached, detached) {
            (None, None) => return Err(Error::malformed("the payload is detached; give it as the option payload")),
            // Whichever of the two was checked, the caller might act on the other.
            (Some([_, ..]), Some(_)) => {
                return Err(Error::malformed("it has a payload of its own, and the option payload expects none"));
            }
            (_, Some(payload)) if encoded => (payload.to_vec(), base64url::encode(payload).into_bytes()),
            (Some(text), None) if encoded => (document::decode(text, "payload")?, text.to_vec()),
            (_, Some(payload)) | (Some(payload), None) => (payload.to_vec(), payload.to_vec()),
        };
        Ok(Self { payload, covered, signatures })
    }
}
