//! How large a live run can be on one host.

use nix::sys::resource::{Resource, getrlimit, setrlimit};
use omegascope_engine::scenario::{InputError, Plan};
use omegascope_protocols::NodeId;

const MOST_PROCESSES: usize = 1024;
/// Every node is told the state of every other, wherever that one runs.
const MOST_IN_CLUSTER: usize = 4096;
/// Each QUIC connection has two ends. A complete graph of 100 nodes just fits.
const MOST_CONNECTION_ENDS: usize = 10_000;
const DESCRIPTORS_PER_NODE: u64 = 2;
/// For the host's own files, sockets and threads.
const SPARE: u64 = 48;

/// Refuses to run the `local` nodes of `plan` on this host if that cannot work.
pub fn check(plan: &Plan, local: &[NodeId]) -> Result<(), InputError> {
    let topology = &plan.cluster.topology;
    let ends = local.iter().map(|&node| topology.neighbours(node).len());
    (check_size(plan.cluster.size(), local.len(), ends.sum()))
        .and_then(|()| check_descriptors(local.len() as u64))
        .and_then(|()| check_processes(local.len() as u64))
        .map_err(|message| plan.scenario.error_at("nodes", message))
}

fn check_size(size: usize, local: usize, connection_ends: usize) -> Result<(), String> {
    if local > MOST_PROCESSES {
        return Err(format!(
            "a live run has a process per node, and at most {MOST_PROCESSES} on one host, not {local}; \
             use `--nodes {MOST_PROCESSES}` or fewer, or `omegascope sim`"
        ));
    }
    if size > MOST_IN_CLUSTER {
        return Err(format!(
            "a live run has at most {MOST_IN_CLUSTER} nodes on all its hosts, not {size}; use `omegascope sim`"
        ));
    }
    if connection_ends > MOST_CONNECTION_ENDS {
        return Err(format!(
            "a live run has a QUIC connection per linked pair, and at most {} on one host, not {}; \
             use `--nodes 100` or fewer, a sparser shape such as `--topology regular:4`, or `omegascope sim`",
            MOST_CONNECTION_ENDS / 2,
            connection_ends.div_ceil(2),
        ));
    }
    Ok(())
}

/// Raises the soft limit if that is all it takes.
fn check_descriptors(nodes: u64) -> Result<(), String> {
    // Twice over, as `restart *` starts new processes while the old ones are still being read.
    let needed = 2 * DESCRIPTORS_PER_NODE * nodes + SPARE;
    match getrlimit(Resource::RLIMIT_NOFILE) {
        Ok((soft, hard))
            if soft < needed && setrlimit(Resource::RLIMIT_NOFILE, needed, hard).is_err() =>
        {
            let fitting = hard.saturating_sub(SPARE) / (2 * DESCRIPTORS_PER_NODE);
            Err(format!(
                "{nodes} live nodes need {needed} open files, and the limit is {hard}; \
                 raise it with `ulimit -n {needed}`, {}",
                alternatives(fitting)
            ))
        }
        _ => Ok(()),
    }
}

#[cfg(target_os = "linux")]
fn check_processes(nodes: u64) -> Result<(), String> {
    let needed = nodes + SPARE;
    match getrlimit(Resource::RLIMIT_NPROC) {
        Ok((limit, _)) if limit < needed => Err(format!(
            "{nodes} live nodes need room for {needed} processes, and the limit is {limit}; \
             raise it with `ulimit -u`, {}",
            alternatives(limit.saturating_sub(SPARE))
        )),
        _ => Ok(()),
    }
}

#[cfg(not(target_os = "linux"))]
fn check_processes(_nodes: u64) -> Result<(), String> {
    Ok(())
}

fn alternatives(fitting: u64) -> String {
    match fitting {
        0 | 1 => "or use `omegascope sim`".to_owned(),
        _ => format!("or use `--nodes {fitting}` or fewer, or `omegascope sim`"),
    }
}
