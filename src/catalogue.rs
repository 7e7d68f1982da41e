//! The scenarios that are built into the binary.

use std::path::Path;

use include_dir::{Dir, include_dir};
use omegascope_engine::scenario::{InputError, Scenario};
use omegascope_protocols::spelling;

static CONFIGS: Dir<'_> = include_dir!("$CARGO_MANIFEST_DIR/configs");

/// What runs when neither a scenario nor a protocol is named.
pub const DEFAULT: &str = "default";

/// Each scenario's name and text: the default and the tour, then the others by name.
pub fn built_in() -> Vec<(&'static str, &'static str)> {
    let mut all: Vec<_> = (CONFIGS.files())
        .filter_map(|file| {
            Some((
                file.path().to_str()?.strip_suffix(".toml")?,
                file.contents_utf8()?,
            ))
        })
        .collect();
    all.sort_by_key(|&(name, _)| (name != DEFAULT, name != "tour", name));
    all
}

/// Opens a built-in scenario by name, or else a file.
pub fn open(name_or_path: &Path) -> Result<Scenario, InputError> {
    let wanted = name_or_path.to_string_lossy();
    let all = built_in();
    if let Some((name, text)) = all
        .iter()
        .find(|(name, _)| name.eq_ignore_ascii_case(&wanted))
    {
        return Scenario::from_toml(text, name, None);
    }
    if name_or_path.exists() || wanted.contains(['/', '.']) {
        return Scenario::load(name_or_path);
    }
    let advice = match spelling::nearest(&wanted, all.iter().map(|(name, _)| *name)) {
        Some(name) => format!("did you mean `{name}`?"),
        None => "`omegascope list` names the built-in ones".to_owned(),
    };
    Err(InputError::new(format!(
        "no scenario or file is called `{wanted}`; {advice}"
    )))
}
