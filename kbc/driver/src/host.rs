//! What the driver asks of its caller.

use std::ops::Range;
use std::path::Path;

use crate::{Failure, Session};

/// Whether a command's answer is yes, at the bound in the session's options.
pub type Question<'a> = &'a dyn Fn(&mut Session) -> Result<bool, Failure>;

/// The world outside the driver. A function that reads files is a host.
pub trait Host: Sync {
    /// A file that a program or an option names, unless it has more than `most` bytes.
    fn read(&self, path: &Path, most: usize) -> Result<Vec<u8>, String>;

    fn exists(&self, _: &Path) -> bool {
        false
    }

    /// Shows the user a line at once.
    fn note(&self, _: &str) {}

    /// The programs are loaded, and work begins that a process group could share.
    fn join_group(&self, _: &mut Session) -> Result<(), Failure> {
        Ok(())
    }

    /// May ask the question at some of these bounds, before the driver asks it at the range's end.
    fn deepen(&self, _: &mut Session, _: Range<usize>, _: Question) -> Result<(), Failure> {
        Ok(())
    }

    /// No more progress will be reported.
    fn end_progress(&self) {}
}

impl<F: Fn(&Path, usize) -> Result<Vec<u8>, String> + Sync> Host for F {
    fn read(&self, path: &Path, most: usize) -> Result<Vec<u8>, String> {
        self(path, most)
    }
}
