//! ECDH-ES (RFC 7518, section 4.6, and RFC 8037, section 3.2).

use serde_json::Value;

use super::header::{self, Members};
use crate::crypto::encryption::{Secret, derive, public_key};
use crate::jws::document::Joined;
use crate::key::{Curve, CurveKey};
use crate::{Error, Result, base64url};

/// The first byte of an uncompressed SEC 1 point.
const UNCOMPRESSED: u8 = 4;

/// The key to derive: the algorithm that it is for, and its length.
pub(super) type Target = (&'static str, usize);

/// Derives a key for `recipient`. Returns the `epk` member too, after a comma.
pub(super) fn send(recipient: &CurveKey, target: Target) -> Option<(Secret, String)> {
    let (shared, point) = public_key::agree_as_sender(recipient)?;
    let curve = recipient.curve();
    let coordinates = if curve.is_nist() {
        let (x, y) = point.get(1..)?.split_at_checked(curve.bytes())?;
        format!(r#""x":"{}","y":"{}""#, base64url::encode(x), base64url::encode(y))
    } else {
        format!(r#""x":"{}""#, base64url::encode(&point))
    };
    let epk = format!(r#","epk":{{"kty":"{}","crv":"{}",{coordinates}}}"#, key_type(curve), curve.name());
    Some((derive_key(&shared, target, &[], &[])?, epk))
}

/// Derives the sender's key, or `None` if `epk` is not a good point on the curve of `own`.
pub(super) fn receive(own: &CurveKey, target: Target, members: &Joined) -> Result<Option<Secret>> {
    let Some(Value::Object(epk)) = members.get("epk") else {
        return Err(Error::malformed("the header has no \"epk\" that is an object"));
    };
    let party = |name| if members.contains_key(name) { header::bytes(members, name) } else { Ok(Vec::new()) };
    let (sender, recipient) = (party("apu")?, party("apv")?);
    let shared = read_point(epk, own.curve()).and_then(|point| public_key::agree_as_recipient(own, &point));
    Ok(shared.and_then(|shared| derive_key(&shared, target, &sender, &recipient)))
}

fn key_type(curve: Curve) -> &'static str {
    if curve.is_nist() { "EC" } else { "OKP" }
}

/// The curve is always that of our key: the header can only agree with it.
fn read_point(epk: &Members, curve: Curve) -> Option<Vec<u8>> {
    if epk.get("kty")? != key_type(curve) || epk.get("crv")? != curve.name() {
        return None;
    }
    let coordinate = |name| header::bytes(&epk.into(), name).ok().filter(|bytes| bytes.len() == curve.bytes());
    if curve.is_nist() {
        Some([vec![UNCOMPRESSED], coordinate("x")?, coordinate("y")?].concat())
    } else {
        coordinate("x")
    }
}

fn derive_key(shared: &[u8], (algorithm, length): Target, sender: &[u8], recipient: &[u8]) -> Option<Secret> {
    let mut other_info = Vec::new();
    for field in [algorithm.as_bytes(), sender, recipient] {
        other_info.extend(u32::try_from(field.len()).ok()?.to_be_bytes());
        other_info.extend(field);
    }
    other_info.extend(u32::try_from(length * 8).ok()?.to_be_bytes());
    derive::concat_kdf(shared, &other_info, length)
}
