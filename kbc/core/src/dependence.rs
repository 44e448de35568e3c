//! What the value of an expression depends on.

use crate::{Domain, Expr, ExprKind, Extent, LocalId, Own, Program, Stmt, StmtKind, Type};

/// What one node of an expression reads, besides its operands and the locals.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Source {
    Nothing,
    /// The network, or the agent's own part of it. That never changes.
    Network,
    /// The agent's variables, decision, observations or stage.
    State,
    /// Its view, as it is or as it was before the step.
    View {
        old: bool,
    },
    /// What has passed over its links.
    Deliveries,
    /// Other points and runs: it is a modality or a test.
    Model,
}

#[deny(clippy::wildcard_enum_match_arm)]
pub fn source(expr: &Expr) -> Source {
    use {Domain as D, ExprKind as K};
    match &expr.kind {
        K::Const(_)
        | K::Local(_)
        | K::Not(_)
        | K::Negate(_)
        | K::And(_)
        | K::Or(_)
        | K::Binary(..)
        | K::If(..) => Source::Nothing,
        K::Let(..)
        | K::Defined(_)
        | K::Some(_)
        | K::Unwrap(_)
        | K::Tuple(_)
        | K::Field(..)
        | K::Set(_) => Source::Nothing,
        K::Size
        | K::F
        | K::Agent(_)
        | K::At(..)
        | K::IsNbr(_)
        | K::Weight(_)
        | K::Whole(_, Extent::Network) => Source::Network,
        K::Own { what, .. } => match what {
            Own::Id | Own::Input => Source::Network,
            Own::Decided | Own::Decision | Own::Round | Own::AtStart => Source::State,
            Own::SomeNewInfo | Own::Halted | Own::Crashed => Source::State,
        },
        K::Var { .. } | K::Observed(..) => Source::State,
        K::Seen { old, .. } | K::Neighbour { old, .. } | K::Whole(_, Extent::View { old }) => {
            Source::View { old: *old }
        }
        K::Known(_) => Source::View { old: false },
        K::HasView(_) | K::KnewView(_) | K::CameFrom(_) => Source::Deliveries,
        K::Test(_) | K::Modal(_) => Source::Model,
        K::Fold { domain, .. } => match domain {
            D::Values(_) | D::Range(..) | D::Set(_) => Source::Nothing,
            D::Agents | D::Names | D::Ids | D::Among(_) | D::Nbr => Source::Network,
            D::Seen { old } => Source::View { old: *old },
        },
    }
}

/// Whether this node reads something besides its operands and the locals.
pub fn reads_state(expr: &Expr) -> bool {
    source(expr) != Source::Nothing
}

/// Whether this node reads something of its agent that a step can change.
pub fn is_changeable(expr: &Expr) -> bool {
    matches!(
        source(expr),
        Source::State | Source::View { .. } | Source::Deliveries
    )
}

/// Whether this node reads something of its agent that the present view does not show.
pub fn reads_more_than_view(expr: &Expr) -> bool {
    is_changeable(expr) && source(expr) != Source::View { old: false }
}

/// Whether this node reads more of the network than its agent's id, input and links.
pub fn reads_other_agents(expr: &Expr) -> bool {
    match &expr.kind {
        ExprKind::Own { .. } | ExprKind::IsNbr(_) | ExprKind::Weight(_) => false,
        ExprKind::Fold { domain, .. } if *domain == Domain::Nbr => false,
        _ => source(expr) == Source::Network,
    }
}

pub fn is_global_domain(domain: &Domain) -> bool {
    use Domain as D;
    match domain {
        D::Agents | D::Names | D::Ids | D::Among(_) => true,
        D::Seen { .. } | D::Nbr | D::Values(_) | D::Range(..) | D::Set(_) => false,
    }
}

/// The first part whose value depends on which agent it is relative to. Where all agents share
/// a round, `round` does not.
pub fn relative_part(expr: &Expr, shared_round: bool) -> Option<&Expr> {
    use ExprKind as K;
    match &expr.kind {
        K::At(who, _) | K::Agent(who) if who.ty == Type::Agent => {
            return relative_part(who, shared_round);
        }
        K::Own { what, .. } if *what == Own::Round && shared_round => {}
        K::Size | K::F | K::Whole(_, Extent::Network) => {}
        K::Fold { domain, .. } if is_global_domain(domain) => {}
        _ if reads_state(expr) => return Some(expr),
        _ => {}
    }
    (expr.children().into_iter()).find_map(|child| relative_part(child, shared_round))
}

/// Whether a closed expression has one value on each network, and so may stand in `known`.
pub fn is_of_network(expr: &Expr) -> bool {
    beyond_network(expr, &[]).is_none() && about_one_agent(expr).is_none()
}

pub fn about_one_agent(expr: &Expr) -> Option<&Expr> {
    let is_agent = expr.ty.any(&|ty| matches!(ty, Type::Agent | Type::Name));
    relative_part(expr, false).or(is_agent.then_some(expr))
}

/// The first part that reads more than the network.
///
/// Isomorphic networks may differ in their names. So a name may only be followed or weighed, and
/// only if it is one of `names`: those that range over the `Nbr` of the agent in hand.
pub fn beyond_network<'e>(expr: &'e Expr, names: &[LocalId]) -> Option<&'e Expr> {
    use ExprKind as K;
    let is_each = |name: &Expr| matches!(name.kind, K::Local(local) if names.contains(&local));
    let is_beyond = match &expr.kind {
        K::Weight(name) | K::Agent(name) if is_each(name) => return None,
        K::At(who, body) if is_each(who) => return beyond_network(body, &[]),
        K::At(who, body) if who.ty == Type::Agent => {
            return beyond_network(who, names).or_else(|| beyond_network(body, &[]));
        }
        K::Fold {
            local,
            domain: Domain::Nbr,
            body,
            ..
        } => return beyond_network(body, &[names, &[*local]].concat()),
        K::Local(_) if expr.ty == Type::Name => true,
        K::Size | K::F | K::Whole(_, Extent::Network) => false,
        K::Own { what, .. } => !matches!(what, Own::Id | Own::Input),
        K::Fold { domain, .. } if *domain == Domain::Agents => false,
        _ => reads_state(expr),
    };
    let inside = || (expr.children().into_iter()).find_map(|e| beyond_network(e, names));
    is_beyond.then_some(expr).or_else(inside)
}

/// The facts about an agent that cost states, and so are kept only if something reads them.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Extras {
    pub round: bool,
    pub at_start: bool,
    pub some_new_info: bool,
    pub old_view: bool,
    pub has_view: bool,
    pub knew_view: bool,
    /// The record before the delivery, which another program's `when` reads.
    pub earlier: bool,
}

impl Extras {
    /// Adds those that `expr` reads.
    pub fn note(&mut self, expr: &Expr) {
        use ExprKind as K;
        expr.any(&mut |e| {
            match &e.kind {
                K::Own { what, .. } => {
                    self.round |= *what == Own::Round;
                    self.at_start |= *what == Own::AtStart;
                    self.some_new_info |= *what == Own::SomeNewInfo;
                }

                K::HasView(_) => self.has_view = true,
                K::KnewView(_) => self.knew_view = true,
                _ => self.old_view |= source(e) == Source::View { old: true },
            }
            false
        });
    }

    pub fn note_stmt(&mut self, stmt: &Stmt) -> bool {
        self.old_view |= matches!(stmt.kind, StmtKind::For(_, Domain::Seen { old: true }, _));
        stmt.exprs().into_iter().for_each(|expr| self.note(expr));
        false
    }

    /// Those that the standard code of these programs reads.
    pub fn read_by(programs: &[&Program]) -> Extras {
        let mut extras = Extras::default();
        for program in programs {
            program.any_stmt(|stmt| extras.note_stmt(stmt));
            let whens = program.handlers.iter().filter_map(|h| h.when.as_ref());
            let guards = program.tests.iter().filter_map(|t| t.guard.as_ref());
            whens.chain(guards).for_each(|expr| extras.note(expr));
        }
        extras
    }
}
