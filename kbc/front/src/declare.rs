//! Declarations. They may come in any order, and are resolved kind by kind.

use kbc_core::{Code, Enum, Expr, Message, Observation, Property, Type, Var, VarId};
use kbc_grammar::ast::{self, ExprKind as Ast, ItemKind};

use super::Result;
use super::build::constant;
use super::global::Place;
use super::resolver::{Meaning, Resolver};
use super::types::{HOLE, close, holds_agents};

/// The items of one kind, as the parts that `$pattern` binds.
macro_rules! items {
    ($resolver:expr, $pattern:pat => $parts:expr) => {
        $resolver.source.items().filter_map(|item| match item {
            $pattern => Some($parts),
            _ => None,
        })
    };
}

impl<'a> Resolver<'a> {
    /// Resolves the whole source. With a `spec`, it is a protocol that inherits from that.
    pub fn declare(&mut self, defines: &[(String, String)], spec: Option<&Resolver<'a>>) {
        if let Some(spec) = spec {
            self.inherit(spec);
        }
        let own_context = items!(self, ItemKind::Context(settings) => &settings[..]).next();
        let settings = own_context.filter(|_| spec.is_none()).unwrap_or_default();
        let mut vars = Vec::new();
        // An error in one of these stages would only be repeated by the later ones.
        let _ = self.stage(|r| r.register(spec.is_none()))
            && self.stage(|r| r.constants(defines))
            && self.stage(|r| r.rules(settings))
            && self.stage(|r| vars = r.signatures(spec.is_some()))
            && self.stage(|r| _ = r.attempt(|r| r.global_function(settings)))
            && self.stage(|r| r.observations(spec.is_some()))
            && self.stage(|r| r.behaviour(settings, &vars, spec.is_some()))
            && self.stage(|r| _ = r.attempt(|r| r.check_determinism()));
        if self.errors.is_empty() {
            self.program.decision.iter_mut().for_each(close);
            (self.program.locals.iter_mut()).for_each(|local| close(&mut local.ty));
        } else if self.program.decision.is_none() && self.reads_decision && self.has_decide {
            self.guess_decision();
        }
    }

    fn stage(&mut self, work: impl FnOnce(&mut Self)) -> bool {
        work(self);
        self.errors.is_empty()
    }

    /// An observation of `decision` failed for want of its type. The handlers show that type, or
    /// else the error that hides it.
    fn guess_decision(&mut self) {
        let earlier = std::mem::take(&mut self.errors);
        self.program.handlers.clear();
        self.handlers();
        if self.errors.is_empty() {
            self.errors = earlier;
        }
    }

    fn register(&mut self, own_context: bool) {
        let (mut values, mut types, mut messages) = (Vec::new(), Vec::new(), Vec::new());
        let (mut properties, mut blocks) = (Vec::new(), Vec::new());
        for item in &self.source.file.items {
            let mut block = |text: &str| {
                let end = item.span.start + text.len() as u32;
                let (text, span) = (text.to_owned(), ast::Span { end, ..item.span });
                blocks.push(ast::Ident { text, span });
                self.span(span)
            };
            match &item.kind {
                ItemKind::Const(name, _) | ItemKind::Var(ast::Var { name, .. }) => {
                    values.push(name)
                }
                ItemKind::Def(def) => values.push(&def.name),
                ItemKind::Observe(all) => values.extend(all.iter().flat_map(|(name, _)| name)),
                ItemKind::Enum(name, _) => types.push(name),
                ItemKind::Message(name, _) => messages.push(name),
                ItemKind::Property(name, _) => properties.push(name),
                ItemKind::Context(_) if own_context => self.program.context.span = block("context"),
                ItemKind::Environment(_) => _ = block("environment"),
                ItemKind::Context(_) | ItemKind::Handler(_) => {}
            }
        }
        for name in &values {
            self.values.insert(&name.text, Meaning::Pending);
        }
        for (what, names) in [
            ("name", values),
            ("enum", types),
            ("message", messages),
            ("property", properties),
            ("block", blocks.iter().collect()),
        ] {
            self.attempt(|r| r.check_declared(what, names));
        }
        for def in items!(self, ItemKind::Def(def) => def) {
            self.values.insert(&def.name.text, Meaning::Def(def));
            self.attempt(|r| r.distinct("parameter", &def.params));
        }
        for (name, variants) in items!(self, ItemKind::Enum(name, variants) => (name, variants)) {
            self.attempt(|r| r.enumeration(name, variants));
        }
    }

    /// Refuses names that are declared twice, or are reserved.
    fn check_declared<'n>(
        &self,
        what: &str,
        names: impl IntoIterator<Item = &'n ast::Ident> + Clone,
    ) -> Result<()> {
        self.distinct(what, names.clone())?;
        let taken: &[&str] = match what {
            "message" => &["_", "start", "step", "new_info"],
            "enum" => &["_", "builtin"],
            _ => &["_"],
        };
        match names.into_iter().find(|name| taken.contains(&&*name.text)) {
            Some(name) => {
                let message = format!("`{}` cannot be declared here", name.text);
                Err(Code::Reserved
                    .error(message)
                    .label(self.span(name.span), "it has a meaning of its own"))
            }
            None => Ok(()),
        }
    }

    fn enumeration(&mut self, name: &'a ast::Ident, variants: &'a [ast::Ident]) -> Result<()> {
        self.check_declared("variant", variants)?;
        let declared = Enum {
            name: name.text.clone(),
            variants: variants.iter().map(|v| v.text.clone()).collect(),
        };
        if let Some(&inherited) = self.enums.get(&*name.text) {
            return self.agrees(name, "variants", self.program.enums[inherited] == declared);
        }
        let id = self.program.enums.len();
        self.program.enums.push(declared);
        self.enums.insert(&name.text, id);
        for (index, variant) in (0..).zip(variants) {
            (self.variants.entry(&variant.text).or_default()).push((id, index));
        }
        Ok(())
    }

    fn constants(&mut self, defines: &[(String, String)]) {
        for (name, value) in items!(self, ItemKind::Const(name, value) => (name, value)) {
            let define = defines.iter().rfind(|(defined, _)| *defined == name.text);
            let define = define.map(|(_, value)| &**value);
            match self.attempt(|r| r.named_constant(name, value, define)) {
                Some(value) => self.values.insert(&name.text, Meaning::Const(value)),
                None => break,
            };
        }
    }

    fn named_constant(
        &mut self,
        name: &ast::Ident,
        value: &ast::Expr,
        define: Option<&str>,
    ) -> Result<Expr> {
        let value = self.constant(value)?;
        let Some(text) = define else {
            return Ok(value);
        };
        let defined = super::parse_value(text, &value.ty, &self.program);
        let failed = |why| {
            Code::Define
                .error(format!("`-D {}={text}`: {why}", name.text))
                .label(self.span(name.span), "declared here")
        };
        Ok(constant(defined.map_err(failed)?, value.ty, value.span))
    }

    /// Messages, and the types of variables. Returns the variables that have initialisers.
    fn signatures(&mut self, inherited: bool) -> Vec<(VarId, &'a ast::Expr)> {
        for (name, fields) in items!(self, ItemKind::Message(name, fields) => (name, fields)) {
            self.attempt(|r| r.message_type(name, fields));
        }
        let shared = if inherited {
            self.program.vars.len()
        } else {
            0
        };
        let mut initialised = Vec::new();
        for var in items!(self, ItemKind::Var(var) => var) {
            let Some(id) = self.attempt(|r| r.var(var, shared)) else {
                continue;
            };
            self.values.insert(&var.name.text, Meaning::Var(id));
            if id >= shared || !var.hidden {
                initialised.extend(var.init.as_ref().map(|init| (id, init)));
            }
        }
        initialised
    }

    fn message_type(
        &mut self,
        name: &'a ast::Ident,
        fields: &[(ast::Ident, ast::Expr)],
    ) -> Result<()> {
        self.check_declared("field", fields.iter().map(|(name, _)| name))?;
        let fields = (fields.iter())
            .map(|(name, ty)| Ok((name.text.clone(), self.ty(ty)?)))
            .collect::<Result<Vec<_>>>()?;
        if let Some(&inherited) = self.messages.get(&*name.text) {
            let theirs = self.program.messages[inherited].fields.iter().map(|f| &f.1);
            return self.agrees(name, "fields", theirs.eq(fields.iter().map(|f| &f.1)));
        }
        (self.messages).insert(&name.text, self.program.messages.len());
        let name = name.text.clone();
        self.program.messages.push(Message { name, fields });
        Ok(())
    }

    /// The first `shared` variables are inherited.
    fn var(&mut self, var: &ast::Var, shared: usize) -> Result<VarId> {
        let ty = self.ty(&var.ty)?;
        if var.init.is_none() {
            let help = "give it one, as in `var best: Id = id;` or `var x: Option<Id> = None;`";
            let finite = self.finite(&ty, var.ty.span, "a variable without an initialiser");
            finite.map_err(|error| error.help(help))?;
        }
        let declared = Var {
            name: var.name.text.clone(),
            ty,
            hidden: var.hidden,
            init: None,
            ghost: false,
            span: self.span(var.name.span),
        };
        let vars = &mut self.program.vars;
        match vars[..shared].iter().position(|v| v.name == declared.name) {
            Some(id) => self
                .redeclare(id, declared, var.init.is_some())
                .map(|()| id),
            None => {
                vars.push(declared);
                Ok(vars.len() - 1)
            }
        }
    }

    fn observations(&mut self, inherited: bool) {
        if self.program.context.f.is_some() && !self.has_decide {
            self.program.implicit_decide = !inherited;
            let f = self.program.context.f.as_ref().map(|f| f.ty.clone());
            self.program.decision = self.assumed_decision.clone().or(f);
        }
        for (name, value) in items!(self, ItemKind::Observe(all) => all).flatten() {
            let id = self.attempt(|r| {
                let observation = r.observe(name.as_ref(), value)?;
                r.add_observation(observation, inherited)
            });
            match (name, id) {
                (Some(name), Some(id)) => {
                    _ = self.values.insert(&name.text, Meaning::Observation(id))
                }
                (Some(_), None) => break,
                (None, _) => {}
            }
        }
    }

    fn observe(&mut self, name: Option<&ast::Ident>, value: &ast::Expr) -> Result<Observation> {
        let is_nbr = |e| self.builtin(e) == Some("Nbr");
        let of_each = match &value.kind {
            Ast::Member(group, fact) if is_nbr(group) => Some(ast::Expr {
                kind: Ast::Name(fact.text.clone()),
                span: fact.span,
            }),
            Ast::Indexed(at, group, fact) if at.text == "At" && is_nbr(group) => {
                Some(*fact.clone())
            }
            _ => None,
        };
        let fact = of_each.as_ref().unwrap_or(value);
        let mut resolved = self.global_expr(fact, &HOLE, Place::Plain("an observation"))?;
        resolved.span = self.span(value.span);
        if holds_agents(&resolved.ty) {
            let message = "an agent cannot be observed";
            return Err(Code::AgentAsValue
                .error(message)
                .label(self.span(value.span), "observe a fact about it instead"));
        }
        Ok(Observation {
            text: name.map_or_else(|| fact.to_string(), |name| name.text.clone()),
            named: name.is_some(),
            per_neighbour: of_each.is_some(),
            value: resolved,
        })
    }

    fn behaviour(
        &mut self,
        settings: &[ast::Setting],
        vars: &[(VarId, &ast::Expr)],
        inherited: bool,
    ) {
        for &(id, init) in vars {
            self.program.vars[id].init = self.attempt(|r| {
                let ty = r.program.vars[id].ty.clone();
                let init = r.global_expr(init, &ty, Place::Plain("an initialiser"))?;
                r.check_range(&init, &ty)?;
                r.check_initialiser(&init, id).map(|()| init)
            });
        }
        self.attempt(|r| r.initially(settings));
        for body in items!(self, ItemKind::Environment(body) => body).filter(|_| !inherited) {
            self.environment(body);
        }
        self.shared_locals = self.program.locals.len();
        self.handlers();
        for (name, formula) in items!(self, ItemKind::Property(name, formula) => (name, formula)) {
            let formula = self.attempt(|r| r.global_expr(formula, &Type::Bool, Place::Property));
            let name = name.text.clone();
            (self.program.properties).extend(formula.map(|formula| Property { name, formula }));
        }
        for def in items!(self, ItemKind::Def(def) => def) {
            self.attempt(|r| r.check_unused(def));
        }
    }
}
