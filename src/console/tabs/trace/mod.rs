//! The Trace tab: the events around the moment shown, as a diagram and as a list, and their causes.

mod draw;
mod picture;
mod sieve;
mod time_keys;

use std::time::{Duration, Instant};

use crossterm::event::{KeyCode, KeyEvent, KeyModifiers, MouseEvent, MouseEventKind};
use omegascope_engine::scenario::Plan;
use omegascope_protocols::Time;
use omegascope_widgets::trace::part_at;
use ratatui::buffer::Buffer;
use ratatui::layout::Rect;

use crate::console::tab::{Context, Hint, Tab};
use crate::session::why::{self, Cause};
use crate::session::{Landmark, Position, Way};
use crate::trace::{Filter, Vocabulary};
use draw::{Layout, Screen};
use sieve::{Sieve, Stop};

/// How long one key may search.
const SEARCH_BUDGET: Duration = Duration::from_millis(400);
/// The diagram's width, in hundredths of a period.
const ZOOMS: [i64; 11] = [1, 5, 20, 50, 100, 200, 500, 1000, 5000, 20_000, 100_000];
const USUAL_ZOOM: usize = 4;
const PAGE: usize = 10;

#[derive(Default)]
pub struct TraceTab {
    filter: Query,
    search: Query,
    asking: Question,
    layout: Layout,
    /// An index into [`ZOOMS`].
    zoom: Option<usize>,
    explanation: Option<Explanation>,
    screen: Screen,
    branches: u32,
}

/// A filter as it was typed.
#[derive(Default)]
struct Query {
    text: String,
    filter: Filter,
}

impl Query {
    fn parse(text: &str, cx: &Context) -> Result<Query, String> {
        Ok(Query {
            text: text.trim().to_owned(),
            filter: Filter::parse(text, &Vocabulary::of(cx.observer().plan()))?,
        })
    }
}

#[derive(Clone, Copy, Default)]
enum Question {
    #[default]
    Time,
    Filter,
    Search,
}

struct Explanation {
    causes: Vec<Cause>,
    selected: usize,
}

impl Tab for TraceTab {
    fn draw(&mut self, area: Rect, buf: &mut Buffer, cx: &Context) {
        self.notice_branch(cx);
        draw::draw(self, area, buf, cx);
    }

    fn on_key(&mut self, key: KeyEvent, cx: &mut Context) -> bool {
        self.notice_branch(cx);
        let mut outcome = Ok(());
        match key.code {
            _ if key.modifiers.contains(KeyModifiers::CONTROL) => return false,
            KeyCode::Up => outcome = self.move_by(Way::Back, 1, cx),
            KeyCode::Down => outcome = self.move_by(Way::Forward, 1, cx),
            KeyCode::PageUp => outcome = self.move_by(Way::Back, PAGE, cx),
            KeyCode::PageDown => outcome = self.move_by(Way::Forward, PAGE, cx),
            KeyCode::Esc | KeyCode::Enter | KeyCode::Char('w') if self.explanation.is_some() => {
                self.explanation = None;
            }
            KeyCode::Enter => outcome = self.explain_current(cx),
            KeyCode::Char('w') => outcome = self.explain_last_view(cx),
            KeyCode::Esc if !self.search.text.is_empty() => self.search = Query::default(),
            KeyCode::Esc if !self.filter.text.is_empty() => outcome = self.set_filter("", cx),
            KeyCode::Char('f') => self.ask(Question::Filter, cx),
            KeyCode::Char('/') => self.ask(Question::Search, cx),
            KeyCode::Char('a') => outcome = self.toggle_node(cx),
            KeyCode::Char('v') => outcome = self.next_protocol(cx),
            KeyCode::Char('i') => self.zoom = Some(self.zoom().saturating_sub(1)),
            KeyCode::Char('I') => self.zoom = Some((self.zoom() + 1).min(ZOOMS.len() - 1)),
            KeyCode::Char('m') => self.layout = self.layout.next(),
            _ => return false,
        }
        if let Err(reason) = outcome {
            cx.say(reason);
        }
        true
    }

    fn on_mouse(&mut self, mouse: MouseEvent, cx: &mut Context) -> bool {
        let place = (mouse.column, mouse.row).into();
        let mut rulers = self.screen.rulers.iter();
        let mut rows = self.screen.rows.iter();
        match mouse.kind {
            MouseEventKind::ScrollUp => drop(self.move_by(Way::Back, 1, cx)),
            MouseEventKind::ScrollDown => drop(self.move_by(Way::Forward, 1, cx)),
            _ => {
                if let Some((track, start, span)) = rulers.find(|ruler| ruler.0.contains(place)) {
                    let time = *start + span.scale(part_at(*track, mouse.column));
                    cx.session.go_to(time.min(cx.session.timeline().end().at));
                } else if let Some((_, position)) = rows.find(|row| row.0.contains(place)) {
                    cx.session.go_to_position(*position);
                }
            }
        }
        true
    }

    fn on_text(&mut self, text: &str, cx: &mut Context) -> Result<(), String> {
        match self.asking {
            Question::Time => time_keys::go_to(text, &mut cx.session),
            Question::Filter => self.set_filter(text, cx),
            Question::Search => {
                self.search = Query::parse(text, cx)?;
                if !self.search.text.is_empty()
                    && let Err(reason) =
                        self.find_match(Way::Forward, cx).or_else(|reason| {
                            match cx.session.moment().position() == cx.session.timeline().end() {
                                true => self.find_match(Way::Back, cx),
                                false => Err(reason),
                            }
                        })
                {
                    cx.say(reason);
                }
                Ok(())
            }
        }
    }

    fn hints(&self, _cx: &Context) -> Vec<Hint> {
        match self.explanation {
            Some(_) => vec![("↑ ↓", "go to a cause"), ("esc", "close")],
            None => vec![
                ("w", "why?"),
                ("f", "filter"),
                ("/", "search"),
                ("↑ ↓", "event"),
                ("i I", "zoom"),
                ("m", "layout"),
                ("Enter", "causes"),
            ],
        }
    }

    fn help(&self) -> &'static [Hint] {
        &[
            ("↑ ↓", "previous, next event in the list"),
            ("w", "why? the causes of the last view change"),
            ("Enter", "this event in full, with its causes"),
            ("f", "filter: node:3 link:0->3 protocol:P type:drop TEXT"),
            ("a", "only the selected node, or all again"),
            ("v", "only one protocol, each in turn"),
            ("/", "search, with the words of a filter"),
            ("esc", "close, or clear the search or the filter"),
            ("i I", "zoom the diagram in, out"),
            ("m", "diagram and list, list alone, diagram alone"),
        ]
    }

    fn on_global_key(&mut self, key: KeyEvent, cx: &mut Context) -> bool {
        let way = match key.code {
            _ if key.modifiers.contains(KeyModifiers::CONTROL) => return false,
            KeyCode::Char('n') => Way::Forward,
            KeyCode::Char('N') => Way::Back,
            KeyCode::Char('t') => {
                self.ask(Question::Time, cx);
                return true;
            }
            code => return time_keys::handle(code, cx),
        };
        let outcome = match self.search.text.is_empty() {
            true => cx.session.jump(Landmark::ViewChange, way),
            false => self.find_match(way, cx),
        };
        if let Err(reason) = outcome {
            cx.say(reason);
        }
        true
    }

    fn global_hints(&self, cx: &Context) -> Vec<Hint> {
        time_keys::hints(&cx.session)
    }

    fn global_help(&self) -> &'static [Hint] {
        time_keys::HELP
    }
}

impl TraceTab {
    fn zoom(&self) -> usize {
        self.zoom.unwrap_or(USUAL_ZOOM)
    }

    fn span(&self, plan: &Plan) -> Time {
        plan.cluster.period * ZOOMS[self.zoom()] / 100
    }

    /// A branch numbers its records anew, so what was read of the old run is void.
    fn notice_branch(&mut self, cx: &Context) {
        if std::mem::replace(&mut self.branches, cx.session.branches()) != self.branches {
            (self.screen, self.explanation) = (Screen::default(), None);
        }
    }

    fn ask(&mut self, question: Question, cx: &mut Context) {
        self.asking = question;
        match question {
            Question::Time => cx.ask("go to (12.5s, +2s)", ""),
            Question::Filter => cx.ask(
                "filter (node: link: protocol: type: or text)",
                &self.filter.text,
            ),
            Question::Search => cx.ask("search", ""),
        }
    }

    fn set_filter(&mut self, text: &str, cx: &Context) -> Result<(), String> {
        self.filter = Query::parse(text, cx)?;
        self.screen = Screen::default();
        Ok(())
    }

    /// Puts `key:value` in the place of the filter's words with that key.
    fn replace_words(
        &mut self,
        key: &str,
        value: Option<String>,
        cx: &Context,
    ) -> Result<(), String> {
        let words = self.filter.text.split_whitespace();
        let kept = words
            .filter(|word| !word.starts_with(key))
            .map(str::to_owned);
        let words: Vec<String> = kept
            .chain(value.map(|value| format!("{key}{value}")))
            .collect();
        self.set_filter(&words.join(" "), cx)
    }

    fn has_word(&self, word: &str) -> bool {
        self.filter
            .text
            .split_whitespace()
            .any(|other| other == word)
    }

    fn toggle_node(&mut self, cx: &Context) -> Result<(), String> {
        let is_on = self.has_word(&format!("node:{}", cx.selected));
        self.replace_words("node:", (!is_on).then(|| cx.selected.to_string()), cx)
    }

    fn next_protocol(&mut self, cx: &Context) -> Result<(), String> {
        let labels = Vocabulary::of(cx.observer().plan()).labels;
        let shown = (labels.iter()).position(|label| self.has_word(&format!("protocol:{label}")));
        let next = labels.get(shown.map_or(0, |index| index + 1));
        self.replace_words("protocol:", next.cloned(), cx)
    }

    fn move_by(&mut self, way: Way, rows: usize, cx: &mut Context) -> Result<(), String> {
        if let Some(Explanation { causes, selected }) = &mut self.explanation {
            *selected = match way {
                Way::Back => selected.saturating_sub(rows),
                Way::Forward => (*selected + rows).min(causes.len() - 1),
            };
            cx.session.go_to_position(causes[*selected].position);
            return Ok(());
        }
        match self.filter.text.is_empty() {
            true => (0..rows).try_for_each(|_| cx.session.step(way)),
            false => go_to_match(&[&self.filter.filter], way, rows, cx),
        }
    }

    fn find_match(&self, way: Way, cx: &mut Context) -> Result<(), String> {
        go_to_match(&[&self.filter.filter, &self.search.filter], way, 1, cx)
    }

    fn explain_last_view(&mut self, cx: &mut Context) -> Result<(), String> {
        let (timeline, position) = (cx.session.timeline(), cx.session.moment().position());
        let number = why::last_view(timeline, position, &self.filter.filter)?;
        let causes = why::explain(timeline, number.ok_or("no view has changed before this")?)?;
        self.open_explanation(causes, cx);
        Ok(())
    }

    fn explain_current(&mut self, cx: &mut Context) -> Result<(), String> {
        let row = self
            .screen
            .current
            .clone()
            .ok_or("there is no event here")?;
        let causes = match row.entry().has_causes() {
            true => why::explain(cx.session.timeline(), row.number)?,
            false => vec![Cause {
                position: row.position(),
                text: row.entry().line(&Vocabulary::of(cx.observer().plan())),
            }],
        };
        self.open_explanation(causes, cx);
        Ok(())
    }

    fn open_explanation(&mut self, causes: Vec<Cause>, cx: &mut Context) {
        if let Some(first) = causes.first() {
            cx.session.go_to_position(first.position);
            self.explanation = Some(Explanation {
                causes,
                selected: 0,
            });
        }
    }
}

/// Goes `count` matches on, or as many as there are. A simulation is run on in search of one. A search
/// that takes too long stops where it has got to, so that the same key continues it.
fn go_to_match(
    filters: &[&Filter],
    way: Way,
    count: usize,
    cx: &mut Context,
) -> Result<(), String> {
    let (here, deadline) = (
        cx.session.moment().position(),
        Instant::now() + SEARCH_BUDGET,
    );
    let vocabulary = &Vocabulary::of(cx.observer().plan());
    let (mut from, mut found) = (here.records, Vec::<Position>::new());
    let stop = loop {
        let timeline = cx.session.timeline();
        let sieve = Sieve {
            timeline,
            vocabulary,
            filters,
        };
        let stop = sieve.scan(from, way, deadline, |row| {
            found.extend(Some(row.position()).filter(|&position| position != here));
            found.len() < count
        })?;
        from = timeline.end().records;
        let is_at_end = matches!((&stop, way), (Stop::Edge, Way::Forward)) && found.is_empty();
        if !is_at_end || Instant::now() > deadline || !cx.session.simulate_ahead() {
            break stop;
        }
    };
    match (found.last(), stop, way) {
        (Some(&position), ..) => cx.session.go_to_position(position),
        (None, Stop::Deadline(edge), _) => {
            cx.session.go_to_position(edge);
            return Err(format!(
                "no match as far as {}; press again to go on",
                edge.at.rounded()
            ));
        }
        (None, _, Way::Back) => return Err("there is no earlier match".to_owned()),
        (None, _, Way::Forward) => return Err("there is no later match".to_owned()),
    }
    Ok(())
}
