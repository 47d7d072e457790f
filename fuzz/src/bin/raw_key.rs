//! Whatever bytes pass for a raw key, the key is of the kind and algorithm that were asked for, and reads back.
#![no_main]

use ferrojwt_core::key::{Curve, Key, KeyOptions, Kind, Purpose};

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let [choice, options, bytes @ ..] = input else { return };
    let purposes: Vec<_> = Purpose::all().filter(|purpose| !purpose.is_symmetric()).collect();
    let purpose = purposes[usize::from(*choice) % purposes.len()];
    let kind = if options & 1 == 0 { Kind::Private } else { Kind::Public };
    let curve = Curve::ALL.get(usize::from(options >> 1 & 7)).copied();
    let Ok(key) = Key::from_raw(bytes, kind, purpose, curve) else { return };
    assert!(key.material().kind() == kind && key.algorithm() == purpose);

    let pem = if kind == Kind::Private { key.to_private_pem(None) } else { key.to_public_pem() };
    for form in [pem.unwrap().as_bytes(), key.to_jwk().as_bytes()] {
        assert_eq!(*Key::import(form, &KeyOptions::new(kind)).unwrap().to_jwk(), *key.to_jwk());
    }
    if let Some(algorithm) = purpose.signature.filter(|_| kind == Kind::Private) {
        assert!(key.verify(algorithm, bytes, key.sign(algorithm, bytes).unwrap().as_ref()).unwrap());
    }
});
