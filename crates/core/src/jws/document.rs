//! The objects of the JSON serializations, for JWS and JWE alike.

use std::collections::BTreeSet;
use std::fmt;

use serde::de::{self, Deserialize, Deserializer, MapAccess, SeqAccess, Visitor};
use serde_json::{Map, Value};

use crate::error::quote;
use crate::{Code, Error, Result, base64url, json};

pub(crate) type Members = Map<String, Value>;

/// A message, or one of its signatures or recipients. Reading a member takes it out.
pub(crate) struct Object(Members);

/// A protected header. Every field is empty when there is none.
#[derive(Default)]
pub(crate) struct Protected {
    pub encoded: String,
    pub members: Members,
}

/// The parts of a header, read as one. They are borrowed, since each recipient's copy of a shared part would multiply
/// the memory that a forged message takes.
#[derive(Clone)]
pub(crate) struct Joined<'a>(Vec<&'a Members>);

impl Object {
    /// No object in it may have a name twice, so that no two readers can disagree on a header.
    pub fn parse(text: &[u8]) -> Result<Self> {
        let members = json::read_members(text, "message")?;
        serde_json::from_slice::<Unique>(text)
            .map_err(|_| Error::malformed("an object in the message has a name twice"))?;
        Ok(Self(members))
    }

    pub fn text(&mut self, name: &str) -> Result<Option<String>> {
        match self.0.remove(name) {
            None => Ok(None),
            Some(Value::String(text)) => Ok(Some(text)),
            Some(_) => Err(Error::malformed(format_args!("\"{name}\" is not a string"))),
        }
    }

    pub fn bytes(&mut self, name: &str) -> Result<Option<Vec<u8>>> {
        self.text(name)?.map(|text| decode(text.as_bytes(), name)).transpose()
    }

    pub fn required_bytes(&mut self, name: &str) -> Result<Vec<u8>> {
        self.bytes(name)?.ok_or_else(|| Error::malformed(format_args!("the message has no \"{name}\"")))
    }

    /// An unprotected header, which is empty when there is none.
    pub fn header(&mut self, name: &str) -> Result<Members> {
        match self.0.remove(name) {
            None => Ok(Members::new()),
            Some(Value::Object(members)) => Ok(members),
            Some(_) => Err(Error::malformed(format_args!("\"{name}\" is not an object"))),
        }
    }

    pub fn protected(&mut self) -> Result<Protected> {
        self.text("protected")?.map_or_else(|| Ok(Protected::default()), Protected::decode)
    }

    /// The objects of the list `name`. In the flattened form there is one, whose members `own` stand in the message.
    pub fn entries(&mut self, name: &str, own: &[&str], most: usize) -> Result<Vec<Self>> {
        let flattened: Members = own.iter().filter_map(|member| self.0.remove_entry(*member)).collect();
        let Some(list) = self.0.remove(name) else { return Ok(vec![Self(flattened)]) };
        if let Some(member) = flattened.keys().next() {
            return Err(Error::malformed(format_args!("the message has both \"{name}\" and \"{member}\"")));
        }
        let misshapen = || Error::malformed(format_args!("\"{name}\" is not a list of one or more objects"));
        let object = |entry| if let Value::Object(members) = entry { Ok(Self(members)) } else { Err(misshapen()) };
        match list {
            Value::Array(list) if list.len() > most => {
                let message = format!("the message has {} {name}, and the most is {most}", list.len());
                Err(Error::new(Code::TokenTooLarge, message))
            }
            Value::Array(list) if !list.is_empty() => list.into_iter().map(object).collect(),
            _ => Err(misshapen()),
        }
    }
}

impl Protected {
    pub fn decode(encoded: String) -> Result<Self> {
        let members = json::read_members(&decode(encoded.as_bytes(), "header")?, "header")?;
        Ok(Self { encoded, members })
    }

    /// The whole header. A name may stand in one part only, and those of `must_protect` in this one only.
    pub fn join<'a>(&'a self, unprotected: &'a Members, must_protect: &[&str]) -> Result<Joined<'a>> {
        Joined::from(&self.members).with(unprotected, must_protect)
    }
}

impl<'a> From<&'a Members> for Joined<'a> {
    fn from(members: &'a Members) -> Self {
        Self(vec![members])
    }
}

impl<'a> Joined<'a> {
    /// Adds one more unprotected part, under the rules of [`Protected::join`].
    pub fn with(mut self, unprotected: &'a Members, must_protect: &[&str]) -> Result<Self> {
        if let Some(name) = must_protect.iter().find(|name| unprotected.contains_key(**name)) {
            return Err(Error::malformed(format_args!("\"{name}\" must be in the protected header")));
        }
        if let Some(name) = unprotected.keys().find(|name| self.contains_key(name)) {
            return Err(Error::malformed(format_args!("{} is in more than one header", quote(name))));
        }
        self.0.push(unprotected);
        Ok(self)
    }

    pub fn get(&self, name: &str) -> Option<&'a Value> {
        self.0.iter().find_map(|part| part.get(name))
    }

    pub fn contains_key(&self, name: &str) -> bool {
        self.get(name).is_some()
    }
}

pub(crate) fn decode(text: &[u8], name: &str) -> Result<Vec<u8>> {
    base64url::decode(text)
        .ok_or_else(|| Error::malformed(format_args!("the {name} is not canonical base64url without padding")))
}

/// Any JSON in which no object has a name twice.
struct Unique;

impl<'de> Deserialize<'de> for Unique {
    fn deserialize<D: Deserializer<'de>>(parser: D) -> std::result::Result<Self, D::Error> {
        parser.deserialize_any(Self)
    }
}

macro_rules! accept {
    ($($visit:ident($($scalar:ty)?)),*) => {
        $(fn $visit<E>(self $(, _: $scalar)?) -> std::result::Result<Self, E> {
            Ok(self)
        })*
    };
}

impl<'de> Visitor<'de> for Unique {
    type Value = Self;

    accept!(visit_unit(), visit_bool(bool), visit_i64(i64), visit_u64(u64), visit_f64(f64), visit_str(&str));

    fn expecting(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str("JSON")
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut list: A) -> std::result::Result<Self, A::Error> {
        while list.next_element::<Self>()?.is_some() {}
        Ok(self)
    }

    fn visit_map<A: MapAccess<'de>>(self, mut object: A) -> std::result::Result<Self, A::Error> {
        let mut names = BTreeSet::new();
        while let Some((name, Self)) = object.next_entry::<String, Self>()? {
            if !names.insert(name) {
                return Err(de::Error::custom("a name twice"));
            }
        }
        Ok(self)
    }
}
