//! The faults in force and what they do to packets. Live nodes and the simulator share all of it.

mod backlog;
mod links;
mod shaper;
mod stalls;
mod world;

pub use backlog::{Backlog, HOLD_LIMIT};
pub use links::{LinkFaults, Rule};
pub use shaper::{Fate, Shaper};
pub use world::{FaultInForce, World};
