//! What a running job tells its caller.

/// The record of one step.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
#[non_exhaustive]
pub struct Step {
    /// After the step.
    pub objective: f64,
    /// The objective without the penalty.
    pub loss: f64,
    /// Conjugate gradient iterations. 0 where the step was solved directly.
    pub cg_steps: usize,
    /// Passes over X. One over a sample of the rows counts as that share of a pass.
    pub passes: f64,
    /// Time spent on the step.
    pub seconds: f64,
}

/// A report from a running job.
#[derive(Debug, Clone, Copy)]
#[non_exhaustive]
pub struct Progress {
    /// The latest step, summed over the models that took it together.
    pub step: Step,
    /// Of those models.
    pub deviance: f64,
    /// Models finished so far.
    pub done: usize,
    /// Models in the whole job.
    pub total: usize,
}

/// Runs on the calling thread while a job works, and can stop it.
pub trait Monitor {
    /// Gets each step's record, and `None` about twenty times a second. `false` stops the job.
    fn proceed(&mut self, progress: Option<Progress>) -> bool;

    /// Whether to be given each step's record.
    fn wants_progress(&self) -> bool {
        false
    }
}

/// No monitor.
impl Monitor for () {
    fn proceed(&mut self, _: Option<Progress>) -> bool {
        true
    }
}
