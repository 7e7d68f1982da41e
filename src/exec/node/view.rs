//! The `view` message, by which a program shows what it believes and names what it promises.

use std::collections::{BTreeMap, BTreeSet};

use omegascope_engine::registry::Output;
use omegascope_protocols::{NodeId, Time, View, spelling};
use serde_json::Value;

use super::VIEW_TIMER;
use crate::exec::budget::Budget;
use crate::exec::settings::Settings;
use crate::exec::wire::Address;

/// In a node's last view, why its program could not go on.
pub const FAILURE_FIELD: &str = "program_failure";
/// Names the timer whose expiry changed the view. It is no part of the view.
pub const TIMER_FIELD: &str = "timer";
pub const CLAIMS_FIELD: &str = "claims";
/// How far apart the clocks may be under the claim `clock`.
pub const BOUND_FIELD: &str = "bound_ms";
pub const CLAIMS: [&str; 3] = ["leader", "suspects", "clock"];

/// Each view is stored whole, in the trace and in the console's history.
const LONGEST_VIEW_KB: usize = 4;
const MOST_VIEWS_A_SECOND: usize = 50;
/// Leaves room for times since 1970.
const LONGEST_MS: f64 = 1e14;

/// Reads the body of a `view` that arrived when the node's clock read `clock`.
pub fn parse(json: &str, clock: Time, settings: &Settings) -> Result<View, String> {
    if json.len() > LONGEST_VIEW_KB << 10 {
        return Err(format!("it is larger than {LONGEST_VIEW_KB} kB"));
    }
    let mut fields: BTreeMap<String, Value> =
        serde_json::from_str(json).map_err(|error| error.to_string())?;
    for own in ["type", "msg_id", TIMER_FIELD, FAILURE_FIELD] {
        fields.remove(own);
    }
    let mut take = |name: &str| fields.remove(name).filter(|value| !value.is_null());
    let node = |value: &Value| node_named(value, settings);
    let leader = take("leader").as_ref().map(node).transpose()?;
    let suspects = take("suspects").map(|suspects| match suspects {
        Value::Array(names) => names.iter().map(node).collect::<Result<BTreeSet<_>, _>>(),
        _ => Err("`suspects` must be a list of nodes".to_owned()),
    });
    let mut take_time = |name| take(name).map(|value| millis(name, &value)).transpose();
    let (offset, reading) = (take_time("clock_offset_ms")?, take_time("clock_ms")?);
    if let Some(claims) = fields.get_mut(CLAIMS_FIELD) {
        *claims = checked_claims(claims.take())?;
    }
    if let Some(bound) = fields.get(BOUND_FIELD) {
        millis(BOUND_FIELD, bound)?;
    }
    Ok(View {
        leader,
        suspects: suspects.transpose()?.map(Vec::from_iter),
        clock_offset: offset.or(reading.map(|reading| reading - clock)),
        fields,
    })
}

/// Takes a name such as `"n2"`, or the id alone.
fn node_named(value: &Value, settings: &Settings) -> Result<NodeId, String> {
    let name = (value.as_str()).map_or_else(|| format!("n{value}"), str::to_owned);
    match Address::named(&name, settings) {
        Some(Address::Node(node)) => Ok(node),
        _ => Err(format!("{value} is not a node")),
    }
}

fn millis(name: &str, value: &Value) -> Result<Time, String> {
    let number = value.as_f64().filter(|number| number.abs() < LONGEST_MS);
    (number.map(Time::from_millis_f64))
        .ok_or_else(|| format!("`{name}` must be a number of milliseconds"))
}

/// One claim or a list of them, as a list.
fn checked_claims(claims: Value) -> Result<Value, String> {
    let claims = match claims {
        Value::Array(claims) => claims,
        Value::Null => Vec::new(),
        claim => vec![claim],
    };
    for claim in &claims {
        let name = (claim.as_str()).map_or_else(|| claim.to_string(), str::to_owned);
        if !CLAIMS.contains(&name.as_str()) {
            return Err(spelling::unknown("claim", &name, CLAIMS));
        }
    }
    Ok(Value::Array(claims))
}

/// Passes on the views that differ. Of too many in a row, it passes on the latest a moment later.
pub struct Publisher {
    shown: Option<View>,
    delayed: Option<View>,
    budget: Budget,
}

impl Default for Publisher {
    fn default() -> Publisher {
        Publisher {
            shown: None,
            delayed: None,
            budget: Budget::per_second(MOST_VIEWS_A_SECOND),
        }
    }
}

impl Publisher {
    pub fn publish(&mut self, view: View, now: Time, outputs: &mut Vec<Output>) {
        match &mut self.delayed {
            Some(delayed) => *delayed = view,
            None if self.shown.as_ref() == Some(&view) => {}
            None => match self.budget.spend(1, now) {
                Time::ZERO => self.show(view, outputs),
                after => {
                    self.delayed = Some(view);
                    outputs.push(Output::SetTimer {
                        after,
                        token: VIEW_TIMER,
                        label: "DelayedView".to_owned(),
                    });
                }
            },
        }
    }

    pub fn would_show_at_once(&self, view: &View) -> bool {
        self.delayed.is_none() && self.shown.as_ref() != Some(view)
    }

    pub fn catch_up(&mut self, outputs: &mut Vec<Output>) {
        if let Some(view) = self.delayed.take() {
            self.show(view, outputs);
        }
    }

    /// Having a view, if only an empty one, tells the checker that the program runs.
    pub fn show_presence(&mut self, outputs: &mut Vec<Output>) {
        if self.shown.is_none() {
            self.show(View::default(), outputs);
        }
    }

    fn show(&mut self, view: View, outputs: &mut Vec<Output>) {
        if self.shown.as_ref() != Some(&view) {
            self.shown = Some(view.clone());
            outputs.push(Output::View(Box::new(view)));
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::exec::tests::settings;

    fn parsed(json: &str) -> Result<View, String> {
        parse(json, Time::from_secs(1), &settings(3))
    }

    #[test]
    fn known_fields_are_understood_and_others_are_kept() {
        let json = r#"{"type": "view", "leader": "n2", "suspects": [2, "n0", 2], "clock_ms": 1250,
                       "claims": "leader", "term": 4}"#;
        let expected = View {
            leader: Some(NodeId(2)),
            clock_offset: Some(Time::from_millis(250)),
            ..View::of_suspects([NodeId(0), NodeId(2)])
        };
        let expected = expected.with("claims", ["leader"]).with("term", 4);
        assert_eq!(parsed(json), Ok(expected));
        assert_eq!(parsed(r#"{"leader": null}"#), Ok(View::default()));
    }

    #[test]
    fn each_flaw_is_named() {
        let large = format!(r#"{{"log": "{}"}}"#, "x".repeat(5000));
        for (json, flaw) in [
            (r#"{"leader": "n3"}"#, "\"n3\" is not a node"),
            (r#"{"suspects": "n1"}"#, "must be a list"),
            (r#"{"clock_ms": 1e300}"#, "milliseconds"),
            (r#"{"claims": ["leeder"]}"#, "did you mean `leader`"),
            (&large, "larger than 4 kB"),
        ] {
            assert!(parsed(json).unwrap_err().contains(flaw), "{flaw}");
        }
    }

    #[test]
    fn a_storm_of_views_is_thinned_and_ends_with_the_latest() {
        let (mut publisher, mut outputs) = (Publisher::default(), Vec::new());
        let numbered = |number: u32| View::default().with("number", number);
        (0..10_000).for_each(|n| publisher.publish(numbered(n), Time::ZERO, &mut outputs));
        publisher.catch_up(&mut outputs);
        assert!(outputs.len() < 110);
        assert_eq!(outputs.pop(), Some(Output::View(Box::new(numbered(9999)))));
    }
}
