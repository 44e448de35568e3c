//! What a protocol inherits from the program that it is checked against.

use kbc_core::{
    Action, Code, Expr, ExprKind, Modal, Observation, ObservationId, Own, Program, Stmt, StmtKind,
    Timing, Trigger, Var, VarId,
};
use kbc_grammar::ast;

use super::resolver::{Meaning, Resolver};
use super::types::join;
use super::{Result, handler, walk};

impl<'a> Resolver<'a> {
    pub fn inherit(&mut self, spec: &Resolver<'a>) {
        let (from, to) = (&spec.program, &mut self.program);
        to.context = from.context.clone();
        to.enums = from.enums.clone();
        to.messages = from.messages.clone();
        to.vars = from.vars.clone();
        to.vars.iter_mut().for_each(|var| var.ghost = !var.hidden);
        to.locals = from.locals[..spec.shared_locals].to_vec();
        to.observations = from.observations.clone();
        to.environment = from.environment.clone();

        self.enums = spec.enums.clone();
        self.variants = spec.variants.clone();
        self.messages = spec.messages.clone();
        self.values = spec.values.clone();
        self.values.retain(|_, meaning| match meaning {
            Meaning::Var(var) => from.vars[*var].hidden,
            Meaning::Const(_) | Meaning::Observation(_) => true,
            Meaning::Def(_) | Meaning::Pending => false,
        });
    }

    /// Refuses a type that the program has too, unless its `parts` are the `same`.
    pub fn agrees(&self, name: &ast::Ident, parts: &str, same: bool) -> Result<()> {
        let message = format!("`{}` has other {parts} in the program", name.text);
        let label = "the protocol must declare it alike, or not at all";
        same.then_some(()).ok_or_else(|| {
            Code::Disagreement
                .error(message)
                .label(self.span(name.span), label)
        })
    }

    /// The protocol declares a variable that the program has too.
    pub fn redeclare(&mut self, id: VarId, declared: Var, initialised: bool) -> Result<()> {
        let theirs = &self.program.vars[id];
        let (here, there) = if theirs.ty != declared.ty {
            let is = |var: &Var| format!("is `{}`", self.show(&var.ty));
            (is(&declared), is(theirs))
        } else if theirs.hidden != declared.hidden {
            let is = |var: &Var| format!("is {}", if var.hidden { "hidden" } else { "visible" });
            (is(&declared), is(theirs))
        } else if theirs.init.is_none() && initialised {
            ("has an initialiser".into(), "starts with any value".into())
        } else {
            if !declared.hidden {
                self.program.vars[id] = declared;
            }
            return Ok(());
        };
        let message = format!(
            "the protocol and the program disagree on `{}`",
            declared.name
        );
        Err(Code::Disagreement
            .error(message)
            .label(declared.span, format!("here it {here}"))
            .label(theirs.span, format!("here it {there}")))
    }

    /// A protocol can only repeat the observations that it has `inherited`.
    pub fn add_observation(&mut self, new: Observation, inherited: bool) -> Result<ObservationId> {
        let all = &mut self.program.observations;
        if !inherited {
            all.push(new);
            return Ok(all.len() - 1);
        }
        let same = |o: &Observation| {
            o.per_neighbour == new.per_neighbour && walk::same(&o.value, &new.value)
        };
        all.iter().position(same).ok_or_else(|| {
            Code::Disagreement
                .error("the protocol observes something that the program does not")
                .label(
                    new.value.span,
                    "a protocol is checked in the program's context",
                )
        })
    }
}

/// Under `sync`, a program's `on start` can only be compared if the protocol has a round 0.
pub fn share_round_zero(spec: &Program, protocol: &mut Program) {
    let starts = |program: &Program| program.handler(Trigger::Start).is_some();
    if spec.context.timing == Timing::Sync && starts(spec) && !starts(protocol) {
        handler::supply(protocol, Trigger::Start, Vec::new());
    }
}

/// Refuses a protocol that lacks something which the program reads from its runs.
pub fn check(spec: &Program, protocol: &Program) -> Result<()> {
    let mut reads: Vec<&Expr> = spec.questions();
    reads.extend(spec.observations.iter().map(|o| &o.value));
    let environment = spec.environment.iter().flat_map(|e| &e.body);
    environment.for_each(|stmt| collect(stmt, &mut reads));
    let first = |test: &dyn Fn(&Expr) -> bool| reads.iter().find_map(|e| walk::find(e, &test));

    let ghost = |e: &Expr| variables(e).into_iter().find(|&v| protocol.vars[v].ghost);
    if let Some((read, var)) = first(&|e| ghost(e).is_some()).and_then(|e| Some(e).zip(ghost(e))) {
        let Var { name, ty, .. } = &spec.vars[var];
        return Err(Code::Disagreement
            .error(format!("the protocol has no variable `{name}`"))
            .label(read.span, "the program reads it from the protocol's runs")
            .help(format!(
                "declare `var {name}: {}` in the protocol",
                ty.show(&spec.enums)
            )));
    }
    let is_decision = |e: &Expr| e.is_own(Own::Decision);
    match (&spec.decision, &protocol.decision, first(&is_decision)) {
        (Some(a), Some(b), read)
            if join(a, b).is_none() && (read.is_some() || !spec.implicit_decide) =>
        {
            let (a, b) = (a.show(&spec.enums), b.show(&protocol.enums));
            let mut error = Code::Disagreement
                .error(format!("the program decides `{a}`, and the protocol `{b}`"));
            protocol.any_stmt(|stmt| {
                let decides = matches!(stmt.kind, StmtKind::Decide(_));
                (error.labels).extend(decides.then(|| (stmt.span, format!("this is `{b}`"))));
                decides
            });
            Err(error)
        }
        _ => Ok(()),
    }
}

fn collect<'s>(stmt: &'s Stmt, exprs: &mut Vec<&'s Expr>) {
    exprs.extend(stmt.exprs());
    (stmt.blocks().into_iter().flatten()).for_each(|stmt| collect(stmt, exprs));
}

/// The variables that this node names.
fn variables(expr: &Expr) -> Vec<VarId> {
    let actions = match &expr.kind {
        ExprKind::Var { var, .. } => return vec![*var],
        ExprKind::Modal(Modal::Does(action)) => vec![&**action],
        ExprKind::Modal(Modal::Counterfactual(all, _)) => all.iter().map(|d| &d.action).collect(),
        _ => Vec::new(),
    };
    let assigned = |action: &Action| match action {
        Action::Assign(var, _) => Some(*var),
        _ => None,
    };
    actions.into_iter().filter_map(assigned).collect()
}
