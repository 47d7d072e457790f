//! One signature of a message, and the extensions that its header asks for.

use std::collections::BTreeSet;

use serde_json::Value;

use super::document::{Members, Protected};
use super::header::read_alg;
use crate::error::quote;
use crate::{Error, Result};

/// A signature whose headers are well formed. Nothing in it is to be trusted yet.
pub struct Signature {
    /// The protected header in base64url, as it is signed. Empty when there is none.
    pub protected: String,
    /// The unprotected header as JSON.
    pub unprotected: String,
    pub bytes: Vec<u8>,
    /// The names in `crit`, apart from `b64`. The signature counts only for a caller who understands them all.
    pub extensions: Vec<String>,
    /// Whether the payload is in base64url (RFC 7797).
    pub(super) encodes_payload: bool,
}

impl Signature {
    pub(super) fn new(protected: Protected, unprotected: Members, bytes: Vec<u8>) -> Result<Self> {
        read_alg(&protected.join(&unprotected, &["crit", "b64"])?)?;
        let mut critical = read_critical(&protected.members)?;
        let declared = critical.remove("b64");
        let encodes_payload = match protected.members.get("b64") {
            None | Some(Value::Bool(true)) => true,
            Some(Value::Bool(false)) if declared => false,
            // A reader that does not know `b64` would take another payload from the same signature (RFC 7797, 8).
            Some(Value::Bool(false)) => return Err(Error::malformed("the header has \"b64\", and \"crit\" lacks it")),
            Some(_) => return Err(Error::malformed("the header's \"b64\" is not true or false")),
        };
        let extensions = critical.into_iter().map(String::from).collect();
        let unprotected = Value::Object(unprotected).to_string();
        Ok(Self { protected: protected.encoded, unprotected, bytes, extensions, encodes_payload })
    }
}

/// RFC 7515, section 4.1.11. What must be understood must also be signed, or anyone could change it.
fn read_critical(protected: &Members) -> Result<BTreeSet<&str>> {
    let Some(crit) = protected.get("crit") else { return Ok(BTreeSet::new()) };
    let list = crit.as_array().map_or(&[][..], Vec::as_slice);
    let names: BTreeSet<_> = list.iter().filter_map(Value::as_str).collect();
    if names.is_empty() || names.len() != list.len() {
        return Err(Error::malformed("the header's \"crit\" is not a list of one or more names, each once"));
    }
    match names.iter().find(|name| !protected.contains_key(**name)) {
        Some(name) => {
            Err(Error::malformed(format_args!("\"crit\" names {}, which the protected header lacks", quote(name))))
        }
        None => Ok(names),
    }
}
