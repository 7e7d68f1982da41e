//! The difference between two views of one node.

use omegascope_protocols::{NodeId, View, list_nodes};

use crate::trace::{value_in_brief, view_in_words};

#[derive(Default)]
pub(super) struct Shift {
    /// With the node as its subject: `suspects 0`.
    pub text: String,
    pub is_first: bool,
    /// Whom it has given up on: new suspects, and a former leader.
    pub lost: Vec<NodeId>,
    /// Whom it trusts again, or follows now.
    pub gained: Vec<NodeId>,
}

impl Shift {
    pub fn between(old: Option<&View>, new: &View) -> Shift {
        let Some(old) = old else {
            return Shift {
                text: format!("has its first view: {}", view_in_words(new)),
                is_first: true,
                ..Shift::default()
            };
        };
        let only_in = |one: &View, other: &View| -> Vec<NodeId> {
            let suspects = one.suspects.iter().flatten().copied();
            suspects
                .filter(|&node| !other.suspects_node(node))
                .collect()
        };
        let (mut lost, mut gained) = (only_in(new, old), only_in(old, new));
        let mut parts = Vec::new();
        if !lost.is_empty() {
            parts.push(format!("suspects {}", list_nodes(lost.iter().copied())));
        }
        if !gained.is_empty() {
            parts.push(format!(
                "trusts {} again",
                list_nodes(gained.iter().copied())
            ));
        }
        if old.leader != new.leader {
            let (now, before) = (list_nodes(new.leader), list_nodes(old.leader));
            parts.push(format!("follows {now} instead of {before}"));
            lost.extend(old.leader);
            gained.extend(new.leader);
        }
        if let (Some(before), Some(now)) = (old.clock_offset, new.clock_offset)
            && before != now
        {
            parts.push(format!("moves its clock by {}", (now - before).rounded()));
        }
        let changed =
            (new.fields.iter()).filter(|&(key, value)| old.fields.get(key) != Some(value));
        parts
            .extend(changed.map(|(key, value)| format!("sets {key} to {}", value_in_brief(value))));
        if parts.is_empty() {
            parts.push(format!("now has the view {}", view_in_words(new)));
        }
        Shift {
            text: parts.join(", "),
            is_first: false,
            lost,
            gained,
        }
    }

    /// Whether both gave up on some node, or both took to one.
    pub fn agrees_with(&self, other: &Shift) -> bool {
        self.lost.iter().any(|node| other.lost.contains(node))
            || self.gained.iter().any(|node| other.gained.contains(node))
    }
}
