//! The grammar of each verb.

use std::str::FromStr;

use omegascope_protocols::{ByzantineMode, Time, Topology, spelling};

use super::words::{CommandError, Parsed, Words};
use super::{Command, FaultKind, LinkFault, LinkSet, NodeAction, NodeSet, SYNONYMS, VERBS};

impl FromStr for Command {
    type Err = CommandError;

    fn from_str(line: &str) -> Parsed<Command> {
        command(&mut Words::new(line, None))
    }
}

impl FromStr for NodeSet {
    type Err = CommandError;

    fn from_str(text: &str) -> Parsed<NodeSet> {
        let mut words = Words::new(text, None);
        let nodes = words.nodes()?;
        expect_end(&mut words).map(|()| nodes)
    }
}

impl FromStr for LinkSet {
    type Err = CommandError;

    fn from_str(text: &str) -> Parsed<LinkSet> {
        let mut words = Words::new(text, None);
        let links = words.links()?;
        expect_end(&mut words).map(|()| links)
    }
}

impl Command {
    /// Parses a command, and also points at any node or link that `topology` lacks.
    pub fn parse_for(line: &str, topology: &Topology) -> Parsed<Command> {
        let mut words = Words::new(line, Some(topology.node_count()));
        let command = command(&mut words)?;
        let verb_end = line.trim_start().find(char::is_whitespace).unwrap_or(0);
        let arguments = line.trim_start()[verb_end..].trim_start();
        match command.check(topology) {
            Ok(()) => Ok(command),
            Err(message) => Err(words.error_since(line.len() - arguments.len(), message)),
        }
    }
}

/// Parses a time and a command, as in `5s crash 0`.
pub fn parse_timed(line: &str) -> Parsed<(Time, Command)> {
    let mut words = Words::new(line, None);
    if line.trim_start().starts_with(char::is_alphabetic) {
        words.word("the time")?;
        return Err(words.error(format!("the time is missing; write `5s {}`", line.trim())));
    }
    Ok((words.time("the time")?, command(&mut words)?))
}

fn command(words: &mut Words<'_>) -> Parsed<Command> {
    let word = words.word("the command")?;
    let synonym = SYNONYMS.iter().find(|(synonym, _)| *synonym == word);
    let name = synonym.map_or(word.as_str(), |(_, name)| name);
    let Some(verb) = VERBS.iter().find(|verb| verb.name == name) else {
        let names = VERBS.iter().map(|verb| verb.name);
        return Err(words.error(spelling::unknown("command", &word, names)));
    };
    words.usage = format!("; write `{} {}`", verb.name, verb.arguments);
    let command = match verb.name {
        "delay" | "loss" | "cut" | "add" | "untimely" => {
            let links = words.links()?;
            Command::Link(link_fault(verb.name, words)?, links)
        }
        "partition" => partition(words)?,
        "rotating-star" => rotating_star(words)?,
        "timely" => Command::Timely(words.links()?),
        "heal" => Command::Heal(optional_links(words)?.unwrap_or_else(LinkSet::all)),
        "lift" => {
            let kind =
                FaultKind::ALL[words.one_of("fault", &FaultKind::ALL.map(FaultKind::verb))?];
            Command::Lift(kind, optional_links(words)?)
        }
        "reset" => Command::Reset(words.word("the protocol")?),
        _ => {
            let nodes = words.nodes()?;
            Command::Node(node_action(verb.name, words)?, nodes)
        }
    };
    expect_end(words).map(|()| command)
}

fn expect_end(words: &mut Words<'_>) -> Parsed<()> {
    if words.is_done() {
        return Ok(());
    }
    let extra = words.word("")?;
    let advice = match extra.parse::<u32>() {
        Ok(_) => "; join several nodes with commas, as in 0,2",
        Err(_) => &words.usage,
    };
    Err(words.error(format!("`{extra}` is one word too many{advice}")))
}

fn optional_links(words: &mut Words<'_>) -> Parsed<Option<LinkSet>> {
    (!words.is_done()).then(|| words.links()).transpose()
}

fn node_action(verb: &str, words: &mut Words<'_>) -> Parsed<NodeAction> {
    Ok(match verb {
        "crash" => NodeAction::Crash,
        "restart" => NodeAction::Restart,
        "pause" => NodeAction::Pause,
        "resume" => NodeAction::Resume,
        "skew" => NodeAction::Skew(words.signed_time("the jump")?),
        "drift" => NodeAction::Drift { ppm: words.ppm()? },
        "corrupt" => NodeAction::Corrupt,
        "byzantine" => {
            let mode = words.one_of("mode", &ByzantineMode::ALL.map(ByzantineMode::name))?;
            NodeAction::Byzantine(ByzantineMode::ALL[mode])
        }
        "honest" => NodeAction::Honest,
        _ => unreachable!("`{verb}` is in the table of verbs but has no grammar"),
    })
}

/// The name of the next `name value` or `name=value`, if the line goes on.
fn option(words: &mut Words<'_>, names: &[&'static str]) -> Parsed<Option<&'static str>> {
    if words.is_done() {
        return Ok(None);
    }
    let name = names[words.one_of("option", names)?];
    words.skip("=");
    Ok(Some(name))
}

fn cap(words: &mut Words<'_>) -> Parsed<Time> {
    match words.time("the cap")? {
        Time::ZERO => Err(words.error("the cap must be longer than 0s")),
        cap => Ok(cap),
    }
}

fn link_fault(verb: &str, words: &mut Words<'_>) -> Parsed<LinkFault> {
    Ok(match verb {
        "delay" => LinkFault::Delay {
            delay: words.time("the delay")?,
            jitter: match option(words, &["jitter"])? {
                Some(_) => words.time("the jitter")?,
                None => Time::ZERO,
            },
        },
        "loss" => LinkFault::Loss {
            percent: words.percent()?,
        },
        "untimely" => LinkFault::Untimely {
            cap: option(words, &["cap"])?.map(|_| cap(words)).transpose()?,
        },
        "add" => {
            let (mut k, mut d, mut loss_percent) = (None, None, 0.0);
            while let Some(name) = option(words, &["k", "d", "loss"])? {
                match name {
                    "k" => k = Some(words.count("k")?),
                    "d" => d = Some(words.time("d")?),
                    _ => loss_percent = words.percent()?,
                }
            }
            LinkFault::Add {
                k: k.ok_or_else(|| words.missing("k"))?,
                d: d.ok_or_else(|| words.missing("d"))?,
                loss_percent,
            }
        }
        _ => LinkFault::Cut,
    })
}

fn partition(words: &mut Words<'_>) -> Parsed<Command> {
    let mut groups = vec![words.nodes()?];
    while words.skip("/") || words.skip("|") {
        groups.push(words.nodes()?);
    }
    if groups.len() == 1 && words.is_done() {
        return Err(words.missing("the second group"));
    }
    Ok(Command::Partition(groups))
}

fn rotating_star(words: &mut Words<'_>) -> Parsed<Command> {
    let centre = words.nodes()?;
    let (mut points, mut every, mut stall_cap) = (2, 3, None);
    while let Some(name) = option(words, &["points", "every", "cap"])? {
        match name {
            "points" => points = words.count("points")?,
            "every" => every = words.count("every")?,
            _ => stall_cap = Some(cap(words)?),
        }
    }
    Ok(Command::RotatingStar {
        centre,
        points,
        every,
        cap: stall_cap,
    })
}
