//! Live runs on one host, with real processes.

#[path = "../hosts/lab.rs"]
mod lab;
#[path = "../support/pty.rs"]
mod pty;
#[path = "../support/mod.rs"]
mod support;

mod channels;
mod headless;
mod processes;
