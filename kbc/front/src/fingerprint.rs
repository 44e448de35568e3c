//! What lets an interpreted program and its generated code talk to each other.

use std::fmt::Write;

use kbc_core::{NetworkFile, Program};
use twox_hash::XxHash3_128;

use crate::print;

/// The hash of a standard program, which nodes compare when they meet.
///
/// It is the same for a synthesised protocol and for the `.kb` file that is written from it, since
/// it is taken of the text after loading has inlined the guards.
pub fn fingerprint(program: &Program) -> u128 {
    let mut program = program.clone();
    program.properties.clear();
    let mut files = String::new();
    // A network counts by its contents, not by where it is kept.
    for file in (program.context.networks.parts.iter_mut()).filter_map(|part| part.file.take()) {
        let NetworkFile {
            ids, inputs, links, ..
        } = &*file;
        _ = write!(files, "{ids:?}{inputs:?}{links:?}");
    }
    let mut text = print::program(&program, &[]);
    // Loading folds constants too, and that may take a second pass to come to rest.
    for _ in 0..3 {
        match crate::load(&text, &[]).map(|loaded| print::program(&loaded, &[])) {
            Ok(next) if next != text => text = next,
            _ => break,
        }
    }
    XxHash3_128::oneshot((text + &files).as_bytes())
}
