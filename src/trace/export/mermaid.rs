//! A Mermaid sequence diagram: an arrow per packet, and a note for everything else.

use std::collections::BTreeSet;
use std::io::Write;

use anyhow::Result;
use omegascope_protocols::NodeId;
use omegascope_widgets::text::clip;

use super::{Selection, actor, one_line};
use crate::trace::{Entry, seconds};

/// Mermaid's default `maxTextSize`.
const MOST_CHARACTERS: usize = 50_000;
/// A longer label pushes the lanes too far apart to read.
const LONGEST_LABEL: usize = 90;

pub fn write(events: &Selection<'_>, out: &mut impl Write, notes: &mut Vec<String>) -> Result<u64> {
    let mut nodes = BTreeSet::new();
    events.for_each(|entry| {
        nodes.extend(entry.link().into_iter().flat_map(<[NodeId; 2]>::from));
        nodes.extend(entry.node());
        Ok(())
    })?;
    if nodes.is_empty() {
        nodes.insert(NodeId(0));
    }
    let actors: Vec<String> = nodes.into_iter().map(actor).collect();
    let everyone = match &actors[..] {
        [first, .., last] => format!("{first},{last}"),
        _ => actors.concat(),
    };
    let mut length = 0;
    let mut put = |line: String| {
        length += line.len() + 1;
        writeln!(out, "{line}")
    };
    put("sequenceDiagram".to_owned())?;
    (actors.iter()).try_for_each(|actor| put(format!("    participant {actor}")))?;
    let count = events.for_each(|entry| match shape(entry, events, &everyone) {
        Some(shape) => put(format!("    {shape}: {}", label(entry, events))),
        None => Ok(()),
    })?;
    if length > MOST_CHARACTERS {
        notes.push(format!(
            "note: Mermaid draws at most {MOST_CHARACTERS} characters unless told otherwise, and this \
             has {length}; narrow it with --from, --to, --node or --type"
        ));
    }
    Ok(count)
}

/// An arrow has no length in time, so a packet is drawn once, where it ends, unless only its send
/// was asked for.
fn shape(entry: &Entry<'_>, events: &Selection<'_>, everyone: &str) -> Option<String> {
    let wants_sends = events.filter.names_type("send") && !events.filter.names_type("deliver");
    let arrow = match entry.type_name() {
        "send" if wants_sends => "-)",
        "send" => return None,
        "deliver" => "->>",
        "drop" => "--x",
        _ => {
            let over = entry.node().map_or(everyone.to_owned(), actor);
            return Some(format!("Note over {over}"));
        }
    };
    let (from, to) = entry.link()?;
    Some(format!("{}{arrow}{}", actor(from), actor(to)))
}

fn label(entry: &Entry<'_>, events: &Selection<'_>) -> String {
    let vocabulary = events.vocabulary;
    let mut words = vec![seconds(entry.record.at)];
    let protocol = entry.protocol().filter(|_| vocabulary.labels.len() > 1);
    words.extend(protocol.map(|index| vocabulary.label(index).to_owned()));
    if !["send", "deliver", "view", "command"].contains(&entry.type_name()) {
        words.push(entry.type_name().to_owned());
    }
    words.push(entry.text(vocabulary));
    escape(&clip(&one_line(&words.join(" ")), LONGEST_LABEL))
}

/// What could end the statement, or begin a comment, markup, a formula or a directive, becomes an
/// entity code.
fn escape(text: &str) -> String {
    let escaped = text.chars().map(|c| match c {
        '#' | ';' | '%' | '<' | '>' | '&' | '$' | '`' | '"' | '\\' => format!("#{};", u32::from(c)),
        _ => c.to_string(),
    });
    escaped.collect()
}
