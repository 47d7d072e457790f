//! Password hashes. New ones are Argon2id, as PHC strings; those of other systems may also be bcrypt.

use argon2::password_hash::Error as HashError;
use argon2::{Algorithm, Argon2, Params, PasswordHash, PasswordHasher, PasswordVerifier, Version};

use crate::crypto::fill_random;
use crate::{Error, Result};

/// The longest password, in bytes.
pub const MAX_PASSWORD_BYTES: usize = 1024;
/// Each step doubles the work. This one takes about as long as [`Cost::MAX`].
pub const MAX_BCRYPT_COST: u32 = 15;
const SALT_BYTES: usize = 16;

/// What one hash costs.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Cost {
    /// In KiB.
    pub memory: u32,
    pub iterations: u32,
    pub parallelism: u32,
}

impl Cost {
    /// A stored hash names its own cost, so without a cap one bad row could take all memory or hold a thread for days.
    pub const MAX: Self = Self { memory: 256 * 1024, iterations: 16, parallelism: 16 };

    fn check(self) -> Result<()> {
        for (name, found, most) in [
            ("memory", self.memory, Self::MAX.memory),
            ("iterations", self.iterations, Self::MAX.iterations),
            ("parallelism", self.parallelism, Self::MAX.parallelism),
        ] {
            if found > most {
                return Err(Error::option(format!("a password hash's {name} is at most {most}, found {found}")));
            }
        }
        Ok(())
    }
}

/// Hashes `password` with Argon2id and a fresh salt.
pub fn hash(password: &[u8], cost: Cost) -> Result<String> {
    if password.len() > MAX_PASSWORD_BYTES {
        return Err(Error::option(format!("a password has at most {MAX_PASSWORD_BYTES} bytes")));
    }
    cost.check()?;
    let params = Params::new(cost.memory, cost.iterations, cost.parallelism, None).map_err(failed)?;
    let mut salt = [0; SALT_BYTES];
    fill_random(&mut salt)?;
    let argon2 = Argon2::new(Algorithm::Argon2id, Version::V0x13, params);
    Ok(argon2.hash_password_with_salt(password, &salt).map_err(failed)?.to_string())
}

/// Whether `password` made `stored`, compared in constant time. Argon2i, Argon2d and bcrypt are read too, so that hashes
/// from elsewhere can be checked once and replaced. A hash that cannot be read is an error, not a wrong password.
pub fn verify(password: &[u8], stored: &[u8]) -> Result<bool> {
    match parse(stored)? {
        _ if password.len() > MAX_PASSWORD_BYTES => Ok(false),
        // Like the libraries that made these hashes, this reads the first 72 bytes of a password.
        Stored::Bcrypt { text, .. } => bcrypt::verify(password, text).map_err(|_| unreadable()),
        Stored::Argon2 { hash, .. } => match Argon2::default().verify_password(password, &*hash) {
            Ok(()) => Ok(true),
            Err(HashError::PasswordInvalid) => Ok(false),
            Err(error) => Err(failed(error)),
        },
    }
}

/// A hash that takes the same work to check as `stored`, with a salt and an output of zeros, so that no password fits.
/// Hashes of one algorithm and cost have the same decoy. Fails for a hash that [`verify`] cannot read.
pub fn decoy(stored: &[u8]) -> Result<String> {
    Ok(match parse(stored)? {
        Stored::Bcrypt { cost, .. } => format!("$2b${cost:02}${}", ".".repeat(53)),
        Stored::Argon2 { hash, version, cost: Cost { memory, iterations, parallelism } } => format!(
            "${}$v={version}$m={memory},t={iterations},p={parallelism}${}${}",
            hash.algorithm,
            "A".repeat(22),
            "A".repeat(43)
        ),
    })
}

enum Stored<'a> {
    Argon2 { hash: Box<PasswordHash>, version: u32, cost: Cost },
    Bcrypt { text: &'a str, cost: u32 },
}

fn parse(stored: &[u8]) -> Result<Stored<'_>> {
    let text = str::from_utf8(stored).map_err(|_| unreadable())?;
    // Not `$2x$`, which marks the hashes of a faulty implementation.
    if ["$2a$", "$2b$", "$2y$"].into_iter().any(|prefix| text.starts_with(prefix)) {
        parse_bcrypt(text)
    } else {
        parse_argon2(text)
    }
}

fn parse_bcrypt(text: &str) -> Result<Stored<'_>> {
    let cost = text.parse::<bcrypt::HashParts>().map_err(|_| unreadable())?.get_cost();
    if !(4..=MAX_BCRYPT_COST).contains(&cost) {
        return Err(Error::option(format!("a bcrypt hash's cost is from 4 to {MAX_BCRYPT_COST}, found {cost}")));
    }
    Ok(Stored::Bcrypt { text, cost })
}

fn parse_argon2(text: &str) -> Result<Stored<'_>> {
    let mut hash = Box::new(PasswordHash::new(text).map_err(|_| unreadable())?);
    if Algorithm::new(hash.algorithm.as_str()).is_err() || hash.salt.is_none() || hash.hash.is_none() {
        return Err(unreadable());
    }
    if ["m", "t", "p"].into_iter().any(|name| hash.params.get(name).is_none()) {
        return Err(unreadable());
    }
    // The cap goes on what the crate will use, which for a repeated name is the last value.
    let params = Params::try_from(&*hash).map_err(|_| unreadable())?;
    let cost = Cost { memory: params.m_cost(), iterations: params.t_cost(), parallelism: params.p_cost() };
    cost.check()?;
    // Argon2 1.0 wrote no version; the crate would take its absence for 1.3.
    let version = *hash.version.get_or_insert(Version::V0x10.into());
    Version::try_from(version).map_err(|_| unreadable())?;
    Ok(Stored::Argon2 { hash, version, cost })
}

/// The text is never quoted: with the arguments swapped it is a password.
fn unreadable() -> Error {
    Error::option("the password hash is neither an Argon2 PHC string ($argon2id$v=19$m=…) nor bcrypt ($2b$12$…)")
}

fn failed(reason: impl std::fmt::Display) -> Error {
    Error::option(format!("the password hash could not be computed: {reason}"))
}
