//! The Overview's table: a row per node, with what it believes next to what it is.

use omegascope_engine::observer::{Observer, Watch};
use omegascope_protocols::check::{NodeState, Truth};
use omegascope_protocols::{Aspect, NodeId, Time};
use omegascope_widgets::{Column, Table, glyph, panel_with_note, text, theme, window};
use ratatui::buffer::Buffer;
use ratatui::layout::Rect;
use ratatui::text::{Line, Span};
use ratatui::widgets::Widget;

use super::{Rows, fields, inside, part_note};
use crate::console::tab::{Context, hosts};
use crate::console::words::{self, dim};

const MOST_SUSPECTS: usize = 6;

/// A column, and how to fill it.
type Field<'a> = (Column, Box<dyn Fn(NodeId) -> Option<Line<'static>> + 'a>);

pub fn draw(area: Rect, buf: &mut Buffer, cx: &Context) -> Rows {
    let size = cx.observer().plan().cluster.size();
    let room = inside(area);
    let shown = window(
        size,
        room.height.saturating_sub(1).into(),
        cx.selected.index(),
    );
    let mut table = Table {
        selected: cx.selected.index().checked_sub(shown.start),
        rows: vec![Vec::new(); shown.len()],
        ..Table::default()
    };
    let essential = beliefs(cx);
    let essential_count = essential.len();
    for (index, (column, cell)) in essential
        .into_iter()
        .chain(extras(cx.observer()))
        .enumerate()
    {
        table.columns.push(column);
        for (row, node) in table.rows.iter_mut().zip(shown.clone()) {
            row.push(cell(NodeId::from_index(node)).unwrap_or_else(|| dim("-")));
        }
        if index >= essential_count && table.width() > room.width.into() {
            table.columns.pop();
            break;
        }
    }
    panel_with_note(area, buf, &title(cx.observer()), part_note(&shown, size));
    table.render(room, buf);
    Rows::new(room, 1, shown)
}

fn title(observer: &Observer) -> String {
    let size = observer.plan().cluster.size();
    match observer.world().nodes_in(NodeState::Up).count() {
        up if up == size => "Nodes".to_owned(),
        up => format!("Nodes: {up} of {size} up"),
    }
}

fn beliefs(cx: &Context) -> Vec<Field<'_>> {
    let observer = cx.observer();
    let truth_of = |aspect| cx.watch(aspect).map(|watch| (watch, observer.truth(watch)));
    let has_leader = |(_, truth): &(_, Truth<'_>)| truth.most_followed().is_some();
    let elector =
        truth_of(Aspect::Leader).or_else(|| truth_of(Aspect::Decision).filter(has_leader));
    let leader = elector.and_then(|(_, truth)| truth.most_followed());
    let id = move |node| {
        let pointer = if node == cx.selected {
            glyph::POINTER
        } else {
            " "
        };
        Some(format!("{pointer} {node}").into())
    };
    let mut all: Vec<Field<'_>> = vec![
        (Column::left("  id"), Box::new(id)),
        (
            Column::left("state").at_least(7),
            Box::new(move |node| Some(state(observer, node, leader))),
        ),
    ];
    if let Some((_, truth)) = elector {
        all.push((
            Column::left("leader"),
            Box::new(move |node| followed(&truth, node, leader)),
        ));
    }
    if let Some((watch, truth)) = truth_of(Aspect::Suspects) {
        all.push((
            Column::left("suspects"),
            Box::new(move |node| suspects(watch, &truth, node)),
        ));
    }
    if let Some((_, truth)) = truth_of(Aspect::Clock) {
        all.push(skews(observer, truth));
    }
    if let Some((_, truth)) = truth_of(Aspect::Decision) {
        for key in fields::DECISION_KEYS {
            let cell = move |node| Some(words::value(truth.view(node)?.fields.get(key)?).into());
            all.push((Column::left(key), Box::new(cell)));
        }
    }
    all
}

/// Shown as far as there is room.
fn extras(observer: &Observer) -> Vec<Field<'_>> {
    let mut all: Vec<Field<'_>> = Vec::new();
    let (plan, journal) = (observer.plan(), observer.journal());
    if plan.node_name(NodeId(0)).is_some() {
        let name = |node| {
            Some(words::foreign(&text::clip(plan.node_name(node)?, 16), theme::PLAIN).into())
        };
        all.push((Column::left("name"), Box::new(name)));
    }
    let mut truths = observer.watches().iter().map(|watch| observer.truth(watch));
    if let Some(truth) = truths.find(|truth| fields::has(truth, "known")) {
        let count = move |node| {
            Some(format!("{}/{}", fields::known(&truth, node)?, truth.nodes.len()).into())
        };
        all.push((Column::right("knows"), Box::new(count)));
    }
    if hosts(observer).count() > 1 {
        let host = |node| {
            let host = journal
                .hosts
                .values()
                .find(|host| host.nodes.contains(&node))?;
            Some(words::foreign(&host.name, theme::DIM).into())
        };
        all.push((Column::left("host"), Box::new(host)));
    }
    let nodes = observer.world().nodes();
    if journal.process(NodeId(0)).is_some() {
        let pid = |node: NodeId| {
            let pid = journal.process(node)?.pid?;
            (nodes[node.index()].state != NodeState::Crashed).then(|| dim(pid.to_string()))
        };
        all.push((Column::right("pid").at_least(7), Box::new(pid)));
    }
    let restarts = |node: NodeId| Some(dim(nodes[node.index()].incarnation.to_string()));
    all.push((Column::right("restarts"), Box::new(restarts)));
    all
}

fn state(observer: &Observer, node: NodeId, leader: Option<NodeId>) -> Line<'static> {
    let truth = &observer.world().nodes()[node.index()];
    let mut line = Line::from(words::state(truth));
    if truth.state == NodeState::Up && leader == Some(node) {
        line.push_span(Span::styled(format!(" {}", glyph::LEADER), theme::WARN));
    }
    if let Some(status) = observer
        .journal()
        .process(node)
        .and_then(|p| p.exit_status.as_ref())
    {
        line.push_span(words::foreign(&format!(": {status}"), theme::BAD));
    }
    line
}

/// A leader that is down, or that most do not follow, is marked.
fn followed(
    truth: &Truth<'_>,
    node: NodeId,
    most_followed: Option<NodeId>,
) -> Option<Line<'static>> {
    let leader = truth.view(node)?.leader?;
    Some(match leader {
        _ if !truth.is_up(node) => dim(leader.to_string()),
        _ if !truth.is_up(leader) => Line::styled(format!("{leader} down"), theme::BAD),
        _ if Some(leader) != most_followed => Line::styled(format!("{leader} !"), theme::WARN),
        _ => leader.to_string().into(),
    })
}

fn suspects(watch: &Watch, truth: &Truth<'_>, node: NodeId) -> Option<Line<'static>> {
    let suspects = truth
        .view(node)?
        .suspects
        .as_ref()
        .filter(|ids| !ids.is_empty())?;
    let mut line = Line::default();
    for (index, &suspect) in suspects.iter().take(MOST_SUSPECTS).enumerate() {
        let gap = if index == 0 { "" } else { " " };
        let is_known = suspect.index() < truth.nodes.len();
        line.push_span(match is_known && watch.may_suspect(node, suspect, truth) {
            _ if !truth.is_up(node) => Span::styled(format!("{gap}{suspect}"), theme::DIM),
            true => format!("{gap}{suspect}").into(),
            false => Span::styled(format!("{gap}{suspect}!"), theme::BAD),
        });
    }
    if suspects.len() > MOST_SUSPECTS {
        line.push_span(Span::styled(
            format!(" +{}", suspects.len() - MOST_SUSPECTS),
            theme::DIM,
        ));
    }
    Some(line)
}

/// Each clock against the median of the honest ones, all read at one instant.
fn skews<'a>(observer: &Observer, truth: Truth<'a>) -> Field<'a> {
    let honest = truth
        .up_nodes()
        .filter(|node| truth.nodes[node.index()].byzantine.is_none());
    let mut clocks: Vec<Time> = honest
        .filter_map(|node| truth.logical_clock(node))
        .collect();
    clocks.sort_unstable();
    let median = clocks.get(clocks.len() / 2).copied();
    let uncertainty = observer
        .journal()
        .hosts
        .values()
        .map(|host| host.uncertainty)
        .max();
    let heading = match uncertainty.filter(|&time| time > Time::ZERO) {
        Some(time) => format!("skew ±{}", time.rounded()),
        None => "skew".to_owned(),
    };
    let cell = move |node| {
        let skew = truth.logical_clock(node)? - median?;
        let sign = if skew > Time::ZERO { "+" } else { "" };
        Some(format!("{sign}{}", skew.rounded()).into())
    };
    (Column::right(heading).at_least(7), Box::new(cell))
}
