//! How often each link has been accused, as far as one node knows, next to the truth.

use std::cmp::Reverse;

use omegascope_protocols::NodeId;
use omegascope_protocols::graph::{ACCUSATIONS, Timeliness};
use omegascope_widgets::{Column, Matrix, Table, glyph, notice, panel, panel_with_note, theme};
use ratatui::buffer::Buffer;
use ratatui::layout::Rect;
use ratatui::text::{Line, Span};
use ratatui::widgets::Widget;

use super::Scene;
use crate::console::tabs::{inside, split_top};
use crate::console::words;

/// The list keeps at least this many rows, frame included, before a matrix is drawn above it.
const LEAST_LIST: usize = 7;

struct Accused<'a> {
    from: NodeId,
    to: NodeId,
    count: u64,
    /// What its receiver finds now. The paper's algorithm keeps no such thing.
    state: &'a str,
}

impl<'a> Accused<'a> {
    fn read(row: &'a [String]) -> Option<Accused<'a>> {
        let [from, to, count, rest @ ..] = row else {
            return None;
        };
        Some(Accused {
            from: NodeId(from.parse().ok()?),
            to: NodeId(to.parse().ok()?),
            count: count.parse().ok()?,
            state: rest.first().map_or("", String::as_str),
        })
    }

    fn is_failing(&self) -> bool {
        matches!(self.state, "silent" | "late")
    }
}

pub(super) fn draw(mut area: Rect, buf: &mut Buffer, scene: &Scene<'_>) {
    let Some((node, (_, tables))) =
        (scene.witness).and_then(|node| Some((node, scene.watch.tables(node)?)))
    else {
        return notice(
            panel(area, buf, "Accusations"),
            buf,
            &["No counts at this moment."],
        );
    };
    let title = format!("Accusations known to {node}");
    let Some(table) = tables.iter().find(|table| table.title == ACCUSATIONS) else {
        let lines = [
            "It counts by graph, not by link.",
            "Enter shows the counts.",
        ];
        return notice(panel(area, buf, &title), buf, &lines);
    };
    let mut links: Vec<Accused<'_>> = table
        .rows
        .iter()
        .filter_map(|row| Accused::read(row))
        .collect();
    if links.is_empty() {
        return notice(
            panel(area, buf, &title),
            buf,
            &["None.", "U makes an edge untimely."],
        );
    }
    let (_, rows) = Matrix::extent(scene.observer.plan().cluster.size());
    if usize::from(area.height) >= rows + 2 + LEAST_LIST {
        let [top, below] = split_top(area, rows + 2);
        draw_matrix(top, buf, scene, &links);
        area = below;
    }
    // Links into a crashed node say only how things stood when it died.
    links.sort_by_key(|link| (!scene.is_up(link.to), Reverse(link.count)));
    let room = usize::from(inside(area).height).saturating_sub(1);
    let note = match links.len().saturating_sub(room) {
        0 => String::new(),
        hidden => format!("{hidden} more"),
    };
    let columns = vec![
        Column::left("link"),
        Column::right("count"),
        Column::left("seen").at_least(7),
        Column::left("truly"),
    ];
    let rows = links.iter().take(room).map(|link| row(link, scene));
    Table::new(columns, rows).render(panel_with_note(area, buf, &title, note), buf);
}

fn row(link: &Accused<'_>, scene: &Scene<'_>) -> Vec<Line<'static>> {
    let truth = match scene.checker.timeliness(link.from, link.to) {
        Some(Timeliness::Timely) => Line::styled("timely", theme::GOOD),
        Some(Timeliness::Borderline) => Line::styled("between", theme::WARN),
        Some(Timeliness::Untimely) => Line::styled("untimely", theme::BAD),
        None => words::dim(format!(
            "{} down",
            if scene.is_up(link.from) {
                link.to
            } else {
                link.from
            }
        )),
    };
    let style = if link.is_failing() {
        theme::WARN
    } else {
        theme::DIM
    };
    vec![
        format!("{}→{}", link.from, link.to).into(),
        words::figure(link.count),
        words::foreign(link.state, style).into(),
        truth,
    ]
}

fn draw_matrix(area: Rect, buf: &mut Buffer, scene: &Scene<'_>, links: &[Accused<'_>]) {
    let size = scene.observer.plan().cluster.size();
    let mut by_pair = vec![None; size * size];
    for link in links
        .iter()
        .filter(|link| link.from.max(link.to).index() < size)
    {
        by_pair[link.from.index() * size + link.to.index()] = Some(link);
    }
    let cell = |row: usize, column: usize| {
        let is_edge = (scene.graph).has_edge(NodeId::from_index(row), NodeId::from_index(column));
        let link = by_pair[row * size + column];
        let count = match link.map_or(0, |link| link.count) {
            _ if row == column => return Span::styled("\\", theme::FRAME),
            0 if is_edge => glyph::POINTER.to_owned(),
            0 => glyph::DOT.to_owned(),
            count @ 1..=9 => count.to_string(),
            _ => "+".to_owned(),
        };
        let style = match link {
            Some(link) if link.is_failing() => theme::WARN,
            _ if is_edge => theme::GOOD.patch(theme::STRONG),
            Some(_) => theme::PLAIN,
            None => theme::FRAME,
        };
        Span::styled(count, style)
    };
    let matrix = Matrix {
        size,
        selected: scene.selected.index(),
        cell: &cell,
    };
    let note = "▸ an edge never accused  + over 9";
    matrix.render(
        panel_with_note(area, buf, "Counts, from row to column", note),
        buf,
    );
}
