//! Holding a command against the cluster that it is to run on.

use omegascope_protocols::{NodeId, Topology};

use super::words::no_such_node;
use super::{Command, LinkSet, NodeSet};

impl Command {
    /// Refuses nodes and links that `topology` lacks.
    pub fn check(&self, topology: &Topology) -> Result<(), String> {
        let size = topology.node_count();
        let mut copy = self.clone();
        let sets = copy.node_sets();
        let highest = sets.iter().filter_map(|set| set.highest()).max();
        if let Some(node) = highest.filter(|node| node.index() >= size) {
            return Err(no_such_node(node, size));
        }
        let is_resolved = sets.iter().all(|set| set.is_resolved());
        match self {
            Command::Link(_, links) | Command::Timely(links) | Command::Heal(links)
                if is_resolved =>
            {
                check_links(links, topology)
            }
            Command::Partition(groups) => check_groups(groups, size),
            Command::RotatingStar { centre, .. }
                if is_resolved && centre.ids(size).count() != 1 =>
            {
                Err(format!("a star has one centre, not `{centre}`"))
            }
            _ => Ok(()),
        }
    }

    /// Puts ids in the place of `leader` and `down`. The closures are asked only if need be.
    pub fn resolve(
        &self,
        topology: &Topology,
        leader: impl Fn() -> Result<NodeId, String>,
        down: impl Fn() -> Vec<NodeId>,
    ) -> Result<Command, String> {
        let mut resolved = self.clone();
        for set in resolved.node_sets() {
            if std::mem::take(&mut set.leader) {
                let NodeId(id) = leader()?;
                set.insert([(id, id)]);
            }
            if std::mem::take(&mut set.down) {
                set.insert(down().into_iter().map(|NodeId(id)| (id, id)));
                if set.highest().is_none() {
                    return Err("no node is crashed".to_owned());
                }
            }
        }
        resolved.check(topology)?;
        Ok(resolved)
    }

    /// Whether it is about the nodes that are `down`, so that doing nothing is no surprise.
    pub fn mentions_down(&self) -> bool {
        self.clone().node_sets().iter().any(|set| set.down)
    }

    pub fn mentions_leader(&self) -> bool {
        self.clone().node_sets().iter().any(|set| set.leader)
    }

    fn node_sets(&mut self) -> Vec<&mut NodeSet> {
        match self {
            Command::Node(_, nodes) | Command::RotatingStar { centre: nodes, .. } => vec![nodes],
            Command::Link(_, links)
            | Command::Timely(links)
            | Command::Heal(links)
            | Command::Lift(_, Some(links)) => vec![&mut links.from, &mut links.to],
            Command::Partition(groups) => groups.iter_mut().collect(),
            Command::Lift(_, None) | Command::Reset(_) => Vec::new(),
        }
    }
}

fn check_links(links: &LinkSet, topology: &Topology) -> Result<(), String> {
    if links.from.all || links.to.all || links.links(topology).next().is_some() {
        return Ok(());
    }
    let node = (links.from.ids(topology.node_count()).next()).unwrap_or_default();
    let neighbours = omegascope_protocols::list_nodes(topology.neighbours(node).iter().copied());
    Err(format!(
        "the topology has no link {links}; node {node} is linked to {neighbours}"
    ))
}

fn check_groups(groups: &[NodeSet], size: usize) -> Result<(), String> {
    if groups.iter().filter(|group| group.all).count() > 1 {
        return Err("only one group can be `*`".to_owned());
    }
    let mut is_named = vec![false; size];
    for node in groups.iter().filter(|g| !g.all).flat_map(|g| g.ids(size)) {
        if std::mem::replace(&mut is_named[node.index()], true) {
            return Err(format!("node {node} is in two groups"));
        }
    }
    Ok(())
}
