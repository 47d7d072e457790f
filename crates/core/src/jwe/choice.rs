//! Picks the algorithms to encrypt with.

use super::algorithm::describe_choices;
use super::{Encryption, Management, unusable};
use crate::error::quote;
use crate::key::Key;
use crate::{Error, Result};

/// What is not named, the key decides. `shared` says that other recipients need the same content key.
pub(super) fn choose(
    key: &Key,
    alg: Option<&str>,
    enc: Option<&str>,
    shared: bool,
) -> Result<(Management, Encryption)> {
    let unknown = |option: &str, name: &str, known: &[&str]| {
        Error::option(format!("{option} must be one of {}, found {}", known.join(", "), quote(name)))
    };
    let named_alg =
        |name| Management::from_name(name).ok_or_else(|| unknown("alg", name, &Management::ALL.map(|it| it.name)));
    let named_enc =
        |name| Encryption::from_name(name).ok_or_else(|| unknown("enc", name, &Encryption::ALL.map(|it| it.name)));
    let (alg, enc) = (alg.map(named_alg).transpose()?, enc.map(named_enc).transpose()?);

    let suits = |management: &Management| !(shared && management.is_direct());
    let default = || Management::allowed_by(key).find(suits).or_else(|| Management::allowed_by(key).next());
    let management = alg.or_else(default).filter(|_| key.encrypts()).ok_or_else(|| unusable(key, "encrypt"))?;
    if !suits(&management) {
        return Err(Error::key(format!(
            "{} can have one recipient only; for several, use keys for an algorithm that wraps, such as A256KW, \
             ECDH-ES+A256KW or RSA-OAEP-256",
            management.name
        )));
    }
    let encryption = management.encryptions(key).find(|fitting| enc.is_none_or(|enc| enc == *fitting));
    encryption.map(|encryption| (management, encryption)).ok_or_else(|| {
        let with = enc.map(|enc| format!(" and {}", enc.name)).unwrap_or_default();
        Error::key(format!("cannot encrypt with {}{with}: {}", management.name, describe_choices(key)))
    })
}
