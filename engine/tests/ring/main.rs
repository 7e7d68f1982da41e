//! `ring` on virtual time, and its rules under every schedule.

#[path = "../support/mod.rs"]
mod support;

mod broken;
mod exhaustive;
mod runs;
#[path = "../clock/tampered.rs"]
mod tampered;
