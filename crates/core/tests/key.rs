//! The core holds a key to its limits by itself, whatever its caller has checked.

use ferrojwt_core::key::{Key, KeyOptions, Kind, Purpose, jose_signature};
use ferrojwt_core::{Algorithm, Code, Error, Result};

const MESSAGE: &[u8] = b"message";

fn purpose(name: &str) -> Result<Purpose> {
    Purpose::from_name(name).ok_or_else(|| Error::option(name))
}

#[test]
fn a_generated_key_signs_and_verifies_with_its_own_algorithm_only() -> Result<()> {
    for own in Algorithm::ALL {
        let key = Key::generate(purpose(own.name)?, None, None)?;
        let signature = key.sign(own, MESSAGE)?;
        assert!(!key.encrypts() && !key.decrypts());
        for other in Algorithm::ALL {
            let verdict = key.verify(other, MESSAGE, signature.as_ref()).map_err(|error| error.code);
            let refusal = key.sign(other, MESSAGE).err().map(|error| error.code);
            let expected = match other.bit == own.bit {
                true => (Ok(true), None),
                false => (Err(Code::AlgorithmNotAllowed), Some(Code::KeyInvalid)),
            };
            assert_eq!((verdict, refusal), expected, "{} as {}", own.name, other.name);
        }
    }
    Ok(())
}

#[test]
fn a_signature_holds_at_its_exact_length_only() -> Result<()> {
    for algorithm in Algorithm::ALL.into_iter().filter(|it| it.name.ends_with("S256") || it.name == "EdDSA") {
        let key = Key::generate(purpose(algorithm.name)?, None, None)?;
        let signature = key.sign(algorithm, MESSAGE)?;
        let whole = signature.as_ref();
        for changed in [&[], &whole[1..], &whole[..16], &[&[0], whole].concat(), &[whole, &[0]].concat()] {
            assert_eq!(key.verify(algorithm, MESSAGE, changed), Ok(false), "{}", algorithm.name);
        }
    }
    Ok(())
}

#[test]
fn a_public_half_holds_nothing_private() -> Result<()> {
    for name in ["RS256", "ES256", "EdDSA", "ML-DSA-44", "ECDH-ES"] {
        let public = Key::generate(purpose(name)?, None, None)?.public_half()?;
        assert_eq!((public.signs(), public.decrypts()), (0, false));
        assert!(public.to_private_pem(None).is_err());
        assert!(!public.to_jwk().contains("\"d\"") && !public.to_jwk().contains("\"priv\""));
    }
    Ok(())
}

#[test]
fn only_a_key_that_is_pinned_to_pbes2_is_a_password() -> Result<()> {
    let jwk = br#"{"kty":"oct","use":"enc","k":"cGFzc3dvcmQ"}"#;
    let options = KeyOptions::new(Kind::Secret);
    assert!(Key::import(jwk, &options).is_err());
    assert!(Key::import(jwk, &KeyOptions { algorithm: Some(purpose("PBES2-HS256+A128KW")?), ..options })?.decrypts());
    Ok(())
}

#[test]
fn short_der_numbers_are_padded_to_the_size_of_the_curve() -> Result<()> {
    let der = [0x30, 7, 2, 1, 5, 2, 2, 0, 0x80];
    let mut raw = vec![0; 64];
    (raw[31], raw[63]) = (5, 0x80);
    assert_eq!(jose_signature(purpose("ES256")?, &der), Some(raw));
    assert_eq!(jose_signature(purpose("ES256")?, &der[..8]), None);
    Ok(())
}
