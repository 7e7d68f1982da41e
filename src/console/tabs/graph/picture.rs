//! The nodes on a circle, the true links between them, and the extracted edges on top.

use omegascope_protocols::NodeId;
use omegascope_widgets::graph::{Arrow, Extracted, Role};
use omegascope_widgets::{Arrangement, Health, Network, Wire, panel_with_note, theme};
use ratatui::buffer::Buffer;
use ratatui::layout::Rect;
use ratatui::text::Line;
use ratatui::widgets::Widget;

use super::Scene;
use crate::console::tabs::inside;
use crate::console::tabs::links::{Picture, health};
use crate::console::words;

pub(super) fn draw(area: Rect, buf: &mut Buffer, scene: &Scene<'_>, route: &[NodeId]) -> Picture {
    let (topology, inner) = (&scene.observer.plan().cluster.topology, inside(area));
    let mut arrows = arrows(scene, route);
    // Past this many strokes, the picture is a blot.
    let room = usize::from(inner.height) * 4;
    let is_partial = arrows.len() > room;
    if is_partial {
        let own = scene.selected.index();
        arrows.retain(|arrow| arrow.from == own || arrow.to == own || arrow.role > Role::Edge);
    }
    let is_crowded = topology.node_count() > usize::from(inner.height);
    let label = |node| {
        let id = words::marked_id(scene.observer, node);
        let style = if node == scene.selected {
            theme::SELECTED
        } else {
            theme::STRONG
        };
        let margin = if is_crowded { "" } else { " " };
        Line::styled(
            format!("{margin}{}{margin}", id.content),
            id.style.patch(style),
        )
    };
    let network = Network {
        nodes: topology.nodes().map(label).collect(),
        wires: wires(scene, usize::from(inner.height)),
        arrangement: Arrangement::Circle,
    };
    let picture = Picture(topology.nodes().zip(network.cells(inner)).collect());
    panel_with_note(
        area,
        buf,
        &title(scene, is_partial),
        legend(inner.width.into()),
    );
    Extracted { network, arrows }.render(inner, buf);
    picture
}

fn title(scene: &Scene<'_>, is_partial: bool) -> String {
    let (label, noun) = (
        words::foreign(scene.watch.label(), theme::PLAIN),
        scene.checker.noun(),
    );
    match scene.witness {
        Some(node) if scene.graph.nodes().next().is_none() => {
            format!("{label}: {node} finds no {noun}")
        }
        Some(_) if is_partial => format!("{label}: the edges at {}", scene.selected),
        Some(node) => format!("{label}: the {noun} that {node} holds"),
        None => label.to_string(),
    }
}

fn legend(width: usize) -> Line<'static> {
    let mut whole = Extracted::legend();
    whole.spans.push("  ".into());
    whole.spans.extend(Health::legend().spans);
    if whole.width() < width {
        whole
    } else {
        Extracted::legend()
    }
}

fn arrows(scene: &Scene<'_>, route: &[NodeId]) -> Vec<Arrow> {
    let arrow = |(from, to): (NodeId, NodeId)| Arrow {
        from: from.index(),
        to: to.index(),
        role: match (from, to) {
            _ if scene.is_wrong(from, to) => Role::Wrong,
            _ if !scene.is_up(to) => Role::Idle,
            _ if route.windows(2).any(|hop| hop == [from, to]) => Role::Route,
            _ => Role::Edge,
        },
    };
    scene.graph.edges().map(arrow).collect()
}

/// All links if they leave the graph readable; or else the faulty, the healthy or the selected node's.
fn wires(scene: &Scene<'_>, height: usize) -> Vec<Wire> {
    let topology = &scene.observer.plan().cluster.topology;
    let among_up = (topology.edges()).filter(|&(a, b)| scene.is_up(a) && scene.is_up(b));
    let wire = |(a, b): (NodeId, NodeId)| Wire {
        ends: (a.index(), b.index()),
        forth: health(scene.observer, a, b),
        back: health(scene.observer, b, a),
    };
    let all: Vec<Wire> = among_up.map(wire).collect();
    let those = |is_meant: &dyn Fn(&Wire) -> bool| -> Vec<Wire> {
        all.iter().copied().filter(is_meant).collect()
    };
    let own = scene.selected.index();
    let faulty = those(&|wire| wire.forth.max(wire.back) > Health::Fine);
    let healthy = those(&|wire| wire.forth.min(wire.back) == Health::Fine);
    let selected = those(&|wire| wire.ends.0 == own || wire.ends.1 == own);
    // Links that mostly run round the circle take no room.
    let is_sparse = all.len() <= topology.node_count();
    let room = height * 2 / 3;
    if is_sparse || all.len() <= room && faulty.len() <= room / 2 {
        return all;
    }
    let mut choices = [(faulty, room / 2), (healthy, room), (selected, room)].into_iter();
    let fitting = choices.find(|(wires, room)| wires.len() <= *room);
    fitting.map(|(wires, _)| wires).unwrap_or_default()
}
