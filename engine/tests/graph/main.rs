//! Timeliness graphs on virtual time.

#[path = "../support/mod.rs"]
mod support;

mod checker;
mod delta;
mod efficient;
mod hunts;
mod look;
mod planted;
mod published;
mod settings;
mod table;
