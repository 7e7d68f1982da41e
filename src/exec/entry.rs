//! The `exec` protocol as the registry sees it.

use std::sync::Arc;

use omegascope_engine::registry::{Configured, Entry, Machine, Waker};
use omegascope_engine::sim::{Lane, LaneSetup};
use omegascope_protocols::check::Checker;
use omegascope_protocols::{
    Aspect, Channel, Cluster, ConfigError, Environment, Info, Keys, NodeId, Time, Traits,
};

use super::check::ExecChecker;
use super::environment::Surroundings;
use super::node::ProgramNode;
use super::settings::{KEYS, Settings};
use super::wire::Packet;

const LEAST_PATIENCE: Time = Time::from_secs(10);

pub struct Exec {
    pub command: Option<Arc<str>>,
}

struct ConfiguredExec {
    command: Option<Arc<str>>,
    settings: Arc<Settings>,
}

impl Entry for Exec {
    fn info(&self) -> Info {
        Info {
            name: super::NAME,
            summary: "the program named by --exec",
            channel: Channel::Lossy,
            shows: &[Aspect::Leader, Aspect::Suspects, Aspect::Clock],
            keys: KEYS,
        }
    }

    fn configure(
        &self,
        keys: &Keys,
        cluster: &Cluster,
    ) -> Result<Arc<dyn Configured>, ConfigError> {
        Ok(Arc::new(ConfiguredExec {
            command: self.command.clone(),
            settings: Arc::new(Settings::read(keys, cluster)?),
        }))
    }
}

impl Configured for ConfiguredExec {
    fn traits(&self) -> Traits {
        let wind_down = self.settings.wind_down();
        Traits {
            // No shorter than the wind-down, so that the final reads have the last word.
            patience: wind_down.unwrap_or_default().max(LEAST_PATIENCE),
            environment: Environment::AlwaysReachable,
            wind_down,
            ..Traits::usual(&self.settings.cluster)
        }
    }

    fn checker(&self) -> Box<dyn Checker> {
        Box::new(ExecChecker::new(self.settings.clone()))
    }

    fn machine(&self, node: NodeId, incarnation: u32, waker: Waker) -> Box<dyn Machine> {
        let (settings, command) = (self.settings.clone(), self.command.clone());
        match node {
            NodeId::ENVIRONMENT => Box::new(Surroundings::new(settings)),
            _ => Box::new(ProgramNode::new(
                node,
                incarnation,
                settings,
                command,
                waker,
            )),
        }
    }

    fn lane(&self, _setup: LaneSetup) -> Result<Box<dyn Lane>, String> {
        Err(
            "outside programs need real time: they read the system's clock and sleep on it, so \
             they cannot be simulated; use `omegascope run --exec`, with --headless for a report"
                .to_owned(),
        )
    }

    fn describe(&self, payload: &[u8]) -> Option<serde_json::Value> {
        Some(Packet::decode(payload)?.to_json())
    }
}
