//! Training rows with the options for fitting them.

use std::cell::LazyCell;
use std::sync::OnceLock;

use super::route::{Role, Route};
use super::source::{Source, SourceSummary};
use super::{Local, Options, Solver};
use crate::block::Block;
use crate::likelihood::Target;
use crate::penalty::{ColumnMoments, Penalty, Strength};
use crate::predict::Predictor;
use crate::runtime::Team;
use crate::solver::KernelOperator;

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
}

/// One model of a block, or one class of a multinomial.
#[derive(Debug, Clone, Copy)]
pub struct Lane {
    pub target: Target,
    pub strength: Strength,
    /// Whether a rough fit will do, as the strength has plainly lost a cross-validation.
    pub is_loose: bool,
}

impl Lane {
    pub(super) fn role(&self) -> Role {
        match self.target.held_out {
            None => Role::Final,
            Some(_) if self.is_loose => Role::LostFold,
            Some(_) => Role::Fold,
        }
    }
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
        Route {
            options: self.options,
            shape,
            classes: self.classes(),
            is_kernel,
            rows: self.rows,
            sweeps: false,
            is_careful: self.rows.is_some_and(|rows| rows.is_careful),
        }
    }

    pub(super) fn penalty(&self, lanes: &[Lane], team: &Team) -> Penalty<f64> {
        let (strengths, targets) =
            (Vec::from_iter(lanes.iter().map(|lane| lane.strength)), targets_of(lanes));
        let SourceSummary { columns, weight_scale, .. } = self.summary;
        let moments = LazyCell::new(|| {
            let weights =
                self.source.totals(&targets, team).iter().map(|totals| totals.weight).collect();
            let [sums, squares] = self.source.moments(&targets, team);
            ColumnMoments { weights, sums, squares }
        });
        let mut penalty =
            self.options.penalty().build(&strengths, columns, weight_scale, || &moments);
        // A level that only held-out rows have may be constant on the rest without being 0 there.
        let is_free_fold = |lane: &Lane| {
            lane.target.held_out.is_some() && self.options.penalty().frees_any(lane.strength)
        };
        let may_hold = self.options.intercept && self.options.solver == Solver::TrIrls;
        if may_hold && lanes.iter().any(is_free_fold) {
            moments.hold_constants(&mut penalty.ridge, |lane| is_free_fold(&lanes[lane]));
        }
        let centre = self.options.prior.as_ref().map(|prior| {
            let mut centre = Block::zeros(1 + columns.used(), lanes.len());
            // A lane past the last class pads a multinomial.
            for (lane, target) in targets.iter().enumerate() {
                if target.class < self.summary.models {
                    centre.set_lane(lane, self.packed(prior, target.class));
                }
            }
            centre.row_mut(0).fill(0.0);
            centre
        });
        Penalty { centre, ..penalty }
    }

    /// One class of a given model, as coefficients of the design's columns.
    pub(super) fn packed(&self, model: &Predictor, class: usize) -> Vec<f64> {
        let intercept = model.intercept[class] + self.summary.correction.shift;
        let mut packed = self.summary.columns.pack(&model.model(class), intercept);
        if !self.options.intercept {
            packed[0] = 0.0;
        }
        packed
    }
}
