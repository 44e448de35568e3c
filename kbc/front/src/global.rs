//! What may stand in a formula and in an initialiser.

use kbc_core::{Code, Expr, ExprKind, FoldOp, Modal, Source, Type, VarId, dependence, source};
use kbc_grammar::ast;

use super::resolver::Resolver;
use super::types::close_all;
use super::{Result, walk};

/// Where a global expression stands.
#[derive(Clone, Copy, PartialEq)]
pub enum Place {
    Test,
    Property,
    /// A place that takes no modality, as a message calls it.
    Plain(&'static str),
}

impl Resolver<'_> {
    /// Resolves and checks a global expression that could be of type `want`.
    pub fn global_expr(&mut self, expr: &ast::Expr, want: &Type, place: Place) -> Result<Expr> {
        let mut expr = self.globally(|r| r.typed(expr, want))?;
        self.place(&mut expr, place)?;
        Ok(expr)
    }

    pub fn place(&mut self, expr: &mut Expr, place: Place) -> Result<()> {
        close_all(expr);
        self.check_global(expr, place, place == Place::Property)?;
        self.carry_agents(expr)
    }

    /// `over_runs` says that a temporal operator may stand here.
    fn check_global(&self, expr: &Expr, place: Place, over_runs: bool) -> Result<()> {
        use ExprKind as K;
        if is_about_the_step(expr) {
            let whose = match place {
                Place::Test | Place::Property => "a formula about knowledge or runs",
                Place::Plain(whose) => whose,
            };
            return Err(Code::AboutTheStep
                .error(format!("{} cannot stand in {whose}", step_word(expr)))
                .label(expr.span, "only a handler's own code can read this")
                .help(match place {
                    Place::Property => "to compare two points, write `{ let v = x; next(x >= v) }`",
                    _ => "in a handler, bind it with `let` first",
                }));
        }
        let each = |all: Vec<&Expr>, place, over_runs| {
            (all.into_iter()).try_for_each(|e| self.check_global(e, place, over_runs))
        };
        let mut children = expr.children();
        let (operands, body_over_runs) = match &expr.kind {
            K::Not(_) | K::And(_) | K::Or(_) => return each(children, place, over_runs),
            K::Let(..) | K::At(..) => (place, over_runs),
            K::Fold {
                op: FoldOp::Any | FoldOp::All,
                ..
            } => (place, over_runs),
            K::Modal(modal) => {
                self.check_modal(expr, modal, place, over_runs)?;
                let arguments = Place::Plain("an action");
                if let Modal::Does(_) | Modal::Content = modal {
                    return each(children, arguments, false);
                }
                (arguments, true)
            }
            _ => return each(children, place, false),
        };
        let body = children.pop();
        each(children, operands, false)?;
        each(Vec::from_iter(body), place, body_over_runs)
    }

    fn check_modal(&self, expr: &Expr, modal: &Modal, place: Place, over_runs: bool) -> Result<()> {
        let error = |code: Code, message: &str, label| code.error(message).label(expr.span, label);
        Err(match (modal, place) {
            (_, Place::Plain(whose)) => {
                let message = format!("{whose} cannot speak of knowledge, time or actions");
                let help = "only a handler can test, under `K[I](..)` or `B[I](..)`";
                error(Code::MisplacedModality, &message, "this does").help(help)
            }
            (Modal::Content, Place::Property) => error(
                Code::MisplacedModality,
                "`cont(new_info)` can stand only in a handler's test",
                "a property has no step of its own",
            ),
            _ if expr.is_temporal() && !over_runs => error(
                Code::TemporalValue,
                "a temporal formula cannot be used as a value",
                "its truth depends on the rest of the run",
            )
            .help("combine it with `!`, `&&`, `||`, `->`, `At`, `exists` and `forall` only"),
            _ => return Ok(()),
        })
    }

    pub fn check_initialiser(&self, init: &Expr, of: VarId) -> Result<()> {
        let stray = |e: &Expr| match &e.kind {
            ExprKind::Var { var, .. } => *var >= of,
            _ => {
                dependence::reads_other_agents(e)
                    || !matches!(source(e), Source::Nothing | Source::Network)
            }
        };
        let vars = &self.program.vars;
        let leak = |e: &Expr| matches!(e.kind, ExprKind::Var { var, .. } if vars[var].hidden);
        if let Some(stray) = walk::find(init, &stray) {
            let message =
                "an initialiser may read only `id`, `input`, `Nbr`, weights and earlier variables";
            return Err(Code::Initialiser
                .error(message)
                .label(stray.span, "this is something else")
                .help("compute the rest in `on start`, or constrain it with `initially`"));
        }
        match walk::find(init, &leak) {
            Some(hidden) if !vars[of].hidden => Err(self.not_local(hidden)),
            _ => Ok(()),
        }
    }
}

/// Whether this node compares the step with the one before it.
pub fn is_about_the_step(expr: &Expr) -> bool {
    match &expr.kind {
        ExprKind::Var { old, .. } | ExprKind::Own { old, .. } => *old,
        _ => matches!(
            source(expr),
            Source::View { old: true } | Source::Deliveries
        ),
    }
}

pub fn step_word(expr: &Expr) -> &'static str {
    match expr.kind {
        ExprKind::HasView(_) => "`has_view`",
        ExprKind::KnewView(_) => "`knew_view`",
        ExprKind::CameFrom(_) => "`came_from`",
        _ => "`old`",
    }
}
