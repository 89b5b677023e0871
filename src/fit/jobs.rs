//! Fits on all the rows, at one strength of the penalty or several.

use itertools::Itertools;

use super::schedule::Schedule;
use super::{
    Collector, Fit, Local, Options, Problem, drop_ineligible, support, with_second_opinion,
};
use crate::data::Data;
use crate::error::{Result, ensure};
use crate::penalty::Strength;
use crate::runtime::{Monitor, Team, supervise};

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
    fit_strengths(data, options, &Strength::of_ridges(ridges, options.lasso), monitor)
}

pub fn fit_strengths(
    data: &Data,
    options: &Options,
    strengths: &[Strength],
    monitor: &mut dyn Monitor,
) -> Result<Vec<Fit>> {
    ensure!(!strengths.is_empty(), "`ridges` is empty");
    supervise(options.threads, data.work().saturating_mul(strengths.len()), monitor, |team| {
        let mut rows = support::prepare(*data, options, strengths, None, team)?;
        drop_ineligible(&mut rows, options, strengths, team);
        let job = |rows: &Local| fit_path(&Problem::local(rows, options), strengths, team);
        with_second_opinion(rows, (options, strengths), team, job)
    })
}

pub fn fit_path(problem: &Problem, strengths: &[Strength], team: &Team) -> Result<Vec<Fit>> {
    let collectors =
        strengths.iter().map(|&strength| Collector::new(problem, strength)).collect_vec();
    Schedule::new(problem, &problem.targets(None), strengths).run(team, &|finished| {
        for (strength, models) in finished.into_iter().into_group_map_by(|model| model.strength) {
            collectors[strength].add(models, team);
        }
    });
    collectors.into_iter().map(Collector::finish).collect()
}
