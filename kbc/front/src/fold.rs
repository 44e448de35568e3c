//! Quantifiers and aggregates.

use std::borrow::Cow;

use kbc_core::{BinaryOp, Code, Domain, Expr, ExprKind, FoldOp, LocalId, Span, Type, dependence};
use kbc_grammar::ast::{self, BinaryOp as Op, ExprKind as Ast};

use super::Result;
use super::build::{at, binary, int, node, truth};
use super::expr::{inner, ordered};
use super::fix::suggest;
use super::resolver::Resolver;
use super::types::{HOLE, close};

const AGGREGATES: [(&str, FoldOp); 7] = [
    ("any", FoldOp::Any),
    ("all", FoldOp::All),
    ("count", FoldOp::Count),
    ("sum", FoldOp::Sum),
    ("max", FoldOp::Max),
    ("min", FoldOp::Min),
    ("collect", FoldOp::Collect),
];

/// The name of the element in `sum(seen.input * 2)`, which no program can write.
const ELEMENT: &str = "the element";

pub fn operator(name: &str) -> Option<FoldOp> {
    let found = AGGREGATES.iter().find(|(word, _)| *word == name);
    found.map(|&(_, op)| op)
}

impl Resolver<'_> {
    /// A local for the elements of a fold that binds no variable in the text.
    pub fn element(&mut self, ty: Type) -> LocalId {
        let name = match ty {
            Type::Name => "n",
            Type::Agent | Type::Peer => "a",
            _ => "x",
        };
        self.program.add_local(name, ty)
    }

    pub fn aggregate_named(&self, name: &ast::Ident) -> Result<FoldOp> {
        operator(&name.text).ok_or_else(|| {
            let message = format!("unknown aggregate `{}`", name.text);
            let error = Code::UnknownFunction
                .error(message)
                .label(self.span(name.span), "this binds no variable");
            suggest(error, &name.text, AGGREGATES.map(|(word, _)| word))
        })
    }

    /// `exists` says that the fold is written with that word.
    pub fn fold(
        &mut self,
        op: FoldOp,
        binder: &ast::Binder,
        exists: bool,
        span: Span,
    ) -> Result<Expr> {
        let written =
            (binder.domain.as_ref().map(Cow::Borrowed)).or_else(|| self.stated_domain(op, binder));
        let given = written.map(|d| self.domain(&d)).transpose()?;
        let (given, ty) = given.unzip();
        self.quantified.insert(binder.name.text.clone());
        let (local, mut body) = self.scoped(|r| {
            let local = r.bind(&binder.name.text, ty.unwrap_or(HOLE));
            r.expr(&binder.body).map(|body| (local, body))
        })?;
        if matches!(op, FoldOp::Any | FoldOp::All | FoldOp::Count) && !body.ty.is_int() || exists {
            self.conform(&mut body, &Type::Bool)?;
        }
        if exists {
            self.require_true_belief(&mut body, local, !self.global)?;
        }
        let domain = match given {
            Some(domain) => domain,
            None => self.infer_domain(op, local, &mut body, &binder.name)?,
        };
        self.finish_fold(op, local, domain, body, span)
    }

    /// Checks the type of the body. Integers count as true unless they are 0, and `true` as 1.
    pub fn finish_fold(
        &mut self,
        mut op: FoldOp,
        local: LocalId,
        domain: Domain,
        mut body: Expr,
        span: Span,
    ) -> Result<Expr> {
        if op == FoldOp::Sum && body.ty == Type::Bool {
            op = FoldOp::Count;
        }
        let ty = match op {
            FoldOp::Any | FoldOp::All | FoldOp::Count => {
                if body.ty.is_int() {
                    body = binary(BinaryOp::Ne, body, int(0, span), Type::Bool, span);
                }
                self.conform(&mut body, &Type::Bool)?;
                match op {
                    FoldOp::Count => Type::Int,
                    _ => Type::Bool,
                }
            }
            FoldOp::Sum => self.conform(&mut body, &Type::Int).map(|()| Type::Int)?,
            FoldOp::Max | FoldOp::Min => ordered(&body).map(|()| body.ty.clone())?,
            FoldOp::Collect => Type::Set(body.ty.clone().into()),
        };
        let kind = ExprKind::fold(op, local, domain, body);
        Ok(node(kind, ty, span))
    }

    /// An aggregate that binds no variable: over a collection, over a set, or over the agents.
    pub fn aggregate(&mut self, op: FoldOp, argument: &ast::Expr, span: Span) -> Result<Expr> {
        let each = truth(true, span);
        if let (FoldOp::Count, Some((domain, ty))) = (op, self.collection(argument)) {
            let local = self.element(ty);
            return self.finish_fold(op, local, domain, each, span);
        }
        if let Some(aged) = self.argument_of("old", argument) {
            let mut total = self.aggregate(op, aged, span)?;
            return self.age(&mut total).map(|()| total);
        }
        let (mut elementwise, mut group) = (argument.clone(), None);
        self.name_elements(&mut elementwise, &mut group);
        if let Some(group) = group {
            let (domain, ty) = self.domain(&group)?;
            let local = self.element(ty);
            let body = self.scoped(|r| {
                r.alias(ELEMENT, r.read(local, span));
                r.expr(&elementwise)
            })?;
            // Ids are distinct, so to count them is to count the agents.
            let counts_ids = op == FoldOp::Count && body.ty == Type::Id;
            let body = if counts_ids { each } else { body };
            return self.finish_fold(op, local, domain, body, span);
        }
        let operand = self.expr(argument)?;
        match operand.ty {
            Type::Set(_) => self.over_set(op, operand, span),
            _ => self.over_agents(op, operand, span),
        }
    }

    pub fn over_set(&mut self, op: FoldOp, set: Expr, span: Span) -> Result<Expr> {
        let mut ty = inner(&set.ty);
        close(&mut ty);
        let local = self.element(ty);
        let body = match op {
            FoldOp::Count => truth(true, span),
            _ => self.read(local, set.span),
        };
        self.finish_fold(op, local, Domain::Set(set.into()), body, span)
    }

    fn over_agents(&mut self, op: FoldOp, operand: Expr, span: Span) -> Result<Expr> {
        if dependence::relative_part(&operand, false).is_none() {
            return Err(Code::Mismatch
                .error("there is nothing to aggregate")
                .label(operand.span, "this is one value, the same for every agent")
                .help("aggregate a set, a fact about each agent, or `x in domain: value`"));
        }
        let local = self.program.add_local("a", Type::Agent);
        let place = operand.span;
        let body = at(self.read(local, place), operand, place);
        self.finish_fold(op, local, Domain::Agents, body, span)
    }

    /// Replaces the collection in each `seen.x` by one element of it, where that is an operand of
    /// an operator on single values. `group` becomes the collection.
    fn name_elements(&self, expr: &mut ast::Expr, group: &mut Option<ast::Expr>) {
        let is_set = |e: &ast::Expr| match &e.kind {
            Ast::Member(_, name) => name.text == "id",
            kind => matches!(kind, Ast::Set(_)),
        };
        let operands: Vec<&mut ast::Expr> = match &mut expr.kind {
            Ast::Member(owner, _) if self.collection(owner).is_some() => {
                let first = group.get_or_insert_with(|| (**owner).clone());
                if self.collection(first) == self.collection(owner) {
                    owner.kind = Ast::Name(ELEMENT.to_owned());
                }
                return;
            }
            Ast::Binary(Op::Union | Op::Intersection, ..) => return,
            Ast::Binary(Op::Sub, a, b) if is_set(a) || is_set(b) => return,
            Ast::Binary(Op::In, e, _) | Ast::Not(e) | Ast::Negate(e) | Ast::Part(e, _) => vec![e],
            Ast::Binary(_, a, b) => vec![a, b],
            Ast::If(a, b, c) => vec![a, b, c],
            Ast::And(all) | Ast::Or(all) | Ast::Tuple(all) => all.iter_mut().collect(),
            Ast::Call(name, all) if all.len() > 1 || operator(&name.text).is_none() => {
                if name.text == "old" || self.def(&name.text).is_some() {
                    return;
                }
                all.iter_mut().collect()
            }
            _ => return,
        };
        for operand in operands {
            self.name_elements(operand, group);
        }
    }
}
