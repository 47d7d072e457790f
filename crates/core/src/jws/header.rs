//! The protected header of a JWS.

use serde_json::Value;

use super::document::Joined;
use super::segments::{Segments, decode};
use crate::{Error, Result, json};

/// A header that is well formed. Nothing in it is to be trusted yet.
pub struct Header {
    /// As the token spells it, which may be no algorithm of ours.
    pub alg: String,
    pub json: String,
}

impl Header {
    /// Reads the header, whatever extensions it uses.
    pub fn decode(token: &[u8]) -> Result<Self> {
        Self::parse(token).map(|(header, _)| header)
    }

    /// Reads the header of a token that is to be verified.
    pub fn read(token: &[u8]) -> Result<Self> {
        match Self::parse(token)? {
            (header, None) => Ok(header),
            (_, Some(name)) => Err(Error::malformed(format_args!(
                "the header has \"{name}\", which asks for an extension that is not supported"
            ))),
        }
    }

    /// Also returns the member that would change how the token must be processed, if there is one.
    fn parse(token: &[u8]) -> Result<(Self, Option<&'static str>)> {
        let bytes = decode(token, Segments::split(token)?.header, "header")?;
        let members = json::read_members(&bytes, "header")?;
        let alg = read_alg(&Joined::from(&members))?.to_owned();
        // A JWT has no extension, so every `crit` names an unknown one or is itself invalid (RFC 7515, 4.1.11).
        let extension = match members.get("b64") {
            _ if members.contains_key("crit") => Some("crit"),
            None | Some(Value::Bool(true)) => None,
            Some(_) => Some("b64"),
        };
        let json = String::from_utf8(bytes).map_err(|_| Error::malformed("the header is not UTF-8"))?;
        Ok((Self { alg, json }, extension))
    }
}

/// The `alg` of a header whose common members have their types.
pub(super) fn read_alg<'a>(members: &Joined<'a>) -> Result<&'a str> {
    let Some(Value::String(alg)) = members.get("alg") else {
        return Err(Error::malformed("the header has no \"alg\" that is a string"));
    };
    match ["kid", "typ", "cty"].into_iter().find(|name| members.get(name).is_some_and(|value| !value.is_string())) {
        Some(name) => Err(Error::malformed(format_args!("the header's \"{name}\" is not a string"))),
        None => Ok(alg),
    }
}
