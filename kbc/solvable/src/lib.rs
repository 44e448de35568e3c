//! Can `f` be computed on the context's networks? This is section 2 of the paper.
//!
//! It can just if each network has a k such that whoever is k-bisimilar to one of its agents lives
//! on a network with the same `f`. A finite family is listed and refined. Beyond that, a theorem
//! may show that there is always such a k, or a covering that there is none.

mod again;
mod anonymous;
mod conditions;
mod cover;
mod growth;
mod identified;
mod literal;
mod problem;
mod refine;
mod survey;
mod tell;
#[cfg(test)]
mod tests;
mod theorem;
mod witness;

use kbc_core::{Budget, Limit, Network, Program, Result};
use kbc_report::witness::Rendered;

use self::problem::Problem;
use self::survey::{Finding, Survey};
use self::theorem::Theorem;
use self::witness::Witness;

pub use again::objection;
pub use tell::tell;

/// The states that [`obstacle`] may spend.
const QUICK_SEARCH: u64 = 40_000;

pub struct Answer {
    pub verdict: Verdict,
    /// Every network of up to this size was compared with every other.
    pub bound: Option<usize>,
    /// The rounds that those networks need, which the whole family needs at least.
    at_least: Option<usize>,
    /// What refinement finds within the one network that was asked about.
    net: Option<refine::Summary>,
}

pub enum Verdict {
    Solvable {
        /// The least k, if it is known and there is one k for all networks.
        rounds: Option<usize>,
        /// `None` if the whole family was listed.
        theorem: Option<Theorem>,
    },
    Unsolvable(Box<Witness>),
    /// With the limit that kept the bound from being reached, if one did.
    GaveUp(Option<Limit>),
}

/// Whether agents that know the family can compute `f` on all of it, or else on `net`, which is
/// one of its networks. At most `bound` agents are listed.
pub fn solvable(
    program: &Program,
    bound: Option<usize>,
    net: Option<&Network>,
    budget: &Budget,
) -> Result<Answer> {
    let problem = Problem::new(program, net, bound, budget)?;
    let net = net.map(|net| refine::summary(&problem, net)).transpose()?;
    let theorem = theorem::best(&problem, net.as_ref());
    let answer = |verdict, bound, at_least| Answer {
        verdict,
        bound,
        at_least,
        net,
    };
    let unsolvable = |witness| Ok(answer(Verdict::Unsolvable(Box::new(witness)), None, None));
    // Coverings come first: they are quick to find, and not even ports tell them apart.
    if theorem.is_none()
        && let Some(witness) = cover::search(&problem)?
    {
        return unsolvable(witness);
    }
    let survey = Survey::of(&problem)?;
    let at_least = match survey.finding {
        Some(Finding::Bisimilar(pair)) => return unsolvable(Witness::for_ever(&problem, *pair)?),
        Some(Finding::Rounds(rounds)) => Some(rounds),
        None => None,
    };
    let theorem = theorem.or_else(|| theorem::of_union(&problem, survey.bound));
    let verdict = match theorem {
        _ if survey.is_whole => Verdict::Solvable {
            rounds: at_least,
            theorem: None,
        },
        Some(theorem) if at_least.is_some() || problem.has_a_network() => Verdict::Solvable {
            rounds: (theorem.rounds).filter(|&most| most == at_least.unwrap_or(0)),
            theorem: Some(theorem),
        },
        _ => Verdict::GaveUp(survey.limit),
    };
    Ok(answer(verdict, survey.bound, at_least))
}

/// Whether a theorem says yes, however few networks are listed.
pub fn has_theorem(program: &Program, budget: &Budget) -> bool {
    let problem = Problem::new(program, None, None, budget);
    problem.is_ok_and(|problem| theorem::best(&problem, None).is_some())
}

/// A proof that no protocol can have all agents decide `f` in this context, if a quick search finds one.
pub fn obstacle(program: &Program) -> Option<Rendered> {
    let budget = Budget {
        states: QUICK_SEARCH,
        ..Budget::default()
    };
    let problem = Problem::new(program, None, None, &budget).ok()?;
    if problem.has_other_sources() || theorem::best(&problem, None).is_some() {
        return None;
    }
    match solvable(program, None, None, &budget).ok()?.verdict {
        Verdict::Unsolvable(witness) if witness.despite_ports => Some(witness.tell(program, true)),
        _ => None,
    }
}
