//! The header of a JWE.

use serde_json::{Map, Value};

use super::{Encryption, Management};
use crate::error::quote;
use crate::jws::document::Joined;
use crate::{Code, Error, Result, base64url, json};

pub(super) type Members = Map<String, Value>;

/// Members that change how a token is decrypted, and so are not the caller's to write.
const RESERVED: [&str; 11] = ["alg", "enc", "zip", "crit", "epk", "apu", "apv", "iv", "tag", "p2s", "p2c"];
const STRINGS: [&str; 3] = ["kid", "typ", "cty"];

/// A header that is well formed and names algorithms of ours. Nothing in it is to be trusted yet.
pub(super) struct Header<'a> {
    pub management: Management,
    pub encryption: Encryption,
    pub deflated: bool,
    pub members: Joined<'a>,
}

impl<'a> Header<'a> {
    pub fn new(members: Joined<'a>) -> Result<Self> {
        let (alg, enc) = (string(&members, "alg")?, string(&members, "enc")?);
        let management = Management::from_name(alg).ok_or_else(|| never("algorithm", alg))?;
        let encryption = Encryption::from_name(enc).ok_or_else(|| never("content algorithm", enc))?;
        if let Some(name) = first_misfit(&members) {
            return Err(Error::malformed(format_args!("the header's \"{name}\" is not a string")));
        }
        // We implement no extension, so every `crit` names an unknown one or is itself invalid (RFC 7516, 4.1.13).
        if members.contains_key("crit") {
            return Err(Error::malformed("the header has \"crit\", which asks for an extension that is not supported"));
        }
        let deflated = members.contains_key("zip");
        if deflated && string(&members, "zip")? != "DEF" {
            return Err(never("compression", string(&members, "zip")?));
        }
        Ok(Self { management, encryption, deflated, members })
    }
}

fn never(what: &str, name: &str) -> Error {
    let advice = match name.starts_with("http://www.w3.org/") {
        true => ": that is a name from XML Encryption, and the sender must write JOSE's, such as A256KW or RSA-OAEP",
        false => "",
    };
    Error::new(Code::AlgorithmNotAllowed, format!("the token's {what} {} is never accepted{advice}", quote(name)))
}

fn first_misfit(members: &Joined) -> Option<&'static str> {
    STRINGS.into_iter().find(|name| members.get(name).is_some_and(|value| !value.is_string()))
}

pub(super) fn string<'a>(members: &Joined<'a>, name: &str) -> Result<&'a str> {
    let missing = || Error::malformed(format_args!("the header has no \"{name}\" that is a string"));
    members.get(name).and_then(Value::as_str).ok_or_else(missing)
}

pub(super) fn bytes(members: &Joined, name: &str) -> Result<Vec<u8>> {
    base64url::decode(string(members, name)?.as_bytes())
        .ok_or_else(|| Error::malformed(format_args!("the header's \"{name}\" is not base64url")))
}

/// Writes a header. `own` is one or more members of ours; `extra` is the caller's object, or empty.
pub(super) fn write(own: std::fmt::Arguments, extra: &[u8]) -> Vec<u8> {
    let mut json = format!("{{{own}").into_bytes();
    if let [b'{', members @ .., b'}'] = extra.trim_ascii()
        && !members.trim_ascii().is_empty()
    {
        json.push(b',');
        json.extend_from_slice(members);
    }
    json.push(b'}');
    json
}

/// Reads the caller's members, and refuses those with which the token could not be read.
pub(super) fn read_extra(extra: &[u8]) -> Result<Members> {
    if extra.is_empty() {
        return Ok(Members::new());
    }
    let members = json::read_members(extra, "header")
        .map_err(|_| Error::option("the header must be a JSON object of well-formed text, within the depth limit"))?;
    if let Some(name) = RESERVED.into_iter().find(|name| members.contains_key(*name)) {
        return Err(Error::option(format!("the header must not set \"{name}\", which belongs to the encryption")));
    }
    first_misfit(&Joined::from(&members))
        .map_or(Ok(members), |name| Err(Error::option(format!("the header's \"{name}\" must be a string"))))
}
