//! Choosing events, for the event list, search and exports alike.

use omegascope_engine::command::{Command, LinkSet, NodeSet};
use omegascope_engine::event::{Event, ProtocolIndex};
use omegascope_protocols::{NodeId, spelling};

use super::entry::{Entry, is_bookkeeping};
use super::vocabulary::Vocabulary;

/// An event must match one value of each key that is given, and every text.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Filter {
    nodes: Vec<NodeSet>,
    links: Vec<LinkSet>,
    protocols: Vec<ProtocolIndex>,
    types: Vec<String>,
    texts: Vec<String>,
}

impl Filter {
    pub const KEYS: [&str; 5] = ["node", "link", "protocol", "type", "text"];

    /// Reads a line such as `node:3 type:drop,view origin:0`. A word without one of the keys is text.
    pub fn parse(line: &str, vocabulary: &Vocabulary) -> Result<Filter, String> {
        let mut filter = Filter::default();
        for word in line.to_lowercase().split_whitespace() {
            let keyed = word
                .split_once(':')
                .filter(|(key, _)| Self::KEYS.contains(key));
            let (key, value) = keyed.unwrap_or(("text", word));
            filter.add(key, value, vocabulary)?;
        }
        Ok(filter)
    }

    /// `key` is one of [`Filter::KEYS`].
    pub fn add(&mut self, key: &str, value: &str, vocabulary: &Vocabulary) -> Result<(), String> {
        let value = value.trim().to_lowercase();
        match key {
            _ if value.is_empty() => return Err(format!("`{key}` needs a value, as in node:3")),
            "node" if value == "env" => self.nodes.push(NodeSet::one(NodeId::ENVIRONMENT)),
            "node" => {
                let nodes: NodeSet = value.parse().map_err(|error| format!("{error}"))?;
                check_ids(&nodes, vocabulary.nodes)?;
                self.nodes.push(nodes);
            }
            "link" => {
                let links: LinkSet = value.parse().map_err(|error| format!("{error}"))?;
                check_ids(&links.from, vocabulary.nodes)?;
                check_ids(&links.to, vocabulary.nodes)?;
                self.links.push(links);
            }
            "protocol" => {
                for name in value.split(',') {
                    self.protocols.push(find_protocol(name.trim(), vocabulary)?);
                }
            }
            "type" => (self.types).extend(value.split(',').map(|name| name.trim().to_owned())),
            _ => self.texts.push(value),
        }
        Ok(())
    }

    /// Whether any send, delivery, drop or timer can match.
    pub fn wants_details(&self) -> bool {
        let is_other = |name: &String| Entry::OTHER_TYPES.contains(&name.as_str());
        self.types.is_empty() || !self.types.iter().all(is_other)
    }

    /// Whether a delivery or a drop can be judged only with its send.
    pub fn needs_send(&self) -> bool {
        let event_types = || Entry::DETAIL_TYPES.iter().chain(&Entry::OTHER_TYPES);
        !self.texts.is_empty() || (self.types.iter()).any(|name| event_types().all(|t| t != name))
    }

    /// Whether it asks for this type of event by name.
    pub fn names_type(&self, name: &str) -> bool {
        self.types.iter().any(|other| other == name)
    }

    pub fn matches(&self, entry: &Entry<'_>, vocabulary: &Vocabulary) -> bool {
        self.may_match(entry) && self.matches_type(entry) && self.matches_text(entry, vocabulary)
    }

    /// The part of the test that needs no payload. A command passes if it touches the nodes and
    /// links asked for, since it is usually the reason for what they do.
    pub fn may_match(&self, entry: &Entry<'_>) -> bool {
        if let Event::Command { command, .. } = &entry.record.event {
            let ends = (self.links.iter()).flat_map(|links| [&links.from, &links.to]);
            let mut asked = self.nodes.iter().chain(ends).peekable();
            return asked.peek().is_none() || asked.any(|nodes| touches(command, nodes));
        }
        let ends = entry.link().into_iter().flat_map(<[NodeId; 2]>::from);
        let involved = ends.chain(entry.node());
        any_of(&self.nodes, |set| involved.clone().any(|n| set.contains(n)))
            && any_of(&self.links, |set| {
                (entry.link()).is_some_and(|(from, to)| set.contains(from, to))
            })
            && any_of(&self.protocols, |&index| entry.protocol() == Some(index))
    }

    fn matches_type(&self, entry: &Entry<'_>) -> bool {
        let is_named = |name: &String| {
            name == entry.type_name()
                || (entry.sent).is_some_and(|s| s.kind.eq_ignore_ascii_case(name))
        };
        match self.types.is_empty() {
            true => !is_bookkeeping(entry.record),
            false => self.types.iter().any(is_named),
        }
    }

    fn matches_text(&self, entry: &Entry<'_>, vocabulary: &Vocabulary) -> bool {
        self.texts.is_empty() || {
            let line = entry.line(vocabulary).to_lowercase();
            self.texts.iter().all(|text| line.contains(text))
        }
    }
}

fn any_of<T>(values: &[T], is_match: impl FnMut(&T) -> bool) -> bool {
    values.is_empty() || values.iter().any(is_match)
}

fn touches(command: &Command, nodes: &NodeSet) -> bool {
    let overlaps =
        |other: &NodeSet| other.is_all() || (other.ids(MOST_IDS)).any(|node| nodes.contains(node));
    match command {
        Command::Node(_, named) => overlaps(named),
        Command::Link(_, links)
        | Command::Timely(links)
        | Command::Heal(links)
        | Command::Lift(_, Some(links)) => overlaps(&links.from) || overlaps(&links.to),
        _ => true,
    }
}

const MOST_IDS: usize = omegascope_engine::scenario::MOST_NODES;

fn check_ids(nodes: &NodeSet, size: usize) -> Result<(), String> {
    match nodes.ids(MOST_IDS).last() {
        _ if nodes.is_all() => Ok(()),
        Some(highest) if highest.index() < size => Ok(()),
        _ => Err(format!(
            "`{nodes}` is not among this run's ids, which go from 0 to {}",
            size.saturating_sub(1)
        )),
    }
}

fn find_protocol(name: &str, vocabulary: &Vocabulary) -> Result<ProtocolIndex, String> {
    let labels = vocabulary.labels.iter().map(String::as_str);
    let found = labels
        .clone()
        .zip(0..=u8::MAX)
        .find(|(label, _)| *label == name);
    (found.map(|(_, index)| index))
        .ok_or_else(|| spelling::unknown("recorded protocol", name, labels))
}
