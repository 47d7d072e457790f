//! What the recipient lets a token ask for.

use super::header::Header;
use super::{DEFAULT_ITERATIONS, Encryption, Management};
use crate::{Code, Error, Result};

/// A forged message costs a private-key operation for each of its recipients.
pub const MAX_RECIPIENTS: usize = 16;

/// The most work that a token can ask for, and the algorithms that it may use.
#[derive(Clone, Copy, Debug)]
pub struct Caps {
    /// Of `p2c`.
    pub iterations: u32,
    /// Of what compressed content inflates to.
    pub inflated_bytes: usize,
    /// A bit for each row of [`Management::ALL`]. It narrows what the key allows.
    pub managements: u32,
    /// A bit for each row of [`Encryption::ALL`], likewise.
    pub encryptions: u32,
}

impl Default for Caps {
    fn default() -> Self {
        Self { iterations: DEFAULT_ITERATIONS, inflated_bytes: 256 * 1024, managements: !0, encryptions: !0 }
    }
}

impl Caps {
    pub(super) fn check_algorithms(self, header: &Header) -> Result<()> {
        check_among(header.management.name, &Management::ALL.map(|it| it.name), self.managements, "keyAlgorithms")?;
        check_among(header.encryption.name, &Encryption::ALL.map(|it| it.name), self.encryptions, "contentAlgorithms")
    }
}

fn check_among(name: &str, names: &[&str], set: u32, option: &str) -> Result<()> {
    let allowed = || names.iter().enumerate().filter(|(place, _)| set >> place & 1 == 1).map(|(_, name)| *name);
    if allowed().any(|allowed| allowed == name) {
        return Ok(());
    }
    let allowed = allowed().collect::<Vec<_>>().join(", ");
    let message = format!("the token is encrypted with {name}, and the {option} option allows only {allowed}");
    Err(Error::new(Code::AlgorithmNotAllowed, message))
}
