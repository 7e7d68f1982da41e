//! `omegascope list`.

use anyhow::Result;
use omegascope_engine::registry::Registry;
use omegascope_engine::scenario::Scenario;
use omegascope_protocols::Info;
use serde_json::{Value, json};

use super::{Outcome, output};
use crate::catalogue;

/// List the built-in scenarios and protocols
#[derive(clap::Args)]
#[command(after_help = "Example:\n  omegascope list --keys")]
pub struct Args {
    /// Also list each protocol's keys
    #[arg(long)]
    keys: bool,
    /// Print JSON
    #[arg(long)]
    json: bool,
}

pub fn run(args: Args, registry: &Registry) -> Result<Outcome> {
    let open = |(name, text)| Ok((name, Scenario::from_toml(text, name, None)?));
    let scenarios: Vec<(&str, Scenario)> = catalogue::built_in()
        .into_iter()
        .map(open)
        .collect::<Result<_>>()?;
    // It cannot be asked for by name: `--exec` brings it in.
    let protocols: Vec<Info> = registry
        .infos()
        .filter(|info| info.name != "exec")
        .collect();
    if args.json {
        output::print_json(&json!({
            "scenarios": scenarios.iter().map(scenario_json).collect::<Value>(),
            "protocols": protocols.iter().map(protocol_json).collect::<Value>(),
        }))?;
        return Ok(Outcome::Fine);
    }
    let row = |name: &str, text: &str| vec![format!("  {name}"), text.to_owned()];
    let scenario_rows: Vec<_> = scenarios
        .iter()
        .map(|(name, s)| row(name, &s.title))
        .collect();
    let mut protocol_rows = Vec::new();
    for info in &protocols {
        protocol_rows.push(row(info.name, info.summary));
        for key in info.keys.iter().filter(|_| args.keys) {
            let help = format!("{} [default: {}]", key.help, key.default);
            protocol_rows.push(row(&format!("  .{}", key.name), &help));
        }
    }
    output::print(&format!(
        "Scenarios (omegascope NAME)\n{}\n\nProtocols (--protocol NAME; `list --keys` shows their settings)\n{}",
        output::columns(&scenario_rows, 0),
        output::columns(&protocol_rows, 0)
    ))?;
    Ok(Outcome::Fine)
}

fn scenario_json((name, scenario): &(&str, Scenario)) -> Value {
    json!({
        "name": name,
        "title": scenario.title,
        "description": scenario.description,
        "protocols": scenario.protocols,
    })
}

fn protocol_json(info: &Info) -> Value {
    let keys = (info.keys.iter())
        .map(|key| json!({"name": key.name, "default": key.default, "help": key.help}));
    json!({"name": info.name, "summary": info.summary, "keys": keys.collect::<Value>()})
}
