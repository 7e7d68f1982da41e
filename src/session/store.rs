//! A run's finished chunks: in its trace file, or in memory while there is none to write to.

use std::collections::VecDeque;
use std::fs::File;
use std::sync::Arc;

use crate::trace::{Chunk, Place, read_frame, read_head};

/// Past this many, the index lists every second chunk, then every fourth, and so on.
const MOST_INDEXED: usize = 4096;

const CHANGED: &str = "the trace file has changed since it was opened";

pub(super) struct Store {
    file: Option<Arc<File>>,
    index: Vec<Place>,
    stride: u64,
    written_count: u64,
    /// Where the chunks in the file end.
    written_end: Place,
    /// What came after those.
    unwritten: VecDeque<Chunk>,
    unwritten_bytes: usize,
}

impl Store {
    pub fn new(file: Option<Arc<File>>) -> Store {
        Store {
            file,
            index: Vec::new(),
            stride: 1,
            written_count: 0,
            written_end: Place::default(),
            unwritten: VecDeque::new(),
            unwritten_bytes: 0,
        }
    }

    pub fn add(&mut self, chunk: Chunk, is_written: bool) {
        if !is_written {
            self.unwritten_bytes += footprint(&chunk);
            return self.unwritten.push_back(chunk);
        }
        if self.index.len() == MOST_INDEXED {
            self.index = self.index.iter().copied().step_by(2).collect();
            self.stride *= 2;
        }
        if self.written_count.is_multiple_of(self.stride) {
            self.index.push(chunk.place);
        }
        self.written_count += 1;
        self.written_end = chunk.end();
    }

    pub fn bytes_in_memory(&self) -> usize {
        self.unwritten_bytes
    }

    pub fn forget_before(&mut self, place: Place) {
        let is_before = |chunk: &mut Chunk| chunk.place.offset < place.offset;
        while let Some(chunk) = self.unwritten.pop_front_if(is_before) {
            self.unwritten_bytes -= footprint(&chunk);
        }
    }

    /// The first chunk with an end that `is_past` what is sought, as all later ends must be.
    pub fn find(&self, is_past: impl Fn(Place) -> bool) -> Result<Option<Place>, String> {
        let (Some(file), true) = (
            &self.file,
            self.written_count > 0 && is_past(self.written_end),
        ) else {
            let index = self.unwritten.partition_point(|c| !is_past(c.end()));
            return Ok(self.unwritten.get(index).map(|chunk| chunk.place));
        };
        let mut place = self.index[self.index[1..].partition_point(|&place| !is_past(place))];
        loop {
            let end = place.after(&read_head(file, place.offset)?.ok_or(CHANGED)?);
            if is_past(end) {
                return Ok(Some(place));
            }
            place = end;
        }
    }

    pub fn read(&self, place: Place) -> Result<Chunk, String> {
        match &self.file {
            Some(file) if place.offset < self.written_end.offset => {
                let frame = read_frame(file, place.offset)?.ok_or(CHANGED)?;
                Ok(Chunk { place, frame })
            }
            _ => (self.unwritten)
                .binary_search_by_key(&place.offset, |chunk| chunk.place.offset)
                .map(|index| self.unwritten[index].clone())
                .map_err(|_| "that part of the run is no longer in memory".to_owned()),
        }
    }
}

fn footprint(chunk: &Chunk) -> usize {
    size_of::<Chunk>() + chunk.frame.bytes().len()
}

#[cfg(test)]
mod tests {
    use std::io::Write;

    use omegascope_protocols::Time;

    use super::*;

    #[test]
    fn every_chunk_is_found_through_a_thinned_index() {
        let file = Arc::new(tempfile::tempfile().unwrap());
        let mut store = Store::new(Some(file.clone()));
        let mut places = vec![Place::default()];
        for second in 1..=3 * MOST_INDEXED {
            let chunk = Chunk::pack(places[second - 1], &[], Time::from_secs(second as i64));
            let is_written = second < 3 * MOST_INDEXED - 5;
            (&*file).write_all(chunk.frame.bytes()).unwrap();
            places.push(chunk.end());
            store.add(chunk, is_written);
        }
        assert!(store.index.len() <= MOST_INDEXED);
        let end = places.pop().unwrap();
        for place in places {
            assert_eq!(store.find(|end| end.since > place.since), Ok(Some(place)));
            assert_eq!(store.read(place).unwrap().place, place);
        }
        assert_eq!(store.find(|other| other.since > end.since), Ok(None));
    }
}
