//! The event queue: a hierarchical timing wheel.
//!
//! A binary heap of a million entries costs a cache miss per level. Here an entry is appended to a
//! bucket, moved at most twice as its time draws near, and never compared.

use std::collections::BTreeMap;

use omegascope_protocols::Time;

use super::prefetch::prefetch;

/// Microseconds per coarse bucket, as a power of two. The fine wheel spans one coarse bucket.
const FINE_BITS: u32 = 8;
/// Coarse buckets per era, as a power of two.
const COARSE_BITS: u32 = 12;
const ERA_BITS: u32 = FINE_BITS + COARSE_BITS;
/// Far enough ahead for memory to answer, and near enough that it is still cached when needed.
const PREVIEW_DEPTH: usize = 16;

/// Gives entries back in order of time, and those of one time in the order in which they were put in.
pub struct Queue<T> {
    /// The time of the batch that was taken last. Nothing earlier is queued.
    now: u64,
    fine: Wheel<T>,
    coarse: Wheel<(u8, T)>,
    later_eras: BTreeMap<u64, Vec<(u64, T)>>,
    /// Emptied coarse buckets. Reusing them keeps memory at what is queued, and warm.
    spare: Vec<Vec<(u8, T)>>,
    /// The first fine bucket not yet previewed, and how many entries wait before it.
    previewed: (usize, usize),
}

struct Wheel<T> {
    buckets: Vec<Vec<T>>,
    /// A bit per bucket that is not empty.
    occupied: Vec<u64>,
}

impl<T> Wheel<T> {
    fn new(bits: u32) -> Wheel<T> {
        Wheel {
            buckets: (0..1 << bits).map(|_| Vec::new()).collect(),
            occupied: vec![0; 1 << (bits - 6)],
        }
    }

    #[inline(always)]
    fn push(&mut self, index: usize, entry: T) {
        let bucket = &mut self.buckets[index];
        bucket.push(entry);
        // Hundreds of buckets fill at once, which is more streams than the processor follows.
        prefetch(bucket.as_ptr().wrapping_add(bucket.len() + 2));
        self.occupied[index / 64] |= 1 << (index % 64);
    }

    /// The first occupied bucket at `from` or later.
    #[inline]
    fn first_from(&self, from: usize) -> Option<usize> {
        let mut word = from / 64;
        let mut bits = self.occupied.get(word)? & (u64::MAX << (from % 64));
        while bits == 0 {
            word += 1;
            bits = *self.occupied.get(word)?;
        }
        Some(word * 64 + bits.trailing_zeros() as usize)
    }

    #[inline]
    fn swap_out(&mut self, index: usize, empty: &mut Vec<T>) {
        std::mem::swap(&mut self.buckets[index], empty);
        self.occupied[index / 64] &= !(1 << (index % 64));
    }
}

fn fine_index(at: u64) -> usize {
    (at % (1 << FINE_BITS)) as usize
}

fn coarse_index(at: u64) -> usize {
    ((at >> FINE_BITS) % (1 << COARSE_BITS)) as usize
}

impl<T> Queue<T> {
    pub fn new() -> Queue<T> {
        Queue {
            now: 0,
            fine: Wheel::new(FINE_BITS),
            coarse: Wheel::new(COARSE_BITS),
            later_eras: BTreeMap::new(),
            spare: Vec::new(),
            previewed: (0, 0),
        }
    }

    #[inline(always)]
    pub fn push(&mut self, at: Time, entry: T) {
        let at = (at.micros() as u64).max(self.now);
        let differing = at ^ self.now;
        if differing >> FINE_BITS == 0 {
            self.fine.push(fine_index(at), entry);
        } else if differing >> ERA_BITS == 0 {
            let bucket = &mut self.coarse.buckets[coarse_index(at)];
            if bucket.capacity() == 0 {
                *bucket = self.spare.pop().unwrap_or_default();
            }
            (self.coarse).push(coarse_index(at), (fine_index(at) as u8, entry));
        } else {
            self.push_to_later_era(at, entry);
        }
    }

    #[inline(never)]
    fn push_to_later_era(&mut self, at: u64, entry: T) {
        (self.later_eras.entry(at >> ERA_BITS).or_default()).push((at, entry));
    }

    /// Fills the empty `batch` with the entries of the earliest time, if that is before `end`.
    /// `preview` sees entries shortly before their time.
    #[inline]
    pub fn take_before(
        &mut self,
        end: Time,
        batch: &mut Vec<T>,
        preview: impl Fn(&T),
    ) -> Option<Time> {
        let end = end.micros() as u64;
        loop {
            if let Some(index) = self.fine.first_from(fine_index(self.now)) {
                let at = self.now >> FINE_BITS << FINE_BITS | index as u64;
                if at >= end {
                    return None;
                }
                self.now = at;
                self.preview_beyond(index, preview);
                self.fine.swap_out(index, batch);
                return Some(Time::from_micros(at as i64));
            }
            self.refill_before(end)?;
        }
    }

    /// Shows the entries of the next few fine buckets, as bucket `index` is about to be taken.
    #[inline]
    fn preview_beyond(&mut self, index: usize, preview: impl Fn(&T)) {
        let buckets = &self.fine.buckets;
        let (mut next, mut count) = self.previewed;
        if next <= index {
            (next, count) = (index, 0);
        }
        let taken = buckets[index].len();
        while count < taken + PREVIEW_DEPTH
            && let Some(bucket) = self.fine.first_from(next)
        {
            buckets[bucket].iter().for_each(&preview);
            (next, count) = (bucket + 1, count + buckets[bucket].len());
        }
        self.previewed = (next, count.saturating_sub(taken));
    }

    /// Moves the next coarse bucket or era one level down, if it starts before `end`.
    fn refill_before(&mut self, end: u64) -> Option<()> {
        if let Some(index) = self.coarse.first_from(coarse_index(self.now)) {
            let start = self.now >> ERA_BITS << ERA_BITS | (index as u64) << FINE_BITS;
            self.now = (start < end).then_some(start)?;
            let mut bucket = Vec::new();
            self.coarse.swap_out(index, &mut bucket);
            for (offset, entry) in bucket.drain(..) {
                self.fine.push(offset.into(), entry);
            }
            self.spare.push(bucket);
            self.previewed = (0, 0);
        } else {
            let era = self.later_eras.first_entry()?;
            let start = era.key() << ERA_BITS;
            self.now = (start < end).then_some(start)?;
            for (at, entry) in era.remove() {
                self.push(Time::from_micros(at as i64), entry);
            }
        }
        Some(())
    }
}

#[cfg(test)]
mod tests {
    use omegascope_protocols::seeded_rng;
    use rand::RngExt;

    use super::*;

    #[test]
    fn entries_come_out_as_a_stable_sort_would_give_them() {
        let mut rng = seeded_rng(1, []);
        let (mut queue, mut put, mut taken) = (Queue::new(), Vec::new(), Vec::new());
        let mut now = Time::ZERO;
        for round in 0..=2000 {
            for _ in 0..10 {
                let reach = [0, 3, 300, 50_000, 5_000_000][rng.random_range(0..5)];
                let at = now + Time::from_micros(reach).random_up_to(&mut rng);
                queue.push(at, put.len());
                put.push((at, put.len()));
            }
            now += Time::from_micros(if round < 2000 { 1777 } else { 9_000_000 });
            let mut batch = Vec::new();
            while let Some(at) = queue.take_before(now, &mut batch, |_| {}) {
                taken.extend(batch.drain(..).map(|entry| (at, entry)));
            }
        }
        put.sort();
        assert_eq!(taken, put);
    }
}
