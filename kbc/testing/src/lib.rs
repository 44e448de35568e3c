//! Seeded random programs, as text, for the tests that compare the engines.
//!
//! A case is a program and a standard protocol that share a skeleton: where the program has a
//! test, the protocol has a guard. They are small enough for the reference engine.

mod floods;
mod formulas;
mod handlers;
mod laws;
mod networks;
mod setting;

use std::cell::RefCell;
use std::fmt;

use kbc_core::{Bound, Program};
use oorandom::Rand32;

use self::formulas::Place;
use self::handlers::Skeleton;
use self::setting::Setting;

/// Which contexts and operators a case may have.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Reach {
    /// Those that the history engine supports, on one named shape, with ids.
    History,
    /// All, on one named shape. Only agents with ids send views.
    Everything,
    /// As `History`, on any family, with or without ids.
    HistoryAnywhere,
    /// As `HistoryAnywhere`, for programs that send only `new_info` and treat all links alike.
    Floods,
    /// All, on any family.
    EverythingAnywhere,
    /// Those that the symbolic engine supports.
    Rounds,
}

impl Reach {
    /// Whether it keeps to the contexts and operators of the history engine.
    pub fn is_history(self) -> bool {
        !matches!(
            self,
            Reach::Everything | Reach::EverythingAnywhere | Reach::Rounds
        )
    }
}

/// What the tests of a case ask.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Asks {
    Anything,
    /// Instances of the laws of knowledge and belief, which must all come out true.
    Laws,
    /// Instances of `B(φ) -> K(φ)` under a counterfactual, which is no law.
    Certainty,
}

pub struct Case {
    pub seed: u64,
    pub reach: Reach,
    pub spec: String,
    pub protocol: String,
    pub bound: Bound,
}

impl Case {
    pub fn new(seed: u64, reach: Reach, asks: Asks) -> Case {
        let dice = Dice(RefCell::new(Rand32::new(seed)));
        let setting = Setting::new(&dice, reach, asks);
        let (spec, protocol) = Skeleton::new(&setting).texts();
        let properties = (0..1 + dice.below(4) / 3)
            .map(|k| format!("property p{k}: {};\n", Place::new(&setting).property()));
        let properties: String = properties.collect();
        let head = setting.declarations();
        Case {
            seed,
            reach,
            spec: format!("protocol Spec;\n{head}{spec}"),
            protocol: format!("protocol Standard;\n{head}{protocol}{properties}"),
            bound: setting.bound,
        }
    }

    /// The program and the protocol, or the first error in their text.
    pub fn load(&self) -> Result<(Program, Program), String> {
        kbc_front::load_pair(&self.spec, &self.protocol, &[]).map_err(|errors| {
            let texts = [&self.spec, &self.protocol];
            let places = errors[0].labels.iter();
            let places = places.map(|(span, _)| &texts[usize::from(span.source)][span.range()]);
            format!("{}: {:?}", errors[0], places.collect::<Vec<_>>())
        })
    }
}

impl fmt::Display for Case {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (seed, size) = (self.seed, self.bound.size);
        writeln!(f, "seed {seed}, --bound {size}\n")?;
        write!(f, "{}\n{}", self.spec, self.protocol)
    }
}

struct Dice(RefCell<Rand32>);

/// A weight, which may be 0, and a way to write something.
type Weighted<'a> = (u32, &'a dyn Fn() -> String);

impl Dice {
    fn below(&self, limit: usize) -> usize {
        self.0.borrow_mut().rand_range(0..limit as u32) as usize
    }

    fn percent(&self, chance: usize) -> bool {
        self.below(100) < chance
    }

    fn pick<T: Clone>(&self, items: &[T]) -> T {
        items[self.below(items.len())].clone()
    }

    fn weighted(&self, options: &[Weighted]) -> String {
        let tickets = options.iter();
        let tickets = tickets.flat_map(|(weight, write)| vec![write; *weight as usize]);
        self.pick(&tickets.collect::<Vec<_>>())()
    }

    /// One of the texts whose condition holds. A text may list alternatives, parted by ` ; `.
    fn among(&self, options: &[(bool, &str)]) -> String {
        let allowed = options.iter().filter(|(allowed, _)| *allowed);
        let (_, texts) = self.pick(&allowed.collect::<Vec<_>>());
        self.pick(&texts.split(" ; ").collect::<Vec<_>>()).into()
    }
}

/// The weight if the condition holds, and otherwise 0.
fn when(condition: bool, weight: u32) -> u32 {
    if condition { weight } else { 0 }
}
