//! `clock` and `ring` through the real binary: live, on the screen, and under `verify`.

#[path = "../support/pty.rs"]
mod pty;
#[path = "../support/mod.rs"]
mod support;

mod live;
mod scenarios;
mod verify;
