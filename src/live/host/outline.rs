//! The oldest part of a run's history: what was done to the cluster, and how that left each node.

use std::collections::BTreeMap;

use omegascope_engine::event::{Event, Level, ProtocolIndex, Record};
use omegascope_protocols::{NodeId, Time};

/// The true state can only be rebuilt from every command, so past this many it cannot be at all.
const MOST_DEEDS: usize = 100_000;

#[derive(Default)]
pub struct Outline {
    /// Commands, deaths and the coming and going of hosts, each with its batch's number.
    deeds: Vec<(u64, Record)>,
    /// The last batch of which a deed was lost.
    lost: Option<u64>,
    latest: BTreeMap<Subject, Event>,
    is_reachable: BTreeMap<String, bool>,
    /// The number of the last batch in it, and the time of its last record.
    reach: Option<(u64, Time)>,
}

#[derive(PartialEq, Eq, PartialOrd, Ord)]
enum Subject {
    Process(NodeId),
    View(ProtocolIndex, NodeId),
    Host(String),
    Overload,
}

impl Outline {
    pub fn add(&mut self, number: u64, record: Record) {
        self.reach = Some((number, record.at));
        let subject = match &record.event {
            Event::View { protocol, node, .. } => Subject::View(*protocol, *node),
            Event::Spawned { node, .. } => Subject::Process(*node),
            Event::Overload { .. } => Subject::Overload,
            Event::Host(host) => {
                let subject = Subject::Host(host.name.clone());
                if self.is_reachable.insert(host.name.clone(), host.reachable)
                    != Some(host.reachable)
                {
                    self.latest.remove(&subject);
                    return self.add_deed(number, record);
                }
                subject
            }
            Event::Exited { node, .. } => {
                self.latest.remove(&Subject::Process(*node));
                return self.add_deed(number, record);
            }
            Event::Command { .. } | Event::LeftModel { .. } | Event::End => {
                return self.add_deed(number, record);
            }
            _ => return,
        };
        self.latest.insert(subject, record.event);
    }

    fn add_deed(&mut self, number: u64, record: Record) {
        if self.deeds.len() == MOST_DEEDS {
            self.lost = self.deeds.drain(..MOST_DEEDS / 10).next_back().map(|d| d.0);
        }
        self.deeds.push((number, record));
    }

    pub fn forget_before(&mut self, cursor: u64) {
        if self.reach.is_some_and(|(number, _)| number < cursor) {
            *self = Outline::default();
        }
    }

    /// Records that take a reader at `cursor` to the end of the outline.
    pub fn read(&self, cursor: u64) -> Result<Vec<Record>, String> {
        if self.lost.is_some_and(|number| number >= cursor) {
            return Err(format!(
                "the run has had over {MOST_DEEDS} commands, too many to catch up with; \
                 `omegascope ctl` still works"
            ));
        }
        let Some((_, end)) = self.reach.filter(|(number, _)| *number >= cursor) else {
            return Ok(Vec::new());
        };
        let text = format!(
            "views before {} are no longer kept, so the verdicts here judge the run from then on",
            end.rounded()
        );
        // With no views to go by, the observer must not hold the protocols to their patience.
        let opening = Record {
            at: Time::ZERO,
            event: Event::Overload {
                reason: Some(text.clone()),
            },
        };
        let deeds = self.deeds.iter().filter(|(number, _)| *number >= cursor);
        let level = Level::Info;
        let is_calm = !self.latest.contains_key(&Subject::Overload);
        let closing = (self.latest.values().cloned())
            .chain(is_calm.then_some(Event::Overload { reason: None }))
            .chain([Event::Notice { level, text }]);
        Ok(([opening].into_iter())
            .chain(deeds.map(|(_, record)| record.clone()))
            .chain(closing.map(|event| Record { at: end, event }))
            .collect())
    }
}
