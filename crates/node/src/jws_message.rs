//! Takes apart a JWS in any form. Its signatures are checked by `verifySignature`.

use ferrojwt_core::jws::{self, Message, Signature};
use napi_derive::napi;

use crate::error::{Result, to_js};
use crate::text::Bytes;

#[napi]
pub const MAX_SIGNATURES: u32 = jws::MAX_SIGNATURES as u32;

#[napi(object, object_from_js = false)]
pub struct SignatureParts {
    /// In base64url, or empty.
    pub protected: String,
    /// As JSON.
    pub unprotected: String,
    pub bytes: Bytes,
    /// The names in `crit` that are the caller's to understand.
    pub extensions: Vec<String>,
}

#[napi(object, object_from_js = false)]
pub struct MessageParts {
    pub payload: Bytes,
    /// What each signature covers, after its protected header and a dot.
    pub covered: Bytes,
    pub signatures: Vec<SignatureParts>,
}

/// Nothing in the result is verified.
#[napi(catch_unwind)]
pub fn read_jws(message: &[u8], is_json: bool, detached: Option<&[u8]>) -> Result<MessageParts> {
    let read = if is_json { Message::from_json } else { Message::from_compact };
    let Message { payload, covered, signatures } = read(message, detached).map_err(to_js)?;
    let parts = |Signature { protected, unprotected, bytes, extensions, .. }| SignatureParts {
        protected,
        unprotected,
        bytes: Bytes(bytes),
        extensions,
    };
    let signatures = signatures.into_iter().map(parts).collect();
    Ok(MessageParts { payload: Bytes(payload), covered: Bytes(covered), signatures })
}
