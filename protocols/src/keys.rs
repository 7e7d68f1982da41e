//! A protocol's settings, as given by `--set PROTOCOL.KEY=VALUE` or a scenario file.

use std::collections::BTreeMap;
use std::fmt;
use std::ops::RangeInclusive;
use std::str::FromStr;

use crate::{Time, spelling};

/// A setting that a protocol accepts.
#[derive(Clone, Copy, Debug)]
pub struct Key {
    pub name: &'static str,
    /// The default as users should read it, such as `false` or `3 periods`.
    pub default: &'static str,
    pub help: &'static str,
}

/// Why a protocol cannot run with these settings or on this cluster.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct ConfigError {
    /// The setting at fault, so that the message can point at its line.
    pub key: Option<String>,
    pub message: String,
}

impl ConfigError {
    pub fn new(message: impl Into<String>) -> ConfigError {
        ConfigError {
            key: None,
            message: message.into(),
        }
    }

    pub fn at_key(key: &str, message: impl Into<String>) -> ConfigError {
        ConfigError {
            key: Some(key.to_owned()),
            message: message.into(),
        }
    }
}

impl fmt::Display for ConfigError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.key {
            Some(key) => write!(f, "{key}: {}", self.message),
            None => f.write_str(&self.message),
        }
    }
}

impl std::error::Error for ConfigError {}

/// The values given for one protocol. Each getter returns `None` for a key that was left out.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Keys(pub BTreeMap<String, String>);

impl Keys {
    pub fn text(&self, key: &str) -> Option<&str> {
        self.0.get(key).map(|value| value.trim())
    }

    /// Reads a value with `parse`, and ties its error to the key.
    pub fn parsed<T>(
        &self,
        key: &str,
        parse: impl FnOnce(&str) -> Result<T, String>,
    ) -> Result<Option<T>, ConfigError> {
        (self.text(key).map(parse).transpose()).map_err(|message| ConfigError::at_key(key, message))
    }

    pub fn flag(&self, key: &str) -> Result<Option<bool>, ConfigError> {
        self.parsed(key, |text| match text.to_lowercase().as_str() {
            "true" | "yes" | "on" | "1" => Ok(true),
            "false" | "no" | "off" | "0" => Ok(false),
            _ => Err(format!("`{text}` is neither true nor false")),
        })
    }

    /// A duration above zero.
    pub fn time(&self, key: &str) -> Result<Option<Time>, ConfigError> {
        self.parsed(key, |text| match text.parse()? {
            Time::ZERO => Err("must be longer than 0s".to_owned()),
            time => Ok(time),
        })
    }

    pub fn number<T: FromStr + PartialOrd + fmt::Display>(
        &self,
        key: &str,
        range: RangeInclusive<T>,
    ) -> Result<Option<T>, ConfigError> {
        self.parsed(key, |text| {
            let number = text.parse().ok().filter(|number| range.contains(number));
            let (least, most) = (range.start(), range.end());
            number.ok_or_else(|| format!("`{text}` is not a number from {least} to {most}"))
        })
    }

    pub fn choice<T: Clone>(
        &self,
        key: &str,
        choices: &[(&str, T)],
    ) -> Result<Option<T>, ConfigError> {
        self.parsed(key, |text| {
            (choices.iter())
                .find(|(name, _)| name.eq_ignore_ascii_case(text))
                .map(|(_, value)| value.clone())
                .ok_or_else(|| spelling::unknown("value", text, choices.iter().map(|c| c.0)))
        })
    }
}

impl<const N: usize> From<[(&str, &str); N]> for Keys {
    fn from(pairs: [(&str, &str); N]) -> Keys {
        Keys(pairs.map(|(k, v)| (k.to_owned(), v.to_owned())).into())
    }
}
