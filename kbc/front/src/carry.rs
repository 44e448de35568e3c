//! Agents that are bound outside a modality and read inside it.
//!
//! `K` ranges over other networks, and over other agents with the same local state, where the
//! agent `b` is no one. So `b` is carried in as the knower's name for it, or as a path of names:
//! `K[I](b.x)` becomes `exists n: agent(n) == b && K[I]({ let b = agent(n); b.x })`.

use kbc_core::{Code, Domain, Expr, ExprKind, FoldOp, LocalId, Modal, Own, Shape, Span, Type};
use kbc_runtime::Name;

use super::build::{
    as_agent, at, equal, equals, first_of, formula, int, modal, name, own, quantified, within,
};
use super::resolver::Resolver;
use super::{Result, walk};

/// The largest ring or line on which paths are listed.
const MOST_AGENTS: usize = 32;
/// The most agents that are carried into one nest of modalities, counted at each.
const MOST_CARRIED: usize = 16;

/// The shapes on which one name leads to each agent, and those on which `L`s or `R`s do.
const BY_NAME: [Shape; 2] = [Shape::Complete, Shape::Single];
const BY_PATH: [Shape; 4] = [Shape::Ring, Shape::Biring, Shape::Line, Shape::Single];

#[derive(Clone, Copy, Default)]
struct Standpoint {
    /// A local that holds the agent that the expression is relative to.
    here: Option<LocalId>,
    carried: usize,
}

/// The agent that is this many steps towards `L`, or towards `R` if they are negative.
fn along(steps: i64, span: Span) -> Expr {
    let side = [Name::R, Name::I, Name::L][(steps.signum() + 1) as usize];
    let towards = name(side, span);
    (1..steps.abs()).fold(as_agent(towards.clone()), |rest, _| {
        at(towards.clone(), rest, span)
    })
}

fn operand(modality: &mut Expr) -> &mut Expr {
    modality.children_mut().remove(0)
}

impl Resolver<'_> {
    /// Leaves no agent that is bound outside a modality and read inside it.
    pub fn carry_agents(&mut self, expr: &mut Expr) -> Result<()> {
        self.carry(expr, Standpoint::default())
    }

    fn carry(&mut self, expr: &mut Expr, from: Standpoint) -> Result<()> {
        match &mut expr.kind {
            ExprKind::At(who, body) => {
                self.carry(who, from)?;
                let here = match who.kind {
                    ExprKind::Local(local) if who.ty == Type::Agent => Some(local),
                    _ => None,
                };
                self.carry(body, Standpoint { here, ..from })
            }
            ExprKind::Modal(modal) if modal.epistemic_body().is_some() => self.enter(expr, from),
            _ => expr
                .children_mut()
                .into_iter()
                .try_for_each(|e| self.carry(e, from)),
        }
    }

    fn enter(&mut self, modality: &mut Expr, from: Standpoint) -> Result<()> {
        let span = modality.span;
        let mut outside = operand(modality).free_locals();
        outside.retain(|&local| self.program.locals[local].ty.any(&|ty| *ty == Type::Agent));
        let carried = from.carried + outside.len();
        if carried > MOST_CARRIED {
            let message = format!("at most {MOST_CARRIED} agents can be carried into modalities");
            return Err(Code::Limit.error(message).label(span, "this takes in more"));
        }
        if matches!(modality.kind, ExprKind::Modal(Modal::Everyone(_))) && !outside.is_empty() {
            *modality = self.each_believes(walk::take(operand(modality)), span);
            return self.carry(modality, from);
        }
        let (mut copies, mut here) = (Vec::new(), None);
        for agent in outside {
            let is_knower = from.here == Some(agent);
            self.check_carried(agent, is_knower, modality)?;
            let copy =
                (self.program).add_local(&self.program.locals[agent].name.clone(), Type::Agent);
            walk::each_mut(operand(modality), &mut |e| {
                if e.kind == ExprKind::Local(agent) {
                    e.kind = ExprKind::Local(copy);
                }
            });
            match is_knower {
                true => here = Some(copy),
                false => copies.push((agent, copy)),
            }
        }
        let body = operand(modality);
        self.carry(body, Standpoint { here, carried })?;
        if let Some(knower) = here {
            drop_knower(body, knower);
            if walk::mentions(body, knower) {
                *body = within(Some((knower, along(0, span))), walk::take(body));
            }
        }
        let mut wrappers = Vec::new();
        for (agent, copy) in copies {
            let (handle, paths) = self.handle();
            let found = self.follow(handle, &paths, span);
            self.spend(2 * walk::size(&found), span)?;
            *body = within(Some((copy, found)), walk::take(body));
            wrappers.push((agent, handle, paths));
        }
        for (agent, handle, paths) in wrappers {
            *modality = self.seek(agent, handle, &paths, walk::take(modality));
        }
        Ok(())
    }

    /// `E(body)`, spelled out, since each agent has its own names.
    fn each_believes(&mut self, body: Expr, span: Span) -> Expr {
        let local = self.program.add_local("a", Type::Agent);
        let crashed =
            (self.program.context.crashes > 0).then(|| own(Own::Crashed, Type::Bool, span));
        let mut believes = modal(Modal::Believes, body, span);
        if let Some(crashed) = crashed {
            believes = formula(ExprKind::Or(vec![crashed, believes]), span);
        }
        let body = at(self.read(local, span), believes, span);
        quantified(FoldOp::All, local, Domain::Agents, body)
    }

    /// A local for the knower's way to an agent. It is a name if there are no paths, and otherwise
    /// the steps of one of them. They come shortest first.
    fn handle(&mut self) -> (LocalId, Vec<i64>) {
        let family = &self.program.context.networks;
        let most = family.most.unwrap_or(0) as i64;
        let both_ways = |most| (1..=most).flat_map(|steps: i64| [steps, -steps]);
        let mut paths = vec![0];
        if family.is_among(&BY_NAME) {
            return (self.program.add_local("n", Type::Name), Vec::new());
        } else if family.has(Shape::Line) {
            // The last leads to no one, and stands for an agent that this line does not have.
            paths.extend(both_ways(most - 1).chain([most]));
        } else {
            paths.extend(both_ways(most / 2).take(most as usize - 1));
        }
        (self.program.add_local("steps", Type::Int), paths)
    }

    /// The agent that `handle` leads to.
    fn follow(&self, handle: LocalId, paths: &[i64], span: Span) -> Expr {
        let handle = self.read(handle, span);
        let case = |&steps| (equals(&handle, steps), along(steps, span));
        first_of(paths.iter().map(case).collect()).unwrap_or_else(|| as_agent(handle))
    }

    /// `modality`, with `handle` bound so that it leads to `agent`.
    fn seek(&self, agent: LocalId, handle: LocalId, paths: &[i64], modality: Expr) -> Expr {
        let span = modality.span;
        let reaches = |end| equal(end, self.read(agent, span), span);
        let case = |&steps| (reaches(along(steps, span)), int(steps, span));
        if let Some(steps) = first_of(paths.iter().map(case).collect()) {
            return within(Some((handle, steps)), modality);
        }
        let named = reaches(as_agent(self.read(handle, span)));
        let body = formula(ExprKind::And(vec![named, modality]), span);
        quantified(FoldOp::Any, handle, Domain::Names, body)
    }

    fn check_carried(&self, agent: LocalId, is_knower: bool, modality: &Expr) -> Result<()> {
        let local = &self.program.locals[agent];
        let family = &self.program.context.networks;
        let why = match family.most {
            _ if local.ty != Type::Agent => "only a single agent can be carried into this".into(),
            _ if matches!(modality.kind, ExprKind::Modal(Modal::Common(_))) => {
                "this passes from knower to knower, and they have no name for it in common".into()
            }
            _ if is_knower => return Ok(()),
            _ if family.is_among(&BY_NAME) => return Ok(()),
            _ if family.is(Shape::Star) => "on a star, a leaf has no name for another leaf".into(),
            _ if !family.is_among(&BY_PATH) => {
                format!("on `{family}`, the knower has no one way to call every other agent")
            }
            Some(most) if most <= MOST_AGENTS => return Ok(()),
            _ => format!(
                "a path of names leads to it only among at most {MOST_AGENTS} agents, not on `{family}`"
            ),
        };
        let read = walk::find(modality, &|e| e.kind == ExprKind::Local(agent)).unwrap_or(modality);
        let message = format!("the agent `{}` is bound outside this modality", local.name);
        Err(Code::CarriedAgent.error(message)
            .label(read.span, "agents know each other only by names and ids")
            .label(modality.span, why)
            .help("quantify inside it, use a name as in `forall n in Nbr: K[I](n.x)`, or bind the id with `let`"))
    }
}

/// Writes `a.x` as `x`, wherever the expression is still relative to the knower `a`.
fn drop_knower(expr: &mut Expr, knower: LocalId) {
    match &mut expr.kind {
        ExprKind::At(who, body) if who.kind == ExprKind::Local(knower) => {
            *expr = walk::take(body);
            drop_knower(expr, knower);
        }
        ExprKind::At(who, _) => drop_knower(who, knower),
        _ => expr
            .children_mut()
            .into_iter()
            .for_each(|e| drop_knower(e, knower)),
    }
}
