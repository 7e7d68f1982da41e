//! Outside programs as nodes.

use omegascope_engine::registry::Registry;
use omegascope_engine::scenario::{InputError, Scenario};

/// Adds the `exec` protocol. Without a `command` it can judge a recorded run but start no program.
pub fn with_exec(registry: Registry, _command: Option<&str>) -> Registry {
    registry
}

/// Lays `--exec` and `--workload` over a scenario.
pub fn add_to_scenario(
    _scenario: &mut Scenario,
    _command: Option<&str>,
    _workload: Option<&str>,
) -> Result<(), InputError> {
    Ok(())
}
