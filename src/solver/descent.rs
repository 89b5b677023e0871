//! The one loop: take steps, keep their records, and retire each lane as it stops.

use std::time::Instant;

use super::objective::LaneState;
use super::{Advance, Method, Objective, Stop};
use crate::block::{Buffer, Real, padded_width, pick};
use crate::runtime::Step;

/// Gets each round's records, by model.
pub type Observer<'a> = &'a dyn Fn(&[(usize, Step)]);

/// Where one model's fit ended.
pub struct Solution {
    /// For the design's columns, the intercept first.
    pub coef: Buffer<f64>,
    pub stop: Stop,
    pub objective: f64,
    pub loss: f64,
    pub null_loss: f64,
    pub history: Vec<Step>,
    /// The relative gap that the stopping test allowed.
    pub tolerance: f64,
    /// Of the Hessian, if it was factored.
    pub rank: Option<usize>,
}

/// A block on its way to the optimum: all that the loop asks of a method and its state.
pub trait Descent {
    fn width(&self) -> usize;

    /// Whether the lanes are the classes of one model.
    fn is_coupled(&self) -> bool;

    /// As [`Method::advance`].
    fn advance(&mut self, live: &[bool]) -> Vec<Advance>;

    /// Passes over X so far.
    fn passes(&self) -> f64;

    fn state(&self, lane: usize) -> LaneState;

    fn coefs(&self, lanes: &[usize]) -> Vec<Buffer<f64>>;

    /// As [`Method::tolerance`].
    fn tolerance(&self, lane: usize) -> f64;

    /// As [`Method::rank`].
    fn rank(&self, _lane: usize) -> Option<usize> {
        None
    }

    /// The narrowest block that it can work on, for so many lanes.
    fn width_for(&self, lanes: usize) -> usize {
        padded_width(lanes)
    }

    /// Keeps these lanes, in this order.
    fn retain(&mut self, lanes: &[usize]);
}

/// A method that moves the coefficients of an objective.
struct Primal<'o, 'm, T> {
    objective: Objective<'o, T>,
    method: &'m mut dyn Method<T>,
}

impl<T: Real> Descent for Primal<'_, '_, T> {
    fn width(&self) -> usize {
        self.objective.lanes.len()
    }

    fn is_coupled(&self) -> bool {
        self.objective.classes.is_some()
    }

    fn advance(&mut self, live: &[bool]) -> Vec<Advance> {
        self.method.advance(&mut self.objective, live)
    }

    fn passes(&self) -> f64 {
        self.objective.likelihood.passes()
    }

    fn state(&self, lane: usize) -> LaneState {
        self.objective.reported(lane)
    }

    fn coefs(&self, lanes: &[usize]) -> Vec<Buffer<f64>> {
        self.objective.coef.copy_lanes(lanes)
    }

    fn tolerance(&self, lane: usize) -> f64 {
        self.method.tolerance(lane)
    }

    fn rank(&self, lane: usize) -> Option<usize> {
        self.method.rank(lane)
    }

    fn retain(&mut self, lanes: &[usize]) {
        self.objective.retain(lanes);
        self.method.retain(lanes);
    }
}

/// [`run`] for a method and its objective.
pub fn descend<T: Real>(
    objective: Objective<T>,
    method: &mut dyn Method<T>,
    models: usize,
    max_iter: usize,
    observe: Observer,
) -> Vec<Solution> {
    run(&mut Primal { objective, method }, models, max_iter, observe)
}

/// Fits the first `models` lanes, the rest being padding.
pub fn run(
    block: &mut dyn Descent,
    models: usize,
    max_iter: usize,
    observe: Observer,
) -> Vec<Solution> {
    let mut owners = Vec::from_iter((0..block.width()).map(|lane| (lane < models).then_some(lane)));
    let mut histories: Vec<Vec<Step>> = vec![Vec::new(); models];
    let mut solutions = Vec::from_iter((0..models).map(|_| None));
    while owners.iter().any(Option::is_some) {
        let (began, passes) = (Instant::now(), block.passes());
        let advances = block.advance(&Vec::from_iter(owners.iter().map(Option::is_some)));
        // Lanes share each pass, so each is charged its share.
        let live = if block.is_coupled() { 1.0 } else { owners.iter().flatten().count() as f64 };
        let seconds = began.elapsed().as_secs_f64() / live;
        let passes = (block.passes() - passes) / live;

        let (mut records, mut stopped) = (Vec::new(), Vec::new());
        for (lane, advance) in advances.into_iter().enumerate() {
            let Some(model) = owners[lane] else { continue };
            let (state, history) = (block.state(lane), &mut histories[model]);
            let passes = passes + advance.passes;
            match history.last_mut() {
                // Finding that no further step is needed is part of the last step's cost.
                Some(last) if !advance.moved => {
                    last.passes += passes;
                    last.seconds += seconds;
                }
                _ => {
                    let cg_steps = advance.cg_steps;
                    let step = Step {
                        objective: state.value(),
                        loss: state.loss,
                        cg_steps,
                        passes,
                        seconds,
                    };
                    history.push(step);
                    records.push((model, step));
                }
            }
            let stop = if state.value().is_finite() { advance.stop } else { Some(Stop::Overflow) };
            stopped.extend(
                stop.or((history.len() >= max_iter).then_some(Stop::MaxIter))
                    .map(|stop| (lane, stop)),
            );
        }
        observe(&records);

        let coefs = block.coefs(&Vec::from_iter(stopped.iter().map(|&(lane, _)| lane)));
        for ((lane, stop), coef) in stopped.into_iter().zip(coefs) {
            let (model, state) = (owners[lane].take().expect("a live lane"), block.state(lane));
            let (loss, null_loss, history) =
                (state.loss, state.null_loss, std::mem::take(&mut histories[model]));
            solutions[model] = Some(Solution {
                coef,
                stop,
                objective: state.value(),
                loss,
                null_loss,
                history,
                tolerance: block.tolerance(lane),
                rank: block.rank(lane),
            });
        }
        if let Some(kept) = compacted(&owners, block) {
            block.retain(&kept);
            owners = pick(&owners, &kept);
        }
    }
    solutions.into_iter().flatten().collect()
}

/// The lanes to keep, if the live ones now fit in a narrower block.
fn compacted(owners: &[Option<usize>], block: &dyn Descent) -> Option<Vec<usize>> {
    let (mut kept, retired): (Vec<_>, Vec<_>) =
        (0..owners.len()).partition(|&lane| owners[lane].is_some());
    let width = block.width_for(kept.len());
    (!kept.is_empty() && width < owners.len()).then(|| {
        kept.extend(&retired[..width - kept.len()]);
        kept
    })
}
