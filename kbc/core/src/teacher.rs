//! What synthesis asks of an engine. The engine is the teacher of a learner of guards: it reads
//! whichever terms it is given, and knows nothing of how guards are made of them.

use std::collections::BTreeSet;

use crate::semantics::{Env, Situation, eval};
use crate::{
    Bound, Evidence, Expr, LocalId, Mismatch, Network, Program, Reason, Result, Run, Stop, TestId,
    Value, Verdict,
};

/// A test at one local state.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Example {
    pub test: TestId,
    /// The value of each of the test's terms, or `None` where reading it is an error.
    pub readings: Vec<Option<Value>>,
    pub answer: Value,
}

pub type Examples = BTreeSet<Example>;

/// The program with some guards, to be held against its own tests.
#[derive(Clone, Copy)]
pub struct Exam<'a> {
    pub protocol: &'a Program,
    pub bound: Bound,
    /// For each test, what to read in its place.
    pub terms: &'a [Vec<Expr>],
    /// The tests that are not asked.
    pub skipped: &'a [bool],
    /// Answers of the guards that are taken on trust.
    pub trusted: &'a [(TestId, bool)],
    pub wanted: Wanted,
}

/// What an exam must yield besides its verdict.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Wanted {
    Verdict,
    Examples,
    /// The bounds from `least` on may be tried in turn. Unless `is_safe`, the blame may fall on too
    /// few answers, which is quicker and can rule out a guard that is right.
    Blame {
        least: usize,
        is_safe: bool,
    },
}

pub struct Feedback {
    /// An error is a fault, which may be the guards' doing.
    pub verdict: Result<Verdict<Option<Refutation>>>,
    /// True answers, from as much of the runs as the engine trusts.
    pub examples: Examples,
    /// Those of them at the first local state where a guard is wrong.
    pub first_wrong: Examples,
    /// Sets of the guards' own answers. All guards that give one whole set fail as these did.
    pub blame: Vec<Examples>,
    /// What the exam cost, in states.
    pub work: u64,
}

impl Feedback {
    pub fn new(verdict: Result<Verdict<Option<Refutation>>>) -> Feedback {
        Feedback {
            verdict,
            examples: Examples::new(),
            first_wrong: Examples::new(),
            blame: Vec::new(),
            work: 0,
        }
    }
}

/// A step in which the guards depart from the program.
#[derive(Clone, Debug)]
pub struct Refutation {
    /// Ends with the agent ready.
    pub run: Run,
    pub agent: usize,
    /// The true answers to the tests of that step.
    pub reasons: Vec<Reason>,
}

impl From<Mismatch> for Option<Refutation> {
    fn from(
        Mismatch {
            run,
            agent,
            reasons,
            ..
        }: Mismatch,
    ) -> Self {
        Some(Refutation {
            run,
            agent,
            reasons,
        })
    }
}

/// Guards that synthesis tried, for `kbc explain`.
#[derive(Clone)]
pub struct Attempt {
    /// Its place among all attempts, from 1.
    pub number: usize,
    pub protocol: Program,
    pub bound: Bound,
    /// `None` if the guards passed.
    pub refutation: Option<Refutation>,
}

/// How closely a teacher can trace a wrong answer to the guards' other answers.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Blame {
    /// To just those that it rests on.
    Exact,
    /// To those, unless it is asked to be safe.
    Likely,
    /// It blames all of them. Of guards that pass, its examples are what they say in their own runs.
    Whole,
}

pub trait Teacher {
    fn examine(&self, exam: &Exam) -> Result<Feedback>;

    fn blame(&self) -> Blame;

    /// All that the guards say in the protocol's own runs, and a measure of the messages in those.
    fn behaviour(&self, _: &Exam) -> Result<(Examples, u64)> {
        Err(Stop::GaveUp(crate::Limit::NoEngine))
    }

    /// Whether the test depends on the view alone, and the teacher can list all views.
    fn goes_by_view(&self, _: TestId) -> bool {
        false
    }

    /// The answers to such a test at every view where the test `given` holds, and whether the
    /// networks had to be sampled.
    fn at_all_views(
        &self,
        _: &Exam,
        _: TestId,
        _given: Option<TestId>,
    ) -> Result<(Examples, bool)> {
        Ok(Default::default())
    }

    /// Lends `work` a sampler for the test, if it has one. Otherwise it says no.
    fn sample(
        &self,
        _: &Exam,
        _: TestId,
        _work: &mut dyn FnMut(&dyn Sampler) -> Result<bool>,
    ) -> Result<bool> {
        Ok(false)
    }

    /// Holds each send of some sampled runs against the program.
    fn count_needless(&self, _: &Exam) -> Result<Option<Needless>> {
        Ok(None)
    }
}

/// Answers for a test, given a bit for each atom.
pub type StandIn<'a> = dyn FnMut(u64) -> bool + 'a;

/// Tests one half of being right, soundness: where the guard says yes, the believed fact is true.
pub trait Sampler {
    fn is_about_future(&self) -> bool;

    /// The networks of a size, or `most` of them at random.
    fn networks(&self, size: usize, most: usize) -> Result<Vec<Network>>;

    /// The messages of the seed's run, in which something stands in for the guard. `None` if it is
    /// unsound there, or sends more than `most`.
    fn run(
        &self,
        network: &Network,
        seed: u64,
        most: u64,
        atoms: &[Expr],
        guard: &mut StandIn,
    ) -> Result<Option<u64>>;

    /// Whether the protocol's own guard is proved sound on all runs within the bound.
    fn prove(&self) -> Result<bool>;
}

/// How many of some sends the program has no use for.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Needless {
    pub runs: u64,
    pub sends: u64,
    pub needless: u64,
    /// Those that could not be judged within the budget.
    pub unjudged: u64,
}

/// The answers that an implementation gives at each local state.
pub trait Table {
    /// Examples to begin with, from the protocol's own runs or from those with deviations too.
    fn examples(&self, with_deviations: bool) -> Result<Examples>;

    /// Further examples, on which the protocol's guards are wrong.
    fn counterexamples(&self, _protocol: &Program) -> Result<Examples> {
        Ok(Examples::new())
    }

    /// Set if guards without a counterexample are right for certain: the rounds that this covers.
    fn coverage(&self) -> Option<crate::Coverage> {
        None
    }

    /// The program with the table written into it as code, in each way that may do.
    fn written<'t>(&'t self, _: &'t Program) -> Box<dyn Iterator<Item = Result<Program>> + 't> {
        Box::new(std::iter::empty())
    }
}

/// A standard program that implements a program.
#[derive(Clone)]
pub struct Resolved {
    pub program: Program,
    /// Whether its guards hold only on the program's closed family.
    pub exact: bool,
    /// Set if knowledge never settles, so that only the rounds up to this one were checked.
    pub rounds: Option<u32>,
}

/// What is wanted of a table.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Purpose {
    /// It is an implementation, to be expressed in any way.
    Implementation,
    /// It has only the first rounds, which may be enough for short guards.
    Beginning,
    /// It is no implementation, and a protocol that answers alike is to show why.
    Illustration,
}

/// Writes a table as a program, if it can.
pub type Express<'a> = dyn Fn(&dyn Table, Purpose) -> Result<Option<Resolved>> + 'a;

pub struct TableSearch<'a> {
    /// For each test, what to read in its place.
    pub terms: &'a [Vec<Expr>],
    pub all: bool,
    /// The states that may be built in all, where tables have to be searched for.
    pub work: u64,
    pub express: &'a Express<'a>,
}

pub enum Tables {
    Some {
        found: Vec<Resolved>,
        /// Why there may be others.
        gap: Option<Stop>,
        /// Whether more work might find them.
        ran_out: bool,
    },
    None(Circle),
}

/// Why a program has no implementation: every way to answer its tests defeats itself.
pub struct Circle {
    pub cases: usize,
    /// The first of those.
    pub defeats: Vec<Defeat>,
}

#[derive(Default)]
pub struct Defeat {
    /// Answers as supposed, so that the runs can be replayed.
    pub protocol: Option<Program>,
    /// The last is the one that comes out the other way.
    pub suppositions: Vec<Supposition>,
    pub evidence: Option<Evidence>,
}

pub struct Supposition {
    pub test: TestId,
    pub locals: Vec<(LocalId, Value)>,
    pub answer: bool,
    /// Ends with the agent ready. `None` if it is the run of the supposition before.
    pub run: Option<Run>,
    pub agent: usize,
}

/// Two implementations, by their places, each with a run. The runs agree in all but the last step.
pub type Divergence = [(usize, Run); 2];

impl Example {
    /// Reads the terms in a test's place.
    pub fn read<S: Situation>(
        program: &Program,
        at: &S,
        agent: usize,
        (test, terms): (TestId, &[Expr]),
        env: &mut Env,
        answer: Value,
    ) -> Example {
        let readings = terms
            .iter()
            .map(|term| eval(program, at, agent, term, env).ok());
        Example {
            test,
            readings: readings.collect(),
            answer,
        }
    }
}
