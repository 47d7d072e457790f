//! The first byte picks a key. The rest is tried as a JWE in JSON, and as an object whose members replace those of a
//! good one.
#![no_main]

use std::sync::LazyLock;

use ferrojwt_core::jwe::{self, Caps, JsonChoices, Management, Recipient};
use ferrojwt_core::key::{Key, Purpose};
use serde_json::{Map, Value};

/// A key for each algorithm, with a flattened message that it opens.
static CASES: LazyLock<Vec<(Key, Map<String, Value>)>> = LazyLock::new(|| {
    let case = |Management { name, .. }| {
        let key = Key::generate(Purpose::from_name(name).unwrap(), None, None).unwrap();
        let iterations = name.starts_with("PBES2").then_some(10);
        let choices = JsonChoices { iterations, aad: b"aad", flattened: true, ..JsonChoices::default() };
        let message = jwe::encrypt_json(&[Recipient { key: &key, alg: None, header: b"" }], b"text", &choices);
        (key, serde_json::from_str(&message.unwrap()).unwrap())
    };
    Management::ALL.into_iter().map(case).collect()
});

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let Some((choice, input)) = input.split_first() else { return };
    let (key, good) = &CASES[usize::from(*choice) % CASES.len()];
    let caps = Caps { iterations: 100, ..Caps::default() };
    assert!(jwe::decrypt_json(&[key], input, caps).is_err());

    let Ok(mut changes) = serde_json::from_slice::<Map<String, Value>>(input) else { return };
    let mut message = good.clone();
    // The good recipient goes after those of the input.
    if let Some(Value::Array(recipients)) = changes.get_mut("recipients") {
        let own = ["header", "encrypted_key"].into_iter().filter_map(|name| message.remove_entry(name));
        recipients.push(Value::Object(own.collect()));
    }
    message.extend(changes);
    match jwe::decrypt_json(&[key], &serde_json::to_vec(&message).unwrap(), caps) {
        Ok(opened) => {
            assert_eq!((&opened.plaintext[..], opened.aad.as_deref()), (&b"text"[..], Some(&b"aad"[..])));
            assert!(["protected", "aad", "iv", "ciphertext", "tag"].iter().all(|name| message[*name] == good[*name]));
            let unprotected: Map<_, _> = serde_json::from_str(&opened.unprotected).unwrap();
            assert!(["enc", "zip", "crit"].iter().all(|name| !unprotected.contains_key(*name)));
        }
        Err(_) => assert_ne!(message, *good),
    }
});
