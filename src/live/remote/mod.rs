//! Several hosts, and consoles that attach over the network.
//!
//! The first host [`serve`]s: further hosts [`join`] it, and consoles [`attach`] to it. Nodes talk to
//! each other directly, so nothing here is on the path of a protocol's messages.

mod attach;
mod call;
mod certs;
mod clock_sync;
mod member;
mod server;
mod wire;

use std::io::ErrorKind;
use std::net::{IpAddr, Ipv4Addr, SocketAddr, ToSocketAddrs, UdpSocket};
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Result, bail};
use omegascope_engine::command::{Command, NodeAction, NodeSet};
use omegascope_engine::scenario::{InputError, Plan};
use omegascope_protocols::NodeId;

pub use attach::{AttachOptions, attach};
pub use call::Address;
pub use certs::{Credentials, Role, make_certificates};
pub use member::{Joined, join};
pub use server::Server;

use super::host::{Host, HostDriver, HostOptions, Placement};
use super::quic;
use crate::driver::Driver;
use call::Call;
use wire::{Answer, Ask};

/// What every host is told on its own command line.
pub struct Site {
    pub listen: Address,
    pub certs: PathBuf,
    /// Without them, the first host runs all nodes, and another all that are free.
    pub local: Option<NodeSet>,
    pub first_node_port: Option<u16>,
    pub exec: Option<String>,
}

impl Site {
    fn bind(&self) -> Result<UdpSocket, InputError> {
        let refusal = |why: String| InputError::at(format!("--listen {}", self.listen), why);
        let addresses = (self.listen.parts().to_socket_addrs())
            .map_err(|error| refusal(format!("cannot look it up: {error}")))?;
        let mut cause = "the name has no address".to_owned();
        for address in addresses {
            match quic::bind(address) {
                Ok(socket) => return Ok(socket),
                // It must not go unnoticed because the name has a second address.
                Err(error) if error.kind() == ErrorKind::AddrInUse => {
                    return Err(refusal(
                        "that UDP port is in use; choose another".to_owned(),
                    ));
                }
                Err(error) => cause = format!("cannot listen there: {error}"),
            }
        }
        Err(refusal(cause))
    }

    /// The nodes of `--local`, checked against the cluster.
    fn local_nodes(&self, plan: &Plan) -> Result<Option<Vec<NodeId>>, InputError> {
        let size = plan.cluster.size();
        if let Some(first) = self.first_node_port
            && usize::from(first) + size > usize::from(u16::MAX)
        {
            let message = format!(
                "{size} nodes need {} ports, and 65535 is the last",
                size + 1
            );
            return Err(InputError::at(format!("--node-ports {first}"), message));
        }
        let Some(nodes) = &self.local else {
            return Ok(None);
        };
        (Command::Node(NodeAction::Restart, nodes.clone()).check(&plan.cluster.topology))
            .map_err(|message| InputError::at(format!("--local {nodes}"), message))?;
        Ok(Some(nodes.ids(size).collect()))
    }

    fn placement(&self, nodes: Vec<NodeId>, listen: SocketAddr, first_host: IpAddr) -> Placement {
        Placement {
            nodes,
            exec: self.exec.clone(),
            ip: listen.ip(),
            first_port: self.first_node_port,
            first_host,
        }
    }
}

/// Starts the first host. Drop the driver before the server, which waits for the run to end.
pub fn serve(
    plan: Arc<Plan>,
    site: &Site,
    details: bool,
    wait_for_hosts: Duration,
) -> Result<(Server, Box<dyn Driver>)> {
    let credentials = Credentials::load(&site.certs, Role::Host)?;
    let nodes =
        (site.local_nodes(&plan)?).unwrap_or_else(|| plan.cluster.topology.nodes().collect());
    let socket = site.bind()?;
    let address = socket.local_addr()?;
    let (name, own_ip) = match address.ip().is_unspecified() {
        true => ("first".to_owned(), Ipv4Addr::LOCALHOST.into()),
        false => (address.to_string(), address.ip()),
    };
    let options = HostOptions {
        name: Some(name),
        placement: site.placement(nodes, address, own_ip),
        details,
        wait_for_hosts,
    };
    let host = Host::start(plan, options)?;
    let server = Server::start(socket, &credentials, host.handle.clone())?;
    Ok((server, Box::new(HostDriver::among_readers(host))))
}

/// What `omegascope ctl` can ask.
pub enum Errand {
    Command(Command),
    Report { brief: bool },
    Stop,
}

pub enum Reply {
    /// What happened, in words.
    Done(String),
    Report {
        json: String,
        is_violated: bool,
    },
}

/// Asks one thing of a running cluster. A refusal is an [`InputError`].
pub fn control(
    address: &Address,
    credentials: &Credentials,
    name: &str,
    errand: Errand,
) -> Result<Reply> {
    let ask = match errand {
        Errand::Command(command) => Ask::Command(command),
        Errand::Report { brief } => Ask::Report { brief },
        Errand::Stop => Ask::Stop,
    };
    let runtime = quic::runtime()?;
    let answer = runtime.block_on(async {
        let mut call = Call::open(address, credentials, name).await?;
        let answer = call.ask(&ask).await;
        call.close().await;
        answer
    });
    // A name lookup that hangs must not keep the message from the user.
    runtime.shutdown_background();
    match answer? {
        Answer::Done(text) => Ok(Reply::Done(text)),
        Answer::Report { json, is_violated } => Ok(Reply::Report { json, is_violated }),
        Answer::Refused(reason) => bail!(InputError::new(reason)),
        _ => bail!("{address} gave an answer that does not fit the question"),
    }
}
