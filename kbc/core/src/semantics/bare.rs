//! A network on which nothing runs, for `f`, filters and the like.

use kbc_runtime::{Chart, Name};

use super::eval::{Situation, arcs_by_name};
use crate::{Attribute, ObservationId, Own, Program, Summary, Value, VarId};

/// All that an expression can read if it reads only the network. The methods are [`Situation`]'s.
pub trait Bare: Sized {
    fn size(&self) -> usize;

    fn id(&self, _agent: usize) -> Value {
        Value::Undefined
    }

    fn input(&self, _agent: usize) -> Value {
        Value::Undefined
    }

    fn nbr(&self, _agent: usize) -> &[Name] {
        &[]
    }

    fn named(&self, _agent: usize, _: Name) -> Option<usize> {
        None
    }

    fn names(&self) -> &[Name] {
        &[Name::I]
    }

    fn weight(&self, _agent: usize, _: Name) -> i64 {
        1
    }

    fn arcs(&self, weighed: bool) -> Vec<(usize, usize, i64)> {
        arcs_by_name(self, weighed)
    }
}

impl<B: Bare> Situation for B {
    fn own(&self, agent: usize, what: Own, _: bool) -> Value {
        match what {
            Own::Id => self.id(agent),
            Own::Input => self.input(agent),
            _ => Value::Undefined,
        }
    }

    fn size(&self) -> usize {
        Bare::size(self)
    }

    fn nbr(&self, agent: usize) -> &[Name] {
        Bare::nbr(self, agent)
    }

    fn named(&self, agent: usize, name: Name) -> Option<usize> {
        Bare::named(self, agent, name)
    }

    fn names(&self) -> &[Name] {
        Bare::names(self)
    }

    fn weight(&self, agent: usize, name: Name) -> i64 {
        Bare::weight(self, agent, name)
    }

    fn arcs(&self, weighed: bool) -> Vec<(usize, usize, i64)> {
        Bare::arcs(self, weighed)
    }

    // The front end lets such an expression read none of the rest.

    fn var(&self, _: usize, _: VarId, _: bool) -> Value {
        Value::Undefined
    }

    fn observed(&self, _: usize, _: ObservationId, _: Name) -> Value {
        Value::Undefined
    }

    fn summary(&self, _: usize, _: Summary, _: bool) -> Value {
        Value::Undefined
    }

    fn seen(&self, _: usize, _: bool) -> Vec<(Value, Value)> {
        Vec::new()
    }

    fn neighbour(&self, _: usize, _: Name, _: Attribute, _: bool) -> Value {
        Value::Undefined
    }

    fn has_view(&self, _: usize, _: Name) -> bool {
        false
    }

    fn knew_view(&self, _: usize, _: Name) -> bool {
        false
    }

    fn came_from(&self, _: usize, _: Name) -> bool {
        false
    }

    fn chart(&self, _: &Program, _: usize, _: bool) -> Chart<Value> {
        Chart::new()
    }
}

/// For an expression that reads only locals.
pub struct NoNetwork;

impl Bare for NoNetwork {
    fn size(&self) -> usize {
        1
    }
}
