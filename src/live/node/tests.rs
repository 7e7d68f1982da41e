//! Real connections between meshes in one process.

use std::time::Duration;

use bytes::Bytes;
use omegascope_engine::event::{DropCause, PacketId};
use omegascope_protocols::check::NodeTruth;
use omegascope_protocols::{NodeId, Time};
use tokio::sync::mpsc;
use tokio::time::{sleep, timeout};

use super::Signal;
use super::line::{Line, MOST_UNCONFIRMED};
use super::mesh::Mesh;
use super::packet::Packet;
use super::tempo::Tempo;
use crate::live::orders::Contact;

const IDLE_TIMEOUT: Duration = Duration::from_millis(1500);
const PATIENCE: Duration = Duration::from_secs(60);

struct End {
    id: NodeId,
    mesh: Mesh,
    inbox: mpsc::UnboundedReceiver<Signal>,
}

impl End {
    fn new(id: u32) -> End {
        let (id, (signals, inbox)) = (NodeId(id), mpsc::unbounded_channel());
        let peers = NodeId::all(3).filter(|peer| *peer != id);
        let address = "127.0.0.1:0".parse().unwrap();
        let timing = (Tempo::new(Time::from_millis(100), true), IDLE_TIMEOUT);
        let mesh = Mesh::open(id, address, peers, &signals, timing).unwrap();
        End { id, mesh, inbox }
    }

    fn learn_of(&mut self, other: &End, incarnation: u32) {
        self.mesh.on_contact(Contact {
            node: other.id,
            incarnation,
            doorway: other.mesh.doorway().unwrap(),
        });
    }

    fn line(&self, peer: u32) -> &Line {
        self.mesh.line(NodeId(peer)).unwrap()
    }

    async fn signal(&mut self) -> Signal {
        timeout(PATIENCE, self.inbox.recv()).await.unwrap().unwrap()
    }

    /// The sender, id and size of the next packet.
    async fn receive(&mut self) -> (u32, u64, usize) {
        loop {
            if let Signal::Packet(from, packet) = self.signal().await {
                return (from.0, packet.id.0, packet.payload.len());
            }
        }
    }
}

fn pair() -> (End, End) {
    let (mut low, mut high) = (End::new(0), End::new(1));
    low.learn_of(&high, 0);
    high.learn_of(&low, 0);
    (low, high)
}

fn packet(id: u64, size: usize) -> Bytes {
    let packet = Packet {
        protocol: 0,
        id: PacketId(id),
        sent_at: Time::ZERO,
        due: Time::ZERO,
        payload: vec![7; size].into(),
    };
    packet.encode()
}

#[tokio::test]
async fn lossy_packets_of_any_size_arrive_even_if_sent_before_the_connection() {
    let (mut low, high) = pair();
    for size in (1100..1220).chain([0, 70_000, 3 << 20]) {
        high.line(0).send_lossy(packet(1, size)).unwrap();
        assert_eq!(low.receive().await, (1, 1, size));
    }
}

#[tokio::test]
async fn reliable_packets_come_once_and_in_order_however_often_the_connection_breaks() {
    let (mut low, high) = pair();
    (0..3000).for_each(|id| high.line(0).send_reliable(packet(id, 300)).unwrap());
    for id in 0..3000 {
        assert_eq!(low.receive().await, (1, id, 300));
        match id % 1000 {
            1 => low.line(1).hang_up(),
            500 => high.line(0).hang_up(),
            _ => {}
        }
    }
    high.line(0).send_reliable(packet(3000, 0)).unwrap();
    assert_eq!(low.receive().await, (1, 3000, 0));
}

#[tokio::test]
async fn what_waits_for_a_neighbour_is_bounded() {
    let end = End::new(0);
    let line = end.line(1);
    let refusals = |count, send: &dyn Fn(Bytes) -> Result<(), (Bytes, DropCause)>| {
        (0..count).filter(|_| send(packet(0, 1)).is_err()).count()
    };
    assert_eq!(
        refusals(MOST_UNCONFIRMED + 5, &|p| line.send_reliable(p)),
        5
    );
    assert!(refusals(1000, &|p| line.send_lossy(p)) > 0);
}

#[tokio::test]
async fn a_quiet_connection_outlives_the_idle_timeout() {
    let (mut low, _high) = pair();
    assert!(matches!(low.signal().await, Signal::Connected));
    sleep(2 * IDLE_TIMEOUT).await;
    assert!(low.line(1).is_connected() && low.inbox.is_empty());
}

#[tokio::test]
async fn a_restarted_neighbour_is_dialled_on_the_hosts_word_and_gets_nothing_old() {
    let (low, mut high) = pair();
    assert!(matches!(high.signal().await, Signal::Connected));
    high.line(0).send_reliable(packet(1, 0)).unwrap();
    let mut nodes = vec![NodeTruth::default(); 3];
    nodes[0].incarnation = 1;
    assert_eq!(high.mesh.on_world(&nodes), [low.id]);
    let mut reborn = End::new(0);
    reborn.learn_of(&high, 0);
    high.learn_of(&reborn, 1);
    high.line(0).send_reliable(packet(2, 0)).unwrap();
    assert_eq!(reborn.receive().await, (1, 2, 0));
}

#[tokio::test]
async fn a_node_cannot_pass_for_another() {
    let (mut low, high) = pair();
    let mut impostor = End::new(1);
    impostor.learn_of(&low, 0);
    impostor.line(0).send_reliable(packet(666, 0)).unwrap();
    assert!(matches!(impostor.signal().await, Signal::CannotReach(..)));
    high.line(0).send_reliable(packet(1, 0)).unwrap();
    assert_eq!(low.receive().await, (1, 1, 0));
}

#[tokio::test]
async fn a_malformed_packet_costs_one_connection_and_no_reliable_packet() {
    let (mut low, high) = pair();
    assert!(matches!(low.signal().await, Signal::Connected));
    high.line(0)
        .send_lossy(Bytes::from_static(b"\0short"))
        .unwrap();
    assert!(matches!(low.signal().await, Signal::Connected));
    high.line(0).send_reliable(packet(1, 0)).unwrap();
    assert_eq!(low.receive().await, (1, 1, 0));
}

#[test]
fn any_bytes_are_a_packet_that_encodes_back_or_no_packet() {
    crate::live::garbage::throw(&[packet(1, 40).to_vec()], |bytes| {
        let decoded = Packet::decode(Bytes::copy_from_slice(bytes));
        assert!(decoded.map_or(bytes.len() < 25, |packet| packet.encode() == bytes));
    });
}
