//! The language of guards for one program, and the shortest guard in it that fits some examples.
//!
//! An engine reads only the *terms* that the atoms are built from, which are far fewer than the
//! atoms. Their values at a local state then give the value of each atom.

use std::collections::BTreeSet;

use itertools::Itertools;
use kbc_core::semantics::{NoNetwork, eval};
use kbc_core::{
    Budget, Example, Examples, Expr, ExprKind, Extras, Program, Question, Recall, Result, Source,
    TestId, Type, Value, source,
};

use crate::guards::atoms::{self, Sizes};
use crate::guards::{fit, forget_unused};

/// A value is spelled out case by case if it has no more cases than this.
const MOST_CASES: usize = 6;

#[derive(Clone, Default)]
pub struct Words {
    /// Formulas, simplest first. Those that tell the size of the network come last.
    pub atoms: Vec<Expr>,
    unsized_atoms: usize,
    /// What may be the answer, if the test asks for a value.
    pub values: Vec<Expr>,
}

#[derive(Clone)]
pub struct Language {
    /// The program, with the variables and locals that the words need.
    pub spec: Program,
    own_vars: usize,
    /// For each test. One that has a guard already has none.
    pub words: Vec<Words>,
    pub terms: Vec<Vec<Expr>>,
    /// The words, with a local in the place of each term.
    over_terms: Vec<Words>,
}

/// An example, as far as guards can tell it from others.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
pub struct Row {
    pub test: TestId,
    /// `None` where an atom has no value.
    pub atoms: Vec<Option<bool>>,
    /// For each of the values, whether it is the answer.
    is_answer: Vec<bool>,
    answer: Value,
}

pub type Rows = BTreeSet<Row>;

impl Words {
    pub fn atoms(&self, sizes: Sizes) -> &[Expr] {
        match sizes {
            Sizes::Allowed => &self.atoms,
            Sizes::Forbidden => &self.atoms[..self.unsized_atoms],
        }
    }

    fn retain(&mut self, keep: &impl Fn(&Expr) -> bool) {
        self.unsized_atoms = self
            .atoms(Sizes::Forbidden)
            .iter()
            .filter(|e| keep(e))
            .count();
        self.atoms.retain(keep);
        self.values.retain(keep);
    }
}

impl Language {
    pub fn new(program: &Program) -> Language {
        let mut spec = program.clone();
        let words = atoms::derive(&mut spec)
            .into_iter()
            .enumerate()
            .map(|(test, mut atoms)| {
                let (unsized_atoms, mut sized) = (atoms.len(), atoms::sized(&mut spec, test));
                sized.retain(|atom| !atoms.contains(atom));
                atoms.extend(sized);
                let values = match (&program.tests[test].guard, &program.tests[test].question) {
                    (Some(_), _) => return Words::default(),
                    (_, Question::Holds(_)) => Vec::new(),
                    (_, Question::Value(_)) => atoms::terms(&mut spec, test),
                };
                Words {
                    atoms,
                    unsized_atoms,
                    values,
                }
            });
        let words = words.collect();
        // Without perfect recall, a guard that read more would change the agent's local state.
        let (shown, recall) = (Extras::read_by(&[program]), program.context.recall);
        Language::with(spec, program.vars.len(), words).only(|expr| {
            let mut with = shown;
            with.note(expr);
            with.round &= shown.round || recall == Recall::None;
            recall == Recall::Perfect || with == shown
        })
    }

    /// One in which each test has just one guard, if it has any.
    pub fn of_guards(program: &Program, guard: impl Fn(TestId) -> Option<Expr>) -> Language {
        let words = |test: TestId| {
            let mut words = Words::default();
            match program.tests[test].question {
                Question::Holds(_) => words.atoms.extend(guard(test)),
                Question::Value(_) => words.values.extend(guard(test)),
            }
            words
        };
        Language::with(
            program.clone(),
            program.vars.len(),
            (0..program.tests.len()).map(words).collect(),
        )
    }

    /// The same, with just the words that pass.
    pub fn only(mut self, keep: impl Fn(&Expr) -> bool) -> Language {
        self.words.iter_mut().for_each(|words| words.retain(&keep));
        Language::with(self.spec, self.own_vars, self.words)
    }

    fn with(spec: Program, own_vars: usize, words: Vec<Words>) -> Language {
        let (mut over_terms, mut terms) = (words.clone(), vec![Vec::new(); words.len()]);
        for (words, terms) in over_terms.iter_mut().zip(&mut terms) {
            (words.atoms.iter_mut().chain(&mut words.values))
                .for_each(|word| take_out_terms(word, terms));
        }
        Language {
            spec,
            own_vars,
            words,
            terms,
            over_terms,
        }
    }

    pub fn has_sized_atoms(&self) -> bool {
        (self.words.iter()).any(|words| words.atoms.len() > words.unsized_atoms)
    }

    /// The program with some guard for each test.
    pub fn protocol(&self) -> Program {
        let mut protocol = self.spec.clone();
        for (test, words) in protocol.tests.iter_mut().zip(&self.words) {
            let ty = &test.question.expr().ty;
            let any = words
                .values
                .first()
                .cloned()
                .or_else(|| self.spec.any_value(ty));
            (test.guard).get_or_insert(any.unwrap_or_else(|| Expr::constant(Value::Undefined, ty)));
        }
        protocol
    }

    /// The protocol without the variables that its guards do not read.
    pub fn finish(&self, protocol: &Program) -> Program {
        let mut finished = protocol.clone();
        forget_unused(&mut finished, self.own_vars);
        finished
    }

    pub fn rows(&self, examples: &Examples) -> Rows {
        let row = |Example {
                       test,
                       readings,
                       answer,
                   }: &Example| {
            let mut env = readings
                .iter()
                .map(|r| r.clone().unwrap_or_default())
                .collect_vec();
            let mut is_unread =
                |e: &Expr| matches!(e.kind, ExprKind::Local(k) if readings[k].is_none());
            let is_whole = readings.iter().all(Option::is_some);
            let mut value = |word: &Expr| {
                let value = eval(&self.spec, &NoNetwork, 0, word, &mut env).ok();
                value.filter(|_| is_whole || !word.any(&mut is_unread))
            };
            let Words { atoms, values, .. } = &self.over_terms[*test];
            Row {
                test: *test,
                atoms: atoms.iter().map(|a| Some(value(a)?.is_true())).collect(),
                is_answer: values
                    .iter()
                    .map(|v| value(v).as_ref() == Some(answer))
                    .collect(),
                answer: answer.clone(),
            }
        };
        examples.iter().map(row).collect()
    }

    /// The shortest guard for a test that gives the answers of these rows.
    pub fn fit(
        &self,
        test: TestId,
        rows: &Rows,
        sizes: Sizes,
        budget: &Budget,
    ) -> Result<Option<Expr>> {
        let (words, ty) = (&self.words[test], &self.spec.tests[test].question.expr().ty);
        let mut rows = rows.iter().filter(|row| row.test == test).collect_vec();
        let usable = (0..words.atoms(sizes).len())
            .filter(|&a| rows.iter().all(|row| row.atoms[a].is_some()));
        let usable = usable.collect_vec();
        let atoms = usable.iter().map(|&a| words.atoms[a].clone()).collect_vec();
        let is = |rows: &[&Row], value: &Value| {
            let truths = |row: &Row| usable.iter().map(|&a| row.atoms[a] == Some(true)).collect();
            let table = rows.iter().map(|row| (truths(row), row.answer == *value));
            fit(&atoms, &table.collect_vec(), budget)
        };
        if let Some(k) = (0..words.values.len()).find(|&k| rows.iter().all(|row| row.is_answer[k]))
        {
            return Ok(Some(words.values[k].clone()));
        } else if *ty == Type::Bool {
            return is(&rows, &Value::Bool(true));
        }
        let mut values = rows
            .iter()
            .map(|row| &row.answer)
            .sorted()
            .dedup()
            .collect_vec();
        let Some(last) = values.pop() else {
            return Ok(self.spec.any_value(ty));
        };
        if ty.holds_ids() || values.len() >= MOST_CASES {
            return Ok(None);
        }
        let (constant, mut cases) = (
            |value: &Value| Expr::constant(value.clone(), ty),
            Vec::new(),
        );
        for value in values {
            let Some(condition) = is(&rows, value)? else {
                return Ok(None);
            };
            rows.retain(|row| row.answer != *value);
            cases.push((condition, constant(value)));
        }
        let otherwise = |rest, (condition, value)| Expr::choice(condition, value, rest);
        Ok(Some(cases.into_iter().rfold(constant(last), otherwise)))
    }
}

/// Puts the local with a term's place in `terms` where that term stands.
fn take_out_terms(word: &mut Expr, terms: &mut Vec<Expr>) {
    use ExprKind as K;
    if source(word) == Source::Nothing
        && !matches!(word.kind, K::Local(_) | K::Let(..) | K::Fold { .. })
    {
        return (word.children_mut().into_iter()).for_each(|part| take_out_terms(part, terms));
    }
    let place = terms
        .iter()
        .position(|term| term == word)
        .unwrap_or(terms.len());
    terms.extend((place == terms.len()).then(|| word.clone()));
    word.kind = K::Local(place);
}
