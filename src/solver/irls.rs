//! The IRLS step: evaluate, solve the Newton system, search along its solution, and test.
//!
//! The test is on the gap, which is the objective's relative distance from its least value. It is
//! estimated as the decrease that the quadratic model promises, plus a bound on what the solution
//! of the system left out.

use itertools::izip;

use super::cost::{Costs, SystemKind};
use super::line_search::{self, NOISE, RESOLUTION, StepLength};
use super::release::{Settled, release};
use super::system::{
    Cg, Cholesky, KernelCg, NewtonStep, NewtonSystem, ProximalCg, ProximalGram, SampledCg,
};
use super::{Advance, Method, Objective, Stop};
use crate::block::{Real, pick};
use crate::likelihood::HessianAccuracy;
use crate::penalty::RidgeRange;

/// A greater mean loss, where curvature fades, is a sign of a poor start and not of y's size.
const MOST_ROW_LOSS: f64 = 1e6;
/// A step whose curvature fades by more than this says little about the distance left.
const MOST_CURVATURE_RATIO: f64 = 1.25;
/// With no ridge it may end a fit all the same, once the gap is this share of the goal.
const FADED_SHARE: f64 = 1e-8;
/// A step that promises a smaller relative decrease is nearly always taken in full.
const SAFE_DECREASE: f64 = 3e-3;
/// With a lasso, a last step is left out if it would gain under this share of a loose goal.
const IDLE_SHARE: f64 = 0.1;
const LEAST_IDLE_GOAL: f64 = 1e-8;
/// A lane that gains less while its curvature fades is creeping down an exponential tail.
const CREEPING: f64 = 1e-6;
/// After so many steps on an explicit Hessian, each may gain only a small part of the gap, as where
/// rows are nearly separated. The goal is then this share of the tolerance.
const MOST_BRISK_STEPS: usize = 12;
const CRAWLING_SHARE: f64 = 0.01;
/// A fit that takes more steps needs better ones.
const MOST_TRUNCATED_STEPS: usize = 40;

/// One lane's stopping test, and what it remembers from step to step.
#[derive(Clone, Copy)]
struct Test {
    tolerance: f64,
    is_penalised: bool,
    last_decrease: f64,
    last_step: f64,
    /// Whether it has been found to be creeping for a good reason.
    may_creep: bool,
    /// Caps the loss that noise is measured from. Under a log link, the first can be of any size.
    greatest_loss: f64,
}

pub struct Irls<T> {
    kind: SystemKind,
    system: Box<dyn NewtonSystem<T>>,
    tests: Vec<Test>,
    steps: usize,
}

pub(super) fn build_system<T: Real>(
    kind: SystemKind,
    objective: &Objective<T>,
) -> Box<dyn NewtonSystem<T>> {
    match kind {
        SystemKind::SampledCg => Box::new(SampledCg::new(objective)),
        SystemKind::ExactCg => Box::new(Cg::<f64>::new(objective)),
        SystemKind::Cholesky => Box::new(Cholesky::new(objective)),
        SystemKind::ExactCholesky => Box::new(Cholesky::exact(objective)),
        SystemKind::ProximalCg => Box::new(ProximalCg::new(false)),
        SystemKind::ExactProximalCg => Box::new(ProximalCg::new(true)),
        SystemKind::ProximalGram => Box::new(ProximalGram::new(objective, true)),
        SystemKind::ExactProximalGram => Box::new(ProximalGram::new(objective, false)),
        SystemKind::KernelCg => Box::new(KernelCg::new(objective)),
    }
}

impl<T: Real> Irls<T> {
    /// With the cheapest system, and a tolerance for each lane.
    pub fn new(objective: &Objective<T>, tolerances: &[f64]) -> Self {
        let kind = Costs::of(objective).choose(&objective.penalty.ridge.ranges());
        Self::with_system(kind, objective, tolerances)
    }

    pub fn with_system(kind: SystemKind, objective: &Objective<T>, tolerances: &[f64]) -> Self {
        Self {
            kind,
            system: build_system(kind, objective),
            tests: Test::each(objective, tolerances),
            steps: 0,
        }
    }

    /// For one least squares problem, to the limit of precision, which an exact step nearly reaches.
    pub fn for_quadratic(objective: &Objective<T>) -> Self {
        let kind = Costs::of(objective).choose(&objective.penalty.ridge.ranges());
        let kind = if kind == SystemKind::Cholesky { SystemKind::ExactCholesky } else { kind };
        Self::with_system(kind, objective, &[NOISE])
    }

    /// Starts its tests again, for a new penalty. The system keeps what it knows of the Hessian.
    pub fn restart(&mut self, objective: &Objective<T>, tolerances: &[f64]) {
        (self.tests, self.steps) = (Test::each(objective, tolerances), 0);
    }

    pub fn accuracy(&self, live: &[bool]) -> HessianAccuracy {
        self.system.accuracy(live)
    }

    fn search(
        &mut self,
        objective: &mut Objective<T>,
        live: &[bool],
        steps: &[NewtonStep],
        goals: &[f64],
    ) -> Vec<StepLength> {
        let moving = || izip!(&self.tests, steps, goals).filter(|(_, step, _)| step.decrease > 0.0);
        // On a path, a step that gains next to nothing would double the cost of each strength.
        let is_smooth = objective.penalty.is_smooth();
        let is_idle = |(test, step, &goal): (&Test, &NewtonStep, &f64)| {
            self.kind != SystemKind::ExactProximalGram
                && !is_smooth
                && goal >= LEAST_IDLE_GOAL
                && test.last_step == 1.0
                && step.decrease + step.gap_bound <= IDLE_SHARE * goal
        };
        if moving().all(is_idle) {
            objective.keep_evaluation();
            return vec![StepLength { step: 0.0, curvature_ratio: 1.0 }; live.len()];
        }
        let goes_on = moving().any(|(_, step, &goal)| step.decrease > goal);
        let full =
            moving().all(|(test, step, _)| test.last_step == 1.0 || step.decrease < SAFE_DECREASE);
        let lengths = line_search::search(
            objective,
            ((goes_on && full) || !is_smooth).then(|| self.accuracy(live)).as_ref(),
        );
        self.system.observe(&lengths);
        lengths
    }

    /// Lets a lane go on if extreme rows were hiding its gap. Entries of 0 and 1 hide nothing.
    fn release(
        &mut self,
        objective: &mut Objective<T>,
        settled: &[Settled],
        advances: &mut [Advance],
    ) {
        if objective.likelihood.shape().binary {
            return;
        }
        let released = release(objective, settled);
        for &lane in &released {
            advances[lane].stop = None;
            self.tests[lane] = Test {
                last_decrease: f64::INFINITY,
                last_step: 0.0,
                may_creep: false,
                ..self.tests[lane]
            };
        }
        if !released.is_empty() {
            // Whatever the system has kept is from before the extreme rows dropped out.
            self.system = build_system(self.kind, objective);
        }
    }

    /// Moves to a more faithful system. `false` if there is none.
    fn fall_back(&mut self, objective: &mut Objective<T>) -> bool {
        objective.forget_evaluation();
        let Some(kind) = Costs::of(objective).fallback(self.kind) else { return false };
        (self.kind, self.system) = (kind, build_system(kind, objective));
        true
    }
}

impl Test {
    fn each<T: Real>(objective: &Objective<T>, tolerances: &[f64]) -> Vec<Self> {
        let test = |(ridges, &tolerance): (RidgeRange, _)| Self {
            tolerance,
            is_penalised: ridges.least > 0.0,
            last_decrease: f64::INFINITY,
            last_step: 0.0,
            may_creep: false,
            greatest_loss: f64::INFINITY,
        };
        izip!(objective.penalty.ridge.ranges(), tolerances).map(test).collect()
    }

    fn verdict(
        &mut self,
        step: &NewtonStep,
        length: &StepLength,
        goal: f64,
        noise: f64,
    ) -> Option<Stop> {
        // Down an exponential tail the gap is twice the quadratic model's, and more on a mix of them.
        let tail = if length.curvature_ratio > 1.02 { 4.0 } else { 1.0 };
        let gap = tail * step.decrease + step.gap_bound;
        // Rounding in the gradient can hold the gap above a very tight goal.
        let at_rounding = gap <= RESOLUTION && step.decrease >= 0.5 * self.last_decrease;
        let fades = length.curvature_ratio > MOST_CURVATURE_RATIO && length.step > 0.0;
        (self.last_decrease, self.last_step) = (step.decrease, length.step);
        // Separated rows fade for ever, and only a ridge could have stopped them.
        let has_faded = !self.is_penalised && gap <= FADED_SHARE * goal;
        if gap <= noise || has_faded || (!fades && (gap <= goal || at_rounding)) {
            Some(Stop::Converged)
        } else if length.step > 0.0 {
            None
        } else {
            Some(if gap <= RESOLUTION { Stop::Converged } else { Stop::Stalled })
        }
    }
}

impl<T: Real> Method<T> for Irls<T> {
    fn advance(&mut self, objective: &mut Objective<T>, live: &[bool]) -> Vec<Advance> {
        objective.evaluate(&self.accuracy(live));
        // Without a ridge the objective can tend to 0, so noise is measured from where it began.
        let noises = Vec::from_iter(izip!(&objective.lanes, &self.tests).map(|(lane, test)| {
            let first = lane.null_loss.min(test.greatest_loss);
            NOISE * if test.is_penalised { 1.0 } else { (first / lane.value()).max(1.0) }
        }));
        let is_crawling = self.steps >= MOST_BRISK_STEPS && self.kind.is_explicit();
        let goal = |tolerance: f64| match is_crawling {
            true => (CRAWLING_SHARE * tolerance).max(tolerance.min(RESOLUTION)),
            false => tolerance,
        };
        let goals = Vec::from_iter(
            izip!(&noises, &self.tests).map(|(noise, test)| noise.max(goal(test.tolerance))),
        );
        let Some(steps) = self.system.solve(objective, live, &goals) else {
            let stop = (!self.fall_back(objective)).then_some(Stop::Overflow);
            return vec![Advance { stop, ..Advance::default() }; live.len()];
        };
        let lengths = self.search(objective, live, &steps, &goals);
        let lanes = izip!(&mut self.tests, &steps, &lengths, &goals, &noises);
        let mut advances =
            Vec::from_iter(lanes.map(|(test, step, length, &goal, &noise)| Advance {
                moved: length.step > 0.0,
                cg_steps: step.cg_steps,
                passes: 0.0,
                stop: test.verdict(step, length, goal, noise),
            }));
        let mut settled = Vec::new();
        for (lane, (test, advance, length)) in
            izip!(&mut self.tests, &advances, &lengths).enumerate()
        {
            if length.curvature_ratio > MOST_CURVATURE_RATIO {
                let usual = MOST_ROW_LOSS * objective.likelihood.shape().rows as f64;
                test.greatest_loss =
                    test.greatest_loss.min(usual.max(objective.lanes[lane].value()));
            }
            let creeps = !test.may_creep
                && test.last_decrease < CREEPING
                && length.curvature_ratio > MOST_CURVATURE_RATIO;
            if live[lane] && advance.moved && (creeps || advance.stop == Some(Stop::Converged)) {
                test.may_creep = true;
                settled.push(Settled {
                    lane,
                    step: length.step,
                    least_gain: noises[lane].max(1e-6 * goals[lane]),
                });
            }
        }
        self.release(objective, &settled, &mut advances);
        let stalled = |advance: &Advance| advance.stop == Some(Stop::Stalled);
        self.steps += 1;
        let struggled = self.steps == MOST_TRUNCATED_STEPS
            || advances.iter().any(stalled)
            || steps.iter().any(|step| step.cut_short);
        if struggled && self.fall_back(objective) {
            advances
                .iter_mut()
                .filter(|advance| stalled(advance))
                .for_each(|advance| advance.stop = None);
        }
        advances
    }

    fn tolerance(&self, lane: usize) -> f64 {
        self.tests[lane].tolerance
    }

    fn rank(&self, lane: usize) -> Option<usize> {
        self.system.rank(lane)
    }

    fn retain(&mut self, lanes: &[usize]) {
        self.tests = pick(&self.tests, lanes);
        self.system.retain(lanes);
    }
}
