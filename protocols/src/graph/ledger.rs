//! What a node knows of every link.
//!
//! Only a link's receiver writes its entry, under a logical clock that all nodes share by taking the
//! highest that they see. Of two entries the later wins, so news may come by any path, in any order
//! and more than once.

use serde::{Deserialize, Serialize};

use super::digraph::{Digraph, Edge, everyone};
use crate::Table;

/// The title of the table with a row `from, to, accusations, state` for each link ever found wanting.
pub const ACCUSATIONS: &str = "Accusations";

/// How many unchanged entries each heartbeat repeats, in case a channel ever lost one.
const REPEATED: usize = 2;

/// What a link's receiver finds.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Finding {
    /// Nothing has come for longer than the timeout.
    pub silent: bool,
    /// Its probes fail the δ test.
    pub late: bool,
    /// Its measured delay in quanta. Only paths need it.
    pub lag: u32,
}

impl Finding {
    pub fn is_failing(self) -> bool {
        self.silent || self.late
    }

    pub fn word(self) -> &'static str {
        match self {
            Finding { silent: true, .. } => "silent",
            Finding { late: true, .. } => "late",
            _ => "on time",
        }
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Entry {
    /// The logical time of writing.
    pub written: u64,
    /// The logical time at which it was last failing through its own fault.
    pub blamed: u64,
    /// One per outage, however long.
    pub accusations: u32,
    pub finding: Finding,
}

/// An entry on its way, with the link's sender and receiver.
pub type News = (u8, u8, Entry);

pub(super) struct Ledger {
    size: usize,
    entries: Vec<Entry>,
    clock: u64,
    /// The links whose entries have changed since they were last passed on.
    unsent: Digraph,
    next_repeated: usize,
    has_changed: bool,
}

impl Ledger {
    pub fn new(size: usize, owner: usize) -> Ledger {
        Ledger {
            size,
            entries: vec![Entry::default(); size * size],
            clock: 0,
            unsent: Digraph::of(everyone(size), []),
            next_repeated: owner * size,
            has_changed: true,
        }
    }

    #[inline]
    pub fn entry(&self, (from, to): Edge) -> &Entry {
        &self.entries[from * self.size + to]
    }

    /// Records a finding on one of the owner's links. A link that `is_at_fault` is accused if this
    /// begins an outage, and then stays blamed up to the outage's end.
    pub fn write(&mut self, link: Edge, finding: Finding, is_at_fault: bool) {
        let old = *self.entry(link);
        let was_blamed = old.finding.is_failing() && old.blamed == old.written;
        let is_accused = !was_blamed && is_at_fault && finding.is_failing();
        self.clock = self.clock.saturating_add(1);
        let entry = Entry {
            written: self.clock,
            blamed: if was_blamed || is_accused {
                self.clock
            } else {
                old.blamed
            },
            accusations: old.accusations.saturating_add(is_accused.into()),
            finding,
        };
        self.put(link, entry);
    }

    pub fn merge(&mut self, news: &[News]) {
        for &(from, to, entry) in news {
            let link = (usize::from(from), usize::from(to));
            if from != to && link.0.max(link.1) < self.size && entry > *self.entry(link) {
                self.clock = self.clock.max(entry.written);
                self.put(link, entry);
            }
        }
    }

    /// The entries to pass on to every neighbour.
    pub fn take_news(&mut self) -> Vec<News> {
        for _ in 0..REPEATED {
            let count = self.entries.len();
            let mut onward = (1..=count).map(|step| (self.next_repeated + step) % count);
            let Some(index) = onward.find(|&index| self.entries[index].written > 0) else {
                break;
            };
            self.next_repeated = index;
            self.unsent.add((index / self.size, index % self.size));
        }
        let unsent = std::mem::replace(&mut self.unsent, Digraph::of(everyone(self.size), []));
        self.news_of(&unsent)
    }

    /// Every entry that was ever written, for a node that has lost its own.
    pub fn all_news(&self) -> Vec<News> {
        self.news_of(&self.links(|entry| entry.written > 0))
    }

    /// Whether an entry has changed since this was last asked.
    pub fn take_change(&mut self) -> bool {
        std::mem::take(&mut self.has_changed)
    }

    /// All nodes, and the links whose entries are `wanted`.
    pub fn links(&self, wanted: impl Fn(&Entry) -> bool) -> Digraph {
        Digraph::among(everyone(self.size), |link| wanted(self.entry(link)))
    }

    pub fn table(&self) -> Table {
        let noted = self.links(|entry| entry.accusations > 0 || entry.finding.is_failing());
        let rows = noted.pairs().map(|link| {
            let entry = self.entry(link);
            [
                link.0.to_string(),
                link.1.to_string(),
                entry.accusations.to_string(),
                entry.finding.word().to_owned(),
                entry.blamed.to_string(),
            ]
        });
        let columns = ["from", "to", "accusations", "state", "blamed at"];
        Table::new(ACCUSATIONS, columns, rows)
    }

    fn put(&mut self, link: Edge, entry: Entry) {
        self.entries[link.0 * self.size + link.1] = entry;
        self.unsent.add(link);
        self.has_changed = true;
    }

    fn news_of(&self, links: &Digraph) -> Vec<News> {
        let news = |link: Edge| (link.0 as u8, link.1 as u8, *self.entry(link));
        links.pairs().map(news).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const SILENT: Finding = Finding {
        silent: true,
        late: false,
        lag: 0,
    };

    #[test]
    fn an_outage_is_one_accusation_and_is_blamed_up_to_its_end() {
        let mut ledger = Ledger::new(3, 1);
        for finding in [SILENT, SILENT, SILENT, Finding::default()] {
            ledger.write((0, 1), finding, true);
        }
        let entry = ledger.entry((0, 1));
        assert_eq!((entry.accusations, entry.blamed), (1, 4));
    }

    #[test]
    fn a_silence_that_is_not_the_links_fault_leaves_no_mark() {
        let mut ledger = Ledger::new(3, 1);
        ledger.write((0, 1), SILENT, false);
        ledger.write((0, 1), Finding::default(), true);
        let entry = ledger.entry((0, 1));
        assert_eq!((entry.accusations, entry.blamed), (0, 0));
    }

    #[test]
    fn old_news_and_news_of_no_link_change_nothing() {
        let (mut writer, mut reader) = (Ledger::new(3, 1), Ledger::new(3, 2));
        writer.write((0, 1), SILENT, true);
        let old = writer.take_news();
        writer.write((0, 1), Finding::default(), true);
        reader.merge(&writer.take_news());
        assert!(reader.take_change());
        reader.merge(&[old[0], (0, 200, old[0].2), (2, 2, old[0].2)]);
        assert!(!reader.take_change());
        assert_eq!(reader.all_news(), writer.all_news());
    }
}
