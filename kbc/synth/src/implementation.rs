//! What synthesis gives, and what it has checked of that.

use kbc_core::{Bound, Budget, Claim, EngineKind, Planner, Problem, Program, Result, Share};

use crate::Approximation;
use crate::draft::Draft;
use crate::effort::is_crowded;

#[derive(Clone)]
pub struct Implementation {
    pub protocol: Program,
    pub tier: Tier,
    pub bound: Bound,
    /// Set if it was checked only up to this round.
    pub rounds: Option<u32>,
    /// Set in the approximate tier.
    pub approximation: Option<Approximation>,
    /// The guards were checked on a sample of the inputs and weights.
    pub is_sampled: bool,
    pub engine: EngineKind,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Tier {
    /// Short guards that do not mention the size.
    Lifted,
    /// Guards that hold only on a closed family.
    Exact,
    /// Guards that may send more than the program says, or decide later.
    Approximate,
}

impl Tier {
    pub fn name(self) -> &'static str {
        match self {
            Tier::Lifted => "lifted",
            Tier::Exact => "exact",
            Tier::Approximate => "approximate",
        }
    }
}

impl Implementation {
    /// A program without tests is its own protocol.
    pub fn of_standard(protocol: &Program) -> Implementation {
        let size = protocol.context.networks.least;
        Implementation::new(
            Draft::new(protocol),
            Bound { size, margin: 1 },
            EngineKind::Explicit,
        )
    }

    pub(crate) fn new(draft: Draft, bound: Bound, engine: EngineKind) -> Implementation {
        let tier = match draft.is_exact {
            _ if draft.approximation.is_some() => Tier::Approximate,
            true => Tier::Exact,
            false => Tier::Lifted,
        };
        Implementation {
            protocol: draft.program,
            tier,
            bound,
            rounds: draft.rounds,
            approximation: draft.approximation,
            is_sampled: draft.is_sampled,
            engine,
        }
    }

    /// What was checked, as sentences.
    pub fn checked(&self) -> Vec<String> {
        let family = &self.protocol.context.networks;
        let within = self.bound.describe(family);
        if self.protocol.tests.is_empty() {
            return vec!["The program has no tests to resolve.".to_owned()];
        }
        let mut lines = match (&self.approximation, family.most) {
            (Some(approximation), _) => approximation.describe(&within),
            (None, Some(_)) => vec![format!("The guards were checked {within}.")],
            (None, None) => vec![format!(
                "The guards were found {within} and rechecked at size {}.",
                self.bound.size + 1
            )],
        };
        let sampled = "At some sizes the networks are too many to list, and a sample was taken.";
        let beyond = "For larger networks that is evidence, not a proof.";
        lines.extend(self.is_sampled.then(|| sampled.to_owned()));
        lines.extend(family.most.is_none().then(|| beyond.to_owned()));
        lines.extend(
            self.rounds
                .map(|rounds| format!("Only the first {rounds} rounds were checked.")),
        );
        lines
    }

    /// The lines at the top of a generated file.
    pub fn header(&self) -> Vec<String> {
        let (name, version) = (&self.protocol.name, env!("CARGO_PKG_VERSION"));
        let first = format!(
            "The protocol `{name}`, synthesised by kbc {version} ({} tier).",
            self.tier.name()
        );
        std::iter::once(first).chain(self.checked()).collect()
    }

    /// Whether all agents decide `f` on every fair run within the bound, if there is an `f`.
    pub fn solves(&self, planner: Planner, budget: &Budget) -> Result<Option<bool>> {
        let (protocol, bound) = (&self.protocol, self.bound);
        let Some(claim) = Claim::deciding_f(protocol) else {
            return Ok(None);
        };
        let budget = match is_crowded(protocol, bound) {
            true => budget.share(Share::WithAlternative),
            false => budget.for_part(),
        };
        let mut answers =
            planner.verify(&Problem::new(protocol, protocol, bound, &budget), &[claim])?;
        Ok(Some(answers.remove(0).verdict.known()?.is_ok()))
    }
}
