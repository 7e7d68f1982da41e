//! The ring as sets of places, one bit each.

use smallvec::SmallVec;

use crate::ring::Direction;
use crate::ring::rules::Step;

/// The rotations and reflections of a ring of at most 64 places.
#[derive(Clone, Copy)]
pub(super) struct Symmetries {
    pub size: u32,
}

impl Symmetries {
    pub fn all_places(self) -> u64 {
        u64::MAX >> (64 - self.size)
    }

    #[inline]
    fn turn(self, set: u64, by: u32) -> u64 {
        (set << by | set.unbounded_shr(self.size - by)) & self.all_places()
    }

    #[inline]
    fn mirror(self, set: u64) -> u64 {
        set.reverse_bits() >> (64 - self.size)
    }

    /// Whether no rotation or reflection of `set` is a larger number.
    pub fn is_largest(self, set: u64) -> bool {
        let is_beaten_by = |image| (0..self.size).any(|by| self.turn(image, by) > set);
        !is_beaten_by(set) && !is_beaten_by(self.mirror(set))
    }

    /// The one state that stands for all rotations and reflections of `state`. Its robots' places
    /// depend on those of `state` alone, so that decisions can be looked up by them.
    pub fn canonical(self, state: State) -> State {
        let mut mirrored = state.map(|set| self.mirror(set));
        mirrored.pending.reverse();
        let mut best = state;
        for image in [state, mirrored] {
            for by in 0..self.size {
                if self.turn(image.occupied, by) >= best.occupied {
                    best = best.max(image.map(|set| self.turn(set, by)));
                }
            }
        }
        best
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct State {
    pub occupied: u64,
    pub towers: u64,
    /// The robots that have looked and are to move, clockwise and anticlockwise.
    pub pending: [u64; 2],
    /// Counted from the first tower only, which is stricter and leaves far fewer states.
    pub visited: u64,
}

impl State {
    pub fn start(occupied: u64) -> State {
        State {
            occupied,
            towers: 0,
            pending: [0; 2],
            visited: occupied,
        }
    }

    #[inline]
    fn map(self, change: impl Fn(u64) -> u64) -> State {
        State {
            occupied: change(self.occupied),
            towers: change(self.towers),
            pending: [change(self.pending[0]), change(self.pending[1])],
            visited: change(self.visited),
        }
    }

    /// Three bits a place tell its six conditions apart, since no robot in a tower is to move.
    pub fn key(self) -> [u64; 3] {
        let [clockwise, anticlockwise] = self.pending;
        let left_behind = self.visited & !self.occupied;
        [
            self.occupied,
            clockwise | self.towers | left_behind,
            anticlockwise | self.towers,
        ]
    }

    pub fn engaged(self) -> u64 {
        self.pending[0] | self.pending[1]
    }

    pub fn digits(self, size: u32) -> SmallVec<[u8; 64]> {
        let digit = |place| ((self.occupied >> place & 1) + (self.towers >> place & 1)) as u8;
        (0..size).map(digit).collect()
    }

    pub fn after_look(mut self, (place, way): Step) -> State {
        self.pending[way as usize] |= 1 << place;
        self
    }

    pub fn after_move(mut self, (place, way): Step, size: u32) -> State {
        let (from, to) = (1 << place, 1 << way.next(place, size as usize));
        self.pending[way as usize] &= !from;
        self.towers |= self.occupied & to;
        self.occupied = self.occupied & !from | to;
        self.visited = if self.towers == 0 {
            self.occupied
        } else {
            self.visited | to
        };
        self
    }
}

/// Takes one step out of `sets`, which are laid out like [`State::pending`].
pub(super) fn take_step(sets: &mut [u64; 2]) -> Option<Step> {
    let way = Direction::BOTH
        .into_iter()
        .find(|&way| sets[way as usize] != 0)?;
    let set = &mut sets[way as usize];
    let place = set.trailing_zeros() as usize;
    *set &= *set - 1;
    Some((place, way))
}
