//! The value of an expression that reads only the network, on a chart of that network.

use kbc_runtime::{Chart, Name};

use super::Bare;
use super::eval::{eval, new_env};
use crate::{Expr, Program, Result, Value};

pub fn on_chart(program: &Program, chart: &Chart<Value>, expr: &Expr) -> Result<Value> {
    let nbr = chart.agents().map(|a| chart[a].nbr().collect()).collect();
    let at = Charted { chart, nbr };
    eval(program, &at, 0, expr, &mut new_env(program))
}

struct Charted<'a> {
    chart: &'a Chart<Value>,
    nbr: Vec<Vec<Name>>,
}

impl Bare for Charted<'_> {
    fn id(&self, agent: usize) -> Value {
        Value::Id(self.chart[agent].id())
    }

    fn input(&self, agent: usize) -> Value {
        self.chart[agent].input()
    }

    fn size(&self) -> usize {
        self.nbr.len()
    }

    fn nbr(&self, agent: usize) -> &[Name] {
        &self.nbr[agent]
    }

    fn named(&self, agent: usize, name: Name) -> Option<usize> {
        self.chart.named(agent, name)
    }

    fn weight(&self, agent: usize, name: Name) -> i64 {
        self.chart[agent].weight(name).unwrap_or(1)
    }

    fn arcs(&self, _: bool) -> Vec<(usize, usize, i64)> {
        self.chart.arcs()
    }
}
