//! Seeded keys, clicks and sizes, none of which may panic.

use crossterm::event::{KeyCode, MouseButton, MouseEventKind};
use omegascope::protocols::seeded_rng_named;
use omegascope_widgets::glyph;
use rand::RngExt;
use rand::seq::IndexedRandom;

use crate::desk::{DEFAULT, Desk};
use crate::screens::EVERY_PROTOCOL;

const CLUSTERS: [&str; 5] = [
    DEFAULT,
    "protocols = ['omega-add', 'suspect-add']\nnodes = 2",
    "protocols = ['omega-add-open', 'suspect-add-open']\nnodes = 11\ntopology = 'grid'",
    "protocols = ['omega-add']\nnodes = 300\ntopology = 'star'\nperiod = '1s'",
    "protocols = ['consensus']\nnodes = 3\nperiod = '20ms'\ntitle = 'a\u{202e}b'",
];

const SPECIAL_KEYS: [KeyCode; 14] = {
    use KeyCode::*;
    [
        Enter, Enter, Esc, Tab, BackTab, Up, Down, Left, Right, PageUp, PageDown, Home, End,
        Backspace,
    ]
};

const LINES: [&str; 6] = [
    ":crash *\n",
    ":restart *\n",
    ":partition 0 / *\n",
    ":loss 0->* 50%\n",
    ":skew 1 -300d\n",
    ":日本 é\u{301}\t\n",
];

fn every_protocol() -> String {
    format!("protocols = ['{EVERY_PROTOCOL}']\nnodes = 5")
}

/// `OMEGASCOPE_TEST_SEEDS` asks for a longer search.
#[test]
fn random_use_never_panics() {
    let seeds = std::env::var("OMEGASCOPE_TEST_SEEDS").map_or(1, |count| count.parse().unwrap());
    let clusters = CLUSTERS
        .map(String::from)
        .into_iter()
        .chain([every_protocol()]);
    for (toml, seed) in clusters.flat_map(|toml| (0..seeds).map(move |seed| (toml.clone(), seed))) {
        println!("seed {seed} on {toml}");
        let (mut desk, mut rng) = (Desk::new(&toml), seeded_rng_named(seed, &toml, &[]));
        for step in 0..540 {
            let (column, row) = (
                rng.random_range(0..=desk.size.0),
                rng.random_range(0..=desk.size.1),
            );
            match rng.random_range(0..20) {
                _ if step % 30 == 0 => _ = desk.press(&format!("\x1b\x1b{}", step / 30 % 9 + 1)),
                0 => desk.size = (rng.random_range(0..30), rng.random_range(0..12)),
                1 | 2 => desk.size = (rng.random_range(30..180), rng.random_range(10..56)),
                3 | 4 => _ = desk.mouse(MouseEventKind::Down(MouseButton::Left), column, row),
                5 => _ = desk.mouse(MouseEventKind::ScrollDown, column, row),
                6 => _ = desk.press(LINES.choose(&mut rng).unwrap()),
                7..=10 => _ = desk.key(*SPECIAL_KEYS.choose(&mut rng).unwrap()),
                _ => _ = desk.key(KeyCode::Char(rng.random_range(' '..='~'))),
            }
            desk.console
                .update_after(std::time::Duration::from_millis(20))
                .unwrap();
            desk.text();
        }
        desk.console.finish().unwrap();
    }
}

#[test]
fn every_page_draws_at_every_size_and_has_an_ascii_form() {
    let mut desk = Desk::new(&every_protocol());
    desk.wait(1.0).press("cjdjbjp").wait(1.0);
    for page in [
        "1", "2", "3", "4", "5", "6", "7", "8", "9", "\n", "?", "e", "u", "o", ":cr 1\n",
    ] {
        desk.press(page);
        let small = (0..7).flat_map(|width| (0..9).map(move |height| (width * 2, height)));
        for size in small.chain([(1, 50), (200, 1), (40, 12), (80, 24), (160, 48)]) {
            desk.size = size;
            let text = desk.text();
            let stranger = text
                .chars()
                .find(|&c| c != '\n' && glyph::ascii(c).is_none());
            assert_eq!(stranger, None, "{text}");
        }
    }
}
