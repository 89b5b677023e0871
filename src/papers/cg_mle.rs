//! Komarek and Moore's CG-MLE: nonlinear conjugate gradient with the modified Polak-Ribière
//! formula, an exact line search, and the same tests on the deviance as their TR-IRLS.

use itertools::izip;

use super::steps::{Ray, descent, dot, move_to, root};
use super::tr_irls_2005::has_settled;
use crate::likelihood::HessianAccuracy;
use crate::solver::{Advance, Method, Objective, Stop};

/// A line that falls for ever, as under separation, is followed for this many Newton steps.
const LONGEST_SEARCH: f64 = 64.0;

/// The constants of CG-MLE. The defaults are Komarek and Moore's.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct CgMle {
    /// Stop when a step changes the deviance by less than this share.
    pub deviance_tol: f64,
    /// Stop, at the least deviance, after this many steps in a row that do not improve on it.
    pub window: usize,
}

impl Default for CgMle {
    fn default() -> Self {
        Self { deviance_tol: 0.005, window: 3 }
    }
}

pub struct NonlinearCg {
    settings: CgMle,
    /// The loss where the deviance is 0.
    saturated: f64,
    last_descent: Vec<f64>,
    direction: Vec<f64>,
    best: (f64, Vec<f64>),
    since_best: usize,
}

impl NonlinearCg {
    pub fn new(settings: CgMle, saturated: f64) -> Self {
        let (last_descent, direction) = (Vec::new(), Vec::new());
        let best = (f64::INFINITY, Vec::new());
        Self { settings, saturated, last_descent, direction, best, since_best: 0 }
    }

    fn turn(&mut self, descent: Vec<f64>) {
        let last = &self.last_descent;
        let beta = (dot(&descent, &descent) - dot(&descent, last)) / dot(last, last);
        self.direction = match beta > 0.0 && beta.is_finite() {
            true => izip!(&descent, &self.direction).map(|(g, u)| g + beta * u).collect(),
            false => descent.clone(),
        };
        self.last_descent = descent;
    }
}

impl Method for NonlinearCg {
    fn advance(&mut self, objective: &mut Objective, _: &[bool]) -> Vec<Advance> {
        objective.evaluate(&HessianAccuracy::EXACT);
        let before = objective.lanes[0].loss;
        self.turn(descent(objective));
        if self.direction.iter().all(|&entry| entry == 0.0) {
            return vec![Advance::stopped(Stop::Converged)];
        }
        let mut ray = Ray::towards(objective, &self.direction);
        let guess = ray.newton_step();
        let derivatives = |step| {
            let at = ray.at(step);
            (at.slope, at.curvature)
        };
        let step = root(derivatives, guess, (0.0, LONGEST_SEARCH * guess));
        let mut advance = Advance { cg_steps: 1, ..ray.descend(step) };

        let after = objective.lanes[0].loss;
        self.since_best += 1;
        if after < self.best.0 {
            (self.best, self.since_best) = ((after, objective.coef.to_vec()), 0);
        }
        let settled = has_settled(before, after, self.saturated, self.settings.deviance_tol);
        if advance.moved && (settled || self.since_best == self.settings.window) {
            advance.stop = Some(Stop::Converged);
            if self.since_best > 0 {
                move_to(objective, &self.best.1);
            }
        }
        vec![advance]
    }
}
