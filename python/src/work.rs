//! Running the library without the GIL.
//!
//! The work gets threads of its own. The thread that asked for it waits, heeds signals, and runs
//! all Python code that the work needs. So callbacks and operators see the caller's context, and
//! Ctrl-C interrupts them as it would any Python.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::mpsc::{self, RecvTimeoutError, Sender};
use std::time::Duration;

use equilibra::session::on_threads;
use equilibra::{Progress, Result};
use equilibra_core::solve::stoppable;
use pyo3::prelude::*;

use crate::values::exception;

/// The longest wait before signals are looked at.
const TICK: Duration = Duration::from_millis(20);

type Job = Box<dyn FnOnce(Python) -> PyResult<()> + Send>;

/// A Python callable that threads can share.
pub type Function = Arc<Py<PyAny>>;

/// The way from the work back to the thread that waits for it.
#[derive(Clone)]
pub struct Caller {
    jobs: Sender<Job>,
    /// Raised by Ctrl-C, and by any other exception.
    pub cancel: Arc<AtomicBool>,
}

impl Caller {
    /// What `job` gives, or nothing once any exception is on its way to the caller.
    pub fn call<T: Send + 'static>(
        &self,
        job: impl FnOnce(Python) -> PyResult<T> + Send + 'static,
    ) -> Option<T> {
        let (reply, answer) = mpsc::channel();
        let job = move |py: Python| job(py).map(|value| drop(reply.send(value)));
        self.jobs.send(Box::new(job)).ok()?;
        answer.recv().ok()
    }

    /// Tells `callback` of each round, and cancels the solve if it returns true.
    pub fn observer(&self, callback: Py<PyAny>) -> impl FnMut(&Progress) + Send {
        let callback = Function::new(callback);
        move |p: &Progress| {
            let callback = callback.clone();
            let fields = (
                p.iterations,
                p.evaluations,
                p.seconds,
                p.error,
                p.objective,
                p.columns,
            );
            if self.call(move |py| callback.call1(py, fields)?.is_truthy(py)) == Some(true) {
                self.cancel.store(true, Relaxed);
            }
        }
    }
}

/// Runs `work`. The first exception cancels it, and is raised once it has ended. A second Ctrl-C
/// does not wait for that.
pub fn run<T: Send + 'static>(
    py: Python,
    threads: Option<usize>,
    work: impl FnOnce(&Caller) -> Result<T> + Send + 'static,
) -> PyResult<T> {
    let ((jobs, mut inbox), cancel) = (mpsc::channel::<Job>(), Arc::<AtomicBool>::default());
    let caller = Caller {
        jobs,
        cancel: cancel.clone(),
    };
    let worker =
        std::thread::Builder::new().spawn(move || on_threads(threads, || work(&caller)))?;
    let mut failure = None;
    loop {
        let inbox = &mut inbox;
        let (job, has_ended) = match py.detach(move || inbox.recv_timeout(TICK)) {
            Ok(job) => (Some(job), false),
            Err(cause) => (None, cause == RecvTimeoutError::Disconnected),
        };
        if failure.is_some() {
            py.check_signals()?;
        } else if let Err(error) = py
            .check_signals()
            .and_then(|()| job.map_or(Ok(()), |job| job(py)))
        {
            cancel.store(true, Relaxed);
            failure = Some(error);
        }
        if has_ended {
            let outcome = worker
                .join()
                .unwrap_or_else(|panic| std::panic::resume_unwind(panic));
            return failure.map_or_else(|| outcome.map_err(exception), Err);
        }
    }
}

/// Runs `work` that has no way of its own to be cancelled.
pub fn run_stoppable<T: Send + 'static>(
    py: Python,
    work: impl FnOnce() -> Result<T> + Send + 'static,
) -> PyResult<T> {
    run(py, None, |caller| {
        stoppable(None, Some(&caller.cancel), &Default::default(), work)
    })
}
