//! The console's flags, and what the environment says of the terminal.

use std::io::{IsTerminal, stdin, stdout};

use omegascope_engine::scenario::InputError;
use omegascope_widgets::{Colours, Look};

#[derive(clap::Args, Clone, Debug, Default)]
#[command(next_help_heading = "Console")]
pub struct ConsoleFlags {
    /// The most frames a second; keys are answered at once whatever it is [default: 10]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(1..=60))]
    pub fps: Option<u32>,
    /// Draw with ASCII only [default: in a locale that is not UTF-8]
    #[arg(long)]
    pub ascii: bool,
    /// The colours to use [default: by TERM, COLORFGBG and NO_COLOR]
    #[arg(long, value_name = "SET", alias = "colours")]
    colors: Option<Palette>,
    /// Leave the mouse to the terminal, for selecting text
    #[arg(long)]
    pub no_mouse: bool,
}

#[derive(Clone, Copy, Debug, clap::ValueEnum)]
enum Palette {
    #[value(name = "256")]
    Many,
    #[value(name = "16")]
    Basic,
    #[value(name = "16-light")]
    BasicOnLight,
    None,
}

impl ConsoleFlags {
    /// Refuses to go on without a terminal. Call it before any process starts. `instead` completes
    /// the message, as in "use --headless to run without one".
    pub fn require_terminal(&self, instead: &str) -> Result<(), InputError> {
        let cause = if !stdin().is_terminal() || !stdout().is_terminal() {
            "the console needs a terminal"
        } else if std::env::var_os("TERM").is_some_and(|term| term == "dumb") {
            "the console needs a terminal that can move its cursor, and TERM is `dumb`"
        } else {
            return Ok(());
        };
        Err(InputError::new(format!("{cause}; {instead}")))
    }

    /// `variable` reads the environment.
    pub fn look(&self, variable: impl Fn(&str) -> Option<String>) -> Look {
        let set = |name: &str| variable(name).filter(|value| !value.is_empty());
        let locale = ["LC_ALL", "LC_CTYPE", "LANG"].into_iter().find_map(set);
        let is_utf8 = locale.is_some_and(|l| l.to_lowercase().replace('-', "").contains("utf8"));
        let term = set("TERM").unwrap_or_default();
        let has_many = ["256", "direct", "kitty", "alacritty", "foot", "ghostty"];
        let is_light = set("COLORFGBG").is_some_and(|c| c.ends_with(";15") || c.ends_with(";7"));
        let colours = match self.colors {
            Some(Palette::Many) => Colours::Many,
            Some(Palette::Basic) => Colours::BasicOnDark,
            Some(Palette::BasicOnLight) => Colours::BasicOnLight,
            Some(Palette::None) => Colours::None,
            None if set("NO_COLOR").is_some() || term.starts_with("vt") => Colours::None,
            None if has_many.iter().any(|word| term.contains(word)) => Colours::Many,
            None if set("COLORTERM").is_some() => Colours::Many,
            None if is_light => Colours::BasicOnLight,
            None => Colours::BasicOnDark,
        };
        Look {
            colours,
            ascii: self.ascii || !is_utf8,
        }
    }
}
