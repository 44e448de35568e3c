//! Quantifiers and aggregates, in their short forms where those mean the same.

use kbc_core::{Domain, Expr, ExprKind, FoldOp, LocalId, Modal, Own, Type, Value};
use kbc_grammar::ast::{self, BinaryOp as Op, ExprKind as Ast};

use super::expr::{aged, call, ident, infix, member, name, syntax};
use super::names::Writer;
use kbc_core::dependence::reads_state;

/// Whether `body` applies plain operators to the facts of the agent `local`.
fn is_about_element(body: &Expr, local: LocalId) -> bool {
    use ExprKind as K;
    let is_fact = |e: &Expr| matches!(e.kind, K::Var { .. } | K::Own { .. });
    let is_plain = |e: &Expr| {
        is_fact(e)
            || matches!(
                e.kind,
                K::Const(_) | K::Binary(..) | K::Not(_) | K::And(_) | K::Or(_)
            )
    };
    matches!(&body.kind, K::At(who, fact)
        if who.kind == K::Local(local) && fact.any(&mut { is_fact }) && !fact.any(&mut |e| !is_plain(e)))
}

/// `s` or `old(s)`
fn is_variable(set: &ast::Expr) -> bool {
    match &set.kind {
        Ast::Call(old, aged) if old.text == "old" => aged.iter().all(is_variable),
        kind => matches!(kind, Ast::Name(_)),
    }
}

impl Writer<'_> {
    pub fn domain(&mut self, domain: &Domain) -> ast::Expr {
        match domain {
            Domain::Agents => self.word("Agents"),
            Domain::Seen { old } => aged(*old, self.word("seen")),
            Domain::Nbr => self.word("Nbr"),
            Domain::Names => self.ty(&Type::Name),
            Domain::Ids => self.ty(&Type::Id),
            Domain::Values(ty) => self.ty(ty),
            Domain::Range(lo, hi) => infix(Op::Through, self.expr(lo), self.expr(hi)),
            Domain::Set(set) => self.expr(set),
            Domain::Among(terms) => syntax(Ast::Set(terms.iter().map(|e| self.expr(e)).collect())),
        }
    }

    pub fn fold(&mut self, op: FoldOp, local: LocalId, domain: &Domain, body: &Expr) -> ast::Expr {
        let mut can_age = |e: &Expr| match &e.kind {
            ExprKind::Own { what, .. } => !matches!(what, Own::Id | Own::Input),
            _ => reads_state(e),
        };
        if *domain == (Domain::Seen { old: true }) && !body.any(&mut can_age) {
            return aged(
                true,
                self.fold(op, local, &Domain::Seen { old: false }, body),
            );
        }
        let binder = self.scoped(|w| ast::Binder {
            // The front end finds these terms again.
            domain: (!matches!(domain, Domain::Among(_))).then(|| w.domain(domain)),
            name: w.bind(local),
            body: w.expr(body),
        });
        let word = format!("{op:?}").to_lowercase();
        if let Some(operand) = self.short_operand(op, local, domain, body, &binder) {
            return match op {
                FoldOp::Collect => operand,
                _ => call(&word, vec![operand]),
            };
        }
        // `exists` would ask for true belief, which the body already does if it should.
        let believes = body.any(&mut |e| matches!(e.kind, ExprKind::Modal(Modal::Believes(_))));
        syntax(match op {
            FoldOp::Any if !believes => Ast::Exists(binder.into()),
            FoldOp::All => Ast::Forall(binder.into()),
            _ => Ast::Fold(ident(&word), binder.into()),
        })
    }

    /// The `Nbr.x` of `count(Nbr.x)`, the `id` of `max(id)`, and their like.
    fn short_operand(
        &self,
        op: FoldOp,
        local: LocalId,
        domain: &Domain,
        body: &Expr,
        binder: &ast::Binder,
    ) -> Option<ast::Expr> {
        let group = binder.domain.clone()?;
        let is_element = body.kind == ExprKind::Local(local);
        let counts_all = op == FoldOp::Count && body.kind == ExprKind::Const(Value::Bool(true));
        let fact = match &binder.body.kind {
            Ast::Member(owner, fact) if **owner == name(&binder.name.text) => Some(&fact.text),
            _ => None,
        };
        let one_value = op != FoldOp::Collect && !matches!(body.ty, Type::Set(_));
        match (domain, fact) {
            (Domain::Agents, None) if one_value && is_about_element(body, local) => {
                binder.body.children().last().copied().cloned()
            }
            (Domain::Agents, Some(fact)) if one_value => Some(name(fact)),
            (Domain::Agents | Domain::Seen { .. } | Domain::Nbr, Some(fact)) => {
                Some(member(group, fact))
            }
            (Domain::Agents | Domain::Seen { .. } | Domain::Nbr, _) if counts_all => Some(group),
            (Domain::Nbr, _) if is_element && op == FoldOp::Collect => Some(group),
            (Domain::Set(_), _) if is_variable(&group) && group != self.word("Nbr") => {
                let of_elements = is_element && !matches!(op, FoldOp::Count | FoldOp::Collect);
                (counts_all || of_elements).then_some(group)
            }
            _ => None,
        }
    }
}
