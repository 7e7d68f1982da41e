//! Robots without memory explore a ring, from "Computing Without Communicating: Ring Exploration by
//! Asynchronous Oblivious Robots" by Flocchini, Ilcinkas, Pelc and Santoro.
//!
//! A ring is a cyclic slice of digits: 0 for an empty place, 1 for a robot, 2 for a tower of more.
//! `docs/protocols/ring.md` states the rules, and where they depart from the paper or complete it.

mod checker;
mod protocol;
mod rules;
mod scheduler;
mod settings;
mod sight;
mod start;
pub mod verify;
mod world;

pub use checker::RingChecker;
pub use protocol::{Errand, Ring, Timer};
pub use rules::{Block, Case, Direction, blocks, decide};
pub use settings::{Settings, check_team, parse_places};
pub use sight::{Decision, Sight};
pub use world::Engagement;
