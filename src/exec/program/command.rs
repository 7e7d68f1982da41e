//! What can be told of a command without running it.

use std::path::Path;
use std::process::{Command, Stdio};

use nix::unistd::{AccessFlags, access};
use omegascope_engine::scenario::InputError;

pub(super) const SHELL: &str = "/bin/sh";

/// Refuses a command that plainly names no program. Anything with shell syntax in its first word is
/// left for the shell to find out.
pub fn check_command(command: &str) -> Result<(), InputError> {
    let refuse = |message: String| Err(InputError::at("--exec", message));
    let Some(name) = command.split_whitespace().next() else {
        return refuse("the command is empty; write one like 'python3 node.py'".to_owned());
    };
    let is_plain = |c: char| c.is_alphanumeric() || "/._-+".contains(c);
    let path = Path::new(name);
    let cause = match name.contains('/') {
        _ if !name.chars().all(is_plain) => return Ok(()),
        false if shell_knows(name) => return Ok(()),
        false if path.is_file() => format!("command not found; for the file here, write ./{name}"),
        false => "command not found".to_owned(),
        true if !path.exists() => "file not found".to_owned(),
        true if path.is_dir() => "it is a folder".to_owned(),
        true if access(path, AccessFlags::X_OK).is_ok() => return Ok(()),
        true => "it is not executable; use `chmod +x`, or name its interpreter first".to_owned(),
    };
    refuse(format!("no node can start `{name}`: {cause}"))
}

fn shell_knows(name: &str) -> bool {
    let asked = Command::new(SHELL)
        .args(["-c", "command -v -- \"$1\"", SHELL, name])
        .stdin(Stdio::null())
        .output();
    asked.is_ok_and(|answer| answer.status.success())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn shell_syntax_passes_and_plain_mistakes_do_not() {
        for command in [
            "cat",
            "cd x && ./node",
            "A=1 node",
            "'my node'",
            "/bin/sh x",
        ] {
            assert_eq!(check_command(command), Ok(()), "{command}");
        }
        for (command, cause) in [
            (" ", "empty"),
            ("no-such-program x", "command not found"),
            ("./no-such-file", "file not found"),
            ("Cargo.toml", "./Cargo.toml"),
            ("./Cargo.toml", "not executable"),
            ("./src", "folder"),
        ] {
            assert!(check_command(command).unwrap_err().message.contains(cause));
        }
    }
}
