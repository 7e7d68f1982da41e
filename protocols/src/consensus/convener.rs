//! The environment, which numbers the instances and gives each node one vote in each.
//!
//! A restarted node cannot know whether it has voted. The convener stands in for the one fact that a
//! real node would keep on disk. It sees no value and has no say in the outcome.

use super::node::{Consensus, Timer};
use super::wire::Wire;
use crate::{Io, NodeId, Table, View};

pub struct Convener {
    instance: u32,
    /// By id, the incarnation that votes in this instance.
    seats: Vec<Option<u32>>,
}

impl Convener {
    /// First incarnations vote in the first instance without asking.
    pub fn start(io: &mut Io<'_, Consensus>) -> Convener {
        io.set_timer(io.config().period, Timer::Repeat);
        io.publish(View::default().with("instance", 1));
        Convener {
            instance: 1,
            seats: vec![Some(0); io.config().size],
        }
    }

    pub fn begin_next_instance(&mut self, io: &mut Io<'_, Consensus>) {
        self.instance += 1;
        self.seats.fill(None);
        io.publish(View::default().with("instance", self.instance));
        self.offer_free_seats(io);
    }

    pub fn offer_free_seats(&self, io: &mut Io<'_, Consensus>) {
        let free = NodeId::all(self.seats.len()).filter(|node| self.seats[node.index()].is_none());
        let offer = Wire::Seat {
            instance: self.instance,
            taken_by: None,
        };
        io.multicast(free, offer);
    }

    pub fn on_message(&mut self, from: NodeId, message: Wire, io: &mut Io<'_, Consensus>) {
        if let Wire::Join {
            instance,
            incarnation,
        } = message
            && let Some(seat) = self.seats.get_mut(from.index())
        {
            if instance == self.instance {
                seat.get_or_insert(incarnation);
            }
            let (instance, taken_by) = (self.instance, *seat);
            io.send(from, Wire::Seat { instance, taken_by });
        }
    }

    pub fn table(&self) -> Table {
        let row = |(node, seat): (usize, &Option<u32>)| {
            let voter = seat.map_or("none yet".to_owned(), |voter| voter.to_string());
            [node.to_string(), voter]
        };
        Table::new(
            format!("Voters in instance {}", self.instance),
            ["node", "incarnation"],
            self.seats.iter().enumerate().map(row),
        )
    }
}
