//! The console: on virtual time without a terminal, and as the real binary in a pseudo-terminal.

#[path = "../support/pty.rs"]
mod pty;
#[path = "../support/mod.rs"]
mod support;

mod desk;
mod endings;
mod keys;
mod live;
mod random;
mod screens;
mod terminals;
