//! A joined host's nodes and their records. It works the same with and without a connection.

use anyhow::{Result, anyhow, ensure};
use omegascope_engine::scenario::Plan;
use omegascope_protocols::Time;

use crate::live::clock::RunClock;
use crate::live::host::{Directive, History, News, Room, Supervisor, Uplink};
use crate::live::remote::clock_sync::{ClockSync, Reading};

/// How long after the end of a timed run the first host may still be out of reach.
const GRACE: Time = Time::from_secs(10);

pub struct Outpost {
    pub supervisor: Supervisor,
    sync: ClockSync,
    clock: RunClock,
    /// On the first host's monotonic clock.
    epoch: Option<Time>,
    end: Time,
    history: History,
    /// `None` without a connection, since the next one is told all that still matters.
    news: Option<Vec<News>>,
    is_finished: bool,
}

impl Outpost {
    pub fn new(plan: &Plan, supervisor: Supervisor, sync: ClockSync) -> Outpost {
        Outpost {
            supervisor,
            sync,
            clock: RunClock::default(),
            epoch: None,
            end: plan.end().unwrap_or(Time::NEVER),
            history: History::new(plan.cluster.period, Room::USUAL),
            news: Some(Vec::new()),
            is_finished: false,
        }
    }

    pub fn is_finished(&self) -> bool {
        self.is_finished
    }

    pub fn on_lost(&mut self) {
        self.news = None;
    }

    pub fn on_back(&mut self) {
        self.news = Some(Vec::new());
        self.supervisor.repeat_news();
    }

    pub fn obey(&mut self, directive: &Directive) -> Result<()> {
        match directive {
            _ if self.is_finished => {}
            Directive::Epoch(epoch) => {
                self.epoch = Some(*epoch);
                self.correct_clock()?;
            }
            Directive::Stop(end) => {
                let mut records = Vec::new();
                self.supervisor.finish(*end, &mut records)?;
                self.history.push(records, self.history.until().max(*end));
                self.is_finished = true;
            }
            _ => self.supervisor.obey(directive)?,
        }
        self.supervisor.send_orders();
        Ok(())
    }

    pub fn on_echo(&mut self, echo: &[u8]) -> Result<()> {
        (self.sync).on_echo(echo, Reading::now(), !self.clock.has_started());
        self.correct_clock()
    }

    fn correct_clock(&mut self) -> Result<()> {
        match self.epoch.map(|epoch| self.sync.to_local(epoch)) {
            Some(epoch) if self.clock.epoch() != Some(epoch) => {
                self.clock.set_epoch(epoch);
                self.supervisor.obey(&Directive::Epoch(epoch))
            }
            _ => Ok(()),
        }
    }

    pub fn tick(&mut self) -> Result<()> {
        if self.is_finished {
            return Ok(());
        }
        let now = self.clock.now();
        ensure!(
            now < self.end + GRACE,
            "the run has ended, and the first host is still out of reach"
        );
        let (now, mut records) = (now.min(self.end), Vec::new());
        self.supervisor.collect(now, &mut records)?;
        self.history.push(records, now);
        for news in self.supervisor.take_news() {
            match (&mut self.news, news) {
                (Some(unsent), news) => unsent.push(news),
                (None, News::Fatal(cause)) => return Err(anyhow!(cause)),
                (None, _) => {}
            }
        }
        Ok(())
    }

    /// What there is to send from `cursor` on. The very last says that nothing will ever follow.
    pub fn uplink(&mut self, cursor: u64) -> Result<Uplink> {
        let mut feed = (self.history.read(cursor, true)).map_err(|cause| anyhow!(cause))?;
        if self.is_finished && !feed.has_more {
            feed.until = Time::NEVER;
        }
        Ok(Uplink {
            feed,
            news: self.news.as_mut().map(std::mem::take).unwrap_or_default(),
            clock: self.sync.estimate(Reading::now()).unwrap_or_default(),
        })
    }
}
