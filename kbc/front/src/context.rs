//! The `context` block.

use itertools::Itertools;
use kbc_core::{Code, Links, Ranking, Recall, Timing, Type};
use kbc_grammar::ast::{self, ExprKind as Ast};

use super::Result;
use super::fix::suggest;
use super::global::Place;
use super::resolver::Resolver;
use super::types::HOLE;

/// The largest size that a family may name.
const MOST_AGENTS: i64 = 1_000_000;

const KEYS: [&str; 11] = [
    "networks",
    "ids",
    "input",
    "weights",
    "f",
    "timing",
    "links",
    "crashes",
    "recall",
    "ranking",
    "initially",
];

/// The words for the values of a setting, the default first.
pub type Options<T> = [(&'static str, T)];
pub const IDS: &Options<bool> = &[("none", false), ("distinct", true)];
pub const TIMINGS: &Options<Timing> = &[("async", Timing::Async), ("sync", Timing::Sync)];
pub const LINKS: &Options<Links> = &[
    ("fifo", Links::Fifo),
    ("unordered", Links::Unordered),
    ("lossy", Links::Lossy),
];
pub const RECALLS: &Options<Recall> = &[
    ("perfect", Recall::Perfect),
    ("clock", Recall::Clock),
    ("none", Recall::None),
];
pub const RANKINGS: &Options<Ranking> = &[
    ("characteristic", Ranking::Characteristic),
    ("deviations", Ranking::Deviations),
];

fn is_none(value: &ast::Expr) -> bool {
    matches!(&value.kind, Ast::Name(word) if word == "none")
}

fn setting<'s>(settings: &'s [ast::Setting], key: &str) -> Option<&'s ast::Expr> {
    let found = settings.iter().find(|setting| setting.key.text == key);
    found.map(|setting| &setting.value)
}

impl Resolver<'_> {
    /// All but `f`, the filter and `initially`, which may read what is declared later.
    pub fn rules(&mut self, settings: &[ast::Setting]) {
        self.attempt(|r| r.distinct("key", settings.iter().map(|setting| &setting.key)));
        // A type may need `ids`, and a file is read by the types.
        let turn = |setting: &&ast::Setting| match &*setting.key.text {
            "input" | "weights" => 1,
            "networks" => 2,
            _ => 0,
        };
        for setting in settings.iter().sorted_by_key(turn) {
            self.attempt(|r| r.rule(setting));
        }
    }

    fn rule(&mut self, ast::Setting { key, value, filter }: &ast::Setting) -> Result<()> {
        match &*key.text {
            "networks" => self.program.context.networks = self.family(value)?,
            "ids" => self.program.context.distinct_ids = self.option(key, value, IDS)?,
            "timing" => self.program.context.timing = self.option(key, value, TIMINGS)?,
            "links" => self.program.context.links = self.option(key, value, LINKS)?,
            "recall" => self.program.context.recall = self.option(key, value, RECALLS)?,
            "ranking" => self.program.context.ranking = self.option(key, value, RANKINGS)?,
            "crashes" => self.program.context.crashes = self.number_of_agents(value)?,
            "input" | "weights" if is_none(value) => {}
            "input" => self.program.context.input = Some(self.finite_type(key, value)?),
            "weights" => self.program.context.weights = Some(self.finite_type(key, value)?),
            "f" | "initially" => {}
            other => {
                let error = Code::Setting
                    .error(format!("unknown key `{other}`"))
                    .label(self.span(key.span), "not a key");
                let error = error.help(format!("the keys are `{}`", KEYS.join("`, `")));
                return Err(suggest(error, other, KEYS));
            }
        }
        match filter {
            Some(filter) if key.text != "networks" => {
                let message = "only `networks` takes a `where` filter";
                let error = Code::Setting
                    .error(message)
                    .label(self.span(filter.span), "this follows another key");
                Err(error.help("move it there: it may read the ids, the inputs and the weights"))
            }
            _ => Ok(()),
        }
    }

    fn finite_type(&mut self, key: &ast::Ident, value: &ast::Expr) -> Result<Type> {
        let ty = self.ty(value)?;
        self.finite(&ty, value.span, &format!("`{}`", key.text))?;
        Ok(ty)
    }

    fn option<T: Copy>(&self, key: &ast::Ident, value: &ast::Expr, all: &Options<T>) -> Result<T> {
        let written = value.to_string();
        let found = all.iter().find(|(word, _)| *word == written);
        found.map(|&(_, option)| option).ok_or_else(|| {
            let words = all.iter().map(|(word, _)| format!("`{word}`")).join(" or ");
            let message = format!("`{}` must be {words}", key.text);
            let error = Code::Setting
                .error(message)
                .label(self.span(value.span), "this is none of them");
            match value.kind {
                Ast::Name(_) => suggest(error, &written, all.iter().map(|&(word, _)| word)),
                _ => error,
            }
        })
    }

    pub fn number_of_agents(&mut self, expr: &ast::Expr) -> Result<usize> {
        match self.integer(expr)? {
            count @ 0..=MOST_AGENTS => Ok(count as usize),
            count => {
                let message = format!("a number of agents must be from 0 to {MOST_AGENTS}");
                Err(Code::OutOfRange
                    .error(message)
                    .label(self.span(expr.span), format!("this is {count}")))
            }
        }
    }

    /// `f`, and then the filter.
    pub fn global_function(&mut self, settings: &[ast::Setting]) -> Result<()> {
        if let Some(f) = setting(settings, "f").filter(|f| !is_none(f)) {
            let is_f = |e: &ast::Expr| self.builtin(e) == Some("f");
            if let Some(itself) = super::unused::find(f, &is_f) {
                return Err(Code::Circular
                    .error("`f` is defined in terms of itself")
                    .label(self.span(itself.span), "here"));
            }
            self.program.context.f = Some(self.network_expr(f, &HOLE, "`f`")?);
        }
        let mut filters = settings.iter().filter_map(|s| s.filter.as_ref());
        filters.try_for_each(|filter| self.filter(filter))
    }

    pub fn initially(&mut self, settings: &[ast::Setting]) -> Result<()> {
        if let Some(formula) = setting(settings, "initially") {
            let formula = self.global_expr(formula, &Type::Bool, Place::Plain("`initially`"))?;
            self.program.context.initially = Some(formula);
        }
        Ok(())
    }
}
