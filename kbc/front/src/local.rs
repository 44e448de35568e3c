//! The locality rule: a handler reads its agent's own state, and asks what that agent knows.

use kbc_core::{
    Attribute, Code, Diagnostic, Domain, Expr, ExprKind, LocalId, Modal, Own, Question, Span, Test,
    Type, Value, dependence,
};
use kbc_runtime::Name;

use super::build::{modal, node, value, within};
use super::global::Place;
use super::question::{self, is_open_question, is_own_modality, is_question};
use super::resolver::Resolver;
use super::types::{close_all, join};
use super::{Result, naming, pin, walk};

const MOST_TESTS: usize = 1000;
const UNDER_K: &str = "a test must be local: put it under `K[I](..)` or `B[I](..)`";

/// Takes `n.id` or `n.input` from the view. Says whether `expr` was one of them.
pub fn read_view(expr: &mut Expr) -> bool {
    let ExprKind::At(name, fact) = &mut expr.kind else {
        return false;
    };
    let (attribute, old) = match fact.kind {
        _ if name.ty != Type::Name => return false,
        ExprKind::Own { what: Own::Id, old } => (Attribute::Id, old),
        ExprKind::Own {
            what: Own::Input,
            old,
        } => (Attribute::Input, old),
        _ => return false,
    };
    let name = walk::take(name).into();
    expr.kind = ExprKind::Neighbour {
        name,
        attribute,
        old,
    };
    true
}

impl Resolver<'_> {
    /// Makes a resolved expression standard. `live` holds the locals that have values here.
    pub fn localise(&mut self, expr: &mut Expr, live: &mut Vec<LocalId>) -> Result<()> {
        close_all(expr);
        self.standard(expr, live)
    }

    fn standard(&mut self, expr: &mut Expr, live: &mut Vec<LocalId>) -> Result<()> {
        let (span, negates) = (expr.span, matches!(expr.kind, ExprKind::Not(_)));
        let is_condition = expr.ty == Type::Bool;
        self.make_standard(expr, live).map_err(|error| {
            match is_condition && self.can_be_known(expr) {
                true => self.under_knowledge(error, span, negates),
                false => error,
            }
        })
    }

    fn make_standard(&mut self, expr: &mut Expr, live: &mut Vec<LocalId>) -> Result<()> {
        use ExprKind as K;
        if question::needs_introspection(expr, &self.program.context.networks) {
            let span = expr.span;
            *expr = modal(Modal::Believes, walk::take(expr), span);
        }
        let stays_outside = matches!(expr.kind, K::Not(_) | K::Let(..));
        if !stays_outside && (is_question(expr) || is_open_question(expr)) {
            return self.lift(expr, live);
        }
        self.read_observation(expr)?;
        pin::list_candidates(expr);
        if self.program.context.distinct_ids || self.has_views {
            read_view(expr);
        }
        if self.is_global(expr) {
            return Err(self.not_local(expr));
        }
        if let K::Own { what, old } = &mut expr.kind {
            *old &= !matches!(what, Own::Id | Own::Input);
        }
        let bound = match &expr.kind {
            K::Let(local, ..) | K::Fold { local, .. } => Some(*local),
            _ => None,
        };
        let mut children = expr.children_mut();
        let body = bound.and_then(|_| children.pop());
        for child in children {
            self.standard(child, live)?;
        }
        if let Some((local, body)) = bound.zip(body) {
            live.push(local);
            let result = self.standard(body, live);
            live.pop();
            result?;
        }
        Ok(())
    }

    /// Whether this node reads beyond the agent's local state.
    fn is_global(&self, expr: &Expr) -> bool {
        use ExprKind as K;
        match &expr.kind {
            K::Var { var, .. } => self.program.vars[*var].hidden,
            K::Own { what, .. } => matches!(what, Own::Halted | Own::Crashed),
            K::Modal(_) => true,
            _ => dependence::reads_other_agents(expr),
        }
    }

    /// Replaces a global expression by its reading, if it is observed.
    fn read_observation(&self, expr: &mut Expr) -> Result<()> {
        let observations = &self.program.observations;
        let find = |e: &Expr, per_neighbour| {
            let mut all = observations.iter();
            all.position(|o| o.per_neighbour == per_neighbour && walk::same(&o.value, e))
        };
        if let Some(observation) = find(expr, false)
            && expr.any(&mut |e| self.is_global(e))
        {
            expr.kind = ExprKind::Observed(observation, None);
        } else if let ExprKind::At(name, fact) = &mut expr.kind
            && name.ty == Type::Name
            && let Some(observation) = find(fact, true)
        {
            self.check_neighbour(name, "observe")?;
            expr.kind = ExprKind::Observed(observation, Some(walk::take(name).into()));
        }
        Ok(())
    }

    /// Refuses a constant name that is never in `Nbr`.
    pub fn check_neighbour(&self, name: &Expr, verb: &str) -> Result<()> {
        let one_way = !self.program.context.networks.has_two_way_sides();
        let (name_text, why) = match value(name) {
            Some(Value::Name(Name::I)) => ("I", "an agent is not its own neighbour"),
            Some(Value::Name(Name::R)) if one_way => {
                ("R", "on a one-way ring, `Nbr` holds only `L`")
            }
            _ => return Ok(()),
        };
        Err(Code::NoSuchNeighbour
            .error(format!("cannot {verb} `{name_text}`"))
            .label(name.span, why))
    }

    pub fn not_local(&self, expr: &Expr) -> Diagnostic {
        use ExprKind as K;
        let (why, also) = match &expr.kind {
            K::Var { old: true, .. } => ("this is hidden, and no earlier reading is kept", ""),
            K::Var { .. } => ("this is hidden from the agent", ", or `observe` it"),
            K::At(_, body) if body.is_modal() => ("this is about another agent's mind", ""),
            K::At(..) => ("this is a fact about another agent", ", or `observe` it"),
            K::Size | K::F => ("this is a fact about the whole network", ""),
            K::Whole(..) => (
                "this is a fact about the whole network",
                ", or take it over the view with `viewed(..)`",
            ),
            K::Fold { domain, .. } => return self.domain_not_local(domain, expr.span),
            K::Modal(Modal::Next(_) | Modal::Eventually(_)) => ("this is about the future", ""),
            K::Modal(Modal::Does(_)) => ("this is about the step that is being decided", ""),
            K::Modal(Modal::Counterfactual(..)) => ("this is about other runs", ""),
            K::Modal(Modal::Everyone(_) | Modal::Distributed(_)) => {
                ("this is about what the others know", "")
            }
            _ => ("the agent cannot see this", ""),
        };
        Code::NotLocal
            .error(format!("{} is not local", self.quote(expr.span)))
            .label(expr.span, why)
            .help(format!("{UNDER_K}{also}"))
    }

    pub fn domain_not_local(&self, domain: &Domain, span: Span) -> Diagnostic {
        let (what, instead) = match domain {
            Domain::Agents => ("all the agents", "`seen` or `Nbr`"),
            Domain::Names => ("all the names in the network", "`Nbr`"),
            Domain::Ids => ("all ids", "`seen.id`"),
            _ => ("values that have no bound", "a set or a range"),
        };
        Code::NotLocal
            .error(format!("{} is not local", self.quote(span)))
            .label(span, format!("this ranges over {what}"))
            .help(format!("{UNDER_K}, or range over {instead}"))
    }

    /// Replaces a question by a test.
    fn lift(&mut self, expr: &mut Expr, live: &mut Vec<LocalId>) -> Result<()> {
        let mut question = walk::take(expr);
        let mut hoisted = Vec::new();
        self.purify(&mut question, live, &mut hoisted)?;
        self.place(&mut question, Place::Test)?;
        let name = naming::describe(&self.program, &question);
        let text = self.text(question.span);
        let scope = live.iter().copied().chain(hoisted.iter().map(|h| h.0));
        let test = self.add_test(&name, text, Question::Holds(question), scope.collect())?;
        *expr = (hoisted.into_iter()).rfold(test, |body, bound| within(Some(bound), body));
        Ok(())
    }

    /// Leaves only constants and locals outside the modalities, by moving each standard part into
    /// a `let` before the test.
    fn purify(
        &mut self,
        expr: &mut Expr,
        live: &mut Vec<LocalId>,
        hoisted: &mut Vec<(LocalId, Expr)>,
    ) -> Result<()> {
        let span = expr.span;
        if let ExprKind::Modal(Modal::Common(_)) = expr.kind {
            *expr = modal(Modal::Believes, walk::take(expr), span);
        }
        if is_own_modality(expr) || !expr.any(&mut dependence::reads_state) {
            return Ok(());
        }
        // What may fail stays behind the operands that guard it.
        let movable = !expr.is_modal() && !pin::may_fail(expr);
        if movable && expr.free_locals().iter().all(|local| live.contains(local)) {
            self.standard(expr, live)?;
            let local = self.program.add_local("value", expr.ty.clone());
            hoisted.push((local, std::mem::replace(expr, self.read(local, span))));
            return Ok(());
        }
        let open = is_open_question(expr);
        if !open && self.is_global(expr) {
            return Err(self.not_local(expr));
        }
        if !open && dependence::reads_state(expr) {
            return Err(Code::NotLocal
                .error("this depends on a variable that only a test can list")
                .label(span, "it reads the agent's state and that variable")
                .help("move it inside the `K[I](..)`, or give the variable a domain"));
        }
        let children = expr.children_mut();
        let domain = if open { children.len() - 1 } else { 0 };
        let before = hoisted.len();
        (children.into_iter().skip(domain)).try_for_each(|e| self.purify(e, live, hoisted))?;
        if let ExprKind::Fold { local, domain, .. } = &mut expr.kind
            && let Domain::Among(terms) = domain
        {
            // The step may have changed a variable since the point at which the terms are read.
            let ty = &self.program.locals[*local].ty;
            let changes = |e: &Expr| e.any(&mut |e| matches!(e.kind, ExprKind::Var { .. }));
            let values = hoisted[before..].iter();
            let values = values.filter(|(_, e)| changes(e) && join(&e.ty, ty).is_some());
            terms.extend(values.map(|(local, _)| self.read(*local, span)));
        }
        Ok(())
    }

    /// Adds a test to the handler in hand, and returns the expression that asks it.
    pub fn add_test(
        &mut self,
        name: &str,
        text: String,
        question: Question,
        scope: Vec<LocalId>,
    ) -> Result<Expr> {
        let tests = &mut self.program.tests;
        let (ty, span) = (question.expr().ty.clone(), question.expr().span);
        if tests.len() == MOST_TESTS {
            let message = format!("a program may have at most {MOST_TESTS} tests");
            return Err(Code::Limit.error(message).label(span, "this is one more"));
        }
        let taken: rustc_hash::FxHashSet<_> = tests.iter().map(|test| &test.name).collect();
        let numbered = (2..).map(|n| format!("{name}_{n}"));
        let mut names = std::iter::once(name.to_owned()).chain(numbered);
        let name = names.find(|name| !taken.contains(name)).unwrap_or_default();
        tests.push(Test {
            name,
            text,
            span,
            question,
            handler: self.program.handlers.len(),
            scope,
            guard: None,
        });
        Ok(node(ExprKind::Test(tests.len() - 1), ty, span))
    }
}
