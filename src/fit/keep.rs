//! Cuts each model down to its largest coefficients.
//!
//! Setting a column's coefficient to 0 would shift every prediction, by a great deal for a column
//! such as a year. So its mean times that coefficient moves into the intercept. The mean is weighted
//! by the rows' curvature, which makes the new intercept the best one, to second order.

use itertools::{Itertools, izip};

use super::Problem;
use super::schedule::Finished;
use crate::block::{Block, padded_lanes};
use crate::family::softmax;
use crate::likelihood::{Derivatives, HessianAccuracy};
use crate::runtime::Team;

/// Does nothing unless the options have a `keep`. Ties go to the earlier feature.
///
/// `models` are those of one block: for a multinomial, its classes in order.
pub fn cut_down(problem: &Problem, models: &mut [Finished], team: &Team) {
    let Some(keep) = problem.options.keep.map(usize::from) else { return };
    let cut = |model: &Finished| {
        let coefs = (1_usize..).zip(problem.summary.columns.unpack(&model.solution.coef));
        let mut all = coefs.filter(|(_, (_, coef))| *coef != 0.0).collect_vec();
        if all.len() > keep {
            all.select_nth_unstable_by(keep, |(_, a), (_, b)| {
                b.1.abs().total_cmp(&a.1.abs()).then(a.0.cmp(&b.0))
            });
        }
        all.iter().skip(keep).map(|&(column, _)| column as u32).collect_vec()
    };
    let cuts = models.iter().map(cut).collect_vec();
    if cuts.iter().all(Vec::is_empty) {
        return;
    }
    let sums = problem.options.intercept.then(|| weighted_sums(problem, models, team));
    for (lane, (Finished { solution, .. }, cuts)) in izip!(models, cuts).enumerate() {
        let sums = sums.as_ref().filter(|sums| sums[lane] > 0.0);
        for column in cuts.into_iter().map(|column: u32| column as usize) {
            let cut = std::mem::take(&mut solution.coef[column]);
            solution.coef[0] +=
                sums.map_or(0.0, |sums| cut * (sums.row(column)[lane] / sums[lane]));
        }
    }
}

/// Each column's sum, weighted by each model's curvature.
fn weighted_sums(problem: &Problem, models: &[Finished], team: &Team) -> Block<f64> {
    let mut targets = padded_lanes(&models.iter().map(|model| model.target).collect_vec());
    let mut coefs = Block::from_lanes(&padded_lanes(
        &models.iter().map(|model| &*model.solution.coef).collect_vec(),
    ));
    if let Some(classes) = problem.classes() {
        targets.iter_mut().enumerate().for_each(|(class, target)| target.class = class);
        coefs.row_mut(0)[classes..].fill(softmax::ABSENT);
    }
    let intercepts = coefs.row(0).to_vec();
    coefs.row_mut(0).fill(0.0);
    let (mut likelihood, mut sums) = (
        problem.source.likelihood(&targets, &intercepts, false, team),
        Block::zeros(coefs.rows(), coefs.width()),
    );
    likelihood.set_direction(
        &coefs,
        Some(Derivatives { accuracy: &HessianAccuracy::EXACT, gradient: &mut sums }),
    );
    likelihood.hessian_f64().moments(&mut sums, None);
    sums
}
