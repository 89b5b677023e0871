//! Fits every target at every ridge, as blocks that are spread over the threads.

use std::borrow::Cow;
use std::cmp::Reverse;
use std::collections::HashSet;
use std::iter::{once, repeat_with};
use std::sync::atomic::{AtomicUsize, Ordering};

use itertools::{Itertools, iproduct, izip};

use super::Bias;
use super::findings::Findings;
use super::problem::{Lane, Problem};
use crate::block::{Buffer, padded_width};
use crate::likelihood::Target;
use crate::memory::recycling;
use crate::solver::{Solution, Step, Stop};
use crate::team::Team;

/// Sixteen single-precision lanes fill a cache line.
const MOST_LANES: usize = 16;
/// Blocks that outgrow this are bound by memory, and do as well with half the lanes.
const CACHE_BYTES: usize = 8 << 20;
/// Ridges in one block start from the same coefficients, so more would lose the warm start.
const MOST_RIDGES_PER_BLOCK: usize = 4;
/// A block is narrowed until its working memory fits in this, or in the size of X if that is more.
const BLOCK_BYTES: usize = 448 << 20;
/// The same for all the blocks that run at once.
const JOB_BYTES: usize = 4 << 30;

/// A report from a running job.
#[derive(Debug, Clone, Copy)]
#[non_exhaustive]
pub struct Progress {
    /// The latest step, summed over the models that took it together.
    pub step: Step,
    /// Of those models.
    pub deviance: f64,
    /// Models finished so far.
    pub done: usize,
    /// Models in the whole job.
    pub total: usize,
}

/// A fitted model, and its place in the grid.
pub(super) struct Finished {
    pub target: Target,
    /// An index into the grid's ridges.
    pub ridge: usize,
    pub solution: Solution,
    pub findings: Findings,
}

pub(super) struct Grid<'a> {
    problem: &'a Problem<'a>,
    targets: &'a [Target],
    ridges: &'a [f64],
    /// Coefficients for the design's columns, from which every target starts.
    pilot: Option<&'a [f64]>,
    done: AtomicUsize,
    total: usize,
}

impl<'a> Grid<'a> {
    pub fn new(problem: &'a Problem<'a>, targets: &'a [Target], ridges: &'a [f64]) -> Self {
        Self {
            problem,
            targets,
            ridges,
            pilot: None,
            done: AtomicUsize::new(0),
            total: targets.len() * ridges.len(),
        }
    }

    pub fn starting_from(self, pilot: Option<&'a [f64]>) -> Self {
        Self { pilot, ..self }
    }

    /// Reports progress as part of a larger job, with this many models before and after it.
    pub fn between(self, before: usize, after: usize) -> Self {
        Self { done: AtomicUsize::new(before), total: before + self.total + after, ..self }
    }

    /// Gives `finish` each block's models as soon as they are fitted.
    pub fn run(&self, team: &Team, finish: &(dyn Fn(Vec<Finished>) + Sync)) {
        let (problem, mut targets) = (self.problem, self.finish_hopeless(team, finish));
        let (lanes, workers) = self.layout(targets.len(), team.threads());
        let mut group_size = lanes;
        if problem.is_multinomial() {
            targets.sort_by_key(|target| (target.held_out, target.class));
        } else {
            // Classes of like size need like numbers of steps, and the slowest should go first.
            targets.sort_by_key(|target| Reverse(problem.source.class_size(target.class)));
            let blocks = targets.len().div_ceil(lanes).next_multiple_of(workers).max(1);
            group_size = targets.len().div_ceil(blocks).max(1);
        }
        let groups = targets.chunks(group_size).collect_vec();
        let (next, share) = (AtomicUsize::new(0), team.share(workers));
        team.map(0..workers, |_| {
            recycling(|| {
                while let Some(group) = groups.get(next.fetch_add(1, Ordering::Relaxed)) {
                    self.run_group(
                        &share,
                        group,
                        (lanes / group.len()).min(MOST_RIDGES_PER_BLOCK),
                        finish,
                    );
                }
            })
        });
    }

    /// Finishes the targets that have no optimum, and gives the rest.
    fn finish_hopeless(&self, team: &Team, finish: &dyn Fn(Vec<Finished>)) -> Vec<Target> {
        // A multinomial's classes stand or fall together.
        let model = |target: Target| {
            if self.problem.is_multinomial() { Target { class: 0, ..target } } else { target }
        };
        let lacking = self
            .targets
            .iter()
            .filter(|&&target| self.problem.source.outcomes(target) != [true; 2]);
        let lacking = HashSet::<Target>::from_iter(lacking.map(|&target| model(target)));
        let (hopeless, rest): (Vec<Target>, _) =
            self.targets.iter().partition(|&&target| lacking.contains(&model(target)));
        for (target, ridge) in iproduct!(hopeless, 0..self.ridges.len()) {
            team.checkpoint();
            let (solution, findings) = (self.without_optimum(target, team), Findings::default());
            finish(vec![Finished { target, ridge, solution, findings }]);
            self.done.fetch_add(1, Ordering::Relaxed);
        }
        rest
    }

    /// The most lanes in a block, and how many blocks to fit at once.
    fn layout(&self, targets: usize, threads: usize) -> (usize, usize) {
        if self.problem.is_multinomial() {
            return (self.problem.outline.models, 1);
        }
        if self.problem.options.bias == Some(Bias::Firth) {
            return (1, 1);
        }
        if !self.problem.options.solver.has_lanes() {
            return (1, targets.clamp(1, threads));
        }
        let shape = self.problem.outline.shape;
        let (column_bytes, x_bytes) = (56 * shape.columns, 12 * shape.entries);
        let lane_bytes = column_bytes + 24 * shape.rows;
        let cached = MOST_LANES * column_bytes <= CACHE_BYTES;
        let widest = if cached || targets <= 12 { MOST_LANES } else { MOST_LANES / 2 };
        let affordable = (BLOCK_BYTES.max(x_bytes) / lane_bytes).clamp(1, widest);
        let lanes = (1..=affordable).rfind(|&lanes| padded_width(lanes) == lanes).unwrap_or(1);
        // A block with threads of its own needs fewer barriers, and fewer totals to add up.
        let workers = (targets / lanes.min(MOST_LANES / 2))
            .min(JOB_BYTES.max(x_bytes) / (lanes * lane_bytes));
        (lanes, workers.clamp(1, threads))
    }

    /// Fits a few targets from the largest ridge down, each starting from its own last fit.
    fn run_group(
        &self,
        team: &Team,
        group: &[Target],
        ridges_per_block: usize,
        finish: &dyn Fn(Vec<Finished>),
    ) {
        let order = (0..self.ridges.len())
            .sorted_by(|&a, &b| self.ridges[b].total_cmp(&self.ridges[a]))
            .collect_vec();
        let mut starts = self.given_starts(group);
        let mut runs = order.chunks(ridges_per_block).peekable();
        while let Some(run) = runs.next() {
            let cells = iproduct!(run.iter().copied(), group.iter().copied()).collect_vec();
            let lanes = cells
                .iter()
                .map(|&(ridge, target)| Lane { target, ridge: self.ridges[ridge] })
                .collect_vec();
            let from = starts.as_ref().map(|all| {
                all.iter().map(|start| &**start).cycle().take(lanes.len()).collect_vec()
            });
            let watched = lanes.iter().filter(|_| team.is_watched());
            let saturated = watched
                .map(|lane| self.problem.source.sums(lane.target).saturated_loss)
                .collect_vec();
            let mut solutions = self.problem.solve(
                team,
                &lanes,
                from.as_deref(),
                self.problem.options.tol,
                &|steps| self.report(team, steps, &saturated),
            );
            if runs.peek().is_some() {
                starts = Some(
                    solutions[lanes.len() - group.len()..]
                        .iter()
                        .map(|last| Cow::Owned(last.coef.to_vec()))
                        .collect(),
                );
            }
            let model = if self.problem.is_multinomial() { lanes.len() } else { 1 };
            let examine = |(lanes, solutions)| {
                let findings = self.problem.examine(team, lanes, solutions);
                once(findings).chain(repeat_with(Findings::default)).take(model)
            };
            let findings = lanes
                .chunks(model)
                .zip(solutions.chunks_mut(model))
                .flat_map(examine)
                .collect_vec();
            self.done.fetch_add(lanes.len(), Ordering::Relaxed);
            let finished = izip!(cells, solutions, findings);
            finish(
                finished
                    .map(|((ridge, target), solution, findings)| Finished {
                        target,
                        ridge,
                        solution,
                        findings,
                    })
                    .collect(),
            );
        }
    }

    fn given_starts(&self, group: &[Target]) -> Option<Vec<Cow<'a, [f64]>>> {
        if let Some(pilot) = self.pilot {
            return Some(vec![pilot.into(); group.len()]);
        }
        let start = self.problem.options.start.as_ref()?;
        let pack = |target: &Target| {
            let mut packed = self.problem.outline.columns.pack(
                &start.model(target.class),
                start.intercept[target.class] + self.problem.outline.correction.shift,
            );
            if !self.problem.options.intercept {
                packed[0] = 0.0;
            }
            packed.into()
        };
        Some(group.iter().map(pack).collect())
    }

    fn report(&self, team: &Team, steps: &[(usize, Step)], saturated: &[f64]) {
        let Some(&(_, first)) = steps.first().filter(|_| team.is_watched()) else { return };
        let sum = |term: &dyn Fn(usize, &Step) -> f64| {
            steps.iter().map(|(lane, step)| term(*lane, step)).sum()
        };
        team.report(Progress {
            step: Step {
                objective: sum(&|_, step| step.objective),
                loss: sum(&|_, step| step.loss),
                passes: sum(&|_, step| step.passes),
                seconds: sum(&|_, step| step.seconds),
                ..first
            },
            deviance: sum(&|lane, step| 2.0 * (step.loss - saturated[lane])),
            done: self.done.load(Ordering::Relaxed),
            total: self.total,
        });
    }

    /// A model that predicts the one class that its target has.
    fn without_optimum(&self, target: Target, team: &Team) -> Solution {
        let mut coef = Buffer::zeros(self.problem.outline.shape.columns);
        coef[0] = self.problem.null_intercepts(&self.problem.source.totals(&[target], team))[0];
        Solution {
            coef,
            stop: Stop::OneClass,
            objective: 0.0,
            loss: 0.0,
            null_loss: 0.0,
            history: Vec::new(),
            tolerance: 0.0,
            rank: None,
        }
    }
}
