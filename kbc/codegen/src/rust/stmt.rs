//! Statements.

use kbc_core::{Expr, MessageId, Stmt, StmtKind, VarId};
use proc_macro2::{Literal, TokenStream};
use quote::{format_ident, quote};

use super::code::{Code, can_fail, mentions, otherwise, pattern};
use super::condition::connect;
use super::expr::reads_world;
use super::{Emitter, Who};

/// Whether every way through the statement halts, so that nothing after it runs.
fn halts(stmt: &Stmt) -> bool {
    match &stmt.kind {
        StmtKind::Halt => true,
        StmtKind::If(_, then, other) => then.iter().any(halts) && other.iter().any(halts),
        _ => false,
    }
}

/// What is left of a value that nothing reads: the fault that it may cause.
fn discard(value: &Code) -> TokenStream {
    match can_fail(value) {
        true => quote!(let _ = #value;),
        false => quote!(),
    }
}

/// Statements. An `if` without an `else` is kept in parts, so that an enclosing one can join it.
enum Block {
    If(Code, TokenStream),
    Other(TokenStream),
}

impl Block {
    fn tokens(self) -> TokenStream {
        match self {
            Block::If(test, body) => quote!(if #test { #body }),
            Block::Other(tokens) => tokens,
        }
    }

    fn is_empty(&self) -> bool {
        matches!(self, Block::Other(tokens) if tokens.is_empty())
    }

    fn only_if(self, test: Code) -> Block {
        match self {
            _ if self.is_empty() => Block::Other(discard(&test)),
            Block::If(inner, body) => Block::If(connect(true, [test, inner]), body),
            Block::Other(body) => Block::If(test, body),
        }
    }
}

impl Emitter<'_> {
    /// The body of a method that returns `Result<(), Fault>`.
    pub fn body(&mut self, stmts: &[Stmt]) -> TokenStream {
        let stmts = self.statements(stmts, true);
        quote!(#stmts Ok(()))
    }

    /// `is_last` says that the method ends after these statements.
    pub fn statements(&mut self, stmts: &[Stmt], is_last: bool) -> TokenStream {
        self.block(stmts, is_last).tokens()
    }

    fn block(&mut self, stmts: &[Stmt], is_last: bool) -> Block {
        let count = stmts.iter().position(halts).map_or(stmts.len(), |k| k + 1);
        let mut lets = Vec::new();
        let mut written = Vec::new();
        self.nested(|this| {
            for (place, stmt) in stmts[..count].iter().enumerate() {
                if let StmtKind::Let(local, bound) = &stmt.kind {
                    let (value, declared) = (this.expr(bound).owned(), this.declared(bound));
                    lets.push((place, this.bind(*local, value.is_partial, declared), value));
                }
                written.push(this.stmt(stmt, is_last && place + 1 == count));
            }
        });
        // Last first, since a `let` may be read only by another that is dropped.
        for (place, name, value) in lets.into_iter().rev() {
            let is_read = written[place..].iter().any(|block| match block {
                Block::If(test, body) => mentions(test, &name) || mentions(body, &name),
                Block::Other(tokens) => mentions(tokens, &name),
            });
            written[place] = Block::Other(match is_read {
                true => quote!(let #name = #value;),
                false => discard(&value),
            });
        }
        written.retain(|block| !block.is_empty());
        match written.len() {
            1 => written.remove(0),
            _ => Block::Other(written.into_iter().map(Block::tokens).collect()),
        }
    }

    fn stmt(&mut self, stmt: &Stmt, is_last: bool) -> Block {
        Block::Other(match &stmt.kind {
            StmtKind::Let(..) => quote!(),
            StmtKind::Assign { owner, var, value } => self.assign(owner.as_ref(), *var, value),
            StmtKind::If(test, then, other) => return self.branch(test, then, other, is_last),
            StmtKind::For(local, domain, body) => {
                let items = self.domain(domain, true).0;
                let (item, body) = self
                    .nested(|this| (this.bind_item(*local, domain), this.statements(body, false)));
                let item = pattern(&item, &body);
                match body.is_empty() {
                    true => discard(&items),
                    false => quote!(for #item in #items { #body }),
                }
            }
            StmtKind::Send {
                to,
                payload,
                new_info,
            } => {
                let to = self.value(to);
                match payload.as_ref().map(|payload| self.payload(payload)) {
                    Some(message) if *new_info => quote!(me.send_with_new_info(#to, #message)?;),
                    Some(message) => quote!(me.send(#to, #message)?;),
                    None => quote!(me.send_new_info(#to)?;),
                }
            }
            StmtKind::Decide(value) => {
                let ty = self.program.decision.as_ref().unwrap_or(&value.ty);
                let value = self.inferred(value, ty).defined().owned();
                quote!(me.decide(#value);)
            }
            StmtKind::Halt if is_last => quote!(me.halt();),
            StmtKind::Halt => quote!(me.halt(); return Ok(());),
            StmtKind::Choose(branches) => match &branches[..] {
                [] => quote!(),
                [(test, body)] => return self.branch(test, body, &[], is_last),
                _ => self.choose(branches, is_last),
            },
        })
    }

    fn branch(&mut self, test: &Expr, then: &[Stmt], other: &[Stmt], is_last: bool) -> Block {
        let (then, other) = (self.block(then, is_last), self.block(other, is_last));
        if other.is_empty() {
            return then.only_if(self.condition(test, true));
        }
        if then.is_empty() {
            return other.only_if(self.condition(test, false));
        }
        let test = self.condition(test, true);
        let (then, other) = (then.tokens(), otherwise(other.tokens()));
        Block::Other(quote!(if #test { #then } #other))
    }

    fn choose(&mut self, branches: &[(Expr, Vec<Stmt>)], is_last: bool) -> TokenStream {
        let (mut tests, mut arms) = (Vec::new(), Vec::new());
        for (place, (test, body)) in branches.iter().enumerate() {
            tests.push(self.condition(test, true));
            let place = Literal::usize_unsuffixed(place);
            let body = self.statements(body, is_last);
            arms.push(quote!(Some(#place) => { #body }));
        }
        let chooser = match self.who {
            Who::Me => quote!(me),
            Who::At(_) => quote!(world),
        };
        quote!(match #chooser.choose(&[#(#tests),*]) { #(#arms)* _ => {} })
    }

    fn assign(&mut self, owner: Option<&Expr>, var: VarId, value: &Expr) -> TokenStream {
        let declared = &self.program.vars[var];
        let stored = |this: &mut Self| this.stored(value, &declared.ty, &declared.name);
        let (lets, value) = match self.who {
            Who::Me if value.any(&mut reads_world) => self.in_world(stored),
            _ => (quote!(), stored(self)),
        };
        let field = self.names.vars[var].clone();
        let (lets, agent) = match owner.map(|owner| self.agent(owner).defined()) {
            None => (lets, self.me()),
            Some(owner) if !mentions(&owner, &format_ident!("world")) => {
                (lets, quote!(world[#owner]))
            }
            Some(owner) => {
                let name = self.scope.fresh("owner");
                (quote!(let #name = #owner;), quote!(world[#name]))
            }
        };
        let place = quote!(#agent.state.#field);
        // rustc warns of an assignment that changes nothing.
        match place.to_string() == quote!(#value).to_string() {
            true => quote!(),
            false => quote!(#lets #place = #value;),
        }
    }

    fn payload(&mut self, (message, fields): &(MessageId, Vec<Expr>)) -> TokenStream {
        let declared = fields.iter().zip(&self.program.messages[*message].fields);
        let fields = declared.map(|(field, (name, ty))| self.stored(field, ty, name));
        let fields: Vec<_> = fields.collect();
        self.variant(*message, &fields)
    }

    /// A message, as a value or as a pattern.
    pub fn variant(&self, message: MessageId, fields: &[impl quote::ToTokens]) -> TokenStream {
        let (name, variant) = (&self.names.message, &self.names.messages[message]);
        let fields = (!fields.is_empty()).then(|| quote!((#(#fields),*)));
        quote!(#name::#variant #fields)
    }
}
