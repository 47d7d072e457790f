//! Input is a root and then a chain, in DER, with eight dashes between certificates.
#![no_main]

use ferrojwt_core::base64url;
use ferrojwt_core::x509::{MAX_CERTIFICATES, Roots};

fn base64(der: &[u8]) -> String {
    base64url::encode(der).replace('-', "+").replace('_', "/") + &"=".repeat((3 - der.len() % 3) % 3)
}

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let mut rest = input;
    let mut parts = Vec::new();
    while let Some(at) = rest.windows(8).position(|window| window == b"--------") {
        parts.push(&rest[..at]);
        rest = &rest[at + 8..];
    }
    parts.push(rest);
    let Ok(roots) = Roots::new(&parts[..1]) else { return };
    let x5c: Vec<_> = parts[1..].iter().map(|der| base64(der)).collect();
    let x5c: Vec<_> = x5c.iter().map(String::as_bytes).collect();
    assert!(roots.validate(&parts[1..], u64::MAX).is_err());

    // The seeds are valid for a century.
    let now = 4_000_000_000;
    let Ok(path) = roots.validate(&x5c, now) else { return };
    assert!((2..=MAX_CERTIFICATES).contains(&path.len()) && path[0].der == parts[1]);
    for certificate in &path {
        assert!((certificate.not_before()..=certificate.not_after()).contains(&now));
        certificate.extensions();
    }
    // A change to what the issuer signed must not pass.
    let mut changed = path[0].der.clone();
    changed[15] ^= 1;
    assert!(roots.validate(&[&[base64(&changed).as_bytes()], &x5c[1..]].concat(), now).is_err());
});
