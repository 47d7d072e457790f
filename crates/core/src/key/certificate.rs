//! Takes the key out of an X.509 certificate. Nothing else about it is checked.

use pkcs8::der::{Decode, Encode};
use x509_cert::certificate::{CertificateInner, Raw};
use zeroize::Zeroizing;

use super::found::Found;
use super::spki::read_spki;
use crate::{Error, Result};

const LONGEST_CHAIN: usize = 16;

/// Not held to RFC 5280: providers sign their own certificates, with serial numbers that it forbids.
pub(super) type Certificate = CertificateInner<Raw>;

fn damaged() -> Error {
    Error::key("the certificate is damaged or cut off")
}

pub(super) fn read(certificate: &Certificate) -> Result<Found> {
    let spki = certificate.tbs_certificate().subject_public_key_info().to_der().map_err(|_| damaged())?;
    read_spki(&Decode::from_der(&spki).map_err(|_| damaged())?)
}

/// The leaf is the one that issued none of the others, in whatever order they come. Its issuer's key must not be
/// taken in its place.
pub(super) fn read_leaf(chain: &[Zeroizing<Vec<u8>>]) -> Result<Found> {
    if chain.len() > LONGEST_CHAIN {
        return Err(Error::key(format!("found {} certificates; a chain has at most {LONGEST_CHAIN}", chain.len())));
    }
    let chain = chain.iter().map(|bytes| Certificate::from_der(bytes).map_err(|_| damaged()));
    let chain = chain.collect::<Result<Vec<_>>>()?;
    let issued = |issuer: &Certificate, other: &Certificate| {
        let (issuer, other) = (issuer.tbs_certificate(), other.tbs_certificate());
        other.issuer() == issuer.subject() && other.issuer() != other.subject()
    };
    let mut leaves = chain.iter().filter(|one| !chain.iter().any(|other| issued(one, other)));
    match leaves.next() {
        Some(leaf) if leaves.all(|other| other == leaf) => read(leaf),
        _ => Err(Error::key("found several certificates that are not one chain; import each by itself")),
    }
}
