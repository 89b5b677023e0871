//! The null model, which has only the intercept and the offset. Every fit starts from it.

use itertools::{Itertools, izip};

use super::route::FULL_PRECISION;
use super::{Local, Options, Problem};
use crate::block::{Block, pick};
use crate::family::{Family, Outcome, softmax};
use crate::likelihood::{Glm, Likelihood, Target, Totals};
use crate::penalty::Penalty;
use crate::runtime::Team;
use crate::solver::{Irls, Objective, Stop, descend};

/// The mean given to a class with no events: as near to 0 as it can be to 1.
const LEAST_MEAN: f64 = f64::EPSILON;
/// A change in η that takes a mean from overflowing to well within range.
const RETREAT: f64 = 500.0;
const MOST_RETREATS: usize = 20;

/// One for each lane.
pub(super) struct NullModels {
    pub intercepts: Vec<f64>,
    /// `None` if they are the losses at the intercepts. NaN where the fit stopped short.
    pub losses: Option<Vec<f64>>,
}

impl NullModels {
    pub fn fit(problem: &Problem, targets: &[Target], team: &Team) -> Self {
        let (family, totals) = (problem.options.family, problem.source.totals(targets, team));
        let mut intercepts = intercepts(problem, &totals);
        // An ordinal's thresholds are settled wherever its intercept is.
        if !problem.summary.has_offset || family == Family::Ordinal {
            let loss =
                |(&eta, one): (_, &Totals)| one.weight * family.terms(eta, one.y / one.weight)[0];
            let losses = family
                .properties()
                .pools_rows
                .then(|| izip!(&intercepts, &totals).map(loss).collect());
            return Self { intercepts, losses };
        }
        if problem.options.intercept && family.best_shift(1.0, 1.0, 1.0).is_some() {
            shift_to_closed_form(problem, targets, &totals, &mut intercepts, team);
        }
        Self::descend(
            problem.source.likelihood(targets, &intercepts, true, team),
            &intercepts,
            team,
        )
    }

    /// One target's null loss in another family with the same link.
    pub fn loss_in(
        family: Family,
        problem: &Problem,
        rows: &Local,
        target: Target,
        team: &Team,
    ) -> f64 {
        let intercepts = intercepts(problem, &problem.source.totals(&[target], team));
        let glm = Glm::new(rows.design(true), family, rows.targets(&[target]), &intercepts, team);
        Self::descend(Box::new(glm), &intercepts, team).losses.map_or(f64::NAN, |losses| losses[0])
    }

    fn descend<'a>(
        likelihood: Box<dyn Likelihood + 'a>,
        intercepts: &[f64],
        team: &'a Team,
    ) -> Self {
        let width = intercepts.len();
        let objective = Objective::new(likelihood, Penalty::none(width), intercepts, team);
        let mut method = Irls::new(&objective, &vec![FULL_PRECISION; width]);
        let nulls = descend(objective, &mut method, width, Options::default().max_iter, &|_| ());
        let losses = nulls
            .iter()
            .map(|null| if null.stop == Stop::Converged { null.loss } else { f64::NAN });
        Self {
            intercepts: nulls.iter().map(|null| null.coef[0]).collect(),
            losses: Some(losses.collect()),
        }
    }

    pub fn pick(&self, lanes: &[usize]) -> Self {
        Self {
            intercepts: pick(&self.intercepts, lanes),
            losses: self.losses.as_ref().map(|all| pick(all, lanes)),
        }
    }
}

/// The best intercepts alone, or a first guess at them if there is an offset.
pub(super) fn intercepts(problem: &Problem, totals: &[Totals]) -> Vec<f64> {
    let family = problem.options.family;
    let intercept = |(lane, totals): (usize, &Totals)| {
        if problem.classes().is_some_and(|classes| lane >= classes) {
            return softmax::ABSENT;
        }
        if !problem.options.intercept {
            return 0.0;
        }
        let weight = totals.weight.max(f64::MIN_POSITIVE);
        let mean = match (family.properties().outcome, totals.y / weight) {
            (Outcome::Grade, _) => 0.5,
            (Outcome::Amount, mean) => mean,
            (Outcome::Event | Outcome::Class | Outcome::Count, 0.0) => LEAST_MEAN,
            (Outcome::Event, mean) => mean.min(1.0 - LEAST_MEAN),
            (Outcome::Class | Outcome::Count, mean) => mean,
        };
        family.link(mean) - totals.offset / weight
    };
    totals.iter().enumerate().map(intercept).collect()
}

/// Newton's method climbs down an exponential by only 1 a step, which a closed form spares it.
fn shift_to_closed_form(
    problem: &Problem,
    targets: &[Target],
    totals: &[Totals],
    intercepts: &mut [f64],
    team: &Team,
) {
    let mut likelihood = problem.source.likelihood(targets, intercepts, true, team);
    let (mut direction, mut shifts) = (Block::zeros(1, targets.len()), vec![1.0; targets.len()]);
    direction.fill(1.0);
    let mut losses = likelihood.set_direction(&direction, None);
    for _ in 0..MOST_RETREATS {
        let overflowed = losses.iter().positions(|loss| loss.slope.is_infinite()).collect_vec();
        if overflowed.is_empty() {
            break;
        }
        overflowed
            .into_iter()
            .for_each(|lane| shifts[lane] -= RETREAT.copysign(losses[lane].slope));
        losses = likelihood.along(&shifts);
    }
    for (intercept, shift, loss, totals) in izip!(intercepts, shifts, losses, totals) {
        let best = problem.options.family.best_shift(totals.weight, totals.y, loss.curvature);
        *intercept += best.filter(|best| best.is_finite()).map_or(0.0, |best| shift + best);
    }
}
