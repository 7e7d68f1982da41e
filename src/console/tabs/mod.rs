//! The tabs.

pub mod clocks;
pub mod graph;
pub mod ring;
pub mod trace;
