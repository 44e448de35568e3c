//! Statements, run in all runs at once, as `semantics::step` runs them in one.

use itertools::Itertools;
use kbc_core::{Domain, Expr, Stmt, StmtKind, Stop, Trigger, Type, Value};
use kbc_runtime::Name;

use super::eval::{Changes, Frame, new_env};
use super::layout::Pid;
use super::messages::bind;
use super::sets::Set;
use super::state::{Act, HALTED, Part};
use super::values::{EvalError, SymVal, Try, undefined};

pub struct Step<'s, 'u> {
    pub frame: Frame<'s>,
    pub changes: Changes,
    pub act: Act,
    env: Vec<SymVal>,
    halted: Set,
    /// Whose bits a `choose` takes: those of the agent that it is most about.
    chooser: Pid,
    used: &'u mut [usize],
}

impl<'s, 'u> Step<'s, 'u> {
    pub fn new(frame: Frame<'s>, used: &'u mut [usize]) -> Self {
        Step {
            changes: Changes::new(),
            act: Act::default(),
            env: new_env(frame.program),
            halted: frame.system.space.none.clone(),
            chooser: frame.pid,
            frame,
            used,
        }
    }

    /// The act of the frame's agent, in the runs where it is ready.
    pub fn act(mut self, ready: &Set) -> Try<Act> {
        let (frame, program) = (self.frame, self.frame.program);
        let space = &frame.system.space;
        for (part, message) in &frame.layer.agents[frame.pid].0 {
            let Part::Message(from, place) = *part else {
                continue;
            };
            let taken_by = frame.read(Part::Handler(from, place), true);
            let mut untaken = ready.clone();
            for (index, handler) in program.handlers.iter().enumerate() {
                let takers = [Value::Undefined, Value::Int(index as i64)];
                let takes = space.such_that(&taken_by, |handler| takers.contains(handler));
                let named = bind(space, handler, from, message, &mut self.env)?;
                let runs = space.and(&space.and(&untaken, &named), &takes);
                untaken = space.without(&untaken, &runs);
                self.block(&handler.body, &runs)?;
            }
        }
        let trigger = match frame.time.first {
            0 => Trigger::Start,
            _ => Trigger::Step,
        };
        if let Some(handler) = program.handler(trigger) {
            self.block(&handler.body, ready)?;
        }
        Ok(self.act)
    }

    /// Runs the environment relative to another agent.
    pub fn move_to(&mut self, pid: Pid) {
        (self.frame.pid, self.chooser) = (pid, pid);
    }

    fn with_frame<T>(&mut self, work: impl FnOnce(Frame, &mut [SymVal]) -> T) -> T {
        let mut frame = self.frame;
        frame.changes = Some(&self.changes);
        work(frame, &mut self.env)
    }

    fn eval(&mut self, expr: &Expr, care: &Set) -> Try<SymVal> {
        self.with_frame(|frame, env| frame.eval(expr, env, care))
    }

    fn holds(&mut self, expr: &Expr, care: &Set) -> Try<Set> {
        self.with_frame(|frame, env| frame.holds(expr, env, care))
    }

    /// A value on its way into `place`, which has a declared type.
    pub fn stored(&mut self, expr: &Expr, ty: &Type, place: &str, care: &Set) -> Try<SymVal> {
        let value = self.with_frame(|frame, env| frame.definite(expr, env, care))?;
        let enums = &self.frame.program.enums;
        (self.frame.system.space).map(&value, care, |value| {
            if ty.admits(value) {
                return Ok(value.clone());
            }
            let (value, ty) = (value.show(ty, enums), ty.show(enums));
            let message = format!("`{place}` would be {value}, which is outside `{ty}`");
            Err(Stop::fault(expr.span, message).into())
        })
    }

    pub fn change(&mut self, pid: Pid, part: Part, runs: &Set, value: &SymVal) {
        let space = &self.frame.system.space;
        let before = self.with_frame(|frame, _| frame.at(pid).read(part, false));
        (self.changes).insert((pid, part), space.select(runs, value, &before));
    }

    fn perform(&mut self, part: Part, runs: &Set, value: &SymVal) {
        self.change(self.frame.pid, part, runs, value);
        (self.act.actions).update(&self.frame.system.space, part, runs, value);
    }

    pub fn block(&mut self, block: &[Stmt], care: &Set) -> Try<()> {
        for stmt in block {
            let care = self.frame.system.space.without(care, &self.halted);
            if care.is_empty() {
                break;
            }
            self.stmt(stmt, &care)?;
        }
        Ok(())
    }

    fn stmt(&mut self, stmt: &Stmt, care: &Set) -> Try<()> {
        let (program, pid) = (self.frame.program, self.frame.pid);
        let (space, layout) = (&self.frame.system.space, &self.frame.system.layout);
        match &stmt.kind {
            StmtKind::Let(local, value) => self.env[*local] = self.eval(value, care)?,
            StmtKind::Assign { owner, var, value } => {
                let (declared, part) = (&program.vars[*var], Part::Var(*var));
                let who = owner.as_ref().map(|who| self.eval(who, care)).transpose()?;
                let value = self.stored(value, &declared.ty, &declared.name, care)?;
                let Some((who, owner)) = who.zip(owner.as_ref()) else {
                    self.perform(part, care, &value);
                    return Ok(());
                };
                for (who, runs) in space.split(&who, care) {
                    let nobody = || Stop::fault(owner.span, "there is no such agent");
                    let other = layout.resolve(pid, &who).ok_or_else(nobody)?;
                    self.change(other, part, &runs, &value);
                }
            }
            StmtKind::If(condition, then, otherwise) => {
                let condition = self.holds(condition, care)?;
                self.block(then, &space.and(care, &condition))?;
                self.block(otherwise, &space.without(care, &condition))?;
            }
            StmtKind::For(local, domain, body) => {
                let chooser = self.chooser;
                for (item, counts) in
                    self.with_frame(|frame, env| frame.items(domain, env, care))?
                {
                    if *domain == Domain::Agents && !layout.net(pid).rotates {
                        self.chooser = layout.resolve(pid, &item).unwrap_or(chooser);
                    }
                    self.env[*local] = SymVal::Const(item);
                    self.block(body, &space.and(care, &counts))?;
                }
                self.chooser = chooser;
            }
            StmtKind::Send { to, payload, .. } => {
                let receivers = self.receivers(to, care)?;
                let (kind, fields) = payload.as_ref().ok_or_else(|| undefined(stmt.span))?;
                let mut message = SymVal::Const(Value::tuple(vec![Value::Int(*kind as i64)]));
                for (field, (name, ty)) in fields.iter().zip(&program.messages[*kind].fields) {
                    let field = self.stored(field, ty, name, care)?;
                    message = self.frame.appended(&message, &field, care)?;
                }
                for (name, runs) in receivers {
                    self.act
                        .actions
                        .push(space, (Part::Message, name), &runs, &message);
                    self.act.sends.push((name, runs));
                }
            }
            StmtKind::Decide(value) => {
                let value = self.stored(value, &Type::Int, "decision", care)?;
                let earlier = self.with_frame(|frame, _| frame.read(Part::Decision, false));
                let first = space.without(care, &space.defined(&earlier));
                self.perform(Part::Decision, &first, &value);
            }
            StmtKind::Halt => {
                self.halted = space.or(&self.halted, care);
                (self.act.actions).update(space, Part::Phase, care, &SymVal::Const(HALTED));
            }
            StmtKind::Choose(branches) => self.choose(branches, care)?,
        }
        Ok(())
    }

    fn receivers(&mut self, to: &Expr, care: &Set) -> Try<Vec<(Name, Set)>> {
        let (system, pid) = (self.frame.system, self.frame.pid);
        let names = system.space.split(&self.eval(to, care)?, care).into_iter();
        let receiver = |(name, runs)| match name {
            Value::Name(name) if system.layout.nbr(pid).contains(&name) => Ok((name, runs)),
            Value::Name(name) => {
                let message = format!("an agent sends to `{name}`, but has no link to it");
                Err(EvalError::from(Stop::fault(to.span, message)))
            }
            _ => Err(undefined(to.span)),
        };
        names.map(receiver).collect()
    }

    /// New bits name a branch. If that one is not enabled, the first that is is taken.
    fn choose(&mut self, branches: &[(Expr, Vec<Stmt>)], care: &Set) -> Try<()> {
        let (system, space) = (self.frame.system, &self.frame.system.space);
        let (mut enabled, mut some, mut several) =
            (Vec::new(), space.none.clone(), space.none.clone());
        for (condition, _) in branches {
            let runs = space.and(care, &self.holds(condition, care)?);
            several = space.or(&several, &space.and(&some, &runs));
            some = space.or(&some, &runs);
            enabled.push(runs);
        }
        let number = |n: usize| Value::Int(n as i64);
        let is = |sym: &SymVal, branch| space.such_that(sym, |value| *value == number(branch));
        let mut taken = SymVal::UNDEFINED;
        for (branch, runs) in enabled.iter().enumerate().rev() {
            taken = space.select(runs, &SymVal::Const(number(branch)), &taken);
        }
        if !several.is_empty() {
            let options = enabled.iter().positions(|runs| !runs.is_empty());
            let options = options.map(number).collect_vec();
            let named = system.open(self.chooser, &options, self.used)?;
            let (mut before, mut answer) = (SymVal::int(0), SymVal::UNDEFINED);
            for (branch, runs) in enabled.iter().enumerate() {
                let runs = space.and(runs, &is(&named, branch));
                taken = space.select(&runs, &SymVal::Const(number(branch)), &taken);
            }
            for (branch, runs) in enabled.iter().enumerate() {
                answer = space.select(&space.and(&several, &is(&taken, branch)), &before, &answer);
                let more = space.map(&before, care, |n| match n {
                    Value::Int(n) => Ok(Value::Int(n + 1)),
                    other => Ok(other.clone()),
                })?;
                before = space.select(runs, &more, &before);
            }
            self.act.choices.push(answer);
        }
        for (branch, (_, body)) in branches.iter().enumerate() {
            self.block(body, &is(&taken, branch))?;
        }
        Ok(())
    }
}
