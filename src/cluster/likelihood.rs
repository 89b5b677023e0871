//! The likelihood of rows that are elsewhere. Each call is one round trip.

use faer::{Mat, MatRef};
use itertools::{Itertools, izip};

use super::protocol::{Call, Prelude, Question, State, by_rows, per_unit, square};
use super::remote::Remote;
use crate::block::{Block, Real, pick};
use crate::design::Shape;
use crate::error::Error;
use crate::likelihood::{Curvature, Expansion, Likelihood, Probe};

/// A round trip takes about as long as a product with this many entries.
const ROUND_TRIP_ENTRIES: f64 = 1e7;

pub(super) struct Distributed<'a> {
    remote: &'a Remote<'a>,
    shape: Shape,
    classes: Option<usize>,
    /// Enough to restore any shard.
    state: State,
    /// The number of the call that left the shards in that state, but for `pending`.
    last: Option<u64>,
    pending: Option<Vec<f64>>,
    /// Of the rows, in the Hessian.
    share: f64,
    passes: f64,
}

fn probes(answer: &[f64]) -> Vec<Probe> {
    answer
        .iter()
        .tuples()
        .map(|(&value, &slope, &curvature)| Probe { value, slope, curvature })
        .collect()
}

impl<'a> Distributed<'a> {
    pub fn new(remote: &'a Remote<'a>, shape: Shape, classes: Option<usize>, state: State) -> Self {
        Self { remote, shape, classes, state, last: None, pending: None, share: 1.0, passes: 0.0 }
    }

    fn width(&self) -> usize {
        self.state.classes.len()
    }

    /// `passes` is what the call costs.
    fn call(&mut self, call: Call, passes: f64) -> Vec<f64> {
        self.passes += passes;
        let number = self.remote.next_number();
        let prelude = match self.last.replace(number) {
            Some(after) => Prelude::Continue { after, steps: self.pending.take() },
            None => Prelude::Restore(self.state.clone()),
        };
        self.pending = None;
        let mut question = Question::Call { number, null: self.state.null, prelude, call };
        let mut answer = self.remote.ask(&question);
        if let Question::Call { prelude, .. } = &mut question
            && answer[0] > 0.0
        {
            *prelude = Prelude::Restore(self.state.clone());
            answer = self.remote.ask(&question);
        }
        if answer.remove(0) > 0.0 {
            Error::Internal("a shard could not be restored".into()).throw();
        }
        answer
    }

    /// Expands at the current point or, given a direction, at a step of 1 along it.
    fn expand_at(
        &mut self,
        direction: Option<&[f64]>,
        (fidelity, gradient): Expansion,
    ) -> Vec<Probe> {
        let (unit, mut point) = (self.remote.unit, self.state.coef.clone());
        let fidelity = per_unit(fidelity, unit.recip());
        let call = match direction {
            Some(direction) => Call::Aim(direction.to_vec(), Some(fidelity.clone())),
            None => Call::Expand(fidelity.clone()),
        };
        let answer = self.call(call, 1.0);
        izip!(&mut point, direction.unwrap_or(&[])).for_each(|(coef, step)| *coef += step);
        self.state.expansion = self.last.map(|number| (number, point, fidelity));
        let (losses, rest) = answer.split_at(3 * self.width());
        // A count of rows is not in the weights' units.
        self.share = rest[0] * unit / self.shape.rows as f64;
        gradient.copy_from_slice(&rest[1..]);
        probes(losses)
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

    fn expand(&mut self, expansion: Expansion) -> Vec<f64> {
        self.expand_at(None, expansion).iter().map(|loss| loss.value).collect()
    }

    fn aim(&mut self, direction: &Block<f64>, expansion: Option<Expansion>) -> Vec<Probe> {
        let losses = match expansion {
            Some(expansion) => self.expand_at(Some(direction), expansion),
            None => probes(&self.call(Call::Aim(direction.to_vec(), None), 1.0)),
        };
        self.state.direction = Some(direction.to_vec());
        losses
    }

    fn probe(&mut self, steps: &[f64]) -> Vec<Probe> {
        probes(&self.call(Call::Probe(steps.to_vec()), 0.0))
    }

    fn rough(&mut self) -> &mut dyn Curvature<f32> {
        self
    }

    fn exact(&mut self) -> &mut dyn Curvature<f64> {
        self
    }

    fn hessian(&mut self, lane: usize, basis: Option<MatRef<f64>>) -> Option<Mat<f64>> {
        let can = basis.is_none() || self.classes.is_none();
        can.then(|| square(&self.call(Call::Hessian { lane, basis: basis.map(by_rows) }, 1.0)))
    }

    /// Where a pass is quicker than a round trip, a sample would only add steps.
    fn sampled_hessian(&mut self, lane: usize, rows: usize) -> Option<Mat<f64>> {
        let share = rows as f64 / self.shape.rows as f64;
        let pays = self.shape.gram_cost > 4.0 * self.latency();
        pays.then(|| square(&self.call(Call::SampledHessian { lane, share }, share)))
    }

    fn retain(&mut self, lanes: &[usize]) {
        let State { classes, null, coef, .. } = &self.state;
        let coef = coef.chunks(classes.len()).flat_map(|row| pick(row, lanes)).collect();
        let classes = pick(classes, lanes);
        self.state = State { classes, null: *null, coef, direction: None, expansion: None };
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
        outputs.zip(answer).for_each(|(out, sum)| *out = T::of(sum));
    }

    fn share(&self) -> f64 {
        self.share
    }

    fn times(&mut self, v: &Block<T>, out: &mut Block<T>) -> Vec<f64> {
        let call = match T::IS_SINGLE {
            true => Call::RoughTimes(bytemuck::cast_slice(v).to_vec()),
            false => Call::ExactTimes(bytemuck::cast_slice(v).to_vec()),
        };
        let answer = self.call(call, self.share);
        let (forms, product) = answer.split_at(v.width());
        izip!(&mut **out, product).for_each(|(out, &sum)| *out = T::of(sum));
        forms.to_vec()
    }
}
