//! Typed expressions, back to syntax.

use kbc_core::{
    Action, Attribute, BinaryOp, Expr, ExprKind, Extent, LocalId, MessageId, Modal, Own, Summary,
    Type, Value,
};
use kbc_grammar::ast::{self, BinaryOp as Op, ExprKind as Ast};
use kbc_runtime::Name;

use super::names::{self, Writer};
use crate::own_word;

pub fn syntax(kind: Ast) -> ast::Expr {
    let span = ast::Span::default();
    ast::Expr { kind, span }
}

pub fn ident(text: &str) -> ast::Ident {
    let (text, span) = (text.to_owned(), ast::Span::default());
    ast::Ident { text, span }
}

pub fn name(text: &str) -> ast::Expr {
    syntax(Ast::Name(text.to_owned()))
}

/// With no arguments, it is the bare name.
pub fn call(function: &str, arguments: Vec<ast::Expr>) -> ast::Expr {
    match arguments.is_empty() {
        true => name(function),
        false => syntax(Ast::Call(ident(function), arguments)),
    }
}

pub fn infix(op: Op, a: ast::Expr, b: ast::Expr) -> ast::Expr {
    syntax(Ast::Binary(op, a.into(), b.into()))
}

pub fn member(owner: ast::Expr, fact: &str) -> ast::Expr {
    syntax(Ast::Member(owner.into(), ident(fact)))
}

pub fn aged(old: bool, expr: ast::Expr) -> ast::Expr {
    if old { call("old", vec![expr]) } else { expr }
}

fn within(binding: ast::Binding, body: ast::Expr) -> ast::Expr {
    syntax(Ast::Let(binding.into(), body.into()))
}

fn indexed(operator: &str, who: ast::Expr, body: ast::Expr) -> ast::Expr {
    syntax(Ast::Indexed(ident(operator), who.into(), body.into()))
}

fn int(n: i64) -> ast::Expr {
    let size = syntax(Ast::Int(n.unsigned_abs()));
    match n < 0 {
        true => syntax(Ast::Negate(size.into())),
        false => size,
    }
}

fn joined(connective: fn(Vec<ast::Expr>) -> Ast, mut all: Vec<ast::Expr>, unit: bool) -> ast::Expr {
    match all.len() {
        0 => syntax(Ast::Bool(unit)),
        1 => all.remove(0),
        _ => syntax(connective(all)),
    }
}

impl Writer<'_> {
    pub fn ty(&self, ty: &Type) -> ast::Expr {
        let generic = |name, inner| syntax(Ast::Generic(ident(name), self.ty(inner).into()));
        match ty {
            Type::Int => self.ty(&Type::Range(i64::MIN, i64::MAX)),
            Type::Range(lo, hi) => infix(Op::Through, int(*lo), int(*hi)),
            Type::Enum(id) => name(&self.program.enums[*id].name),
            Type::Option(inner) => generic("Option", inner),
            Type::Set(inner) => generic("Set", inner),
            Type::Tuple(parts) => syntax(Ast::Tuple(parts.iter().map(|t| self.ty(t)).collect())),
            Type::Bool | Type::Id | Type::Name | Type::Agent | Type::Peer => {
                self.word(&ty.show(&[]))
            }
        }
    }

    fn value(&self, value: &Value, ty: &Type) -> ast::Expr {
        let typed = value.parts().iter().zip(ty.parts().iter().cycle());
        let parts = Vec::from_iter(typed.map(|(part, ty)| self.value(part, ty)));
        match value {
            Value::Bool(truth) => syntax(Ast::Bool(*truth)),
            Value::Int(n) => int(*n),
            Value::Name(Name::Port(k)) => call("port", vec![int(i64::from(*k))]),
            Value::Enum(index) if let Type::Enum(id) = ty => self.variant(*id, *index),
            Value::Some(_) => call("Some", parts),
            Value::Set(_) => syntax(Ast::Set(parts)),
            Value::Tuple(_) => syntax(Ast::Tuple(parts)),
            Value::Name(_)
            | Value::None
            | Value::Undefined
            | Value::Enum(_)
            | Value::Id(_)
            | Value::Agent(_) => self.word(&value.show(ty, &self.program.enums)),
        }
    }

    fn each<'e>(&mut self, all: impl IntoIterator<Item = &'e Expr>) -> Vec<ast::Expr> {
        all.into_iter().map(|e| self.expr(e)).collect()
    }

    fn apply(&mut self, function: &str, argument: &Expr) -> ast::Expr {
        call(function, vec![self.expr(argument)])
    }

    pub fn binding(&mut self, local: LocalId, value: &Expr) -> ast::Binding {
        let value = self.expr(value);
        let (name, ty) = (self.bind(local), None);
        ast::Binding { name, ty, value }
    }

    pub fn expr(&mut self, expr: &Expr) -> ast::Expr {
        use ExprKind as K;
        match &expr.kind {
            K::Const(value) => self.value(value, &expr.ty),
            K::Local(local) => self.local(*local),
            K::Var { var, old } => aged(*old, name(&self.program.vars[*var].name)),
            K::Own { what, old } => aged(*old, self.word(own_word(*what))),
            K::Observed(id, who) => self.observed(*id, who.as_deref()),
            K::Seen { summary, old } => aged(*old, self.summary(*summary)),
            K::Neighbour {
                name,
                attribute,
                old,
            } => self.neighbour(name, *attribute, *old),
            K::IsNbr(who) => infix(Op::In, self.expr(who), self.word("Nbr")),
            K::HasView(who) => self.apply("has_view", who),
            K::CameFrom(who) => self.apply("came_from", who),
            K::Test(id) => self.test(*id),
            K::KnewView(who) => self.apply("knew_view", who),
            K::Weight(who) => self.apply("weight", who),
            K::Known(body) => self.apply("known", body),
            K::Whole(whole, Extent::Network) => self.word(whole.word()),
            K::Whole(whole, Extent::View { old }) => {
                aged(*old, call("viewed", vec![self.word(whole.word())]))
            }
            K::Size => self.word("size"),
            K::F => self.word("f"),
            K::Agent(who) => self.apply("agent", who),
            K::At(who, body) => {
                let who = self.expr(who);
                self.relative(who, body)
            }
            K::Modal(modal) => self.globally(|w| w.modal(modal)),
            K::Not(inner) => self.not(inner),
            K::Negate(inner) => syntax(Ast::Negate(self.expr(inner).into())),
            K::And(all) => joined(Ast::And, self.each(all), true),
            K::Or(all) => self.or(all),
            K::Binary(op, a, b) => self.binary(*op, a, b),
            K::If(a, b, c) => {
                let [a, b, c] = [a, b, c].map(|e| self.expr(e).into());
                syntax(Ast::If(a, b, c))
            }
            K::Let(local, value, body) => {
                self.scoped(|w| within(w.binding(*local, value), w.expr(body)))
            }
            K::Defined(inner) if let K::Neighbour { name, old, .. } = &inner.kind => {
                infix(Op::In, self.expr(name), aged(*old, self.word("seen")))
            }
            K::Defined(inner) => self.apply("defined", inner),
            K::Some(inner) => self.apply("Some", inner),
            K::Unwrap(inner) => self.apply("unwrap", inner),
            K::Tuple(parts) => syntax(Ast::Tuple(self.each(parts))),
            K::Field(peer, index) if peer.ty == Type::Peer => {
                member(self.expr(peer), ["id", "input"][*index])
            }
            K::Field(tuple, index) => syntax(Ast::Part(self.expr(tuple).into(), *index as u64)),
            K::Set(items) => syntax(Ast::Set(self.each(items))),
            K::Fold {
                op,
                local,
                domain,
                body,
            } => self.fold(*op, *local, domain, body),
        }
    }

    fn test(&mut self, id: usize) -> ast::Expr {
        let test = &self.program.tests[id];
        let arguments = names::parameters(test).into_iter().map(|l| self.local(l));
        match self.guard_name(id) {
            Some(guard) => call(guard, arguments.collect()),
            None => self.expr(names::answer(test)),
        }
    }

    fn observed(&mut self, id: usize, who: Option<&Expr>) -> ast::Expr {
        let value = &self.program.observations[id].value;
        let who = who.map(|who| self.expr(who));
        match (who, self.observation_name(id)) {
            (Some(who), Some(label)) => member(who, label),
            (Some(who), None) => self.relative(who, value),
            (None, Some(label)) => name(label),
            (None, None) => self.expr(value),
        }
    }

    fn summary(&self, summary: Summary) -> ast::Expr {
        let seen = self.word("seen");
        match summary {
            Summary::MaxId => call("max", vec![member(seen, "id")]),
            Summary::MinId => call("min", vec![member(seen, "id")]),
            Summary::Count => call("count", vec![seen]),
            Summary::AllKnown => self.word("all_known"),
        }
    }

    fn neighbour(&mut self, who: &Expr, attribute: Attribute, old: bool) -> ast::Expr {
        let what = match attribute {
            Attribute::Id => Own::Id,
            Attribute::Input => Own::Input,
        };
        let fact = Expr::own(what, Type::Id);
        let written = self.expr(who);
        // Where the fact is also observed, the plain form means the reading. In a formula, and
        // without ids or views, it means the fact itself.
        let mut observed = self.program.observations.iter().map(|o| &o.value);
        let is_plain = !self.global
            && (self.program.context.distinct_ids || self.program.sends_views())
            && (old || !observed.any(|e| e.any(&mut |e| *e == fact)));
        let viewed = |read| match is_plain {
            true => aged(old, read),
            false => aged(old, call("viewed", vec![read])),
        };
        use ExprKind::{Const, Local, Var};
        if !old || matches!(who.kind, Const(_) | Local(_) | Var { old: true, .. }) {
            return viewed(self.relative(written, &fact));
        }
        // Under `old`, the name would be aged too.
        let n = self.fresh("n");
        let body = viewed(self.relative(name(&n), &fact));
        let (name, ty, value) = (ident(&n), None, written);
        within(ast::Binding { name, ty, value }, body)
    }

    /// `body`, relative to `who`.
    pub fn relative(&mut self, who: ast::Expr, body: &Expr) -> ast::Expr {
        match &body.kind {
            ExprKind::Modal(Modal::Knows(known)) => indexed("K", who, self.expr(known)),
            ExprKind::Modal(Modal::Believes(believed)) => indexed("B", who, self.expr(believed)),
            ExprKind::Var { .. } | ExprKind::Own { .. }
                if let Ast::Name(fact) = self.expr(body).kind =>
            {
                member(who, &fact)
            }
            _ => indexed("At", who, self.expr(body)),
        }
    }

    fn not(&mut self, inner: &Expr) -> ast::Expr {
        if let ExprKind::Modal(Modal::Eventually(failure)) = &inner.kind
            && let ExprKind::Not(invariant) = &failure.kind
        {
            return self.apply("always", invariant);
        }
        syntax(Ast::Not(self.expr(inner).into()))
    }

    fn or(&mut self, all: &[Expr]) -> ast::Expr {
        // The negation in `a -> b` stands nowhere in the text but at `a`.
        if let [first, conclusion] = all
            && let ExprKind::Not(premise) = &first.kind
            && premise.span == first.span
            && !first.span.range().is_empty()
        {
            return infix(Op::Implies, self.expr(premise), self.expr(conclusion));
        }
        joined(Ast::Or, self.each(all), false)
    }

    fn binary(&mut self, op: BinaryOp, a: &Expr, b: &Expr) -> ast::Expr {
        let symbol = match op {
            BinaryOp::Max => return call("max", self.each([a, b])),
            BinaryOp::Min => return call("min", self.each([a, b])),
            BinaryOp::Eq => Op::Eq,
            BinaryOp::Ne => Op::Ne,
            BinaryOp::Lt => Op::Lt,
            BinaryOp::Le => Op::Le,
            BinaryOp::Gt => Op::Gt,
            BinaryOp::Ge => Op::Ge,
            BinaryOp::Add => Op::Add,
            BinaryOp::Sub | BinaryOp::Difference => Op::Sub,
            BinaryOp::Mul => Op::Mul,
            BinaryOp::Div => Op::Div,
            BinaryOp::Rem => Op::Rem,
            BinaryOp::In => Op::In,
            BinaryOp::Union => Op::Union,
            BinaryOp::Intersection => Op::Intersection,
        };
        fn named(agent: &Expr) -> Option<&Expr> {
            match &agent.kind {
                ExprKind::Agent(name) => Some(name),
                _ => None,
            }
        }
        if let (BinaryOp::Eq, ExprKind::At(caller, agent)) = (op, &a.kind)
            && let Some(name) = named(agent)
        {
            return call("Calls", self.each([caller, named(b).unwrap_or(b), name]));
        }
        // A name that is compared with an agent stands for one.
        let b = named(b)
            .filter(|_| matches!(op, BinaryOp::Eq | BinaryOp::Ne))
            .unwrap_or(b);
        infix(symbol, self.expr(a), self.expr(b))
    }

    fn modal(&mut self, modal: &Modal) -> ast::Expr {
        match modal {
            Modal::Knows(body) => indexed("K", self.word("I"), self.expr(body)),
            Modal::Believes(body) => indexed("B", self.word("I"), self.expr(body)),
            Modal::Everyone(body) => self.apply("E", body),
            Modal::Common(body) => self.apply("C", body),
            Modal::Distributed(body) => self.apply("D", body),
            Modal::Next(body) => self.apply("next", body),
            Modal::Eventually(body) => self.apply("eventually", body),
            Modal::Does(action) => self.does(action),
            Modal::Content => call("cont", vec![self.word("new_info")]),
            Modal::Counterfactual(deviations, body) => {
                let changes = deviations.iter().map(|deviation| match deviation.does {
                    true => self.does(&deviation.action),
                    false => syntax(Ast::Not(self.does(&deviation.action).into())),
                });
                let changes = joined(Ast::And, changes.collect(), true);
                infix(Op::Counterfactual, changes, self.expr(body))
            }
        }
    }

    fn does(&mut self, action: &Action) -> ast::Expr {
        let action = match action {
            Action::Send {
                to,
                payload,
                new_info,
            } => self.send(to, payload.as_ref(), *new_info),
            Action::Decide(value) => self.apply("decide", value),
            Action::Assign(var, value) => {
                let var = name(&self.program.vars[*var].name);
                syntax(Ast::Assign(var.into(), self.expr(value).into()))
            }
            Action::Halt => name("halt"),
            Action::Skip => name("skip"),
        };
        call("do", vec![action])
    }

    pub fn send(
        &mut self,
        to: &Expr,
        payload: Option<&(MessageId, Vec<Expr>)>,
        new_info: bool,
    ) -> ast::Expr {
        let mut arguments = vec![self.expr(to)];
        if let Some((message, fields)) = payload {
            let message = &self.program.messages[*message];
            arguments.push(call(&message.name, self.each(fields)));
        }
        arguments.extend(new_info.then(|| name("new_info")));
        call("send", arguments)
    }
}
