//! Fits every target at every strength, as blocks that are spread over the threads.

use std::cmp::Reverse;
use std::collections::HashSet;
use std::iter::{once, repeat_with};
use std::ops::Range;
use std::sync::atomic::{AtomicUsize, Ordering};

use itertools::{Itertools, iproduct, izip};

use super::block::fit_block;
use super::diagnostics::{Diagnostics, examine};
use super::null_model;
use super::problem::{Lane, Problem};
use super::route::Layout;
use crate::block::Buffer;
use crate::likelihood::Target;
use crate::penalty::Strength;
use crate::runtime::memory::recycling;
use crate::runtime::{Progress, Step, Team};
use crate::solver::{Solution, Stop};

/// Strengths in one block start from the same coefficients, so more would lose the warm start.
const MOST_STRENGTHS_PER_BLOCK: usize = 4;

/// A fitted model, and its place in the schedule.
pub struct Finished {
    pub target: Target,
    /// An index into the schedule's strengths.
    pub strength: usize,
    pub solution: Solution,
    pub diagnostics: Diagnostics,
}

pub struct Schedule<'a> {
    problem: &'a Problem<'a>,
    targets: &'a [Target],
    strengths: &'a [Strength],
    done: AtomicUsize,
    total: usize,
}

impl<'a> Schedule<'a> {
    pub fn new(problem: &'a Problem<'a>, targets: &'a [Target], strengths: &'a [Strength]) -> Self {
        Self {
            problem,
            targets,
            strengths,
            done: AtomicUsize::new(0),
            total: targets.len() * strengths.len(),
        }
    }

    /// Reports progress as part of a larger job, which runs from the models that are done to all.
    pub fn within(self, models: Range<usize>) -> Self {
        Self { done: AtomicUsize::new(models.start), total: models.end, ..self }
    }

    /// Gives `finish` each block's models as soon as they are fitted.
    pub fn run(&self, team: &Team, finish: &(dyn Fn(Vec<Finished>) + Sync)) {
        let (problem, mut targets) = (self.problem, self.finish_hopeless(team, finish));
        let Layout { lanes, workers } = problem.route().layout(targets.len(), team.threads());
        let mut group_size = lanes;
        if problem.classes().is_some() {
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
                        (lanes / group.len()).min(MOST_STRENGTHS_PER_BLOCK),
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
            if self.problem.classes().is_some() { Target { class: 0, ..target } } else { target }
        };
        let lacking = self
            .targets
            .iter()
            .filter(|&&target| self.problem.source.outcomes(target) != [true; 2]);
        let lacking = HashSet::<Target>::from_iter(lacking.map(|&target| model(target)));
        let (hopeless, rest): (Vec<Target>, _) =
            self.targets.iter().partition(|&&target| lacking.contains(&model(target)));
        for (target, strength) in iproduct!(hopeless, 0..self.strengths.len()) {
            team.checkpoint();
            let (solution, diagnostics) = (
                self.without_optimum(target, team),
                Diagnostics::of_one_class(self.problem, target),
            );
            finish(vec![Finished { target, strength, solution, diagnostics }]);
            self.done.fetch_add(1, Ordering::Relaxed);
        }
        rest
    }

    /// Fits a few targets from the greatest strength down, each starting from its own last fit.
    fn run_group(
        &self,
        team: &Team,
        group: &[Target],
        strengths_per_block: usize,
        finish: &dyn Fn(Vec<Finished>),
    ) {
        let order = (0..self.strengths.len())
            .sorted_by(|&a, &b| self.strengths[a].strongest_first(&self.strengths[b]))
            .collect_vec();
        let mut starts = self.given_starts(group);
        let mut runs = order.chunks(strengths_per_block).peekable();
        while let Some(run) = runs.next() {
            let cells = iproduct!(run.iter().copied(), group.iter().copied()).collect_vec();
            let lanes = cells
                .iter()
                .map(|&(strength, target)| Lane { target, strength: self.strengths[strength] })
                .collect_vec();
            let from = starts.as_ref().map(|all| {
                all.iter().map(|start| &**start).cycle().take(lanes.len()).collect_vec()
            });
            let watched = lanes.iter().filter(|_| team.is_watched());
            let saturated = watched
                .map(|lane| self.problem.source.sums(lane.target).saturated_loss)
                .collect_vec();
            let mut solutions = fit_block(
                self.problem,
                &lanes,
                from.as_deref(),
                &|steps| self.report(team, steps, &saturated),
                team,
            );
            if runs.peek().is_some() {
                starts = Some(
                    solutions[lanes.len() - group.len()..]
                        .iter()
                        .map(|last| last.coef.to_vec())
                        .collect(),
                );
            }
            let model = if self.problem.classes().is_some() { lanes.len() } else { 1 };
            let examined = |(lanes, solutions)| {
                let diagnostics = examine(self.problem, lanes, solutions, team);
                once(diagnostics).chain(repeat_with(Diagnostics::default)).take(model)
            };
            let diagnostics = lanes
                .chunks(model)
                .zip(solutions.chunks_mut(model))
                .flat_map(examined)
                .collect_vec();
            self.done.fetch_add(lanes.len(), Ordering::Relaxed);
            let finished = izip!(cells, solutions, diagnostics);
            finish(
                finished
                    .map(|((strength, target), solution, diagnostics)| Finished {
                        target,
                        strength,
                        solution,
                        diagnostics,
                    })
                    .collect(),
            );
        }
    }

    fn given_starts(&self, group: &[Target]) -> Option<Vec<Vec<f64>>> {
        let start = self.problem.options.start.as_ref()?;
        let pack = |target: &Target| {
            let mut packed = self.problem.summary.columns.pack(
                &start.model(target.class),
                start.intercept[target.class] + self.problem.summary.correction.shift,
            );
            if !self.problem.options.intercept {
                packed[0] = 0.0;
            }
            packed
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
        let mut coef = Buffer::zeros(self.problem.summary.shape.columns);
        coef[0] =
            null_model::intercepts(self.problem, &self.problem.source.totals(&[target], team))[0];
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
