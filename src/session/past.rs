//! What is kept of a run so that it can be gone back to, in bounded memory.

use omegascope_engine::event::Record;
use omegascope_engine::observer::Observer;

use super::moment::{Moment, Position};
use super::store::Store;
use crate::trace::{Chunk, Listener, Place};

/// For chunks that are in no file. The oldest go first.
pub const MOST_BYTES_IN_MEMORY: usize = 8 << 20;
const MOST_CHECKPOINTS: usize = 64;
/// Large clusters get fewer checkpoints, to stay near this.
const CHECKPOINT_BYTES_IN_ALL: usize = 64 << 20;
/// A run with many changes gets fewer too, to keep their histories within this.
const HISTORY_BYTES_IN_ALL: usize = 16 << 20;
/// About what a protocol's tables, charts and checker take, even in a small cluster.
const BYTES_PER_PROTOCOL: usize = 128 << 10;
/// Small, so that memory levels off in the first minute. Thinning soon widens it.
const FIRST_SPACING: usize = 4 << 10;

pub(super) struct Past {
    pub latest: Moment,
    pub store: Store,
    /// Never empty. The first is as far back as one can go.
    pub checkpoints: Vec<Checkpoint>,
    most_checkpoints: usize,
    /// The work between two checkpoints, in [`Chunk::weight`].
    spacing: usize,
    work_since_checkpoint: usize,
}

/// The moment at which a chunk starts.
pub(super) struct Checkpoint {
    pub place: Place,
    pub moment: Moment,
}

impl Past {
    pub fn new(observer: Observer, store: Store, start: Place) -> Past {
        let plan = observer.plan();
        let (nodes, links) = (plan.cluster.size(), plan.cluster.topology.link_count());
        let bytes = plan.protocols.len() * (nodes * 200 + links * 60);
        let fitting = CHECKPOINT_BYTES_IN_ALL / (bytes + plan.protocols.len() * BYTES_PER_PROTOCOL);
        let latest = Moment::new(observer);
        Past {
            checkpoints: vec![Checkpoint {
                place: start,
                moment: latest.clone(),
            }],
            latest,
            store,
            most_checkpoints: fitting.clamp(2, MOST_CHECKPOINTS),
            spacing: FIRST_SPACING.max(bytes / 4),
            work_since_checkpoint: 0,
        }
    }

    /// The last checkpoint that `is_early` enough, or else the first.
    pub fn checkpoint(&self, is_early: impl Fn(&Moment) -> bool) -> &Moment {
        let later = self.checkpoints[1..].partition_point(|c| is_early(&c.moment));
        &self.checkpoints[later].moment
    }

    fn add_checkpoint(&mut self, place: Place) {
        let watches = (self.checkpoints.iter()).flat_map(|c| c.moment.observer.watches());
        let history_bytes: usize = watches.map(|watch| watch.history.bytes()).sum();
        if self.checkpoints.len() >= self.most_checkpoints || history_bytes > HISTORY_BYTES_IN_ALL {
            let checkpoints = std::mem::take(&mut self.checkpoints);
            self.checkpoints = checkpoints.into_iter().step_by(2).collect();
            self.spacing = self.spacing.saturating_mul(2);
        }
        let moment = self.latest.clone();
        self.checkpoints.push(Checkpoint { place, moment });
        self.work_since_checkpoint = 0;
    }
}

impl Listener for Past {
    fn on_record(&mut self, record: &Record) {
        self.latest.apply(self.latest.position().records, record);
    }

    fn on_chunk(&mut self, chunk: Chunk, is_written: bool) {
        let end = chunk.end();
        self.latest.advance_to(Position {
            records: end.first,
            at: end.since,
        });
        self.work_since_checkpoint += chunk.weight();
        self.store.add(chunk, is_written);
        // Memory is given back from one checkpoint to the next, so those must not lie far apart.
        let last = self.checkpoints.last().map_or(0, |c| c.place.offset);
        let is_far = !is_written && end.offset - last > MOST_BYTES_IN_MEMORY as u64 / 8;
        if is_far || self.work_since_checkpoint >= self.spacing {
            self.add_checkpoint(end);
        }
        while self.store.bytes_in_memory() > MOST_BYTES_IN_MEMORY && self.checkpoints.len() > 1 {
            self.checkpoints.remove(0);
            self.store.forget_before(self.checkpoints[0].place);
        }
    }
}
