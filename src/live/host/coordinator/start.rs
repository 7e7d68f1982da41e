//! Run time starts once the links are up, so that making them causes no false suspicion.

use std::collections::BTreeSet;
use std::time::{Duration, Instant};

use anyhow::Result;
use omegascope_protocols::check::NodeState;
use omegascope_protocols::{NodeId, list_nodes};

use super::Coordinator;
use crate::live::clock::monotonic;
use crate::live::host::Directive;
use crate::live::host::directive::NodeStatus;
use crate::live::host::members::listed;

/// How long no node may get any further before the run starts as it is.
const LINK_PATIENCE: Duration = Duration::from_secs(20);
/// A start that is quicker than this needs no word.
const QUICK_START: Duration = Duration::from_millis(300);
const MOST_PUT_OFF: usize = 256;

pub struct Prelude {
    began: Instant,
    wait_for_hosts: Duration,
    last_progress: Instant,
    /// With their incarnations.
    linked: BTreeSet<(NodeId, u32)>,
    put_off: Vec<Directive>,
}

impl Prelude {
    pub fn new(wait_for_hosts: Duration) -> Prelude {
        Prelude {
            began: Instant::now(),
            wait_for_hosts,
            last_progress: Instant::now(),
            linked: BTreeSet::new(),
            put_off: Vec::new(),
        }
    }

    pub fn on_status(&mut self, status: &NodeStatus) {
        self.last_progress = Instant::now();
        if status.is_linked {
            self.linked.insert((status.node, status.incarnation));
        }
    }

    /// Keeps a directive until there are running protocols to take it.
    pub fn put_off(&mut self, directive: Directive) {
        if self.put_off.len() < MOST_PUT_OFF {
            self.put_off.push(directive);
        }
    }
}

impl Coordinator {
    pub(super) fn start_when_ready(&mut self) -> Result<()> {
        let Some(prelude) = &self.prelude else {
            return Ok(());
        };
        let unlinked = self.unlinked(prelude);
        let is_linking = !unlinked.is_empty() && prelude.last_progress.elapsed() < LINK_PATIENCE;
        if is_linking || self.awaits_hosts(prelude) {
            return Ok(());
        }
        if !unlinked.is_empty() {
            let nodes = list_nodes(unlinked);
            self.warn(format!(
                "the run starts although some links of {nodes} are not up"
            ));
        }
        let put_off = self.prelude.take().map(|prelude| prelude.put_off);
        let epoch = monotonic();
        self.clock.set_epoch(epoch);
        self.direct(&Directive::Epoch(epoch))?;
        (put_off.iter().flatten()).try_for_each(|directive| self.direct(directive))
    }

    /// What the start is waiting for.
    pub(super) fn status(&self) -> Option<String> {
        let prelude = self.prelude.as_ref()?;
        if self.awaits_hosts(prelude) {
            let nodes = listed(&self.members.unclaimed);
            return Some(format!("waiting for hosts to join with nodes {nodes}"));
        }
        let size = self.plan.cluster.size();
        let ready = size - self.unlinked(prelude).len();
        (prelude.began.elapsed() > QUICK_START)
            .then(|| format!("starting: {ready} of {size} nodes linked"))
    }

    fn awaits_hosts(&self, prelude: &Prelude) -> bool {
        !self.members.unclaimed.is_empty() && prelude.began.elapsed() < prelude.wait_for_hosts
    }

    fn unlinked(&self, prelude: &Prelude) -> Vec<NodeId> {
        let nodes = self.plan.cluster.topology.nodes();
        (nodes.zip(self.control.world().nodes()))
            .filter(|(node, truth)| match truth.state {
                NodeState::Up | NodeState::Paused => {
                    !prelude.linked.contains(&(*node, truth.incarnation))
                }
                NodeState::Crashed | NodeState::Unreachable => false,
            })
            .map(|(node, _)| node)
            .collect()
    }
}
