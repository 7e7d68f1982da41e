//! A recorded run as a scenario.

use omegascope_engine::command::{Command, NodeAction, NodeSet};
use omegascope_engine::event::{BY_SCENARIO, Event};
use omegascope_engine::scenario::{InputError, Scenario, Step};
use omegascope_protocols::Time;

use super::{Extent, Trace};

/// The run's own scenario, with a step for each typed command and each process that died unasked.
pub fn scenario_of(trace: &Trace) -> Result<(Scenario, Extent), InputError> {
    let mut scenario = trace.header.scenario.clone();
    let (mut typed, mut script_ran_until) = (Vec::new(), None);
    let extent = trace.for_each_outline(|_, outline| {
        for (_, record) in outline {
            let command = match &record.event {
                Event::Command { by, .. } if by == BY_SCENARIO => {
                    script_ran_until = Some(record.at);
                    continue;
                }
                Event::Command { command, .. } => (**command).clone(),
                Event::Exited { node, .. } => Command::Node(NodeAction::Crash, NodeSet::one(*node)),
                _ => continue,
            };
            typed.push(Step::command(record.at, command));
        }
    })?;
    let end = extent.end.since;
    // A run that reached its duration keeps it, as a wind-down may have followed.
    if end > Time::ZERO && scenario.duration.is_none_or(|duration| end < duration) {
        scenario.duration = Some(end);
    }
    // The user may have taken over from the scenario, or stopped the run, before its last steps.
    scenario.steps.retain(|step| match step.command {
        Some(_) => Some(step.at) <= script_ran_until,
        None => step.at <= end,
    });
    scenario.steps.extend(typed);
    scenario.steps.sort_by_key(|step| step.at);
    Ok((scenario, extent))
}
