//! The options for all commands.

use std::time::Duration;

use kbc_core::{Budget, EngineKind};

use super::shards;

#[derive(clap::Args)]
#[command(next_help_heading = "Options for all commands")]
pub struct Common {
    #[command(flatten)]
    pub options: kbc_driver::Options,
    /// The engine that synthesises, verifies and checks
    #[arg(long, global = true, value_enum, default_value_t = EngineChoice::Auto)]
    pub engine: EngineChoice,
    /// Give up after this many seconds
    #[arg(long, global = true, value_name = "SECONDS", value_parser = seconds, default_value = "120")]
    pub timeout: Duration,
    /// Give up above this much resident memory, such as 2G or 500M; a plain number is in MB
    #[arg(long, global = true, value_name = "SIZE", value_parser = size)]
    pub memory: Option<u64>,
    /// Give up on a model with more than N states
    #[arg(long, global = true, value_name = "N", default_value_t = Budget::default().states)]
    pub max_states: u64,
    /// Give up on a run in which an agent takes more than N steps [default: 200 in a model]
    #[arg(long, global = true, value_name = "N")]
    pub rounds: Option<u32>,
    /// Give up after N candidate implementations
    #[arg(long, global = true, value_name = "N", default_value_t = Budget::default().effort)]
    pub effort: u64,
    /// Use N threads [default: one for each core]
    #[arg(long, global = true, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=1024))]
    pub threads: Option<u16>,
    #[command(flatten)]
    pub shards: shards::Args,
}

#[derive(Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
pub enum EngineChoice {
    /// The one that kbc expects to be quickest, and then the others
    #[value(alias = "fast")]
    Auto,
    /// One that lists the states
    Explicit,
    /// The one on decision diagrams, for synchronous programs with much that is hidden
    Symbolic,
    /// For `check`: the one that follows the definitions literally, for small bounds
    Reference,
}

impl Common {
    /// Its time runs from now.
    pub fn budget(&self) -> Budget {
        let defaults = Budget::default();
        Budget {
            timeout: self.timeout,
            states: self.max_states,
            rounds: (self.rounds.unwrap_or(defaults.rounds)).min(Budget::MOST_ROUNDS),
            effort: self.effort,
            engine: match self.engine {
                EngineChoice::Auto => None,
                EngineChoice::Explicit => Some(EngineKind::Explicit),
                EngineChoice::Symbolic => Some(EngineKind::Symbolic),
                EngineChoice::Reference => Some(EngineKind::Reference),
            },
            ..defaults
        }
    }
}

pub fn seconds(text: &str) -> Result<Duration, String> {
    let seconds = text.parse().map_err(|_| "expected a number of seconds")?;
    Duration::try_from_secs_f64(seconds).map_err(|error| error.to_string())
}

/// A number of bytes, from the likes of `2G`, `1.5GiB` and `500`, which is in MB.
fn size(text: &str) -> Result<u64, String> {
    let (number, unit) = text.split_at(text.find(char::is_alphabetic).unwrap_or(text.len()));
    let unit = match unit.to_ascii_lowercase().as_str() {
        "k" | "kb" => Some(1e3),
        "" | "m" | "mb" => Some(1e6),
        "g" | "gb" => Some(1e9),
        "t" | "tb" => Some(1e12),
        "kib" => Some(1024.0),
        "mib" => Some(1024f64.powi(2)),
        "gib" => Some(1024f64.powi(3)),
        "tib" => Some(1024f64.powi(4)),
        _ => None,
    };
    match unit.zip(number.trim().parse::<f64>().ok()) {
        Some((unit, number)) if unit * number >= 1.0 => Ok((unit * number) as u64),
        _ => Err("expected a size above zero, such as 2G or 500M; a plain number is in MB".into()),
    }
}
