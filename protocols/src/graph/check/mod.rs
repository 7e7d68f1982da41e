//! Holds the extracted graphs against the true links.

mod links;
mod model;

use std::cmp::Reverse;
use std::collections::BTreeMap;

use serde_json::Value;

pub use links::Timeliness;
use links::{Standard, TrueLinks, condition, worst_drift};

use super::QUIET;
use super::digraph::{Digraph, Edge, MOST_NODES, Set, each, ids, only};
use super::family::Family;
use super::settings::Settings;
use crate::check::{Change, Checker, Truth};
use crate::{NodeId, Time, View, list_nodes};

/// For this many periods after a timely link was measured to be slow, the machine is to blame.
const HICCUP_PERIODS: i64 = 50;

/// The checker of `graph`, `graph-efficient` and `delta-graph`.
#[derive(Clone)]
pub struct GraphChecker {
    family: Family,
    standard: Standard,
    is_efficient: bool,
    is_published: bool,
    links: TrueLinks,
    /// By node. `None` if it has no view, or one that is no graph.
    graphs: Vec<Option<Digraph>>,
    quiet: Set,
    flaw: Option<Flaw>,
    broken_assumption: Option<String>,
    /// Stands in the way only while there is a flaw.
    doubt: Option<String>,
    excuse: Option<String>,
    /// A doubt that a live run measured, and when it lapses.
    hiccup: Option<(String, Time)>,
}

/// The first property that does not hold.
#[derive(Clone, Copy)]
enum Flaw {
    Convergence,
    NoGraph,
    Validity,
    /// A node that is not up is a member of a graph that may have no such members.
    Exactness(usize),
    /// Compatibility: a node that is up is missing.
    Missing(usize),
    Compatibility(Edge),
    Closure(Edge),
    TooSlow(Time),
    /// These still send on other links.
    Efficiency(Set),
}

impl GraphChecker {
    pub(super) fn new(settings: &Settings) -> GraphChecker {
        GraphChecker {
            family: settings.family,
            standard: Standard::of(settings),
            is_efficient: settings.is_efficient,
            is_published: settings.published.is_some(),
            links: TrueLinks::default(),
            graphs: vec![None; settings.size],
            quiet: 0,
            flaw: Some(Flaw::NoGraph),
            broken_assumption: None,
            doubt: None,
            excuse: None,
            hiccup: None,
        }
    }

    /// What is extracted, such as `ring`.
    pub fn noun(&self) -> &'static str {
        self.family.noun()
    }

    /// The two ends, if a path is extracted.
    pub fn ends(&self) -> Option<(NodeId, NodeId)> {
        match self.family {
            Family::Path { from, to } => Some((NodeId::from_index(from), NodeId::from_index(to))),
            _ => None,
        }
    }

    /// The graphs that up nodes hold, each with its holders, the most widely held first.
    pub fn camps(&self) -> Vec<(Digraph, Vec<NodeId>)> {
        let mut camps: Vec<(Digraph, Vec<NodeId>)> = Vec::new();
        for node in ids(self.links.alive.nodes) {
            let graph = self.graphs[node.index()].unwrap_or_default();
            match camps.iter_mut().find(|(held, _)| *held == graph) {
                Some((_, holders)) => holders.push(node),
                None => camps.push((graph, vec![node])),
            }
        }
        camps.sort_by_key(|(_, holders)| Reverse(holders.len()));
        camps
    }

    /// `None` unless both ends are up.
    pub fn timeliness(&self, from: NodeId, to: NodeId) -> Option<Timeliness> {
        let is_up =
            |node: NodeId| node.index() < MOST_NODES && self.links.alive.has_node(node.index());
        let link = (from.index(), to.index());
        (is_up(from) && is_up(to) && from != to).then(|| match link {
            _ if self.links.timely.has(link) => Timeliness::Timely,
            _ if self.links.tolerable.has(link) => Timeliness::Borderline,
            _ => Timeliness::Untimely,
        })
    }

    fn read_view(&mut self, node: usize, truth: &Truth<'_>) {
        let view = truth.view(NodeId::from_index(node));
        self.graphs[node] = view.and_then(|view| Digraph::in_view(view, self.graphs.len()));
        let is_quiet = view.and_then(|view| view.field(QUIET)) == Some(true);
        self.quiet = self.quiet & !only(node) | Set::from(is_quiet) << node;
    }

    fn review_links(&mut self, truth: &Truth<'_>) {
        self.links = self.standard.classify(truth);
        self.broken_assumption = self.broken_assumption(truth);
        self.doubt = self.doubt(truth);
        self.excuse = self.find_excuse(truth);
        self.flaw = self.find_flaw(truth);
    }

    fn agreed(&self) -> Option<&Digraph> {
        let mut graphs = each(self.links.alive.nodes).map(|node| self.graphs[node].as_ref());
        let first = graphs.next()??;
        graphs.all(|graph| graph == Some(first)).then_some(first)
    }

    fn find_flaw(&self, truth: &Truth<'_>) -> Option<Flaw> {
        let Some(graph) = self.agreed() else {
            return Some(Flaw::Convergence);
        };
        if !self.family.contains(graph) {
            return Some(if graph.nodes == 0 {
                Flaw::NoGraph
            } else {
                Flaw::Validity
            });
        }
        let up = self.links.alive.nodes;
        let is_up = |node| up & only(node) != 0;
        let is_path = self.ends().is_some();
        let strays = if self.family.keeps_crashed_nodes() {
            0
        } else {
            graph.nodes & !up
        };
        let missing = if is_path { 0 } else { up & !graph.nodes };
        let into_up_nodes = || graph.pairs().filter(|&(_, to)| is_up(to));
        let is_untimely = |&link: &Edge| !self.links.tolerable.has(link);
        let talking = if self.is_efficient {
            up & !self.quiet
        } else {
            0
        };
        (each(strays).next().map(Flaw::Exactness))
            .or(each(missing).next().map(Flaw::Missing))
            .or_else(|| {
                into_up_nodes()
                    .find(|&(from, _)| !is_up(from))
                    .map(Flaw::Closure)
            })
            .or_else(|| into_up_nodes().find(is_untimely).map(Flaw::Compatibility))
            .or_else(|| {
                let limit = self
                    .standard
                    .delta
                    .filter(|_| is_path)?
                    .rejected_above(self.standard.period);
                let delays = graph
                    .pairs()
                    .map(|link| condition(truth, link).least_delay());
                let total = delays.fold(Time::ZERO, |sum, delay| sum + delay);
                (total > limit).then_some(Flaw::TooSlow(total))
            })
            .or((talking != 0).then_some(Flaw::Efficiency(talking)))
    }

    /// Such as `the ring 0>1>2>0` or `a tree with root 3`.
    fn describe(&self, graph: &Digraph) -> String {
        const MOST_SPELT_OUT: usize = 8;
        let (noun, root) = (self.noun(), graph.root().unwrap_or(0));
        match self.family {
            Family::Ring | Family::Path { .. } if (2..=MOST_SPELT_OUT).contains(&graph.size()) => {
                let walk = std::iter::successors(Some(root), |&at| each(graph.out[at]).next());
                let stops: Vec<String> = walk
                    .take(graph.edge_count() + 1)
                    .map(|id| id.to_string())
                    .collect();
                format!("the {noun} {}", stops.join("->"))
            }
            Family::Star => format!("the star around {root}"),
            Family::Tree => format!("one tree with root {root}"),
            _ if graph.size() == 1 => format!("the {noun} of {root} alone"),
            _ => format!("one {noun} of {} nodes", graph.size()),
        }
    }

    fn explain_disagreement(&self) -> String {
        let (camps, noun) = (self.camps(), self.noun());
        let Some(((graph, holders), rest @ [_, ..])) = camps.split_first() else {
            return format!("no {noun} has been found yet");
        };
        let mut others: Vec<NodeId> = rest
            .iter()
            .flat_map(|(_, holders)| holders.clone())
            .collect();
        others.sort_unstable();
        let verb = if others.len() == 1 {
            "disagrees"
        } else {
            "disagree"
        };
        let about = match graph.nodes {
            0 => format!("whether there is a {noun}"),
            _ => format!("the {noun}"),
        };
        format!(
            "{} {verb} with {} about {about}",
            list_nodes(others),
            list_nodes(holders.iter().copied())
        )
    }
}

impl Checker for GraphChecker {
    fn on_change(&mut self, change: &Change, truth: &Truth<'_>) {
        if let Change::Crashed(nodes) | Change::Restarted(nodes) = change {
            nodes
                .iter()
                .for_each(|node| self.read_view(node.index(), truth));
        }
        self.review_links(truth);
    }

    fn on_view(&mut self, node: NodeId, _old: Option<&View>, truth: &Truth<'_>) {
        if node.index() < self.graphs.len() {
            self.read_view(node.index(), truth);
            self.flaw = self.find_flaw(truth);
        }
    }

    fn on_tick(&mut self, truth: &Truth<'_>) {
        self.hiccup.take_if(|(_, until)| *until <= truth.now);
        // Drift moves clocks apart with no command to mark it.
        let reads_clocks = self
            .standard
            .delta
            .is_some_and(|delta| delta.way_back.is_none());
        if reads_clocks
            && worst_drift(self.links.alive.nodes, truth).is_some_and(|(_, drift)| drift > 0.0)
        {
            self.review_links(truth);
        }
    }

    fn on_measured_delay(&mut self, from: NodeId, to: NodeId, delay: Time, truth: &Truth<'_>) {
        if let Some(delta) = self.standard.delta.filter(|delta| delay > delta.bound)
            && self.timeliness(from, to) == Some(Timeliness::Timely)
        {
            let (took, bound) = (delay.rounded(), delta.bound.rounded());
            let reason = format!("a packet on {from}->{to} took {took}, over the bound of {bound}");
            self.hiccup = Some((reason, truth.now + self.standard.period * HICCUP_PERIODS));
        }
    }

    fn is_met(&self, _truth: &Truth<'_>) -> bool {
        self.flaw.is_none()
    }

    fn outside_model(&self) -> Option<&str> {
        let doubt = self
            .doubt
            .as_ref()
            .or(self.hiccup.as_ref().map(|(reason, _)| reason));
        (self.broken_assumption.as_ref().or(self.flaw.and(doubt))).map(String::as_str)
    }

    fn excuse(&self) -> Option<&str> {
        self.excuse.as_deref()
    }

    fn explain(&self, truth: &Truth<'_>) -> String {
        let noun = self.noun();
        let state = |node| {
            truth
                .state(NodeId::from_index(node))
                .map_or("gone", |state| state.name())
        };
        let agreed = || {
            self.agreed()
                .map_or(String::new(), |graph| self.describe(graph))
        };
        match self.flaw {
            None if self.is_efficient => format!("all hold {} and are quiet", agreed()),
            None => format!("all hold {}", agreed()),
            Some(Flaw::Convergence) => self.explain_disagreement(),
            Some(Flaw::NoGraph) => format!("no {noun} has been found yet"),
            Some(Flaw::Validity) => format!("all hold a graph that is no {noun}"),
            Some(Flaw::Exactness(node)) => {
                format!("the {noun} still has {node}, which is {}", state(node))
            }
            Some(Flaw::Missing(node)) => format!("the {noun} leaves out {node}, which is up"),
            Some(Flaw::Compatibility((from, to))) => {
                format!("the {noun} still uses {from}->{to}, which is untimely")
            }
            Some(Flaw::Closure((from, to))) => {
                format!(
                    "the {noun} still reaches {to} through {from}, which is {}",
                    state(from)
                )
            }
            Some(Flaw::TooSlow(total)) => format!("the path takes at least {}", total.rounded()),
            Some(Flaw::Efficiency(talking)) if talking == self.links.alive.nodes => {
                format!("all hold {} but still probe other links", agreed())
            }
            Some(Flaw::Efficiency(talking)) => {
                format!(
                    "all hold {}; not yet quiet: {}",
                    agreed(),
                    list_nodes(ids(talking))
                )
            }
        }
    }

    fn summary(&self, _truth: &Truth<'_>) -> BTreeMap<String, Value> {
        let mut summary = BTreeMap::from([
            (
                "timely_links".to_owned(),
                self.links.timely.edge_count().into(),
            ),
            ("graphs_held".to_owned(), self.camps().len().into()),
        ]);
        if let Some(delta) = self.standard.delta {
            let rejected = delta.rejected_above(self.standard.period);
            summary.insert("delta_ms".to_owned(), delta.bound.millis_f64().into());
            summary.insert("rejected_above_ms".to_owned(), rejected.millis_f64().into());
        }
        summary
    }
}
