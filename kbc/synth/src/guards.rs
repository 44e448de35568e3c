//! Short guards: the atoms that they are made of, and the search for a formula over them.

pub mod atoms;
mod counts;
mod dnf;
mod families;
mod fit;
mod formulas;
mod memory;
mod neighbours;
mod solver;
mod sure;
mod table;
mod terms;

pub use dnf::{Dnf, Row};
pub use families::small_sets;
pub use fit::{fit, fit_dnf};
pub use formulas::Formula;
pub use memory::forget_unused;
pub use solver::{Outcome, Solver};
pub use sure::{by_table, once_all_known};
pub use table::Table;
