//! What an engine is asked, and how it answers.

use crate::{
    Bound, Budget, Claim, Coverage, Divergence, Expr, Feature, Limit, Mismatch, Oracle, Program,
    Resolved, Result, Run, Stop, TableSearch, Tables, Teacher, Verdict, Violation, Visit, Witness,
};

/// The bounded model of a protocol, and the formulas that are evaluated in it.
#[derive(Clone, Copy)]
pub struct Problem<'a> {
    /// The program whose tests are asked. It is `protocol` itself, unless that is held against it.
    pub spec: &'a Program,
    pub protocol: &'a Program,
    /// Those besides the tests.
    pub formulas: &'a [&'a Expr],
    pub bound: Bound,
    pub budget: &'a Budget,
}

impl<'a> Problem<'a> {
    pub fn new(spec: &'a Program, protocol: &'a Program, bound: Bound, budget: &'a Budget) -> Self {
        let formulas = &[];
        Problem {
            spec,
            protocol,
            formulas,
            bound,
            budget,
        }
    }

    pub fn is_open(&self) -> bool {
        self.spec.context.networks.most.is_none()
    }

    /// How deeply knowledge nests in the formulas.
    pub fn modal_depth(&self) -> usize {
        self.formulas
            .iter()
            .map(|f| f.modal_depth())
            .max()
            .unwrap_or(0)
    }

    /// How many ways the inputs and the open variables give a run to begin, on the largest network.
    /// An open family's margin is left out, since its default bound allows for that.
    pub fn beginnings(&self) -> f64 {
        let (program, family) = (self.protocol, &self.spec.context.networks);
        let knows = self.modal_depth() > 0 || !self.spec.is_standard();
        let size = family
            .most
            .filter(|_| knows)
            .unwrap_or(*self.bound.sizes(family).end());
        let counts = program
            .open_types()
            .filter_map(|ty| ty.count(&program.enums));
        counts
            .map(|count| count as f64)
            .product::<f64>()
            .powi(size as i32)
    }
}

/// Each is served by the methods of [`Engine`] that it names.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Task {
    /// `verify`, for a claim that is the problem's one formula.
    Verify {
        decides_f: bool,
    },
    Check,
    Survey,
    /// `consult`.
    Explain,
    /// `teacher` and `tables`, for one implementation or for all.
    Synthesise {
        all: bool,
    },
    Confirm,
}

/// What `--engine` chooses among.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum EngineKind {
    /// It lists states.
    Explicit,
    /// It holds sets of runs as decision diagrams.
    Symbolic,
    /// It follows the definitions literally.
    Reference,
}

impl EngineKind {
    pub fn name(self) -> &'static str {
        match self {
            EngineKind::Explicit => "explicit",
            EngineKind::Symbolic => "symbolic",
            EngineKind::Reference => "reference",
        }
    }
}

fn unsupported<T>() -> Result<T> {
    Err(Stop::GaveUp(Limit::NoEngine))
}

/// Answers questions about a bounded model. Only the [`Planner`](crate::Planner) picks one.
///
/// A spent budget may come back as [`Stop::GaveUp`], which the planner turns into a verdict.
pub trait Engine: Sync {
    fn kind(&self) -> EngineKind {
        EngineKind::Explicit
    }

    /// Whether it can do the task on a problem that has this feature.
    fn accepts(&self, feature: Feature, task: Task, problem: &Problem) -> bool;

    /// Roughly how many states the task takes, or else what keeps it from trying.
    fn cost(&self, task: Task, problem: &Problem) -> std::result::Result<f64, &'static str>;

    /// Whether no shorter run breaks a claim than the one that it finds.
    fn finds_shortest_runs(&self) -> bool {
        true
    }

    /// A verdict for each claim. A violation is on the smallest network that has one.
    fn verify(&self, problem: &Problem, claims: &[&Claim]) -> Result<Vec<Verdict<Violation>>>;

    /// Whether the protocol de facto implements the program.
    fn check(&self, _: &Problem) -> Result<Verdict<Mismatch>> {
        unsupported()
    }

    /// Shows `visit` each local state at which an agent is ready, smallest networks first.
    fn survey(&self, _: &Problem, _visit: &mut dyn FnMut(&Visit)) -> Result<Coverage> {
        unsupported()
    }

    /// Lends `work` an oracle for the tests and the formulas, in a model that has this run.
    fn consult(&self, _: &Problem, _: &Run, _work: &mut dyn FnMut(&dyn Oracle)) -> Result<()> {
        unsupported()
    }

    /// Judges another engine's witness. One that shows nothing is [`unreplayable`](crate::unreplayable).
    fn confirm(&self, _: &Problem, _: Witness) -> Result<()> {
        unsupported()
    }

    /// Holds protocols against the program. They may differ from the problem's only in guards that
    /// read no more than its formulas do.
    fn teacher<'a>(&self, _: &Problem<'a>) -> Option<Box<dyn Teacher + 'a>> {
        None
    }

    /// Works out the answers to the tests without any guards, and has the search express them.
    fn tables(&self, _: &Problem, _: &TableSearch) -> Result<Option<Tables>> {
        Ok(None)
    }

    /// The distinct implementations, fewest messages first, and where each parts from an earlier one.
    fn arrange(
        &self,
        _: &Problem,
        found: Vec<Resolved>,
        _all: bool,
    ) -> Result<(Vec<Resolved>, Vec<Divergence>)> {
        Ok((found, Vec::new()))
    }
}
