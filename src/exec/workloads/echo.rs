//! `echo`: the payload comes back equal.

use omegascope_protocols::{Rng, Time};
use rand::RngExt;
use serde_json::Value;

use super::{Flaw, Operation, Outcome, Request, Workload};
use crate::exec::progress::Failure;
use crate::exec::wire::excerpt;

#[derive(Default)]
pub struct Echo {
    echoed: usize,
}

impl Workload for Echo {
    fn request(&mut self, rng: &mut Rng) -> Request {
        // Any JSON is allowed, but typed programs declare a string, as that is what Maelstrom sends.
        let number: u32 = rng.random();
        Request::new("echo").with("echo", format!("say {number} back"))
    }

    fn on_outcome(&mut self, op: &Operation, outcome: Outcome<'_>, now: Time) -> Result<(), Flaw> {
        let Outcome::Ok(body) = outcome else {
            return Ok(());
        };
        let echoed: Value = (body.get("echo")).ok_or_else(|| Flaw::Lacks("`echo`".to_owned()))?;
        let sent = op.request.field("echo");
        if echoed != *sent {
            let echoed = excerpt(&echoed.to_string());
            return Err(Flaw::Wrong(Failure {
                reason: format!("{} was sent {sent} and echoed {echoed}", op.server()),
                proof: vec![op.line(&echoed, now)],
            }));
        }
        self.echoed += 1;
        Ok(())
    }

    fn finding(&self, _passed: bool) -> String {
        format!(
            "{} came back unchanged",
            super::counted(self.echoed, "payload")
        )
    }
}
