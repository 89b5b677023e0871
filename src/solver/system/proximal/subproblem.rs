//! One model's step, in variables that part its columns from the intercept.
//!
//! The unknowns are ordered by column, and then by class. Moving a column's unknown by 1 also moves
//! its class's intercept by minus the column's mean, which the penalty does not see.

use itertools::izip;

use crate::block::Real;
use crate::penalty::Term;
use crate::solver::Objective;

/// A centred curvature below this share of the plain one is rounding.
pub(super) const LEAST_CENTRED: f64 = 1e-13;
/// A lasso holds an unknown whose slope is under this share of it.
const HELD_SLOPE: f64 = 0.01;

/// Where one model's unknowns are in a block.
#[derive(Clone, Copy)]
pub(super) struct Places {
    pub lane: usize,
    pub classes: usize,
    width: usize,
    columns: usize,
}

impl Places {
    /// For each model that has a live lane.
    pub fn of_live<T: Real>(objective: &Objective<T>, live: &[bool]) -> Vec<Self> {
        let (classes, columns) = (objective.classes.unwrap_or(1), objective.coef.rows());
        let lanes = (0..if objective.classes.is_some() { 1 } else { live.len() })
            .filter(|&lane| live[lane]);
        lanes.map(|lane| Self { lane, classes, width: live.len(), columns }).collect()
    }

    /// Each unknown's column and lane.
    pub fn cells(self) -> impl Iterator<Item = (usize, usize)> {
        (0..self.columns).flat_map(move |column| {
            (self.lane..self.lane + self.classes).map(move |lane| (column, lane))
        })
    }

    pub fn read<T: Real>(self, block: &[T]) -> Vec<f64> {
        let mut values = Vec::with_capacity(self.columns * self.classes);
        self.cells()
            .for_each(|(column, lane)| values.push(block[column * self.width + lane].as_f64()));
        values
    }

    pub fn write<T: Real>(self, values: &[f64], block: &mut [T]) {
        izip!(self.cells(), values).for_each(|((column, lane), &value)| {
            block[column * self.width + lane] = T::from_f64(value)
        });
    }
}

/// Each unknown's weighted mean, which is 0 for the intercepts.
#[derive(Clone)]
pub(super) struct Centring {
    pub means: Vec<f64>,
    pub classes: usize,
}

impl Centring {
    /// From each unknown's sum of curvature times x.
    pub fn new(sums: &[f64], classes: usize) -> Self {
        let mean = |(at, sum): (usize, &f64)| {
            if at >= classes && sums[at % classes] > 0.0 { sum / sums[at % classes] } else { 0.0 }
        };
        Self { means: sums.iter().enumerate().map(mean).collect(), classes }
    }

    /// Carries a gradient into the centred variables.
    pub fn centre(&self, gradient: &mut [f64]) {
        let (intercepts, slopes) = gradient.split_at_mut(self.classes);
        izip!(slopes, &self.means[self.classes..], intercepts.iter().cycle())
            .for_each(|(slope, mean, first)| *slope -= mean * first);
    }

    /// With a sign of -1 it carries a step out of the centred variables, and with 1 into them.
    pub fn shift(&self, step: &mut [f64], sign: f64) {
        let (intercepts, slopes) = step.split_at_mut(self.classes);
        for (class, slope, mean) in
            izip!((0..self.classes).cycle(), slopes, &self.means[self.classes..])
        {
            intercepts[class] += sign * mean * *slope;
        }
    }
}

pub(super) struct Subproblem {
    pub terms: Vec<Term>,
    start: Vec<f64>,
    /// The best point so far, and the slope there of all but the lasso.
    pub point: Vec<f64>,
    pub slope: Vec<f64>,
    /// How far the model has fallen.
    pub decrease: f64,
    /// The objective at the start.
    pub value: f64,
    intercepts: usize,
}

impl Subproblem {
    pub fn new<T: Real>(objective: &Objective<T>, places: Places, centring: &Centring) -> Self {
        let terms = Vec::from_iter(
            places.cells().map(|(column, lane)| objective.penalty.term(column, lane)),
        );
        let (start, mut slope) = (places.read(&objective.coef), places.read(&objective.gradient));
        centring.centre(&mut slope);
        izip!(&mut slope, &terms, places.read(objective.shrunk()))
            .for_each(|(slope, term, coef)| *slope += term.ridge * coef);
        let value = objective.lanes[places.lane].value().max(f64::MIN_POSITIVE);
        Self {
            terms,
            point: start.clone(),
            start,
            slope,
            decrease: 0.0,
            value,
            intercepts: places.classes,
        }
    }

    /// A bound on the gain from long moves among nearly equal columns, where no lasso stops them.
    /// `reach` bounds an unknown's move for each unit of its slope, as its ridge also does.
    pub fn unheld_gain(&self, reach: impl Fn(usize) -> f64) -> f64 {
        let gain = |(at, term, &point, &slope): (usize, &Term, &f64, &f64)| {
            let steepest = term.steepest(point, slope).abs();
            let is_held = steepest <= HELD_SLOPE * term.lasso;
            if is_held {
                0.0
            } else {
                0.5 * steepest * steepest * term.ridge.recip().min(reach(at))
            }
        };
        izip!(0.., &self.terms, &self.point, &self.slope).skip(self.intercepts).map(gain).sum()
    }

    /// Whether some unknown at 0 or a bound is not held there.
    pub fn would_leave_a_kink(&self) -> bool {
        izip!(&self.terms, &self.point, &self.slope).any(|(term, &at, &slope)| {
            term.is_at_kink(at) && term.steepest(at, slope).abs() > HELD_SLOPE * term.lasso
        })
    }

    /// Writes the step as the objective's direction.
    pub fn finish<T: Real>(
        &self,
        objective: &mut Objective<T>,
        places: Places,
        centring: &Centring,
    ) {
        let mut step = Vec::from_iter(izip!(&self.point, &self.start).map(|(to, from)| to - from));
        centring.shift(&mut step, -1.0);
        places.write(&step, &mut objective.direction);
    }
}
