//! All that a fit asks of its training rows, whether they are in memory or on a cluster.

use faer::Col;

use super::prevalence::Correction;
use crate::block::Block;
use crate::design::{Columns, Shape};
use crate::family::RowSums;
use crate::inference::Information;
use crate::likelihood::{Likelihood, Target, Totals};
use crate::runtime::Team;

/// What is known of the rows as a whole.
#[derive(Clone, Copy)]
pub struct SourceSummary<'a> {
    pub shape: Shape,
    pub columns: &'a Columns,
    /// How many sets of coefficients y takes.
    pub models: usize,
    pub has_offset: bool,
    pub correction: Correction,
    /// The solver sees weights and ridges divided by this, so that a row's curvature is near 1.
    pub weight_scale: f64,
}

impl SourceSummary<'_> {
    /// Whether X has values so large that rounding can mislead a fit.
    pub fn is_extreme(&self) -> bool {
        self.columns.is_scaled() || self.shape.row_square > 1e12
    }
}

/// Sums are in the solver's units, except [`Source::sums`]. There is a lane for each target.
pub trait Source: Sync {
    fn summary(&self) -> SourceSummary<'_>;

    /// Whether the target has events to train on, and whether it has non-events.
    fn outcomes(&self, target: Target) -> [bool; 2];

    /// The rows in a class, or 0 if y is numbers.
    fn class_size(&self, class: usize) -> usize;

    fn sums(&self, target: Target) -> RowSums;

    fn totals(&self, targets: &[Target], team: &Team) -> Vec<Totals>;

    /// Each column's weighted sum, and sum of squares.
    fn moments(&self, targets: &[Target], team: &Team) -> [Block<f64>; 2];

    /// At the models that have only these intercepts. If `null`, they can have nothing else.
    fn likelihood<'s>(
        &'s self,
        targets: &[Target],
        intercepts: &[f64],
        null: bool,
        team: &'s Team,
    ) -> Box<dyn Likelihood + 's>;

    /// For one model at these coefficients, with this ridge on each column.
    fn information<'s>(
        &'s self,
        targets: &[Target],
        coefs: &[&[f64]],
        ridge: Col<f64>,
        team: &'s Team,
    ) -> Box<dyn Information + 's>;
}
