//! Whole jobs: check the input, prepare X once, fit blocks of models, and collect them.

mod block;
mod collect;
mod diagnostics;
mod jobs;
mod kernel;
mod local;
mod null_model;
mod options;
mod prevalence;
mod problem;
mod published;
mod route;
mod schedule;
mod solver;
mod source;
mod stage;
pub(crate) mod support;
mod variances;

pub use collect::{Coef, Fit};
pub use jobs::{fit, path};
pub use kernel::{KernelFit, fit_kernel};
pub use options::{Bias, Options, Prevalence};
pub use solver::Solver;
pub use variances::variances;
pub(crate) use {
    block::fit_block,
    collect::{Collector, largest},
    jobs::fit_path,
    local::{Local, conditioning},
    prevalence::Correction,
    problem::{Lane, Problem},
    route::DEFAULT_TOLERANCE,
    schedule::{Finished, Schedule},
    source::{Source, SourceSummary},
};
