//! Messages: as programs write them, and as they travel between nodes.

use std::borrow::Cow;
use std::collections::BTreeMap;
use std::fmt;

use omegascope_engine::registry::Output;
use omegascope_engine::text::printable;
use omegascope_protocols::NodeId;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use serde_json::value::RawValue;
use serde_json::{Value, json};

use super::services::Service;
use super::settings::Settings;

/// The error codes that this side sends or looks for.
pub mod code {
    pub const NODE_NOT_FOUND: i64 = 1;
    pub const NOT_SUPPORTED: i64 = 10;
    pub const UNAVAILABLE: i64 = 11;
    pub const MALFORMED: i64 = 12;
    pub const NO_SUCH_KEY: i64 = 20;
    pub const PRECONDITION_FAILED: i64 = 22;

    /// Whether the error promises that the operation did not happen and never will.
    pub fn is_definite(code: i64) -> bool {
        matches!(code, 1 | 10..=12 | 14 | 20..=22 | 30)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub enum Address {
    Node(NodeId),
    Client(u32),
    Service(Service),
    /// Takes views and tells the time.
    Omegascope,
}

impl Address {
    /// The client that sends `init` and `topology`.
    pub const SETUP: Address = Address::Client(0);

    /// The address of this name, if the run has one.
    pub fn named(name: &str, settings: &Settings) -> Option<Address> {
        let numbered = |prefix| name.strip_prefix(prefix)?.parse::<u32>().ok();
        let node = numbered('n').filter(|&id| (id as usize) < settings.cluster.size());
        let client = numbered('c').filter(|&id| id <= settings.last_client());
        (node.map(|id| Address::Node(NodeId(id))).into_iter())
            .chain(client.map(Address::Client))
            .chain(Service::ALL.map(Address::Service))
            .chain([Address::Omegascope])
            .find(|address| address.to_string() == name)
    }
}

impl fmt::Display for Address {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Address::Node(id) => write!(f, "n{id}"),
            Address::Client(id) => write!(f, "c{id}"),
            Address::Service(service) => f.write_str(service.name()),
            Address::Omegascope => f.write_str("omegascope"),
        }
    }
}

/// A line of a program's standard output.
#[derive(Deserialize)]
pub struct Envelope<'a> {
    pub src: String,
    pub dest: String,
    #[serde(borrow)]
    pub body: &'a RawValue,
}

/// Traces store this shape. `src` need not be the sending node: proxies pass on clients' requests.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Packet {
    pub src: Address,
    pub dest: Address,
    /// JSON, as the sender wrote it, so that numbers of any size arrive whole.
    pub body: String,
}

impl Packet {
    pub fn new(src: Address, dest: Address, body: impl ToString) -> Packet {
        let body = body.to_string();
        Packet { src, dest, body }
    }

    pub fn decode(payload: &[u8]) -> Option<Packet> {
        rmp_serde::from_slice(payload).ok()
    }

    /// Sends it to its node, or else to the environment, to be counted as `kind`.
    pub fn send(&self, kind: impl Into<Cow<'static, str>>) -> Output {
        Output::Send {
            to: match self.dest {
                Address::Node(node) => node,
                _ => NodeId::ENVIRONMENT,
            },
            kind: kind.into(),
            // Integers and a string always encode.
            payload: rmp_serde::to_vec(self).unwrap_or_default().into(),
            relayed: false,
        }
    }

    /// The body, with `src` and `dest` where they say more than the link does.
    pub fn to_json(&self) -> Value {
        let mut body = serde_json::from_str(&self.body).unwrap_or_else(|_| json!(self.body));
        for (end, address) in [("src", self.src), ("dest", self.dest)] {
            if let (Some(fields), false) =
                (body.as_object_mut(), matches!(address, Address::Node(_)))
            {
                fields.entry(end).or_insert(address.to_string().into());
            }
        }
        body
    }
}

/// The top level of a body. One that is not an object has no fields.
#[derive(Default)]
pub struct Body<'a>(BTreeMap<String, &'a RawValue>);

impl<'a> Body<'a> {
    pub fn of(json: &'a str) -> Body<'a> {
        Body(serde_json::from_str(json).unwrap_or_default())
    }

    pub fn raw(&self, field: &str) -> Option<&'a RawValue> {
        self.0.get(field).copied()
    }

    /// A field, if it is there and has the shape of `T`.
    pub fn get<T: DeserializeOwned>(&self, field: &str) -> Option<T> {
        serde_json::from_str(self.raw(field)?.get()).ok()
    }

    pub fn integer(&self, field: &str) -> Option<i64> {
        whole_number(&self.get(field)?)
    }

    /// Its `type`, or nothing.
    pub fn kind(&self) -> String {
        self.get("type").unwrap_or_default()
    }

    /// The body of a reply to this one. `fields` hold JSON.
    pub fn reply(&self, kind: &str, fields: &[(&str, String)]) -> String {
        let asked = (self.raw("msg_id")).map(|id| ("in_reply_to", id.get().to_owned()));
        let rest: String = (asked.iter().chain(fields))
            .map(|(name, value)| format!(",\"{name}\":{value}"))
            .collect();
        format!("{{\"type\":\"{kind}\"{rest}}}")
    }

    pub fn error(&self, code: i64, text: &str) -> String {
        let fields = [
            ("code", code.to_string()),
            ("text", json!(text).to_string()),
        ];
        self.reply("error", &fields)
    }
}

/// Accepts `3.0` too, which is how some languages write every number.
pub fn whole_number(value: &Value) -> Option<i64> {
    let from_float = |number: f64| (number.fract() == 0.0).then_some(number as i64);
    value.as_i64().or_else(|| from_float(value.as_f64()?))
}

/// One spelling for all that mean the same value. Numbers keep their digits, where `Value` would round
/// a 128-bit id.
pub fn canonical(value: &RawValue) -> String {
    const DEEPEST: usize = 32;
    canonical_to_depth(value.get(), DEEPEST).unwrap_or_else(|| value.get().to_owned())
}

fn canonical_to_depth(text: &str, depth: usize) -> Option<String> {
    let inner = |value: &RawValue| canonical_to_depth(value.get(), depth.checked_sub(1)?);
    Some(match text.as_bytes().first()? {
        b'"' => serde_json::from_str::<Value>(text).ok()?.to_string(),
        b'[' => {
            let items: Vec<&RawValue> = serde_json::from_str(text).ok()?;
            let items: Option<Vec<String>> = items.into_iter().map(inner).collect();
            format!("[{}]", items?.join(","))
        }
        b'{' => {
            let fields: BTreeMap<String, &RawValue> = serde_json::from_str(text).ok()?;
            let field = |(name, value)| Some(format!("{}:{}", Value::String(name), inner(value)?));
            let fields: Option<Vec<String>> = fields.into_iter().map(field).collect();
            format!("{{{}}}", fields?.join(","))
        }
        _ => text.to_owned(),
    })
}

/// The start of something that a program wrote, safe to put in a message.
pub fn excerpt(text: &str) -> String {
    const MOST_CHARS: usize = 120;
    match text.char_indices().nth(MOST_CHARS) {
        Some((cut, _)) => format!("{}...", printable(&text[..cut])),
        None => printable(text).into_owned(),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn spelt(json: &str) -> String {
        canonical(serde_json::from_str(json).unwrap())
    }

    #[test]
    fn spelling_does_not_matter_but_every_digit_does() {
        assert_eq!(
            spelt(r#"{ "b": [1, "\u0041"], "a": null }"#),
            r#"{"a":null,"b":[1,"A"]}"#
        );
        assert_ne!(
            spelt("[340282366920938463463374607431768211455]"),
            spelt("[340282366920938463463374607431768211454]")
        );
    }

    #[test]
    fn a_very_deep_value_is_left_as_it_is() {
        let deep = format!("{}{}", "[ ".repeat(100_000), "]".repeat(100_000));
        assert_eq!(spelt(&deep), deep);
    }
}
