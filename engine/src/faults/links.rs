//! Link faults as a short list of rules, so that `delay *` costs the same on any number of links.

use std::fmt;
use std::sync::Arc;

use omegascope_protocols::check::{AddChannel, LinkCondition, Links, RotatingStar, Stalls};
use omegascope_protocols::{NodeId, Time, Topology};
use serde::{Deserialize, Serialize};

use crate::command::{Command, FaultKind, LinkFault, LinkSet, NodeSet};

#[derive(Clone, Debug)]
pub struct LinkFaults {
    topology: Arc<Topology>,
    healthy: LinkCondition,
    rules: Vec<Rule>,
    /// The condition of every link, while they are all alike.
    uniform: Option<LinkCondition>,
}

/// A link command that is still in force somewhere.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Rule {
    pub command: Command,
    pub since: Time,
    kind: FaultKind,
    links: LinkSet,
    /// Links that were healed since, or on which a later fault of this kind took over.
    except: Vec<LinkSet>,
}

impl LinkFaults {
    pub(super) fn new(topology: Arc<Topology>, latency: (Time, Time)) -> LinkFaults {
        let healthy = LinkCondition {
            latency,
            ..LinkCondition::default()
        };
        LinkFaults {
            topology,
            healthy,
            rules: Vec::new(),
            uniform: Some(healthy),
        }
    }

    /// Oldest first.
    pub fn rules(&self) -> &[Rule] {
        &self.rules
    }

    /// The faults on one link.
    pub fn rules_on(&self, from: NodeId, to: NodeId) -> impl Iterator<Item = &Rule> {
        self.rules.iter().filter(move |rule| rule.covers(from, to))
    }

    /// A link with no fault on it.
    pub fn healthy(&self) -> &LinkCondition {
        &self.healthy
    }

    /// The condition of every link, while they are all alike.
    #[inline]
    pub fn uniform(&self) -> Option<&LinkCondition> {
        self.uniform.as_ref()
    }

    /// Returns whether anything changed.
    pub(super) fn apply(&mut self, command: &Command, now: Time) -> bool {
        let changed = match command {
            Command::Link(fault, links) => self.put(command, fault.kind(), links.clone(), now),
            Command::Partition(_) => self.put(command, FaultKind::Partition, LinkSet::all(), now),
            Command::RotatingStar { .. } => {
                self.put(command, FaultKind::RotatingStar, LinkSet::all(), now)
            }
            Command::Timely(links) => self.clear(links, |kind| {
                matches!(kind, FaultKind::Untimely | FaultKind::RotatingStar)
            }),
            Command::Heal(links) => self.clear(links, |_| true),
            Command::Lift(kind, links) => self.lift(*kind, links.as_ref()),
            Command::Node(..) | Command::Reset(_) => false,
        };
        self.find_uniform();
        changed
    }

    pub(super) fn restore(&mut self, rules: Vec<Rule>) {
        self.rules = rules;
        self.find_uniform();
    }

    fn find_uniform(&mut self) {
        let mut uniform = self.healthy;
        self.rules.iter().for_each(|rule| rule.impose(&mut uniform));
        self.uniform = self
            .rules
            .iter()
            .all(Rule::is_everywhere)
            .then_some(uniform);
    }

    fn put(&mut self, command: &Command, kind: FaultKind, links: LinkSet, since: Time) -> bool {
        self.clear(&links, |other| other == kind);
        self.rules.push(Rule {
            command: command.clone(),
            since,
            kind,
            links,
            except: Vec::new(),
        });
        true
    }

    fn lift(&mut self, kind: FaultKind, links: Option<&LinkSet>) -> bool {
        let count = self.rules.len();
        (self.rules).retain(|rule| rule.kind != kind || links.is_some_and(|l| *l != rule.links));
        self.rules.len() < count || links.is_some_and(|l| self.clear(l, |other| other == kind))
    }

    fn clear(&mut self, links: &LinkSet, is_meant: impl Fn(FaultKind) -> bool) -> bool {
        let mut changed = false;
        self.rules.retain_mut(|rule| {
            if !is_meant(rule.kind) {
                return true;
            }
            if links.is_all() || *links == rule.links {
                changed = true;
                return false;
            }
            if !rule.covers_any(links, &self.topology) {
                return true;
            }
            changed = true;
            rule.except.push(links.clone());
            rule.covers_any(&rule.links, &self.topology)
        });
        changed
    }
}

impl Links for LinkFaults {
    fn condition(&self, from: NodeId, to: NodeId) -> LinkCondition {
        self.uniform.unwrap_or_else(|| {
            let mut condition = self.healthy;
            (self.rules_on(from, to)).for_each(|rule| rule.impose(&mut condition));
            condition
        })
    }
}

impl Rule {
    pub fn kind(&self) -> FaultKind {
        self.kind
    }

    pub fn covers(&self, from: NodeId, to: NodeId) -> bool {
        let is_named = match &self.command {
            Command::Partition(groups) => are_apart(groups, from, to),
            _ => self.links.contains(from, to),
        };
        is_named && !self.except.iter().any(|links| links.contains(from, to))
    }

    /// The command that takes off this fault and no other.
    pub fn undo(&self) -> Command {
        let has_links = matches!(self.command, Command::Link(..));
        Command::Lift(self.kind, has_links.then(|| self.links.clone()))
    }

    fn covers_any(&self, links: &LinkSet, topology: &Topology) -> bool {
        links
            .links(topology)
            .any(|(from, to)| self.covers(from, to))
    }

    fn is_everywhere(&self) -> bool {
        self.kind != FaultKind::Partition && self.links.is_all() && self.except.is_empty()
    }

    fn impose(&self, link: &mut LinkCondition) {
        let since = self.since;
        match self.command {
            Command::Link(fault, _) => match fault {
                LinkFault::Delay { delay, jitter } => (link.delay, link.jitter) = (delay, jitter),
                LinkFault::Loss { percent } => link.loss = percent / 100.0,
                LinkFault::Cut => link.cut = true,
                LinkFault::Add { k, d, loss_percent } => {
                    let loss = loss_percent / 100.0;
                    link.add = Some(AddChannel { k, d, loss });
                }
                LinkFault::Untimely { cap } => link.untimely = Some(Stalls { since, cap }),
            },
            Command::Partition(_) => link.partitioned = true,
            Command::RotatingStar {
                ref centre,
                points,
                every,
                cap,
            } => {
                link.star = Some(RotatingStar {
                    centre: centre.ids(u32::MAX as usize).next().unwrap_or_default(),
                    points,
                    every,
                    stalls: Stalls { since, cap },
                });
            }
            _ => {}
        }
    }
}

fn are_apart(groups: &[NodeSet], a: NodeId, b: NodeId) -> bool {
    let group_of = |node| {
        let named = groups.iter().position(|g| !g.is_all() && g.contains(node));
        named.or_else(|| groups.iter().position(NodeSet::is_all))
    };
    a != NodeId::ENVIRONMENT
        && b != NodeId::ENVIRONMENT
        && matches!((group_of(a), group_of(b)), (Some(x), Some(y)) if x != y)
}

impl fmt::Display for Rule {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}", self.command)?;
        if !self.except.is_empty() {
            let except: Vec<String> = self.except.iter().map(LinkSet::to_string).collect();
            write!(f, " (but not {})", except.join(" "))?;
        }
        Ok(())
    }
}
