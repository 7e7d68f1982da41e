//! A stretch of a run in one frame.
//!
//! The frame's first part is the *outline*: every record but the details. Verdicts and counters need
//! nothing else, so opening and seeking leave the much larger second part packed.

use omegascope_engine::event::{Event, Record};
use omegascope_protocols::Time;

use super::columns::Columns;
use super::frame::{self, Frame, Head};

pub const MOST_RECORDS: usize = 16_384;
/// The observer works through every period, so this bounds the work that one chunk can ask for.
pub const MOST_PERIODS: i64 = 1000;

/// Where a chunk lies in the file and in the run.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Place {
    pub offset: u64,
    /// The number of its first record. Records are numbered from 0 through the whole run.
    pub first: u64,
    pub since: Time,
}

impl Place {
    /// The place after the chunk that lies here.
    pub fn after(self, head: &Head) -> Place {
        Place {
            offset: self.offset + head.frame_bytes() as u64,
            first: self.first + u64::from(head.records),
            since: head.until,
        }
    }
}

#[derive(Clone)]
pub struct Chunk {
    pub place: Place,
    pub frame: Frame,
}

impl Chunk {
    /// Takes at most [`MOST_RECORDS`], in order of time.
    pub fn pack(place: Place, records: &[Record], until: Time) -> Chunk {
        let outline: Vec<(u32, &Record)> = (0..)
            .zip(records)
            .filter(|(_, record)| !is_detail(record))
            .collect();
        let columns = Columns::of(records, place.since);
        let parts = [
            (!outline.is_empty()).then(|| rmp_serde::to_vec(&outline)),
            (columns.len() > 0).then(|| rmp_serde::to_vec(&columns)),
        ];
        let [outline, details] =
            parts.map(|part| part.map_or(Vec::new(), |part| part.expect("any record encodes")));
        let frame = Frame::pack(until, records.len() as u32, [&outline, &details]);
        Chunk { place, frame }
    }

    pub fn end(&self) -> Place {
        self.place.after(&self.frame.head)
    }

    /// What it costs to fold this chunk, in bytes of outline.
    pub fn weight(&self) -> usize {
        self.frame.unpacked_bytes(0).unwrap_or(0)
    }

    /// Every record but the details, each with its number.
    pub fn outline(&self) -> Result<Vec<(u64, Record)>, String> {
        let part = self.frame.unpack(0)?;
        let mut outline: Vec<(u64, Record)> = match part.is_empty() {
            true => Vec::new(),
            false => frame::decode(&part)?,
        };
        let count = u64::from(self.frame.head.records);
        if !outline.is_sorted_by(|a, b| a.0 < b.0) || outline.iter().any(|(n, _)| *n >= count) {
            return Err("its records are misnumbered".to_owned());
        }
        self.check_times(outline.iter().map(|(_, record)| record))?;
        (outline.iter_mut()).for_each(|(number, _)| *number += self.place.first);
        Ok(outline)
    }

    /// Every record, in the order in which they were made.
    pub fn records(&self) -> Result<Vec<Record>, String> {
        let (outline, part) = (self.outline()?, self.frame.unpack(1)?);
        let columns: Columns<'_> = match part.is_empty() {
            true => Columns::default(),
            false => frame::decode(&part)?,
        };
        let count = self.frame.head.records as usize;
        let mut details = (outline.len() + columns.len() == count)
            .then(|| columns.into_records(self.place.since))
            .flatten()
            .ok_or("its columns do not match")?
            .into_iter();
        let mut records = Vec::with_capacity(count);
        for (number, record) in outline {
            let before = (number - self.place.first) as usize - records.len();
            records.extend(details.by_ref().take(before));
            records.push(record);
        }
        records.extend(details);
        self.check_times(records.iter())?;
        Ok(records)
    }

    fn check_times<'a>(&self, records: impl Iterator<Item = &'a Record>) -> Result<(), String> {
        let times = [self.place.since].into_iter();
        let times = times.chain(records.map(|record| record.at));
        match times.chain([self.frame.head.until]).is_sorted() {
            true => Ok(()),
            false => Err("its records are out of order".to_owned()),
        }
    }
}

pub fn is_detail(record: &Record) -> bool {
    matches!(record.event, Event::Detail { .. })
}
