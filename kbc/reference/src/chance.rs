//! What a step leaves open: the branches of `choose`, crashes and losses.

use kbc_core::{Budget, Choices, Limit, Result, Stop};

/// How those things came out.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Outcome {
    pub choices: Vec<usize>,
    pub crashes: Vec<usize>,
    /// Senders, each with a place among its sends.
    pub lost: Vec<(usize, usize)>,
}

/// Settles each open question of one attempt at a step.
#[derive(Default)]
pub struct Chance {
    /// The outcome to follow as far as it is possible, when a run is replayed.
    given: Option<Outcome>,
    /// Otherwise, the picks that are being tried.
    pub picks: Choices,
    pub outcome: Outcome,
}

impl Chance {
    pub fn following(outcome: Outcome) -> Chance {
        Chance {
            given: Some(outcome),
            ..Chance::default()
        }
    }

    /// The results of `attempt`, for every way in which its picks can fall.
    pub fn every_way<T>(
        budget: &Budget,
        mut attempt: impl FnMut(&mut Chance) -> Result<T>,
    ) -> Result<Vec<T>> {
        let mut results = Vec::new();
        let mut chance = Chance::default();
        loop {
            results.push(attempt(&mut chance)?);
            check_room(budget, results.len())?;
            if !chance.picks.advance() {
                return Ok(results);
            }
            chance.outcome = Outcome::default();
        }
    }

    pub fn choose(&mut self, among: usize) -> usize {
        let choice = match &self.given {
            Some(given) => {
                let wanted = given.choices.get(self.outcome.choices.len());
                wanted.copied().filter(|&c| c < among).unwrap_or(0)
            }
            None => self.picks.pick(among),
        };
        self.outcome.choices.push(choice);
        choice
    }

    pub fn crashes(&mut self, agent: usize) -> bool {
        let crashes = self.happens(|given| given.crashes.contains(&agent));
        self.outcome.crashes.extend(crashes.then_some(agent));
        crashes
    }

    pub fn loses(&mut self, agent: usize, place: usize) -> bool {
        self.happens(|given| given.lost.contains(&(agent, place)))
    }

    fn happens(&mut self, in_outcome: impl FnOnce(&Outcome) -> bool) -> bool {
        match &self.given {
            Some(given) => in_outcome(given),
            None => self.picks.pick(2) == 1,
        }
    }
}

/// Gives up on a list of alternatives that has outgrown the budget.
pub fn check_room(budget: &Budget, listed: usize) -> Result<()> {
    match listed {
        0..256 => Ok(()),
        _ if listed as u64 > budget.states => Err(Stop::GaveUp(Limit::States(budget.states))),
        _ => budget.check_time(),
    }
}
