//! Several hosts, and consoles that attach to them.

#[path = "../support/pty.rs"]
mod pty;
#[path = "../support/mod.rs"]
mod support;

mod cluster;
mod consoles;
mod guards;
mod lab;
#[cfg(target_os = "linux")]
mod namespaces;
