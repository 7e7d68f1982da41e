//! Other hosts joining, reporting, getting lost and coming back.

use anyhow::Result;
use omegascope_engine::command::{Command, NodeAction};
use omegascope_engine::event::{Event, HostStatus, Level};
use omegascope_protocols::check::NodeState;
use omegascope_protocols::{NodeId, Nudge, Time};

use super::Coordinator;
use crate::live::host::members::listed;
use crate::live::host::{Admission, Applicant, Directive, News, Refusal, Uplink};
use crate::live::orders::WorldState;

/// How far ahead of the first host's clock a record may be, and still keep its time.
const FURTHEST_AHEAD: Time = Time::from_secs(1);

impl Coordinator {
    /// The outer error is the run's.
    pub(super) fn on_join(
        &mut self,
        link: u64,
        applicant: Applicant,
    ) -> Result<Result<Admission, Refusal>> {
        let (name, is_back) = (applicant.address.to_string(), applicant.application.is_back);
        let entrance = match self.members.admit(link, applicant) {
            Ok(entrance) => entrance,
            Err(refusal) => return Ok(Err(refusal)),
        };
        let now = self.now();
        if !is_back {
            let nodes = listed(&entrance.admission.nodes);
            self.notify(Level::Info, format!("host {name} joins with nodes {nodes}"));
        }
        for name in entrance.replaced {
            self.record_host(name, Vec::new(), true);
        }
        self.restart_on_new_host(entrance.taken_over, &name, now)?;
        self.record_hosts(now)?;
        self.show_vacancy();
        let directives = [self.attention_directive()]
            .into_iter()
            .chain([Directive::World(WorldState::of(self.control.world()))])
            .chain(self.contacts.values().cloned().map(Directive::Contact))
            .chain(self.clock.epoch().map(Directive::Epoch))
            .chain(self.modes_of(&entrance.admission.nodes));
        if let Some(member) = self.members.on_link(link) {
            directives.for_each(|directive| member.send(directive));
        }
        Ok(Ok(entrance.admission))
    }

    /// Whether each of `nodes` is to be Byzantine, which their host may have missed.
    fn modes_of(&self, nodes: &[NodeId]) -> Vec<Directive> {
        let mode = |&node: &NodeId| Directive::Nudge {
            protocol: None,
            nodes: vec![node],
            nudge: (self.control.world().nodes()[node.index()].byzantine)
                .map_or(Nudge::Honest, Nudge::Byzantine),
        };
        (nodes.iter().filter(|_| self.clock.has_started()).map(mode)).collect()
    }

    /// The processes of a lost host are gone for good once another takes its nodes.
    fn restart_on_new_host(&mut self, mut nodes: Vec<NodeId>, host: &str, now: Time) -> Result<()> {
        let truths = self.control.world().nodes();
        nodes.retain(|node| truths[node.index()].state != NodeState::Crashed);
        if nodes.is_empty() {
            return Ok(());
        }
        let restart = Command::Node(NodeAction::Restart, listed(&nodes));
        self.carry_out(&restart, &format!("host {host}"), now)
    }

    /// Takes in the records, and gives back the news, each with the words for where it is from.
    pub(super) fn on_uplink(&mut self, link: u64, uplink: Uplink) -> Vec<(String, News)> {
        let latest = self.now() + FURTHEST_AHEAD;
        let Some(member) = self.members.on_link(link) else {
            return Vec::new();
        };
        let (records, news) = member.take(uplink, &self.plan);
        for mut record in records {
            record.at = record.at.min(latest);
            self.timeline.add_from_host(record);
        }
        (news.into_iter())
            .map(|news| (format!("host {}", member.address), news))
            .collect()
    }

    pub(super) fn on_lost(&mut self, link: u64) {
        if let Some(member) = self.members.on_link(link) {
            member.disconnect();
        }
    }

    pub(super) fn record_hosts(&mut self, now: Time) -> Result<()> {
        let changes = self.members.changes(now);
        if changes.is_empty() {
            return Ok(());
        }
        let before = self.control.world().nodes().to_vec();
        (changes.into_iter()).for_each(|status| self.change_world(Event::Host(Box::new(status))));
        match self.control.world().nodes() == before {
            true => Ok(()),
            false => self.share_world(),
        }
    }

    /// Nodes whose host has yet to join are out of touch like those of a lost one.
    pub(super) fn show_vacancy(&mut self) {
        let nodes = self.members.unclaimed.clone();
        if !nodes.is_empty() {
            let name = || format!("for nodes {}", listed(&nodes));
            let name = self.vacancy.get_or_insert_with(name).clone();
            self.record_host(name, nodes, false);
        } else if let Some(name) = self.vacancy.take() {
            self.record_host(name, nodes, true);
        }
    }

    /// For an entry in the list of hosts that no joined host stands behind.
    pub(super) fn record_host(&mut self, name: String, nodes: Vec<NodeId>, reachable: bool) {
        self.change_world(Event::Host(Box::new(HostStatus {
            name,
            nodes,
            reachable,
            clock_offset: Time::ZERO,
            uncertainty: Time::ZERO,
        })));
    }
}
