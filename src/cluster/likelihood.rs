//! The likelihood of rows that are elsewhere. Each call is one round trip.

use faer::{Mat, MatRef};
use itertools::{Itertools, izip};

use super::channel::Channel;
use super::protocol::{Call, Prelude, Question, State, by_rows, per_unit, square};
use crate::block::{Block, Real, pick};
use crate::design::Shape;
use crate::error::Error;
use crate::likelihood::{Curvature, Derivatives, Likelihood, LineValue, RowGroup, RowMoments};

/// A round trip takes about as long as a product with this many entries.
const ROUND_TRIP_ENTRIES: f64 = 1e7;

pub(super) struct Distributed<'a> {
    channel: &'a Channel<'a>,
    shape: Shape,
    classes: Option<usize>,
    /// Enough to restore any shard.
    state: State,
    /// The number of the call that left the shards in that state, apart from `pending`.
    last: Option<u64>,
    pending: Option<Vec<f64>>,
    /// Of the rows, in the Hessian.
    share: f64,
    passes: f64,
}

fn line_values(answer: &[f64]) -> Vec<LineValue> {
    answer
        .iter()
        .tuples()
        .map(|(&value, &slope, &curvature)| LineValue { value, slope, curvature })
        .collect()
}

impl<'a> Distributed<'a> {
    pub fn new(
        channel: &'a Channel<'a>,
        shape: Shape,
        classes: Option<usize>,
        state: State,
    ) -> Self {
        Self { channel, shape, classes, state, last: None, pending: None, share: 1.0, passes: 0.0 }
    }

    fn width(&self) -> usize {
        self.state.classes.len()
    }

    /// `passes` is what the call costs.
    fn call(&mut self, call: Call, passes: f64) -> Vec<f64> {
        self.passes += passes;
        let number = self.channel.next_number();
        let prelude = match self.last.replace(number) {
            Some(after) => Prelude::Continue { after, steps: self.pending.take() },
            None => Prelude::Restore(self.state.clone()),
        };
        self.pending = None;
        let mut question = Question::Call { number, null: self.state.null, prelude, call };
        let mut answer = self.channel.ask(&question);
        if let Question::Call { prelude, .. } = &mut question
            && answer[0] > 0.0
        {
            *prelude = Prelude::Restore(self.state.clone());
            answer = self.channel.ask(&question);
        }
        if answer.remove(0) > 0.0 {
            Error::Internal("a shard could not be restored".into()).throw();
        }
        answer
    }

    /// Evaluates at the current point or, given a direction, at a step of 1 along it.
    fn evaluate_at(
        &mut self,
        direction: Option<&[f64]>,
        Derivatives { accuracy, gradient }: Derivatives,
    ) -> Vec<LineValue> {
        let (weight_scale, mut point) = (self.channel.weight_scale, self.state.coef.clone());
        let accuracy = per_unit(accuracy, weight_scale.recip());
        let call = match direction {
            Some(direction) => Call::SetDirection(direction.to_vec(), Some(accuracy.clone())),
            None => Call::Evaluate(accuracy.clone()),
        };
        let answer = self.call(call, 1.0);
        izip!(&mut point, direction.unwrap_or(&[])).for_each(|(coef, step)| *coef += step);
        self.state.evaluation = self.last.map(|number| (number, point, accuracy));
        let (losses, rest) = answer.split_at(3 * self.width());
        // A count of rows is not in the weights' units.
        self.share = rest[0] * weight_scale / self.shape.rows as f64;
        gradient.copy_from_slice(&rest[1..]);
        line_values(losses)
    }
}

impl Likelihood for Distributed<'_> {
    fn shape(&self) -> Shape {
        self.shape
    }

    fn classes(&self) -> Option<usize> {
        self.classes
    }

    fn latency(&self) -> f64 {
        ROUND_TRIP_ENTRIES / (self.shape.entries + self.shape.rows) as f64
    }

    fn advance(&mut self, steps: &[f64]) {
        let State { coef, direction, .. } = &mut self.state;
        for (coef, along, step) in izip!(coef, direction.iter().flatten(), steps.iter().cycle()) {
            *coef += step * along;
        }
        self.pending = Some(steps.to_vec());
    }

    fn evaluate(&mut self, derivatives: Derivatives) -> Vec<f64> {
        self.evaluate_at(None, derivatives).iter().map(|loss| loss.value).collect()
    }

    fn set_direction(
        &mut self,
        direction: &Block<f64>,
        derivatives: Option<Derivatives>,
    ) -> Vec<LineValue> {
        let losses = match derivatives {
            Some(derivatives) => self.evaluate_at(Some(direction), derivatives),
            None => line_values(&self.call(Call::SetDirection(direction.to_vec(), None), 1.0)),
        };
        self.state.direction = Some(direction.to_vec());
        losses
    }

    fn along(&mut self, steps: &[f64]) -> Vec<LineValue> {
        line_values(&self.call(Call::Along(steps.to_vec()), 0.0))
    }

    fn hessian_f32(&mut self) -> &mut dyn Curvature<f32> {
        self
    }

    fn hessian_f64(&mut self) -> &mut dyn Curvature<f64> {
        self
    }

    fn hessian(&mut self, lane: usize, basis: Option<MatRef<f64>>) -> Option<Mat<f64>> {
        Some(square(&self.call(Call::Hessian { lane, basis: basis.map(by_rows) }, 1.0)))
    }

    /// Where a pass is quicker than a round trip, a sample would only add steps.
    fn sampled_hessian(&mut self, lane: usize, rows: usize) -> Option<Mat<f64>> {
        let share = rows as f64 / self.shape.rows as f64;
        let pays = self.shape.gram_cost > 4.0 * self.latency();
        pays.then(|| square(&self.call(Call::SampledHessian { lane, share }, share)))
    }

    fn row_moments(&mut self, lane: usize, step: f64, group: RowGroup) -> Option<Vec<RowMoments>> {
        let answer = self.call(Call::RowMoments { lane, step, group }, 0.0);
        (!answer.is_empty()).then(|| bytemuck::cast_slice(&answer).to_vec())
    }

    fn retain(&mut self, lanes: &[usize]) {
        let State { classes, null, coef, .. } = &self.state;
        let coef = coef.chunks(classes.len()).flat_map(|row| pick(row, lanes)).collect();
        let classes = pick(classes, lanes);
        self.state = State { classes, null: *null, coef, direction: None, evaluation: None };
        self.last = None;
    }

    fn passes(&self) -> f64 {
        self.passes
    }
}

impl<T: Real> Curvature<T> for Distributed<'_> {
    fn moments(&mut self, sums: &mut Block<T>, squares: Option<&mut Block<T>>) {
        let call = Call::Moments { single: T::IS_SINGLE, squares: squares.is_some() };
        let answer = self.call(call, self.share * if squares.is_some() { 2.0 } else { 1.0 });
        let outputs = std::iter::once(sums).chain(squares).flat_map(|block| block.iter_mut());
        outputs.zip(answer).for_each(|(out, sum)| *out = T::from_f64(sum));
    }

    fn share(&self) -> f64 {
        self.share
    }

    fn times(&mut self, v: &Block<T>, out: &mut Block<T>) -> Vec<f64> {
        let call = match T::IS_SINGLE {
            true => Call::TimesF32(bytemuck::cast_slice(v).to_vec()),
            false => Call::TimesF64(bytemuck::cast_slice(v).to_vec()),
        };
        let answer = self.call(call, self.share);
        let (forms, product) = answer.split_at(v.width());
        izip!(&mut **out, product).for_each(|(out, &sum)| *out = T::from_f64(sum));
        forms.to_vec()
    }
}
