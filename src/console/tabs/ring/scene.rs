//! The ring at this instant, as the widgets take it.

use omegascope_engine::observer::Watch;
use omegascope_protocols::NodeId;
use omegascope_protocols::check::Truth;
use omegascope_protocols::ring::{Case, Direction, RingChecker, blocks};
use omegascope_widgets::ring::Place;
use omegascope_widgets::{Column, Table, theme};
use ratatui::text::{Line, Span};

use crate::console::tab::Context;

const BAR_WIDTH: usize = 13;

pub struct Scene<'a> {
    checker: &'a RingChecker,
    truth: Truth<'a>,
    selected: NodeId,
    movers: Vec<Mover>,
    pub places: Vec<Place>,
    pub blocks: Vec<(usize, usize)>,
}

struct Mover {
    robot: usize,
    direction: Direction,
    /// How many moves others have made since it looked, if it has.
    view_age: Option<u64>,
}

impl<'a> Scene<'a> {
    pub fn of(watch: &'a Watch, cx: &'a Context) -> Option<Scene<'a>> {
        let checker: &RingChecker = watch.checker()?;
        let engaged = checker.engaged().iter().map(|engaged| Mover {
            robot: engaged.robot,
            direction: engaged.direction,
            view_age: Some(checker.moves().saturating_sub(engaged.looked_after)),
        });
        let named = checker.named().into_iter().map(|(robot, direction)| Mover {
            robot,
            direction,
            view_age: None,
        });
        let blocks = checker
            .case()
            .and_then(Case::letter)
            .map(|_| blocks(checker.ring()));
        let mut scene = Scene {
            checker,
            truth: cx.observer().truth(watch),
            selected: cx.selected,
            movers: engaged.chain(named).collect(),
            places: Vec::new(),
            blocks: blocks.iter().flatten().map(|b| (b.first, b.last)).collect(),
        };
        scene.movers.sort_by_key(|mover| mover.robot);
        scene.places = scene.lay_out();
        Some(scene)
    }

    fn lay_out(&self) -> Vec<Place> {
        let empty = |&visited: &bool| {
            if visited {
                Place::Visited
            } else {
                Place::Unvisited
            }
        };
        let mut places: Vec<Place> = self.checker.visited().iter().map(empty).collect();
        for (robot, &place) in self.checker.places().iter().enumerate() {
            places[place] = match self.movers.iter().find(|mover| mover.robot == robot) {
                _ if self.checker.ring()[place] > 1 => Place::Tower,
                _ if self.hindrance(robot).is_some() => Place::Stopped,
                Some(mover) => Place::Mover {
                    has_looked: mover.view_age.is_some(),
                    is_clockwise: mover.direction == Direction::Clockwise,
                },
                None if self.node_of(robot) == self.selected => Place::Selected,
                None => Place::Robot,
            };
        }
        places
    }

    fn node_of(&self, robot: usize) -> NodeId {
        self.checker.settings().node_of(robot)
    }

    fn hindrance(&self, robot: usize) -> Option<&'static str> {
        RingChecker::hindrance(self.node_of(robot), &self.truth)
    }

    /// `17 robots, 41 places`.
    pub fn team(&self) -> String {
        let settings = self.checker.settings();
        format!("{} robots, {} places", settings.robots, settings.size)
    }

    /// `Ring: explore 31/41`.
    pub fn headline(&self) -> String {
        let phase = self.checker.case().map_or("starting", Case::phase);
        format!(
            "Ring: {phase} {}/{}",
            self.checker.visited_count(),
            self.places.len()
        )
    }

    pub fn phase(&self) -> Line<'static> {
        let case = self.checker.case();
        let style = if case == Some(Case::Final) {
            theme::GOOD
        } else {
            theme::PLAIN
        };
        let phase = case.map_or("starting", Case::phase);
        let mut line = Line::from(Span::styled(phase, style.patch(theme::STRONG)));
        line.extend(
            case.and_then(Case::letter)
                .map(|letter| Span::raw(format!(", type {letter}"))),
        );
        line
    }

    /// For the middle of the circle.
    pub fn progress(&self) -> [Line<'static>; 3] {
        let (visited, size) = (self.checker.visited_count(), self.places.len());
        let filled = visited * BAR_WIDTH / size.max(1);
        let bar = vec![
            Span::styled("━".repeat(filled), theme::GOOD),
            Span::styled("─".repeat(BAR_WIDTH - filled), theme::FRAME),
        ];
        [
            self.phase(),
            bar.into(),
            format!("{visited}/{size} visited").into(),
        ]
    }

    pub fn moves(&self) -> String {
        match (self.checker.moves(), self.checker.stale_moves()) {
            (1, _) => "1 move".to_owned(),
            (moves, 0) => format!("{moves} moves"),
            (moves, stale) => format!("{moves} moves, {stale} on an old view"),
        }
    }

    pub fn rule(&self) -> &'static str {
        match self.checker.case() {
            None => "the robots are not on the ring yet",
            Some(Case::Final) if self.movers.is_empty() => {
                "nobody: the robots have stopped for good. R starts again."
            }
            Some(case) => case.rule(),
        }
    }

    pub fn selected_robots(&self) -> Line<'static> {
        let count = self.checker.settings().robots_on(self.selected).count();
        let words = format!(" the {count} on node {}", self.selected);
        Line::from(vec![Span::styled("●", theme::ACCENT), words.into()])
    }

    pub fn movers_table(&self) -> Table<'static> {
        let row = |mover: &Mover| {
            let from = self.checker.places()[mover.robot];
            let to = mover.direction.next(from, self.places.len());
            let view = match (self.hindrance(mover.robot), mover.view_age) {
                (Some(why), _) => Line::styled(why, theme::BAD),
                (None, None) => Line::styled("none yet", theme::DIM),
                (None, Some(0)) => Line::raw("fresh"),
                (None, Some(1)) => Line::styled("1 move old", theme::WARN),
                (None, Some(age)) => Line::styled(format!("{age} moves old"), theme::WARN),
            };
            let (robot, node) = (
                mover.robot.to_string(),
                self.node_of(mover.robot).to_string(),
            );
            vec![
                robot.into(),
                node.into(),
                format!("{from}→{to}").into(),
                view,
            ]
        };
        Table {
            columns: vec![
                Column::right("robot"),
                Column::right("node"),
                Column::left("step").at_least(5),
                Column::left("its view"),
            ],
            rows: self.movers.iter().map(row).collect(),
            selected: None,
        }
    }
}
