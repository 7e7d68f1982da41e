//! Protocols by name, with their types erased so that drivers can run any mix of them.

mod machine;
mod typed;

use std::marker::PhantomData;
use std::sync::Arc;

use omegascope_protocols::check::Checker;
use omegascope_protocols::{
    Cluster, ConfigError, Info, Keys, NodeId, Protocol, Registrar, Traits, register_all, spelling,
};

pub use machine::{Input, Machine, Output, Waker};

use crate::sim::{Lane, LaneSetup};

/// The protocols that a program offers.
#[derive(Clone, Default)]
pub struct Registry {
    entries: Vec<Arc<dyn Entry>>,
}

/// A protocol that can be asked for by name. Every [`Protocol`] is one; implement this directly only
/// for nodes that need I/O of their own.
pub trait Entry: Send + Sync {
    fn info(&self) -> Info;
    fn configure(&self, keys: &Keys, cluster: &Cluster)
    -> Result<Arc<dyn Configured>, ConfigError>;
}

/// A protocol with its settings, for one cluster.
pub trait Configured: Send + Sync {
    fn traits(&self) -> Traits;

    fn checker(&self) -> Box<dyn Checker>;

    /// One incarnation of one node, or the environment, for a live run. Give it [`Input::Start`] first.
    fn machine(&self, node: NodeId, incarnation: u32, waker: Waker) -> Box<dyn Machine>;

    /// All the nodes, for the simulator. Fails for a protocol that needs real time.
    fn lane(&self, setup: LaneSetup) -> Result<Box<dyn Lane>, String>;

    /// A payload with its fields named, for reading.
    fn describe(&self, payload: &[u8]) -> Option<serde_json::Value>;
}

impl Registry {
    pub fn built_in() -> Registry {
        let mut registry = Registry::default();
        register_all(&mut registry);
        registry
    }

    /// Adds a protocol, in the place of any with the same name.
    #[must_use]
    pub fn with<P: Protocol>(self) -> Registry {
        self.with_entry(typed::Typed::<P>(PhantomData))
    }

    #[must_use]
    pub fn with_entry(mut self, entry: impl Entry + 'static) -> Registry {
        (self.entries).retain(|known| known.info().name != entry.info().name);
        self.entries.push(Arc::new(entry));
        self
    }

    pub fn infos(&self) -> impl Iterator<Item = Info> + '_ {
        self.entries.iter().map(|entry| entry.info())
    }

    pub fn find(&self, name: &str) -> Result<&dyn Entry, String> {
        (self.entries.iter().map(Arc::as_ref))
            .find(|entry| entry.info().name.eq_ignore_ascii_case(name))
            .ok_or_else(|| spelling::unknown("protocol", name, self.infos().map(|info| info.name)))
    }
}

impl Registrar for Registry {
    fn add<P: Protocol>(&mut self) {
        *self = std::mem::take(self).with::<P>();
    }
}
