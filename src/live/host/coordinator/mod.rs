//! The first host's loop: it keeps the time, runs the commands and publishes the records.

mod commands;
mod hosts;
mod start;

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::{Result, bail};
use omegascope_engine::event::{Event, Level, Record};
use omegascope_engine::observer::{Medium, Observer};
use omegascope_engine::scenario::Plan;
use omegascope_protocols::check::NodeState;
use omegascope_protocols::{Aspect, NodeId, Time};
use tokio::sync::{mpsc, watch};

use super::directive::NodeStatus;
use super::members::{LONGEST_LAG, Members};
use super::timeline::Timeline;
use super::{Attention, Board, Directive, HostOptions, News, Request, Supervisor};
use crate::live::clock::RunClock;
use crate::live::gauge::Overload;
use crate::live::node::has_environment;
use crate::live::orders::{Contact, WorldState};
use start::Prelude;

/// How long the other hosts get to send their last records.
const FAREWELL: Duration = Duration::from_millis(1500);

pub struct Coordinator {
    plan: Arc<Plan>,
    clock: RunClock,
    /// Sees commands as they run, ahead of the records, and of the views only those that say who leads.
    control: Observer,
    supervisor: Supervisor,
    members: Members,
    timeline: Timeline,
    board: watch::Sender<Board>,
    /// Until the run starts.
    prelude: Option<Prelude>,
    /// The name under which nodes that no host has claimed are shown as unreachable.
    vacancy: Option<String>,
    contacts: BTreeMap<NodeId, Contact>,
    next_command: usize,
    /// Of the plan's commands, those before this time are not to run.
    script_from: Time,
    /// The time of the last command or other change of the world.
    changed_at: Time,
    wants_details: bool,
    attention: BTreeMap<u64, Attention>,
    overload: Overload,
    is_told_to_stop: bool,
}

impl Coordinator {
    pub fn new(
        plan: Arc<Plan>,
        options: HostOptions,
        board: watch::Sender<Board>,
    ) -> Result<Coordinator> {
        let mut placement = options.placement;
        let members = Members::new(&plan, &placement.nodes);
        let own_nodes = placement.nodes.clone();
        (placement.nodes).extend(has_environment(&plan).then_some(NodeId::ENVIRONMENT));
        let mut coordinator = Coordinator {
            clock: RunClock::default(),
            control: Observer::new(plan.clone(), Medium::Live),
            supervisor: Supervisor::new(plan.clone(), placement)?,
            members,
            timeline: Timeline::default(),
            board,
            prelude: Some(Prelude::new(options.wait_for_hosts)),
            vacancy: None,
            contacts: BTreeMap::new(),
            next_command: 0,
            script_from: Time::ZERO,
            changed_at: Time::ZERO,
            wants_details: options.details,
            attention: BTreeMap::new(),
            overload: Overload::new(plan.cluster.period),
            is_told_to_stop: false,
            plan,
        };
        if let Some(name) = options.name {
            coordinator.record_host(name, own_nodes, true);
        }
        Ok(coordinator)
    }

    pub fn run(mut self, mut inbox: mpsc::Receiver<Request>) -> Result<()> {
        let outcome = self.run_until_over(&mut inbox);
        let end = self.now();
        self.members.broadcast(&Directive::Stop(end));
        let mut records = Vec::new();
        let finished = self.supervisor.finish(end, &mut records);
        (records.into_iter()).for_each(|record| self.timeline.add_from_host(record));
        let began = Instant::now();
        while self.members.heard_until() < Time::NEVER && began.elapsed() < FAREWELL {
            match inbox.try_recv() {
                Ok(Request::Uplink(link, uplink)) => drop(self.on_uplink(link, uplink)),
                Ok(Request::Gone(link)) => self.on_lost(link),
                Ok(_) => {}
                Err(_) => std::thread::park_timeout(self.supervisor.tick()),
            }
        }
        let mut records = self.timeline.finish(end);
        // A run that failed has no proper end.
        records.pop_if(|_| outcome.is_err());
        (self.board).send_modify(|board| board.history.push(records, end));
        outcome.and(finished)
    }

    fn run_until_over(&mut self, inbox: &mut mpsc::Receiver<Request>) -> Result<()> {
        self.run_script(Time::ZERO)?;
        self.show_vacancy();
        self.share_attention()?;
        self.share_world()?;
        loop {
            for _ in 0..inbox.len() {
                if let Ok(request) = inbox.try_recv() {
                    self.on_request(request)?;
                }
            }
            self.start_when_ready()?;
            let now = self.now();
            self.run_script(now)?;
            if self.is_told_to_stop || Some(now) == self.plan.end() {
                return Ok(());
            }
            self.gather(now)?;
            self.publish(now);
            std::thread::park_timeout(self.time_to_wait());
        }
    }

    /// It stands still at the end of a timed run.
    fn now(&mut self) -> Time {
        self.clock.now().min(self.plan.end().unwrap_or(Time::NEVER))
    }

    fn time_to_wait(&mut self) -> Duration {
        let command = self.plan.commands.get(self.next_command).map(|(at, _)| *at);
        let next = command.into_iter().chain(self.plan.end()).min();
        let until_next = next.unwrap_or(Time::NEVER) - self.clock.now();
        self.supervisor.tick().min(until_next.to_duration())
    }

    fn on_request(&mut self, request: Request) -> Result<()> {
        let now = self.now();
        self.run_script(now)?;
        match request {
            Request::Command { command, by, reply } => {
                let outcome = self.run_command(&command, &by, now)?;
                match (reply, outcome) {
                    (Some(reply), outcome) => drop(reply.send(outcome.map(|ran| (ran, now)))),
                    (None, Err(reason)) => self.warn(format!("`{command}` did nothing: {reason}")),
                    (None, Ok(_)) => {}
                }
            }
            Request::Attention(link, attention) => {
                self.attention.insert(link, attention);
                self.share_attention()?;
            }
            Request::Join(link, applicant, reply) => {
                drop(reply.send(self.on_join(link, applicant)?))
            }
            Request::Uplink(link, uplink) => {
                for (host, news) in self.on_uplink(link, uplink) {
                    self.on_news(news, Some(&host))?;
                }
            }
            Request::Gone(link) => {
                self.on_lost(link);
                if self.attention.remove(&link).is_some() {
                    self.share_attention()?;
                }
            }
            Request::StopScript => {
                // A wind-down is part of how the run ends, not of the script.
                self.script_from = self.plan.scenario.duration.unwrap_or(Time::NEVER);
            }
            Request::Stop { by } => {
                self.is_told_to_stop = true;
                if let Some(by) = by {
                    self.notify(Level::Info, format!("stopped by {by}"));
                }
            }
        }
        Ok(())
    }

    fn gather(&mut self, now: Time) -> Result<()> {
        let mut records = Vec::new();
        self.supervisor.collect(now, &mut records)?;
        (records.into_iter()).for_each(|record| self.timeline.add_from_host(record));
        for news in self.supervisor.take_news() {
            self.on_news(news, None)?;
        }
        self.supervisor.send_orders();
        self.record_hosts(now)?;
        if let Some(event) = self.overload.on_tick(now) {
            self.timeline.add_own(now, event);
        }
        Ok(())
    }

    fn publish(&mut self, now: Time) {
        let heard_until = self.members.heard_until().max(now - LONGEST_LAG);
        let records = self.timeline.release(now.min(heard_until));
        let leads = |protocol: u8| {
            let running = self.plan.protocols.get(usize::from(protocol));
            running.is_some_and(|running| running.info.shows.contains(&Aspect::Leader))
        };
        (records.iter())
            .filter(
                |record| matches!(record.event, Event::View { protocol, .. } if leads(protocol)),
            )
            .for_each(|record| self.control.apply(record));
        self.control.advance_to(self.timeline.released_until());
        let status = self.status();
        self.board.send_modify(|board| {
            board.history.push(records, self.timeline.released_until());
            board.status = status;
        });
    }

    /// `host` is `None` for this one.
    fn on_news(&mut self, news: News, host: Option<&str>) -> Result<()> {
        match news {
            News::Node(status) => self.on_node_status(status)?,
            News::Late(lateness) => {
                let now = self.now();
                let machine = host.unwrap_or("this machine");
                if let Some(event) = self.overload.on_late(lateness, machine, now) {
                    self.timeline.add_own(now, event);
                }
            }
            News::Fatal(cause) => match host {
                Some(host) => bail!("on {host}: {cause}"),
                None => bail!(cause),
            },
        }
        Ok(())
    }

    fn on_node_status(&mut self, status: NodeStatus) -> Result<()> {
        let NodeStatus {
            node, incarnation, ..
        } = status;
        let truth = self.control.world().nodes().get(node.index());
        if truth.is_some_and(|t| t.incarnation != incarnation || t.state == NodeState::Crashed) {
            return Ok(());
        }
        if let Some(prelude) = &mut self.prelude {
            prelude.on_status(&status);
        }
        if let Some(status) = status.exit {
            self.change_world(Event::Exited { node, status });
            return self.share_world();
        }
        let Some(mut doorway) = status.doorway else {
            return Ok(());
        };
        if let Some(member) = self.members.owner_of(node) {
            doorway.address.set_ip(member.address.ip());
        }
        let contact = Contact {
            node,
            incarnation,
            doorway,
        };
        match self.contacts.insert(node, contact.clone()) {
            Some(known) if known == contact => Ok(()),
            _ => self.direct(&Directive::Contact(contact)),
        }
    }

    /// Records something, other than a command, that changes the true state.
    fn change_world(&mut self, event: Event) {
        self.changed_at = self.now();
        let record = Record {
            at: self.changed_at,
            event,
        };
        self.control.apply(&record);
        self.timeline.add_own(record.at, record.event);
    }

    fn share_world(&mut self) -> Result<()> {
        self.direct(&Directive::World(WorldState::of(self.control.world())))
    }

    fn share_attention(&mut self) -> Result<()> {
        self.direct(&self.attention_directive())
    }

    fn attention_directive(&self) -> Directive {
        let consoles = || self.attention.values();
        Directive::Attention {
            details: self.wants_details || consoles().any(|console| console.details),
            inspected: (consoles().filter_map(|console| console.inspected)).collect(),
        }
    }

    fn direct(&mut self, directive: &Directive) -> Result<()> {
        self.members.broadcast(directive);
        self.supervisor.obey(directive)
    }

    fn warn(&mut self, text: String) {
        self.notify(Level::Warning, text);
    }

    fn notify(&mut self, level: Level, text: String) {
        let now = self.now();
        self.timeline.add_own(now, Event::Notice { level, text });
    }
}
