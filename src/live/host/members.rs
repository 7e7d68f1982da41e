//! The other hosts, as the first one knows them.

use std::net::SocketAddr;

use omegascope_engine::command::NodeSet;
use omegascope_engine::event::{Event, HostStatus, Record};
use omegascope_engine::scenario::Plan;
use omegascope_engine::tally::Link;
use omegascope_protocols::{NodeId, Time};
use serde::{Deserialize, Serialize};
use tokio::sync::mpsc;

use super::{Directive, Feed, Follower, News};

/// How long everyone's records are held back for a host that is behind.
pub const LONGEST_LAG: Time = Time::from_millis(400);
/// How often a host's clock estimate is recorded.
const CLOCK_INTERVAL: Time = Time::from_secs(5);

/// What a host says when it asks to join, or to rejoin.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Application {
    /// The same for as long as its process lives.
    pub token: u64,
    pub listen: SocketAddr,
    /// Without them, it takes all that no host runs.
    pub nodes: Option<Vec<NodeId>>,
    /// Whether it was admitted before, and so has the nodes running.
    pub is_back: bool,
    pub clock: ClockEstimate,
}

pub struct Applicant {
    pub application: Application,
    /// Where others can reach it.
    pub address: SocketAddr,
    pub directives: mpsc::Sender<Directive>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Refusal {
    pub reason: String,
    /// Whether the host in the way may be one whose loss has yet to be noticed.
    pub may_pass: bool,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Admission {
    pub nodes: Vec<NodeId>,
    /// Where in its history it is to carry on.
    pub cursor: u64,
}

#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub struct ClockEstimate {
    /// Its time of day minus the first host's.
    pub offset: Time,
    /// How far its run time can be from the first host's.
    pub uncertainty: Time,
}

/// What a joined host sends, many times a second.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Uplink {
    pub feed: Feed,
    pub news: Vec<News>,
    pub clock: ClockEstimate,
}

pub struct Member {
    pub address: SocketAddr,
    pub nodes: Vec<NodeId>,
    /// As last recorded. A host that is connected again counts only once it has caught up.
    pub is_reachable: bool,
    token: u64,
    link: Option<(u64, mpsc::Sender<Directive>)>,
    follower: Follower,
    clock: ClockEstimate,
    recorded_at: Option<Time>,
}

pub struct Members {
    /// Those that no host has ever run.
    pub unclaimed: Vec<NodeId>,
    all: Vec<Member>,
}

/// What comes of admitting a host.
pub struct Entrance {
    pub admission: Admission,
    /// Nodes that a lost host ran, and that this one runs from now on.
    pub taken_over: Vec<NodeId>,
    /// Lost hosts that are left with no nodes.
    pub replaced: Vec<String>,
}

impl Members {
    pub fn new(plan: &Plan, own_nodes: &[NodeId]) -> Members {
        let everyone = plan.cluster.topology.nodes();
        Members {
            unclaimed: everyone.filter(|node| !own_nodes.contains(node)).collect(),
            all: Vec::new(),
        }
    }

    pub fn admit(&mut self, link: u64, applicant: Applicant) -> Result<Entrance, Refusal> {
        let Applicant {
            application,
            address,
            directives,
        } = applicant;
        if application.is_back {
            return self.readmit((link, directives), &application);
        }
        let nodes = self.nodes_for(application.nodes)?;
        self.unclaimed.retain(|node| !nodes.contains(node));
        let mut taken_over = Vec::new();
        for member in &mut self.all {
            taken_over.extend(member.nodes.extract_if(.., |node| nodes.contains(node)));
        }
        let emptied = self.all.extract_if(.., |member| member.nodes.is_empty());
        let replaced = (emptied.filter(|member| member.address != address))
            .map(|member| member.address.to_string())
            .collect();
        self.all.push(Member {
            address,
            nodes: nodes.clone(),
            is_reachable: false,
            token: application.token,
            link: Some((link, directives)),
            follower: Follower::default(),
            clock: application.clock,
            recorded_at: None,
        });
        let admission = Admission { nodes, cursor: 0 };
        Ok(Entrance {
            admission,
            taken_over,
            replaced,
        })
    }

    fn readmit(
        &mut self,
        link: (u64, mpsc::Sender<Directive>),
        application: &Application,
    ) -> Result<Entrance, Refusal> {
        let is_same = |member: &&mut Member| {
            member.token == application.token && application.nodes.as_ref() == Some(&member.nodes)
        };
        let member = self.all.iter_mut().find(is_same).ok_or_else(|| Refusal {
            reason: "another host took over this one's nodes while it was away".to_owned(),
            may_pass: false,
        })?;
        member.link = Some(link);
        Ok(Entrance {
            admission: Admission {
                nodes: member.nodes.clone(),
                cursor: member.follower.cursor,
            },
            taken_over: Vec::new(),
            replaced: Vec::new(),
        })
    }

    fn nodes_for(&self, wanted: Option<Vec<NodeId>>) -> Result<Vec<NodeId>, Refusal> {
        let lost = (self.all.iter()).filter(|member| member.link.is_none() && !member.is_reachable);
        let mut free = self.unclaimed.clone();
        free.extend(lost.flat_map(|member| &member.nodes));
        free.sort_unstable();
        let advice = match free.is_empty() {
            true => "every node has a host; start the first one with --local to leave some".into(),
            false => format!("free are {}", listed(&free)),
        };
        let wanted = wanted.unwrap_or_else(|| free.clone());
        let (reason, may_pass) = match wanted.iter().find(|node| !free.contains(node)) {
            Some(node) => match self.owner_of(*node).map(|member| member.address) {
                Some(host) => (format!("node {node} runs on host {host}; {advice}"), true),
                None => (
                    format!("node {node} runs on the first host; {advice}"),
                    false,
                ),
            },
            None if wanted.is_empty() => (advice, !self.all.is_empty()),
            None => return Ok(free.into_iter().filter(|n| wanted.contains(n)).collect()),
        };
        Err(Refusal { reason, may_pass })
    }

    pub fn owner_of(&self, node: NodeId) -> Option<&Member> {
        self.all.iter().find(|member| member.nodes.contains(&node))
    }

    pub fn on_link(&mut self, link: u64) -> Option<&mut Member> {
        (self.all.iter_mut()).find(|member| member.link.as_ref().is_some_and(|l| l.0 == link))
    }

    /// Why no command can be carried out on `node` just now, if none can.
    pub fn obstacle(&self, node: NodeId) -> Option<String> {
        match self.owner_of(node) {
            Some(member) if member.is_reachable => None,
            Some(member) => Some(format!(
                "node {node} is on {}, which is unreachable",
                member.address
            )),
            None if self.unclaimed.contains(&node) => {
                Some(format!("no host has joined with node {node} yet"))
            }
            None => None,
        }
    }

    pub fn broadcast(&mut self, directive: &Directive) {
        (self.all.iter_mut()).for_each(|member| member.send(directive.clone()));
    }

    /// The time up to which all hosts that can be waited for have sent their records.
    pub fn heard_until(&self) -> Time {
        let awaited =
            (self.all.iter()).filter(|member| member.is_reachable && member.link.is_some());
        (awaited.map(|member| member.follower.until).min()).unwrap_or(Time::NEVER)
    }

    /// The hosts of which there is something to record: that they came, went or were measured again.
    pub fn changes(&mut self, now: Time) -> Vec<HostStatus> {
        (self.all.iter_mut().filter_map(|member| member.change(now))).collect()
    }
}

impl Member {
    /// A host too far behind to take it is cut off, and told everything afresh when it rejoins.
    pub fn send(&mut self, directive: Directive) {
        (self.link).take_if(|(_, directives)| directives.try_send(directive).is_err());
    }

    pub fn disconnect(&mut self) {
        self.link = None;
    }

    /// The records and news of `uplink` that are this host's to give.
    pub fn take(&mut self, uplink: Uplink, plan: &Plan) -> (Vec<Record>, Vec<News>) {
        let Uplink {
            mut feed,
            mut news,
            clock,
        } = uplink;
        self.clock = clock;
        feed.records
            .retain(|record| self.may_tell(&record.event, plan));
        let mut records = Vec::new();
        self.follower.take(feed, &mut records);
        records.retain(|record| self.may_tell(&record.event, plan));
        news.retain(|news| !matches!(news, News::Node(of) if !self.nodes.contains(&of.node)));
        (records, news)
    }

    fn may_tell(&self, event: &Event, plan: &Plan) -> bool {
        let is_running = |protocol: &u8| usize::from(*protocol) < plan.protocols.len();
        match event {
            Event::View { protocol, node, .. }
            | Event::Detail { protocol, node, .. }
            | Event::Tables { protocol, node, .. }
            | Event::MeasuredDelay {
                protocol, to: node, ..
            } => is_running(protocol) && self.nodes.contains(node),
            Event::Log { node, .. } | Event::Spawned { node, .. } => self.nodes.contains(node),
            Event::Tally { protocol, tally } => {
                let is_link = |from, to| Link::find(&plan.cluster.topology, from, to).is_some();
                is_running(protocol) && tally.links.iter().all(|link| is_link(link.0, link.1))
            }
            Event::LeftModel { protocol, .. } => is_running(protocol),
            Event::Notice { .. } | Event::WireBytes { .. } | Event::DetailsSkipped { .. } => true,
            _ => false,
        }
    }

    fn change(&mut self, now: Time) -> Option<HostStatus> {
        // Stale views of nodes that count as up would be judged as if they were current.
        let is_current = self.is_reachable || now - self.follower.until < LONGEST_LAG * 4;
        let is_reachable = self.link.is_some() && is_current;
        let is_due = (self.recorded_at).is_none_or(|at| is_reachable && now - at >= CLOCK_INTERVAL);
        if std::mem::replace(&mut self.is_reachable, is_reachable) == is_reachable && !is_due {
            return None;
        }
        self.recorded_at = Some(now);
        Some(HostStatus {
            name: self.address.to_string(),
            nodes: self.nodes.clone(),
            reachable: is_reachable,
            clock_offset: self.clock.offset,
            uncertainty: self.clock.uncertainty,
        })
    }
}

/// Nodes as a command would name them: `0-2,5`.
pub fn listed(nodes: &[NodeId]) -> NodeSet {
    nodes.iter().copied().collect()
}
