//! One request of one client, and how it is worded in a proof.

use omegascope_protocols::{NodeId, Time};
use serde_json::{Value, json};

use crate::exec::progress::Failure;
use crate::exec::wire::{Address, Body, Packet, excerpt};

#[derive(Clone, Debug)]
pub struct Request {
    pub kind: &'static str,
    fields: Vec<(&'static str, Value)>,
}

impl Request {
    pub fn new(kind: &'static str) -> Request {
        let fields = Vec::new();
        Request { kind, fields }
    }

    #[must_use]
    pub fn with(mut self, name: &'static str, value: impl Into<Value>) -> Request {
        self.fields.push((name, value.into()));
        self
    }

    pub fn field(&self, name: &str) -> &Value {
        let found = self.fields.iter().find(|(known, _)| *known == name);
        found.map_or(&Value::Null, |(_, value)| value)
    }

    /// A number that the workload itself put in.
    pub fn number(&self, name: &str) -> i64 {
        self.field(name).as_i64().unwrap_or_default()
    }
}

#[derive(Clone, Debug)]
pub struct Operation {
    /// The request's `msg_id`, unique in the run.
    pub id: u64,
    pub client: u32,
    pub node: NodeId,
    pub start: Time,
    pub request: Request,
}

#[derive(Clone, Copy)]
pub enum Outcome<'a> {
    Ok(&'a Body<'a>),
    /// It did not happen and never will. Holds the error code.
    Refused(i64),
    /// It may have happened, or may yet.
    Unknown,
}

/// What is wrong with an outcome.
pub enum Flaw {
    /// The reply lacks this, such as `a list in "messages"`.
    Lacks(String),
    Wrong(Failure),
}

impl Flaw {
    pub fn into_failure(self, operation: &Operation, reply: &str, now: Time) -> Failure {
        match self {
            Flaw::Lacks(what) => operation.malformed(&format!("no {what}"), reply, now),
            Flaw::Wrong(failure) => failure,
        }
    }
}

/// A time of the run, to the millisecond.
pub fn instant(time: Time) -> String {
    format!("{:.3}s", time.secs_f64())
}

impl Operation {
    pub fn server(&self) -> Address {
        Address::Node(self.node)
    }

    pub fn packet(&self) -> Packet {
        let mut body = json!({"type": self.request.kind, "msg_id": self.id});
        for (name, value) in &self.request.fields {
            body[name] = value.clone();
        }
        Packet::new(Address::Client(self.client), self.server(), body)
    }

    /// `3.120s-3.124s c3->n2 read key=1: 7`.
    pub fn line(&self, result: &str, end: Time) -> String {
        let fields: String = (self.request.fields.iter())
            .map(|(name, value)| format!(" {name}={value}"))
            .collect();
        let (start, end, kind) = (instant(self.start), instant(end), self.request.kind);
        let (client, server) = (Address::Client(self.client), self.server());
        format!("{start}-{end} {client}->{server} {kind}{fields}: {result}")
    }

    pub fn malformed(&self, flaw: &str, reply: &str, now: Time) -> Failure {
        let (server, kind) = (self.server(), self.request.kind);
        Failure {
            reason: format!("{server}'s reply to `{kind}` has {flaw}"),
            proof: vec![self.line(&excerpt(reply), now)],
        }
    }
}
