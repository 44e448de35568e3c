//! A formula, taken apart.

use itertools::Itertools;
use kbc_core::semantics::Env;
use kbc_core::{Expr, ExprKind, FoldOp, LocalId, Modal, Result, Stop, Type, Value};
use kbc_front::print;

use super::explainer::{Explainer, Site, is_about_run};
use super::report::Part;
use crate::witness::Words;

/// The most values of a bound variable that are shown.
const MOST_VALUES: usize = 6;

/// The values of a comparison's sides, where its text does not give them.
fn operands(
    words: Words,
    expr: &Expr,
    text: impl Fn(&Expr) -> String,
    read: impl Fn(&Expr) -> Result<Value>,
) -> Vec<String> {
    let ExprKind::Binary(_, a, b) = &expr.kind else {
        return Vec::new();
    };
    let sides = [a, b].into_iter();
    let sides = sides.filter(|e| e.ty != Type::Agent && !matches!(e.kind, ExprKind::Const(_)));
    let known = sides.filter_map(|e| Some((e, words.value(&read(e).ok()?, &e.ty))));
    known
        .map(|(e, value)| format!("{} is {value}", text(e)))
        .collect()
}

/// A guard, where `read` evaluates.
pub fn guard(words: Words, expr: &Expr, read: &dyn Fn(&Expr) -> Result<Value>) -> Part {
    let text = |expr: &Expr| print::expr(words.program, expr);
    let is_connective = |e: &Expr| matches!(e.kind, ExprKind::And(_) | ExprKind::Or(_));
    let opens = is_connective(expr) || matches!(&expr.kind, ExprKind::Not(e) if is_connective(e));
    let parts = expr.children().into_iter().filter(|_| opens);
    Part {
        text: text(expr),
        value: Some(words.value(&read(expr).unwrap_or_default(), &expr.ty)),
        notes: operands(words, expr, text, read),
        parts: parts.map(|part| guard(words, part, read)).collect(),
        ..Part::default()
    }
}

impl Explainer<'_> {
    /// As it is written, unless it only stands in the text as part of the formula above.
    pub fn text(&self, expr: &Expr, above: Option<&Expr>) -> String {
        let is_own = above.is_none_or(|above| above.span != expr.span);
        let mut known = self.texts.borrow_mut();
        let text = known.entry((expr.key(), is_own));
        text.or_insert_with(|| self.spell(expr, is_own)).clone()
    }

    fn spell(&self, expr: &Expr, as_written: bool) -> String {
        let source = self.sources.get(usize::from(expr.span.source));
        let written = source.and_then(|source| source.get(expr.span.range()));
        let written = written.filter(|_| as_written);
        let parsed = written.and_then(|text| kbc_grammar::parse_expr(text).ok());
        parsed.map_or_else(
            || print::expr(self.runs.spec, expr),
            |tree| tree.to_string(),
        )
    }

    /// `thorough` says whether knowledge inside other knowledge gets a world that shows why.
    pub fn part(
        &self,
        site: &Site,
        expr: &Expr,
        env: &Env,
        above: Option<&Expr>,
        thorough: bool,
    ) -> Part {
        let value = match self.value(site, expr, env) {
            // The formula above may never get as far as this part.
            Err(Stop::Fault(_)) if above.is_some() && !expr.is_modal() => Some(Value::Undefined),
            value => self.or_leave_out("The values of some formulas", value),
        };
        let mut part = Part {
            text: self.text(expr, above),
            value: value.map(|value| self.words(site).value(&value, &expr.ty)),
            ..Part::default()
        };
        match self.room.get().checked_sub(1) {
            Some(room) if part.value.is_some() => {
                self.room.set(room);
                self.open(site, expr, env, &mut part, thorough);
            }
            Some(_) => {}
            None => self.leave_out("The smallest parts of some large formulas."),
        }
        part
    }

    /// Adds to `part` what the value of `expr` rests on.
    pub fn open(&self, site: &Site, expr: &Expr, env: &Env, part: &mut Part, thorough: bool) {
        use ExprKind as K;
        let (words, spec) = (self.words(site), self.runs.spec);
        let below = |e: &Expr, env: &Env| self.part(site, e, env, Some(expr), thorough);
        let with = |local: LocalId, value: &Value| {
            let mut env = env.to_vec();
            env[local] = value.clone();
            env
        };
        match &expr.kind {
            _ if super::futures::goal(expr).is_some() => {
                self.future(site, expr, env, part, thorough)
            }
            K::Modal(Modal::Next(_)) => self.future(site, expr, env, part, thorough),
            K::Modal(Modal::Counterfactual(left, right)) => {
                let shown = self.closest(site, (expr, left, right), env, part, thorough);
                self.or_leave_out(super::futures::RUNS, shown);
            }
            K::Modal(_) => self.cases(site, expr, env, part, thorough),
            K::Not(inner) if inner.children().is_empty() => {}
            K::Not(inner) => part.parts.push(below(inner, env)),
            // One phrase, such as `x in 2..=4`, may stand for several comparisons.
            K::And(all)
                if all.len() > 1 && all.iter().map(|e| e.span).all_equal() && !expr.is_modal() =>
            {
                self.open(site, &all[0], env, part, thorough);
            }
            K::And(all) | K::Or(all) => {
                part.parts.extend(all.iter().map(|e| below(e, env)));
                let last = all.last().filter(|last| last.span == expr.span);
                if last.is_some_and(|last| matches!(last.kind, K::Modal(Modal::Believes(_)))) {
                    part.notes.push("the belief must be true".into());
                }
            }
            K::Let(local, value, body) => {
                if let Ok(value) = self.value(site, value, env) {
                    part.notes.push(words.binding(&spec.locals[*local], &value));
                    self.open(site, body, &with(*local, &value), part, thorough);
                }
            }
            K::At(who, body) => {
                let (name, value) = (self.text(who, Some(expr)), self.value(site, who, env));
                let Some(other) = self.runs.resolve(site.here(), &value.unwrap_or_default()) else {
                    return part.notes.push(format!("{name} is no agent"));
                };
                part.notes.push(format!("{name} is {}", words.agent(other)));
                self.open(&site.of(other), body, env, part, thorough);
            }
            K::Fold {
                op: op @ (FoldOp::Any | FoldOp::All),
                local,
                domain,
                body,
            } if body.is_modal() => {
                let values = self
                    .runs
                    .range(site.here(), domain, env)
                    .unwrap_or_default();
                let decisive = Ok(Value::Bool(*op == FoldOp::Any));
                let settles =
                    |value: &&Value| self.value(site, body, &with(*local, value)) == decisive;
                let mut shown = match values.iter().find(settles) {
                    Some(value) => vec![value],
                    None => values.iter().collect_vec(),
                };
                if let K::And(all) = &body.kind
                    && *op == FoldOp::Any
                    && !all[0].is_modal()
                {
                    // As in `exists m: Calls(n, I, m) && ..`, where one value is meant.
                    let fails = |v: &Value| {
                        self.value(site, &all[0], &with(*local, v)) == Ok(Value::Bool(false))
                    };
                    if !shown.iter().all(|value| fails(value)) {
                        shown.retain(|value| !fails(value));
                    }
                }
                for value in shown.iter().take(MOST_VALUES) {
                    let mut case = below(body, &with(*local, value));
                    case.notes
                        .insert(0, words.binding(&spec.locals[*local], value));
                    part.parts.push(case);
                }
                if let more @ 1.. = shown.len().saturating_sub(MOST_VALUES) {
                    part.notes.push(format!("{more} more values are not shown"));
                }
            }
            _ if is_about_run(expr) => {}
            _ => {
                let text = |e: &Expr| self.text(e, Some(expr));
                part.notes
                    .extend(operands(words, expr, text, |e| self.value(site, e, env)));
            }
        }
    }
}
