//! Other processes of this executable.

use std::io;
use std::process::{Child, Command};

/// They are killed and reaped when this is dropped.
#[derive(Default)]
pub struct Processes(pub Vec<Child>);

impl Processes {
    pub fn start(
        &mut self,
        set_up: impl FnOnce(&mut Command) -> &mut Command,
    ) -> io::Result<&mut Child> {
        let mut command = Command::new(std::env::current_exe()?);
        Ok(self.0.push_mut(set_up(&mut command).spawn()?))
    }
}

impl Drop for Processes {
    fn drop(&mut self) {
        // All are stopped before any is waited for, or the others would log its loss.
        self.0.iter_mut().for_each(|child| _ = child.kill());
        self.0.iter_mut().for_each(|child| _ = child.wait());
    }
}
