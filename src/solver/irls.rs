//! The tuned IRLS step: expand, solve, search, test.

use itertools::izip;

use super::cg::Cg;
use super::direct::Direct;
use super::kernel_cg::KernelCg;
use super::line_search::{self, RESOLUTION, Searched};
use super::{Advance, Method, Objective, Stop, truncated};
use crate::block::{Real, pick};
use crate::design::Shape;
use crate::likelihood::Fidelity;

pub const DEFAULT_TOLERANCE: f64 = 1e-6;
/// The default where one more step is cheap. The step that meets it is still taken.
const FULL_PRECISION: f64 = 1e-14;
/// Problems with fewer entries than this get full precision, however they are solved.
const SMALL_PROBLEM: usize = 50_000;
/// A relative decrease below this is noise in the gradient.
const NOISE: f64 = 1e-24;
/// A step whose curvature fades by more than this says little about the distance left.
const MOST_FADING: f64 = 1.25;
/// A step that promises a smaller relative decrease is nearly always taken in full.
const SAFE_DECREASE: f64 = 3e-3;
/// Single precision serves for ridges in this range, the mean weight being about 1.
const ROUGH_RIDGES: std::ops::RangeInclusive<f64> = 1e-8..=1e15;
/// About the products that CG takes for a step, with a ridge to help it and without.
const PENALISED_CG_COST: f64 = 30.0;
const UNPENALISED_CG_COST: f64 = 200.0;
/// A fit that takes more steps is crawling, and needs better ones.
const MOST_TRUNCATED_STEPS: usize = 40;
const MOST_ROUGH_ITERATIONS: usize = 250;
const MOST_EXACT_ITERATIONS: usize = 2_000;

/// How the Newton system is solved. A fit moves down this list if it meets trouble.
enum Mode {
    /// CG in single precision, on rows drawn at `oversampling` times their bound on leverage.
    Rough {
        cg: Cg<f32>,
        oversampling: f64,
    },
    Exact(Cg<f64>),
    Direct(Vec<Direct>),
    /// The only way for a kernel model.
    Kernel(Box<KernelCg>),
}

/// One lane's solution of the Newton system. Decreases are relative to the objective.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Solved {
    /// What the quadratic model promises for the step.
    pub decrease: f64,
    /// A bound on what an exact solution would add.
    pub leftover: f64,
    pub cg_steps: usize,
    /// Whether CG ran out of iterations.
    pub cut_short: bool,
}

/// What a lane remembers from step to step.
#[derive(Clone, Copy)]
struct Memory {
    least_ridge: f64,
    last_decrease: f64,
    last_step: f64,
}

pub struct Irls {
    tolerance: f64,
    shape: Shape,
    mode: Mode,
    lanes: Vec<Memory>,
    steps: usize,
}

/// From each lane's least and greatest ridge.
pub(super) fn suits_single_precision(ridges: &[(f64, f64)]) -> bool {
    ridges.iter().all(|(least, most)| ROUGH_RIDGES.contains(least) && ROUGH_RIDGES.contains(most))
}

fn factoring_cost<T: Real>(objective: &Objective<T>) -> f64 {
    Direct::cost(&objective.likelihood.shape(), objective.classes)
}

/// How much cheaper a product is for each model because it shares a block with others.
fn sharing<T: Real>(objective: &Objective<T>) -> f64 {
    if objective.classes.is_some() { 1.0 } else { (objective.lanes.len() as f64).sqrt() }
}

/// How far one model is from the optimum after an exact expansion, and its rank if that is found.
pub(super) fn measure_gap(objective: &mut Objective, goal: f64) -> Option<(Solved, Option<usize>)> {
    if factoring_cost(objective) <= UNPENALISED_CG_COST {
        let mut direct = Direct::exact();
        let decrease = direct.solve(objective, 0)?;
        return Some((Solved { decrease, ..Solved::default() }, direct.rank()));
    }
    let mut cg = Cg::<f64>::new(objective);
    let solved = truncated::solve(&mut cg, objective, &[true], &[goal], MOST_EXACT_ITERATIONS)?;
    Some((solved[0], None))
}

impl Irls {
    pub fn new<T: Real>(objective: &Objective<T>, tolerance: Option<f64>) -> Self {
        let (shape, ridges) = (objective.likelihood.shape(), objective.penalty.extremes());
        let rough = suits_single_precision(&ridges);
        // What CG would spend on a step. Lanes share its products, and a ridge shortens it.
        let cg_cost =
            if rough { PENALISED_CG_COST / sharing(objective) } else { UNPENALISED_CG_COST };
        let cg_cost = cg_cost * (1.0 + objective.likelihood.latency());
        let is_kernel = objective.image.is_some();
        let entries = if is_kernel { shape.columns.pow(2) / 20 } else { shape.entries };
        let small = entries + shape.rows < SMALL_PROBLEM;
        let narrow = factoring_cost(objective) <= cg_cost
            || (small && shape.columns * objective.classes.unwrap_or(1) <= 100);
        let mode = match (narrow, rough && !small) {
            _ if is_kernel => Mode::Kernel(Box::new(KernelCg::new(objective))),
            (true, _) => Mode::Direct(vec![Direct::default(); ridges.len()]),
            (false, true) => Mode::Rough { cg: Cg::new(objective), oversampling: 1.0 },
            (false, false) => Mode::Exact(Cg::new(objective)),
        };
        let tolerance =
            tolerance.unwrap_or(if narrow || small { FULL_PRECISION } else { DEFAULT_TOLERANCE });
        let memory = |&(least_ridge, _)| Memory {
            least_ridge,
            last_decrease: f64::INFINITY,
            last_step: 0.0,
        };
        Self { tolerance, shape, mode, lanes: ridges.iter().map(memory).collect(), steps: 0 }
    }

    /// Whether separate models with these least and greatest ridges would start on sampled CG.
    pub fn is_wide(shape: &Shape, ridges: &[(f64, f64)]) -> bool {
        suits_single_precision(ridges)
            && shape.entries + shape.rows >= SMALL_PROBLEM
            && Direct::cost(shape, None) > PENALISED_CG_COST / (ridges.len() as f64).sqrt()
    }

    /// Always factors the exact Hessian. For a loss whose Hessian products are only approximate.
    pub fn direct(objective: &Objective, tolerance: Option<f64>) -> Self {
        // Convergence is then linear, so the last step leaves more of the gap.
        let tolerance = Some(tolerance.unwrap_or(1e-5 * FULL_PRECISION));
        Self {
            mode: Mode::Direct(vec![Direct::exact(); objective.lanes.len()]),
            ..Self::new(objective, tolerance)
        }
    }

    /// For least squares to the limit of precision, which one exact step nearly reaches.
    pub fn for_quadratic(objective: &Objective) -> Self {
        let mut irls = Self::new(objective, Some(NOISE));
        if let Mode::Direct(lanes) = &mut irls.mode {
            lanes.fill(Direct::exact());
        }
        irls
    }

    pub fn fidelity(&self, live: &[bool]) -> Fidelity {
        let Mode::Rough { oversampling, .. } = self.mode else { return Fidelity::EXACT };
        let rate =
            |(lane, &live): (&Memory, _)| if live { oversampling / lane.least_ridge } else { 0.0 };
        Fidelity { single: true, sampling: Some(izip!(&self.lanes, live).map(rate).collect()) }
    }

    /// Writes each live lane's Newton step as the direction. `None` if the arithmetic overflowed.
    fn solve<T: Real>(
        &mut self,
        objective: &mut Objective<T>,
        live: &[bool],
        goals: &[f64],
    ) -> Option<Vec<Solved>> {
        // Past this many iterations, factoring would have been quicker.
        let patience = (2.0 * factoring_cost(objective) * sharing(objective)) as usize;
        match &mut self.mode {
            Mode::Rough { cg, oversampling } => {
                // A larger sample is more exact, and is nearly free while vector work dominates.
                let affordable = 0.1 + 0.3 * self.shape.columns as f64 / self.shape.entries as f64;
                *oversampling = (*oversampling * affordable / objective.likelihood.rough().share())
                    .clamp(0.5, 5.0);
                truncated::solve(cg, objective, live, goals, MOST_ROUGH_ITERATIONS.min(patience))
            }
            Mode::Exact(cg) => {
                truncated::solve(cg, objective, live, goals, MOST_EXACT_ITERATIONS.min(patience))
            }
            Mode::Kernel(cg) => {
                truncated::solve(&mut **cg, objective, live, goals, MOST_EXACT_ITERATIONS)
            }
            Mode::Direct(lanes) => {
                objective.direction.fill(T::ZERO);
                if objective.classes.is_some() {
                    let decrease = lanes[0].solve(objective, 0)?;
                    return Some(vec![Solved { decrease, ..Solved::default() }; live.len()]);
                }
                let solve = |(lane, (direct, &live)): (_, (&mut Direct, _))| {
                    let decrease = if live { direct.solve(objective, lane)? } else { 0.0 };
                    Some(Solved { decrease, ..Solved::default() })
                };
                izip!(lanes, live).enumerate().map(solve).collect()
            }
        }
    }

    fn search<T: Real>(
        &mut self,
        objective: &mut Objective<T>,
        live: &[bool],
        solved: &[Solved],
        goals: &[f64],
    ) -> Vec<Searched> {
        let moving =
            || izip!(&self.lanes, solved, goals).filter(|(_, solved, _)| solved.decrease > 0.0);
        if moving().count() == 0 {
            return vec![Searched { step: 0.0, fading: 1.0 }; live.len()];
        }
        let goes_on = moving().any(|(_, solved, &goal)| solved.decrease > goal);
        let full = moving()
            .all(|(memory, solved, _)| memory.last_step == 1.0 || solved.decrease < SAFE_DECREASE);
        let searched =
            line_search::search(objective, (goes_on && full).then(|| self.fidelity(live)).as_ref());
        if let Mode::Direct(lanes) = &mut self.mode {
            izip!(lanes, &searched)
                .for_each(|(direct, searched)| direct.learn(searched, &self.shape));
        }
        searched
    }

    /// Moves to a more faithful mode. `false` if there is none.
    fn escalate<T: Real>(&mut self, objective: &mut Objective<T>) -> bool {
        objective.forget_expansion();
        let can_factor = factoring_cost(objective) < MOST_EXACT_ITERATIONS as f64;
        self.mode = match self.mode {
            Mode::Rough { .. } | Mode::Exact(_) if can_factor => {
                Mode::Direct(vec![Direct::default(); self.lanes.len()])
            }
            Mode::Rough { .. } => Mode::Exact(Cg::new(objective)),
            _ => return false,
        };
        true
    }
}

impl Memory {
    fn verdict(
        &mut self,
        solved: &Solved,
        searched: &Searched,
        goal: f64,
        noise: f64,
    ) -> Option<Stop> {
        // Down an exponential tail the gap is twice the quadratic model's, and more on a mix of them.
        let tail = if searched.fading > 1.02 { 4.0 } else { 1.0 };
        let gap = tail * solved.decrease + solved.leftover;
        // Rounding in the gradient can hold the gap above a very tight goal.
        let at_rounding = gap <= RESOLUTION && solved.decrease >= 0.5 * self.last_decrease;
        let fading = searched.fading > MOST_FADING && searched.step > 0.0;
        (self.last_decrease, self.last_step) = (solved.decrease, searched.step);
        if gap <= noise || (!fading && (gap <= goal || at_rounding)) {
            Some(Stop::Converged)
        } else if searched.step > 0.0 {
            None
        } else {
            Some(if gap <= RESOLUTION { Stop::Converged } else { Stop::Stalled })
        }
    }
}

impl<T: Real> Method<T> for Irls {
    fn advance(&mut self, objective: &mut Objective<T>, live: &[bool]) -> Vec<Advance> {
        objective.expand(&self.fidelity(live));
        // Without a ridge the objective can tend to 0, so noise is measured from where it began.
        let noises = Vec::from_iter(izip!(&objective.lanes, &self.lanes).map(|(lane, memory)| {
            NOISE
                * if memory.least_ridge > 0.0 {
                    1.0
                } else {
                    (lane.null_loss / lane.value()).max(1.0)
                }
        }));
        let goals = Vec::from_iter(noises.iter().map(|noise| noise.max(self.tolerance)));
        let Some(solved) = self.solve(objective, live, &goals) else {
            let stop = (!self.escalate(objective)).then_some(Stop::Overflow);
            return vec![Advance { stop, ..Advance::default() }; live.len()];
        };
        let searched = self.search(objective, live, &solved, &goals);
        let lanes = izip!(&mut self.lanes, &solved, &searched, goals, noises);
        let mut advances =
            Vec::from_iter(lanes.map(|(memory, solved, searched, goal, noise)| Advance {
                moved: searched.step > 0.0,
                cg_steps: solved.cg_steps,
                passes: 0.0,
                stop: memory.verdict(solved, searched, goal, noise),
            }));
        let stalled = |advance: &Advance| advance.stop == Some(Stop::Stalled);
        self.steps += 1;
        let struggled = self.steps == MOST_TRUNCATED_STEPS
            || advances.iter().any(stalled)
            || solved.iter().any(|solved| solved.cut_short);
        if struggled && self.escalate(objective) {
            advances
                .iter_mut()
                .filter(|advance| stalled(advance))
                .for_each(|advance| advance.stop = None);
        }
        advances
    }

    fn tolerance(&self) -> f64 {
        self.tolerance
    }

    fn rank(&self, lane: usize) -> Option<usize> {
        let Mode::Direct(lanes) = &self.mode else { return None };
        lanes[lane].rank()
    }

    fn retain(&mut self, lanes: &[usize]) {
        self.lanes = pick(&self.lanes, lanes);
        match &mut self.mode {
            Mode::Rough { cg, .. } => cg.retain(lanes),
            Mode::Exact(cg) => cg.retain(lanes),
            Mode::Direct(all) => *all = pick(all, lanes),
            Mode::Kernel(_) => {}
        }
    }
}
