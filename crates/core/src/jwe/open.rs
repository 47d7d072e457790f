//! The steps of decrypting that are the same in every serialization.

use miniz_oxide::inflate::{TINFLStatus, decompress_to_vec_with_limit};
use zeroize::Zeroizing;

use super::algorithm::describe_choices;
use super::content::Sealed;
use super::header::Header;
use super::{Caps, content_key, unusable};
use crate::key::Key;
use crate::{Code, Error, Result};

/// A key that can never decrypt is the caller's mistake, whatever the token.
pub(super) fn check_keys(keys: &[&Key]) -> Result<()> {
    keys.iter().find(|key| !key.decrypts()).map_or(Ok(()), |key| Err(unusable(key, "decrypt")))
}

/// The keys that allow the header's algorithms, if the caller does too: at least one.
pub(super) fn fitting<'a>(keys: &[&'a Key], header: &Header, caps: Caps) -> Result<Vec<&'a Key>> {
    caps.check_algorithms(header)?;
    let fitting: Vec<_> = keys.iter().copied().filter(|key| header.management.fits(key, header.encryption)).collect();
    if fitting.is_empty() {
        let (alg, enc) = (header.management.name, header.encryption.name);
        let choices: Vec<_> = keys.iter().map(|key| describe_choices(key)).collect();
        let message = format!("the token is encrypted with {alg} and {enc}, but {}", choices.join("; "));
        return Err(Error::new(Code::AlgorithmNotAllowed, message));
    }
    Ok(fitting)
}

/// The plaintext, or `None` if `key`, which is one of [`fitting`], does not open it.
pub(super) fn open(
    key: &Key,
    header: &Header,
    encrypted_key: &[u8],
    aad: &[u8],
    sealed: &Sealed,
    caps: Caps,
) -> Result<Option<Vec<u8>>> {
    let content_key = content_key::receive(key, header, encrypted_key, caps.iterations)?;
    match content_key.and_then(|key| header.encryption.open(&key, aad, sealed)) {
        Some(content) if header.deflated => inflate(&Zeroizing::new(content), caps.inflated_bytes).map(Some),
        content => Ok(content),
    }
}

/// Stops at the cap, so a bomb costs no more than a plaintext of that size.
fn inflate(deflated: &[u8], cap: usize) -> Result<Vec<u8>> {
    decompress_to_vec_with_limit(deflated, cap).map_err(|failure| match failure.status {
        TINFLStatus::HasMoreOutput => {
            Error::new(Code::TokenTooLarge, format!("the token inflates to more than maxInflatedBytes, which is {cap}"))
        }
        _ => Error::malformed("the header has \"zip\", but the content is not DEFLATE"),
    })
}
