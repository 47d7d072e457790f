//! Every fact about a signature algorithm, in one table.

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Scheme {
    Hmac,
    RsaPkcs1,
    RsaPss,
    /// On the curve that goes with the hash: P-256, P-384 or P-521.
    Ecdsa,
    Ed25519,
    /// The pure form, with an empty context. It hashes with SHAKE, so its row's hash only matches it in strength.
    MlDsa(MlDsa),
}

/// A parameter set of ML-DSA (FIPS 204), by its security category.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum MlDsa {
    Two,
    Three,
    Five,
}

impl MlDsa {
    pub const ALL: [Self; 3] = [Self::Two, Self::Three, Self::Five];

    pub const fn name(self) -> &'static str {
        match self {
            Self::Two => "ML-DSA-44",
            Self::Three => "ML-DSA-65",
            Self::Five => "ML-DSA-87",
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Hash {
    Sha256,
    Sha384,
    Sha512,
}

impl Hash {
    /// The length of a digest.
    pub const fn bytes(self) -> usize {
        match self {
            Self::Sha256 => 32,
            Self::Sha384 => 48,
            Self::Sha512 => 64,
        }
    }
}

/// A JWS `alg`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Algorithm {
    pub name: &'static str,
    pub scheme: Scheme,
    pub hash: Hash,
    /// Its place in a set of algorithms. Two names for one algorithm share a bit.
    pub bit: u16,
}

/// A `place` that the set has no room for does not compile.
const fn row(name: &'static str, scheme: Scheme, hash: Hash, place: u16) -> Algorithm {
    Algorithm { name, scheme, hash, bit: 1 << place }
}

impl Algorithm {
    /// The first row that fits a key is the one that it signs with by default.
    pub const ALL: [Self; 17] = [
        row("HS256", Scheme::Hmac, Hash::Sha256, 0),
        row("HS384", Scheme::Hmac, Hash::Sha384, 1),
        row("HS512", Scheme::Hmac, Hash::Sha512, 2),
        row("RS256", Scheme::RsaPkcs1, Hash::Sha256, 3),
        row("RS384", Scheme::RsaPkcs1, Hash::Sha384, 4),
        row("RS512", Scheme::RsaPkcs1, Hash::Sha512, 5),
        row("PS256", Scheme::RsaPss, Hash::Sha256, 6),
        row("PS384", Scheme::RsaPss, Hash::Sha384, 7),
        row("PS512", Scheme::RsaPss, Hash::Sha512, 8),
        row("ES256", Scheme::Ecdsa, Hash::Sha256, 9),
        row("ES384", Scheme::Ecdsa, Hash::Sha384, 10),
        row("ES512", Scheme::Ecdsa, Hash::Sha512, 11),
        row("EdDSA", Scheme::Ed25519, Hash::Sha512, 12),
        row("Ed25519", Scheme::Ed25519, Hash::Sha512, 12),
        row(MlDsa::Two.name(), Scheme::MlDsa(MlDsa::Two), Hash::Sha256, 13),
        row(MlDsa::Three.name(), Scheme::MlDsa(MlDsa::Three), Hash::Sha384, 14),
        row(MlDsa::Five.name(), Scheme::MlDsa(MlDsa::Five), Hash::Sha512, 15),
    ];

    /// Names are case-sensitive (RFC 7515, section 4.1.1), and `none` is not one.
    pub fn from_name(name: &str) -> Option<Self> {
        Self::ALL.into_iter().find(|algorithm| algorithm.name == name)
    }
}
