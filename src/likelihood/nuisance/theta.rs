//! Finds the negative binomial's θ at fixed means: Newton's method on ln θ, inside a bracket.
//!
//! θ and the coefficients are orthogonal in expectation, so the Hessian leaves out their coupling.

use itertools::izip;

use super::search::{Nuisance, Rows, Settled, sum_spans};
use crate::family::negative_binomial::{saturated_terms, tally, theta_terms};
use crate::runtime::Team;

/// If θ would be over this many times the greatest count, it is taken to be infinite.
const POISSON_RATIO: f64 = 1e8;
const LEAST_LOG_THETA: f64 = -60.0;
/// A step this short is the last, and leaves an error of about its square.
const LAST_STEP: f64 = 1e-6;
const MOST_STEPS: usize = 100;

pub(super) struct Theta {
    rows: Rows,
    tally: Vec<(f64, f64)>,
    log_theta: f64,
}

impl Theta {
    pub fn new(rows: Rows) -> Self {
        let tally = tally(izip!(rows.y.iter().copied(), rows.weights.iter().copied()));
        Self { rows, tally, log_theta: 0.0 }
    }

    fn saturated(&self, theta: f64, team: &Team) -> Vec<f64> {
        sum_spans(team, self.tally.len(), |span| saturated_terms(&self.tally[span], theta).to_vec())
    }

    /// The loss's derivatives: once and twice in ln θ, and once in each of ln θ and the direction.
    fn derivatives(&self, eta: &[f64], along: &[f64], team: &Team) -> [f64; 3] {
        let (theta, Rows { y, weights }) = (self.log_theta.exp(), &self.rows);
        let rows = sum_spans(team, eta.len(), |span| {
            theta_terms(theta, [eta, y, weights, along].map(|all| &all[span.clone()])).to_vec()
        });
        let saturated = self.saturated(theta, team);
        let slope = theta * (rows[0] + saturated[1]);
        [slope, slope + theta * theta * (rows[1] + saturated[2]), theta * rows[2]]
    }

    fn at(&self, theta: f64, [curvature, mixed]: [f64; 2], team: &Team) -> Settled {
        Settled {
            values: vec![theta],
            loss: self.saturated(theta, team)[0],
            relief: if curvature > 0.0 { mixed * mixed / curvature } else { 0.0 },
            variance: Some(if curvature > 0.0 { theta * theta / curvature } else { f64::NAN }),
            is_short: false,
        }
    }
}

impl Nuisance for Theta {
    fn settle(&mut self, eta: &[f64], along: &[f64], team: &Team) -> Settled {
        let greatest = self.tally.last().map_or(1.0, |last| last.0.clamp(1.0, 1e80));
        let (start, most) = (self.log_theta, (POISSON_RATIO * greatest).ln());
        let (mut low, mut high, mut reach) = (f64::NEG_INFINITY, f64::INFINITY, 1.0);
        for _ in 0..MOST_STEPS {
            let ([slope, curvature, mixed], here) =
                (self.derivatives(eta, along, team), self.log_theta);
            if !slope.is_finite() {
                break;
            }
            if here >= most && slope <= 0.0 {
                return self.at(f64::INFINITY, [0.0; 2], team);
            }
            *(if slope < 0.0 { &mut low } else { &mut high }) = here;
            let newton = if curvature > 0.0 { -slope / curvature } else { -slope.signum() * reach };
            let next = if newton.abs() < 0.5 && (low..=high).contains(&(here + newton)) {
                here + newton
            } else if (high - low).is_finite() {
                0.5 * (low + high)
            } else {
                // Down an exponential tail, Newton's method would move by only 1 a step.
                reach *= 2.0;
                here + 0.5 * reach.copysign(newton)
            };
            self.log_theta = next.clamp(LEAST_LOG_THETA, most);
            if (self.log_theta - here).abs() <= LAST_STEP {
                return self.at(self.log_theta.exp(), [curvature, mixed], team);
            }
        }
        self.log_theta = start;
        Settled { is_short: true, ..self.at(start.exp(), [0.0; 2], team) }
    }
}
