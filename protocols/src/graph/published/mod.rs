//! A(X) and AF(X) as printed in *Algorithms for Extracting Timeliness Graphs*, with the repairs that
//! they need to run. Line numbers are the paper's.

mod basic;
mod broadcast;
mod catalogue;
mod efficient;
mod timers;

pub(super) use basic::Basic;
pub use broadcast::Broadcast;
pub(super) use catalogue::Catalogue;
pub(super) use efficient::Efficient;

use crate::Time;

/// The paper's unit of time, by which a timeout grows with each accusation.
const TICK: Time = Time::from_millis(1);

/// How many of a node's graphs its tables list.
const LISTED: usize = 8;
