//! Whole jobs: check the input, prepare X once, fit blocks of models, and collect them.

mod collect;
mod cross_validation;
mod findings;
mod grid;
mod held_out;
mod input;
mod kernel;
mod local;
mod methods;
mod penalties;
mod prevalence;
mod problem;
mod rough;
mod setup;
mod solve;
mod source;
mod variances;

use itertools::Itertools;

use crate::error::{Result, ensure};
use crate::team::{Monitor, Team, supervise};
use collect::Collector;
pub use collect::{Coef, Fit};
pub use cross_validation::{CrossValidation, Metric, cross_validate};
use grid::Grid;
pub use grid::Progress;
pub(crate) use input::check_weights;
pub use input::{Bias, Data, Options};
pub use kernel::{KernelFit, fit_kernel};
pub(crate) use local::Local;
pub use methods::Solver;
pub use prevalence::Prevalence;
pub(crate) use problem::Problem;
pub use variances::variances;
#[cfg(feature = "python")]
pub(crate) use {
    input::Form,
    local::conditioning,
    prevalence::Correction,
    source::{Outline, Source},
};

/// Fits one model or, given classes, one for each class against the rest.
pub fn fit(data: &Data, options: &Options, monitor: &mut dyn Monitor) -> Result<Fit> {
    Ok(path(data, options, &[options.ridge], monitor)?.remove(0))
}

/// Fits at each of `ridges`, in place of the options' own. Larger ones warm-start smaller ones.
pub fn path(
    data: &Data,
    options: &Options,
    ridges: &[f64],
    monitor: &mut dyn Monitor,
) -> Result<Vec<Fit>> {
    ensure!(!ridges.is_empty(), "ridges is empty");
    supervise(options.threads, data.work().saturating_mul(ridges.len()), monitor, |team: &Team| {
        let local = Local::new(*data, options, ridges, None, team)?;
        let problem = Problem::new(&local, options);
        problem.check_solver(ridges)?;
        fit_ridges(&problem, ridges, team)
    })
}

pub(crate) fn fit_ridges(problem: &Problem, ridges: &[f64], team: &Team) -> Result<Vec<Fit>> {
    let collectors = ridges.iter().map(|_| Collector::new(problem)).collect_vec();
    Grid::new(problem, &problem.targets(None), ridges).run(team, &|finished| {
        for (ridge, models) in finished.into_iter().into_group_map_by(|model| model.ridge) {
            collectors[ridge].add(models);
        }
    });
    collectors.into_iter().zip(ridges).map(|(collector, &ridge)| collector.finish(ridge)).collect()
}
