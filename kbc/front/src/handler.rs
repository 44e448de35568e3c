//! Handlers, the environment, and the `decide` that a program with an `f` may leave out.

use std::borrow::Cow;

use kbc_core::{
    Code, Domain, Environment, Expr, ExprKind, FoldOp, Handler, LocalId, Modal, Own, Program,
    Question, Span, Stmt, StmtKind, Timing, Trigger, Type, Value, dependence,
};
use kbc_grammar::ast::{self, ExprKind as Ast, ItemKind};
use kbc_runtime::Name;

use super::build::{equal, formula, modal, node, not, own, quantified, value};
use super::call::arity;
use super::global::{is_about_the_step, step_word};
use super::resolver::{Meaning, Resolver};
use super::stmt::Site;
use super::{Result, walk};

/// Whether a statement of a handler, at any depth, calls `function` with arguments that pass.
fn calls(file: &ast::File, function: &str, passes: fn(&[ast::Expr]) -> bool) -> bool {
    let mut pending = Vec::new();
    for item in &file.items {
        if let ItemKind::Handler(handler) = &item.kind {
            pending.extend(&handler.body);
        }
    }
    while let Some(stmt) = pending.pop() {
        match &stmt.kind {
            ast::StmtKind::Act(act) => {
                if matches!(&act.kind, Ast::Call(name, all) if name.text == function && passes(all))
                {
                    return true;
                }
            }
            ast::StmtKind::If(_, then, otherwise) => pending.extend(then.iter().chain(otherwise)),
            ast::StmtKind::For(_, _, body) => pending.extend(body),
            ast::StmtKind::Choose(all) => pending.extend(all.iter().flat_map(|(_, body)| body)),
            ast::StmtKind::Let(_) | ast::StmtKind::Assign(..) => {}
        }
    }
    false
}

pub fn has_decide(file: &ast::File) -> bool {
    calls(file, "decide", |_| true)
}

pub fn sends_views(file: &ast::File) -> bool {
    calls(file, "send", |parts| parts.last().is_some_and(is_view))
}

/// Whether this part of a `send` is the sender's view.
pub fn is_view(part: &ast::Expr) -> bool {
    matches!(&part.kind, Ast::Name(word) if word == "new_info")
}

/// Adds a handler that stands nowhere in the text.
pub fn supply(program: &mut Program, trigger: Trigger, body: Vec<Stmt>) {
    program.handlers.push(Handler {
        trigger,
        fields: Vec::new(),
        from: None,
        when: None,
        body,
        span: program.context.span,
    });
}

impl Resolver<'_> {
    pub fn handlers(&mut self) {
        for item in &self.source.file.items {
            if let ItemKind::Handler(handler) = &item.kind {
                let span = self.span(item.span);
                self.attempt(|r| r.scoped(|r| r.handler(handler, span)));
            }
        }
        if self.program.implicit_decide && self.program.handler(Trigger::Step).is_none() {
            let body = Vec::from_iter(self.attempt(|r| r.supplied_decide(&[])));
            supply(&mut self.program, Trigger::Step, body);
        }
    }

    fn handler(&mut self, handler: &ast::Handler, span: Span) -> Result<()> {
        let trigger = self.trigger(handler)?;
        let fields = self.fields(handler, trigger)?;
        let mut conditions = Vec::new();
        let from = match trigger {
            Trigger::Start | Trigger::Step => None,
            _ => Some(self.sender(handler, &mut conditions)?),
        };
        let mut site = Site {
            environment: false,
            decide_before_halt: self.program.implicit_decide && trigger != Trigger::Step,
            live: fields.iter().copied().chain(from).collect(),
        };
        let mut written = Cow::Borrowed(&handler.body);
        if let (Some(when), None) = (&handler.when, from) {
            let kind = ast::StmtKind::If(when.clone(), handler.body.clone(), Vec::new());
            written = Cow::Owned(vec![ast::Stmt {
                kind,
                span: when.span,
            }]);
        } else if let Some(when) = &handler.when {
            conditions.push(self.when(when, &mut site)?);
        }
        let when = match conditions.len() {
            2 => Some(formula(ExprKind::And(conditions), span)),
            _ => conditions.pop(),
        };
        let mut body = Vec::new();
        if self.program.implicit_decide && trigger == Trigger::Step {
            body.push(self.supplied_decide(&[])?);
        }
        body.extend(self.block(&written, &mut site));
        self.program.handlers.push(Handler {
            trigger,
            fields,
            from,
            when,
            body,
            span,
        });
        Ok(())
    }

    fn trigger(&self, handler: &ast::Handler) -> Result<Trigger> {
        let ast::Ident { text: name, span } = &handler.trigger;
        let trigger = match &**name {
            "start" => Trigger::Start,
            "step" => Trigger::Step,
            "new_info" => Trigger::NewInfo,
            _ => Trigger::Message(self.message(name, *span, &["start", "step", "new_info"])?),
        };
        if let (Trigger::Start | Trigger::Step, Some(extra)) = (trigger, &handler.from) {
            let message = format!("`on {name}` takes no `from`");
            return Err(Code::Handler
                .error(message)
                .label(self.span(extra.span), "no message is being delivered"));
        }
        let mut earlier = self.program.handlers.iter();
        let Some(earlier) = earlier.find(|h| h.trigger == trigger && h.when.is_none()) else {
            return Ok(trigger);
        };
        let (here, there) = match trigger {
            Trigger::Start | Trigger::Step => ("this is a second", "join it to this one"),
            _ => ("this would never run", "this one always matches"),
        };
        let message = format!("`{name}` already has a handler");
        let error = Code::Duplicate.error(message).label(self.span(*span), here);
        Err(error.label(earlier.span, there))
    }

    fn fields(&mut self, handler: &ast::Handler, trigger: Trigger) -> Result<Vec<LocalId>> {
        let declared = match trigger {
            Trigger::Message(message) => self.program.messages[message].fields.clone(),
            _ => Vec::new(),
        };
        let ast::Ident { text, span } = &handler.trigger;
        arity(text, declared.len(), handler.fields.len(), self.span(*span))?;
        self.distinct("field", &handler.fields)?;
        let mut locals = Vec::new();
        for (field, (name, ty)) in handler.fields.iter().zip(declared) {
            let is_constant = matches!(self.values.get(&*field.text), Some(Meaning::Const(_)));
            if is_constant || self.variants.contains_key(&*field.text) {
                let message = "a handler binds its fields, and does not match them";
                let help = format!("write `on {text}({name}) when {name} == {}`", field.text);
                return Err(Code::Handler
                    .error(message)
                    .label(self.span(field.span), "this is a value")
                    .help(help));
            }
            locals.push(match &*field.text {
                "_" => self.program.add_local(&name, ty),
                written => self.bind(written, ty),
            });
        }
        Ok(locals)
    }

    /// The local for the sender's name. `from L` adds a condition on it.
    fn sender(&mut self, handler: &ast::Handler, conditions: &mut Vec<Expr>) -> Result<LocalId> {
        let Some(from) = &handler.from else {
            return Ok(self.program.add_local("sender", Type::Name));
        };
        if let Ast::Name(text) = &from.kind
            && !matches!(self.builtin(from), Some("I" | "L" | "R"))
        {
            let (text, span) = (text.clone(), from.span);
            let name = ast::Ident { text, span };
            self.distinct("name", handler.fields.iter().chain([&name]))?;
            return Ok(self.bind(&name.text, Type::Name));
        }
        let name = self.typed(from, &Type::Name)?;
        let one_way = !self.program.context.networks.has_two_way_sides();
        let silent = match value(&name) {
            Some(Value::Name(Name::L)) if one_way => "on a one-way ring, messages come from `R`",
            Some(Value::Name(Name::I)) => "an agent does not send to itself",
            Some(_) => "",
            None => return Err(self.not_constant(name.span)),
        };
        if !silent.is_empty() {
            let message = format!("no message comes from {}", self.quote(name.span));
            return Err(Code::NoSuchNeighbour
                .error(message)
                .label(self.span(from.span), silent));
        }
        let (local, span) = (self.program.add_local("sender", Type::Name), name.span);
        conditions.push(equal(self.read(local, span), name, span));
        Ok(local)
    }

    fn when(&mut self, when: &ast::Expr, site: &mut Site) -> Result<Expr> {
        let mut when = self.formula(when)?;
        if let Some(test) = walk::find(&when, &|e| matches!(e.kind, ExprKind::Modal(_))) {
            return Err(Code::MisplacedModality
                .error("`when` cannot speak of knowledge, time or actions")
                .label(test.span, "tests are evaluated after the delivery")
                .help("test it in the handler's body, under `K[I](..)` or `B[I](..)`"));
        }
        if let Some(part) = walk::find(&when, &is_about_the_step) {
            let message = format!("{} cannot stand in `when`", step_word(part));
            return Err(Code::AboutTheStep
                .error(message)
                .label(part.span, "the step has not begun"));
        }
        // The usual repair, `K[I]`, cannot stand here.
        let help = "`when` reads only the agent's own state: test this in the handler's body";
        match self.localise(&mut when, &mut site.live) {
            Err(mut error) if error.code == Code::NotLocal => {
                error.fix = None;
                Err(error.help(help))
            }
            other => other.map(|()| when),
        }
    }

    /// `if !decided && (exists v: B[I](f == v)) { decide(that v); }`
    pub fn supplied_decide(&mut self, live: &[LocalId]) -> Result<Stmt> {
        let context = &self.program.context;
        let (ty, span) =
            (context.f.as_ref()).map_or((Type::Bool, context.span), |f| (f.ty.clone(), f.span));
        let f = node(ExprKind::F, ty.clone(), span);
        let local = self.program.add_local("v", ty);
        let is_v = equal(f.clone(), self.read(local, span), span);
        let believes = modal(Modal::Believes, is_v, span);
        let exists = quantified(FoldOp::Any, local, Domain::Among(vec![f.clone()]), believes);
        let (holds, which) = (Question::Holds(exists), Question::Value(f));
        let text = "exists v: B[I](f == v)";
        let knows = self.add_test("knows_f", text.into(), holds, live.into())?;
        let text = "the v such that B[I](f == v)";
        let kind =
            StmtKind::Decide(self.add_test("believed_f", text.into(), which, live.into())?);
        let undecided = not(own(Own::Decided, Type::Bool, span), span);
        let condition = formula(ExprKind::And(vec![undecided, knows]), span);
        let kind = StmtKind::If(condition, vec![Stmt { kind, span }], Vec::new());
        Ok(Stmt { kind, span })
    }

    pub fn environment(&mut self, body: &[ast::Stmt]) {
        let mut site = Site {
            environment: true,
            decide_before_halt: false,
            live: Vec::new(),
        };
        let body = self.globally(|r| r.block(body, &mut site));
        let shared_round = self.program.context.timing == Timing::Sync;
        let mut is_relative = |stmt: &Stmt| {
            let itself = match &stmt.kind {
                StmtKind::Assign { owner, .. } => owner.as_ref().is_none_or(|o| o.ty == Type::Name),
                StmtKind::For(_, domain, _) => matches!(domain, Domain::Nbr | Domain::Seen { .. }),
                StmtKind::Let(..) | StmtKind::If(..) | StmtKind::Choose(_) => false,
                StmtKind::Send { .. } | StmtKind::Decide(_) | StmtKind::Halt => true,
            };
            let mut exprs = stmt.exprs().into_iter();
            itself || exprs.any(|e| dependence::relative_part(e, shared_round).is_some())
        };
        let relative = body.iter().any(|stmt| stmt.any(&mut is_relative));
        self.program.environment = Some(Environment { relative, body });
    }

    pub fn check_determinism(&self) -> Result<()> {
        let program = &self.program;
        let is_counterfactual =
            |e: &Expr| matches!(e.kind, ExprKind::Modal(Modal::Counterfactual(..)));
        let questions = program.questions().into_iter();
        let mut formulas = questions.chain(program.properties.iter().map(|p| &p.formula));
        let counterfactual = formulas.find_map(|e| walk::find(e, &is_counterfactual));
        let mut choice = None;
        program.any_stmt(|stmt| {
            choice = matches!(stmt.kind, StmtKind::Choose(_)).then_some(stmt.span);
            choice.is_some()
        });
        match counterfactual.zip(choice) {
            Some((counterfactual, choice)) => Err(Code::Nondeterministic
                .error("a program with counterfactuals must be deterministic")
                .label(choice, "this chooses freely")
                .label(counterfactual.span, "this asks what would happen")
                .help("use `if` and `else`, or move the choice to the environment")),
            None => Ok(()),
        }
    }
}
