//! Outside programs as nodes, speaking Maelstrom's protocol: JSON lines on standard input and output.
//!
//! Each node's process runs the program as a child ([`node`], [`program`]). The host plays the clients
//! and services ([`environment`]), judges the operations ([`workloads`]) and publishes how they stand
//! as its view. The checker ([`check`]) reads views alone, so a recording replays without the program.

mod budget;
mod check;
mod clients;
mod entry;
mod environment;
mod node;
mod program;
mod progress;
mod services;
mod settings;
#[cfg(test)]
mod tests;
mod wire;
mod workloads;

use omegascope_engine::registry::Registry;
use omegascope_engine::scenario::{InputError, Scenario};

pub use program::{check_command, run_if_keeper};

const NAME: &str = "exec";

/// Adds the `exec` protocol. Without a `command` it can judge a recorded run but start no program.
pub fn with_exec(registry: Registry, command: Option<&str>) -> Registry {
    registry.with_entry(entry::Exec {
        command: command.map(Into::into),
    })
}

/// Lays `--exec` and `--workload` over a scenario. The command itself is not put in it.
pub fn add_to_scenario(
    scenario: &mut Scenario,
    command: Option<&str>,
    workload: Option<&str>,
) -> Result<(), InputError> {
    let is_listed = (scenario.protocols.iter().flat_map(|list| list.split(',')))
        .filter_map(|label| label.split(':').next())
        .any(|name| name.trim().eq_ignore_ascii_case(NAME));
    match (command, is_listed) {
        (Some(_), true) => {}
        (Some(_), false) => scenario.protocols.push(NAME.to_owned()),
        (None, true) => {
            let advice = "`exec` is an outside program, and one is run only when the command line \
                          names it; add --exec 'COMMAND'";
            return Err(scenario.error_at("protocols", advice));
        }
        (None, false) if workload.is_some() => {
            let advice = "a workload needs a program to serve it; add --exec 'COMMAND'";
            return Err(InputError::at("--workload", advice));
        }
        (None, false) => {}
    }
    if let Some(workload) = workload {
        let setting = format!("{NAME}.workload");
        scenario.set(&format!("{setting}={workload}"))?;
        scenario.places.insert(setting, "--workload".to_owned());
    }
    Ok(())
}
