//! A whole run, in which any record can be read and any moment rebuilt.

use std::cell::RefCell;
use std::collections::VecDeque;
use std::ops::ControlFlow::{self, Break, Continue};
use std::sync::Arc;

use omegascope_engine::event::Record;
use omegascope_engine::observer::{Medium, Observer};
use omegascope_engine::scenario::{InputError, Plan};
use omegascope_protocols::Time;

use super::moment::{Landmark, Moment, Position};
use super::past::Past;
use super::store::Store;
use crate::trace::{Extent, Listener, Output, Place, Recorder, Recording, Trace, is_detail};

const MOST_UNPACKED_CHUNKS: usize = 16;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Way {
    Back,
    Forward,
}

/// Which records a walk visits.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Depth {
    /// All but the details, which is many times faster.
    Outline,
    Everything,
}

pub struct Timeline {
    past: Past,
    /// `None` in a replay.
    recorder: Option<Recorder>,
    /// The chunks last used, the latest first.
    unpacked: RefCell<VecDeque<(Place, Arc<[Record]>)>>,
}

impl Timeline {
    pub fn record(
        plan: Arc<Plan>,
        medium: Medium,
        recording: &Recording,
    ) -> Result<Timeline, InputError> {
        let recorder = Recorder::new(&plan, medium, recording)?;
        let store = Store::new(recorder.output().readable_file());
        let observer = Observer::new(plan, medium).with_history();
        Ok(Timeline {
            past: Past::new(observer, store, recorder.open_chunk().0),
            recorder: Some(recorder),
            unpacked: RefCell::default(),
        })
    }

    pub fn open(trace: &Trace, plan: Arc<Plan>) -> Result<(Timeline, Extent), InputError> {
        let observer = Observer::new(plan, trace.header.medium).with_history();
        let mut past = Past::new(observer, Store::new(Some(trace.file())), trace.start());
        let extent = trace.for_each_outline(|chunk, outline| {
            for (number, record) in outline {
                past.latest.apply(*number, record);
            }
            past.on_chunk(chunk, true);
        })?;
        let timeline = Timeline {
            past,
            recorder: None,
            unpacked: RefCell::default(),
        };
        Ok((timeline, extent))
    }

    pub fn push(&mut self, record: Record) {
        if let Some(recorder) = &mut self.recorder {
            recorder.push(record, &mut self.past);
        }
    }

    /// Lets time pass at the end.
    pub fn reach(&mut self, at: Time) {
        if let Some(recorder) = &mut self.recorder {
            recorder.reach(at, &mut self.past);
            let records = self.end().records;
            self.past.latest.advance_to(Position { records, at });
        }
    }

    pub fn flush(&mut self) {
        if let Some(recorder) = &mut self.recorder {
            recorder.flush(&mut self.past);
        }
    }

    pub fn output(&self) -> Option<&Output> {
        self.recorder.as_ref().map(Recorder::output)
    }

    pub fn latest(&self) -> &Moment {
        &self.past.latest
    }

    pub fn into_latest(self) -> Moment {
        self.past.latest
    }

    /// As far back as one can go: the start of the run, unless it is long and in no file.
    pub fn start(&self) -> Position {
        self.past.checkpoints[0].moment.position()
    }

    pub fn end(&self) -> Position {
        self.latest().position()
    }

    /// The position after all that happens at `time`, or the nearest that there is.
    pub fn position_at(&self, time: Time) -> Result<Position, String> {
        let at = time.clamp(self.start().at, self.end().at);
        let after = |first: u64, records: &[Record]| {
            first + records.partition_point(|record| record.at <= at) as u64
        };
        let records = match (self.past.store.find(|end| end.since > at)?, &self.recorder) {
            (Some(place), _) => after(place.first, &self.unpack(place)?),
            (None, Some(recorder)) => after(recorder.open_chunk().0.first, recorder.open_chunk().1),
            (None, None) => self.end().records,
        };
        Ok(Position { records, at })
    }

    /// Visits the records from number `from` on, or those before it from the last to the first, until
    /// `visit` breaks off with a result.
    pub fn walk<T>(
        &self,
        from: u64,
        way: Way,
        depth: Depth,
        mut visit: impl FnMut(u64, &Record) -> ControlFlow<T>,
    ) -> Result<Option<T>, String> {
        let (first, end) = (self.start().records, self.end().records);
        let mut edge = from.clamp(first, end);
        loop {
            let number = match way {
                Way::Forward if edge < end => edge,
                Way::Back if edge > first => edge - 1,
                _ => return Ok(None),
            };
            match self.walk_chunk(number, way, depth, &mut visit)? {
                Break(found) => return Ok(Some(found)),
                Continue(next) => edge = next,
            }
        }
    }

    /// The record of this number, if it is still there.
    pub fn record_at(&self, number: u64) -> Result<Option<Record>, String> {
        let take = |found, record: &Record| Break((found == number).then(|| record.clone()));
        Ok((self.walk(number, Way::Forward, Depth::Everything, take)?).flatten())
    }

    /// Rebuilds a moment, from `near` if that is on the way.
    pub fn moment_at(&self, position: Position, near: Option<Moment>) -> Result<Moment, String> {
        let position = position.clamp(self.start(), self.end());
        let is_before = |moment: &Moment| {
            moment.position().records <= position.records && moment.position().at <= position.at
        };
        let checkpoint = self.past.checkpoint(is_before);
        let near = near.filter(|near| is_before(near) && near.position() >= checkpoint.position());
        let mut moment = near.unwrap_or_else(|| checkpoint.clone());
        let from = moment.position().records;
        self.walk(from, Way::Forward, Depth::Outline, |number, record| {
            if number >= position.records {
                return Break(());
            }
            moment.apply(number, record);
            Continue(())
        })?;
        moment.advance_to(position);
        Ok(moment)
    }

    /// The nearest such landmark before or after `from`.
    pub fn find(
        &self,
        landmark: Landmark,
        way: Way,
        from: &Moment,
    ) -> Result<Option<Position>, String> {
        let (count, last) = from.passed(landmark);
        let is_on_last = last.at == from.position().at
            && (last.records == from.position().records || landmark == Landmark::Violation);
        let ordinal = match way {
            Way::Forward => count + 1,
            Way::Back => count.saturating_sub(is_on_last.into()),
        };
        let has_passed = |moment: &Moment| moment.passed(landmark).0 >= ordinal;
        let checkpoint = self.past.checkpoint(|moment| !has_passed(moment));
        if has_passed(checkpoint) || !has_passed(self.latest()) {
            return Ok(None);
        }
        let mut moment = checkpoint.clone();
        let run_out = |moment: &mut Moment, time| {
            while !has_passed(moment) && moment.tick_towards(time) {}
            has_passed(moment)
        };
        let first = moment.position().records;
        self.walk(first, Way::Forward, Depth::Outline, |number, record| {
            if run_out(&mut moment, record.at) {
                return Break(());
            }
            moment.apply(number, record);
            Continue(())
        })?;
        run_out(&mut moment, self.end().at);
        let found = moment.passed(landmark).1;
        match landmark {
            // Patience runs out at a time, not at a record.
            Landmark::Violation => self.position_at(found.at).map(Some),
            _ => Ok(Some(found)),
        }
    }

    /// Walks from record `number` to the edge of its chunk, and continues with that edge.
    fn walk_chunk<T>(
        &self,
        number: u64,
        way: Way,
        depth: Depth,
        visit: &mut impl FnMut(u64, &Record) -> ControlFlow<T>,
    ) -> Result<ControlFlow<T, u64>, String> {
        let mut visit = |(at, record): (u64, &Record)| {
            let is_ahead = at == number || (at > number) == (way == Way::Forward);
            match is_ahead && (depth == Depth::Everything || !is_detail(record)) {
                true => visit(at, record),
                false => Continue(()),
            }
        };
        let unpacked;
        let (first, records) = match (self.place_of(number)?, &self.recorder) {
            (None, Some(recorder)) => (recorder.open_chunk().0.first, recorder.open_chunk().1),
            (None, None) => return Err("the trace has no such record".to_owned()),
            (Some(place), _) if depth == Depth::Outline && !self.is_unpacked(place) => {
                let chunk = self.past.store.read(place)?;
                let outline = chunk.outline()?;
                let numbered = outline.iter().map(|(number, record)| (*number, record));
                return Ok(match way {
                    Way::Forward => numbered.into_iter().try_for_each(visit),
                    Way::Back => numbered.rev().try_for_each(visit),
                }
                .map_continue(|()| match way {
                    Way::Forward => chunk.end().first,
                    Way::Back => place.first,
                }));
            }
            (Some(place), _) => {
                unpacked = self.unpack(place)?;
                (place.first, &*unpacked)
            }
        };
        let index = (number - first) as usize;
        let mut visit_index = |index: usize| visit((first + index as u64, &records[index]));
        Ok(match way {
            Way::Forward => ((index..records.len()).try_for_each(&mut visit_index))
                .map_continue(|()| first + records.len() as u64),
            Way::Back => {
                ((0..=index).rev().try_for_each(&mut visit_index)).map_continue(|()| first)
            }
        })
    }

    /// `None` for a record of the open chunk.
    fn place_of(&self, number: u64) -> Result<Option<Place>, String> {
        let unpacked = self.unpacked.borrow();
        let has_it = |(place, records): &&(Place, Arc<[Record]>)| {
            (place.first..place.first + records.len() as u64).contains(&number)
        };
        match unpacked.iter().find(has_it) {
            Some((place, _)) => Ok(Some(*place)),
            None => self.past.store.find(|end| end.first > number),
        }
    }

    fn is_unpacked(&self, place: Place) -> bool {
        (self.unpacked.borrow().iter()).any(|(other, _)| *other == place)
    }

    fn unpack(&self, place: Place) -> Result<Arc<[Record]>, String> {
        let mut unpacked = self.unpacked.borrow_mut();
        let known = unpacked.iter().position(|(other, _)| *other == place);
        let records = match known.and_then(|index| unpacked.remove(index)) {
            Some((_, records)) => records,
            None => self.past.store.read(place)?.records()?.into(),
        };
        unpacked.truncate(MOST_UNPACKED_CHUNKS - 1);
        unpacked.push_front((place, records.clone()));
        Ok(records)
    }
}
