//! Holds Ctrl-C back while there is something to clean up.

use std::io;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::atomic::{AtomicBool, AtomicUsize};
use std::sync::{Arc, LazyLock};

use signal_hook::consts::{SIGINT, SIGTERM};
use signal_hook::{flag, low_level};

struct Flags {
    /// Whether a signal ends the process at once.
    is_free: Arc<AtomicBool>,
    /// The one that has come, or 0.
    signal: Arc<AtomicUsize>,
}

static FLAGS: LazyLock<io::Result<Flags>> = LazyLock::new(|| {
    let (is_free, signal) = (Arc::new(AtomicBool::new(true)), Arc::default());
    for number in [SIGINT, SIGTERM] {
        flag::register_conditional_default(number, Arc::clone(&is_free))?;
        flag::register_usize(number, Arc::clone(&signal), number as usize)?;
    }
    // If this is caught, a write past `ulimit -f` fails like one to a full disk.
    #[cfg(unix)]
    flag::register(signal_hook::consts::SIGXFSZ, Arc::default())?;
    Ok(Flags { is_free, signal })
});

/// A signal that comes while this lives takes effect when it is dropped.
pub struct Hold {
    flags: &'static Flags,
    was_free: bool,
}

impl Hold {
    pub fn new() -> io::Result<Hold> {
        let flags = FLAGS.as_ref().map_err(io::Error::kind)?;
        let was_free = flags.is_free.swap(false, SeqCst);
        Ok(Hold { flags, was_free })
    }

    pub fn is_interrupted(&self) -> bool {
        self.flags.signal.load(SeqCst) != 0
    }
}

impl Drop for Hold {
    fn drop(&mut self) {
        self.flags.is_free.store(self.was_free, SeqCst);
        if self.was_free && self.is_interrupted() {
            _ = low_level::emulate_default_handler(self.flags.signal.load(SeqCst) as i32);
        }
    }
}
