//! What can be told of a formula from its text, and so need not be found by search.

use kbc_core::dependence::is_changeable;
use kbc_core::{
    BinaryOp, Expr, ExprKind, FoldOp, LocalId, Modal, Own, Program, Source, Stmt, StmtKind,
    Summary, Type, source,
};
use rustc_hash::FxHashMap;

/// How a formula's value can change along a run.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Trend {
    Constant,
    /// Once true, it stays true.
    Rising,
    Falling,
    Unknown,
}

impl Trend {
    pub fn never_falls(self) -> bool {
        matches!(self, Trend::Constant | Trend::Rising)
    }

    pub fn never_rises(self) -> bool {
        matches!(self, Trend::Constant | Trend::Falling)
    }

    fn join(self, other: Trend) -> Trend {
        match (self, other) {
            (Trend::Constant, trend) | (trend, Trend::Constant) => trend,
            (a, b) if a == b => a,
            _ => Trend::Unknown,
        }
    }

    fn flipped(self) -> Trend {
        match self {
            Trend::Rising => Trend::Falling,
            Trend::Falling => Trend::Rising,
            other => other,
        }
    }

    /// The trend of a formula that is sure to rise if this never falls.
    fn then_rising(self) -> Trend {
        if self.never_falls() {
            Trend::Rising
        } else {
            Trend::Unknown
        }
    }
}

/// What the points of a model must keep.
#[derive(Clone, Copy, Debug, Default)]
pub struct Traits {
    pub needs_histories: bool,
    pub reads_has_view: bool,
    pub reads_knew_view: bool,
    pub reads_round: bool,
    pub view_depth: Option<usize>,
    /// Then an agent learns of the network just what its view says: in any network that the view
    /// fits, the agents in the view can replay their steps, whatever the others do. Trees do
    /// not allow it, since one agent may have to play several parts.
    pub views_say_all: bool,
}

/// What is known of one subformula.
#[derive(Debug)]
pub struct Facts {
    /// Unlike its key, this is the same in every process.
    pub number: usize,
    pub temporal: bool,
    /// It speaks of the future somewhere, so its trends hold only while the protocol is followed.
    pub looks_ahead: bool,
    pub trend: Trend,
    /// The trend while the agent that it is relative to takes no step.
    pub trend_at_rest: Trend,
    /// The number of modalities around it, itself included.
    pub depth: usize,
    pub in_counterfactual: bool,
    /// It is a modality whose value follows from the agent's view and present state.
    pub by_view: bool,
    /// It reads no history and no future: its modalities go by the view.
    pub of_the_point: bool,
    pub captures: Vec<LocalId>,
    pub reads_content: bool,
    pub reads_state: bool,
}

impl Facts {
    /// Whether it stays true once it is, and can be read off a point alone.
    pub fn is_stable(&self) -> bool {
        self.of_the_point && self.trend.never_falls()
    }

    /// Whether, besides, it depends on nothing but views, and larger ones keep it true.
    pub fn grows_with_views(&self) -> bool {
        self.is_stable() && !self.reads_state
    }
}

pub struct Analysis {
    pub traits: Traits,
    facts: FxHashMap<u64, Facts>,
    visits: usize,
}

impl Analysis {
    pub fn new(spec: &Program, protocol: &Program, others: &[&Expr]) -> Analysis {
        let is_read = |mut test: fn(&Expr) -> bool| {
            spec.reads(test)
                || spec.asks(test)
                || protocol.reads(test)
                || others.iter().any(|other| other.any(&mut test))
        };
        let is_bare = |s: &Stmt| matches!(s.kind, StmtKind::Send { new_info, .. } if !new_info);
        let mut analysis = Analysis {
            traits: Traits {
                needs_histories: false,
                reads_has_view: is_read(|e| matches!(e.kind, ExprKind::HasView(_))),
                reads_knew_view: is_read(|e| matches!(e.kind, ExprKind::KnewView(_))),
                reads_round: is_read(|e| e.kind == Expr::own(Own::Round, Type::Int).kind),
                view_depth: spec.context.view_depth(),
                views_say_all: spec.context.tells_apart() && !protocol.any_stmt(is_bare),
            },
            facts: FxHashMap::default(),
            visits: 0,
        };
        for test in &spec.tests {
            analysis.visit(test.question.expr(), 0, false);
        }
        // A test is told the history of the agent that asks. Other formulas find it in the point.
        for other in others {
            analysis.visit(other, 0, false);
            let mut by_history = |e: &Expr| known_fact(e).is_some() && !analysis.of(e).by_view;
            analysis.traits.needs_histories |= other.any(&mut by_history);
        }
        analysis
    }

    pub fn of(&self, expr: &Expr) -> &Facts {
        &self.facts[&expr.key()]
    }

    /// Whether a test's modalities can judge a history by any one of its worlds on a network whose
    /// runs all end alike.
    pub fn any_world_will_do(&self, question: &Expr) -> bool {
        let outermost = |e: &Expr| self.of(e).depth == 1;
        let is_moved = |body: &Expr| !self.is_unmoved_by_others(body);
        !question.any(&mut |e| outermost(e) && known_fact(e).is_some_and(&is_moved))
    }

    /// Whether the transitions of other agents leave it as it is, where all runs end alike.
    fn is_unmoved_by_others(&self, expr: &Expr) -> bool {
        let is_constant = |e: &Expr| self.of(e).trend_at_rest == Trend::Constant;
        match &expr.kind {
            ExprKind::Modal(Modal::Counterfactual(deviations, body)) => {
                let mut arguments = deviations.iter().flat_map(|d| d.action.exprs());
                arguments.all(is_constant) && self.of(body).trend == Trend::Constant
            }
            ExprKind::Not(part) => self.is_unmoved_by_others(part),
            ExprKind::And(all) | ExprKind::Or(all) => {
                all.iter().all(|part| self.is_unmoved_by_others(part))
            }
            _ => is_constant(expr),
        }
    }

    fn visit(&mut self, expr: &Expr, depth: usize, in_counterfactual: bool) {
        let modal = expr.modal();
        let body = modal.and_then(Modal::epistemic_body);
        let depth = depth + usize::from(body.is_some());
        let deviates = matches!(modal, Some(Modal::Counterfactual(..)));
        for child in expr.children() {
            self.visit(child, depth, in_counterfactual || deviates);
        }
        let by_view = self.traits.views_say_all && body.is_some_and(|b| of_network(b, true));
        self.traits.needs_histories |= body.is_some() && depth > 1 && !by_view;
        let looks_ahead = expr.any(&mut |e| e.modal().is_some_and(is_about_future));
        // Where runs may deviate, a belief can be taken back, and so can a forecast.
        let fallible = matches!(modal, Some(Modal::Believes(_))) || (body.is_some() && looks_ahead);
        let revisable = fallible && in_counterfactual && !by_view;
        self.visits += 1;
        let facts = Facts {
            number: self.visits,
            temporal: expr.is_temporal(),
            looks_ahead,
            trend: if revisable {
                Trend::Unknown
            } else {
                self.trend(expr, false)
            },
            trend_at_rest: self.trend(expr, true),
            depth,
            in_counterfactual,
            by_view,
            of_the_point: match modal {
                Some(modal) => by_view || *modal == Modal::Content,
                None => expr.children().iter().all(|e| self.of(e).of_the_point),
            },
            captures: expr.free_locals(),
            reads_state: expr.any(&mut is_changeable),
            reads_content: expr.any(&mut |e| e.kind == ExprKind::Modal(Modal::Content)),
        };
        self.facts.insert(expr.key(), facts);
    }

    /// The children have been visited.
    fn trend(&self, expr: &Expr, at_rest: bool) -> Trend {
        use ExprKind as K;
        let of = |e: &Expr| match at_rest {
            true => self.of(e).trend_at_rest,
            false => self.of(e).trend,
        };
        let constant = |e: &Expr| of(e) == Trend::Constant;
        let all_constant = expr.children().into_iter().all(constant);
        let given = |sure: bool, trend: Trend| if sure { trend } else { Trend::Unknown };
        let is_decision = |e: &Expr| e.is_own(Own::Decision);
        match &expr.kind {
            K::Modal(Modal::Content) => Trend::Constant,
            K::Modal(Modal::Eventually(body)) if self.of(body).trend.never_falls() => {
                Trend::Constant
            }
            K::Modal(Modal::Eventually(_)) => Trend::Falling,
            K::Modal(Modal::Knows(_) | Modal::Believes(_)) if at_rest => Trend::Constant,
            // Perfect recall: what is known to hold for good stays known.
            K::Modal(Modal::Knows(body) | Modal::Believes(body)) => {
                self.of(body).trend.then_rising()
            }
            K::Modal(Modal::Counterfactual(deviations, body)) => {
                let mut arguments = deviations.iter().flat_map(|d| d.action.exprs());
                given(at_rest && arguments.all(constant), of(body).then_rising())
            }

            K::Modal(Modal::Does(_)) => given(at_rest && all_constant, Trend::Constant),
            K::Own { .. } if expr.is_own(Own::Crashed) => Trend::Constant,
            // The first decision stands.
            K::And(all)
                if !at_rest
                    && let [decided, fact] = &all[..]
                    && *decided == Expr::own(Own::Decided, Type::Bool)
                    && matches!(&fact.kind, K::Binary(_, a, b) if is_decision(a) && constant(b)) =>
            {
                Trend::Rising
            }

            K::Own { what, .. } if !at_rest && matches!(what, Own::Decided | Own::Halted) => {
                Trend::Rising
            }
            K::Seen { summary, .. } if !at_rest && *summary == Summary::AllKnown => Trend::Rising,
            K::Binary(BinaryOp::Eq, a, b) if !at_rest && is_decision(a) && constant(b) => {
                Trend::Rising
            }
            _ if is_changeable(expr) && !at_rest => Trend::Unknown,

            K::Not(body) => of(body).flipped(),
            K::And(all) | K::Or(all) => all.iter().map(of).fold(Trend::Constant, Trend::join),
            K::At(who, body) => given(constant(who), self.of(body).trend),
            K::Let(_, value, body) => given(constant(value), of(body)),
            K::Fold {
                op: FoldOp::Any | FoldOp::All,
                domain,
                body,
                ..
            } => given(domain.exprs().into_iter().all(constant), of(body)),
            _ => match source(expr) {
                // The other modalities, such as `C` and `next`.
                Source::Model => Trend::Unknown,
                Source::Nothing
                | Source::Network
                | Source::State
                | Source::View { .. }
                | Source::Deliveries => given(all_constant, Trend::Constant),
            },
        }
    }
}

/// Whether it speaks only of the network and, where `own` holds, of the agent's present state.
fn of_network(expr: &Expr, own: bool) -> bool {
    match &expr.kind {
        ExprKind::Modal(modal) => *modal == Modal::Content,
        ExprKind::At(who, body) => of_network(who, own) && of_network(body, false),
        _ if is_changeable(expr) && !own => false,
        _ => expr.children().iter().all(|child| of_network(child, own)),
    }
}

/// The body, if this is about knowledge or belief.
pub fn known_fact(expr: &Expr) -> Option<&Expr> {
    expr.modal()?.epistemic_body()
}

fn is_about_future(modal: &Modal) -> bool {
    modal.is_temporal() || matches!(modal, Modal::Counterfactual(..))
}
