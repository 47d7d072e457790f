//! PBES2 (RFC 7518, section 4.8).

use std::num::NonZeroU32;
use std::ops::RangeInclusive;

use serde_json::Value;

use super::header;
use crate::algorithm::Hash;
use crate::crypto::encryption::{Secret, derive, random};
use crate::jws::document::Joined;
use crate::{Code, Error, Result, base64url};

/// The `p2c` that is written, and the most that is read, unless the caller says otherwise. Anyone can send a token,
/// so this is also the work that a stranger can cause.
pub const DEFAULT_ITERATIONS: u32 = 10_000;

const SALT_BYTES_WRITTEN: usize = 16;
const SALT_BYTES_READ: RangeInclusive<usize> = 8..=1024;

/// Turns a password into a wrapping key for one algorithm.
pub(super) struct Stretch<'a> {
    pub algorithm: &'static str,
    pub hash: Hash,
    pub length: usize,
    pub password: &'a [u8],
}

impl Stretch<'_> {
    /// Derives a key under a new salt. Returns the `p2s` and `p2c` members too, each after a comma.
    pub fn send(&self, iterations: u32) -> Option<(Secret, String)> {
        let salt = random(SALT_BYTES_WRITTEN).ok()?;
        let parameters = format!(r#","p2s":"{}","p2c":{iterations}"#, base64url::encode(&salt));
        Some((self.derive(&salt, NonZeroU32::new(iterations)?), parameters))
    }

    /// Derives the sender's key, having first checked what that will cost.
    pub fn receive(&self, members: &Joined, max_iterations: u32) -> Result<Secret> {
        let iterations = iterations(members, max_iterations)?;
        let salt = header::bytes(members, "p2s")?;
        if !SALT_BYTES_READ.contains(&salt.len()) {
            let (found, least, most) = (salt.len(), SALT_BYTES_READ.start(), SALT_BYTES_READ.end());
            return Err(Error::malformed(format_args!("\"p2s\" has {found} bytes, expected {least} to {most}")));
        }
        Ok(self.derive(&salt, iterations))
    }

    fn derive(&self, salt: &[u8], iterations: NonZeroU32) -> Secret {
        let salt = [self.algorithm.as_bytes(), &[0], salt].concat();
        derive::pbkdf2(self.hash, self.password, &salt, iterations, self.length)
    }
}

/// The rounds that a header asks for, if they are allowed.
pub(super) fn iterations(members: &Joined, max_iterations: u32) -> Result<NonZeroU32> {
    let count = members.get("p2c").and_then(Value::as_u64).filter(|count| *count > 0);
    let count = count.ok_or_else(|| Error::malformed("the header has no \"p2c\" that is a positive integer"))?;
    let allowed = u32::try_from(count).ok().filter(|count| *count <= max_iterations).and_then(NonZeroU32::new);
    allowed.ok_or_else(|| {
        let message = format!("the token asks for {count} rounds (p2c), and maxIterations is {max_iterations}");
        Error::new(Code::AlgorithmNotAllowed, message)
    })
}
