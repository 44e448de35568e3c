//! The domain of a variable that has none written, and true belief.
//!
//! `exists v: K[I](f == v)` can only hold for the one value that `f` has here. Such a variable is
//! *pinned*: it ranges over the terms that it is equated with.

use itertools::Itertools;
use kbc_core::{
    Action, BinaryOp, Code, Domain, Expr, ExprKind, FoldOp, LocalId, Modal, Own, Type, Value,
};
use kbc_grammar::ast;

use super::Result;
use super::build::{at, constant, formula, node, not, value, within};
use super::resolver::Resolver;
use super::types::{HOLE, close, join};
use super::walk::{self, mentions};

/// A finite type with more values than this is pinned too, where it can be.
const FEW: u64 = 16;

/// The term that a comparison sets against `v`.
fn opposite<'e>(a: &'e Expr, b: &'e Expr, v: LocalId) -> Option<&'e Expr> {
    let mut sides = [(a, b), (b, a)].into_iter();
    let (_, term) = sides.find(|(side, _)| side.kind == ExprKind::Local(v))?;
    (!mentions(term, v)).then_some(term)
}

fn conjuncts(expr: &Expr) -> &[Expr] {
    match &expr.kind {
        ExprKind::And(all) => all,
        _ => std::slice::from_ref(expr),
    }
}

impl Resolver<'_> {
    /// Makes each `B[n](e == v)` require `n`'s `e == v` too. An agent's test of its own beliefs,
    /// which is what `own` means, cannot check that.
    pub fn require_true_belief(&mut self, expr: &mut Expr, v: LocalId, own: bool) -> Result<()> {
        let inside = own && !matches!(expr.kind, ExprKind::Modal(_) | ExprKind::At(..));
        for child in expr.children_mut() {
            self.require_true_belief(child, v, inside)?;
        }
        let (ExprKind::Modal(Modal::Believes(belief)), false) = (&expr.kind, own) else {
            return Ok(());
        };
        let equates = |e: &&Expr| match &e.kind {
            ExprKind::Binary(BinaryOp::Eq, a, b) => opposite(a, b, v).is_some() && !e.is_modal(),
            _ => false,
        };
        let truths = conjuncts(belief).iter().filter(equates);
        let mut all = truths.map(|e| self.copy(e)).collect::<Result<Vec<_>>>()?;
        if !all.is_empty() {
            let span = expr.span;
            all.push(walk::take(expr));
            *expr = formula(ExprKind::And(all), span);
        }
        Ok(())
    }

    pub fn infer_domain(
        &mut self,
        op: FoldOp,
        v: LocalId,
        body: &mut Expr,
        name: &ast::Ident,
    ) -> Result<Domain> {
        let mut ty = self.program.locals[v].ty.clone();
        if ty == HOLE {
            return Err(self.unknown_type(self.span(name.span)));
        }
        close(&mut ty);
        if ty.is_int() {
            ty = self.integer_range(body, v);
        }
        self.program.locals[v].ty = ty.clone();
        walk::each_mut(body, &mut |e| {
            if e.kind == ExprKind::Local(v) {
                e.ty = ty.clone();
            }
        });

        let count = ty.count(&self.program.enums);
        let standard = !self.global && !body.is_modal();
        let listed = ty == Type::Name || count.is_some_and(|count| count <= FEW || standard);
        let matters = match op {
            FoldOp::Any | FoldOp::Count => Some(true),
            FoldOp::All => Some(false),
            _ => None,
        };
        let pinned = matters.filter(|_| !listed && body.ty == Type::Bool);
        if let Some(terms) = pinned.and_then(|truth| pins(body, v, truth, !self.global)) {
            let size = terms.iter().map(walk::size).sum();
            self.spend(size, body.span)?;
            return Ok(Domain::Among(terms));
        }
        if ty == Type::Int {
            let message = format!("`{}` would range over all the integers", name.text);
            let help = format!("give it a range, as in `{} in 0..=9`", name.text);
            return Err(Code::NotFinite
                .error(message)
                .label(self.span(name.span), "nothing bounds it")
                .help(help));
        }
        self.whole_type(&ty, name.span)
    }

    /// The least range that holds whatever `v` is equated with, or else `Int`.
    fn integer_range(&self, body: &Expr, v: LocalId) -> Type {
        let (mut declared, mut constants) = (Vec::new(), Vec::new());
        let is_v = |e: &Expr| e.kind == ExprKind::Local(v);
        let in_action = |action: &Action| match action {
            Action::Assign(var, e) if is_v(e) => Some(self.program.vars[*var].ty.clone()),
            Action::Decide(e) if is_v(e) => self.assumed_decision.clone(),
            Action::Send { payload, .. } => payload.as_ref().and_then(|(message, fields)| {
                let field = fields.iter().position(is_v)?;
                Some(self.program.messages[*message].fields[field].1.clone())
            }),
            _ => None,
        };
        body.any(&mut |e| {
            match &e.kind {
                ExprKind::Binary(BinaryOp::Eq | BinaryOp::Ne, a, b) => {
                    match opposite(a, b, v).map(|term| (value(term), term)) {
                        Some((Some(&Value::Int(n)), _)) => constants.push(Type::Range(n, n)),
                        other => declared.extend(other.map(|(_, term)| term.ty.clone())),
                    }
                }
                ExprKind::Binary(BinaryOp::In, item, set) if is_v(item) => {
                    declared.push(super::expr::inner(&set.ty));
                }
                ExprKind::Modal(Modal::Does(action)) => declared.extend(in_action(action)),
                ExprKind::Modal(Modal::Counterfactual(deviations, _)) => {
                    declared.extend(deviations.iter().filter_map(|d| in_action(&d.action)));
                }
                _ => {}
            }
            false
        });
        if declared.is_empty() {
            return Type::Int;
        }
        let hull = (declared.iter().chain(&constants)).try_fold(HOLE, |hull, ty| join(&hull, ty));
        hull.filter(Type::is_int).unwrap_or(Type::Int)
    }
}

/// Terms such that `expr` can only have this truth value if `v` equals one of them.
fn pins(expr: &Expr, v: LocalId, truth: bool, own: bool) -> Option<Vec<Expr>> {
    use ExprKind as K;
    let either = |all: &[&Expr]| {
        let each: Option<Vec<_>> = all.iter().map(|e| pins(e, v, truth, own)).collect();
        Some(each?.into_iter().flatten().dedup().collect_vec())
    };
    let usable = |e: &Expr| !mentions(e, v) && !e.is_modal();
    match &expr.kind {
        K::Binary(op @ (BinaryOp::Eq | BinaryOp::Ne), a, b) if (*op == BinaryOp::Eq) == truth => {
            (opposite(a, b, v).filter(|term| usable(term))).map(|term| vec![term.clone()])
        }
        K::Not(inner) => pins(inner, v, !truth, own),
        K::And(all) | K::Or(all) if matches!(expr.kind, K::And(_)) == truth => {
            let pinning = |(index, e)| Some((index, pins(e, v, truth, own)?));
            let (index, terms) = all.iter().enumerate().find_map(pinning)?;
            let before: Vec<_> = all[..index].iter().filter(|e| usable(e)).collect();
            Some(
                terms
                    .into_iter()
                    .map(|t| guarded(t, &before, truth))
                    .collect(),
            )
        }
        K::And(all) | K::Or(all) => either(&all.iter().collect::<Vec<_>>()),
        K::If(_, a, b) => either(&[a, b]).filter(|terms| !terms.iter().any(may_fail)),
        K::Let(local, bound, body) => (pins(body, v, truth, own)?.into_iter())
            .map(|term| match mentions(&term, *local) {
                true => usable(bound).then(|| within(Some((*local, (**bound).clone())), term)),
                false => Some(term),
            })
            .collect(),
        K::Fold {
            op, local, body, ..
        } if *op == [FoldOp::All, FoldOp::Any][usize::from(truth)] => {
            pins(body, v, truth, own).filter(|terms| !terms.iter().any(|t| mentions(t, *local)))
        }
        K::At(who, body) if truth && usable(who) => {
            let relative = |term| at((**who).clone(), term, expr.span);
            Some(
                pins(body, v, truth, false)?
                    .into_iter()
                    .map(relative)
                    .collect(),
            )
        }
        K::Modal(Modal::Knows(body)) if truth => pins(body, v, truth, false),
        K::Modal(Modal::Believes(body) | Modal::Common(body)) if truth && own => {
            pins(body, v, truth, false)
        }
        _ => None,
    }
}

pub fn may_fail(term: &Expr) -> bool {
    term.any(&mut |e| partiality(e) == Some(Partial::Fails) || e.is_own(Own::Decision) && e != term)
}

#[derive(PartialEq)]
enum Partial {
    Fails,
    IsUndefined,
}

/// How this node may lack a value, though its operands have theirs.
fn partiality(expr: &Expr) -> Option<Partial> {
    use ExprKind as K;
    match &expr.kind {
        K::Unwrap(_) | K::Binary(BinaryOp::Div | BinaryOp::Rem, ..) => Some(Partial::Fails),
        K::Fold { op, domain, .. } => (matches!(op, FoldOp::Max | FoldOp::Min)
            && *domain != Domain::Agents)
            .then_some(Partial::Fails),
        K::At(..) | K::Neighbour { .. } | K::Weight(_) => Some(Partial::IsUndefined),
        K::Own { what, .. } => (*what == Own::Decision).then_some(Partial::IsUndefined),
        K::Const(_) | K::Local(_) | K::Var { .. } | K::Observed(..) | K::Seen { .. } => None,
        K::IsNbr(_) | K::HasView(_) | K::KnewView(_) | K::CameFrom(_) | K::Test(_) => None,
        K::Whole(..) | K::Known(_) | K::Size | K::F | K::Agent(_) | K::Modal(_) => None,
        K::Not(_) | K::Negate(_) | K::And(_) | K::Or(_) | K::Binary(..) | K::If(..) => None,
        K::Let(..) | K::Defined(_) | K::Some(_) | K::Tuple(_) | K::Field(..) | K::Set(_) => None,
    }
}

/// A term that may fail is evaluated only where the operands `before` it would let it be.
fn guarded(term: Expr, before: &[&Expr], truth: bool) -> Expr {
    if before.is_empty() || !may_fail(&term) {
        return term;
    }
    let span = term.span;
    let passes = |e: &&Expr| match truth {
        true => (*e).clone(),
        false => not((*e).clone(), span),
    };
    let reached = formula(ExprKind::And(before.iter().map(passes).collect()), span);
    let nothing = constant(Value::Undefined, term.ty.clone(), span);
    Expr::choice(reached, term, nothing).placed(span)
}

/// Lets a standard quantifier, as in `exists v: v == x + 1 && ..`, range over a set of its terms.
pub fn list_candidates(expr: &mut Expr) {
    let ExprKind::Fold { domain, .. } = &mut expr.kind else {
        return;
    };
    let mut is_partial = |e: &Expr| partiality(e).is_some();
    if let Domain::Among(terms) = domain
        && let Some(first) = terms.first()
        && !terms.iter().any(|term| term.any(&mut is_partial))
    {
        let ty = (terms.iter()).fold(first.ty.clone(), |ty, term| {
            join(&ty, &term.ty).unwrap_or(ty)
        });
        let (kind, ty) = (ExprKind::Set(std::mem::take(terms)), Type::Set(ty.into()));
        *domain = Domain::Set(node(kind, ty, expr.span).into());
    }
}
