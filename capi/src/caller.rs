//! The threads of a solve. While they work, the thread that has called runs the callbacks.

use std::ffi::c_int;
use std::sync::mpsc::{Receiver, Sender, TryRecvError, channel};
use std::time::{Duration, Instant};

use solver::Result;

use crate::constants::EIGENSIEVE_INTERNAL_ERROR;
use crate::failure::invalid;

/// A thread looks for a message for this long before it sleeps. Waking it takes about as long as a small product.
const ALERT: Duration = Duration::from_micros(200);

/// A call of a callback. `None` says that the solve is over.
type Errand = Option<Box<dyn FnOnce() + Send>>;

/// Where the callbacks of one solve run.
pub(crate) struct Caller {
    errands: Sender<Errand>,
    is_thread_safe: bool,
}

impl Caller {
    /// The status that `callback` returns. It has ended by then.
    pub(crate) fn call(&self, callback: impl FnOnce() -> c_int + Send + 'static) -> c_int {
        if self.is_thread_safe {
            return callback();
        }
        let (sender, status) = channel();
        _ = self.errands.send(Some(Box::new(move || _ = sender.send(callback()))));
        receive(&status).unwrap_or(EIGENSIEVE_INTERNAL_ERROR)
    }
}

impl Drop for Caller {
    fn drop(&mut self) {
        _ = self.errands.send(None);
    }
}

fn receive<M>(receiver: &Receiver<M>) -> Option<M> {
    let start = Instant::now();
    loop {
        match receiver.try_recv() {
            Ok(message) => return Some(message),
            Err(TryRecvError::Empty) if start.elapsed() < ALERT => std::thread::yield_now(),
            Err(_) => return receiver.recv().ok(),
        }
    }
}

/// The threads that OpenMP programs ask for, or else zero, which stands for all cores.
pub(crate) fn usual_threads() -> usize {
    let given = std::env::var("OMP_NUM_THREADS").unwrap_or_default();
    given.split(',').next().and_then(|count| count.trim().parse().ok()).unwrap_or(0)
}

/// Runs `work` on so many `threads` of its own, which have all ended when this returns. So a callback may itself
/// solve, and the process may fork.
pub(crate) fn on_threads<R: Send>(
    threads: usize,
    is_thread_safe: bool,
    work: impl FnOnce(&Caller) -> R + Send,
) -> Result<R> {
    let ((errands, inbox), mut result) = (channel(), None);
    let (caller, slot) = (Caller { errands, is_thread_safe }, &mut result);
    let serve = |pool: &rayon::ThreadPool| {
        pool.in_place_scope(|scope| {
            scope.spawn(move |_| *slot = Some(work(&{ caller })));
            while let Some(Some(errand)) = receive(&inbox) {
                errand();
            }
        })
    };
    let built = rayon::ThreadPoolBuilder::new()
        .num_threads(threads)
        .build_scoped(|thread| thread.run(), serve);
    built.map_err(|error| invalid("number of threads", error.to_string()))?;
    Ok(result.expect("a scope ends after its work, and passes on its panic"))
}
