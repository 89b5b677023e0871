//! Ways for one model to move, and the root finder that they share.

use itertools::izip;

use crate::likelihood::{HessianAccuracy, LineValue};
use crate::solver::line_search::RESOLUTION;
use crate::solver::{Advance, Line, Objective, Stop};

pub(super) const MOST_HALVINGS: usize = 60;

pub(super) fn dot(a: &[f64], b: &[f64]) -> f64 {
    izip!(a, b).map(|(a, b)| a * b).sum()
}

/// The ridge on each coefficient.
pub(super) fn ridges(objective: &Objective) -> Vec<f64> {
    (0..objective.coef.rows()).map(|column| objective.penalty.ridge.get(column, 0)).collect()
}

/// Minus the objective's gradient, at the last evaluation.
pub(super) fn descent(objective: &Objective) -> Vec<f64> {
    izip!(&*objective.gradient, &*objective.coef, ridges(objective))
        .map(|(gradient, coef, ridge)| -gradient - ridge * coef)
        .collect()
}

/// Jumps to these coefficients, whether or not they are better.
pub(super) fn move_to(objective: &mut Objective, coef: &[f64]) {
    izip!(&mut *objective.direction, coef, &*objective.coef)
        .for_each(|(direction, to, from)| *direction = to - from);
    let (_, losses) = objective.set_direction(Some(&HessianAccuracy::EXACT));
    objective.step(&[1.0], &losses);
}

/// The objective along a direction.
pub(super) struct Ray<'o, 'a> {
    objective: &'o mut Objective<'a>,
    line: Line,
    /// The last step that was probed, and the loss there.
    probed: (f64, LineValue),
}

impl<'o, 'a> Ray<'o, 'a> {
    /// For a direction whose full step is expected to be taken.
    pub fn step(objective: &'o mut Objective<'a>, step: &[f64]) -> Self {
        Self::new(objective, step, Some(&HessianAccuracy::EXACT))
    }

    /// For a direction of no particular length.
    pub fn towards(objective: &'o mut Objective<'a>, direction: &[f64]) -> Self {
        Self::new(objective, direction, None)
    }

    fn new(
        objective: &'o mut Objective<'a>,
        direction: &[f64],
        evaluate_at_end: Option<&HessianAccuracy>,
    ) -> Self {
        objective.direction.copy_from_slice(direction);
        let (lines, losses) = objective.set_direction(evaluate_at_end);
        Self { objective, line: lines[0], probed: (1.0, losses[0]) }
    }

    pub fn at(&mut self, step: f64) -> LineValue {
        if step != self.probed.0 {
            self.probed = (step, self.objective.likelihood.along(&[step])[0]);
        }
        self.line.total(step, self.probed.1)
    }

    /// Newton's step along the line: Minka's (17), with the ridge in both of its terms.
    pub fn newton_step(&mut self) -> f64 {
        -self.line.slope / self.at(0.0).curvature
    }

    /// Takes the step, halved until the objective falls.
    pub fn descend(mut self, mut step: f64) -> Advance {
        let start = self.objective.lanes[0].value();
        for _ in 0..MOST_HALVINGS {
            if self.line.is_still() || step == 0.0 || !step.is_finite() {
                break;
            }
            if self.at(step).value <= start * (1.0 + RESOLUTION) {
                self.objective.step(&[step], &[self.probed.1]);
                return Advance { moved: true, ..Advance::default() };
            }
            step /= 2.0;
        }
        self.objective.forget_evaluation();
        Advance::stopped(Stop::Stalled)
    }
}

/// Where a rising function crosses 0 between `low` and `high`, or the nearer of them.
///
/// It gives its value and slope. This is Newton's method from `x`, kept inside the bracket.
pub(super) fn root(
    mut function: impl FnMut(f64) -> (f64, f64),
    mut x: f64,
    (mut low, mut high): (f64, f64),
) -> f64 {
    for _ in 0..200 {
        let (value, slope) = function(x);
        *(if value < 0.0 { &mut low } else { &mut high }) = x;
        let newton = if value == 0.0 { x } else { x - value / slope };
        let next = if (low..=high).contains(&newton) { newton } else { 0.5 * (low + high) };
        if (next - x).abs() <= 1e-8 * next.abs() {
            return next;
        }
        x = next;
    }
    x
}
