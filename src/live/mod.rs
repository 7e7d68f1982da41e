//! The live driver.

/// If this process was started by a host, as a node or another helper, plays that part to its end.
pub fn run_if_helper_process(_registry: &crate::Registry) -> Option<std::process::ExitCode> {
    None
}

#[derive(Clone, Debug, Default)]
pub struct LiveOptions {
    /// The `--exec` command.
    pub exec: Option<String>,
    /// Whether to emit every send, delivery, drop and timer expiry.
    pub details: bool,
}

/// Starts a host with a process per node. A cluster too large to run live is an `InputError`.
pub fn start(
    _plan: std::sync::Arc<omegascope_engine::scenario::Plan>,
    _options: LiveOptions,
) -> anyhow::Result<Box<dyn crate::driver::Driver>> {
    anyhow::bail!("not built yet")
}
