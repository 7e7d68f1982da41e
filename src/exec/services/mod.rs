//! The services that programs may call: three key-value stores and a source of timestamps.

mod stores;

use omegascope_protocols::Rng;
use serde::{Deserialize, Serialize};

use super::wire::{Address, Body, canonical, code, excerpt};
use stores::{Json, LastWriteWins, Linearizable, Sequential, Store};

/// What one store may hold.
const MOST_STORED_MB: usize = 64;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub enum Service {
    LinKv,
    SeqKv,
    LwwKv,
    LinTso,
}

impl Service {
    pub const ALL: [Service; 4] = [
        Service::LinKv,
        Service::SeqKv,
        Service::LwwKv,
        Service::LinTso,
    ];

    pub fn name(self) -> &'static str {
        match self {
            Service::LinKv => "lin-kv",
            Service::SeqKv => "seq-kv",
            Service::LwwKv => "lww-kv",
            Service::LinTso => "lin-tso",
        }
    }
}

/// A request to a store, for one key.
enum Access {
    Read,
    Write(Json),
    Cas { from: Json, to: Json, creates: bool },
}

/// What an [`Access`] comes to, given the key's value.
enum Effect {
    Found(Json),
    Put(Json),
    Absent,
    Differs(Json),
}

impl Access {
    fn parse(body: &Body<'_>) -> Result<(Json, Access), (i64, String)> {
        let field = |name: &str| match body.raw(name) {
            Some(value) => Ok(Json::from(canonical(value))),
            None => Err((code::MALFORMED, format!("`{name}` is missing"))),
        };
        let access = match body.kind().as_str() {
            "read" => Access::Read,
            "write" => Access::Write(field("value")?),
            "cas" => Access::Cas {
                from: field("from")?,
                to: field("to")?,
                creates: body.get("create_if_not_exists").unwrap_or(false),
            },
            _ => {
                let text = "the types are read, write and cas".to_owned();
                return Err((code::NOT_SUPPORTED, text));
            }
        };
        Ok((field("key")?, access))
    }

    fn effect_on(&self, value: Option<&Json>) -> Effect {
        match (self, value) {
            (Access::Read, Some(value)) => Effect::Found(value.clone()),
            (Access::Write(to), _) => Effect::Put(to.clone()),
            (Access::Cas { from, to, .. }, Some(value)) if value == from => Effect::Put(to.clone()),
            (Access::Cas { .. }, Some(value)) => Effect::Differs(value.clone()),
            (Access::Cas { to, creates, .. }, None) if *creates => Effect::Put(to.clone()),
            (Access::Read | Access::Cas { .. }, None) => Effect::Absent,
        }
    }
}

pub struct Services {
    linearizable: Linearizable,
    sequential: Sequential,
    last_write_wins: LastWriteWins,
    next_timestamp: u64,
}

impl Services {
    pub fn new(stale_reads: Rng, replica_choices: Rng) -> Services {
        Services {
            linearizable: Linearizable::default(),
            sequential: Sequential::new(stale_reads),
            last_write_wins: LastWriteWins::new(replica_choices),
            next_timestamp: 0,
        }
    }

    /// The body of the reply.
    pub fn answer(&mut self, service: Service, caller: Address, body: &Body<'_>) -> String {
        let store: &mut dyn Store = match service {
            Service::LinKv => &mut self.linearizable,
            Service::SeqKv => &mut self.sequential,
            Service::LwwKv => &mut self.last_write_wins,
            Service::LinTso if body.kind() == "ts" => {
                self.next_timestamp += 1;
                return body.reply("ts_ok", &[("ts", (self.next_timestamp - 1).to_string())]);
            }
            Service::LinTso => return body.error(code::NOT_SUPPORTED, "the only type is ts"),
        };
        let (key, access) = match Access::parse(body) {
            Ok(request) => request,
            Err((code, text)) => return body.error(code, &text),
        };
        if !matches!(access, Access::Read) && store.bytes() > MOST_STORED_MB << 20 {
            let text = format!("the store is full: it holds {MOST_STORED_MB} MB");
            return body.error(code::UNAVAILABLE, &text);
        }
        match store.access(caller, key, &access) {
            Effect::Found(value) => body.reply("read_ok", &[("value", value.to_string())]),
            Effect::Put(_) => body.reply(&format!("{}_ok", body.kind()), &[]),
            Effect::Absent => body.error(code::NO_SUCH_KEY, "key does not exist"),
            Effect::Differs(value) => {
                let text = format!("the value is {}", excerpt(&value));
                body.error(code::PRECONDITION_FAILED, &text)
            }
        }
    }
}

#[cfg(test)]
mod tests;
