//! Recordings, the session that moves through them, and the debugger.

#[path = "../support/pty.rs"]
mod pty;
#[path = "../support/mod.rs"]
mod support;

mod damage;
mod debugger;
mod exports;
mod format;
mod heap;
mod lab;
mod recording;
mod session;
mod why;
