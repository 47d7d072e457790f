//! Keys as `ssh-keygen` writes them.

use ssh_key::private::KeypairData;
use ssh_key::public::KeyData;
use ssh_key::{Cipher, EcdsaCurve, Kdf, PrivateKey, PublicKey};

use super::found::{Found, KeyOptions, unsupported_type};
use super::passphrase;
use super::text::lenient_base64;
use crate::crypto::keys::{Curve, CurveKey, Material, RsaKey, RsaSecrets};
use crate::error::quote;
use crate::{Error, Result};

/// `ssh-keygen` uses 16 or 24, and guides suggest 100.
const MOST_BCRYPT_ROUNDS: u64 = 256;

const RFC4716_BEGIN: &str = "---- BEGIN SSH2 PUBLIC KEY ----";
const RFC4716_END: &str = "---- END";

fn damaged() -> Error {
    Error::key("the OpenSSH key is damaged, cut off, or of an unsupported type")
}

/// The base64 of each public key in `text`: a line of a `.pub` file, or the output of `ssh-keygen -e`.
pub(super) fn public_keys(text: &str) -> Vec<&str> {
    // Each starts with the length of its type's name, a small number of four bytes.
    const START: &str = "AAAA";
    if text.contains(RFC4716_BEGIN) {
        let bodies = text.split(RFC4716_BEGIN).skip(1).filter_map(|block| block.split(RFC4716_END).next());
        return bodies.filter_map(|body| body.get(body.find(&format!(" {START}"))?..)).collect();
    }
    let is_type = |word: &str| ["ssh-", "ecdsa-sha2-", "sk-"].iter().any(|prefix| word.starts_with(prefix));
    let pairs = text.split_whitespace().zip(text.split_whitespace().skip(1));
    pairs.filter(|(name, key)| is_type(name) && key.starts_with(START)).map(|(_, key)| key).collect()
}

pub(super) fn read_public(text: &str) -> Result<Found> {
    let [base64] = public_keys(text)[..] else {
        return Err(Error::key("found several OpenSSH public keys; import each by itself"));
    };
    let key = PublicKey::from_bytes(&lenient_base64(base64).ok_or_else(damaged)?).map_err(|_| damaged())?;
    let material = match key.key_data() {
        KeyData::Rsa(key) => Material::Rsa(RsaKey::public(key.n().as_bytes(), key.e().as_bytes())?),
        KeyData::Ecdsa(key) => Material::Curve(CurveKey::public(curve(key.curve()), key.as_sec1_bytes())?),
        KeyData::Ed25519(key) => Material::Curve(CurveKey::public(Curve::Ed25519, &key.0)?),
        _ => return Err(unsupported_type(&quote(key.algorithm().as_str()))),
    };
    Ok(material.into())
}

pub(super) fn read_private(bytes: &[u8], options: &KeyOptions) -> Result<Found> {
    let mut key = PrivateKey::from_bytes(bytes).map_err(|_| damaged())?;
    if key.is_encrypted() {
        let Kdf::Bcrypt { rounds, .. } = key.kdf() else { return Err(damaged()) };
        passphrase::check_work("bcrypt rounds", (*rounds).into(), MOST_BCRYPT_ROUNDS)?;
        if key.cipher() == Cipher::TdesCbc {
            return Err(Error::key(
                "the OpenSSH key is under triple DES; convert it with: ssh-keygen -p -Z aes256-ctr",
            ));
        }
        let given = options.passphrase.ok_or_else(passphrase::missing)?;
        key = key.decrypt(given).map_err(|_| passphrase::wrong(given))?;
    }
    let material = match key.key_data() {
        KeypairData::Rsa(pair) => {
            let (public, private) = (pair.public(), pair.private());
            let [d, p, q] = [private.d(), private.p(), private.q()].map(|it| it.as_bytes());
            let secrets = RsaSecrets::from_factors(d, p, q)?;
            Material::Rsa(RsaKey::private(public.n().as_bytes(), public.e().as_bytes(), secrets)?)
        }
        KeypairData::Ecdsa(pair) => {
            let point = Some(pair.public_key_bytes());
            Material::Curve(CurveKey::private(curve(pair.curve()), pair.private_key_bytes(), point)?)
        }
        KeypairData::Ed25519(pair) => {
            Material::Curve(CurveKey::private(Curve::Ed25519, pair.private.as_ref(), Some(&pair.public.0))?)
        }
        _ => return Err(unsupported_type(&quote(key.algorithm().as_str()))),
    };
    Ok(material.into())
}

fn curve(curve: EcdsaCurve) -> Curve {
    match curve {
        EcdsaCurve::NistP256 => Curve::P256,
        EcdsaCurve::NistP384 => Curve::P384,
        EcdsaCurve::NistP521 => Curve::P521,
    }
}
