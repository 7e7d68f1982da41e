//! The Links tab: the topology, exactly which links are cut or slowed, and the faults in force.

use crossterm::event::MouseEvent;
use omegascope_engine::observer::Observer;
use omegascope_engine::scenario::Shape;
use omegascope_protocols::check::Links;
use omegascope_protocols::{NodeId, Time, list_nodes};
use omegascope_widgets::{
    Arrangement, Column, Health, Matrix, Network, Table, Wire, glyph, notice, panel,
    panel_with_note, put_lines, theme,
};
use ratatui::buffer::Buffer;
use ratatui::layout::{Constraint, Layout, Rect};
use ratatui::text::{Line, Span};
use ratatui::widgets::Widget;

use super::{Rows, click, inside, split_bottom, split_right, split_top};
use crate::console::tab::{Context, Hint, Tab, hosts};
use crate::console::{overlays, words};

#[derive(Default)]
pub struct LinksTab {
    picture: Picture,
    rows: Rows,
}

/// Where the nodes were drawn, for the mouse.
#[derive(Default)]
pub struct Picture(pub(super) Vec<(NodeId, (u16, u16))>);

impl Picture {
    pub fn select(&self, mouse: MouseEvent, cx: &mut Context) -> bool {
        let hit = click(mouse).and_then(|at| {
            self.0
                .iter()
                .find(|(_, (x, y))| *y == at.y && x.abs_diff(at.x) <= 2)
        });
        hit.map(|&(node, _)| cx.selected = node).is_some()
    }
}

impl Tab for LinksTab {
    fn draw(&mut self, area: Rect, buf: &mut Buffer, cx: &Context) {
        let observer = cx.observer();
        let [mut left, right] = split_right(area, usize::from(area.width) * 9 / 20);
        let hosts = hosts(observer).count();
        if hosts > 1 {
            let [rest, below] = split_bottom(left, (hosts + 3).min((area.height / 2).into()));
            draw_hosts(below, buf, observer);
            left = rest;
        }
        self.picture = draw_picture(left, buf, cx);
        let (_, rows) = Matrix::extent(observer.plan().cluster.size());
        let [matrix, mut rest] = split_top(right, (rows + 2).min(usize::from(area.height) * 2 / 3));
        self.rows = draw_matrix(matrix, buf, cx);
        if rest.height >= 21 {
            let [faults, own, events] = Layout::vertical([Constraint::Fill(1); 3]).areas(rest);
            draw_own_links(own, buf, cx);
            let inner = panel(events, buf, "Events");
            put_lines(inner, buf, overlays::events(observer, inner.width.into()));
            rest = faults;
        }
        draw_faults(rest, buf, observer);
    }

    fn on_mouse(&mut self, mouse: MouseEvent, cx: &mut Context) -> bool {
        self.picture.select(mouse, cx) || self.rows.select(mouse, cx)
    }

    fn hints(&self, _cx: &Context) -> Vec<Hint> {
        vec![
            ("u", "undo"),
            ("d", "delay"),
            ("x", "isolate"),
            ("h", "heal"),
        ]
    }

    fn help(&self) -> &'static [Hint] {
        &[
            ("× ~ % s", "on a link: cut, slow, lossy, stalling"),
            ("×▸", "in the direction of the arrow only"),
            (
                "× ‖ ? !",
                "by an id: crashed, paused, unreachable, Byzantine",
            ),
        ]
    }
}

pub(super) fn health(observer: &Observer, from: NodeId, to: NodeId) -> Health {
    match observer.world().links().condition(from, to) {
        link if link.is_dead() => Health::Cut,
        link if link.stalls() => Health::Stalling,
        link if link.loses_packets() => Health::Lossy,
        link if !link.is_healthy() => Health::Slow,
        _ => Health::Fine,
    }
}

/// The whole cluster if there is room for it, or else the selected node and its neighbours.
pub fn draw_picture(area: Rect, buf: &mut Buffer, cx: &Context) -> Picture {
    let (observer, inner) = (cx.observer(), inside(area));
    let topology = &observer.plan().cluster.topology;
    let room = usize::from((inner.height * 3 / 2).min(inner.width * 2 / 3)).max(8);
    let is_whole = topology.node_count() <= room;
    // With more links than this, the healthy ones would hide the others.
    let most_edges = (2 * topology.node_count())
        .max(2 * usize::from(inner.height))
        .max(21);
    let is_dense = topology.link_count() / 2 > most_edges;
    let worst = |a, b| health(observer, a, b).max(health(observer, b, a));
    let (title, nodes, arrangement) = if is_whole {
        let title = match is_dense {
            true => format!("Faulty links, and {}'s", cx.selected),
            false => "Links".to_owned(),
        };
        (title, topology.nodes().collect(), arrangement(observer))
    } else {
        let mut nodes = topology.neighbours(cx.selected).to_vec();
        let title = format!(
            "Node {} and {} of its {} links",
            cx.selected,
            nodes.len().min(room),
            nodes.len()
        );
        nodes.sort_by_cached_key(|&other| worst(cx.selected, other) == Health::Fine);
        nodes.truncate(room);
        nodes.sort_unstable();
        nodes.insert(0, cx.selected);
        (title, nodes, Arrangement::Hub)
    };
    let pairs = (0..nodes.len()).flat_map(|b| (0..b).map(move |a| (a, b)));
    let wires = pairs.filter_map(|ends| {
        let (a, b): (NodeId, NodeId) = (nodes[ends.0], nodes[ends.1]);
        let is_own = a == cx.selected || b == cx.selected;
        let is_drawn = topology.has_link(a, b)
            && (is_own || (is_whole && (!is_dense || worst(a, b) > Health::Fine)));
        is_drawn.then(|| Wire {
            ends,
            forth: health(observer, a, b),
            back: health(observer, b, a),
        })
    });
    let leader = observer.leader().ok();
    let label = |&node: &NodeId| {
        let id = words::marked_id(observer, node);
        let star = if leader == Some(node) {
            glyph::LEADER
        } else {
            ""
        };
        let style = if node == cx.selected {
            theme::SELECTED
        } else {
            theme::STRONG
        };
        Line::styled(format!(" {}{star} ", id.content), id.style.patch(style))
    };
    let network = Network {
        nodes: nodes.iter().map(label).collect(),
        wires: wires.collect(),
        arrangement,
    };
    let picture = Picture(nodes.iter().copied().zip(network.cells(inner)).collect());
    panel_with_note(area, buf, &title, Health::legend());
    network.render(inner, buf);
    picture
}

fn arrangement(observer: &Observer) -> Arrangement {
    let topology = &observer.plan().cluster.topology;
    match (
        &observer.plan().scenario.topology,
        topology.neighbours(NodeId(0)),
    ) {
        (Shape::Star, _) => Arrangement::Hub,
        // The corner's second neighbour begins the second row.
        (Shape::Grid, [_, below]) => Arrangement::Grid {
            columns: below.index(),
        },
        _ => Arrangement::Circle,
    }
}

fn draw_matrix(area: Rect, buf: &mut Buffer, cx: &Context) -> Rows {
    let observer = cx.observer();
    let topology = &observer.plan().cluster.topology;
    let inner = panel(area, buf, "From row to column");
    let cell = |row, column| {
        let (from, to) = (NodeId::from_index(row), NodeId::from_index(column));
        match topology.has_link(from, to) {
            true => health(observer, from, to).symbol(),
            false => Span::styled(if from == to { "\\" } else { " " }, theme::FRAME),
        }
    };
    let matrix = Matrix {
        size: topology.node_count(),
        selected: cx.selected.index(),
        cell: &cell,
    };
    let (shown, heading) = matrix.rows(inner);
    matrix.render(inner, buf);
    Rows::new(inner, heading, shown)
}

fn draw_faults(area: Rect, buf: &mut Buffer, observer: &Observer) {
    let faults = observer.world().faults_in_force();
    if faults.is_empty() {
        return notice(
            panel(area, buf, "Faults in force"),
            buf,
            &["", "None. Try :cut 0->1"],
        );
    }
    let inner = panel_with_note(
        area,
        buf,
        &format!("Faults in force: {}", faults.len()),
        "u takes one off",
    );
    let lines = faults
        .iter()
        .flat_map(|fault| words::paragraph(&fault.text, inner.width.into(), theme::WARN));
    put_lines(inner, buf, lines);
}

fn draw_own_links(area: Rect, buf: &mut Buffer, cx: &Context) {
    let (observer, node) = (cx.observer(), cx.selected);
    let inner = panel(area, buf, &format!("Links of node {node}"));
    let describe = |from, to| {
        let rules = observer.world().links().rules_on(from, to);
        let faults: Vec<String> = rules.map(|rule| rule.command.to_string()).collect();
        match faults.is_empty() {
            true => words::dim("fine"),
            false => Line::styled(
                faults.join(" · "),
                health(observer, from, to).symbol().style,
            ),
        }
    };
    let neighbours = observer
        .plan()
        .cluster
        .topology
        .neighbours(node)
        .iter()
        .take(inner.height.into());
    let rows = neighbours.map(|&other| {
        vec![
            words::marked_id(observer, other).into(),
            describe(node, other),
            describe(other, node),
        ]
    });
    Table::new(["peer", "to it", "from it"].map(Column::left).into(), rows).render(inner, buf);
}

fn draw_hosts(area: Rect, buf: &mut Buffer, observer: &Observer) {
    let rows = hosts(observer).map(|host| {
        let sign = if host.clock_offset > Time::ZERO {
            "+"
        } else {
            ""
        };
        vec![
            words::foreign(&host.name, theme::PLAIN).into(),
            list_nodes(host.nodes.iter().copied()).into(),
            match host.reachable {
                true => format!(
                    "{sign}{} ±{}",
                    host.clock_offset.rounded(),
                    host.uncertainty.rounded()
                )
                .into(),
                false => Line::styled("unreachable", theme::WARN),
            },
        ]
    });
    let inner = panel(area, buf, "Hosts");
    Table::new(["host", "nodes", "clock"].map(Column::left).into(), rows).render(inner, buf);
}
