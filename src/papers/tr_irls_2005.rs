//! TR-IRLS as Komarek and Moore give it in "Making Logistic Regression A Core Data Mining Tool
//! With TR-IRLS": plain CG from the current coefficients, full steps, and tests on the deviance.

use itertools::izip;

use crate::block::{Block, pick};
use crate::likelihood::HessianAccuracy;
use crate::solver::system::{Cg, Krylov};
use crate::solver::{Advance, Method, Objective, Stop};

/// The constants of Komarek and Moore's algorithm. The defaults are theirs.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct TrIrls2005 {
    /// IRLS stops when a step changes the deviance by less than this share.
    pub deviance_tol: f64,
    /// CG stops when an iteration changes the deviance by less than this share.
    pub cg_deviance_tol: f64,
    /// CG stops after this many iterations in a row that do not improve on its best deviance.
    pub cg_window: usize,
    /// A cap on CG iterations, which the paper leaves open.
    pub max_cg_iter: usize,
}

impl Default for TrIrls2005 {
    fn default() -> Self {
        Self { deviance_tol: 0.01, cg_deviance_tol: 0.005, cg_window: 3, max_cg_iter: 200 }
    }
}

pub struct Published {
    settings: TrIrls2005,
    cg: Cg<f64>,
    /// Each lane's loss where the deviance is 0.
    saturated: Vec<f64>,
}

/// One lane's progress through CG.
#[derive(Clone, Copy)]
struct Watch {
    latest: f64,
    best: f64,
    since_best: usize,
    iterations: usize,
}

/// |DEV_old - DEV| / DEV < tolerance, from the losses and the one at which the deviance is 0.
pub(super) fn has_settled(old: f64, new: f64, saturated: f64, tolerance: f64) -> bool {
    old == new || (old - new).abs() < tolerance * (new - saturated)
}

impl Published {
    pub fn new(objective: &Objective, settings: TrIrls2005, saturated: Vec<f64>) -> Self {
        Self { settings, cg: Cg::new(objective), saturated }
    }

    /// Runs CG, and leaves its iterate of least deviance as the direction.
    fn solve(&mut self, objective: &mut Objective, live: &[bool]) -> Vec<Watch> {
        let watch =
            |loss| Watch { latest: loss, best: f64::INFINITY, since_best: 0, iterations: 0 };
        let mut watches = Vec::from_iter(objective.lanes.iter().map(|lane| watch(lane.loss)));
        let mut best = Block::zeros(objective.coef.rows(), live.len());
        let mut active = live.to_vec();
        self.cg.drop_preconditioner();
        self.cg.begin(objective, live);
        while active.contains(&true) {
            self.cg.iterate(objective, &active);
            self.cg.finish(objective);
            let losses = objective.likelihood.set_direction(&objective.direction, None);
            for (lane, (watch, active, loss)) in
                izip!(&mut watches, &mut active, losses).enumerate()
            {
                if !*active {
                    continue;
                }
                (watch.iterations, watch.since_best) = (watch.iterations + 1, watch.since_best + 1);
                if loss.value < watch.best {
                    (watch.best, watch.since_best) = (loss.value, 0);
                    best.set_lane(lane, objective.direction.lane(lane));
                }
                let (saturated, tolerance) = (self.saturated[lane], self.settings.cg_deviance_tol);
                *active = !has_settled(watch.latest, loss.value, saturated, tolerance)
                    && watch.since_best < self.settings.cg_window
                    && watch.iterations < self.settings.max_cg_iter;
                watch.latest = loss.value;
            }
        }
        objective.direction = best;
        watches
    }
}

impl Method for Published {
    fn advance(&mut self, objective: &mut Objective, live: &[bool]) -> Vec<Advance> {
        objective.evaluate(&HessianAccuracy::EXACT);
        let before = objective.lanes.clone();
        let watches = self.solve(objective, live);
        let (_, losses) = objective.set_direction(None);
        objective.step(&vec![1.0; live.len()], &losses);
        let lanes = izip!(before, losses, watches).enumerate();
        lanes
            .map(|(lane, (before, after, watch))| {
                let settled = has_settled(
                    before.loss,
                    after.value,
                    self.saturated[lane],
                    self.settings.deviance_tol,
                );
                let stop = if watch.best.is_finite() {
                    settled.then_some(Stop::Converged)
                } else {
                    Some(Stop::Overflow)
                };
                Advance { moved: true, cg_steps: watch.iterations, stop, ..Advance::default() }
            })
            .collect()
    }

    fn retain(&mut self, lanes: &[usize]) {
        self.cg.narrow(lanes);
        self.saturated = pick(&self.saturated, lanes);
    }
}
