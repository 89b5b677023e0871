//! Keeps Ctrl-C and progress callbacks working while a job runs without the GIL.

use pyo3::prelude::*;

use super::results;
use crate::error::Result;
use crate::runtime::{Monitor, Progress};

pub(super) struct PythonMonitor {
    pub callback: Option<Py<PyAny>>,
    /// What a signal handler or the callback raised.
    pub raised: Option<PyErr>,
}

impl Monitor for PythonMonitor {
    fn proceed(&mut self, progress: Option<Progress>) -> bool {
        let attend = |py: Python| {
            if let (Some(callback), Some(Progress { step, deviance, done, total })) =
                (&self.callback, progress)
            {
                callback.call1(py, (results::step(&step, deviance), done, total))?;
            }
            py.check_signals()
        };
        self.raised = Python::attach(attend).err();
        self.raised.is_none()
    }

    fn wants_progress(&self) -> bool {
        self.callback.is_some()
    }
}

/// Runs `job` with the GIL released.
pub(super) fn detached<R: Send>(
    py: Python,
    callback: Option<Py<PyAny>>,
    job: impl FnOnce(&mut dyn Monitor) -> Result<R> + Send,
) -> PyResult<R> {
    let mut monitor = PythonMonitor { callback, raised: None };
    let result = py.detach(|| job(&mut monitor));
    monitor.raised.map_or_else(|| Ok(result?), Err)
}
