//! A cursor over a command line that reads its values and remembers where each stood.

use std::fmt;
use std::ops::Range;

use omegascope_protocols::{NodeId, Time, spelling};

use super::{LinkSet, NodeSet};

/// What is wrong with a command, and where.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct CommandError {
    pub message: String,
    /// Byte offsets of the wrong word. Empty at the end of the line if a word is missing.
    pub span: Range<usize>,
}

impl fmt::Display for CommandError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.message)
    }
}

impl std::error::Error for CommandError {}

pub(super) type Parsed<T> = Result<T, CommandError>;

pub(super) struct Words<'a> {
    line: &'a str,
    /// The word read last. Reading goes on from its end.
    last: Range<usize>,
    /// The cluster's size, if it is known.
    size: Option<usize>,
    /// The verb's usage, for the message about a missing word.
    pub usage: String,
}

impl<'a> Words<'a> {
    pub fn new(line: &'a str, size: Option<usize>) -> Words<'a> {
        Words {
            line,
            last: 0..0,
            size,
            usage: String::new(),
        }
    }

    /// An error at the word read last.
    pub fn error(&self, message: impl Into<String>) -> CommandError {
        CommandError {
            message: message.into(),
            span: self.last.clone(),
        }
    }

    /// An error at everything read since `start`, which came from [`Words::position`].
    pub fn error_since(&self, start: usize, message: impl Into<String>) -> CommandError {
        CommandError {
            message: message.into(),
            span: start..self.last.end.max(start),
        }
    }

    pub fn missing(&self, what: &str) -> CommandError {
        CommandError {
            message: format!("{what} is missing{}", self.usage),
            span: self.line.len()..self.line.len(),
        }
    }

    /// Where the next word starts.
    pub fn position(&self) -> usize {
        self.line.len() - self.rest().len()
    }

    fn rest(&self) -> &'a str {
        self.line[self.last.end..].trim_start()
    }

    pub fn is_done(&self) -> bool {
        self.rest().is_empty()
    }

    fn take(&mut self, length: usize) -> &'a str {
        let start = self.position();
        self.last = start..start + length;
        &self.line[self.last.clone()]
    }

    /// Takes `symbol` if it comes next.
    pub fn skip(&mut self, symbol: &str) -> bool {
        let is_next = self.rest().starts_with(symbol);
        if is_next {
            self.take(symbol.len());
        }
        is_next
    }

    /// Up to the next space or `=`, in lower case.
    pub fn word(&mut self, what: &str) -> Parsed<String> {
        let rest = self.rest();
        match rest.find(|c: char| c.is_whitespace() || c == '=') {
            _ if rest.is_empty() => Err(self.missing(what)),
            Some(0) => Ok(self.take(1).to_owned()),
            end => Ok(self.take(end.unwrap_or(rest.len())).to_lowercase()),
        }
    }

    /// The next word, which must be one of `names`. Returns its index.
    pub fn one_of(&mut self, what: &str, names: &[&str]) -> Parsed<usize> {
        let word = self.word(&format!("the {what}"))?;
        (names.iter().position(|name| *name == word))
            .ok_or_else(|| self.error(spelling::unknown(what, &word, names.iter().copied())))
    }

    /// A number with its unit, which may stand apart if it is one of `units`.
    fn quantity(&mut self, what: &str, units: &[&str]) -> Parsed<String> {
        let mut text = self.word(what)?;
        let start = self.last.start;
        let next = self.rest().split_whitespace().next().unwrap_or("");
        if text.ends_with(|c: char| c.is_ascii_digit()) && units.contains(&&*next.to_lowercase()) {
            text += &self.word(what)?;
            self.last.start = start;
        }
        Ok(text)
    }

    /// A duration that may start with a sign.
    pub fn signed_time(&mut self, what: &str) -> Parsed<Time> {
        const UNITS: &[&str] = &[
            "us", "µs", "ms", "msec", "s", "sec", "secs", "second", "seconds", "m", "min", "mins",
            "minute", "minutes", "h", "hour", "hours",
        ];
        let text = self.quantity(what, UNITS)?;
        let time = match text.strip_prefix('-') {
            Some(size) => size.parse::<Time>().map(|time| -time),
            None => text.strip_prefix('+').unwrap_or(&text).parse(),
        };
        time.map_err(|message| self.error(message))
    }

    pub fn time(&mut self, what: &str) -> Parsed<Time> {
        match self.signed_time(what)? {
            time if time < Time::ZERO => Err(self.error(format!("{what} cannot be negative"))),
            time => Ok(time),
        }
    }

    pub fn percent(&mut self) -> Parsed<f64> {
        let text = self.quantity("the loss", &["%"])?;
        let number = text.strip_suffix('%').unwrap_or(&text).parse::<f64>().ok();
        match number.filter(|number| (0.0..=100.0).contains(number)) {
            Some(number) if text.ends_with('%') || number == 0.0 => Ok(number.abs()),
            Some(number) if number <= 1.0 => {
                let as_share = (number * 1e8).round() / 1e6;
                Err(self.error(format!(
                    "`{text}` could mean {as_share}% or {number}%; write the one you mean"
                )))
            }
            Some(number) => Err(self.error(format!("`{text}` has no unit; write `{number}%`"))),
            None => Err(self.error(format!("`{text}` is not a loss from 0% to 100%"))),
        }
    }

    pub fn ppm(&mut self) -> Parsed<f64> {
        const MOST: f64 = 500_000.0;
        let text = self.quantity("the drift", &["ppm"])?;
        let number = text.strip_suffix("ppm").and_then(|n| n.parse::<f64>().ok());
        number.filter(|ppm| ppm.abs() <= MOST).ok_or_else(|| {
            self.error(format!(
                "`{text}` is not a drift from -{MOST}ppm to {MOST}ppm; write one like 500ppm"
            ))
        })
    }

    pub fn count(&mut self, what: &str) -> Parsed<u32> {
        const MOST: u32 = 1_000_000;
        let text = self.word(what)?;
        (text.parse().ok().filter(|count| (1..=MOST).contains(count))).ok_or_else(|| {
            self.error(format!(
                "{what} is a whole number from 1 to {MOST}, not `{text}`"
            ))
        })
    }

    pub fn nodes(&mut self) -> Parsed<NodeSet> {
        let mut set = NodeSet::default();
        let mut ranges = Vec::new();
        loop {
            match self.node_word()?.as_str() {
                "*" | "all" => set.all = true,
                "leader" => set.leader = true,
                "down" => set.down = true,
                word => ranges.push(self.range_from(word)?),
            }
            if !self.skip(",") {
                break;
            }
        }
        set.insert(ranges);
        Ok(if set.all { NodeSet::all() } else { set })
    }

    fn node_word(&mut self) -> Parsed<String> {
        let rest = self.rest();
        let length = match rest.chars().next() {
            None => return Err(self.missing("a node")),
            Some(c) if !c.is_alphanumeric() => c.len_utf8(),
            Some(_) => (rest.find(|c: char| !c.is_alphanumeric())).unwrap_or(rest.len()),
        };
        Ok(self.take(length).to_lowercase())
    }

    fn range_from(&mut self, word: &str) -> Parsed<(u32, u32)> {
        let (start, first) = (self.last.start, self.id(word)?);
        // The dash must touch the id, or `skew 0 -300ms` would read as a range.
        let touching = &self.line[self.last.end..];
        if !touching.starts_with('-') || touching.starts_with("->") {
            return Ok((first, first));
        }
        self.skip("-");
        let word = self.node_word()?;
        match self.id(&word)? {
            last if last >= first => Ok((first, last)),
            last => Err(self.error_since(start, format!("write the range as {last}-{first}"))),
        }
    }

    fn id(&self, word: &str) -> Parsed<u32> {
        let id = word.strip_prefix('n').unwrap_or(word).parse::<u32>().ok();
        match (id.filter(|&id| id < NodeId::ENVIRONMENT.0), self.size) {
            (Some(id), Some(size)) if id as usize >= size => {
                Err(self.error(no_such_node(NodeId(id), size)))
            }
            (Some(id), _) => Ok(id),
            (None, _) => Err(
                self.error(match spelling::nearest(word, ["leader", "down"]) {
                    Some(name) => format!("`{word}` is not a node; did you mean `{name}`?"),
                    None => format!("`{word}` is not a node; write 3, 0,2, 0-4, leader, down or *"),
                }),
            ),
        }
    }

    pub fn links(&mut self) -> Parsed<LinkSet> {
        if self.is_done() {
            return Err(self.missing("a link or node"));
        }
        let near = self.nodes()?;
        let (from, to, both_ways) = if self.skip("<->") {
            (near, self.nodes()?, true)
        } else if self.skip("->") {
            (near, self.nodes()?, false)
        } else if self.skip("<-") {
            (self.nodes()?, near, false)
        } else {
            return Ok(LinkSet::touching(near));
        };
        Ok(LinkSet {
            from,
            to,
            both_ways,
        })
    }
}

pub(super) fn no_such_node(node: NodeId, size: usize) -> String {
    format!(
        "there is no node {node}; the ids go from 0 to {}",
        size.saturating_sub(1)
    )
}
