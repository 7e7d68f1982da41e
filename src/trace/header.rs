//! The first frame of a trace: what was run.

use omegascope_engine::observer::Medium;
use omegascope_engine::scenario::Scenario;
use omegascope_protocols::Time;
use serde::{Deserialize, Serialize};

use super::frame::{self, FORMAT, Frame, MOST_PART_BYTES, SIGNATURE};

/// It has no date or host name, so that one seed gives one file.
#[derive(Serialize, Deserialize)]
struct Stored {
    program: String,
    medium: Medium,
    scenario: String,
}

pub struct Header {
    pub medium: Medium,
    pub scenario: Scenario,
}

impl Header {
    /// Everything in a file before its first chunk.
    pub fn encode(scenario: &Scenario, medium: Medium) -> Result<Vec<u8>, String> {
        let stored = Stored {
            program: concat!("omegascope ", env!("CARGO_PKG_VERSION")).to_owned(),
            medium,
            scenario: scenario.to_toml(),
        };
        let part = rmp_serde::to_vec_named(&stored).map_err(|error| error.to_string())?;
        if part.len() > MOST_PART_BYTES {
            return Err(format!(
                "a trace holds a scenario of at most {} MB, edge list included",
                MOST_PART_BYTES >> 20
            ));
        }
        let frame = Frame::pack(Time::ZERO, 0, [&part, &[]]);
        Ok([&SIGNATURE[..], &FORMAT.to_le_bytes(), frame.bytes()].concat())
    }

    pub(super) fn decode(frame: &Frame) -> Result<Header, String> {
        let stored: Stored = frame::decode(&frame.unpack(0)?)?;
        // With no folder, the scenario cannot name a file to be opened.
        let scenario = Scenario::from_toml(&stored.scenario, "its scenario", None);
        let mut scenario = scenario.map_err(|error| error.to_string())?;
        scenario.places.clear();
        Ok(Header {
            medium: stored.medium,
            scenario,
        })
    }
}
