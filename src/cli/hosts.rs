//! `omegascope certs`, `serve`, `attach` and `ctl`.

use std::path::PathBuf;

use anyhow::{Context, Result};
use omegascope_engine::command::{Command, NodeSet};
use omegascope_engine::event::Level;
use omegascope_engine::registry::Registry;
use omegascope_engine::scenario::InputError;
use omegascope_engine::text::printable;
use omegascope_protocols::{Time, spelling};
use serde_json::value::RawValue;

use super::flags::{Ending, RecordFlags, ReportFlags, ScenarioFlags};
use super::{Outcome, headless, output};
use crate::console::{self, ConsoleFlags};
use crate::live::remote::{self, Address, AttachOptions, Credentials, Errand, Reply, Role, Site};
use crate::session::{Recording, Session};
use crate::signals::StopSignal;

#[derive(clap::Subcommand)]
pub enum Action {
    Certs(CertsArgs),
    Serve(Box<ServeArgs>),
    Attach(AttachArgs),
    Ctl(CtlArgs),
}

/// Make a cluster's authority, and its host, operator and viewer credentials
#[derive(clap::Args)]
#[command(after_help = "Example:\n  omegascope certs lab")]
pub struct CertsArgs {
    /// The folder to write them to; no file is overwritten
    #[arg(value_name = "DIR")]
    folder: PathBuf,
}

/// Run a host with no console, for consoles to attach to and other hosts to join
#[derive(clap::Args)]
#[command(after_help = "Examples:
  omegascope serve --listen 0.0.0.0:7400 --certs lab --local 0-2
  omegascope serve --listen 0.0.0.0:7400 --certs lab --local 3-6 --join lab1:7400")]
pub struct ServeArgs {
    /// The address and UDP port to listen on
    #[arg(long, value_name = "ADDR")]
    listen: Address,
    /// The folder made by `omegascope certs`
    #[arg(long, value_name = "DIR")]
    certs: PathBuf,
    /// The nodes to run here, such as 0-2,5 [default: all that no other host runs]
    #[arg(long, value_name = "NODES", value_parser = parse_nodes)]
    local: Option<NodeSet>,
    /// Join the cluster of this host, and run its scenario
    #[arg(long, value_name = "ADDR")]
    join: Option<Address>,
    /// How long the first host waits for the others before it starts without them
    #[arg(long, value_name = "TIME", default_value = "10s")]
    wait: Time,
    /// Give node N the UDP port PORT+N, for a firewall's sake [default: any free port]
    #[arg(long, value_name = "PORT", value_parser = clap::value_parser!(u16).range(1..))]
    node_ports: Option<u16>,
    /// A flag of `run` that is always in force here
    #[arg(long, hide = true)]
    headless: bool,
    #[command(flatten)]
    what: ScenarioFlags,
    #[command(flatten)]
    report: ReportFlags,
    #[command(flatten)]
    record: RecordFlags,
}

#[derive(clap::Args)]
struct CallFlags {
    /// Any host of the cluster: NAME:PORT, IPV4:PORT or [IPV6]:PORT
    #[arg(value_name = "ADDR")]
    address: Address,
    /// The folder made by `omegascope certs`, or a copy of one role's files
    #[arg(long, value_name = "DIR")]
    certs: PathBuf,
    /// Call as a viewer, who cannot run commands
    #[arg(long)]
    read_only: bool,
    /// The name to show beside your commands [default: your user name]
    #[arg(long)]
    name: Option<String>,
}

/// Open a console on a running cluster
#[derive(clap::Args)]
#[command(after_help = "Example:\n  omegascope attach lab1:7400 --certs lab --read-only")]
pub struct AttachArgs {
    #[command(flatten)]
    call: CallFlags,
    /// Follow without the console, and print the report at the end
    #[arg(long)]
    headless: bool,
    #[command(flatten)]
    report: ReportFlags,
    #[command(flatten)]
    record: RecordFlags,
    #[command(flatten)]
    console: ConsoleFlags,
}

/// Send one command to a running cluster
#[derive(clap::Args)]
#[command(after_help = "Examples:
  omegascope ctl lab1:7400 --certs lab 'crash leader'
  omegascope ctl lab1:7400 --certs lab report")]
pub struct CtlArgs {
    #[command(flatten)]
    call: CallFlags,
    /// A fault command, `report` for the report so far as JSON, or `stop` to end the run
    #[arg(value_name = "COMMAND", required = true)]
    words: Vec<String>,
    #[command(flatten)]
    report: ReportFlags,
}

pub fn run(action: Action, registry: &Registry) -> Result<Outcome> {
    match action {
        Action::Certs(args) => certs(&args),
        Action::Serve(args) => match &args.join {
            Some(first_host) => join(first_host, &args, registry),
            None => serve(&args, registry),
        },
        Action::Attach(args) => attach(&args, registry),
        Action::Ctl(args) => ctl(&args),
    }
}

fn certs(args: &CertsArgs) -> Result<Outcome> {
    for path in remote::make_certificates(&args.folder)? {
        output::print(&printable(&path.to_string_lossy()))?;
    }
    output::tell(
        "Everyone needs ca.pem, and the .pem and .key of their role: host, operator or viewer.",
    );
    Ok(Outcome::Fine)
}

fn serve(args: &ServeArgs, registry: &Registry) -> Result<Outcome> {
    let plan = args.what.plan(registry, Ending::Open)?;
    let recording = args.record.recording(false)?;
    let stop = StopSignal::catch()?;
    let details = recording != Recording::Off;
    let (mut server, driver) = remote::serve(plan, &args.site(), details, args.wait.to_duration())?;
    let session = Session::live(driver, &recording)?;
    output::tell(&format!("listening on {}", server.address()));
    let mut told = None;
    headless::follow_with(session, &stop, &args.report, Level::Info, |session| {
        let requests = server.take_report_requests();
        session.update()?;
        (requests.into_iter()).for_each(|request| request.answer(session.observer()));
        let waiting = (session.status().connection).filter(|text| text.starts_with("waiting"));
        if let Some(text) = waiting.filter(|text| told.as_ref() != Some(text)) {
            output::tell(told.insert(text));
        }
        Ok(())
    })
}

/// It also follows the run as a console would, so that it ends with the same report and status.
fn join(first_host: &Address, args: &ServeArgs, registry: &Registry) -> Result<Outcome> {
    let recording = args.record.recording(false)?;
    let mut told = None;
    let on_failure = |error: &anyhow::Error| {
        let text = format!("{error:#}");
        if told.as_ref() != Some(&text) {
            output::tell(&format!("{}; still trying", printable(told.insert(text))));
        }
    };
    let mut joined = remote::join(first_host, &args.site(), registry, on_failure)?;
    let stop = StopSignal::catch()?;
    let nodes: NodeSet = joined.nodes.iter().copied().collect();
    output::tell(&format!("listening on {}", joined.address));
    output::tell(&format!("joined {} with nodes {nodes}", joined.first_host));
    let own = args
        .what
        .scenario(Ending::Open)
        .map(|scenario| scenario.to_toml());
    if args.names_a_run() && own != Ok(joined.plan.scenario.to_toml()) {
        output::tell("note: the first host's scenario runs, not the one on this command line");
    }
    let options = AttachOptions {
        credentials: Credentials::load(&args.certs, Role::Host)?,
        name: "host".to_owned(),
        read_only: true,
        details: recording != Recording::Off,
    };
    let driver = remote::attach(&joined.first_host.into(), options, registry)?;
    let session = Session::live(driver, &recording)?;
    headless::follow_with(session, &stop, &args.report, Level::Info, |session| {
        session.update()?;
        if session.is_over() {
            Ok(())
        } else {
            joined.check()
        }
    })
}

fn attach(args: &AttachArgs, registry: &Registry) -> Result<Outcome> {
    // A class that watches should not fill the disk with one trace each.
    let recording = (args.record).recording(!args.headless && !args.call.read_only)?;
    let options = AttachOptions {
        credentials: args.call.credentials()?,
        name: args.call.name(),
        read_only: args.call.read_only,
        details: !args.headless || recording != Recording::Off,
    };
    // A wrong address or certificate is worth hearing of with or without a terminal.
    let driver = remote::attach(&args.call.address, options, registry)?;
    if !args.headless {
        (args.console).require_terminal("use --headless, or `omegascope ctl`, without one")?;
    }
    let stop = StopSignal::catch()?;
    let session = Session::live(driver, &recording)?;
    if args.headless {
        return headless::follow_with(session, &stop, &args.report, Level::Info, Session::update);
    }
    let finished = console::run(session, &args.console, &stop, None)?;
    headless::conclude(&finished, &args.report)
}

fn ctl(args: &CtlArgs) -> Result<Outcome> {
    let (call, errand) = (&args.call, args.errand()?);
    if call.read_only && !matches!(errand, Errand::Report { .. }) {
        return Err(InputError::at("--read-only", "a viewer can only ask for `report`").into());
    }
    match remote::control(&call.address, &call.credentials()?, &call.name(), errand)? {
        Reply::Done(text) => output::print(&printable(&text)).map(|()| Outcome::Fine),
        Reply::Report { json, is_violated } => {
            let json = RawValue::from_string(json).context("the host's report is not JSON")?;
            output::print_json(&json).map(|()| Outcome::violated_if(is_violated))
        }
    }
}

impl ServeArgs {
    fn site(&self) -> Site {
        Site {
            listen: self.listen.clone(),
            certs: self.certs.clone(),
            local: self.local.clone(),
            first_node_port: self.node_ports,
            exec: self.what.exec.clone(),
        }
    }

    fn names_a_run(&self) -> bool {
        let only_exec = ScenarioFlags {
            exec: self.what.exec.clone(),
            ..ScenarioFlags::default()
        };
        self.what.scenario(Ending::Open) != only_exec.scenario(Ending::Open)
    }
}

impl CallFlags {
    fn credentials(&self) -> Result<Credentials, InputError> {
        Credentials::for_console(&self.certs, self.read_only)
    }

    fn name(&self) -> String {
        let from_environment = || {
            std::env::var("USER")
                .or_else(|_| std::env::var("LOGNAME"))
                .ok()
        };
        self.name
            .clone()
            .or_else(from_environment)
            .unwrap_or_default()
    }
}

impl CtlArgs {
    fn errand(&self) -> Result<Errand, InputError> {
        let line = self.words.join(" ");
        let brief = self.report.brief;
        match line.trim().to_lowercase().as_str() {
            "report" => Ok(Errand::Report { brief }),
            "stop" => Ok(Errand::Stop),
            word => line.parse().map(Errand::Command).map_err(|error| {
                let message = match spelling::nearest(word, ["report", "stop"]) {
                    Some(meant) => format!("unknown command; did you mean `{meant}`?"),
                    None => error.message,
                };
                InputError::at(format!("'{line}'"), message)
            }),
        }
    }
}

/// Nodes by id, written as in a command.
fn parse_nodes(text: &str) -> Result<NodeSet, String> {
    let command: Command = (format!("restart {text}").parse::<Command>()).map_err(|e| e.message)?;
    match &command {
        Command::Node(_, nodes) if !command.mentions_leader() && !command.mentions_down() => {
            Ok(nodes.clone())
        }
        _ => Err("name nodes by their ids, such as 0-2,5".to_owned()),
    }
}
