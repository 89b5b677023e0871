//! Cuts each model down to its largest coefficients.
//!
//! A column that is cut is replaced by its weighted mean, which moves into the intercept. Setting it
//! to 0 would shift every prediction, by a great deal for a column such as a year.

use itertools::Itertools;

use super::Problem;
use super::schedule::Finished;
use crate::likelihood::Target;
use crate::runtime::Team;

/// Does nothing unless the options have a `keep`. Ties go to the earlier feature.
pub fn cut_down(problem: &Problem, models: &mut [Finished], team: &Team) {
    let Some(keep) = problem.options.keep.map(usize::from) else { return };
    for Finished { target, solution, .. } in models {
        let coefs = (1..).zip(problem.summary.columns.unpack(&solution.coef));
        let mut all = coefs.filter(|(_, (_, coef))| *coef != 0.0).collect_vec();
        if all.len() <= keep {
            continue;
        }
        all.select_nth_unstable_by(keep, |(_, a), (_, b)| {
            b.1.abs().total_cmp(&a.1.abs()).then(a.0.cmp(&b.0))
        });
        let means =
            problem.options.intercept.then(|| problem.means(Target { class: 0, ..*target }, team));
        for &(column, _) in &all[keep..] {
            let cut = std::mem::take(&mut solution.coef[column]);
            solution.coef[0] += means.as_ref().map_or(0.0, |means| cut * means[column]);
        }
    }
}
