//! Each store is as weak as its name allows, so that a program that assumes more gets caught.

use std::collections::{BTreeMap, HashMap, VecDeque};
use std::sync::Arc;

use omegascope_protocols::Rng;
use rand::RngExt;

use super::{Access, Effect};
use crate::exec::wire::Address;

/// A value in its canonical spelling.
pub type Json = Arc<str>;

/// What an entry costs beyond its text.
const ENTRY_BYTES: usize = 96;
/// How many updates behind a `seq-kv` answer can be.
const MOST_BEHIND: usize = 32;
const REPLICAS: usize = 3;

pub(super) trait Store {
    fn access(&mut self, caller: Address, key: Json, access: &Access) -> Effect;
    fn bytes(&self) -> usize;
}

#[derive(Default)]
pub struct Linearizable {
    values: HashMap<Json, Json>,
    bytes: usize,
}

impl Linearizable {
    fn put(&mut self, key: Json, value: Json) -> Option<Json> {
        let overhead = key.len() + ENTRY_BYTES;
        self.bytes += overhead + value.len();
        let old = self.values.insert(key, value);
        self.bytes -= old.as_ref().map_or(0, |old| overhead + old.len());
        old
    }
}

impl Store for Linearizable {
    fn access(&mut self, _caller: Address, key: Json, access: &Access) -> Effect {
        let effect = access.effect_on(self.values.get(&key));
        if let Effect::Put(value) = &effect {
            self.put(key, value.clone());
        }
        effect
    }

    fn bytes(&self) -> usize {
        self.bytes
    }
}

/// One order of updates. What changes nothing may be answered from any state that is no older than
/// the last one its caller saw.
pub struct Sequential {
    latest: Linearizable,
    updates: usize,
    /// The key of each recent update, and the value that it replaced.
    undo: VecDeque<(Json, Option<Json>)>,
    /// How many updates each caller has seen.
    seen: BTreeMap<Address, usize>,
    rng: Rng,
}

impl Sequential {
    pub fn new(rng: Rng) -> Sequential {
        Sequential {
            latest: Linearizable::default(),
            updates: 0,
            undo: VecDeque::new(),
            seen: BTreeMap::new(),
            rng,
        }
    }
}

impl Store for Sequential {
    fn access(&mut self, caller: Address, key: Json, access: &Access) -> Effect {
        let seen = self.seen.entry(caller).or_default();
        let most_behind = (self.updates - *seen).min(self.undo.len());
        let behind = self.rng.random_range(0..=most_behind);
        let mut unseen = self.undo.range(self.undo.len() - behind..);
        let latest = self.latest.values.get(&key);
        let old = (unseen.find(|(updated, _)| *updated == key)).map_or(latest, |u| u.1.as_ref());
        let effect = access.effect_on(old);
        if !matches!(effect, Effect::Put(_)) {
            *seen = self.updates - behind;
            return effect;
        }
        let effect = access.effect_on(latest);
        if let Effect::Put(value) = &effect {
            if self.undo.len() == MOST_BEHIND {
                self.undo.pop_front();
            }
            let replaced = self.latest.put(key.clone(), value.clone());
            self.undo.push_back((key, replaced));
            self.updates += 1;
        }
        *seen = self.updates;
        effect
    }

    fn bytes(&self) -> usize {
        self.latest.bytes
    }
}

/// Replicas that answer alone. Before each request, one hears another's version of the key.
pub struct LastWriteWins {
    /// Each replica's value, with its stamp.
    versions: HashMap<Json, [Option<(u64, Json)>; REPLICAS]>,
    clocks: [u64; REPLICAS],
    bytes: usize,
    rng: Rng,
}

impl LastWriteWins {
    pub fn new(rng: Rng) -> LastWriteWins {
        LastWriteWins {
            versions: HashMap::new(),
            clocks: [0; REPLICAS],
            bytes: 0,
            rng,
        }
    }
}

impl Store for LastWriteWins {
    fn access(&mut self, _caller: Address, key: Json, access: &Access) -> Effect {
        let size = |versions: &[Option<(u64, Json)>]| {
            let longest = versions.iter().flatten().map(|(_, v)| v.len()).max();
            longest.map_or(0, |longest| longest + key.len() + 2 * ENTRY_BYTES)
        };
        let [teller, hearer, asked] = [(); 3].map(|()| self.rng.random_range(0..REPLICAS));
        let mut versions = self.versions.remove(&key).unwrap_or_default();
        self.bytes -= size(&versions);
        versions[hearer] = versions[hearer].clone().max(versions[teller].clone());
        self.clocks[hearer] = self.clocks[hearer].max(self.clocks[teller]);
        let effect = access.effect_on(versions[asked].as_ref().map(|(_, value)| value));
        if let Effect::Put(value) = &effect {
            self.clocks[asked] += 1;
            versions[asked] = Some((self.clocks[asked], value.clone()));
        }
        self.bytes += size(&versions);
        if versions.iter().any(Option::is_some) {
            self.versions.insert(key, versions);
        }
        effect
    }

    fn bytes(&self) -> usize {
        self.bytes
    }
}
