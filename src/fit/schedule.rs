//! Fits every target at every strength, as blocks that are spread over the threads.

use std::cmp::Reverse;
use std::collections::HashSet;
use std::iter::{once, repeat_with};
use std::ops::Range;
use std::sync::atomic::{AtomicUsize, Ordering};

use itertools::{Itertools, iproduct, izip};

use super::block::fit_block;
use super::diagnostics::{Diagnostics, examine};
use super::nuisance::Estimates;
use super::null_model;
use super::problem::{Lane, Problem};
use super::route::{Layout, Route};
use super::working_set::PathFit;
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
    /// As in [`Lane`].
    pub is_loose: bool,
    pub solution: Solution,
    pub estimates: Estimates,
    pub diagnostics: Diagnostics,
}

type Groups<'a, 't> = &'a mut dyn Iterator<Item = &'t [Target]>;
type HasLost<'a> = &'a (dyn Fn(&[Target]) -> bool + Sync);

pub struct Schedule<'a> {
    problem: &'a Problem<'a>,
    targets: &'a [Target],
    strengths: &'a [Strength],
    has_lost: Option<HasLost<'a>>,
    /// For each class, coefficients of the design's columns.
    starts: Option<&'a [Vec<f64>]>,
    done: AtomicUsize,
    total: usize,
}

impl<'a> Schedule<'a> {
    pub fn new(problem: &'a Problem<'a>, targets: &'a [Target], strengths: &'a [Strength]) -> Self {
        Self {
            problem,
            targets,
            strengths,
            has_lost: None,
            starts: None,
            done: AtomicUsize::new(0),
            total: targets.len() * strengths.len(),
        }
    }

    /// Reports progress as part of a larger job, which runs from the models that are done to all.
    pub fn within(self, models: Range<usize>) -> Self {
        Self { done: AtomicUsize::new(models.start), total: models.end, ..self }
    }

    /// Lets `has_lost` say, of some targets, that weaker strengths are no longer worth much effort.
    pub fn judged_by(self, has_lost: HasLost<'a>) -> Self {
        Self { has_lost: Some(has_lost), ..self }
    }

    /// In place of the options' own start.
    pub fn starting_from(self, starts: Option<&'a [Vec<f64>]>) -> Self {
        Self { starts, ..self }
    }

    /// Gives `finish` each block's models as soon as they are fitted.
    pub fn run(&self, team: &Team, finish: &(dyn Fn(Vec<Finished>) + Sync)) {
        let (problem, mut targets) = (self.problem, self.finish_hopeless(team, finish));
        if problem.classes().is_some() {
            targets.sort_by_key(|target| (target.held_out, target.class));
        } else {
            // Classes of like size need like numbers of steps, and the slowest should go first.
            targets.sort_by_key(|target| Reverse(problem.source.class_size(target.class)));
        }
        let order = (0..self.strengths.len())
            .sorted_by(|&a, &b| self.strengths[a].strongest_first(&self.strengths[b]));
        let (smooth, kinked): (Vec<_>, Vec<_>) =
            order.partition(|&at| problem.options.penalty().is_smooth(self.strengths[at]));
        if !kinked.is_empty() {
            let layout =
                problem.route().path_layout(targets.len(), problem.summary.models, team.threads());
            // Each working set has another size, so recycled pages would only pile up.
            self.deal(&targets, layout, team, &|groups, team| {
                groups.for_each(|group| self.run_path(team, group, &kinked, finish))
            });
        }
        if !smooth.is_empty() {
            let sweeps = problem.route().favours_sweeps(targets.len(), team.threads());
            let layout = Route { sweeps, ..problem.route() }.layout(targets.len(), team.threads());
            let most = if sweeps { 1 } else { MOST_STRENGTHS_PER_BLOCK };
            self.deal(&targets, layout, team, &|groups, team| {
                recycling(|| {
                    for group in groups {
                        let strengths = (layout.lanes / group.len()).min(most);
                        self.run_group(team, group, &smooth, strengths, sweeps, finish);
                    }
                })
            });
        }
    }

    /// Cuts the targets into groups, which the workers take in turn.
    fn deal(
        &self,
        targets: &[Target],
        Layout { lanes, workers }: Layout,
        team: &Team,
        work: &(dyn Fn(Groups, &Team) + Sync),
    ) {
        let blocks = targets.len().div_ceil(lanes).next_multiple_of(workers).max(1);
        let size = self.problem.classes().unwrap_or(targets.len().div_ceil(blocks).max(1));
        let (groups, next, share) =
            (targets.chunks(size).collect_vec(), AtomicUsize::new(0), team.share(workers));
        let take = || groups.get(next.fetch_add(1, Ordering::Relaxed)).copied();
        team.map(0..workers, |_| work(&mut std::iter::from_fn(take), &share));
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
            let (mut solution, diagnostics) = (
                self.without_optimum(target, team),
                Diagnostics::of_one_class(self.problem, target),
            );
            let estimates = Estimates::of(self.problem, target, &mut solution, team);
            finish(vec![Finished {
                target,
                strength,
                is_loose: false,
                solution,
                estimates,
                diagnostics,
            }]);
            self.done.fetch_add(1, Ordering::Relaxed);
        }
        rest
    }

    /// Fits a few targets at these strengths in turn, each starting from its own last fit.
    fn run_group(
        &self,
        team: &Team,
        group: &[Target],
        order: &[usize],
        strengths_per_block: usize,
        mut sweeps: bool,
        finish: &dyn Fn(Vec<Finished>),
    ) {
        let (mut starts, mut runs) =
            (self.given_starts(group), order.chunks(strengths_per_block).peekable());
        let mut is_loose = false;
        while let Some(run) = runs.next() {
            let lanes = self.lanes(run, group, is_loose);
            let from = starts.as_ref().map(|all| {
                all.iter().map(|start| &**start).cycle().take(lanes.len()).collect_vec()
            });
            let solutions = fit_block(
                self.problem,
                &lanes,
                from.as_deref(),
                &mut sweeps,
                &self.reporter(team, &lanes),
                team,
            );
            // With huge cells, one strength's coefficients can be a ruinous start for the next.
            if runs.peek().is_some() && !self.problem.route().is_careful {
                starts = Some(
                    solutions[lanes.len() - group.len()..]
                        .iter()
                        .map(|last| last.coef.to_vec())
                        .collect(),
                );
            }
            finish(self.examined(run, &lanes, solutions, team));
            is_loose = is_loose
                || (runs.peek().is_some() && self.has_lost.is_some_and(|has_lost| has_lost(group)));
            // A rough fit is quicker from the last one than from zero.
            sweeps &= !is_loose;
        }
    }

    /// The same for strengths with a lasso or bounds.
    fn run_path(
        &self,
        team: &Team,
        group: &[Target],
        order: &[usize],
        finish: &dyn Fn(Vec<Finished>),
    ) {
        // With huge cells a given start can be ruinous, and a path has no bar to reject it by.
        let starts = self.given_starts(group).filter(|_| !self.problem.route().is_careful);
        let starts = starts.as_ref().map(|all| all.iter().map(|start| &**start).collect_vec());
        let mut path =
            PathFit::new(self.problem, group, starts.as_deref(), self.strengths[order[0]], team);
        for (turn, &at) in order.iter().enumerate() {
            let (lanes, next) = (
                self.lanes(&[at], group, false),
                order.get(turn + 1).map(|&next| self.strengths[next]),
            );
            let solutions = path.solve(self.strengths[at], next, &self.reporter(team, &lanes));
            finish(self.examined(&[at], &lanes, solutions, team));
        }
    }

    fn lanes(&self, strengths: &[usize], group: &[Target], is_loose: bool) -> Vec<Lane> {
        iproduct!(strengths, group)
            .map(|(&at, &target)| Lane { target, strength: self.strengths[at], is_loose })
            .collect()
    }

    fn examined(
        &self,
        strengths: &[usize],
        lanes: &[Lane],
        mut solutions: Vec<Solution>,
        team: &Team,
    ) -> Vec<Finished> {
        let model = self.problem.classes().unwrap_or(1);
        let estimates = izip!(lanes, &mut solutions)
            .map(|(lane, solution)| Estimates::of(self.problem, lane.target, solution, team))
            .collect_vec();
        let examined = |(lanes, solutions)| {
            once(examine(self.problem, lanes, solutions, team))
                .chain(repeat_with(Diagnostics::default))
                .take(model)
        };
        let diagnostics =
            lanes.chunks(model).zip(solutions.chunks_mut(model)).flat_map(examined).collect_vec();
        self.done.fetch_add(lanes.len(), Ordering::Relaxed);
        let strengths =
            strengths.iter().flat_map(|&at| std::iter::repeat_n(at, lanes.len() / strengths.len()));
        izip!(lanes, strengths, solutions, estimates, diagnostics)
            .map(|(lane, strength, solution, estimates, diagnostics)| Finished {
                target: lane.target,
                strength,
                is_loose: lane.is_loose,
                solution,
                estimates,
                diagnostics,
            })
            .collect()
    }

    fn reporter(&self, team: &Team, lanes: &[Lane]) -> impl Fn(&[(usize, Step)]) {
        let watched = lanes.iter().filter(|_| team.is_watched());
        let saturated =
            watched.map(|lane| self.problem.source.sums(lane.target).saturated_loss).collect_vec();
        move |steps| self.report(team, steps, &saturated)
    }

    fn given_starts(&self, group: &[Target]) -> Option<Vec<Vec<f64>>> {
        if let Some(starts) = self.starts {
            return Some(group.iter().map(|target| starts[target.class].clone()).collect());
        }
        let start = self.problem.options.start.or(self.problem.options.prior)?;
        Some(group.iter().map(|target| self.problem.packed(&start, target.class)).collect())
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

    /// A model that predicts the one class that its target has, or else the prior's own model.
    fn without_optimum(&self, target: Target, team: &Team) -> Solution {
        let mut coef = Buffer::zeros(self.problem.summary.shape.columns);
        if let Some(prior) = &self.problem.options.prior {
            coef.copy_from_slice(&self.problem.packed(prior, target.class));
        }
        let is_carried = self.problem.options.prior.is_some()
            && (self.problem.summary.models > 1
                || self.problem.rows.is_some_and(|rows| rows.data.shape().has_classes))
            && self.problem.classes().is_none()
            && !self.problem.source.outcomes(target)[0];
        for (coef, column) in izip!(&mut coef[1..], self.problem.summary.columns.iter())
            .filter(|_| self.problem.options.penalty().has_bounds())
        {
            let [lower, upper] = self.problem.options.penalty().bounds_on(column.feature);
            *coef = coef.clamp(lower * column.scale, upper * column.scale);
        }
        if !is_carried {
            let totals = self.problem.source.totals(&[target], team);
            coef[0] = null_model::intercepts(self.problem, &totals)[0];
        }
        Solution {
            coef,
            stop: if is_carried { Stop::Converged } else { Stop::OneClass },
            objective: 0.0,
            loss: 0.0,
            null_loss: 0.0,
            history: Vec::new(),
            tolerance: 0.0,
            rank: None,
        }
    }
}
