//! Distributed protocols as state machines without I/O, each with the property that it promises.
//!
//! A [`Protocol`] is started, then given messages and timer expiries. It answers through an [`Io`]:
//! sends, timers, and a [`View`] of what it believes. It never sees a socket, the system clock or a
//! fault, so the same code runs in a real process and in the simulator.
//!
//! A [`Checker`](check::Checker) does see the faults. It holds the published views against the truth.

pub mod check;
pub mod spelling;

mod alarm;
mod io;
mod keys;
mod node;
mod protocol;
mod registry;
mod rng;
mod time;
mod topology;
mod view;

pub mod add;
pub mod clock;
pub mod consensus;
pub mod graph;
pub mod mpo;
pub mod phi;
pub mod ring;
pub mod star;
pub mod swim;

pub use alarm::Alarm;
pub use io::{Effect, Io, Moment, Seat};
pub use keys::{ConfigError, Key, Keys};
pub use node::{NodeId, list_nodes};
pub use protocol::{
    Aspect, Bound, ByzantineMode, Channel, Cluster, Environment, Info, Message, Nudge, Protocol,
    Traits,
};
pub use registry::{Registrar, register_all};
pub use rng::{Rng, seeded_rng, seeded_rng_named};
pub use time::Time;
pub use topology::Topology;
pub use view::{Table, View};
