//! A likelihood and a penalty, at the current coefficients.

use itertools::izip;

use crate::block::{Block, Real, pick, strips};
use crate::likelihood::{Derivatives, HessianAccuracy, Likelihood, LineValue, join};
use crate::penalty::{Penalty, PenaltyLine};
use crate::runtime::Team;

pub struct Objective<'a, T = f64> {
    pub likelihood: Box<dyn Likelihood<T> + 'a>,
    pub penalty: Penalty<T>,
    pub team: &'a Team,
    pub coef: Block<T>,
    /// The coefficients less the penalty's centre, if it has one.
    distance: Option<Block<T>>,
    /// Of the loss alone, as of the last evaluation.
    pub gradient: Block<T>,
    /// Where a method writes the direction of its next step.
    pub direction: Block<T>,
    pub image: Option<Image<'a, T>>,
    pub lanes: Vec<LaneState>,
    /// As [`Likelihood::classes`].
    pub classes: Option<usize>,
    /// Whether the last evaluation was made, or will prove to be, at the current coefficients.
    evaluated: bool,
}

/// A kernel matrix.
pub trait KernelOperator: Sync {
    /// K times a block of coefficients. Row 0, the intercepts, is left as 0.
    fn times(&self, team: &Team, block: &Block<f64>) -> Block<f64>;
}

/// For a kernel model, K times the coefficients and the direction. The likelihood sees these in
/// their place, and the penalty is ½ ridge aᵀKa.
pub struct Image<'a, T> {
    pub kernel: &'a dyn KernelOperator,
    coef: Block<T>,
    pub direction: Block<T>,
}

#[derive(Debug, Clone, Copy, Default)]
pub struct LaneState {
    pub loss: f64,
    pub penalty: f64,
    /// The loss of the intercept alone, where the fit began.
    pub null_loss: f64,
}

impl LaneState {
    pub fn value(&self) -> f64 {
        self.loss + self.penalty
    }
}

/// One lane's objective along the direction.
#[derive(Debug, Clone, Copy)]
pub struct Line {
    /// The objective's slope at the start.
    pub slope: f64,
    penalty: PenaltyLine,
    /// The longest step that stays within the bounds, and on the lasso's chord.
    pub longest: f64,
    /// Of the direction, squared.
    length: f64,
}

impl Line {
    /// Whether the direction is 0.
    pub fn is_still(&self) -> bool {
        self.length == 0.0
    }

    /// The objective at a step, from the loss there.
    pub fn total(&self, step: f64, loss: LineValue) -> LineValue {
        let LineValue { value, slope, curvature } = self.penalty.at(step);
        LineValue {
            value: loss.value + value,
            slope: loss.slope + slope,
            curvature: loss.curvature + curvature,
        }
    }
}

impl<'a, T: Real> Objective<'a, T> {
    /// The likelihood must be at these intercepts, with every other coefficient 0.
    pub fn new(
        likelihood: Box<dyn Likelihood<T> + 'a>,
        penalty: Penalty<T>,
        intercepts: &[f64],
        team: &'a Team,
    ) -> Self {
        let block = || Block::zeros(likelihood.shape().columns, intercepts.len());
        let (mut coef, gradient, direction) = (block(), block(), block());
        izip!(coef.row_mut(0), intercepts).for_each(|(coef, &value)| *coef = T::from_f64(value));
        let lanes =
            vec![LaneState { null_loss: f64::NAN, ..LaneState::default() }; intercepts.len()];
        let mut objective = Self {
            classes: likelihood.classes(),
            distance: None,
            likelihood,
            penalty,
            team,
            coef,
            gradient,
            direction,
            image: None,
            lanes,
            evaluated: false,
        };
        objective.measure_distance();
        objective
    }

    /// What the ridge acts on: the coefficients, less any centre.
    pub fn shrunk(&self) -> &Block<T> {
        self.distance.as_ref().unwrap_or(&self.coef)
    }

    /// If the penalty has a centre, brings the distance from it and its value up to date.
    fn measure_distance(&mut self) {
        let Self { coef, penalty, distance, team, .. } = self;
        let Some(centre) = &penalty.centre else { return };
        let distance = distance.get_or_insert_with(|| Block::zeros(coef.rows(), coef.width()));
        let sums = strips::sweep(team, [distance], |range, [distance], [total]| {
            izip!(&mut *distance, &coef[range.clone()], &centre[range.clone()])
                .for_each(|(to, &coef, &centre)| *to = coef - centre);
            penalty.add_doubled_value(&range, distance, distance, total);
        });
        let lassos = penalty.lasso_values(coef, self.classes);
        let ([ridges], [lassos]) = (self.join(sums), self.join([lassos]));
        izip!(&mut self.lanes, ridges, lassos)
            .for_each(|(lane, twice_ridge, lasso)| lane.penalty = 0.5 * twice_ridge + lasso);
    }

    /// Makes this a kernel model, before any step.
    pub fn with_kernel(self, kernel: Option<&'a dyn KernelOperator>) -> Self {
        let block = || Block::zeros(self.coef.rows(), self.coef.width());
        let image = kernel.map(|kernel| Image { kernel, coef: block(), direction: block() });
        Self { image, ..self }
    }

    /// Makes sums for each lane into sums for each lane's model.
    pub fn join<const N: usize>(&self, sums: [Vec<f64>; N]) -> [Vec<f64>; N] {
        sums.map(|sums| join(self.classes.is_some(), sums))
    }

    /// A lane's state as the caller defines the objective.
    pub fn reported(&self, lane: usize) -> LaneState {
        LaneState { loss: self.lanes[lane].loss - self.likelihood.firth_term(), ..self.lanes[lane] }
    }

    /// Makes a multinomial's direction sum to 0 over the classes, and empties the padding.
    /// Only under a ridge alone does the optimum sum to 0, so otherwise it does only the latter.
    pub fn centre_direction(&mut self, classes: usize) {
        let share = f64::from(self.penalty.is_smooth());
        for row in self.direction.chunks_mut(self.lanes.len()) {
            let (row, padding) = row.split_at_mut(classes);
            let mean = row.iter().map(|coef| coef.as_f64()).sum::<f64>() / classes as f64;
            row.iter_mut().for_each(|coef| *coef -= T::from_f64(share * mean));
            padding.fill(T::ZERO);
        }
    }

    /// Jumps to the point that has been written as the direction, in the lanes where the objective
    /// there is below their `bars`. It evaluates there at once if given an accuracy.
    pub fn warm_start(&mut self, bars: &[f64], evaluate_at_end: Option<&HessianAccuracy>) {
        izip!(self.direction.row_mut(0), self.coef.row(0)).for_each(|(to, &from)| *to -= from);
        let (lines, mut losses) = self.set_direction(evaluate_at_end);
        let mut stays = false;
        for (lane, (line, &loss, &bar)) in izip!(lines, &losses, bars).enumerate() {
            let is_better = line.total(1.0, loss).value < bar;
            if !is_better {
                self.direction.set_lane(lane, std::iter::repeat(T::ZERO));
                stays = true;
            }
        }
        if stays {
            losses = self.set_direction(evaluate_at_end).1;
        }
        self.step(&vec![1.0; bars.len()], &losses);
    }

    /// Records the null losses, before any step, and gives them.
    pub fn measure_null_losses(&mut self) -> Vec<f64> {
        let losses = self.likelihood.along(&vec![0.0; self.lanes.len()]);
        izip!(&mut self.lanes, &losses).for_each(|(lane, loss)| lane.null_loss = loss.value);
        losses.iter().map(|loss| loss.value).collect()
    }

    /// Brings the gradient and the Hessian up to date.
    pub fn evaluate(&mut self, accuracy: &HessianAccuracy) {
        if std::mem::take(&mut self.evaluated) {
            return;
        }
        let losses =
            self.likelihood.evaluate(Derivatives { accuracy, gradient: &mut self.gradient });
        for (lane, loss) in self.lanes.iter_mut().zip(losses) {
            lane.loss = loss;
            if lane.null_loss.is_nan() {
                lane.null_loss = loss;
            }
        }
    }

    /// Starts a search along the direction. Gives each lane's line, and its loss at a step of 1.
    ///
    /// Given an accuracy, it expects that step to be taken, and evaluates there at once.
    pub fn set_direction(
        &mut self,
        evaluate_at_end: Option<&HessianAccuracy>,
    ) -> (Vec<Line>, Vec<LineValue>) {
        let Self { coef, distance, gradient, penalty, image, .. } = self;
        let coef = distance.as_ref().unwrap_or(coef);
        let sums = strips::sweep(
            self.team,
            [&mut self.direction],
            |range, [direction], [loss, slope, curvature, length]| {
                let along =
                    image.as_ref().map_or(&*direction, |image| &image.direction[range.clone()]);
                strips::add_product(length, along, along);
                strips::add_product(loss, &gradient[range.clone()], along);
                penalty.add_line(
                    &range,
                    &coef[range.clone()],
                    direction,
                    along,
                    [slope, curvature],
                );
            },
        );
        let [losses, slopes, curvatures, lengths] = self.join(sums);
        let [lassos] = self.join([self.penalty.lasso_changes(&self.coef, &self.direction)]);
        let slopes = izip!(slopes, lassos).map(|(ridge, lasso)| ridge + lasso);
        let longest = if self.penalty.is_smooth() { f64::INFINITY } else { 1.0 };
        let lines = izip!(&self.lanes, losses, slopes, curvatures, lengths).map(
            |(lane, loss, slope, curvature, length)| Line {
                slope: loss + slope,
                penalty: PenaltyLine(LineValue { value: lane.penalty, slope, curvature }),
                longest,
                length,
            },
        );
        self.evaluated = evaluate_at_end.is_some();
        let along = self.image.as_ref().map_or(&self.direction, |image| &image.direction);
        let evaluation =
            evaluate_at_end.map(|accuracy| Derivatives { accuracy, gradient: &mut self.gradient });
        (lines.collect(), self.likelihood.set_direction(along, evaluation))
    }

    /// Moves along the direction, to where the loss is known.
    pub fn step(&mut self, steps: &[f64], losses: &[LineValue]) {
        let (direction, penalty, spread) = (&self.direction, &self.penalty, strips::spread(steps));
        if let Some(Image { coef, direction, .. }) = &mut self.image {
            let [] = strips::sweep(self.team, [coef], |range, [coef], []| {
                strips::add_product(coef, &spread, &direction[range]);
            });
        }
        let sums = strips::sweep(self.team, [&mut self.coef], |range, [coef], [total]| {
            strips::add_product(coef, &spread, &direction[range.clone()]);
            let image = self.image.as_ref().map_or(&*coef, |image| &image.coef[range.clone()]);
            penalty.add_doubled_value(&range, coef, image, total);
        });
        let lassos = self.penalty.confine(&mut self.coef, self.classes);
        let ([ridges], [lassos]) = (self.join(sums), self.join([lassos]));
        for (lane, loss, twice_ridge, lasso) in izip!(&mut self.lanes, losses, ridges, lassos) {
            (lane.loss, lane.penalty) = (loss.value, 0.5 * twice_ridge + lasso);
        }
        self.measure_distance();
        self.likelihood.advance(steps);
        self.evaluated &= steps.iter().all(|&step| step == 1.0);
    }

    /// Changes the penalty, and nothing else.
    pub fn set_penalty(&mut self, penalty: Penalty<T>) {
        let value =
            |lane| penalty.value(&Vec::from_iter(self.coef.lane(lane).map(T::as_f64)), lane);
        let [values] = self.join([(0..self.lanes.len()).map(value).collect()]);
        izip!(&mut self.lanes, values).for_each(|(lane, value)| lane.penalty = value);
        self.penalty = penalty;
    }

    /// Lets the last evaluation serve again, as nothing has moved since.
    pub fn keep_evaluation(&mut self) {
        self.evaluated = true;
    }

    /// Makes the next evaluation start afresh, as it must if the accuracy changes.
    pub fn forget_evaluation(&mut self) {
        self.evaluated = false;
    }

    /// Keeps these lanes, in this order. The gradient is then out of date.
    pub fn retain(&mut self, lanes: &[usize]) {
        self.forget_evaluation();
        self.likelihood.retain(lanes);
        self.penalty.retain(lanes);
        self.coef.retain(lanes);
        self.distance.iter_mut().for_each(|distance| distance.retain(lanes));
        self.gradient.narrow(lanes.len());
        self.direction.narrow(lanes.len());
        if let Some(image) = &mut self.image {
            image.coef.retain(lanes);
            image.direction.narrow(lanes.len());
        }
        self.lanes = pick(&self.lanes, lanes);
    }
}
