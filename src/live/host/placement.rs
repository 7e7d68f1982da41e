//! One host's share of a cluster.

use std::net::{IpAddr, Ipv4Addr, SocketAddr};

use anyhow::Result;
use omegascope_engine::scenario::Plan;
use omegascope_protocols::NodeId;

/// Which nodes run on this host, and how.
#[derive(Clone, Debug)]
pub struct Placement {
    pub nodes: Vec<NodeId>,
    /// The `--exec` command, from this host's own command line.
    pub exec: Option<String>,
    /// Where the nodes listen.
    pub ip: IpAddr,
    /// Node 0's port, if ports are fixed. The others' follow by id, and then the environment's.
    pub first_port: Option<u16>,
    /// Where the first host is, seen from here.
    pub first_host: IpAddr,
}

impl Placement {
    pub fn on_loopback(plan: &Plan, exec: Option<String>) -> Placement {
        Placement {
            nodes: plan.cluster.topology.nodes().collect(),
            exec,
            ip: Ipv4Addr::LOCALHOST.into(),
            first_port: None,
            first_host: Ipv4Addr::LOCALHOST.into(),
        }
    }

    /// Refuses what cannot work, before any process is spent.
    pub fn check(&self, plan: &Plan) -> Result<()> {
        crate::live::limits::check(plan, &self.nodes)?;
        if let Some(command) = &self.exec {
            crate::exec::check_command(command)?;
        }
        Ok(())
    }

    pub(super) fn address_of(&self, node: NodeId, size: usize) -> SocketAddr {
        let offset = node.index().min(size) as u16;
        let port = self.first_port.map(|first| first.saturating_add(offset));
        (self.ip, port.unwrap_or(0)).into()
    }
}
