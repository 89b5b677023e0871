//! The one loop: take steps, keep their records, and retire each lane as it stops.

use std::time::Instant;

use super::{Method, Objective, Stop};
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

/// Fits the first `models` lanes, the rest being padding.
pub fn descend<T: Real>(
    mut objective: Objective<T>,
    method: &mut dyn Method<T>,
    models: usize,
    max_iter: usize,
    observe: Observer,
) -> Vec<Solution> {
    let mut owners =
        Vec::from_iter((0..objective.lanes.len()).map(|lane| (lane < models).then_some(lane)));
    let mut histories: Vec<Vec<Step>> = vec![Vec::new(); models];
    let mut solutions = Vec::from_iter((0..models).map(|_| None));
    while owners.iter().any(Option::is_some) {
        let (began, passes) = (Instant::now(), objective.likelihood.passes());
        let advances =
            method.advance(&mut objective, &Vec::from_iter(owners.iter().map(Option::is_some)));
        // Lanes share each pass, so each is charged its share.
        let live =
            if objective.classes.is_some() { 1.0 } else { owners.iter().flatten().count() as f64 };
        let seconds = began.elapsed().as_secs_f64() / live;
        let passes = (objective.likelihood.passes() - passes) / live;

        let (mut records, mut stopped) = (Vec::new(), Vec::new());
        for (lane, advance) in advances.into_iter().enumerate() {
            let Some(model) = owners[lane] else { continue };
            let (state, history) = (objective.reported(lane), &mut histories[model]);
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

        let coefs =
            objective.coef.copy_lanes(&Vec::from_iter(stopped.iter().map(|&(lane, _)| lane)));
        for ((lane, stop), coef) in stopped.into_iter().zip(coefs) {
            let (model, state) =
                (owners[lane].take().expect("a live lane"), objective.reported(lane));
            let (loss, null_loss, history) =
                (state.loss, state.null_loss, std::mem::take(&mut histories[model]));
            solutions[model] = Some(Solution {
                coef,
                stop,
                objective: state.value(),
                loss,
                null_loss,
                history,
                tolerance: method.tolerance(lane),
                rank: method.rank(lane),
            });
        }
        if let Some(kept) = compacted(&owners) {
            objective.retain(&kept);
            method.retain(&kept);
            owners = pick(&owners, &kept);
        }
    }
    solutions.into_iter().flatten().collect()
}

/// The lanes to keep, if the live ones now fit in a narrower block.
fn compacted(owners: &[Option<usize>]) -> Option<Vec<usize>> {
    let (mut kept, retired): (Vec<_>, Vec<_>) =
        (0..owners.len()).partition(|&lane| owners[lane].is_some());
    let width = padded_width(kept.len());
    (!kept.is_empty() && width < owners.len()).then(|| {
        kept.extend(&retired[..width - kept.len()]);
        kept
    })
}
