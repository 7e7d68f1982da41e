//! The Graph tab: the extracted graph over the real links, who holds it, and what was accused.

mod accusations;
mod picture;

use crossterm::event::{KeyCode, KeyEvent, MouseEvent};
use omegascope_engine::command::{Command, LinkFault, LinkSet};
use omegascope_engine::observer::{Observer, Watch};
use omegascope_protocols::check::{LinkCondition, Links};
use omegascope_protocols::graph::{Digraph, GraphChecker, Timeliness};
use omegascope_protocols::{Aspect, NodeId, Time, list_nodes};
use omegascope_widgets::{glyph, panel, put_lines, theme};
use ratatui::buffer::Buffer;
use ratatui::layout::Rect;
use ratatui::text::{Line, Span};

use super::links::Picture;
use super::{inside, next_protocol_hint, split_right, split_top};
use crate::console::tab::{Context, Hint, Tab, not_running};
use crate::console::words;

#[derive(Default)]
pub struct GraphTab {
    /// The ends of the route, once the user has chosen them.
    from: Option<NodeId>,
    to: Option<NodeId>,
    picture: Picture,
}

/// What is shown of one protocol at one moment.
struct Scene<'a> {
    observer: &'a Observer,
    watch: &'a Watch,
    checker: &'a GraphChecker,
    selected: NodeId,
    /// The graphs that up nodes hold, the most widely held first.
    camps: Vec<(Digraph, Vec<NodeId>)>,
    /// The node whose beliefs are shown: the selected one if it is up.
    witness: Option<NodeId>,
    graph: Digraph,
}

impl<'a> Scene<'a> {
    fn of(cx: &'a Context) -> Option<Scene<'a>> {
        let watch = cx.watch(Aspect::Graph)?;
        let checker = watch.checker::<GraphChecker>()?;
        let camps = checker.camps();
        let own = camps
            .iter()
            .find(|(_, holders)| holders.contains(&cx.selected));
        let shown = (own.map(|(graph, _)| (*graph, cx.selected)))
            .or(camps.first().map(|(graph, holders)| (*graph, holders[0])));
        Some(Scene {
            observer: cx.observer(),
            watch,
            checker,
            selected: cx.selected,
            witness: shown.map(|(_, node)| node),
            graph: shown.map(|(graph, _)| graph).unwrap_or_default(),
            camps,
        })
    }

    fn link(&self, from: NodeId, to: NodeId) -> LinkCondition {
        self.observer.world().links().condition(from, to)
    }

    fn is_up(&self, node: NodeId) -> bool {
        self.observer.truth(self.watch).is_up(node)
    }

    /// Whether an edge leads to an up node from one that is not, or over an untimely link.
    fn is_wrong(&self, from: NodeId, to: NodeId) -> bool {
        let class = self.checker.timeliness(from, to);
        self.is_up(to) && class.is_none_or(|class| class == Timeliness::Untimely)
    }
}

impl Tab for GraphTab {
    fn draw(&mut self, area: Rect, buf: &mut Buffer, cx: &Context) {
        let Some(scene) = Scene::of(cx) else {
            return not_running(area, buf, "Graph", "graph");
        };
        let (from, to) = self.ends(&scene);
        let route = scene.graph.route(from, to).unwrap_or_default();
        let [left, right] = split_right(area, (usize::from(area.width) * 9 / 20).min(64));
        self.picture = picture::draw(left, buf, &scene, &route);
        let (width, most_lines) = (
            inside(right).width.into(),
            usize::from(area.height / 5).max(1),
        );
        let mut rest = right;
        for (title, mut lines) in [
            (
                "Who holds it".to_owned(),
                holders(&scene, width, most_lines),
            ),
            (
                format!("Route from {from} to {to}"),
                route_lines(&scene, &route, width),
            ),
        ] {
            lines.truncate(most_lines);
            let [top, below] = split_top(rest, lines.len() + 2);
            put_lines(panel(top, buf, &title), buf, lines);
            rest = below;
        }
        accusations::draw(rest, buf, &scene);
    }

    fn inspects(&self, cx: &Context) -> Option<NodeId> {
        Scene::of(cx)?.witness
    }

    fn on_key(&mut self, key: KeyEvent, cx: &mut Context) -> bool {
        let Some(scene) = Scene::of(cx) else {
            return false;
        };
        let toggled = |end: Option<NodeId>| (end != Some(scene.selected)).then_some(scene.selected);
        match key.code {
            KeyCode::Char('f') => self.from = toggled(self.from),
            KeyCode::Char('t') => self.to = toggled(self.to),
            KeyCode::Char('U') => match stall_an_edge(&scene) {
                Ok(command) => cx.run(command),
                Err(reason) => cx.warn(reason),
            },
            _ => return false,
        }
        true
    }

    fn on_mouse(&mut self, mouse: MouseEvent, cx: &mut Context) -> bool {
        self.picture.select(mouse, cx)
    }

    fn hints(&self, cx: &Context) -> Vec<Hint> {
        let own = [
            ("U", "untimely"),
            ("f", "from"),
            ("t", "to"),
            ("c", "crash"),
            ("h", "heal"),
        ];
        let hints = own.into_iter().chain(next_protocol_hint(cx, Aspect::Graph));
        hints
            .filter(|_| cx.watch(Aspect::Graph).is_some())
            .collect()
    }

    fn help(&self) -> &'static [Hint] {
        &[
            ("U", "make an edge of the selected node untimely"),
            ("f t", "route from, or to, the selected node; again undoes"),
            ("▸ ● ✗", "an extracted edge; on the route; a wrong one"),
            ("× ~ % s", "on a link: cut, slow, lossy, stalling"),
        ]
    }
}

impl GraphTab {
    /// Until the user chooses: a path's own ends, or else from the root to the selected node.
    fn ends(&self, scene: &Scene<'_>) -> (NodeId, NodeId) {
        let (graph, ends) = (&scene.graph, scene.checker.ends());
        let root = graph
            .nodes()
            .find(|&node| graph.edges().all(|(_, to)| to != node));
        let first = (ends.map(|ends| ends.0).or(root)).or(graph.nodes().next());
        let from = self.from.or(first).unwrap_or_default();
        let to = self.to.or(ends.map(|ends| ends.1));
        (from, to.unwrap_or(scene.selected))
    }
}

/// Picks an edge out of the selected node, or else one into it, that does not stall yet.
fn stall_an_edge(scene: &Scene<'_>) -> Result<Command, String> {
    let node = scene.selected;
    let sound = || {
        (scene.graph.edges())
            .filter(|&(from, to)| scene.is_up(to) && !scene.link(from, to).stalls())
    };
    let (from, to) = (sound().find(|&(from, _)| from == node))
        .or_else(|| sound().find(|&(_, to)| to == node))
        .ok_or_else(|| {
            format!(
                "node {node} has no timely edge in the {}",
                scene.checker.noun()
            )
        })?;
    Ok(Command::Link(
        LinkFault::Untimely { cap: None },
        LinkSet::one_way(from, to),
    ))
}

/// A line for the shown graph, and one for each other graph with how it differs.
fn holders(scene: &Scene<'_>, width: usize, most_lines: usize) -> Vec<Line<'static>> {
    let mark = |symbol, style| Line::from(vec![Span::styled(symbol, style), " ".into()]);
    let mut camps: Vec<_> = scene.camps.iter().collect();
    camps.sort_by_key(|(graph, _)| *graph != scene.graph);
    match camps[..] {
        [] => vec![words::dim("no node is up")],
        [(graph, _)] if graph.nodes().next().is_none() => {
            vec![words::dim(format!(
                "no node finds a {}",
                scene.checker.noun()
            ))]
        }
        [(_, all)] => {
            let count = format!("all agree ({} up)", all.len());
            words::hanging(mark(glyph::HOLDS, theme::GOOD), &count, width, 1)
        }
        _ => {
            let crowd = camps.split_off(camps.len().min(most_lines.max(2) - 1));
            let line = |holders: String, what: String| {
                words::hanging(
                    mark(glyph::CONVERGING, theme::WARN),
                    &format!("{holders}: {what}"),
                    width,
                    1,
                )
            };
            let named = |nodes: &[NodeId]| list_nodes(nodes.iter().copied());
            let rest = match crowd[..] {
                [] => Vec::new(),
                [(graph, holders)] => line(named(holders), difference(scene, graph)),
                _ => {
                    let holders = crowd
                        .iter()
                        .flat_map(|(_, holders)| holders.iter().copied());
                    line(list_nodes(holders), format!("{} others", crowd.len()))
                }
            };
            (camps
                .iter()
                .flat_map(|(graph, holders)| line(named(holders), difference(scene, graph))))
            .chain(rest)
            .collect()
        }
    }
}

fn difference(scene: &Scene<'_>, graph: &Digraph) -> String {
    let lacking = |a: &Digraph, b: &Digraph| -> Vec<String> {
        let edges = a.edges().filter(|&(from, to)| !b.has_edge(from, to));
        edges
            .take(6)
            .map(|(from, to)| format!("{from}→{to}"))
            .collect()
    };
    let (added, dropped) = (lacking(graph, &scene.graph), lacking(&scene.graph, graph));
    match graph {
        _ if graph.nodes().next().is_none() => format!("no {}", scene.checker.noun()),
        _ if *graph == scene.graph => "as drawn".to_owned(),
        _ if !added.is_empty() => format!("with {}", added.join(" ")),
        _ if !dropped.is_empty() => format!("without {}", dropped.join(" ")),
        _ => format!("only {}", list_nodes(graph.nodes())),
    }
}

fn route_lines(scene: &Scene<'_>, route: &[NodeId], width: usize) -> Vec<Line<'static>> {
    let hops = || route.windows(2).map(|hop| (hop[0], hop[1]));
    let standing = match hops().find(|&(from, to)| scene.is_wrong(from, to) || !scene.is_up(to)) {
        _ if route.len() == 1 => return vec![words::dim("select a node; f, t fix the ends")],
        _ if route.is_empty() => return vec![words::dim("none along these edges")],
        Some((from, to)) => Line::styled(
            format!("{} {from}→{to} is not timely", glyph::VIOLATED),
            theme::BAD,
        ),
        None => {
            let delays = hops().map(|(from, to)| scene.link(from, to).delay);
            let hops = format!(
                "{} hop{}",
                route.len() - 1,
                if route.len() == 2 { "" } else { "s" }
            );
            words::dim(match delays.fold(Time::ZERO, |sum, delay| sum + delay) {
                Time::ZERO => hops,
                added => format!("{hops}, delayed by {}", added.rounded()),
            })
        }
    };
    let stops: Vec<String> = route.iter().map(NodeId::to_string).collect();
    let arrow = if stops.len() * 5 <= width {
        " → "
    } else {
        "→"
    };
    words::paragraph(&stops.join(arrow), width, theme::ACCENT)
        .chain([standing])
        .collect()
}
