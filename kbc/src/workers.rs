//! The threads that kbc works on.

/// Expressions are walked by recursion, and the front end allows them to nest deeply.
const STACK: usize = 64 << 20;

/// Runs `work` in a pool of its own, so that the caller's stack and rayon pool do not matter.
/// Without a number of threads, it takes one for each core.
pub fn with_workers<T: Send>(threads: Option<usize>, work: impl FnOnce() -> T + Send) -> T {
    let pool = rayon::ThreadPoolBuilder::new().num_threads(threads.unwrap_or(0));
    match pool.stack_size(STACK).build() {
        Ok(pool) => pool.install(work),
        Err(_) => work(),
    }
}
