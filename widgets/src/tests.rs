//! A picture of each widget, in Unicode and in ASCII.

use insta::assert_snapshot;
use ratatui::buffer::Buffer;
use ratatui::layout::Rect;
use ratatui::style::{Color, Modifier};
use ratatui::text::{Line, Span};
use ratatui::widgets::Widget;

use crate::testing::picture;
use crate::*;

#[test]
fn a_panel_clips_its_title_and_centres_a_notice() {
    assert_snapshot!(picture(28, 6, |area, buf| {
        let inner = panel_with_note(area, buf, "A title that is far too long to fit", "note");
        notice(
            inner,
            buf,
            &["Nothing runs here, so far as we know.", "Press o"],
        );
    }));
}

#[test]
fn a_table_squeezes_its_widest_column() {
    assert_snapshot!(picture(32, 3, |area, buf| {
        let columns = vec![
            Column::right("id"),
            Column::left("suspects"),
            Column::right("skew"),
        ];
        let rows = [
            ["0", "1 2 3 4 5 6 7 8 9 10 11 12", "+2 ms"],
            ["12", "-", "-300 ms"],
        ];
        Table::new(columns, rows.map(|row| row.map(Line::raw).into())).render(area, buf);
    }));
}

#[test]
fn a_window_turns_whole_pages_and_fills_the_last() {
    let windows = [0, 3, 4, 9].map(|focus| window(10, 4, focus));
    assert_eq!(windows, [0..4, 0..4, 4..8, 6..10]);
}

#[test]
fn lanes_show_a_failover_and_keep_ids_apart() {
    use Slot::*;
    assert_snapshot!(picture(34, 6, |area, buf| {
        let lane = |name, stretches: &[(Slot, usize)]| Lane {
            name: Line::raw(name),
            slots: stretches
                .iter()
                .flat_map(|&(slot, count)| vec![slot; count])
                .collect(),
        };
        let lanes = vec![
            lane(
                "all",
                &[(Leads(0), 8), (Misled(0), 4), (Split, 3), (Leads(1), 15)],
            ),
            lane("0", &[(Leads(0), 8), (Crashed, 22)]),
            lane("1", &[(Follows(0), 8), (Misled(0), 4), (Leads(1), 18)]),
            lane(
                "2",
                &[
                    (Follows(0), 8),
                    (Misled(0), 6),
                    (Leads(2), 1),
                    (Follows(1), 10),
                    (Paused, 5),
                ],
            ),
        ];
        let named =
            |items: [(usize, &str); 2]| items.map(|(at, name)| (at, name.to_owned())).into();
        Lanes {
            lanes,
            name_width: 4,
            ticks: named([(0, "0s"), (20, "4s")]),
            marks: named([(8, "crash 0"), (25, "pause 2")]),
        }
        .render(area, buf);
    }));
}

#[test]
fn a_large_matrix_shows_the_part_around_the_selected_node() {
    assert_snapshot!(picture(28, 7, |area, buf| {
        let cell = |row, column| match column {
            _ if row == column => "\\".into(),
            107 => glyph::SQUARE.into(),
            _ => glyph::DOT.into(),
        };
        Matrix {
            size: 256,
            selected: 102,
            cell: &cell,
        }
        .render(area, buf);
    }));
}

#[test]
fn a_chart_draws_bars_against_their_bound() {
    assert_snapshot!(picture(24, 5, |area, buf| {
        let values = [0.0, 5.0, 20.0, 55.0, 42.0, 30.0, 12.0, 12.0];
        Chart {
            values: &values,
            bound: Some(42.0),
        }
        .render(area, buf);
    }));
}

#[test]
fn a_network_tells_one_way_faults_from_two_way_ones() {
    use Health::*;
    assert_snapshot!(picture(40, 11, |area, buf| {
        let wires = [
            (0, 1, Fine, Fine),
            (1, 2, Cut, Fine),
            (2, 3, Slow, Slow),
            (3, 0, Cut, Cut),
            (3, 1, Fine, Lossy),
        ];
        Network {
            nodes: [" 0★ ", " 1 ", " 2 ", " 3 "].map(Line::raw).into(),
            wires: wires
                .map(|(a, b, forth, back)| Wire {
                    ends: (a, b),
                    forth,
                    back,
                })
                .into(),
            arrangement: Arrangement::Circle,
        }
        .render(area, buf);
    }));
}

#[test]
fn a_canvas_draws_circles_and_clips_lines() {
    assert_snapshot!(picture(24, 7, |area, buf| {
        let mut canvas = Canvas::new(area, buf);
        let centre = canvas.centre();
        canvas.circle(centre, 13.0, theme::PLAIN);
        canvas.line(centre, (500.0, centre.1), theme::PLAIN);
        canvas.line(centre, (f64::NAN, 0.0), theme::PLAIN);
        canvas.label(centre, "hub");
    }));
}

#[test]
fn a_tree_survives_a_cycle() {
    assert_snapshot!(picture(12, 6, |area, buf| {
        let edges = [(2, 0), (2, 4), (0, 1), (0, 3), (3, 2)];
        put_lines(area, buf, tree(2, &edges, 99, |id| id.to_string().into()));
    }));
}

#[test]
fn a_page_stops_scrolling_at_its_end() {
    assert_snapshot!(picture(20, 5, |area, buf| {
        page(area, buf, "Help", &mut 99, |_| {
            (1..=8).map(|n| format!("line {n}").into()).collect()
        });
    }));
}

fn fitted(span: Span<'_>, colours: Colours) -> ratatui::buffer::Cell {
    let mut buf = Buffer::empty(Rect::new(0, 0, 4, 1));
    span.render(buf.area, &mut buf);
    Look {
        colours,
        ascii: false,
    }
    .apply(&mut buf);
    buf[(0, 0)].clone()
}

#[test]
fn a_selection_outlasts_the_loss_of_colour() {
    let cell = fitted(
        Span::styled("x", theme::BAD.patch(theme::SELECTED)),
        Colours::None,
    );
    assert_eq!((cell.fg, cell.modifier), (Color::Reset, Modifier::REVERSED));
}

#[test]
fn a_change_of_direction_never_reaches_the_terminal() {
    assert_eq!(fitted("a\u{202e}b".into(), Colours::Many).symbol(), "a");
}

/// By the contrast ratio of the Web Content Accessibility Guidelines, and xterm's palette.
#[test]
fn every_colour_reads_on_black_and_on_white() {
    let named = [
        theme::DIM,
        theme::FRAME,
        theme::GOOD,
        theme::WARN,
        theme::BAD,
        theme::ACCENT,
        theme::ODD,
    ];
    for style in named.into_iter().chain((0..6).map(theme::series)) {
        let Some(Color::Indexed(index)) = style.fg else {
            panic!("{style:?} is not from the palette");
        };
        let level = |step: u8| if step == 0 { 0 } else { 55 + 40 * step };
        let channels = match index {
            232.. => [8 + 10 * (index - 232); 3],
            _ => [36, 6, 1].map(|weight| level((index - 16) / weight % 6)),
        };
        let [red, green, blue] =
            channels.map(|c| ((f64::from(c) / 255.0 + 0.055) / 1.055).powf(2.4));
        let luminance = 0.2126 * red + 0.7152 * green + 0.0722 * blue + 0.05;
        let worst = (luminance / 0.05).min(1.05 / luminance);
        assert!(worst >= 3.0, "colour {index} has a contrast of {worst:.2}");
    }
}
