//! `unique-ids`: no id is returned twice.

use std::collections::HashMap;
use std::hash::{BuildHasher, RandomState};

use omegascope_protocols::{NodeId, Rng, Time};

use super::{Flaw, Operation, Outcome, Request, Workload, counted};
use crate::exec::progress::Failure;
use crate::exec::wire::{canonical, excerpt};

/// Later ids are compared with these, but not with each other.
const MOST_REMEMBERED: usize = 800_000;

#[derive(Default)]
pub struct UniqueIds {
    /// By a 128-bit hash, as an id may be any size.
    givers: HashMap<[u64; 2], Giver>,
    hashers: [RandomState; 2],
    given: usize,
}

struct Giver {
    client: u32,
    node: NodeId,
    start: Time,
    end: Time,
}

impl Workload for UniqueIds {
    fn request(&mut self, _rng: &mut Rng) -> Request {
        Request::new("generate")
    }

    fn on_outcome(&mut self, op: &Operation, outcome: Outcome<'_>, now: Time) -> Result<(), Flaw> {
        let Outcome::Ok(body) = outcome else {
            return Ok(());
        };
        let id = canonical((body.raw("id")).ok_or_else(|| Flaw::Lacks("`id`".to_owned()))?);
        let hash = self.hashers.each_ref().map(|hasher| hasher.hash_one(&id));
        if let Some(giver) = self.givers.get(&hash) {
            let first = Operation {
                client: giver.client,
                node: giver.node,
                start: giver.start,
                ..op.clone()
            };
            let (id, one, other) = (excerpt(&id), first.server(), op.server());
            return Err(Flaw::Wrong(Failure {
                reason: format!("duplicate id: {id} came from {one}, and again from {other}"),
                proof: vec![first.line(&id, giver.end), op.line(&id, now)],
            }));
        }
        self.given += 1;
        if self.given <= MOST_REMEMBERED {
            let giver = Giver {
                client: op.client,
                node: op.node,
                start: op.start,
                end: now,
            };
            self.givers.insert(hash, giver);
        }
        Ok(())
    }

    fn finding(&self, _passed: bool) -> String {
        let ids = counted(self.given, "id");
        match self.given <= MOST_REMEMBERED {
            true => format!("{ids}, all different"),
            false => format!("{ids}, and none repeats one of the first {MOST_REMEMBERED}"),
        }
    }
}
