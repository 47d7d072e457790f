//! What a key's owner has said that it is for.

use super::purpose::Purpose;

/// A JWK's `use`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Use {
    Signature,
    Encryption,
}

impl Use {
    pub const fn name(self) -> &'static str {
        match self {
            Self::Signature => "sig",
            Self::Encryption => "enc",
        }
    }
}

/// A JWK's `key_ops`, as a set.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Operations(u8);

impl Operations {
    const NAMES: [&str; 8] =
        ["sign", "verify", "decrypt", "encrypt", "unwrapKey", "wrapKey", "deriveKey", "deriveBits"];
    pub(super) const SIGN: u8 = 0b1;
    pub(super) const VERIFY: u8 = 0b10;
    pub(super) const OPEN: u8 = 0b1_0100 | Self::DERIVE;
    pub(super) const SEAL: u8 = 0b10_1000 | Self::DERIVE;
    const DERIVE: u8 = 0b1100_0000;
    /// Those that need the private half. Each has its public counterpart one bit higher.
    const PRIVATE: u8 = 0b1_0101;

    /// A name that is not known allows nothing.
    pub fn from_names<'a>(names: impl IntoIterator<Item = &'a str>) -> Self {
        let place = |name: &str| Self::NAMES.iter().position(|known| known.eq_ignore_ascii_case(name));
        Self(names.into_iter().filter_map(place).fold(0, |set, place| set | 1 << place))
    }

    pub fn names(self) -> impl Iterator<Item = &'static str> {
        Self::NAMES.into_iter().enumerate().filter(move |(place, _)| self.0 >> place & 1 == 1).map(|(_, name)| name)
    }

    pub(super) fn has_any(self, operations: u8) -> bool {
        self.0 & operations != 0
    }

    pub(super) fn is_empty(self) -> bool {
        self.0 == 0
    }

    /// What the public half of a private key with these operations may do: `sign` becomes `verify`, and so on.
    pub(super) fn of_public_half(self) -> Self {
        Self(self.0 & !Self::PRIVATE | (self.0 & Self::PRIVATE) << 1)
    }
}

#[derive(Clone, Copy, Debug, Default)]
pub struct Limits {
    /// The one algorithm that the key is for.
    pub pinned: Option<Purpose>,
    pub usage: Option<Use>,
    pub operations: Option<Operations>,
    /// The key came with the RSASSA-PSS identifier, which rules out every other use.
    pub pss_only: bool,
    /// An HMAC secret may be shorter than its hash.
    pub allow_short: bool,
}
