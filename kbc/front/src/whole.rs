//! Expressions over the whole network, and what a view shows of them.

use kbc_core::{Code, Expr, ExprKind, Extent, Span, Stop, Type, Whole, dependence, semantics};
use kbc_grammar::ast;

use super::build::node;
use super::global::Place;
use super::resolver::Resolver;
use super::types::HOLE;
use super::{Result, local, walk};

impl Resolver<'_> {
    pub fn whole(&self, whole: Whole, at: ast::Span) -> Result<Expr> {
        let context = &self.program.context;
        let weight = context.weight();
        if whole == Whole::Distances && !matches!(weight, Type::Range(0.., _)) {
            let label = format!("the weights are `{}`", self.show(&weight));
            let message = "`distances` needs weights that are integers of at least 0";
            return Err(Code::NotInContext
                .error(message)
                .label(self.span(at), label));
        }
        let kind = ExprKind::Whole(whole, Extent::Network);
        Ok(node(kind, context.type_of(whole), self.span(at)))
    }

    /// `weight(n)`
    pub fn weight(&mut self, name: &ast::Expr, span: Span) -> Result<Expr> {
        let name = self.typed(name, &Type::Name)?;
        self.check_neighbour(&name, "weigh a link to")?;
        let ty = self.program.context.weight();
        Ok(node(ExprKind::Weight(name.into()), ty, span))
    }

    /// Resolves an expression that has one value on each network. A message calls it `whose`.
    pub fn network_expr(
        &mut self,
        written: &ast::Expr,
        want: &Type,
        whose: &'static str,
    ) -> Result<Expr> {
        self.in_network = true;
        let expr = self.global_expr(written, want, Place::Plain(whose));
        self.in_network = false;
        let expr = expr?;
        let free = expr.free_locals();
        let is_free = |e: &Expr| matches!(e.kind, ExprKind::Local(local) if free.contains(&local));
        if let Some(stray) =
            walk::find(&expr, &is_free).or_else(|| dependence::beyond_network(&expr, &[]))
        {
            let message = format!("{whose} may read only the network");
            return Err(Code::NotOfNetwork
                .error(message)
                .label(stray.span, "this is something else")
                .help(
                    "the network has ids, inputs, links and weights, but the names that agents \
                     have for each other are not part of it",
                ));
        }
        match dependence::about_one_agent(&expr) {
            Some(part) => Err(Code::NotOfNetwork
                .error(format!("{whose} must be a value of the whole network"))
                .label(part.span, "this is about one agent")
                .help("aggregate it, as in `max(id)` or `sum(input)`")),
            None => Ok(expr),
        }
    }

    /// `viewed(e)`
    pub fn viewed(&mut self, written: &ast::Expr) -> Result<Expr> {
        let mut expr = self.globally(|r| r.expr(written))?;
        if local::read_view(&mut expr) {
            return Ok(expr);
        }
        if !expr.any(&mut dependence::reads_state) {
            let message =
                "`viewed` takes a neighbour's `id` or `input`, or a function of the network";
            return Err(Code::NotInView
                .error(message)
                .label(self.span(written.span), "this is neither"));
        }
        let place = self.span(written.span);
        let viewed = self
            .program
            .over_view(&expr, &mut Vec::new())
            .map_err(|part| {
                let error = Code::NotInView
                    .error("`viewed` cannot take this from the view")
                    .label(
                        part,
                        "a view shows ids, inputs, and functions such as `links`",
                    );
                match place.range().contains(&part.range().start) {
                    true => error,
                    false => error.label(place, "it is part of this"),
                }
            })?;
        self.copy(&viewed)
    }

    /// `known(e)`
    pub fn known(&mut self, written: &ast::Expr, span: Span) -> Result<Expr> {
        if self.in_network {
            let message = "`known` cannot stand in a function of the network";
            return Err(Code::NotOfNetwork
                .error(message)
                .label(span, "this is about one agent's view"));
        }
        let body = self.network_expr(written, &HOLE, "the operand of `known`")?;
        if let Err(Stop::Fault(error)) = semantics::table(&self.program, &body) {
            return Err(*error);
        }
        let ty = Type::Option(body.ty.clone().into());
        Ok(node(ExprKind::Known(body.into()), ty, span))
    }
}
