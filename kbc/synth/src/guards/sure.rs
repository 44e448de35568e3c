//! Guards for a test about the network that need no search, since they never claim too much.

use kbc_core::dependence::is_of_network;
use kbc_core::semantics::can_be_known;
use kbc_core::{
    BinaryOp, Domain, Expr, ExprKind, FoldOp, Modal, Program, Question, Summary, TestId, Type,
    Value,
};

use super::terms::viewed;

/// What a test wants to know of an expression over the network.
enum Wanted {
    ThatItHolds,
    WhetherItHasOneValue,
    ItsValue,
}

fn subject(program: &Program, test: TestId) -> Option<(Expr, Wanted)> {
    use ExprKind as K;
    fn believed(expr: &Expr) -> Option<&Expr> {
        match &expr.kind {
            K::Modal(Modal::Knows(body) | Modal::Believes(body)) => Some(body),
            _ => None,
        }
    }
    let (subject, wanted) = match &program.tests[test].question {
        Question::Value(subject) => (subject, Wanted::ItsValue),
        Question::Holds(question) => match &question.kind {
            K::Fold {
                op: FoldOp::Any,
                local,
                domain: Domain::Among(_) | Domain::Values(_) | Domain::Ids,
                body,
            } => match &believed(body)?.kind {
                K::Binary(BinaryOp::Eq, subject, v) | K::Binary(BinaryOp::Eq, v, subject)
                    if v.kind == K::Local(*local) =>
                {
                    (&**subject, Wanted::WhetherItHasOneValue)
                }
                _ => return None,
            },
            _ => (believed(question)?, Wanted::ThatItHolds),
        },
    };
    let is_plain = !subject.is_modal() && subject.free_locals().is_empty();
    is_plain.then(|| (subject.clone(), wanted))
}

/// Looks the view up among the networks of a closed family.
pub fn by_table(program: &Program, test: TestId) -> Option<Expr> {
    let has_table = |e: &Expr| is_of_network(e) && can_be_known(program, e);
    let (subject, wanted) = subject(program, test).filter(|(e, _)| has_table(e))?;
    let (ty, option) = (subject.ty.clone(), Type::Option(subject.ty.clone().into()));
    let known = Expr::new(ExprKind::Known(subject.into()), option.clone());
    let constant = |value| Expr::new(ExprKind::Const(value), option.clone());
    Some(match wanted {
        Wanted::ThatItHolds => Expr::compare(
            BinaryOp::Eq,
            &known,
            &constant(Value::some(Value::Bool(true))),
        ),
        Wanted::WhetherItHasOneValue => Expr::compare(BinaryOp::Ne, &known, &constant(Value::None)),
        Wanted::ItsValue => Expr::new(ExprKind::Unwrap(known.into()), ty),
    })
}

/// Waits until the view is the whole network.
pub fn once_all_known(program: &mut Program, test: TestId) -> Option<Expr> {
    let (subject, wanted) = subject(program, test).filter(|_| program.sends_views())?;
    let (value, all_known) = (
        viewed(program, subject)?,
        Expr::seen(Summary::AllKnown, Type::Bool),
    );
    Some(match wanted {
        Wanted::ThatItHolds => Expr::new(ExprKind::And(vec![all_known, value]), Type::Bool),
        Wanted::WhetherItHasOneValue => all_known,
        Wanted::ItsValue => value,
    })
}
