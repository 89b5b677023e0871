//! What each shard tells the client before a fit.

use itertools::izip;
use serde::{Deserialize, Serialize};

use crate::data::{DataShape, Response};
use crate::design::Shape;
use crate::family::RowSums;
use crate::fit::{Local, Source, SourceSummary};
use crate::likelihood::Target;

/// What a fit must know of some rows before it starts.
#[derive(Serialize, Deserialize)]
pub struct Survey {
    pub(super) shape: Shape,
    pub(super) form: DataShape,
    pub(super) sums: RowSums,
    /// The rows times their unit of weight.
    pub(super) mass: f64,
    /// The weighted sum of y, if that is numbers.
    pub(super) events: f64,
    /// For each class: its rows, and whether there are events and non-events.
    pub(super) classes: Vec<(usize, [bool; 2])>,
    /// Whether a column has been shifted or scaled, which every shard must then do alike.
    pub is_conditioned: bool,
}

impl Survey {
    pub(super) fn of(local: &Local) -> Self {
        let SourceSummary { shape, columns, models, weight_scale, .. } = local.summary();
        let class =
            |class| (local.class_size(class), local.outcomes(Target { class, held_out: None }));
        let y = if let Response::Values(y) = local.data.y { y } else { &[] };
        Self {
            shape,
            form: local.data.shape(),
            sums: local.sums(Target::default()),
            mass: shape.rows as f64 * weight_scale,
            events: y.iter().enumerate().map(|(row, y)| y * local.weight(row)).sum(),
            classes: (0..models).map(class).collect(),
            is_conditioned: columns.is_conditioned(),
        }
    }

    pub(super) fn merge(mut self, other: Self) -> Self {
        let (ours, theirs) = (&mut self.shape, other.shape);
        let share = theirs.entries as f64 / (ours.entries + theirs.entries).max(1) as f64;
        ours.gram_cost += share * (theirs.gram_cost - ours.gram_cost);
        (ours.rows, ours.entries) = (ours.rows + theirs.rows, ours.entries + theirs.entries);
        ours.row_square = ours.row_square.max(theirs.row_square);
        ours.binary &= theirs.binary;
        for ((rows, outcomes), (more, others)) in izip!(&mut self.classes, other.classes) {
            (*rows, *outcomes) = (*rows + more, [outcomes[0] | others[0], outcomes[1] | others[1]]);
        }
        let (mass, events) = (self.mass + other.mass, self.events + other.events);
        Self { sums: self.sums + other.sums, mass, events, ..self }
    }
}
