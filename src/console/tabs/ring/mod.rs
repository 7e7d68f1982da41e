//! The Ring tab.

mod scene;

use omegascope_protocols::Aspect;
use omegascope_widgets::ring::{Circle, Strip, legend};
use omegascope_widgets::{panel, panel_with_note, put_lines, text};
use ratatui::buffer::Buffer;
use ratatui::layout::Constraint::{Fill, Length};
use ratatui::layout::{Layout, Rect};
use ratatui::text::Line;
use ratatui::widgets::Widget;

use crate::console::tab::{Context, Tab, not_running};
use scene::Scene;

const NARROW_SIDE: u16 = 38;
const WIDE_SIDE: u16 = 54;
/// The frame, the rule, and a table of two robots.
const LEAST_TURN_ROWS: u16 = 7;

#[derive(Default)]
pub struct RingTab {}

impl Tab for RingTab {
    fn draw(&mut self, area: Rect, buf: &mut Buffer, cx: &Context) {
        let Some(scene) = cx
            .watch(Aspect::Ring)
            .and_then(|watch| Scene::of(watch, cx))
        else {
            return not_running(area, buf, "Ring", "ring");
        };
        let side_width = if area.width >= 3 * WIDE_SIDE - 20 {
            WIDE_SIDE
        } else {
            NARROW_SIDE
        };
        let [main, side] = Layout::horizontal([Fill(1), Length(side_width)]).areas(area);
        let inner = panel_with_note(main, buf, &scene.team(), scene.moves());
        draw_circle(inner, buf, &scene, &scene.progress());

        // On a small screen the legend gives way to the places that the circle cannot tell apart.
        let (size, width) = (
            scene.places.len(),
            usize::from(side.width.saturating_sub(4)).max(1),
        );
        let mut spare = side.height.saturating_sub(LEAST_TURN_ROWS);
        let strip_rows = match Circle::is_exact(size, inner) {
            true => 0,
            false => (size.div_ceil(width) as u16 + 2).min(spare),
        };
        spare -= strip_rows;
        let legend = legend(width);
        let legend_rows = Some(legend.len() as u16 + 2).filter(|&rows| rows <= spare);
        let heights = [
            Fill(1),
            Length(strip_rows),
            Length(legend_rows.unwrap_or(0)),
        ];
        let [turn, strip, key] = Layout::vertical(heights).areas(side);
        draw_turn(turn, buf, &scene);
        Strip(&scene.places).render(panel(strip, buf, "Unrolled from place 0"), buf);
        put_lines(panel(key, buf, "Legend"), buf, legend);
    }
}

fn draw_circle(area: Rect, buf: &mut Buffer, scene: &Scene<'_>, centre: &[Line<'_>]) {
    let circle = Circle {
        places: &scene.places,
        blocks: &scene.blocks,
        centre,
    };
    circle.render(area, buf);
}

/// The rule in force, and the robots that it moves.
fn draw_turn(area: Rect, buf: &mut Buffer, scene: &Scene<'_>) {
    let inner = panel_with_note(area, buf, "About to move", scene.selected_robots());
    let rule = text::wrap(scene.rule(), inner.width.into());
    let [words, table] = Layout::vertical([Length(2), Fill(1)]).areas(inner);
    put_lines(words, buf, rule.into_iter().map(Line::raw));
    let movers = scene.movers_table();
    if !movers.rows.is_empty() {
        movers.render(table, buf);
    }
}

/// The Overview's small panel, frame included: from about 26x4 to 60x14.
pub fn overview(area: Rect, buf: &mut Buffer, cx: &Context) {
    const LEAST_CIRCLE_ROWS: u16 = 9;
    let Some(scene) = cx
        .watch(Aspect::Ring)
        .and_then(|watch| Scene::of(watch, cx))
    else {
        return;
    };
    let inner = panel(area, buf, &scene.headline());
    match inner.height >= LEAST_CIRCLE_ROWS {
        true => draw_circle(inner, buf, &scene, &[scene.phase()]),
        false => Strip(&scene.places).render(inner, buf),
    }
}
