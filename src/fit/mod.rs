//! Whole jobs: check the input, prepare X once, fit blocks of models, and collect them.

mod block;
mod collect;
mod confirm;
mod diagnostics;
mod eligible;
mod jobs;
pub(crate) mod keep;
mod kernel;
mod leverages;
mod local;
mod nuisance;
mod null_model;
mod options;
mod prevalence;
mod problem;
mod published;
mod route;
mod schedule;
mod screening;
mod solver;
mod source;
mod stage;
pub(crate) mod support;
mod taming;
mod units;
mod variances;
mod working;
mod working_set;

pub use collect::{Coef, Fit};
pub use jobs::{fit, path};
pub use kernel::{KernelFit, fit_kernel};
pub use options::{Bias, Options, Prevalence};
pub use solver::Solver;
pub use variances::variances;
#[cfg(feature = "python")]
pub(crate) use variances::variances_of_kind;
pub(crate) use {
    collect::Collector,
    eligible::drop_ineligible,
    jobs::{fit_path, fit_strengths},
    leverages::leverages,
    local::{Local, conditioning},
    prevalence::Correction,
    problem::Problem,
    schedule::{Finished, Schedule},
    source::{Source, SourceSummary},
    taming::{Attempt, Standing, with_second_opinion},
    working_set::greatest_lasso,
};
