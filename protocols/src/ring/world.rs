//! The ring itself: it shows robots what is there, and carries out their moves.

use rand::RngExt;
use serde::{Deserialize, Serialize};

use super::rules::{Ruling, TOWER};
use super::{Decision, Direction, Errand, Ring, Sight};
use crate::{Io, View, seeded_rng_named};

/// A robot that has been shown a view on which the rules move it, and has not moved yet.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Engagement {
    pub robot: usize,
    pub direction: Direction,
    /// How many moves had been made when it looked.
    pub looked_after: u64,
}

/// The environment's view.
#[derive(Clone, Debug, Default)]
pub(super) struct Snapshot {
    /// One higher after each `reset`.
    pub run: u64,
    /// By robot.
    pub places: Vec<usize>,
    pub engaged: Vec<Engagement>,
}

impl Snapshot {
    fn to_view(&self) -> View {
        let view = View::default().with("run", self.run);
        view.with("places", &self.places)
            .with("engaged", &self.engaged)
    }

    pub fn from_view(view: &View) -> Option<Snapshot> {
        Some(Snapshot {
            run: view.field("run")?,
            places: view.field("places")?,
            engaged: view.field("engaged")?,
        })
    }

    /// The ring as robots see it. They cannot count the robots in a tower.
    pub fn digits(&self, size: usize) -> Vec<u8> {
        let mut ring = vec![0; size];
        for &place in &self.places {
            ring[place] = TOWER.min(ring[place] + 1);
        }
        ring
    }
}

pub(super) struct World {
    now: Snapshot,
    ring: Vec<u8>,
    ruling: Ruling,
    moves: u64,
    /// By robot.
    desks: Vec<Desk>,
    /// The moves that the scheduler holds back, oldest first.
    held: Vec<(usize, Direction)>,
    next_ticket: u64,
}

/// The ring's dealings with one robot.
#[derive(Clone, Default)]
struct Desk {
    incarnation: u32,
    wants_to_look: bool,
    /// The ring has not changed since its last look. Another would lead to the same decision, so the
    /// answer waits for a change, and a ring at rest costs no messages.
    is_up_to_date: bool,
    /// The ticket of the look on which it may still move, and the way in which that sight reads.
    open_look: Option<(u64, Direction)>,
}

impl World {
    pub fn new(io: &mut Io<'_, Ring>) -> World {
        let mut world = World {
            now: Snapshot::default(),
            ring: Vec::new(),
            ruling: Ruling::of(&[]),
            moves: 0,
            desks: vec![Desk::default(); io.config().robots],
            held: Vec::new(),
            next_ticket: 0,
        };
        world.place_robots(0, io);
        world
    }

    /// Moves decided on the old ring are void.
    pub fn start_again(&mut self, io: &mut Io<'_, Ring>) {
        self.held.clear();
        self.desks.iter_mut().for_each(|desk| desk.open_look = None);
        self.place_robots(self.now.run + 1, io);
        self.answer_looks(io);
    }

    fn place_robots(&mut self, run: u64, io: &mut Io<'_, Ring>) {
        let settings = io.config();
        // Dice of its own, so that a seed gives the same start live and simulated.
        let rng = &mut seeded_rng_named(settings.seed, "ring start", &[run]);
        self.now = Snapshot {
            run,
            places: settings.start.places(settings.size, settings.robots, rng),
            engaged: Vec::new(),
        };
        self.moves = 0;
        self.on_ring_changed(io);
    }

    pub fn on_errand(&mut self, errand: Errand, io: &mut Io<'_, Ring>) {
        match errand {
            Errand::Look { robot, incarnation } => self.on_look(robot, incarnation),
            Errand::Move {
                robot,
                ticket,
                decision,
            } => self.on_move(robot, ticket, decision),
            Errand::Sight { .. } => {}
        }
        loop {
            let have_all_asked = (self.ruling.steps.iter()).all(|&(place, _)| {
                (self.held.iter()).any(|&(robot, _)| self.now.places[robot] == place)
            });
            let moves = (io.config().scheduler).release(&mut self.held, have_all_asked, io.rng());
            if moves.is_empty() {
                return self.answer_looks(io);
            }
            for (robot, direction) in moves {
                self.carry_out(robot, direction, io);
            }
        }
    }

    fn on_look(&mut self, robot: usize, incarnation: u32) {
        let desk = self.desks.get_mut(robot);
        if let Some(desk) = desk.filter(|desk| incarnation >= desk.incarnation) {
            // A restarted robot has forgotten what it saw, and what its former self sent is void.
            desk.is_up_to_date &= incarnation == desk.incarnation;
            (desk.incarnation, desk.wants_to_look, desk.open_look) = (incarnation, true, None);
        }
    }

    fn on_move(&mut self, robot: usize, ticket: u64, decision: Decision) {
        let desk = self.desks.get_mut(robot);
        let look = desk.and_then(|desk| desk.open_look.take_if(|(open, _)| *open == ticket));
        match (look, decision) {
            (None, _) | (_, Decision::Stay) => {}
            (Some((_, way)), Decision::Back) => self.held.push((robot, way.reversed())),
            (Some((_, way)), _) => self.held.push((robot, way)),
        }
    }

    fn carry_out(&mut self, robot: usize, direction: Direction, io: &mut Io<'_, Ring>) {
        let place = &mut self.now.places[robot];
        *place = direction.next(*place, self.ring.len());
        self.now.engaged.retain(|engaged| engaged.robot != robot);
        self.moves += 1;
        self.on_ring_changed(io);
    }

    fn on_ring_changed(&mut self, io: &mut Io<'_, Ring>) {
        self.ring = self.now.digits(io.config().size);
        self.ruling = Ruling::of(&self.ring);
        self.desks
            .iter_mut()
            .for_each(|desk| desk.is_up_to_date = false);
        io.publish(self.now.to_view());
    }

    fn answer_looks(&mut self, io: &mut Io<'_, Ring>) {
        let engaged = self.now.engaged.clone();
        for robot in 0..self.desks.len() {
            let desk = &self.desks[robot];
            let is_held = || self.held.iter().any(|&(held, _)| held == robot);
            if desk.wants_to_look && !desk.is_up_to_date && !is_held() {
                self.show(robot, io);
            }
        }
        if self.now.engaged != engaged {
            io.publish(self.now.to_view());
        }
    }

    fn show(&mut self, robot: usize, io: &mut Io<'_, Ring>) {
        let place = self.now.places[robot];
        let (sight, way) = Sight::of(&self.ring, place);
        let way = way.unwrap_or_else(|| Direction::BOTH[usize::from(io.rng().random::<bool>())]);
        let (desk, ticket) = (&mut self.desks[robot], self.next_ticket);
        self.next_ticket += 1;
        (desk.wants_to_look, desk.is_up_to_date) = (false, true);
        desk.open_look = Some((ticket, way));
        let incarnation = desk.incarnation;
        let errand = Errand::Sight {
            robot,
            incarnation,
            ticket,
            sight,
        };
        io.send(io.config().node_of(robot), errand);

        self.now.engaged.retain(|engaged| engaged.robot != robot);
        let mut ways = [way, way.reversed()].into_iter();
        if let Some(direction) = ways.find(|&way| self.ruling.steps.contains(&(place, way))) {
            let looked_after = self.moves;
            self.now.engaged.push(Engagement {
                robot,
                direction,
                looked_after,
            });
        }
    }
}
