#[derive(clap::Subcommand)]
pub enum Action {}

pub fn run(action: Action, _registry: &crate::Registry) -> anyhow::Result<super::Outcome> {
    match action {}
}
