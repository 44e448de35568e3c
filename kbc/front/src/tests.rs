//! Programs that load, and those that do not.

mod errors;
mod meaning;
mod pair;
mod robustness;
mod spelling;

use kbc_core::{Diagnostic, Program};

use super::load;

/// Most cases add their items to this.
const RING: &str = "protocol P;
    context { networks: ring(2..); ids: distinct; input: 0..=2; f: max(id); }
    const N = 3;
    enum Status { Active, Passive }
    message Offer(c: Id);
    var x: 0..=3 = 0;
    hidden secret: bool;
";

fn whole(text: &str) -> String {
    match text.starts_with("protocol") {
        true => text.to_owned(),
        false => format!("{RING}{text}"),
    }
}

fn loaded(text: &str) -> Program {
    load(&whole(text), &[]).unwrap_or_else(|errors| panic!("{text}\n{errors:#?}"))
}

fn refused(text: &str) -> Vec<Diagnostic> {
    load(&whole(text), &[])
        .err()
        .unwrap_or_else(|| panic!("{text:.200} loads"))
}

/// The text with `«` and `»` around the cause of the error.
fn marked(text: &str, error: &Diagnostic) -> String {
    let cause = error.labels[0].0.range();
    let (before, after) = (&text[..cause.start], &text[cause.end..]);
    format!("{before}«{}»{after}", &text[cause])
}

fn unmarked(text: &str) -> String {
    text.replace(['«', '»'], "")
}
