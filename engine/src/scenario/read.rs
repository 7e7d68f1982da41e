//! Reading scenario files.

use std::ops::Range;
use std::path::Path;
use std::sync::Arc;

use omegascope_protocols::{NodeId, Time, spelling};
use toml::Spanned;
use toml::de::{DeTable, DeValue};

use super::{EdgeList, FORMAT, InputError, MOST_NODES, Scenario, Shape, Step};
use crate::text;

const LIMIT_MB: u64 = 16;

const SETTINGS: [&str; 16] = [
    "format",
    "title",
    "description",
    "nodes",
    "topology",
    "edges",
    "names",
    "period",
    "duration",
    "seed",
    "latency",
    "patience",
    "open_at",
    "protocols",
    "set",
    "step",
];

type Value<'a> = Spanned<DeValue<'a>>;
type Read<T> = Result<T, InputError>;

impl Scenario {
    pub fn load(path: &Path) -> Read<Scenario> {
        let text =
            text::read_file(path, LIMIT_MB).map_err(|e| InputError::at(path.display(), e))?;
        Scenario::from_toml(&text, &path.display().to_string(), path.parent())
    }

    /// `source` names the text in errors. An edge-list file is looked for in `folder`, and refused
    /// if there is none.
    pub fn from_toml(text: &str, source: &str, folder: Option<&Path>) -> Read<Scenario> {
        let reader = Reader {
            source,
            folder,
            line_ends: text.match_indices('\n').map(|(offset, _)| offset).collect(),
        };
        let document = DeTable::parse(text).map_err(|error| {
            let span = error.span().unwrap_or_default();
            let hint = match text.get(span.start..) {
                Some(rest) if rest.starts_with(['“', '”', '‘', '’']) => {
                    "; use plain quotes, as in \"5s\""
                }
                _ if error.message().contains("quot") || error.message().contains("number") => {
                    "; text and durations go in quotes, as in \"5s\""
                }
                _ => "",
            };
            reader.error(span, format!("not valid TOML: {}{hint}", error.message()))
        })?;
        reader.scenario(document.get_ref())
    }
}

/// Reads `2ms`, or a range such as `1ms..5ms`.
pub fn parse_latency(text: &str) -> Result<(Time, Time), String> {
    let (least, most) = text.split_once("..").unwrap_or((text, text));
    match (least.parse()?, most.parse()?) {
        (least, most) if least > most => Err(format!("write the range as {most}..{least}")),
        // Replies that take no time could go back and forth without the clock ever moving.
        (_, Time::ZERO) => Err("links must take some time; use 1us or more".to_owned()),
        range => Ok(range),
    }
}

struct Reader<'a> {
    source: &'a str,
    folder: Option<&'a Path>,
    line_ends: Vec<usize>,
}

impl Reader<'_> {
    fn place(&self, span: Range<usize>) -> String {
        let line = self.line_ends.partition_point(|&end| end < span.start) + 1;
        format!("{}:{line}", self.source)
    }

    fn error(&self, span: Range<usize>, message: impl Into<String>) -> InputError {
        InputError::at(self.place(span), message)
    }

    fn scenario(&self, table: &DeTable<'_>) -> Read<Scenario> {
        // The format comes first, as a newer one may have keys that this release lacks.
        if let Some(value) = table.get("format") {
            let format = self.number(value, "format")?;
            if format > FORMAT as u64 {
                let message = format!(
                    "this is scenario format {format}, and this omegascope reads up to {FORMAT}; upgrade it"
                );
                return Err(self.error(value.span(), message));
            }
        }
        let mut scenario = Scenario::default();
        (scenario.places).insert("protocols".to_owned(), self.source.to_owned());
        for (key, value) in table {
            let name: &str = key.get_ref();
            (scenario.places).insert(name.to_owned(), self.place(key.span()));
            match name {
                "format" | "edges" | "names" => {}
                "title" => scenario.title = self.text(value, name)?,
                "description" => scenario.description = self.text(value, name)?.trim().to_owned(),
                "nodes" => scenario.nodes = Some(self.number(value, name)? as usize),
                "topology" => scenario.topology = self.shape(value)?,
                "period" => scenario.period = self.time(value, name)?,
                "duration" => scenario.duration = Some(self.time(value, name)?),
                "seed" => scenario.seed = self.number(value, name)?,
                "latency" => scenario.latency = self.parsed(value, name, parse_latency)?,
                "patience" => scenario.patience = Some(self.time(value, name)?),
                "open_at" => scenario.open_at = Some(self.time(value, name)?),
                "protocols" => scenario.protocols = self.texts(value, name)?,
                "set" => self.keys(value, &mut scenario)?,
                "step" => {
                    for step in self.list(value, "`step` is a list; start each with [[step]]")? {
                        self.step(step, &mut scenario.steps)?;
                    }
                }
                _ => return Err(self.error(key.span(), spelling::unknown("key", name, SETTINGS))),
            }
        }
        match (
            table.get("edges"),
            table.get("topology"),
            table.get("names"),
        ) {
            (Some(edges), Some(_), _) => {
                Err(self.error(edges.span(), "give `edges` or `topology`, not both"))
            }
            (None, _, Some(names)) => Err(self.error(names.span(), "`names` goes with `edges`")),
            (Some(edges), None, names) => {
                scenario.topology = self.edges(edges, names, scenario.nodes)?;
                Ok(scenario)
            }
            (None, ..) => Ok(scenario),
        }
    }

    /// Any single value, as it would be typed after a flag.
    fn text(&self, value: &Value<'_>, name: &str) -> Read<String> {
        match value.get_ref() {
            DeValue::String(text) => Ok(text.to_string()),
            DeValue::Integer(number) => Ok(number.to_string()),
            DeValue::Float(number) => Ok(number.to_string()),
            DeValue::Boolean(flag) => Ok(flag.to_string()),
            other => {
                let message = format!(
                    "`{name}` takes a single value, not this {}",
                    other.type_str()
                );
                Err(self.error(value.span(), message))
            }
        }
    }

    /// One value, or a list of them.
    fn texts(&self, value: &Value<'_>, name: &str) -> Read<Vec<String>> {
        match value.get_ref() {
            DeValue::Array(items) => items.iter().map(|item| self.text(item, name)).collect(),
            _ => Ok(vec![self.text(value, name)?]),
        }
    }

    fn parsed<T>(
        &self,
        value: &Value<'_>,
        name: &str,
        parse: impl Fn(&str) -> Result<T, String>,
    ) -> Read<T> {
        parse(&self.text(value, name)?)
            .map_err(|why| self.error(value.span(), format!("{name}: {why}")))
    }

    fn time(&self, value: &Value<'_>, name: &str) -> Read<Time> {
        self.parsed(value, name, str::parse)
    }

    fn number(&self, value: &Value<'_>, name: &str) -> Read<u64> {
        self.parsed(value, name, |text| {
            (text.parse()).map_err(|_| format!("`{text}` is not a whole number from 0 up"))
        })
    }

    fn list<'v, 'a>(&self, value: &'v Value<'a>, advice: &str) -> Read<&'v [Value<'a>]> {
        let list = value.get_ref().as_array().map(|items| &items[..]);
        list.ok_or_else(|| self.error(value.span(), advice))
    }

    fn table<'v, 'a>(&self, value: &'v Value<'a>, advice: &str) -> Read<&'v DeTable<'a>> {
        (value.get_ref().as_table()).ok_or_else(|| self.error(value.span(), advice))
    }

    fn shape(&self, value: &Value<'_>) -> Read<Shape> {
        Shape::parse(&self.text(value, "topology")?, self.folder)
            .map_err(|error| self.error(value.span(), error.to_string()))
    }

    fn edges(
        &self,
        value: &Value<'_>,
        names: Option<&Value<'_>>,
        nodes: Option<usize>,
    ) -> Read<Shape> {
        const ADVICE: &str = "write edges as pairs of ids: [[0, 1], [1, 2]]";
        let mut list = EdgeList::default();
        for edge in self.list(value, ADVICE)? {
            let [a, b] = self.list(edge, ADVICE)? else {
                return Err(self.error(edge.span(), ADVICE));
            };
            let (a, b) = (self.number(a, "edges")?, self.number(b, "edges")?);
            let limit = nodes.unwrap_or(MOST_NODES).min(MOST_NODES) as u64;
            if a == b || a.max(b) >= limit {
                let message =
                    format!("an edge joins two different ids below {limit}, not {a} and {b}");
                return Err(self.error(edge.span(), message));
            }
            list.nodes = list.nodes.max(a.max(b) as usize + 1);
            list.edges.push((NodeId(a as u32), NodeId(b as u32)));
        }
        list.nodes = nodes.unwrap_or(list.nodes);
        list.names = names.map_or(Ok(Vec::new()), |names| self.texts(names, "names"))?;
        Ok(Shape::Edges(Arc::new(list)))
    }

    fn keys(&self, value: &Value<'_>, scenario: &mut Scenario) -> Read<()> {
        const ADVICE: &str = "put a protocol's keys under a heading such as [set.omega-add]";
        for (protocol, keys) in self.table(value, ADVICE)? {
            let protocol = protocol.get_ref().to_lowercase();
            for (key, value) in self.table(keys, ADVICE)? {
                let name = key.get_ref().to_lowercase();
                let text = self.text(value, &name)?;
                (scenario.places).insert(format!("{protocol}.{name}"), self.place(key.span()));
                (scenario.keys.entry(protocol.clone()).or_default().0).insert(name, text);
            }
        }
        Ok(())
    }

    fn step(&self, value: &Value<'_>, steps: &mut Vec<Step>) -> Read<()> {
        let table = self.table(
            value,
            "a step is a table with `at`, and `run`, `caption` or `tab`",
        )?;
        let (mut step, mut commands) = (Step::default(), Vec::new());
        for (key, value) in table {
            match &**key.get_ref() {
                "at" => step.at = self.time(value, "at")?,
                "caption" => step.caption = Some(self.text(value, "caption")?.trim().to_owned()),
                "tab" => step.tab = Some(self.parsed(value, "tab", parse_tab)?),
                "run" => {
                    let lines = value.get_ref().as_array().map(|lines| &lines[..]);
                    for line in lines.unwrap_or(std::slice::from_ref(value)) {
                        let parse = |text: &str| text.parse().map_err(|e| format!("{e}"));
                        commands.push((self.parsed(line, "run", parse)?, self.place(line.span())));
                    }
                }
                name if SETTINGS.contains(&name) => {
                    return Err(self.error(
                        key.span(),
                        format!("`{name}` belongs above the first [[step]]"),
                    ));
                }
                name => {
                    let message = spelling::unknown("key", name, ["at", "run", "caption", "tab"]);
                    return Err(self.error(key.span(), message));
                }
            }
        }
        if !table.contains_key("at") {
            return Err(self.error(
                value.span(),
                "this step has no time; add one like at = \"5s\"",
            ));
        }
        let at = step.at;
        if step.caption.is_some() || step.tab.is_some() {
            steps.push(step);
        }
        steps.extend(commands.into_iter().map(|(command, place)| Step {
            place: Some(place),
            ..Step::command(at, command)
        }));
        Ok(())
    }
}

fn parse_tab(text: &str) -> Result<&'static str, String> {
    (Step::TABS
        .into_iter()
        .find(|tab| tab.eq_ignore_ascii_case(text)))
    .ok_or_else(|| spelling::unknown("tab", text, Step::TABS))
}
