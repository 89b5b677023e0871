//! Decides how a job is fitted: how many models share a block, and the stages of each block.
//!
//! These are pure functions of the shape, the family, the penalty and the options.

use super::{Bias, Options, Solver};
use crate::block::padded_width;
use crate::design::Shape;
use crate::family::Family;
use crate::penalty::RidgeRange;
use crate::solver::MOST_ROUNDS;
use crate::solver::cost::{Costs, SystemKind};

const DEFAULT_TOLERANCE: f64 = 1e-6;
/// The default where one more step is cheap. The step that meets it is still taken.
pub(super) const FULL_PRECISION: f64 = 1e-14;
/// Where the Hessian is only approximate, as Firth's is, the last step leaves more of the gap.
const ROUGH_HESSIAN_TOLERANCE: f64 = 1e-5 * FULL_PRECISION;
/// On fewer entries, the further steps to that tolerance take no time that anyone would notice.
const TABLED_ENTRIES: usize = 1 << 20;
/// With a covariance, an estimate should be off by no visible share of its standard error.
const TABLED_TOLERANCE: f64 = 1e-12;
/// For a fold at a strength that has plainly lost.
const LOOSE_TOLERANCE: f64 = 0.1;
const CAREFUL_TOLERANCE: f64 = 1e-12;
const PUBLISHED_TOLERANCE: f64 = 1e-9;

/// In single precision, the line search cannot resolve a smaller relative gap.
const FINEST_F32_TOLERANCE: f64 = 2e-7;
/// The gap that rounding in the gradient may leave, per unit of a row's squared norm over the ridge.
const F32_ROUNDING: f64 = 1e-10;
/// With a higher floor, single precision would not get far enough to repay starting twice.
const HIGHEST_F32_FLOOR: f64 = 1e-4;
/// An intercept that cancels a large offset would lose the digits that matter in single precision.
const MOST_F32_INTERCEPT: f64 = 100.0;

/// On one model, sweeps on one thread are about as quick as IRLS on this many.
const SWEEP_THREADS: f64 = 4.0;
/// With fewer columns the rows overlap so much that one's update undoes another's.
const FEWEST_SWEPT_COLUMNS: usize = 1000;
/// On shorter rows, solving each one's equation costs more than the passes that it saves.
const SHORTEST_SWEPT_ROW: usize = 4;
/// Where the rows' leverage is less, IRLS samples so few of them that it is the quicker.
const LEAST_SWEPT_LEVERAGE: f64 = 0.1;

/// Easing starts at a ridge of this many times a row's squared norm, if that is at least so many
/// times the true one. A multinomial's rows have far more curvature.
const EASING: (f64, f64) = (1.0, 100.0);
const JOINT_EASING: (f64, f64) = (10.0, 8.0);
/// The ridge falls by this factor at each step, from at most the other.
const EASING_RATIO: f64 = 4.0;
const MOST_EASING: f64 = 1e6;
/// A caller who allows fewer steps is counting them.
const LEAST_EASED_STEPS: usize = 50;

/// The passes over a working set are short, so they keep only so many threads busy.
const THREADS_PER_PATH: usize = 4;
/// Where X has fewer entries, they keep only one.
const FEW_ENTRIES: usize = 1 << 20;

/// Sixteen single-precision lanes fill a cache line.
const MOST_LANES: usize = 16;
/// Blocks that outgrow this are bound by memory, and do as well with half the lanes.
const CACHE_BYTES: usize = 8 << 20;
/// A block is narrowed until its working memory fits in this, or in the size of X if that is more.
const BLOCK_BYTES: usize = 448 << 20;
/// The same for all the blocks that run at once.
const JOB_BYTES: usize = 4 << 30;

/// What a route depends on. `R` stands for the rows, which only some methods need.
#[derive(Clone, Copy)]
pub(super) struct Route<'a, R> {
    pub options: &'a Options<'a>,
    pub shape: Shape,
    /// If a block's lanes are the classes of one model, their number.
    pub classes: Option<usize>,
    pub is_kernel: bool,
    /// `None` if they are on a cluster.
    pub rows: Option<R>,
    /// Whether dual sweeps may come first. See [`Self::favours_sweeps`].
    pub sweeps: bool,
    /// Whether it is a second opinion. Huge cells can hide a gap until their curvature has faded far.
    pub is_careful: bool,
}

/// What a model is fitted for.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Role {
    Final,
    Fold,
    LostFold,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) struct Layout {
    /// The most in one block.
    pub lanes: usize,
    /// How many blocks are fitted at once.
    pub workers: usize,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum StageMethod<R> {
    /// Dual coordinate sweeps, from zero.
    Sweeps(R),
    /// IRLS with everything in single precision, and a check in double precision at its end.
    IrlsF32(R),
    Irls,
    Firth(R),
    /// The options' solver.
    Published(R),
}

/// A stage starts from the last one's coefficients, in the lanes that have yet to finish.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) struct Stage<R> {
    pub method: StageMethod<R>,
    /// The least gap that it can vouch for. A lane with a tighter tolerance goes on to the next.
    pub floor: f64,
}

impl<R: Copy> Route<'_, R> {
    /// Whether a job of so many models should begin with sweeps, where single precision suits.
    ///
    /// A sweep cannot be shared among threads as a pass of IRLS can, so it needs models for them.
    pub fn favours_sweeps(&self, models: usize, threads: usize) -> bool {
        let Options { family, solver, start, prior, max_iter, bias, .. } = *self.options;
        let is_plain = family == Family::Binomial && solver == Solver::TrIrls && bias.is_none();
        let is_wide =
            !self.costs(models.min(MOST_LANES)).is_narrow(&[RidgeRange { least: 1.0, most: 1.0 }]);
        (is_plain
            && is_wide
            && start.is_none()
            // Sweeps take a prior as an offset, which all their lanes share.
            && prior.is_none_or(|prior| prior.intercept.len() == 1)
            && max_iter > 2 * MOST_ROUNDS
            && self.shape.is_sparse
            && self.rows.is_some()
            && !self.is_kernel)
            && threads <= models.max((SWEEP_THREADS * (models as f64).sqrt()) as usize)
            && self.shape.columns > FEWEST_SWEPT_COLUMNS
            && self.shape.entries > SHORTEST_SWEPT_ROW * self.shape.rows
    }

    /// Whether sweeps suit one block of such a job, whose models have these null intercepts.
    pub fn block_suits_sweeps(&self, intercepts: &[f64], ridges: &[RidgeRange]) -> bool {
        let variance = |intercept: &f64| 0.25 / (0.5 * intercept).cosh().powi(2);
        let leverages = intercepts
            .iter()
            .zip(ridges)
            .map(|(intercept, ridges)| variance(intercept) * self.shape.row_square / ridges.least);
        // IRLS samples the rows that any lane needs, and sweeps gain more than it does from lanes.
        leverages.sum::<f64>() * (intercepts.len() as f64).sqrt() >= LEAST_SWEPT_LEVERAGE
    }

    /// For a job of so many separate models.
    pub fn layout(&self, models: usize, threads: usize) -> Layout {
        if let Some(classes) = self.classes {
            return Layout { lanes: classes, workers: 1 };
        }
        if self.options.bias == Some(Bias::Firth) {
            return Layout { lanes: 1, workers: 1 };
        }
        if !self.options.solver.has_lanes() || self.options.family.has_nuisance() {
            return Layout { lanes: 1, workers: models.clamp(1, threads) };
        }
        let (column_bytes, x_bytes) = (56 * self.shape.columns, 12 * self.shape.entries);
        let lane_bytes = column_bytes + 24 * self.shape.rows;
        let cached = MOST_LANES * column_bytes <= CACHE_BYTES;
        let widest = if cached || models <= 12 { MOST_LANES } else { MOST_LANES / 2 };
        let affordable = (BLOCK_BYTES.max(x_bytes) / lane_bytes).clamp(1, widest);
        let lanes = (1..=affordable).rfind(|&lanes| padded_width(lanes) == lanes).unwrap_or(1);
        // A block with threads of its own needs fewer barriers, and fewer totals to add up.
        let workers = if self.sweeps { models } else { models / lanes.min(MOST_LANES / 2) }
            .min(JOB_BYTES.max(x_bytes) / (lanes * lane_bytes));
        Layout { lanes, workers: workers.clamp(1, threads) }
    }

    /// The same with a lasso or bounds, where y has so many classes.
    ///
    /// A block works on the union of its lanes' columns. Folds choose much the same, and classes do not.
    pub fn path_layout(&self, models: usize, classes: usize, threads: usize) -> Layout {
        match self.classes {
            Some(classes) => Layout { lanes: classes, workers: 1 },
            None if self.options.family.has_nuisance() => {
                Layout { lanes: 1, workers: models.clamp(1, threads) }
            }
            None if classes == 1 => Layout {
                lanes: self.layout(1, 1).lanes.min(12),
                workers: if self.rows.is_none() {
                    1
                } else if self.shape.entries < FEW_ENTRIES {
                    threads
                } else {
                    threads / THREADS_PER_PATH
                }
                .clamp(1, models.max(1)),
            },
            None if self.rows.is_none() => Layout { workers: 1, ..self.layout(models, 1) },
            None => Layout {
                lanes: (models / classes).clamp(1, 12),
                workers: classes.clamp(1, threads),
            },
        }
    }

    /// The factors by which to raise the ridges for a cold start's first steps, one for each.
    ///
    /// Under a weak ridge, Newton's first steps overshoot on rare columns and cost much CG. Those
    /// along a path of falling ridges do neither.
    pub fn easing(&self, ridges: &[RidgeRange]) -> Vec<f64> {
        let (share, least) = if self.classes.is_some() { JOINT_EASING } else { EASING };
        let ridge = ridges.iter().map(|range| range.least).fold(0.0, f64::max);
        let first = (share * self.shape.row_square / ridge).min(MOST_EASING);
        let is_wanted = first >= least && self.options.max_iter >= LEAST_EASED_STEPS;
        let factors = std::iter::successors(Some(first), |factor| Some(factor / EASING_RATIO));
        factors.take_while(|&factor| is_wanted && factor > 2.0).collect()
    }

    /// For one model with these ridges, whatever else shares its block.
    pub fn tolerance(&self, ridges: RidgeRange, role: Role) -> f64 {
        let alone = self.costs(1);
        // A table of coefficients is read to more digits than a sampled Hessian's last step leaves.
        let is_tabled = self.options.covariance.is_some() && self.shape.entries < TABLED_ENTRIES;
        let caution = self.options.family.caution();
        let (share, is_rough) = (caution.unwrap_or(1.0), caution.is_some() || is_tabled);
        let full = if is_rough { ROUGH_HESSIAN_TOLERANCE } else { FULL_PRECISION };
        let tolerance = match self.options.tol {
            Some(tol) => share * tol,
            None if self.options.solver != Solver::TrIrls => PUBLISHED_TOLERANCE,
            None if self.options.bias == Some(Bias::Firth) => ROUGH_HESSIAN_TOLERANCE,
            None if alone.is_small() => full,
            // A fold gets full precision only where even a full block would be factored.
            None if self
                .costs(if role != Role::Final { MOST_LANES } else { 1 })
                .is_narrow(&[ridges]) =>
            {
                full
            }
            None if role == Role::LostFold => LOOSE_TOLERANCE,
            None if self.options.covariance.is_some() => share * TABLED_TOLERANCE,
            None => share * DEFAULT_TOLERANCE,
        };
        if self.is_careful { tolerance.min(CAREFUL_TOLERANCE) } else { tolerance }
    }

    /// For a block with these ridges in its lanes, whose models have these null intercepts.
    pub fn stages(&self, ridges: &[RidgeRange], intercepts: &[f64]) -> Vec<Stage<R>> {
        let last = |method| Stage { method, floor: 0.0 };
        let Some(rows) = self.rows else { return vec![last(StageMethod::Irls)] };
        if self.options.solver != Solver::TrIrls {
            return vec![last(StageMethod::Published(rows))];
        }
        if self.options.bias == Some(Bias::Firth) {
            return vec![last(StageMethod::Firth(rows))];
        }
        let Some(floor) = self.f32_floor(ridges) else { return vec![last(StageMethod::Irls)] };
        let sweeps = self.sweeps.then_some(Stage { method: StageMethod::Sweeps(rows), floor });
        let is_small = intercepts.iter().all(|value| value.abs() <= MOST_F32_INTERCEPT);
        let single = is_small.then_some(Stage { method: StageMethod::IrlsF32(rows), floor });
        sweeps.into_iter().chain(single).chain([last(StageMethod::Irls)]).collect()
    }

    /// Single precision halves the memory that a pass touches. `None` if it does not suit.
    fn f32_floor(&self, ridges: &[RidgeRange]) -> Option<f64> {
        let suits = self.options.family.properties().runs_in_f32
            && self.options.bias.is_none()
            && self.costs(ridges.len()).choose(ridges) == SystemKind::SampledCg;
        let least = ridges.iter().map(|range| range.least).fold(f64::INFINITY, f64::min);
        let floor = (F32_ROUNDING * self.shape.row_square / least).max(FINEST_F32_TOLERANCE);
        (suits && floor <= HIGHEST_F32_FLOOR).then_some(floor)
    }

    fn costs(&self, width: usize) -> Costs {
        let Self { shape, classes, is_kernel, .. } = *self;
        Costs { shape, classes, width, latency: 0.0, is_kernel, is_smooth: true }
    }
}

#[cfg(test)]
mod tests {
    use super::StageMethod::*;
    use super::*;

    fn route<'a>(
        options: &'a Options,
        rows: usize,
        columns: usize,
        row_length: usize,
    ) -> Route<'a, ()> {
        let shape = Shape {
            rows,
            columns,
            entries: rows * row_length,
            tile_rows: 512,
            gram_cost: 2.0 + row_length as f64 / if row_length == columns { 20.0 } else { 2.0 },
            busy_columns: columns,
            row_square: row_length as f64,
            binary: true,
            is_sparse: row_length < columns,
            skips_rows: true,
        };
        Route {
            options,
            shape,
            classes: None,
            is_kernel: false,
            rows: Some(()),
            sweeps: false,
            is_careful: false,
        }
    }

    fn ridge(ridge: f64) -> RidgeRange {
        RidgeRange { least: ridge, most: ridge }
    }

    #[test]
    fn each_kind_of_problem_takes_its_route() {
        let plain = Options::default();
        let poisson = Options { family: Family::Poisson, ..plain };
        let firth = Options { bias: Some(Bias::Firth), ..plain };
        let coordinate = Options { solver: Solver::Coordinate, ..plain };
        let text = |options| route(options, 50_000, 200_000, 100);
        let table = [
            ("text", text(&plain), 1.0, vec![IrlsF32(()), Irls], 1e-6),
            ("text, weak ridge", text(&plain), 1e-6, vec![Irls], 1e-6),
            ("text, no ridge", text(&plain), 0.0, vec![Irls], 1e-6),
            ("text, counts", text(&poisson), 1.0, vec![Irls], 1e-6),
            ("text, on a cluster", Route { rows: None, ..text(&plain) }, 1.0, vec![Irls], 1e-6),
            ("tall", route(&plain, 100_000, 20, 20), 1.0, vec![Irls], FULL_PRECISION),
            ("small", route(&plain, 100, 5_000, 50), 1.0, vec![Irls], FULL_PRECISION),
            ("firth", route(&firth, 100, 5, 5), 0.0, vec![Firth(())], ROUGH_HESSIAN_TOLERANCE),
            ("published", text(&coordinate), 1.0, vec![Published(())], 1e-9),
        ];
        for (name, route, strength, methods, tolerance) in table {
            let stages = route.stages(&[ridge(strength)], &[0.0]);
            assert_eq!(Vec::from_iter(stages.iter().map(|stage| stage.method)), methods, "{name}");
            assert_eq!(route.tolerance(ridge(strength), Role::Final), tolerance, "{name}");
        }
    }

    #[test]
    fn sweeps_need_wide_sparse_rows_a_weak_enough_ridge_and_models_for_the_threads() {
        let plain = Options::default();
        let (hasty, poisson) =
            (Options { max_iter: 60, ..plain }, Options { family: Family::Poisson, ..plain });
        let text = |options| route(options, 50_000, 200_000, 100);
        let table = [
            ("text", text(&plain), 1, 2, true),
            ("many threads", text(&plain), 1, 64, false),
            ("many threads and models", text(&plain), 64, 64, true),
            ("few steps", text(&hasty), 1, 2, false),
            ("counts", text(&poisson), 1, 2, false),
            ("on a cluster", Route { rows: None, ..text(&plain) }, 1, 2, false),
            ("short rows", route(&plain, 500_000, 200_000, 3), 1, 2, false),
            ("dense", route(&plain, 50_000, 5_000, 5_000), 1, 2, false),
        ];
        for (name, route, models, threads, expected) in table {
            assert_eq!(route.favours_sweeps(models, threads), expected, "{name}");
        }
        let text = Route { sweeps: true, ..text(&plain) };
        assert_eq!(text.stages(&[ridge(1.0)], &[0.0])[0].method, Sweeps(()));
        assert!(text.block_suits_sweeps(&[-4.0], &[ridge(1.0)]));
        assert!(!text.block_suits_sweeps(&[-4.0], &[ridge(100.0)]));
    }

    #[test]
    fn a_wider_block_changes_the_method_but_not_the_tolerance() {
        let options = Options::default();
        let route = route(&options, 5_000, 300, 300);
        assert_eq!(route.stages(&[ridge(10.0)], &[0.0]).len(), 1);
        assert_eq!(route.stages(&[ridge(10.0); 16], &[0.0]).len(), 2);
        assert_eq!(route.tolerance(ridge(10.0), Role::Final), FULL_PRECISION);
        assert_eq!(route.tolerance(ridge(10.0), Role::Fold), DEFAULT_TOLERANCE);
    }

    #[test]
    fn blocks_narrow_as_the_columns_outgrow_the_cache() {
        let options = Options::default();
        let layout = |columns| route(&options, 10_000, columns, 50).layout(100, 2);
        assert_eq!(layout(2_000), Layout { lanes: 16, workers: 2 });
        assert_eq!(layout(500_000), Layout { lanes: 8, workers: 2 });
    }
}
