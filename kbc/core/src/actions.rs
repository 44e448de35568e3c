//! The actions of one step, and whether a protocol's are those that a program wants.

use smallvec::SmallVec;

use super::verdict::{Kind, Performed};
use crate::semantics::{Outgoing, Payload};
use crate::{Program, StmtKind, Value, VarId};

#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Actions {
    pub sends: SmallVec<[Outgoing; 2]>,
    /// The decision, if this step makes the agent's first.
    pub decision: Option<Value>,
    /// The variables that end the step with a new value, in order.
    pub assigned: Vec<(VarId, Value)>,
    pub halts: bool,
}

/// The first difference between what `spec` wants and what `protocol` does, among the kinds of
/// action that `spec` has.
pub fn compare(
    spec: &Program,
    protocol: &Program,
    wanted: &Actions,
    done: &Actions,
) -> Option<(Kind, Performed)> {
    if wanted == done {
        return None;
    }
    let (wanted, done) = (listed(spec, protocol, wanted), listed(spec, protocol, done));
    let same = |(a, b): &(&Performed, &Performed)| as_seen_by(spec, a) == as_seen_by(spec, b);
    let shared = wanted.iter().zip(&done).take_while(same).count();
    let (wanted, done) = (&wanted[shared..], &done[shared..]);
    let among = |performed: &Performed, all: &[Performed]| {
        all.iter().any(|other| same(&(performed, other)))
    };
    match (wanted.first(), done.first()) {
        (None, None) => None,
        (Some(want), Some(did)) if among(did, wanted) && !among(want, done) => {
            Some((Kind::Missing, want.clone()))
        }
        (Some(want), None) => Some((Kind::Missing, want.clone())),
        (_, Some(did)) => Some((Kind::Needless, did.clone())),
    }
}

/// The actions of the kinds that `spec` has. Only the order on each link matters.
fn listed(spec: &Program, protocol: &Program, actions: &Actions) -> Vec<Performed> {
    let has = |kind: &dyn Fn(&StmtKind) -> bool| spec.any_stmt(|stmt| kind(&stmt.kind));
    let mut list = Vec::new();
    if has(&|kind| matches!(kind, StmtKind::Send { .. })) {
        let mut sends = actions.sends.clone();
        sends.sort_by_key(|send| send.to);
        list.extend(sends.into_iter().map(Performed::Send));
    }
    if spec.decision.is_some() && !spec.implicit_decide {
        list.extend(actions.decision.clone().map(Performed::Decide));
    }
    for (id, value) in &actions.assigned {
        let assigns = |kind: &StmtKind| matches!(kind, StmtKind::Assign { var, .. } if var == id);
        if has(&assigns) && !protocol.vars[*id].ghost {
            list.push(Performed::Assign(*id, value.clone()));
        }
    }
    if actions.halts && has(&|kind| matches!(kind, StmtKind::Halt)) {
        list.push(Performed::Halt);
    }
    list
}

/// A protocol may let things ride along on a message that the program has no word for.
fn as_seen_by(spec: &Program, performed: &Performed) -> Performed {
    let Performed::Send(send) = performed else {
        return performed.clone();
    };
    let declared = |payload: &Payload| payload.message < spec.messages.len();
    Performed::Send(Outgoing {
        site: Default::default(),
        to: send.to,
        payload: send.payload.clone().filter(declared),
        new_info: send.new_info && spec.sends_views(),
    })
}
