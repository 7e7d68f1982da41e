//! A depth-first search that visits each state once, whichever start leads to it.

use std::collections::HashMap;

use super::state::{State, Symmetries, take_step};
use super::{Action, Algorithm, Counterexample, Findings, Flaw, MOST_STATES, Transition};
use crate::ring::Sight;
use crate::ring::rules::{Ruling, SINGLE, Step};

pub(super) struct Search {
    pub findings: Findings,
    symmetries: Symmetries,
    algorithm: Algorithm,
    /// The most moves that can follow each state, or `None` while it is on the path.
    seen: HashMap<[u64; 3], Option<u32>>,
    /// What the robots decide, by their places and towers.
    decisions: HashMap<[u64; 2], [u64; 2]>,
    path: Vec<Frame>,
}

/// A state on the path, with the transitions that are still to be tried.
struct Frame {
    state: State,
    looks: [u64; 2],
    moves: [u64; 2],
    /// The transition being tried.
    taken: Option<(Action, Step)>,
    most_moves: u32,
}

impl Frame {
    fn new(state: State, decisions: [u64; 2]) -> Frame {
        Frame {
            state,
            looks: decisions.map(|set| set & !state.engaged()),
            moves: state.pending,
            taken: None,
            most_moves: 0,
        }
    }

    /// Takes the next transition, and returns the state that it leads to.
    fn advance(&mut self, size: u32) -> Option<State> {
        let (action, step) = (take_step(&mut self.moves).map(|step| (Action::Move, step)))
            .or_else(|| take_step(&mut self.looks).map(|step| (Action::Look, step)))?;
        self.taken = Some((action, step));
        Some(match action {
            Action::Look => self.state.after_look(step),
            Action::Move => self.state.after_move(step, size),
        })
    }

    fn note_moves_after(&mut self, moves: u32) {
        let own = u32::from(matches!(self.taken, Some((Action::Move, _))));
        self.most_moves = self.most_moves.max(own + moves);
    }

    fn makes_stray_tower(&self, size: u32) -> bool {
        let Some((Action::Move, (place, way))) = self.taken else {
            return false;
        };
        let (state, to) = (self.state, 1 << way.next(place, size as usize));
        state.occupied & to != 0
            && ((state.towers | state.engaged()) & to != 0
                || !Ruling::of(&state.digits(size)).allows_tower((place, way)))
    }
}

impl Search {
    pub fn new(symmetries: Symmetries, algorithm: Algorithm) -> Search {
        Search {
            findings: Findings::default(),
            symmetries,
            algorithm,
            seen: HashMap::new(),
            decisions: HashMap::new(),
            path: Vec::new(),
        }
    }

    /// `None` if the states outgrow the limit.
    pub fn explore_from(&mut self, occupied: u64) -> Option<()> {
        let start = State::start(occupied);
        let mut outcome = self.reach(start);
        while outcome.is_ok() && !self.path.is_empty() {
            if self.seen.len() > MOST_STATES {
                return None;
            }
            outcome = self.go_on();
        }
        self.findings.starts += 1;
        self.findings.states = self.seen.len();
        self.findings.counterexample = outcome.err().map(|flaw| self.retrace(start, flaw));
        Some(())
    }

    fn go_on(&mut self) -> Result<(), Flaw> {
        let size = self.symmetries.size;
        let Some(frame) = self.path.last_mut() else {
            return Ok(());
        };
        match frame.advance(size) {
            Some(_) if frame.makes_stray_tower(size) => return Err(Flaw::StrayTower),
            Some(next) => return self.reach(next),
            None if frame.taken.is_some() => {}
            None if frame.state.visited != self.symmetries.all_places() => {
                return Err(Flaw::Deadlock);
            }
            None => self.findings.final_states += 1,
        }
        let moves = frame.most_moves;
        self.seen.insert(frame.state.key(), Some(moves));
        self.path.pop();
        self.pass_back(moves);
        Ok(())
    }

    fn reach(&mut self, state: State) -> Result<(), Flaw> {
        let state = self.symmetries.canonical(state);
        match self.seen.get(&state.key()) {
            Some(None) => return Err(Flaw::Livelock),
            Some(&Some(moves)) => self.pass_back(moves),
            None => {
                self.seen.insert(state.key(), None);
                let decisions = self.decisions(state);
                self.path.push(Frame::new(state, decisions));
            }
        }
        Ok(())
    }

    fn pass_back(&mut self, moves: u32) {
        match self.path.last_mut() {
            Some(frame) => frame.note_moves_after(moves),
            None => self.findings.most_moves = self.findings.most_moves.max(moves),
        }
    }

    /// Asks each robot outside a tower, giving it nothing but its own view.
    fn decisions(&mut self, state: State) -> [u64; 2] {
        let ask_all = || {
            let (ring, mut sets) = (state.digits(self.symmetries.size), [0; 2]);
            let ring = &ring[..];
            for place in (0..ring.len()).filter(|&place| ring[place] == SINGLE) {
                let (sight, way) = Sight::of(ring, place);
                for &direction in (self.algorithm)(&sight).directions(way) {
                    sets[direction as usize] |= 1 << place;
                }
            }
            sets
        };
        let places = [state.occupied, state.towers];
        *self.decisions.entry(places).or_insert_with(ask_all)
    }

    /// The path holds each state turned its own way. This plays it again on the ring as it started.
    fn retrace(&mut self, start: State, flaw: Flaw) -> Counterexample {
        let (symmetries, size) = (self.symmetries, self.symmetries.size);
        let text = |state: State| state.digits(size).iter().map(u8::to_string).collect();
        let (mut state, mut steps) = (start, Vec::new());
        for frame in std::mem::take(&mut self.path) {
            let goal = match frame.taken {
                None => break,
                Some((Action::Look, step)) => frame.state.after_look(step),
                Some((Action::Move, step)) => frame.state.after_move(step, size),
            };
            let goal = symmetries.canonical(goal);
            let mut choices = Frame::new(state, self.decisions(state));
            let mut successors = std::iter::from_fn(|| choices.advance(size));
            let next = successors.find(|&next| symmetries.canonical(next) == goal);
            if let (Some(next), Some((action, (place, direction)))) = (next, choices.taken) {
                state = next;
                let ring = text(state);
                steps.push(Transition {
                    action,
                    place,
                    direction,
                    ring,
                });
            }
        }
        Counterexample {
            flaw,
            start: text(start),
            steps,
        }
    }
}
