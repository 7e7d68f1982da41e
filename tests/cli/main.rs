//! The command line as scripts use it.

#[path = "../support/mod.rs"]
mod support;

mod batch;
mod files;
mod refusals;
mod report;
mod setup;
