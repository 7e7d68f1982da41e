//! Running commands, typed or scheduled.

use anyhow::Result;
use omegascope_engine::command::Command;
use omegascope_engine::event::{BY_SCENARIO, Event};
use omegascope_protocols::check::Change;
use omegascope_protocols::{NodeId, Time};

use super::Coordinator;
use crate::live::host::Directive;
use crate::live::host::members::listed;

/// A scheduled command that runs within this of its time is recorded at that time.
const PUNCTUAL: Time = Time::from_millis(5);

impl Coordinator {
    /// Runs the plan's commands that are due by `now`.
    pub(super) fn run_script(&mut self, now: Time) -> Result<()> {
        let plan = self.plan.clone();
        while let Some((due, command)) = plan.commands.get(self.next_command)
            && *due <= now
        {
            self.next_command += 1;
            let at = if now - *due < PUNCTUAL { *due } else { now };
            if *due >= self.script_from
                && let Err(reason) = self.run_command(command, BY_SCENARIO, at)?
            {
                (self.timeline).add_own(at, Event::skipped(command, *due, &reason));
            }
        }
        Ok(())
    }

    /// Gives the command as it ran, or why it could not. The outer error is the run's.
    pub(super) fn run_command(
        &mut self,
        command: &Command,
        by: &str,
        at: Time,
    ) -> Result<Result<Command, String>> {
        let command = match self.control.resolve(command) {
            Ok(command) => self.within_reach(command),
            refusal => refusal,
        };
        if let Ok(command) = &command {
            self.carry_out(command, by, at)?;
        }
        Ok(command)
    }

    pub(super) fn carry_out(&mut self, command: &Command, by: &str, at: Time) -> Result<()> {
        self.changed_at = at.max(self.changed_at);
        self.control.advance_to(self.changed_at);
        let changes = self.control.apply_command(command, by);
        let (command, by) = (Box::new(command.clone()), by.to_owned());
        (self.timeline).add_own(self.control.now(), Event::Command { command, by });
        // No process is started for a node that a later command at 0s crashes.
        if self.supervisor.has_world() {
            self.share_world()?;
        }
        for (protocol, change) in changes {
            if let Change::Nudged(nodes, nudge) = change {
                let directive = Directive::Nudge {
                    protocol,
                    nodes,
                    nudge,
                };
                match &mut self.prelude {
                    Some(prelude) => prelude.put_off(directive),
                    None => self.direct(&directive)?,
                }
            }
        }
        Ok(())
    }

    /// Nothing can be done to a node whose host is away. `*` means all the others then.
    fn within_reach(&self, command: Command) -> Result<Command, String> {
        let Command::Node(action, nodes) = &command else {
            return Ok(command);
        };
        let named = || nodes.ids(self.plan.cluster.size());
        let obstacle = named().find_map(|node| self.members.obstacle(node));
        // Before the start there are no nodes to reach: each is born into the world as it is by then.
        let Some(obstacle) = obstacle.filter(|_| self.supervisor.has_world()) else {
            return Ok(command);
        };
        let is_in_reach = |node: &NodeId| self.members.obstacle(*node).is_none();
        let rest: Vec<NodeId> = named().filter(is_in_reach).collect();
        match nodes.is_all() && !rest.is_empty() {
            true => Ok(Command::Node(*action, listed(&rest))),
            false => Err(obstacle),
        }
    }
}
