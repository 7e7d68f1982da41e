//! Where a running cluster's records come from.

use std::sync::Arc;

use anyhow::Result;
use omegascope_engine::command::Command;
use omegascope_engine::event::Record;
use omegascope_engine::scenario::Plan;
use omegascope_protocols::{NodeId, Time};

/// A live cluster: started here, or attached to over the network. No method blocks for long, except
/// [`Driver::stop`].
pub trait Driver: Send {
    fn plan(&self) -> Arc<Plan>;

    /// Appends the records since the last call. Returns a time before which no more will come. An
    /// error means that the run itself has failed.
    fn poll(&mut self, records: &mut Vec<Record>) -> Result<Time>;

    /// Asks for a command to be run. Its record, or a notice of why it could not run, follows within
    /// a few milliseconds.
    fn command(&mut self, command: Command) -> Result<(), String>;

    /// Asks for this node's inner tables a few times a second, in the place of any node asked for before.
    fn inspect(&mut self, node: Option<NodeId>);

    /// How this driver is connected, if the user should know: `read-only`, `reconnecting`.
    fn status(&self) -> Option<String> {
        None
    }

    /// Whether [`Driver::command`] refuses every command.
    fn is_read_only(&self) -> bool {
        false
    }

    /// Drops the scenario's commands that have not run yet, if the run is this driver's own.
    fn stop_script(&mut self) {}

    /// Ends the run, or detaches from one that is served elsewhere, and appends the last records.
    fn stop(&mut self, records: &mut Vec<Record>) -> Result<()>;
}
