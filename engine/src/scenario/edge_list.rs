//! Topologies from edge-list files, as people and their tools save them.

use std::collections::HashMap;
use std::path::Path;

use omegascope_protocols::NodeId;

use super::{InputError, MOST_LINKS};
use crate::text;

const LIMIT_MB: u64 = 128;

/// They would pass for comments.
const SPREADSHEET_ERRORS: [&str; 6] = ["#DIV/0!", "#N/A", "#NAME?", "#NUM!", "#REF!", "#VALUE!"];

/// What the two ends of an edge are called in header rows, lower case and letters only.
const HEADER_PAIRS: &[(&str, &str)] = &[
    ("source", "target"),
    ("source", "destination"),
    ("src", "dst"),
    ("src", "dest"),
    ("from", "to"),
    ("fromnodeid", "tonodeid"),
    ("start", "end"),
];

#[derive(Clone, Debug, Default, PartialEq)]
pub struct EdgeList {
    pub nodes: usize,
    pub edges: Vec<(NodeId, NodeId)>,
    /// What the file calls each node, by id. Empty if it uses the ids themselves.
    pub names: Vec<String>,
    /// What the user should know about how the file was read.
    pub notes: Vec<String>,
}

struct Row<'a> {
    line: usize,
    ends: [&'a str; 2],
    more_columns: usize,
}

type LineError = (usize, String);

impl EdgeList {
    pub fn load(path: &Path) -> Result<EdgeList, InputError> {
        let text =
            text::read_file(path, LIMIT_MB).map_err(|e| InputError::at(path.display(), e))?;
        EdgeList::parse(&text, &path.display().to_string())
    }

    /// `source` names the text in errors.
    pub fn parse(text: &str, source: &str) -> Result<EdgeList, InputError> {
        parse_rows(text)
            .map_err(|(line, message)| InputError::at(format!("{source}:{line}"), message))
    }
}

fn parse_rows(text: &str) -> Result<EdgeList, LineError> {
    let mut rows = Vec::new();
    for (line, content) in (1..).zip(text.lines()) {
        rows.extend(parse_row(line, content)?);
        if rows.len() > MOST_LINKS / 2 {
            return Err((
                line,
                format!("more edges than the limit of {}", MOST_LINKS / 2),
            ));
        }
    }
    let header = has_header(&rows).then(|| rows.remove(0));
    let named_columns = header.as_ref().map_or(0, |header| header.more_columns);
    if rows.is_empty() {
        return Err((
            1,
            "there is no edge in it; write one per line, as in `0 1`".to_owned(),
        ));
    }
    if let Some(row) = rows.iter().find(|row| row.more_columns > named_columns) {
        let message = "more than two columns; write one edge per line, or name the other columns in \
                       a header such as `source,target,weight` to have them ignored";
        return Err((row.line, message.to_owned()));
    }
    let mut list = number_nodes(&rows)?;
    if let Some(Row {
        line, ends: [a, b], ..
    }) = header.filter(|row| !is_usual_header(row.ends))
    {
        (list.notes).push(format!(
            "line {line} of the edge list (`{a}`, `{b}`) is taken as a header"
        ));
    }
    Ok(list)
}

fn parse_row(line: usize, content: &str) -> Result<Option<Row<'_>>, LineError> {
    if let Some(error) = SPREADSHEET_ERRORS
        .iter()
        .find(|error| content.starts_with(**error))
    {
        return Err((
            line,
            format!("`{error}` is a spreadsheet's error, not a node"),
        ));
    }
    let content = without_remark(content).trim();
    let is_comment = ["%", "//", "sep="]
        .iter()
        .any(|mark| content.starts_with(mark));
    let mut cells: Vec<&str> = match content.contains([',', ';', '\t']) {
        true => content.split([',', ';', '\t']).collect(),
        false => content.split_whitespace().collect(),
    };
    for cell in &mut cells {
        *cell = cell.trim().trim_matches(['"', '\'']).trim();
    }
    if !content.contains([',', ';']) {
        cells.retain(|cell| !cell.is_empty());
    }
    while cells.pop_if(|cell| cell.is_empty()).is_some() {}
    match cells[..] {
        _ if is_comment => Ok(None),
        [] => Ok(None),
        [a, b, ..] if !a.is_empty() && !b.is_empty() => Ok(Some(Row {
            line,
            ends: [a, b],
            more_columns: cells.len() - 2,
        })),
        _ => Err((
            line,
            "an edge needs two nodes, as in `0 1`; start a comment with #".to_owned(),
        )),
    }
}

/// Up to a comment, or the dictionary of attributes that NetworkX writes. `rack#2` is a name.
fn without_remark(content: &str) -> &str {
    let stands_apart =
        |at: usize| !content[..at].ends_with(|c: char| !c.is_whitespace() && !",;".contains(c));
    let remark = content
        .match_indices(['#', '{'])
        .find(|&(at, _)| stands_apart(at));
    &content[..remark.map_or(content.len(), |(at, _)| at)]
}

/// Spreadsheets write 3 as `3.0`, NumPy as `3.0e+00`, and Maelstrom as `n3`.
fn as_number(name: &str) -> Option<u64> {
    let digits = name.strip_prefix('n').unwrap_or(name);
    let is_whole = |number: &f64| number.fract() == 0.0 && (0.0..1e15).contains(number);
    let written_as_real = || {
        name.parse()
            .ok()
            .filter(is_whole)
            .map(|number: f64| number as u64)
    };
    digits.parse().ok().or_else(written_as_real)
}

fn is_usual_header(ends: [&str; 2]) -> bool {
    let [a, b] = ends.map(|end| end.to_lowercase().replace(|c: char| !c.is_alphabetic(), ""));
    HEADER_PAIRS.contains(&(&a, &b))
}

fn has_header(rows: &[Row<'_>]) -> bool {
    let Some((first, others)) = rows.split_first() else {
        return false;
    };
    let numbers = |row: &Row<'_>| row.ends.iter().filter_map(|end| as_number(end)).count();
    let comes_again = others
        .iter()
        .flat_map(|row| row.ends)
        .any(|end| first.ends.contains(&end));
    // An edge that touches no other would leave the graph in pieces, so such a first row is a header.
    numbers(first) == 0 && !comes_again && (is_usual_header(first.ends) || !others.is_empty())
}

/// Numbers keep their order; names get ids in order of appearance.
fn number_nodes(rows: &[Row<'_>]) -> Result<EdgeList, LineError> {
    let ends = || {
        rows.iter()
            .flat_map(|row| row.ends.map(|end| (row.line, end)))
    };
    let first_name = ends().find(|(_, end)| as_number(end).is_none());
    let (ids, names): (Vec<usize>, Vec<String>) = match first_name {
        None => by_number(ends().filter_map(|(_, end)| as_number(end)).collect()),
        Some((line, name)) if ends().any(|(_, end)| end.parse::<u64>().is_ok()) => {
            let message = format!(
                "`{name}` is not a whole number like the other nodes; use numbers or names, not both"
            );
            return Err((line, message));
        }
        Some(_) => by_name(ends().map(|(_, end)| end)),
    };
    let pairs = ids
        .chunks(2)
        .map(|pair| (NodeId::from_index(pair[0]), NodeId::from_index(pair[1])));
    let edges: Vec<(NodeId, NodeId)> = pairs.collect();
    if let Some(index) = edges.iter().position(|(a, b)| a == b) {
        let Row { line, ends, .. } = rows[index];
        return Err((line, format!("`{}` is linked to itself", ends[0])));
    }
    Ok(EdgeList {
        nodes: ids.iter().max().map_or(0, |highest| highest + 1),
        notes: Vec::from_iter(mapping_note(&names)),
        edges,
        names,
    })
}

fn by_number(numbers: Vec<u64>) -> (Vec<usize>, Vec<String>) {
    let mut distinct = numbers.clone();
    distinct.sort_unstable();
    distinct.dedup();
    if distinct.iter().copied().eq(0..distinct.len() as u64) {
        return (
            numbers.iter().map(|&number| number as usize).collect(),
            Vec::new(),
        );
    }
    let ids = numbers
        .iter()
        .map(|number| distinct.partition_point(|n| n < number));
    (ids.collect(), distinct.iter().map(u64::to_string).collect())
}

fn by_name<'a>(ends: impl Iterator<Item = &'a str>) -> (Vec<usize>, Vec<String>) {
    let (mut known, mut names) = (HashMap::new(), Vec::new());
    let ids = ends.map(|name| {
        *known.entry(name).or_insert_with(|| {
            names.push(name.to_owned());
            names.len() - 1
        })
    });
    (ids.collect(), names)
}

fn mapping_note(names: &[String]) -> Option<String> {
    const MOST_SHOWN: usize = 12;
    let shown = names.iter().take(MOST_SHOWN).enumerate();
    let shown: Vec<String> = shown
        .map(|(id, name)| format!("`{name}` is {id}"))
        .collect();
    let rest = if names.len() > MOST_SHOWN {
        ", and so on (the report has all)"
    } else {
        ""
    };
    (!names.is_empty()).then(|| {
        format!(
            "node ids start at 0, so the edge list's {}{rest}",
            shown.join(", ")
        )
    })
}
