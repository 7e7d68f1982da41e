//! How nodes that know only their channels learn each other's names (Algorithm 9, lines 21 to 38).

use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};

use crate::{NodeId, Table};

pub struct Names {
    known: BTreeSet<NodeId>,
    /// In the order of the node's neighbours.
    channels: Vec<Pending>,
}

/// What is still to be said on one channel.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct News {
    /// Repeated until they are acknowledged.
    new: BTreeSet<NodeId>,
    /// Repeated while the other end still calls them new.
    ack: BTreeSet<NodeId>,
}

#[derive(Clone)]
struct Pending {
    news: News,
    /// The highest incarnation heard from the other end.
    incarnation: u32,
}

impl Names {
    pub fn new(me: NodeId, channels: usize) -> Names {
        let pending = Pending {
            news: News {
                new: BTreeSet::from([me]),
                ack: BTreeSet::new(),
            },
            incarnation: 0,
        };
        Names {
            known: BTreeSet::from([me]),
            channels: vec![pending; channels],
        }
    }

    pub fn known(&self) -> &BTreeSet<NodeId> {
        &self.known
    }

    pub fn news_for(&self, channel: usize) -> News {
        self.channels[channel].news.clone()
    }

    pub fn hear(&mut self, channel: usize, incarnation: u32, news: News) {
        let pending = &mut self.channels[channel];
        if incarnation < pending.incarnation {
            return;
        }
        if incarnation > pending.incarnation {
            // The neighbour has forgotten everything that it acknowledged.
            pending.incarnation = incarnation;
            pending.news.new.clone_from(&self.known);
        }
        for &name in &news.new {
            if self.known.insert(name) {
                for other in &mut self.channels {
                    other.news.new.insert(name);
                }
            }
        }
        let ours = &mut self.channels[channel].news;
        ours.new
            .retain(|name| !news.new.contains(name) && !news.ack.contains(name));
        ours.ack = news.new;
    }

    pub fn table(&self) -> Table {
        let listed = |names: &BTreeSet<NodeId>| match names.is_empty() {
            true => "-".to_owned(),
            false => names
                .iter()
                .map(NodeId::to_string)
                .collect::<Vec<_>>()
                .join(" "),
        };
        let rows = self.channels.iter().enumerate().map(|(channel, pending)| {
            [
                channel.to_string(),
                listed(&pending.news.new),
                listed(&pending.news.ack),
            ]
        });
        let title = format!(
            "Names pending; {} known: {}",
            self.known.len(),
            listed(&self.known)
        );
        Table::new(title, ["channel", "new", "ack"], rows)
    }
}
