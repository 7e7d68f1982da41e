//! The topologies that can be asked for by name.

use std::fmt;
use std::path::Path;
use std::sync::Arc;

use omegascope_protocols::{NodeId, Topology, spelling};

use super::regular::regular_graph;
use super::{EdgeList, InputError};

pub const MOST_NODES: usize = 2_000_000;
/// Counting each direction.
pub const MOST_LINKS: usize = 20_000_000;

#[derive(Clone, Debug, PartialEq)]
pub enum Shape {
    Complete,
    Ring,
    Line,
    /// Node 0 is the hub.
    Star,
    /// Filled row by row, as near to a square as the count allows.
    Grid,
    /// A connected random graph from the seed, with this many neighbours per node.
    Regular(usize),
    Edges(Arc<EdgeList>),
}

impl Shape {
    /// Reads a topology's name. The path in `file:PATH` is taken from `folder`; without a folder no
    /// file is read.
    pub fn parse(text: &str, folder: Option<&Path>) -> Result<Shape, InputError> {
        let (name, argument) = text.split_once(':').unwrap_or((text, ""));
        let argument = argument.trim();
        Ok(match (name.trim().to_lowercase().as_str(), argument) {
            ("complete", "") => Shape::Complete,
            ("ring", "") => Shape::Ring,
            ("line", "") => Shape::Line,
            ("star", "") => Shape::Star,
            ("grid", "") => Shape::Grid,
            ("regular", degree) => Shape::Regular(degree.parse().map_err(|_| {
                InputError::new("`regular` needs a number of neighbours, as in regular:3")
            })?),
            ("file", "") => {
                return Err(InputError::new("`file` needs a path, as in file:edges.txt"));
            }
            ("file", path) => {
                let folder =
                    folder.ok_or(InputError::new("a topology file cannot be used here"))?;
                Shape::Edges(Arc::new(EdgeList::load(&folder.join(path))?))
            }
            _ => {
                let names = [
                    "complete",
                    "ring",
                    "line",
                    "star",
                    "grid",
                    "regular:D",
                    "file:PATH",
                ];
                return Err(InputError::new(spelling::unknown("topology", text, names)));
            }
        })
    }

    /// The width of a [`Shape::Grid`] of `size` nodes.
    pub fn grid_width(size: usize) -> usize {
        size.saturating_sub(1).isqrt() + 1
    }

    /// Refuses a size past the limits before any memory is spent on it.
    pub fn build(&self, size: usize, seed: u64) -> Result<Topology, String> {
        self.check_size(size)?;
        let id = NodeId::from_index;
        let chain = (1..size).map(|node| (id(node - 1), id(node)));
        Ok(match self {
            Shape::Complete => Topology::complete(size),
            Shape::Line => Topology::from_edges(size, chain),
            Shape::Ring => Topology::from_edges(size, chain.chain([(id(size - 1), id(0))])),
            Shape::Star => Topology::from_edges(size, (1..size).map(|node| (id(0), id(node)))),
            Shape::Grid => {
                let width = Shape::grid_width(size);
                let across = chain.filter(|(_, right)| right.index() % width != 0);
                let down = (width..size).map(|node| (id(node - width), id(node)));
                Topology::from_edges(size, across.chain(down))
            }
            Shape::Regular(degree) => regular_graph(size, *degree, seed)?,
            Shape::Edges(list) => Topology::from_edges(size, list.edges.iter().copied()),
        })
    }

    fn check_size(&self, size: usize) -> Result<(), String> {
        if !(1..=MOST_NODES).contains(&size) {
            return Err(format!(
                "a cluster has from 1 to {MOST_NODES} nodes, not {size}"
            ));
        }
        let (links, most_nodes) = match self {
            Shape::Complete => (size * (size - 1), MOST_LINKS.isqrt()),
            Shape::Regular(degree) if *degree < size => {
                (size * degree, MOST_LINKS / degree.max(&1))
            }
            Shape::Edges(list) if list.nodes != size => {
                return Err(format!(
                    "the edge list has {} nodes, not {size}; leave the number of nodes out",
                    list.nodes
                ));
            }
            _ => return Ok(()),
        };
        if links > MOST_LINKS {
            return Err(format!(
                "topology {self} on {size} nodes has {links} links, and the limit is {MOST_LINKS}; \
                 use at most {most_nodes} nodes, or `--topology regular:3`"
            ));
        }
        Ok(())
    }
}

impl fmt::Display for Shape {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Shape::Complete => f.write_str("complete"),
            Shape::Ring => f.write_str("ring"),
            Shape::Line => f.write_str("line"),
            Shape::Star => f.write_str("star"),
            Shape::Grid => f.write_str("grid"),
            Shape::Regular(degree) => write!(f, "regular:{degree}"),
            Shape::Edges(_) => f.write_str("edge list"),
        }
    }
}
