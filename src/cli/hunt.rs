#[derive(clap::Args)]
pub struct Args {}

pub fn run(_args: Args, _registry: &crate::Registry) -> anyhow::Result<super::Outcome> {
    anyhow::bail!("not built yet")
}
