//! The help page.

use omegascope_engine::command::VERBS;
use omegascope_widgets::theme;
use ratatui::text::{Line, Span};

use crate::console::tab::{Context, Hint, Tab};
use crate::console::tabs::TITLES;
use crate::console::{fault_keys, keys, words};

const VERDICTS: &[Hint] = &[
    ("✓ holds", "the protocol's promise is true now"),
    ("… converging", "not true yet, and there is still time"),
    (
        "✗ violated",
        "a safety bound broke, or the patience ran out",
    ),
    (
        "◇ outside-model",
        "the faults break the algorithm's assumption",
    ),
];

const TARGETS: &[Hint] = &[
    ("NODES", "3 or 0,2 or 0-4 or leader or down or *"),
    (
        "LINKS",
        "0->1 or 0<->1 or 0->* or *->0, or NODES for all their links",
    ),
];

pub fn lines(cx: &Context, tabs: &[Box<dyn Tab>], width: usize) -> Vec<Line<'static>> {
    let mut lines = Vec::new();
    let mut section = |title: &str, hints: &[Hint]| {
        let key_width = hints.iter().map(|(key, _)| key.chars().count()).max();
        let Some(key_width) = key_width.map(|widest| widest.max(9)) else {
            return;
        };
        lines.push(Line::styled(title.to_owned(), theme::STRONG));
        for (key, action) in hints {
            let key = Span::styled(format!("  {key:key_width$}  "), theme::KEY);
            lines.extend(words::hanging(key.into(), action, width, 3));
        }
        lines.push(Line::default());
    };
    section("Faults", fault_keys::HELP);
    section("Getting about", keys::HELP);
    tabs.iter()
        .for_each(|tab| section("Time", tab.global_help()));
    for (tab, title) in tabs.iter().zip(TITLES) {
        section(&format!("On the {title} tab"), tab.help());
    }
    section("Verdicts", VERDICTS);
    section("Commands, typed after a colon", TARGETS);
    for verb in VERBS {
        let arguments = format!(
            " {:1$}  ",
            verb.arguments,
            29_usize.saturating_sub(verb.name.len())
        );
        let head = vec![
            "  ".into(),
            Span::styled(verb.name, theme::KEY),
            arguments.into(),
        ];
        lines.extend(words::hanging(head.into(), verb.help, width, 3));
    }
    let scenario = &cx.observer().plan().scenario;
    if !scenario.description.is_empty() {
        lines.push(Line::default());
        lines.extend(words::paragraph(&scenario.title, width, theme::STRONG));
        lines.extend(words::paragraph(&scenario.description, width, theme::PLAIN));
    }
    lines
}
