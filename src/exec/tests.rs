use std::sync::Arc;

use omegascope_protocols::{Cluster, Keys, Time, Topology};

use super::settings::Settings;

pub fn settings<const N: usize>(
    size: usize,
    duration: Option<Time>,
    keys: [(&str, &str); N],
) -> Settings {
    let cluster = Cluster {
        topology: Arc::new(Topology::complete(size)),
        period: Time::from_millis(100),
        seed: 1,
        duration,
    };
    Settings::read(&Keys::from(keys), &cluster).unwrap()
}
