use ferrojwt_core::Code;
use ferrojwt_core::password::{Cost, MAX_PASSWORD_BYTES, decoy, hash, verify};

const CHEAP: Cost = Cost { memory: 64, iterations: 1, parallelism: 1 };
/// The salt and output of one of the reference implementation's tests, whose password is "password".
const TAIL: &str = "c29tZXNhbHQ$nf65EOgLrQMR/uIPnA4rEsF5h7TKyQwu9U1bMCHGi/4";

#[test]
fn a_hash_names_its_cost_and_fits_only_its_password() {
    let stored = hash(b"open\0sesame", CHEAP).unwrap();
    assert!(stored.starts_with("$argon2id$v=19$m=64,t=1,p=1$"), "{stored}");
    assert_eq!(verify(b"open\0sesame", stored.as_bytes()), Ok(true));
    assert_eq!(verify(b"open", stored.as_bytes()), Ok(false));
}

#[test]
fn each_hash_has_its_own_salt() {
    assert_ne!(hash(b"same", CHEAP).unwrap(), hash(b"same", CHEAP).unwrap());
}

#[test]
fn hashes_of_the_reference_implementation_verify() {
    for stored in [
        &format!("$argon2id$v=19$m=256,t=2,p=1${TAIL}"),
        "$argon2id$v=19$m=256,t=2,p=2$c29tZXNhbHQ$bQk8UB/VmZZF4Oo79iDXuL5/0ttZwg2f/5U52iv1cDc",
        "$argon2i$v=19$m=256,t=2,p=1$c29tZXNhbHQ$iekCn0Y3spW+sCcFanM2xBT63UP2sghkUoHLIUpWRS8",
        "$argon2i$m=256,t=2,p=1$c29tZXNhbHQ$/U3YPXYsSb3q9XxHvc0MLxur+GP960kN9j7emXX8zwY",
    ] {
        assert_eq!(verify(b"password", stored.as_bytes()), Ok(true), "{stored}");
        assert_eq!(verify(b"Password", stored.as_bytes()), Ok(false), "{stored}");
    }
}

#[test]
fn a_stored_hash_that_is_unreadable_or_too_costly_is_an_error() {
    for stored in [
        String::new(),
        "hunter2".into(),
        "$argon2id$v=19$m=256,t=2,p=1".into(),
        "$argon2id$v=19$m=256,t=2,p=1$c29tZXNhbHQ".into(),
        "$argon2id$v=19$m=256,t=2,p=1$c29tZXNhbHQ$AAAA".into(),
        format!("$scrypt$v=19$m=256,t=2,p=1${TAIL}"),
        format!("$argon2id$v=20$m=256,t=2,p=1${TAIL}"),
        format!("$argon2id$v=19$t=2,p=1${TAIL}"),
        format!("$argon2id$v=19$m=256,t=0,p=1${TAIL}"),
        format!("$argon2id$v=19$m=262145,t=2,p=1${TAIL}"),
        format!("$argon2id$v=19$m=256,t=17,p=1${TAIL}"),
        format!("$argon2id$v=19$m=256,t=2,p=17${TAIL}"),
        format!("$argon2id$v=19$m=256,t=2,p=4294967295${TAIL}"),
        // The first of two values must not pass the cap for the second.
        format!("$argon2id$v=19$m=256,t=2,p=1,t=17${TAIL}"),
        format!("$2b$03${}", ".".repeat(53)),
        format!("$2b$16${}", ".".repeat(53)),
        format!("$2x$04${}", ".".repeat(53)),
        format!("$2b$04${}", ".".repeat(52)),
        format!("$2b$04${}é", ".".repeat(51)),
        format!("$2b$04${}", "=".repeat(53)),
    ] {
        assert!(decoy(stored.as_bytes()).is_err(), "{stored}");
        let error = verify(b"password", stored.as_bytes()).expect_err(&stored);
        assert_eq!(error.code, Code::OptionInvalid, "{stored}");
        assert!(!error.message.contains("hunter2"));
    }
}

#[test]
fn a_password_or_cost_over_the_limit_is_not_hashed() {
    let longest = [b'x'; MAX_PASSWORD_BYTES];
    let too_long = [b'x'; MAX_PASSWORD_BYTES + 1];
    let stored = hash(&longest, CHEAP).unwrap();
    assert_eq!(verify(&too_long, stored.as_bytes()), Ok(false));
    assert!(hash(&too_long, CHEAP).is_err());
    assert!(hash(b"x", Cost { memory: Cost::MAX.memory + 1, ..CHEAP }).is_err());
    assert!(hash(b"x", Cost { parallelism: 0, ..CHEAP }).is_err());
}

#[test]
fn a_decoy_has_the_cost_of_its_hash_and_does_not_fit_its_password() {
    let bcrypt = bcrypt::hash("password", 4).unwrap();
    for (stored, start) in [
        (format!("$argon2id$v=19$m=256,t=2,p=1${TAIL}"), "$argon2id$v=19$m=256,t=2,p=1$AAAA"),
        (bcrypt.replace("$2b$", "$2y$"), "$2b$04$...."),
    ] {
        let decoy = decoy(stored.as_bytes()).unwrap();
        assert!(decoy.starts_with(start), "{decoy}");
        assert_eq!(verify(b"password", stored.as_bytes()), Ok(true));
        assert_eq!(verify(b"password", decoy.as_bytes()), Ok(false));
    }
}
