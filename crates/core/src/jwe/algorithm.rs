//! Key management: the `alg` of a JWE (RFC 7518, section 4), and which of them a key allows.

use super::Encryption;
use crate::algorithm::Hash;
use crate::crypto::encryption::public_key::OaepHash;
use crate::key::{Key, Material};

/// How the content key is made or carried. Each number is the length of a wrapping key.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Mode {
    Direct,
    KeyWrap(usize),
    GcmKeyWrap(usize),
    Password(Hash, usize),
    RsaOaep(OaepHash),
    /// With no wrapping key, the agreed key is the content key.
    Agreement(Option<usize>),
}

/// A JWE `alg`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Management {
    pub name: &'static str,
    pub(super) mode: Mode,
}

impl Management {
    /// The first row that a key allows is its default. RSA1_5 is absent: its padding is an oracle.
    pub const ALL: [Self; 18] = [
        Self { name: "dir", mode: Mode::Direct },
        Self { name: "A128KW", mode: Mode::KeyWrap(16) },
        Self { name: "A192KW", mode: Mode::KeyWrap(24) },
        Self { name: "A256KW", mode: Mode::KeyWrap(32) },
        Self { name: "A128GCMKW", mode: Mode::GcmKeyWrap(16) },
        Self { name: "A192GCMKW", mode: Mode::GcmKeyWrap(24) },
        Self { name: "A256GCMKW", mode: Mode::GcmKeyWrap(32) },
        Self { name: "PBES2-HS256+A128KW", mode: Mode::Password(Hash::Sha256, 16) },
        Self { name: "PBES2-HS384+A192KW", mode: Mode::Password(Hash::Sha384, 24) },
        Self { name: "PBES2-HS512+A256KW", mode: Mode::Password(Hash::Sha512, 32) },
        Self { name: "RSA-OAEP-256", mode: Mode::RsaOaep(OaepHash::Sha256) },
        Self { name: "RSA-OAEP-384", mode: Mode::RsaOaep(OaepHash::Sha384) },
        Self { name: "RSA-OAEP-512", mode: Mode::RsaOaep(OaepHash::Sha512) },
        Self { name: "RSA-OAEP", mode: Mode::RsaOaep(OaepHash::Sha1) },
        Self { name: "ECDH-ES", mode: Mode::Agreement(None) },
        Self { name: "ECDH-ES+A256KW", mode: Mode::Agreement(Some(32)) },
        Self { name: "ECDH-ES+A192KW", mode: Mode::Agreement(Some(24)) },
        Self { name: "ECDH-ES+A128KW", mode: Mode::Agreement(Some(16)) },
    ];

    pub fn from_name(name: &str) -> Option<Self> {
        Self::ALL.into_iter().find(|management| management.name == name)
    }

    /// Whether it makes the content key itself, which then cannot be given to a second recipient.
    pub(super) fn is_direct(self) -> bool {
        matches!(self.mode, Mode::Direct | Mode::Agreement(None))
    }

    pub(super) fn is_password(self) -> bool {
        matches!(self.mode, Mode::Password(..))
    }

    /// Whether the key's material and pinned algorithm allow this pairing. `use` and `key_ops` are the key's to judge.
    pub(super) fn fits(self, key: &Key, encryption: Encryption) -> bool {
        let pinned = key.limits().pinned.map(|purpose| purpose.name);
        let pin_allows = match (pinned, self.mode) {
            // A token must not be able to make just any secret run PBKDF2.
            (None, mode) => !matches!(mode, Mode::Password(..)),
            // A JWK for `dir` often has the content algorithm as its `alg`.
            (Some(name), mode) => name == self.name || mode == Mode::Direct && name == encryption.name,
        };
        pin_allows
            && match (self.mode, key.material()) {
                (Mode::Direct, Material::Secret(secret)) => secret.bytes().len() == encryption.key_bytes,
                (Mode::KeyWrap(length) | Mode::GcmKeyWrap(length), Material::Secret(secret)) => {
                    secret.bytes().len() == length
                }
                (Mode::Password(..), Material::Secret(_)) | (Mode::RsaOaep(_), Material::Rsa(_)) => true,
                (Mode::Agreement(_), Material::Curve(key)) => key.curve().agreement().is_some(),
                _ => false,
            }
    }

    /// The content algorithms that go with this one under `key`, the default first.
    pub(super) fn encryptions(self, key: &Key) -> impl Iterator<Item = Encryption> {
        Encryption::ALL.into_iter().filter(move |encryption| self.fits(key, *encryption))
    }

    /// Those that `key` allows, the default first.
    pub(super) fn allowed_by(key: &Key) -> impl Iterator<Item = Self> {
        Self::ALL.into_iter().filter(move |management| management.encryptions(key).next().is_some())
    }
}

/// Says what `key` is and which pairings it allows.
pub(super) fn describe_choices(key: &Key) -> String {
    let describe = |management: Management| match management.mode {
        Mode::Direct => {
            let names: Vec<_> = management.encryptions(key).map(|encryption| encryption.name).collect();
            format!("dir with {}", names.join(" or "))
        }
        _ => management.name.into(),
    };
    let choices: Vec<_> = Management::allowed_by(key).map(describe).collect();
    format!("{} allows only {}", key.material().describe(), choices.join(", "))
}
