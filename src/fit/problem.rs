//! Training rows with the options for fitting them.

use std::sync::{Arc, Mutex, OnceLock};

use super::route::Route;
use super::source::{Source, SourceSummary};
use super::{Local, Options};
use crate::likelihood::Target;
use crate::penalty::{ColumnMoments, Penalty, Strength};
use crate::runtime::Team;
use crate::solver::KernelOperator;

/// Enough for the usual numbers of folds.
const MOST_KNOWN_MEANS: usize = 12;

pub struct Problem<'a> {
    pub source: &'a dyn Source,
    /// The same rows, if they are in memory.
    pub rows: Option<&'a Local<'a>>,
    pub summary: SourceSummary<'a>,
    pub options: &'a Options<'a>,
    /// Of a kernel model, whose design then only picks each row's value.
    pub kernel: Option<&'a dyn KernelOperator>,
    /// Of the design on all the rows, once some model has needed it.
    pub(super) rank: OnceLock<usize>,
    /// The last few answers of [`Self::means`].
    means: Mutex<Vec<(Target, Arc<[f64]>)>>,
}

/// One model of a block, or one class of a multinomial.
#[derive(Debug, Clone, Copy)]
pub struct Lane {
    pub target: Target,
    pub strength: Strength,
}

pub(super) fn targets_of(lanes: &[Lane]) -> Vec<Target> {
    lanes.iter().map(|lane| lane.target).collect()
}

impl<'a> Problem<'a> {
    /// For a fit that asks its source only for sums.
    pub fn new(source: &'a dyn Source, options: &'a Options<'a>) -> Self {
        Self {
            source,
            rows: None,
            summary: source.summary(),
            options,
            kernel: None,
            rank: OnceLock::new(),
            means: Mutex::default(),
        }
    }

    pub fn local(rows: &'a Local<'a>, options: &'a Options<'a>) -> Self {
        Self { rows: Some(rows), ..Self::new(rows, options) }
    }

    /// If a block's lanes are the classes of one model, their number.
    pub fn classes(&self) -> Option<usize> {
        self.options.family.couples_lanes().then_some(self.summary.models)
    }

    /// A target for each model that y asks for.
    pub fn targets(&self, held_out: Option<u32>) -> Vec<Target> {
        (0..self.summary.models).map(|class| Target { class, held_out }).collect()
    }

    pub(super) fn route(&self) -> Route<'a, &'a Local<'a>> {
        let (shape, is_kernel) = (self.summary.shape, self.kernel.is_some());
        Route { options: self.options, shape, classes: self.classes(), is_kernel, rows: self.rows }
    }

    /// The weighted mean of each of the design's columns, over a target's rows.
    pub(super) fn means(&self, target: Target, team: &Team) -> Arc<[f64]> {
        let known = || self.means.lock().expect("no panic while it is held");
        if let Some((_, means)) = known().iter().find(|(old, _)| *old == target) {
            return means.clone();
        }
        let ([sums, _], weight) =
            (self.source.moments(&[target], team), self.source.totals(&[target], team)[0].weight);
        let (means, mut known) =
            (Arc::<[f64]>::from_iter(sums.iter().map(|sum| sum / weight)), known());
        known.truncate(MOST_KNOWN_MEANS - 1);
        known.insert(0, (target, means.clone()));
        means
    }

    pub(super) fn penalty(&self, lanes: &[Lane], team: &Team) -> Penalty<f64> {
        let (strengths, targets) =
            (Vec::from_iter(lanes.iter().map(|lane| lane.strength)), targets_of(lanes));
        let SourceSummary { columns, weight_scale, .. } = self.summary;
        self.options.penalty().build(&strengths, columns, weight_scale, || {
            let weights =
                self.source.totals(&targets, team).iter().map(|totals| totals.weight).collect();
            let [sums, squares] = self.source.moments(&targets, team);
            ColumnMoments { weights, sums, squares }
        })
    }
}
