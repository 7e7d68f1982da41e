//! Node ids, and lists of them in words.

use std::fmt;

use serde::{Deserialize, Serialize};

/// A node's address. Ids start at 0.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(transparent)]
pub struct NodeId(pub u32);

impl NodeId {
    /// The address of a protocol's environment actor, which lives in the host and never crashes.
    pub const ENVIRONMENT: NodeId = NodeId(u32::MAX);

    #[inline]
    pub const fn index(self) -> usize {
        self.0 as usize
    }

    #[inline]
    pub const fn from_index(index: usize) -> NodeId {
        NodeId(index as u32)
    }

    /// The ids of a cluster of `count` nodes.
    pub fn all(count: usize) -> impl DoubleEndedIterator<Item = NodeId> + Clone {
        (0..count as u32).map(NodeId)
    }
}

impl fmt::Display for NodeId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match *self {
            NodeId::ENVIRONMENT => f.pad("env"),
            NodeId(id) => id.fmt(f),
        }
    }
}

impl fmt::Debug for NodeId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

/// Names nodes in a sentence: `3`, `1 and 3`, `0, 1, 2, 3 and 12 more`.
pub fn list_nodes(nodes: impl IntoIterator<Item = NodeId>) -> String {
    const MOST_NAMED: usize = 4;
    let mut nodes = nodes.into_iter().fuse();
    let mut names: Vec<String> = (nodes.by_ref().take(MOST_NAMED + 1))
        .map(|node| node.to_string())
        .collect();
    let unnamed = nodes.count();
    if unnamed > 0 {
        names[MOST_NAMED] = format!("{} more", unnamed + 1);
    }
    match names.split_last() {
        None => "nobody".to_owned(),
        Some((only, [])) => only.clone(),
        Some((last, others)) => format!("{} and {last}", others.join(", ")),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn long_lists_are_cut_short_with_a_count() {
        let listed = |count| list_nodes(NodeId::all(count));
        assert_eq!(listed(0), "nobody");
        assert_eq!(listed(1), "0");
        assert_eq!(listed(5), "0, 1, 2, 3 and 4");
        assert_eq!(listed(16), "0, 1, 2, 3 and 12 more");
    }
}
