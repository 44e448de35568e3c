//! What all commands share: their options, loading, and synthesis.

use std::cell::RefCell;

use kbc_core::{Attempt, Bound, Budget, Diagnostic, Problem, Program};
use kbc_front as front;
use kbc_report::witness::{self, Rendered};
use kbc_synth::{Aim, Found, Implementation, Synthesis};
use serde_json::{Map, Value as Json};

use crate::{Failure, Host, PLANNER, Source};

/// The options for all commands, apart from the limits in the budget.
#[derive(Clone, Default)]
#[cfg_attr(feature = "commands", derive(clap::Args), group(skip))]
pub struct Options {
    /// Decide the local states met on networks of up to N agents [default: 3 to 5, by cost]
    #[cfg_attr(feature = "commands", arg(long, global = true, value_name = "N"))]
    pub bound: Option<usize>,
    /// Override a constant
    #[cfg_attr(feature = "commands", arg(short = 'D', global = true, value_name = "NAME=VALUE", value_parser = definition))]
    pub define: Vec<(String, String)>,
    /// Print one JSON object, and nothing else, on standard output
    #[cfg_attr(feature = "commands", arg(long, global = true))]
    pub json: bool,
    /// Where no short guard is exact, accept one that sends more or decides later than needed
    #[cfg_attr(feature = "commands", arg(long, global = true))]
    pub approximate: bool,
    /// Let each nested modality imagine N more agents [default: what the program needs]
    #[cfg_attr(feature = "commands", arg(long, global = true, value_name = "N", value_parser = clap::builder::RangedU64ValueParser::<usize>::new().range(1..=64)))]
    pub margin: Option<usize>,
    /// The last round of a run. The budget has that of a model.
    #[cfg_attr(feature = "commands", arg(skip))]
    pub max_rounds: Option<u64>,
    /// For macros and build scripts, which run unoptimised: the default bound is one less, and
    /// nothing asks whether `f` is solvable.
    #[cfg_attr(feature = "commands", arg(skip))]
    pub is_quick: bool,
}

#[cfg(feature = "commands")]
fn definition(text: &str) -> Result<(String, String), String> {
    let (name, value) = text.split_once('=').ok_or("expected NAME=VALUE")?;
    Ok((name.trim().to_owned(), value.trim().to_owned()))
}

/// The state of one command.
#[derive(Clone)]
pub struct Session<'h> {
    pub options: Options,
    pub budget: Budget,
    pub host: &'h dyn Host,
    /// In the order that spans number them.
    pub sources: Vec<Source>,
    /// Once chosen, for the report if kbc gives up.
    pub bound: Option<Bound>,
    /// Why no protocol can compute `f`, if that came to light. It is told with any verdict.
    pub unsolvable: Option<Rendered>,
    /// What held before kbc gave up, as more fields for that report.
    pub so_far: Map<String, Json>,
    /// Set to learn which guards synthesis tries.
    pub log: Option<RefCell<Vec<Attempt>>>,
}

impl<'h> Session<'h> {
    pub fn new(options: Options, budget: Budget, host: &'h dyn Host) -> Self {
        Session {
            options,
            budget,
            host,
            sources: Vec::new(),
            bound: None,
            unsolvable: None,
            so_far: Map::new(),
            log: None,
        }
    }

    pub fn load(&mut self, program: Source) -> Result<Program, Vec<Diagnostic>> {
        self.sources = vec![program];
        let (program, defines) = (&self.sources[0], &self.options.define);
        front::load_with(&program.text, defines, &program.files(self.host))
    }

    /// A program, and a protocol in its context.
    pub fn load_pair(
        &mut self,
        spec: Source,
        protocol: Source,
    ) -> Result<(Program, Program), Vec<Diagnostic>> {
        self.sources = vec![spec, protocol];
        let (spec, protocol) = (&self.sources[0], &self.sources[1]);
        let (defines, files) = (&self.options.define, spec.files(self.host));
        front::load_pair_with(&spec.text, &protocol.text, defines, &files)
    }

    pub fn choose_bound(&mut self, program: &Program) -> Result<Bound, Failure> {
        let bound = match self.options.bound {
            None if self.options.is_quick => Bound::quick(program)?,
            size => Bound::choose(program, size, self.options.margin)?,
        };
        Ok(*self.bound.insert(bound))
    }

    /// The program's default implementation. A standard program is its own, unchecked.
    pub fn implement(&mut self, program: &Program) -> Result<Implementation, Failure> {
        if program.is_standard() {
            return Ok(Implementation::of_standard(program));
        }
        Ok(self.synthesise(program, false)?.implementations.remove(0))
    }

    /// The same, for a command that goes on to run it. No later limit has to do with the bound.
    pub fn implement_to_run(&mut self, program: &Program) -> Result<Implementation, Failure> {
        let implementation = self.implement(program)?;
        self.host.end_progress();
        self.bound = None;
        Ok(implementation)
    }

    pub fn synthesise(&mut self, program: &Program, all: bool) -> Result<Found, Failure> {
        let bound = self.choose_bound(program)?;
        #[cfg(feature = "commands")]
        if !self.options.is_quick {
            self.unsolvable = kbc_solvable::obstacle(program);
        }
        let context = &program.context;
        let views_grow =
            program.sends_views() && !context.tells_apart() && context.view_depth().is_none();
        if self.unsolvable.is_some() && views_grow && !program.is_standard() {
            let why = "agents that never learn f would pass on ever deeper views";
            return Err(Failure::GaveUp(format!(
                "no implementation was sought, since {why}"
            )));
        }
        let aim = match self.options.approximate {
            _ if all => Aim::All,
            true => Aim::OneOrApproximation,
            false => Aim::One,
        };
        let problem = Problem::new(program, program, bound, &self.budget);
        match kbc_synth::synthesise(PLANNER, &problem, aim, self.log.as_ref())? {
            Synthesis::Found(found) => Ok(found),
            Synthesis::None(circle) => Err(Failure::NoImplementation {
                circle: witness::synthesis::circle(program, &circle),
            }),
        }
    }
}
