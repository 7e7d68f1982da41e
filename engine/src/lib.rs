//! Everything in omegascope that needs no socket, process or terminal.
//!
//! A [`Scenario`](scenario::Scenario) is checked into a [`Plan`](scenario::Plan). A driver, such as the
//! [`Simulation`](sim::Simulation), runs the plan and emits [`Record`](event::Record)s. The
//! [`Observer`](observer::Observer) folds those into verdicts and a [`Report`](report::Report).

pub mod command;
pub mod compare;
pub mod event;
pub mod faults;
pub mod hunt;
pub mod observer;
pub mod registry;
pub mod report;
pub mod scenario;
pub mod sim;
pub mod tally;
pub mod text;
