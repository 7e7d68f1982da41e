//! `omegascope new`, `completions` and `man`.

use std::path::PathBuf;

use anyhow::{Context, Result};
use clap_complete::Shell;
use omegascope_engine::text::printable;

use super::{Outcome, output};

const STARTER: &str = include_str!("starter.toml");

#[derive(clap::Subcommand)]
pub enum Action {
    /// Write a commented scenario to start from
    #[command(
        visible_alias = "init",
        after_help = "Example:\n  omegascope new mine.toml && omegascope mine.toml"
    )]
    New {
        /// A new file [default: print it]
        file: Option<PathBuf>,
    },
    /// Print the completion script for a shell
    #[command(
        after_help = "Example:\n  omegascope completions bash > ~/.local/share/bash-completion/completions/omegascope"
    )]
    Completions { shell: Shell },
    /// Print the man page
    #[command(after_help = "Example:\n  omegascope man | man -l -")]
    Man {
        /// Write a page for each command into this folder instead
        #[arg(long, value_name = "DIR")]
        out: Option<PathBuf>,
    },
}

pub fn run(action: Action, mut command: clap::Command) -> Result<Outcome> {
    // The generators panic on a closed pipe, so they write to memory.
    let mut text = Vec::new();
    match action {
        Action::New { file: None } => text.extend(STARTER.bytes()),
        Action::New { file: Some(path) } => {
            output::check_new_file(&path)?;
            std::fs::write(&path, STARTER)
                .with_context(|| format!("cannot write {}", path.display()))?;
            output::tell(&printable(&format!(
                "wrote it; run it with: omegascope {}",
                path.display()
            )));
        }
        Action::Completions { shell } => {
            clap_complete::generate(shell, &mut command, "omegascope", &mut text)
        }
        Action::Man { out: None } => clap_mangen::Man::new(command).render(&mut text)?,
        Action::Man { out: Some(folder) } => (std::fs::create_dir_all(&folder))
            .and_then(|()| clap_mangen::generate_to(command, &folder))
            .with_context(|| format!("cannot write to {}", folder.display()))?,
    }
    if !text.is_empty() {
        output::print(String::from_utf8_lossy(&text).trim_end())?;
    }
    Ok(Outcome::Fine)
}
