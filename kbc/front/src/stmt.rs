//! Statements, of handlers and of the environment.

use kbc_core::{Action, Code, Expr, LocalId, Stmt, StmtKind, dependence};
use kbc_grammar::ast::{self, ExprKind as Ast};

use super::build::at;
use super::call::arity;
use super::global::Place;
use super::resolver::Resolver;
use super::types::{HOLE, join};
use super::{Result, method};

/// Whose statements these are.
pub struct Site {
    pub environment: bool,
    /// Whether a `halt` here would skip the `decide` that the front end supplies.
    pub decide_before_halt: bool,
    /// The locals that have values, outermost first.
    pub live: Vec<LocalId>,
}

impl Resolver<'_> {
    /// Errors are noted, and the statements that have them left out.
    pub fn block(&mut self, block: &[ast::Stmt], site: &mut Site) -> Vec<Stmt> {
        let outer = site.live.len();
        let mut stmts = Vec::new();
        let mut errors_that_count = usize::MAX;
        self.scoped(|r| {
            for stmt in block {
                let span = r.span(stmt.span);
                match r.attempt(|r| r.deeper(1, stmt.span, |r| r.stmt(stmt, site))) {
                    Some(Some(kind)) => {
                        if matches!(kind, StmtKind::Halt) && site.decide_before_halt {
                            stmts.extend(r.attempt(|r| r.supplied_decide(&site.live)));
                        }
                        stmts.push(Stmt { kind, span });
                    }
                    // What follows may complain of the missing name, but can still show the type
                    // of `decision`.
                    None if matches!(stmt.kind, ast::StmtKind::Let(_)) => {
                        errors_that_count = errors_that_count.min(r.errors.len());
                    }
                    _ => {}
                }
                r.errors.truncate(errors_that_count);
            }
        });
        site.live.truncate(outer);
        stmts
    }

    fn settle_in(&mut self, expr: &mut Expr, site: &mut Site) -> Result<()> {
        match site.environment {
            true => self.place(expr, Place::Plain("the environment")),
            false => self.localise(expr, &mut site.live),
        }
    }

    /// A condition with an error is noted, so that the blocks under it are still checked.
    fn condition(&mut self, condition: &ast::Expr, site: &mut Site) -> Option<Expr> {
        self.attempt(|r| {
            let mut condition = r.formula(condition)?;
            r.settle_in(&mut condition, site).map(|()| condition)
        })
    }

    fn stmt(&mut self, stmt: &ast::Stmt, site: &mut Site) -> Result<Option<StmtKind>> {
        Ok(match &stmt.kind {
            ast::StmtKind::Let(binding) => match self.binding(binding)? {
                Some((local, mut value)) => {
                    self.settle_in(&mut value, site)?;
                    site.live.push(local);
                    Some(StmtKind::Let(local, value))
                }
                None => None,
            },
            ast::StmtKind::Assign(place, op, value) => Some(self.assign(place, *op, value, site)?),
            ast::StmtKind::Act(action) => match method::update(action, self.span(action.span))? {
                Some((place, op, value)) => Some(self.assign(place, op, &value, site)?),
                None => self.act(action, site)?,
            },
            ast::StmtKind::If(condition, then, otherwise) => {
                let condition = self.condition(condition, site);
                let (then, otherwise) = (self.block(then, site), self.block(otherwise, site));
                condition.map(|condition| StmtKind::If(condition, then, otherwise))
            }
            ast::StmtKind::For(name, domain, body) => Some(self.repeat(name, domain, body, site)?),
            ast::StmtKind::Choose(branches) => {
                let branches = branches.iter().filter_map(|(guard, body)| {
                    let guard = self.condition(guard, site);
                    guard.zip(Some(self.block(body, site)))
                });
                Some(StmtKind::Choose(branches.collect()))
            }
        })
    }

    fn repeat(
        &mut self,
        name: &ast::Ident,
        over: &ast::Expr,
        body: &[ast::Stmt],
        site: &mut Site,
    ) -> Result<StmtKind> {
        let (mut domain, ty) = self.domain(over)?;
        if !site.environment && dependence::is_global_domain(&domain) {
            return Err(self.domain_not_local(&domain, self.span(over.span)));
        }
        for bound in domain.exprs_mut() {
            self.settle_in(bound, site)?;
        }
        Ok(self.scoped(|r| {
            let local = r.bind(&name.text, ty);
            site.live.push(local);
            let body = r.block(body, site);
            site.live.pop();
            StmtKind::For(local, domain, body)
        }))
    }

    fn assign(
        &mut self,
        place: &ast::Expr,
        op: Option<ast::BinaryOp>,
        value: &ast::Expr,
        site: &mut Site,
    ) -> Result<StmtKind> {
        let (mut owner, var) = match &place.kind {
            Ast::Member(owner, name) if site.environment => (
                Some(self.who(owner)?),
                self.variable_named(&name.text, name.span)?,
            ),
            Ast::Member(..) => {
                let message = "a handler can assign only its own agent's variables";
                return Err(Code::NotAssignable
                    .error(message)
                    .label(self.span(place.span), "only the environment names an owner"));
            }
            _ => (None, self.variable(place)?),
        };
        let declared = &self.program.vars[var];
        let (ty, hidden) = (declared.ty.clone(), declared.hidden);
        let resolve = |r: &mut Self| {
            let Some(op) = op else {
                return r.stored(value, &ty);
            };
            let span = r.span(place.span);
            let mut current = r.program.var(var).placed(span);
            if let Some(owner) = &owner {
                current = at(owner.clone(), current, span);
            }
            let operand = r.hinted(value, &ty)?;
            let mut value = r.operate(op, current, operand, r.span(place.span.to(value.span)))?;
            r.conform(&mut value, &ty).map(|()| value)
        };
        let mut value = match hidden {
            true => self.globally(resolve)?,
            false => resolve(self)?,
        };
        match hidden && !site.environment {
            true => self.place(&mut value, Place::Plain("the value of a hidden variable"))?,
            false => self.settle_in(&mut value, site)?,
        }
        if let Some(owner) = &mut owner {
            self.settle_in(owner, site)?;
        }
        Ok(StmtKind::Assign { owner, var, value })
    }

    fn act(&mut self, action: &ast::Expr, site: &mut Site) -> Result<Option<StmtKind>> {
        let mut resolved = match &action.kind {
            Ast::Call(name, arguments) if name.text == "decide" => {
                arity("decide", 1, arguments.len(), self.span(action.span))?;
                Action::Decide(self.decision(&arguments[0])?)
            }
            _ => self.action(action)?,
        };
        if site.environment && resolved != Action::Skip {
            let message = "the environment cannot send, decide or halt";
            return Err(Code::Action
                .error(message)
                .label(self.span(action.span), "only a handler can"));
        }
        for argument in resolved.exprs_mut() {
            self.settle_in(argument, site)?;
        }
        Ok(match resolved {
            Action::Send {
                to,
                payload,
                new_info,
            } => Some(StmtKind::Send {
                to,
                payload,
                new_info,
            }),
            Action::Decide(value) => Some(StmtKind::Decide(value)),
            Action::Halt => Some(StmtKind::Halt),
            Action::Skip | Action::Assign(..) => None,
        })
    }

    /// All the values that a program decides have one type.
    fn decision(&mut self, value: &ast::Expr) -> Result<Expr> {
        let so_far = self.program.decision.clone().unwrap_or(HOLE);
        let assumed = self.assumed_decision.clone().unwrap_or(HOLE);
        let mut value = self.hinted(value, &join(&so_far, &assumed).unwrap_or(HOLE))?;
        self.conform(&mut value, &so_far)
            .map_err(|error| error.help("every `decide` takes a value of the same type"))?;
        if super::types::has_hole(&value.ty) {
            // A later `decide` may fill the hole, and then the program is resolved again.
            self.reads_decision = true;
            self.conform(&mut value, &assumed)?;
        }
        if super::types::holds_agents(&value.ty) {
            let error = Code::AgentAsValue.error("an agent cannot be a decision");
            return Err(error.label(value.span, "decide its `id` instead"));
        }
        self.program.decision = join(&so_far, &value.ty);
        Ok(value)
    }
}
