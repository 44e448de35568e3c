use crate::{
    model::{Bound, verdict::Mismatch},
    program::Program,
    stop::*,
};
pub struct Checked {
    pub mismatch: Option<Mismatch>,
    pub rounds: Option<u32>,
}
pub struct Implementation {
    pub program: Program,
    pub exact: bool,
    pub rounds: Option<u32>,
}
pub enum Synthesis {
    Found {
        implementations: Vec<Implementation>,
        exhaustive: bool,
        differences: Vec<String>,
    },
    None {
        circle: String,
    },
}
fn no<T>(p: &Program) -> Result<T> {
    Err(Stop::fault(
        p.context.span,
        "this context is not supported yet",
    ))
}
pub fn check(p: &Program, _: &Program, _: Bound, _: &Budget) -> Result<Checked> {
    no(p)
}
pub fn solves(p: &Program, _: Bound, _: &Budget) -> Result<bool> {
    no(p)
}
pub fn synthesise(p: &Program, _: Bound, _: bool, _: &Budget) -> Result<Synthesis> {
    no(p)
}
