//! Single keys for the common faults. Each stands for a command on the selected node.

use omegascope_engine::command::{Command, LinkFault, LinkSet, NodeAction, NodeSet};
use omegascope_engine::observer::Observer;
use omegascope_protocols::check::NodeState;
use omegascope_protocols::{Aspect, ByzantineMode, NodeId, Time};

use super::tab::{Context, Hint};

/// Long enough to outlast a fresh timeout of any of the detectors.
const DELAY_PERIODS: i64 = 4;
/// Past the clock's default bound, so that there is a recovery to watch.
const SKEW: Time = Time::from_secs(1);

pub const HELP: &[Hint] = &[
    ("c", "crash the selected node"),
    ("r", "restart it, with empty state"),
    ("p", "pause it, or resume it"),
    ("d", "delay its links by four periods, or stop that"),
    ("x", "isolate it by cutting its links, or stop that"),
    ("h", "heal every link"),
    ("u", "undo: pick one fault in force to take off"),
    ("s", "skew its clock by +1s"),
    ("z", "corrupt its clock protocol's state"),
    ("b", "make it Byzantine (two-faced), or honest again"),
    ("R", "reset the ring, so that the robots start again"),
];

pub fn press(letter: char, cx: &mut Context) {
    match command_for(letter, cx.selected, cx.observer()) {
        Some(Ok(command)) => cx.run(command),
        Some(Err(reason)) => cx.warn(reason),
        None => {}
    }
}

fn command_for(letter: char, node: NodeId, observer: &Observer) -> Option<Result<Command, String>> {
    let truth = &observer.world().nodes()[node.index()];
    let rules = observer.world().links().rules();
    let on_node = |action| Ok(Command::Node(action, NodeSet::one(node)));
    let toggle = |fault| {
        let command = Command::Link(fault, LinkSet::touching(NodeSet::one(node)));
        let in_force = rules.iter().find(|rule| rule.command == command);
        Ok(in_force.map_or(command, |rule| rule.undo()))
    };
    let runs = |aspect| observer.watches_of(aspect).next().is_some();
    Some(match letter {
        'c' | 'p' | 'z' | 'b' if truth.state == NodeState::Crashed => {
            Err(format!("node {node} is crashed; r restarts it"))
        }
        'c' => on_node(NodeAction::Crash),
        'r' => on_node(NodeAction::Restart),
        'p' if truth.state == NodeState::Paused => on_node(NodeAction::Resume),
        'p' => on_node(NodeAction::Pause),
        'd' => toggle(LinkFault::Delay {
            delay: observer.plan().cluster.period * DELAY_PERIODS,
            jitter: Time::ZERO,
        }),
        'x' => toggle(LinkFault::Cut),
        'h' if rules.is_empty() => Err("no link has a fault; u takes other faults off".to_owned()),
        'h' => Ok(Command::Heal(LinkSet::all())),
        's' => on_node(NodeAction::Skew(SKEW)),
        'b' if truth.byzantine.is_some() => on_node(NodeAction::Honest),
        'z' | 'b' if !runs(Aspect::Clock) => {
            Err("that needs the clock protocol in the run".to_owned())
        }
        'z' => on_node(NodeAction::Corrupt),
        'b' => on_node(NodeAction::Byzantine(ByzantineMode::TwoFaced)),
        'R' if !runs(Aspect::Ring) => Err("that needs the ring protocol in the run".to_owned()),
        'R' => Ok(Command::Reset("ring".to_owned())),
        _ => return None,
    })
}
