//! omegascope as a library: implement [`Protocol`](protocols::Protocol), add it to the [`Registry`],
//! and call [`main`] to get the whole command line for it, live runs and simulator included.

mod catalogue;
mod cli;
#[doc(hidden)]
pub mod console;
#[doc(hidden)]
pub mod driver;
#[doc(hidden)]
pub mod exec;
mod experiment;
#[doc(hidden)]
pub mod live;
#[doc(hidden)]
pub mod session;
mod signals;
#[doc(hidden)]
pub mod trace;

pub use cli::main;
pub use omegascope_engine as engine;
pub use omegascope_engine::registry::Registry;
pub use omegascope_protocols as protocols;
