//! Input is tried as a JWS in each form, attached and detached. Its lines are also tried as a protected header, an
//! unprotected one and a payload, which gets past the base64url.
#![no_main]

use ferrojwt_core::base64url;
use ferrojwt_core::jws::{Header, MAX_SIGNATURES, Message};
use serde_json::{Map, Value};

/// What JavaScript takes for granted of a message that the core has read.
fn check(message: &Message) {
    assert!((1..=MAX_SIGNATURES).contains(&message.signatures.len()));
    for signature in &message.signatures {
        let json = base64url::decode(signature.protected.as_bytes()).unwrap();
        let protected: Map<_, _> = if json.is_empty() { Map::new() } else { serde_json::from_slice(&json).unwrap() };
        let unprotected: Map<_, _> = serde_json::from_str(&signature.unprotected).unwrap();
        assert!(unprotected.keys().all(|name| !protected.contains_key(name) && name != "crit" && name != "b64"));
        assert!(protected.get("alg").or(unprotected.get("alg")).is_some_and(Value::is_string));

        let critical = protected.get("crit").map_or(&[][..], |crit| crit.as_array().unwrap());
        for name in critical.iter().map(|name| name.as_str().unwrap()) {
            assert!(
                protected.contains_key(name) && (name == "b64" || signature.extensions.iter().any(|it| it == name))
            );
        }
        if protected.get("b64") == Some(&Value::Bool(false)) {
            assert!(critical.contains(&"b64".into()) && message.covered == message.payload);
        } else {
            assert_eq!(message.covered, base64url::encode(&message.payload).as_bytes());
        }
    }
}

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let mut lines = input.splitn(3, |byte| *byte == b'\n');
    let [protected, unprotected, payload] = [(); 3].map(|()| lines.next().unwrap_or_default());
    let protected = base64url::encode(protected);
    let compact = [protected.as_bytes(), b".", payload, b".AAAA"].concat();
    let start = format!(r#"{{"protected":"{protected}","signature":"AAAA","header":"#);
    let flattened = [start.as_bytes(), unprotected, br#","payload":""#, payload, br#""}"#].concat();

    for detached in [None, Some(&b"a.b"[..])] {
        let compacts = [input, &compact].map(|token| Message::from_compact(token, detached));
        let objects = [input, &flattened].map(|text| Message::from_json(text, detached));
        for message in compacts.iter().chain(&objects).flatten() {
            check(message);
            assert!(detached.is_none_or(|payload| payload == message.payload));
        }
    }
    // A header that the reader of JWTs takes asks for no extension.
    if let (Ok(_), Ok(message)) = (Header::read(&compact), Message::from_compact(&compact, None)) {
        assert!(message.signatures[0].extensions.is_empty() && base64url::decode(payload) == Some(message.payload));
    }
});
