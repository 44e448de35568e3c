//! The cost of a run, and its spread over many.

use kbc_codegen::Interpreter;
use kbc_core::Diagnostic;
use kbc_runtime::wire::Encoder;
use kbc_runtime::{Envelope, Name};
use rustc_hash::FxHashMap;

use super::{Result, Unmeasured};

#[derive(Clone, Copy, Default)]
pub struct Cost {
    messages: u64,
    bytes: u64,
    /// The longest causal chain of messages, or under `sync` the rounds up to the last message.
    time: u64,
}

impl Cost {
    pub fn message(bytes: usize, time: u64) -> Cost {
        Cost {
            messages: 1,
            bytes: bytes as u64,
            time,
        }
    }

    /// The cost of both parts of a run together.
    pub fn with(self, other: Cost) -> Cost {
        Cost {
            messages: self.messages + other.messages,
            bytes: self.bytes + other.bytes,
            time: self.time.max(other.time),
        }
    }
}

/// The sending ends of the links of one run.
pub struct Encoders<'p, 'a> {
    protocol: &'p Interpreter<'a>,
    links: FxHashMap<(usize, Name), Encoder<Interpreter<'a>>>,
}

impl<'p, 'a> Encoders<'p, 'a> {
    pub fn new(protocol: &'p Interpreter<'a>) -> Self {
        let links = FxHashMap::default();
        Encoders { protocol, links }
    }

    /// The length of the link's next message.
    pub fn bytes(
        &mut self,
        agent: usize,
        to: Name,
        envelope: &Envelope<Interpreter<'a>>,
    ) -> Result<usize> {
        let link = self.links.entry((agent, to)).or_default();
        match link.encode(self.protocol, envelope) {
            Ok(bytes) => Ok(bytes.len()),
            Err(error) => Err(Unmeasured::Stop(Diagnostic::new(error.to_string()).into())),
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Spread {
    pub least: u64,
    pub mean: f64,
    pub most: u64,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Summary {
    /// Of messages, bytes and time steps.
    pub spreads: [Spread; 3],
    /// Whether some run ends with an agent that has neither decided nor crashed.
    pub undecided: bool,
}

impl Summary {
    pub const MEASURES: [&str; 3] = ["messages", "bytes", "time"];

    pub fn run(cost: Cost, undecided: bool) -> Summary {
        let spreads = [cost.messages, cost.bytes, cost.time].map(|value| Spread {
            least: value,
            mean: value as f64,
            most: value,
        });
        Summary { spreads, undecided }
    }

    /// The `typical` ones are equally likely. The `extreme` ones stay out of the mean.
    pub fn of(typical: &[Summary], extreme: &[Summary]) -> Option<Summary> {
        let weighed = (typical.iter().map(|&summary| (summary, 1.0)))
            .chain(extreme.iter().map(|&summary| (summary, 0.0)));
        Summary::weighed(weighed)
    }

    /// `None` if nothing has any weight.
    pub fn weighed(parts: impl IntoIterator<Item = (Summary, f64)>) -> Option<Summary> {
        let nothing = Spread {
            least: u64::MAX,
            mean: 0.0,
            most: 0,
        };
        let (mut spreads, mut undecided, mut total) = ([nothing; 3], false, 0.0);
        for (part, weight) in parts {
            for (all, one) in spreads.iter_mut().zip(part.spreads) {
                all.least = all.least.min(one.least);
                all.mean += one.mean * weight;
                all.most = all.most.max(one.most);
            }
            undecided |= part.undecided;
            total += weight;
        }
        spreads.iter_mut().for_each(|spread| spread.mean /= total);
        (total > 0.0).then_some(Summary { spreads, undecided })
    }
}
