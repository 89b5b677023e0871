//! Minka's (15) and (16): a Newton step in each coefficient in turn. One sweep is a step.

use sprs::CsMat;

use super::steps::{MOST_HALVINGS, move_to, ridges};
use super::{Rule, Sample};
use crate::family::Family;
use crate::solver::line_search::RESOLUTION;
use crate::solver::{Advance, Objective};

pub struct Coordinate<'a> {
    sample: Sample<'a>,
    columns: CsMat<f64>,
}

impl<'a> Coordinate<'a> {
    pub fn new(sample: Sample<'a>) -> Self {
        Self { columns: sample.x.to_csc(), sample }
    }
}

impl Rule for Coordinate<'_> {
    fn step(&mut self, objective: &mut Objective) -> Advance {
        let (sample, mut coef) = (&self.sample, objective.coef.to_vec());
        let mut eta = Vec::from_iter(sample.rows().map(|(row, x, ..)| sample.eta(row, &x, &coef)));
        let columns = self.columns.outer_iterator().zip(ridges(objective));
        for (coef, (column, ridge)) in coef.iter_mut().zip(columns) {
            objective.team.checkpoint();
            // The part of the objective that this coefficient changes, and two derivatives.
            let at = |step: f64| {
                let moved = *coef + step;
                let mut sums = [0.5 * ridge * moved * moved, ridge * moved, ridge];
                for (row, x) in column.iter() {
                    let [loss, slope, curvature] =
                        Family::Binomial.terms(eta[row] + step * x, sample.y[row]);
                    let weight = sample.weights[row];
                    sums[0] += weight * loss;
                    sums[1] += weight * slope * x;
                    sums[2] += weight * curvature * x * x;
                }
                sums
            };
            let [start, slope, curvature] = at(0.0);
            let mut steps =
                std::iter::successors(Some(-slope / curvature), |step| Some(step / 2.0))
                    .take_while(|step| step.is_finite())
                    .take(MOST_HALVINGS);
            if let Some(step) = steps.find(|&step| at(step)[0] <= start * (1.0 + RESOLUTION)) {
                *coef += step;
                column.iter().for_each(|(row, x)| eta[row] += step * x);
            }
        }
        move_to(objective, &coef);
        Advance { moved: true, passes: 2.0, ..Advance::default() }
    }
}
