//! What clients ask, and whether the answers can be right.

mod counter;
mod echo;
mod ids;
mod linearizability;
mod operation;
mod registers;
mod set;

use std::collections::BTreeMap;

use omegascope_protocols::{NodeId, Rng, Time};
use serde_json::Value;

pub use operation::{Flaw, Operation, Outcome, Request};

use super::progress::{Failure, Lag};
use super::settings::Settings;
use super::wire::Address;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    Echo,
    UniqueIds,
    Broadcast,
    GCounter,
    PnCounter,
    GSet,
    LinKv,
}

impl Kind {
    pub const ALL: [Kind; 7] = [
        Kind::Echo,
        Kind::UniqueIds,
        Kind::Broadcast,
        Kind::GCounter,
        Kind::PnCounter,
        Kind::GSet,
        Kind::LinKv,
    ];

    pub fn name(self) -> &'static str {
        match self {
            Kind::Echo => "echo",
            Kind::UniqueIds => "unique-ids",
            Kind::Broadcast => "broadcast",
            Kind::GCounter => "g-counter",
            Kind::PnCounter => "pn-counter",
            Kind::GSet => "g-set",
            Kind::LinKv => "lin-kv",
        }
    }

    /// Whether it asks only that the nodes agree in the end.
    pub fn is_eventual(self) -> bool {
        !matches!(self, Kind::Echo | Kind::UniqueIds | Kind::LinKv)
    }

    pub fn begin(self, settings: &Settings) -> Box<dyn Workload> {
        match self {
            Kind::Echo => Box::new(echo::Echo::default()),
            Kind::UniqueIds => Box::new(ids::UniqueIds::default()),
            Kind::Broadcast => Box::new(set::Set::new(set::BROADCAST, settings)),
            Kind::GSet => Box::new(set::Set::new(set::G_SET, settings)),
            Kind::GCounter => Box::new(counter::Counter::new(0, settings)),
            Kind::PnCounter => Box::new(counter::Counter::new(-counter::LARGEST_DELTA, settings)),
            Kind::LinKv => Box::new(registers::Registers::default()),
        }
    }
}

/// Makes up requests and judges their outcomes as they come, in bounded memory.
pub trait Workload: Send {
    fn request(&mut self, rng: &mut Rng) -> Request;

    /// A request that changes nothing, for the time after the load.
    fn probe(&mut self, rng: &mut Rng) -> Request {
        self.request(rng)
    }

    /// Follows each [`Workload::request`] and [`Workload::probe`] at once.
    fn on_sent(&mut self, _operation: &Operation) {}

    /// Whether this error is a proper answer, as "no such key" is to a read.
    fn is_answer(&self, _request: &Request, _code: i64) -> bool {
        false
    }

    /// Called once for each operation.
    fn on_outcome(&mut self, op: &Operation, outcome: Outcome<'_>, now: Time) -> Result<(), Flaw>;

    /// Called a few times a second, for what is too costly to do with each outcome.
    fn review(&mut self, _now: Time) -> Result<(), Failure> {
        Ok(())
    }

    /// Judges the final reads.
    fn conclude(&self) -> Result<(), Failure> {
        Ok(())
    }

    fn lags(&self) -> Vec<Lag> {
        Vec::new()
    }

    fn lag_proof(&self) -> Vec<String> {
        Vec::new()
    }

    /// What holds so far, or in the end if the final reads have `passed`.
    fn finding(&self, passed: bool) -> String;

    /// More keys for the report's summary.
    fn figures(&self) -> BTreeMap<String, Value> {
        BTreeMap::new()
    }
}

fn no_final_read(node: NodeId) -> Failure {
    Failure {
        reason: format!("{} answered no read after the load", Address::Node(node)),
        proof: Vec::new(),
    }
}

/// `1 value`, `3 values`.
pub fn counted(count: usize, thing: &str) -> String {
    format!("{count} {thing}{}", if count == 1 { "" } else { "s" })
}
