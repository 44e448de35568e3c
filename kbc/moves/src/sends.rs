//! What a protocol's text says about all its runs.

use kbc_core::semantics::{Payload, Situation, matching_handler};
use kbc_core::{
    BinaryOp, Expr, ExprKind, Link, LocalId, MessageId, Own, Program, Stmt, StmtKind, Trigger,
    Value,
};
use kbc_runtime::Name;

/// A message's type, if it has one, and whether it carries the view.
type Form = (Option<MessageId>, bool);

#[derive(Clone, Copy, Debug)]
pub struct SendSummary {
    /// Whether `L`, and whether `R`, is never sent to.
    mute: [bool; 2],
    /// If `when`s can close a link whatever the fields on it: a bit for each form that is sent.
    forms: Option<u128>,
    /// Each send after the start passes on a view that has grown, and views cannot grow for ever.
    pub ends: bool,
    /// Messages are bare views, and none waits or vanishes.
    pub only_views: bool,
}

/// A `send`, with the conditions round it and the values that they have there.
struct Site<'p> {
    to: &'p Expr,
    form: Form,
    at_start: bool,
    conditions: Vec<(&'p Expr, bool)>,
}

impl SendSummary {
    pub fn of(protocol: &Program) -> SendSummary {
        let mut sites = Vec::new();
        for handler in &protocol.handlers {
            let at_start = handler.trigger == Trigger::Start;
            gather(&handler.body, at_start, &mut Vec::new(), &mut sites);
        }
        let context = &protocol.context;
        let views_are_finite = context.tells_apart() || context.view_depth().is_some();
        let waits = protocol.handlers.iter().any(|h| h.when.is_some());
        let reads_fields = protocol.handlers.iter().any(|handler| {
            let mut read = handler.when.iter().flat_map(Expr::free_locals);
            read.any(|local| handler.fields.contains(&local))
        });
        let with = |forms: u128, site: &Site| Some(forms | 1u128.checked_shl(code(site.form))?);
        SendSummary {
            mute: [Name::L, Name::R].map(|name| !sites.iter().any(|s| s.may_reach(protocol, name))),
            forms: (sites.iter().try_fold(0, with)).filter(|_| waits && !reads_fields),
            ends: views_are_finite && sites.iter().all(|s| s.at_start || s.passes_on_news()),
            only_views: sites.iter().all(|site| site.form == (None, true))
                && !waits
                && !protocol.any_stmt(|stmt| matches!(stmt.kind, StmtKind::Halt)),
        }
    }

    /// Whether the receiver takes nothing that can come over the link. It is seen in `at`, at rest.
    pub fn is_blocked<S: Situation>(
        &self,
        protocol: &Program,
        at: &S,
        agent: usize,
        link: &Link,
    ) -> bool {
        let waits = |(message, new_info): Form| {
            let fields = Vec::new();
            let payload = message.map(|message| Payload { message, fields });
            matching_handler(
                protocol,
                at,
                agent,
                link.in_name,
                payload.as_ref(),
                new_info,
            ) == Ok(None)
        };
        self.never_sends_to(link.out_name) || self.forms().is_some_and(|mut forms| forms.all(waits))
    }

    fn never_sends_to(&self, name: Name) -> bool {
        name == Name::L && self.mute[0] || name == Name::R && self.mute[1]
    }

    /// The forms that are sent, if whether a message waits does not depend on its fields.
    fn forms(&self) -> Option<impl Iterator<Item = Form>> {
        let forms = self.forms?;
        let codes = (0..u128::BITS - forms.leading_zeros()).filter(move |c| forms >> c & 1 == 1);
        Some(codes.map(|code| ((code as usize / 2).checked_sub(1), code % 2 == 1)))
    }
}

fn code((message, new_info): Form) -> u32 {
    2 * message.map_or(0, |message| message as u32 + 1) + u32::from(new_info)
}

fn gather<'p>(
    block: &'p [Stmt],
    at_start: bool,
    conditions: &mut Vec<(&'p Expr, bool)>,
    sites: &mut Vec<Site<'p>>,
) {
    for stmt in block {
        match &stmt.kind {
            StmtKind::Send {
                to,
                payload,
                new_info,
            } => sites.push(Site {
                to,
                form: (payload.as_ref().map(|(message, _)| *message), *new_info),
                at_start,
                conditions: conditions.clone(),
            }),
            StmtKind::If(condition, then, otherwise) => {
                for (value, branch) in [(true, then), (false, otherwise)] {
                    conditions.push((condition, value));
                    gather(branch, at_start, conditions, sites);
                    conditions.pop();
                }
            }
            _ => (stmt.blocks().into_iter()).for_each(|b| gather(b, at_start, conditions, sites)),
        }
    }
}

impl Site<'_> {
    fn passes_on_news(&self) -> bool {
        let no_news = |e: &Expr| match e.kind {
            ExprKind::Own {
                what: Own::SomeNewInfo,
                ..
            } => Some(false),
            _ => None,
        };
        self.form.1 && self.is_ruled_out(None, &no_news)
    }

    fn may_reach(&self, protocol: &Program, name: Name) -> bool {
        let receiver: Option<LocalId> = match self.to.kind {
            ExprKind::Const(Value::Name(other)) => return other == name,
            ExprKind::Local(local) => Some(local),
            _ => None,
        };
        let named = |e: &Expr| match e.kind {
            ExprKind::Const(Value::Name(other)) => Some(other),
            ExprKind::Local(local) if receiver == Some(local) => Some(name),
            _ => None,
        };
        let comparison = |e: &Expr| match &e.kind {
            ExprKind::Binary(op @ (BinaryOp::Eq | BinaryOp::Ne), a, b) => {
                Some((named(a)? == named(b)?) == (*op == BinaryOp::Eq))
            }
            _ => None,
        };
        !self.is_ruled_out(Some(protocol), &comparison)
    }

    /// Tests count as their guards in `protocol`, and as unknown without one.
    fn is_ruled_out(&self, protocol: Option<&Program>, atom: &Atoms) -> bool {
        let mut conditions = self.conditions.iter();
        conditions.any(|&(condition, value)| forced(condition, protocol, atom) == Some(!value))
    }
}

type Atoms<'a> = dyn Fn(&Expr) -> Option<bool> + 'a;

/// The value that `expr` has whatever the atoms of unknown value are.
fn forced(expr: &Expr, protocol: Option<&Program>, atom: &Atoms) -> Option<bool> {
    match &expr.kind {
        ExprKind::Const(Value::Bool(value)) => Some(*value),
        ExprKind::Not(inner) => forced(inner, protocol, atom).map(|value| !value),
        ExprKind::Test(test) => forced(protocol?.tests[*test].guard.as_ref()?, protocol, atom),
        ExprKind::And(all) | ExprKind::Or(all) => {
            let decisive = matches!(expr.kind, ExprKind::Or(_));
            let values = || all.iter().map(|part| forced(part, protocol, atom));
            match values().any(|value| value == Some(decisive)) {
                true => Some(decisive),
                false => values().all(|value| value.is_some()).then_some(!decisive),
            }
        }
        _ => atom(expr),
    }
}
