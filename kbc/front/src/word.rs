//! Names: locals, then declarations, then variants, then the built-in words.

use kbc_core::{
    Code, Diagnostic, Domain, Expr, ExprKind, FoldOp, ObservationId, Own, Recall, Shape, Span,
    Summary, Type, Value, Whole,
};
use kbc_grammar::ast::{self, ExprKind as Ast};
use kbc_runtime::Name;

use super::build::{as_agent, at, constant, node, own, value};
use super::fix::suggest;
use super::resolver::{Bound, Meaning, Resolver};
use super::types::HOLE;
use super::{Result, call, walk};

/// The built-in words that stand alone.
#[rustfmt::skip]
pub const WORDS: [&str; 31] = [
    "I", "L", "R", "Nbr", "Agents", "None", "id", "input", "decided", "decision", "round",
    "at_start", "some_new_info", "halted", "crashed", "all_known", "seen", "size", "f", "new_info",
    "halt", "skip", "bool", "Id", "Name", "diameter", "mst", "distances", "network", "links",
    "locally_distinct",
];

/// Whether a declaration or a local of this name would hide a built-in word or function.
pub fn is_builtin(name: &str) -> bool {
    WORDS.contains(&name) || call::FUNCTIONS.contains(&name)
}

impl Resolver<'_> {
    pub fn is_value(&self, name: &str) -> bool {
        self.values.contains_key(name) || self.scope.iter().any(|(local, _)| local == name)
    }

    /// The word, if `expr` is one that no variable hides, or is written `builtin::word`.
    pub fn builtin<'e>(&self, expr: &'e ast::Expr) -> Option<&'e str> {
        match &expr.kind {
            Ast::Name(name) if !self.is_value(name) => Some(name),
            Ast::Path(outer, name) if outer.text == "builtin" => Some(&name.text),
            _ => None,
        }
    }

    pub fn word(&mut self, expr: &ast::Expr, hint: &Type) -> Result<Expr> {
        match &expr.kind {
            Ast::Path(outer, name) if outer.text == "builtin" => {
                self.builtin_word(&name.text, name.span)
            }
            Ast::Path(outer, name) => self.qualified_variant(outer, name),
            Ast::Name(name) => match self.bound(name).cloned() {
                // Its type may have been inferred since it was bound.
                Some(Bound::Value(bound)) => Ok(match bound.kind {
                    ExprKind::Local(local) => self.read(local, bound.span),
                    _ => bound,
                }),
                Some(Bound::Argument(argument)) => self.write_out(&argument, hint),
                None => self.declared(name, hint, expr.span),
            },
            _ => self.hinted(expr, hint),
        }
    }

    fn declared(&mut self, name: &str, hint: &Type, at: ast::Span) -> Result<Expr> {
        let span = self.span(at);
        match self.values.get(name).cloned() {
            Some(Meaning::Const(value)) => Ok(value),
            Some(Meaning::Def(def)) => self.inline(def, &[], hint, span),
            Some(Meaning::Pending) => {
                let message = format!("`{name}` cannot be used here");
                Err(Code::Circular
                    .error(message)
                    .label(self.span(at), "it is not defined yet")
                    .help(
                        "constants and observations can use only earlier ones, and types and the \
                     networks only constants",
                    ))
            }
            Some(_) if self.constant => Err(self.not_constant(span)),
            Some(Meaning::Var(var)) => Ok(self.program.var(var).placed(span)),
            Some(Meaning::Observation(observation)) => self.observation(observation, at),
            None => self.variant_or_builtin(name, hint, at),
        }
    }

    fn observation(&mut self, id: ObservationId, at: ast::Span) -> Result<Expr> {
        let observation = &self.program.observations[id];
        if self.global {
            let value = observation.value.clone();
            self.spend(walk::size(&value), self.span(at))?;
            return self.deeper(walk::depth(&value), at, |_| Ok(value));
        }
        let name = &observation.text;
        if observation.per_neighbour {
            let message = format!("`{name}` has a reading for each neighbour");
            let help = format!("write `n.{name}` or `Nbr.{name}`");
            return Err(Code::Ambiguous
                .error(message)
                .label(self.span(at), "whose?")
                .help(help));
        }
        let kind = ExprKind::Observed(id, None);
        Ok(node(kind, observation.value.ty.clone(), self.span(at)))
    }

    fn variant_or_builtin(&mut self, name: &str, hint: &Type, at: ast::Span) -> Result<Expr> {
        let variants = self.variants.get(name).map_or(&[][..], |all| all);
        let hinted = variants.iter().find(|(id, _)| *hint == Type::Enum(*id));
        let builtin_fits = matches!(
            (name, hint),
            ("None", Type::Option(_)) | ("I" | "L" | "R", Type::Name)
        );
        match (hinted, variants) {
            (Some(&(id, index)), _) | (None, &[(id, index)]) if !builtin_fits => {
                Ok(constant(Value::Enum(index), Type::Enum(id), self.span(at)))
            }
            (None, &[(id, _), _, ..]) if !builtin_fits => {
                let message = format!("several enums have a variant `{name}`");
                let help = format!("write `{}::{name}`", self.program.enums[id].name);
                Err(Code::Ambiguous
                    .error(message)
                    .label(self.span(at), "which one?")
                    .help(help))
            }
            _ => self.builtin_word(name, at),
        }
    }

    pub fn qualified_variant(&self, outer: &ast::Ident, name: &ast::Ident) -> Result<Expr> {
        let Some(&id) = self.enums.get(&*outer.text) else {
            let error = self.undeclared(Code::UnknownType, "enum", &outer.text, outer.span);
            return Err(suggest(error, &outer.text, self.enums.keys().copied()));
        };
        let mut meanings = self.variants.get(&*name.text).into_iter().flatten();
        let Some(&(_, index)) = meanings.find(|(of, _)| *of == id) else {
            let variants = &self.program.enums[id].variants;
            let message = format!("`{}` has no variant `{}`", outer.text, name.text);
            let error = Code::UnknownName
                .error(message)
                .label(self.span(name.span), "not declared");
            return Err(suggest(error, &name.text, variants.iter().map(|v| &**v)));
        };
        let span = self.span(name.span);
        Ok(constant(Value::Enum(index), Type::Enum(id), span))
    }

    fn builtin_word(&mut self, name: &str, at: ast::Span) -> Result<Expr> {
        let span = self.span(at);
        if self.constant && WORDS.contains(&name) {
            return Err(self.not_constant(span));
        }
        let context = &self.program.context;
        let flag = |what| own(what, Type::Bool, span);
        let not_a_value = |what: &str, help: &str| {
            let message = format!("expected a value, found {what} `{name}`");
            Err(Code::NotAValue
                .error(message)
                .label(self.span(at), "this is not a value")
                .help(help))
        };
        match name {
            "I" => self.name(Name::I, at),
            "L" => self.name(Name::L, at),
            "R" => self.name(Name::R, at),
            "None" => Ok(constant(Value::None, Type::Option(HOLE.into()), span)),
            "id" => (self.need_ids("`id`", at)).map(|()| own(Own::Id, Type::Id, span)),
            "input" => Ok(own(Own::Input, self.input_type(at)?, span)),
            "decided" => Ok(flag(Own::Decided)),
            "decision" => Ok(own(Own::Decision, self.decision_type(at)?, span)),
            "at_start" => Ok(flag(Own::AtStart)),
            "halted" => Ok(flag(Own::Halted)),
            "crashed" => Ok(flag(Own::Crashed)),
            "round" if context.recall == Recall::None => {
                let message = "there is no `round` under `recall: none`";
                Err(Code::NotInContext
                    .error(message)
                    .label(self.span(at), "used here")
                    .help("use `recall: clock`"))
            }
            "round" => Ok(own(Own::Round, Type::Int, span)),
            "some_new_info" => Ok(flag(Own::SomeNewInfo)),
            "all_known" => Ok(Expr::seen(Summary::AllKnown, Type::Bool).placed(span)),
            "size" => Ok(node(ExprKind::Size, Type::Int, span)),
            "f" => match &context.f {
                Some(f) => Ok(node(ExprKind::F, f.ty.clone(), span)),
                None => Err(self.needs("`f`", "an `f`", "f: max(id);", at)),
            },
            "Nbr" => {
                let local = self.program.add_local("n", Type::Name);
                let body = self.read(local, span);
                self.finish_fold(FoldOp::Collect, local, Domain::Nbr, body, span)
            }
            "seen" => not_a_value(
                "the collection",
                "write `seen.id` or `count(seen)`, and for another agent `At[a](count(seen))`",
            ),
            "Agents" => not_a_value("the collection", "write `exists a in Agents: ..`"),
            "new_info" => not_a_value("the message", "write `send(n, new_info)`"),
            "halt" | "skip" => not_a_value("the action", &format!("write `do({name})`")),
            _ if let Some(whole) = Whole::named(name) => self.whole(whole, at),
            _ if self.messages.contains_key(name) => not_a_value("the message", "`send` takes it"),
            _ if WORDS.contains(&name) || self.enums.contains_key(name) => {
                not_a_value("the type", "a type can follow `:` or `in`")
            }
            _ => Err(self.unknown_name(name, at)),
        }
    }

    pub fn unknown_name(&self, name: &str, at: ast::Span) -> Diagnostic {
        let declared = self.values.keys().chain(self.variants.keys()).copied();
        let locals = self.scope.iter().map(|(local, _)| &**local);
        let error = self.undeclared(Code::UnknownName, "name", name, at);
        match name {
            "_" => error.help("there is no wildcard here: write the value, or the condition"),
            "degree" => error.help("an agent has `count(Nbr)` outgoing links"),
            "weight" | "weights" => error.help(
                "write `weight(n)` for one link of an agent, or `sum(e in links: e.2)` for all",
            ),
            "self" | "me" => error.help("an agent calls itself `I`, and its variable just `x`"),
            _ if self.quantified.contains(name) => error.help(format!(
                "a quantifier's variable ends with its body: to act on it, write \
                 `for {name} in D {{ if .. {{ .. }} }}`"
            )),
            _ => suggest(error, name, declared.chain(locals).chain(WORDS)),
        }
    }

    /// A name that some agent of the family has.
    pub fn name(&self, name: Name, at: ast::Span) -> Result<Expr> {
        let family = &self.program.context.networks;
        let has_sides = [Shape::Ring, Shape::Biring, Shape::Line].map(|shape| family.has(shape));
        let (has_sides, ports) = (has_sides.contains(&true), family.ports());
        let has = match name {
            Name::I => true,
            Name::L | Name::R => has_sides,
            Name::Port(k) => ports.is_none_or(|ports| (k as usize) < ports),
        };
        let help = match ports {
            Some(0) if has_sides => "the names are `L` and `R`".to_owned(),
            Some(0) => "a single agent has no neighbours".to_owned(),
            Some(ports) => format!("the ports are `port(0)` to `port({})`", ports - 1),
            None => "the names are `port(0)`, `port(1)` and so on".to_owned(),
        };
        if !has {
            let message = format!("no agent of `{family}` has the name `{name}`");
            return Err(Code::NoSuchNeighbour
                .error(message)
                .label(self.span(at), "no such name")
                .help(help));
        }
        Ok(constant(Value::Name(name), Type::Name, self.span(at)))
    }

    fn needs(&self, what: &str, need: &str, setting: &str, at: ast::Span) -> Diagnostic {
        Code::NotInContext
            .error(format!("{what} needs a context with {need}"))
            .label(self.span(at), "used here")
            .help(format!("add a line such as `{setting}` to the context"))
    }

    pub fn need_ids(&self, what: &str, at: ast::Span) -> Result<()> {
        match self.program.context.distinct_ids {
            true => Ok(()),
            false => {
                let error = self.needs(what, "ids", "ids: distinct;", at);
                Err(self.with_setting(error, "ids", "distinct"))
            }
        }
    }

    fn input_type(&self, at: ast::Span) -> Result<Type> {
        let input = self.program.context.input.clone();
        input.ok_or_else(|| self.needs("`input`", "inputs", "input: bool;", at))
    }

    pub fn decision_type(&mut self, at: ast::Span) -> Result<Type> {
        self.reads_decision = true;
        let known = self.assumed_decision.as_ref();
        let known = known.or(self.program.decision.as_ref()).cloned();
        let known = known.or_else(|| self.has_decide.then_some(HOLE));
        known.ok_or_else(|| {
            Code::NotInContext
                .error("the program never decides")
                .label(self.span(at), "there is no decision")
        })
    }

    /// A name or an agent.
    pub fn who(&mut self, who: &ast::Expr) -> Result<Expr> {
        let who = self.hinted(who, &Type::Name)?;
        self.as_who(who)
    }

    fn as_who(&mut self, mut who: Expr) -> Result<Expr> {
        if who.ty != Type::Agent && self.conform(&mut who, &Type::Name).is_err() {
            let help = "agents are named `I`, `L`, `R` and `port(k)`, or bound by `a in Agents`";
            return Err(self.mismatch(&who, "a name or an agent").help(help));
        }
        Ok(who)
    }

    /// `owner.name`. Of `seen`, `Nbr` or `Agents` it is a set.
    pub fn member(&mut self, owner: &ast::Expr, name: &ast::Ident, span: Span) -> Result<Expr> {
        if let Some((domain, ty)) = self.collection(owner) {
            let local = self.element(ty);
            let body = self.member_of(self.read(local, span), name, span)?;
            return self.finish_fold(FoldOp::Collect, local, domain, body, span);
        }
        let owner = self.hinted(owner, &Type::Name)?;
        self.member_of(owner, name, span)
    }

    pub fn member_of(&mut self, owner: Expr, name: &ast::Ident, span: Span) -> Result<Expr> {
        let field = |owner: Expr, index, ty| node(ExprKind::Field(owner.into(), index), ty, span);
        match (&owner.ty, &*name.text) {
            (Type::Peer, "id") => {
                (self.need_ids("`id`", name.span)).map(|()| field(owner, 0, Type::Id))
            }
            (Type::Peer, "input") => Ok(field(owner, 1, self.input_type(name.span)?)),
            (Type::Peer, other) => {
                let message = format!("the view does not show `{other}`");
                Err(Code::NotInView.error(message).label(
                    self.span(name.span),
                    "a seen agent has an `id` and an `input`",
                ))
            }
            (Type::Tuple(parts), _) if !parts.is_empty() => {
                let help =
                    "the parts of a tuple are `.0`, `.1` and so on; a link is (from, to, weight)";
                Err(self.mismatch(&owner, "a name or an agent").help(help))
            }
            _ => {
                let owner = self.as_who(owner)?;
                if value(&owner) == Some(&Value::Name(Name::I)) {
                    return self.declared(&name.text, &HOLE, name.span);
                }
                if name.text == "Nbr" && !self.values.contains_key("Nbr") {
                    // Like `a.L`, these are agents: `a`'s names would mean others to me.
                    let local = self.program.add_local("n", Type::Name);
                    let each = as_agent(self.read(local, span));
                    let all = self.finish_fold(FoldOp::Collect, local, Domain::Nbr, each, span)?;
                    return Ok(at(owner, all, span));
                }
                let fact = self.globally(|r| r.declared(&name.text, &HOLE, name.span))?;
                // `a.L` is the agent that `a` calls `L`.
                let fact = match fact.kind {
                    ExprKind::Const(_) => as_agent(fact),
                    _ => fact,
                };
                Ok(at(owner, fact, span))
            }
        }
    }
}
