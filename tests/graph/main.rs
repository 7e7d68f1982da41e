//! Timeliness graphs through the real binary.

#[path = "../support/pty.rs"]
mod pty;
#[path = "../support/mod.rs"]
mod support;

mod live;
mod scenarios;
