//! A run on a thread of its own, while the calling thread minds signals and the progress bar.

use std::ops::ControlFlow;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{RecvTimeoutError, channel};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use eigensieve::{Error, Progress};
use pyo3::exceptions::PyRuntimeError;
use pyo3::prelude::*;

/// Signals are looked for this often.
const PACE: Duration = Duration::from_millis(50);
/// A run that was told to stop is waited for this long. One that is inside a long dense factorization
/// is then left to end by itself.
const GRACE: Duration = Duration::from_millis(500);

#[derive(Default)]
pub(crate) struct Watch {
    is_stopped: AtomicBool,
    progress: Mutex<Progress>,
    /// The first exception that a user's operator raised.
    exception: Mutex<Option<PyErr>>,
}

impl Watch {
    pub(crate) fn is_stopped(&self) -> bool {
        self.is_stopped.load(Ordering::Relaxed)
    }

    /// Ends the run, whose caller then gets `exception` itself.
    pub(crate) fn stop_for(&self, exception: PyErr) -> Error {
        self.exception.lock().unwrap_or_else(PoisonError::into_inner).get_or_insert(exception);
        self.is_stopped.store(true, Ordering::Relaxed);
        Error::Stopped
    }

    /// The hook to give to the solver.
    pub(crate) fn hook(
        self: &Arc<Self>,
    ) -> impl Fn(&Progress) -> ControlFlow<()> + Send + Sync + 'static {
        let watch = Arc::clone(self);
        move |progress| {
            *watch.progress.lock().unwrap_or_else(PoisonError::into_inner) = *progress;
            if watch.is_stopped() { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
        }
    }

    fn show(&self, report: Option<&Bound<'_, PyAny>>) -> PyResult<()> {
        let progress = *self.progress.lock().unwrap_or_else(PoisonError::into_inner);
        let arguments = (progress.stage.to_string(), progress.expected, progress.share);
        report.map_or(Ok(()), |report| report.call1(arguments).map(drop))
    }

    /// The result of `work`, unless a signal, the operator or `report` raises an exception first.
    pub(crate) fn during<R: Send + 'static>(
        &self,
        py: Python<'_>,
        report: Option<&Bound<'_, PyAny>>,
        work: impl FnOnce() -> R + Send + 'static,
    ) -> PyResult<R> {
        let (sender, receiver) = channel();
        let receiver = Mutex::new(receiver);
        std::thread::Builder::new().spawn(move || drop(sender.send(work())))?;
        let wait = |time| {
            py.detach(|| receiver.lock().unwrap_or_else(PoisonError::into_inner).recv_timeout(time))
        };
        loop {
            let received = wait(PACE);
            if let Err(exception) = py.check_signals().and_then(|()| self.show(report)) {
                self.is_stopped.store(true, Ordering::Relaxed);
                drop(wait(GRACE));
                return Err(exception);
            }
            match received {
                Ok(result) => {
                    let exception =
                        self.exception.lock().unwrap_or_else(PoisonError::into_inner).take();
                    return exception.map_or(Ok(result), Err);
                }
                Err(RecvTimeoutError::Timeout) => {}
                Err(RecvTimeoutError::Disconnected) => {
                    return Err(PyRuntimeError::new_err("the solver panicked"));
                }
            }
        }
    }
}
