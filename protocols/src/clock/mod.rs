//! Clock synchronisation that outlasts moving Byzantine faults, from "Clock Synchronization in the
//! Byzantine-Recovery Failure Model" by Anceaume, Delporte-Gallet, Fauconnier, Hurfin and Widder.
//!
//! Line numbers are those of its Algorithm 1. `docs/protocols/clock.md` lists every departure.

mod bounds;
mod buffer;
mod checker;
mod misbehave;
mod node;
mod settings;
mod status;
#[cfg(test)]
mod tests;

pub use bounds::Bounds;
pub use checker::{ClockChecker, Standing};
pub use node::{Clock, Signal, Timer};
pub use settings::Settings;
