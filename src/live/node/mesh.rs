//! A node's connections to its neighbours. Of each pair, the one with the higher id dials.

use std::collections::BTreeMap;
use std::net::{Ipv4Addr, Ipv6Addr, SocketAddr, UdpSocket};
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, Result, ensure};
use omegascope_protocols::NodeId;
use omegascope_protocols::check::{NodeState, NodeTruth};
use quinn::{Connection, Endpoint, RecvStream};
use tokio::sync::Semaphore;
use tokio::task::AbortHandle;
use tokio::time::{Instant, sleep, timeout};

use super::identity::{Acquaintances, Identity, SERVER_NAME};
use super::line::Line;
use super::tempo::Tempo;
use super::{Signal, Signals};
use crate::live::orders::{Contact, Doorway};
use crate::live::quic;

pub const IDLE_TIMEOUT: Duration = Duration::from_secs(8);
/// More at once only make each slower, until their packets are sent twice.
const HANDSHAKES_AT_ONCE: usize = 4;
const HANDSHAKE_TIMEOUT: Duration = Duration::from_secs(3);
const FIRST_RETRY: Duration = Duration::from_millis(5);
const SLOWEST_RETRY: Duration = Duration::from_millis(500);
/// How long the connection of a neighbour that is gone is still read.
const LINGER: Duration = Duration::from_secs(1);

pub struct Mesh {
    own: NodeId,
    own_state: NodeState,
    endpoint: Endpoint,
    /// For neighbours whose addresses are of the other IP version.
    other_endpoint: Option<Endpoint>,
    identity: Identity,
    known: Arc<Acquaintances>,
    handshakes: Arc<Semaphore>,
    signals: Signals,
    peers: BTreeMap<NodeId, Peer>,
    /// What was sent to incarnations that are gone.
    past_wire_bytes: u64,
}

struct Peer {
    incarnation: u32,
    state: NodeState,
    doorway: Option<Doorway>,
    line: Arc<Line>,
    dialling: Option<AbortHandle>,
}

impl Mesh {
    pub fn open(
        own: NodeId,
        listen: SocketAddr,
        peers: impl Iterator<Item = NodeId>,
        signals: &Signals,
        (tempo, idle_timeout): (Tempo, Duration),
    ) -> Result<Mesh> {
        let known = Acquaintances::new();
        let identity = Identity::new(known.clone(), || {
            let mut transport = tempo.transport(idle_timeout);
            transport.max_concurrent_bidi_streams(0_u8.into());
            transport.max_concurrent_uni_streams(32_u8.into());
            transport
        })?;
        let socket = bind(listen).with_context(|| format!("cannot listen on {listen}"))?;
        let endpoint = quic::endpoint_on(tempo, socket, Some(identity.server.clone()))?;
        tokio::spawn(answer(endpoint.clone(), known.clone()));
        Ok(Mesh {
            own,
            own_state: NodeState::Up,
            endpoint,
            other_endpoint: None,
            identity,
            known,
            handshakes: Arc::new(Semaphore::new(HANDSHAKES_AT_ONCE)),
            signals: signals.clone(),
            peers: (peers.map(|peer| (peer, Peer::new(peer, 0, signals)))).collect(),
            past_wire_bytes: 0,
        })
    }

    pub fn doorway(&self) -> Result<Doorway> {
        Ok(Doorway {
            address: self.endpoint.local_addr()?,
            certificate: self.identity.certificate.clone(),
        })
    }

    /// `None` for a node that is crashed, or no neighbour.
    pub fn line(&self, node: NodeId) -> Option<&Line> {
        let peer = self.peers.get(&node)?;
        (peer.state != NodeState::Crashed).then_some(&peer.line)
    }

    pub fn is_on_loopback(&self, node: NodeId) -> bool {
        let doorway = self.peers.get(&node).and_then(|peer| peer.doorway.as_ref());
        doorway.is_some_and(|doorway| doorway.address.ip().is_loopback())
    }

    pub fn is_linked(&self) -> bool {
        let is_awaited = |peer: &&Peer| matches!(peer.state, NodeState::Up | NodeState::Paused);
        (self.peers.values().filter(is_awaited)).all(|peer| peer.line.is_connected())
    }

    /// The UDP payload sent so far.
    pub fn wire_bytes(&self) -> u64 {
        let present = self.peers.values().map(|peer| peer.line.wire_bytes());
        self.past_wire_bytes + present.sum::<u64>()
    }

    /// QUIC would notice a restart only by a timeout, so the host's word is what counts.
    /// Returns the neighbours that have crashed or restarted since the last call.
    pub fn on_world(&mut self, nodes: &[NodeTruth]) -> Vec<NodeId> {
        let own_state = nodes
            .get(self.own.index())
            .map_or(NodeState::Up, |n| n.state);
        let was_cut_off = std::mem::replace(&mut self.own_state, own_state)
            == NodeState::Unreachable
            && own_state != NodeState::Unreachable;
        let mut gone = Vec::new();
        for id in self.peers.keys().copied().collect::<Vec<_>>() {
            let (incarnation, state) = (nodes.get(id.index()))
                .map_or((0, NodeState::Up), |truth| (truth.incarnation, truth.state));
            let Some(peer) = self.peers.get_mut(&id) else {
                continue;
            };
            let before = std::mem::replace(&mut peer.state, state);
            if incarnation != peer.incarnation || (state != before && state == NodeState::Crashed) {
                let fresh = Peer::new(id, incarnation, &self.signals);
                let old = std::mem::replace(peer, Peer { state, ..fresh });
                self.retire(old);
                gone.push(id);
            } else if was_cut_off || (state != before && before == NodeState::Unreachable) {
                // After an outage, a new connection is quicker than the old one's backed-off probes.
                self.dial(id);
            } else if state != before && before == NodeState::Paused && !peer.line.is_connected() {
                self.dial(id);
            }
        }
        gone
    }

    pub fn on_contact(&mut self, contact: Contact) {
        let is_news = |peer: &&mut Peer| {
            peer.incarnation == contact.incarnation
                && peer.state != NodeState::Crashed
                && peer.doorway.as_ref() != Some(&contact.doorway)
        };
        if let Some(peer) = self.peers.get_mut(&contact.node).filter(is_news) {
            let certificate = contact.doorway.certificate.clone();
            if let Some(old) = peer.doorway.replace(contact.doorway) {
                self.known.remove(&old.certificate);
            }
            self.known.add(certificate, peer.line.clone());
            self.dial(contact.node);
        }
    }

    fn retire(&mut self, peer: Peer) {
        if let Some(doorway) = &peer.doorway {
            self.known.remove(&doorway.certificate);
        }
        self.past_wire_bytes += peer.line.wire_bytes();
        if let Some(task) = peer.dialling {
            task.abort();
        }
        tokio::spawn(async move {
            sleep(LINGER).await;
            peer.line.hang_up();
        });
    }

    /// Starts afresh to keep a neighbour connected, if that is this node's job.
    fn dial(&mut self, id: NodeId) {
        let doorway = self.peers.get(&id).and_then(|peer| peer.doorway.clone());
        let Some(doorway) = doorway.filter(|_| id < self.own) else {
            return;
        };
        let endpoint = self.endpoint_for(doorway.address);
        let Some(peer) = self.peers.get_mut(&id) else {
            return;
        };
        let dialler = Dialler {
            peer: id,
            doorway,
            endpoint,
            config: self.identity.client.clone(),
            handshakes: self.handshakes.clone(),
            signals: self.signals.clone(),
        };
        let task = tokio::spawn(dialler.keep_connected(peer.line.clone()));
        if let Some(earlier) = peer.dialling.replace(task.abort_handle()) {
            earlier.abort();
        }
    }

    fn endpoint_for(&mut self, target: SocketAddr) -> Endpoint {
        let fits = |own: SocketAddr| {
            own.is_ipv4() == target.is_ipv4() || own.ip() == Ipv6Addr::UNSPECIFIED
        };
        if self.endpoint.local_addr().is_ok_and(fits) {
            return self.endpoint.clone();
        }
        if self.other_endpoint.is_none() {
            self.other_endpoint = quic::endpoint_towards(target).ok();
        }
        // If there is none, dialling fails and says why.
        (self.other_endpoint.as_ref().unwrap_or(&self.endpoint)).clone()
    }
}

impl Peer {
    fn new(id: NodeId, incarnation: u32, signals: &Signals) -> Peer {
        Peer {
            incarnation,
            state: NodeState::Up,
            doorway: None,
            line: Line::new(id, signals.clone()),
            dialling: None,
        }
    }
}

/// "Any address" means of both IP versions where the system has both.
fn bind(listen: SocketAddr) -> std::io::Result<UdpSocket> {
    let attempt = || match listen.ip().is_unspecified() {
        true => quic::bind((Ipv6Addr::UNSPECIFIED, listen.port()).into())
            .or_else(|_| quic::bind((Ipv4Addr::UNSPECIFIED, listen.port()).into())),
        false => quic::bind(listen),
    };
    // A fixed port is not free until the last incarnation is quite dead.
    for _ in 0..100 {
        match attempt() {
            Err(error) if error.kind() == std::io::ErrorKind::AddrInUse => {
                std::thread::sleep(Duration::from_millis(20));
            }
            outcome => return outcome,
        }
    }
    attempt()
}

async fn answer(endpoint: Endpoint, known: Arc<Acquaintances>) {
    while let Some(incoming) = endpoint.accept().await {
        let known = known.clone();
        tokio::spawn(async move {
            if let Ok(connection) = incoming.await
                && let Some(line) = known.line_of(&connection)
            {
                line.serve(connection, None).await;
            }
        });
    }
}

struct Dialler {
    peer: NodeId,
    doorway: Doorway,
    endpoint: Endpoint,
    config: quinn::ClientConfig,
    handshakes: Arc<Semaphore>,
    signals: Signals,
}

impl Dialler {
    async fn keep_connected(self, line: Arc<Line>) {
        let mut retry = FIRST_RETRY;
        let mut failing_since = Instant::now();
        loop {
            match self.connect().await {
                Ok((connection, stream)) => {
                    let began = Instant::now();
                    // Its own task, so that it lingers when this one is aborted.
                    let _ = tokio::spawn(line.clone().serve(connection, Some(stream))).await;
                    failing_since = Instant::now();
                    if began.elapsed() > SLOWEST_RETRY {
                        retry = FIRST_RETRY;
                    }
                }
                Err(error) if failing_since.elapsed() >= HANDSHAKE_TIMEOUT => {
                    let cause = format!("{}: {error}", self.doorway.address);
                    let _ = self.signals.send(Signal::CannotReach(self.peer, cause));
                }
                Err(_) => {}
            }
            sleep(retry).await;
            retry = SLOWEST_RETRY.min(retry * 2);
        }
    }

    async fn connect(&self) -> Result<(Connection, RecvStream)> {
        // A neighbour that does not answer must not keep the others waiting for long.
        let turn = timeout(HANDSHAKE_TIMEOUT / 3, self.handshakes.acquire()).await;
        let handshake = async {
            let (config, address) = (self.config.clone(), self.doorway.address);
            let connection = (self.endpoint.connect_with(config, address, SERVER_NAME)?).await?;
            let shown = quic::peer_certificate(&connection);
            ensure!(
                shown.as_deref() == Some(&self.doorway.certificate),
                "another node answers there"
            );
            // In TLS 1.3 the caller is done first. A stream shows that it was let in.
            let stream = connection.accept_uni().await?;
            Ok((connection, stream))
        };
        let outcome = timeout(HANDSHAKE_TIMEOUT, handshake).await;
        drop(turn);
        outcome.context("no answer")?
    }
}
