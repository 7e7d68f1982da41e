//! A tree as indented lines.

use std::collections::{BTreeMap, BTreeSet};

use ratatui::text::{Line, Span};

use crate::theme;

/// The first `most` lines of what `edges` reach from `root`. A node comes once, whatever the edges.
pub fn tree(
    root: u32,
    edges: &[(u32, u32)],
    most: usize,
    label: impl Fn(u32) -> Span<'static>,
) -> Vec<Line<'static>> {
    let mut children: BTreeMap<u32, BTreeSet<u32>> = BTreeMap::new();
    for &(parent, child) in edges {
        children.entry(parent).or_default().insert(child);
    }
    let mut seen = BTreeSet::from([root]);
    let mut lines = Vec::new();
    let mut pending = vec![(root, String::new(), String::new())];
    while let Some((node, branch, indent)) = pending.pop().filter(|_| lines.len() < most) {
        lines.push(Line::from(vec![
            Span::styled(branch, theme::DIM),
            label(node),
        ]));
        let below = children.remove(&node).unwrap_or_default();
        for (index, child) in below
            .into_iter()
            .rev()
            .filter(|&c| seen.insert(c))
            .enumerate()
        {
            let (branch, rest) = if index == 0 {
                ("└─", "  ")
            } else {
                ("├─", "│ ")
            };
            pending.push((
                child,
                format!("{indent}{branch}"),
                format!("{indent}{rest}"),
            ));
        }
    }
    lines
}
