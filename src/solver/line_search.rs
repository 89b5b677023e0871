//! Finds each lane's step length: Newton's method on the slope, kept inside a bracket.

use itertools::izip;

use super::Objective;
use super::objective::Line;
use crate::block::Real;
use crate::likelihood::{HessianAccuracy, LineValue};

const MOST_TRIALS: usize = 60;
/// The share of the promised decrease that a step past the minimum must deliver.
const SUFFICIENT_DECREASE: f64 = 1e-4;
/// Relative changes in the objective below this are rounding.
pub const RESOLUTION: f64 = 1e-13;
/// A relative decrease below this is noise in the gradient.
pub const NOISE: f64 = 1e-24;
/// A step is near enough to the minimum when the slope has fallen to this share.
const FLAT_ENOUGH: f64 = 0.2;
/// The same down the tail of separated rows, where that share would gain only a factor of 5 a step.
const FLAT_ENOUGH_IN_TAIL: f64 = 1e-3;
/// With no penalty, a step is in such a tail if it promises less than this share of the objective,
/// and its curvature ratio is over the other.
const TAIL: (f64, f64) = (1e-6, 1.5);
const LONGEST_STEP: f64 = 64.0;

/// How one lane's search went.
#[derive(Debug, Clone, Copy)]
pub struct StepLength {
    /// 0 if nothing was better than the start.
    pub step: f64,
    /// The mean curvature over a step of 1, relative to that at its end. Near 1, the quadratic
    /// model holds. Well above 1, the step runs down an exponential tail.
    pub curvature_ratio: f64,
}

struct Search {
    line: Line,
    start: f64,
    flat_enough: f64,
    /// The step to probe next or, once `done`, to take.
    step: f64,
    /// The longest step known to go downhill, and the loss there.
    short: (f64, LineValue),
    /// The shortest step known to overshoot.
    long: f64,
    done: bool,
    /// The last probe, if it would do.
    passable: Option<(f64, LineValue)>,
}

impl Search {
    fn consider(&mut self, loss: LineValue, last: bool) {
        let (step, at) = (self.step, self.line.total(self.step, loss));
        // Near the optimum, the slope still shows a decrease that rounding hides in the value.
        let downhill = at.slope <= 0.0 && at.value <= 1.001 * self.start;
        let promised = SUFFICIENT_DECREASE * step * self.line.slope;
        let lower = downhill || at.value <= self.start + promised + RESOLUTION * self.start;
        let flat = at.slope.abs() <= self.flat_enough * -self.line.slope;
        let unresolved = -self.line.slope <= RESOLUTION * RESOLUTION.sqrt() * self.start;
        if lower && (flat || unresolved || step >= LONGEST_STEP.min(self.line.longest)) {
            (self.short, self.done) = ((step, loss), true);
            return;
        }
        self.passable = lower.then_some((step, loss));
        if downhill {
            self.short = (step, loss);
        } else {
            self.long = step;
        }
        let (short, newton) = (self.short.0, step - at.slope / at.curvature);
        self.done = last;
        self.step = if self.long.is_infinite() {
            // Curvature tends to fall along the step, so Newton's guess is on the short side.
            (step + 1.3 * (newton - step).abs()).min(4.0 * step)
        } else if newton > short + 0.05 * (step - short) && newton < self.long && lower {
            newton
        } else if short == 0.0 {
            self.backtrack(at)
        } else {
            (short * self.long).sqrt()
        };
    }

    /// A shorter step, when none has gone downhill yet.
    fn backtrack(&self, at: LineValue) -> f64 {
        // Where the tangents at both ends meet: right for a parabola, and for a sharp bend.
        let meeting = (self.start - at.value + at.slope * self.step) / (at.slope - self.line.slope);
        if meeting.is_nan() {
            0.01 * self.step
        } else {
            meeting.clamp(1e-4 * self.step, 0.7 * self.step)
        }
    }
}

/// Moves each lane to near the least objective along the direction.
pub fn search<T: Real>(
    objective: &mut Objective<T>,
    evaluate_at_end: Option<&HessianAccuracy>,
) -> Vec<StepLength> {
    let (lines, mut losses) = objective.set_direction(evaluate_at_end);
    let is_smooth = objective.penalty.is_smooth();
    let curvature_ratios = Vec::from_iter(izip!(&lines, &losses).map(|(line, &loss)| {
        let end = line.total(1.0, loss);
        // A proximal step can wander among collinear columns, where both slopes are rounding.
        let is_level = -line.slope <= RESOLUTION * end.value && end.curvature <= NOISE * end.value;
        if is_level && !is_smooth { 1.0 } else { (end.slope - line.slope) / end.curvature }
    }));
    let lanes = izip!(lines, &objective.lanes, &curvature_ratios);
    let mut searches = Vec::from_iter(lanes.map(|(line, lane, &ratio)| Search {
        line,
        flat_enough: match lane.penalty == 0.0 && -line.slope < TAIL.0 * lane.loss && ratio > TAIL.1
        {
            true => FLAT_ENOUGH_IN_TAIL,
            false => FLAT_ENOUGH,
        },
        start: lane.value(),
        step: 1.0,
        // A lane with no direction may as well take the step of 1 that the others want.
        short: (f64::from(line.is_still()), LineValue { value: lane.loss, ..LineValue::default() }),
        long: f64::INFINITY,
        passable: None,
        done: line.slope >= 0.0 || line.slope.is_nan(),
    }));
    for trial in 1..=MOST_TRIALS {
        for (search, &loss) in searches.iter_mut().zip(&losses).filter(|(search, _)| !search.done) {
            search.consider(loss, trial == MOST_TRIALS);
        }
        // A probe costs as much for one lane as for all, so a few lanes do not get to polish.
        let open = || searches.iter().filter(|search| !search.done);
        if 3 * open().count() < searches.len() && open().all(|search| search.passable.is_some()) {
            for search in searches.iter_mut().filter(|search| !search.done) {
                (search.short, search.done) = (search.passable.expect("a passable step"), true);
            }
        }
        if searches.iter().all(|search| search.done) {
            break;
        }
        losses =
            objective.likelihood.along(&Vec::from_iter(searches.iter().map(|search| search.step)));
    }
    let (steps, losses): (Vec<_>, Vec<_>) = searches.iter().map(|search| search.short).unzip();
    objective.step(&steps, &losses);
    izip!(searches, curvature_ratios)
        .map(|(search, curvature_ratio)| StepLength {
            step: if search.line.is_still() { 0.0 } else { search.short.0 },
            curvature_ratio,
        })
        .collect()
}
