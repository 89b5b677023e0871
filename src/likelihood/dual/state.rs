//! The dual variables and their coefficients, and a sweep over them.

use std::collections::HashMap;

use itertools::izip;

use super::simd::{FIELDS, MOST_BATCH_ROWS, Visit, fill_records};
use crate::block::{Block, pick, strips};
use crate::design::passes::times;
use crate::design::{Design, Power, RowProducts};
use crate::family::dual::Batch;
use crate::likelihood::{Targets, sampling};
use crate::runtime::Team;

/// The intercept moves a row's η by this share of what its other coefficients do.
const INTERCEPT_SHARE: f64 = 0.01;
/// Rows of a batch are solved at once, each unaware of the others. That is safe while the sum of a
/// row's overlaps with the others is under this share of its own squared norm.
const MOST_OVERLAP: f64 = 0.8;
/// The lanes that a batch touches should stay in the nearest cache until it updates them.
const BATCH_BYTES: usize = 48 << 10;
const ROWS_PER_CHECKPOINT: usize = 2048;

/// The reciprocal of each ridge.
pub enum Precisions {
    /// For each lane.
    Uniform(Vec<f64>),
    Full(Block<f32>),
}

/// One lane's sums over the rows of a sweep, each taken as its row was visited.
#[derive(Debug, Clone, Copy, Default)]
pub struct SweepSums {
    pub gap: f64,
    pub objective: f64,
}

pub struct Dual<'a> {
    pub(super) design: &'a dyn Design,
    products: &'a dyn RowProducts,
    pub(super) targets: Targets<'a>,
    pub(super) team: &'a Team,
    pub(super) precisions: Precisions,
    /// That of the intercept in each lane, or 0 if there is none.
    pub(super) intercept_precisions: Vec<f64>,
    pub coef: Block<f32>,
    pub(super) records: Block<f32>,
    /// Σ w r
    imbalances: Vec<f64>,
    batch_rows: usize,
    pub passes: f64,
}

impl<'a> Dual<'a> {
    /// At residuals of 0. Without `intercepts`, none is fitted.
    pub fn new(
        design: &'a dyn Design,
        products: &'a dyn RowProducts,
        targets: Targets<'a>,
        mut precisions: Precisions,
        intercepts: Option<&[f64]>,
        team: &'a Team,
    ) -> Self {
        let (shape, width) = (design.shape(), targets.width());
        let share = if intercepts.is_some() { INTERCEPT_SHARE } else { 0.0 };
        let (norms, factors, intercept_precisions): (_, _, Vec<_>) = match &mut precisions {
            Precisions::Uniform(lanes) => {
                let own = lanes.iter().map(|lane| share * shape.row_square * lane).collect();
                (sampling::squared_norms(team, design), lanes.clone(), own)
            }
            Precisions::Full(table) => {
                let norms = times::<f32>(team, design, &shape, Power::Second, table);
                let mean = |lane| norms.lane(lane).map(f64::from).sum::<f64>() / shape.rows as f64;
                let own = Vec::from_iter((0..width).map(|lane| share * mean(lane)));
                izip!(table.row_mut(0), &own).for_each(|(entry, &own)| *entry = own as f32);
                (norms.to_vec(), vec![1.0; width], own)
            }
        };
        let mut records = Block::zeros(shape.rows, FIELDS * width);
        let (step, per_row) = (strips::length(width) / width, norms.len() / shape.rows);
        let (factors, own) = (strips::spread(&factors), strips::spread(&intercept_precisions));
        let share = shape.rows.div_ceil(team.parts(shape.rows * width)).next_multiple_of(step);
        team.map(
            (0..).step_by(share).zip(records.chunks_mut(share * FIELDS * width)),
            |(start, records)| {
                let mut scratch = targets.scratch::<f32>();
                for (first, records) in
                    (start..).step_by(step).zip(records.chunks_mut(step * FIELDS * width))
                {
                    let rows = first..first + records.len() / (FIELDS * width);
                    let (y, weights) = targets.load(rows.clone(), &mut scratch);
                    let norms = &norms[rows.start * per_row..rows.end * per_row];
                    fill_records(width, records, norms, [y, weights, &factors, &own]);
                }
            },
        );
        let mut coef = Block::zeros(shape.columns, width);
        izip!(coef.row_mut(0), intercepts.unwrap_or(&[])).for_each(|(to, &from)| *to = from as f32);
        let (imbalances, passes) =
            (vec![0.0; width], if shape.binary && per_row == 1 { 0.0 } else { 0.5 });
        let mut dual = Self {
            design,
            products,
            targets,
            team,
            precisions,
            intercept_precisions,
            coef,
            records,
            imbalances,
            batch_rows: 1,
            passes,
        };
        let fitting =
            BATCH_BYTES * shape.rows / (shape.entries * (width * size_of::<f32>()).max(16));
        dual.batch_rows = (1 + (MOST_OVERLAP / dual.overlap()).min(1e3) as usize)
            .min(fitting)
            .clamp(1, MOST_BATCH_ROWS);
        dual
    }

    pub fn width(&self) -> usize {
        self.coef.width()
    }

    /// About the product of two rows over that of a row with itself, from a sample.
    fn overlap(&self) -> f64 {
        let rows = self.design.shape().rows;
        let (sample, mut sums, mut own) =
            ((0..rows).step_by(rows.div_ceil(24)), HashMap::new(), 0.0);
        for row in sample.clone() {
            self.design.visit_row(row, &mut |column, value| {
                let precision = match &self.precisions {
                    _ if column == 0 => self.intercept_precisions[0],
                    Precisions::Uniform(lanes) => lanes[0],
                    Precisions::Full(table) => table.row(column)[0].into(),
                };
                own += precision * value * value;
                *sums.entry(column).or_insert(0.0) += precision.sqrt() * value;
            });
        }
        // A map's order varies from run to run, and so would the rounding in a sum over it.
        let mut squares = Vec::from_iter(sums.into_values().map(|sum: f64| sum * sum));
        squares.sort_unstable_by(f64::total_cmp);
        ((squares.iter().sum::<f64>() / own - 1.0) / (sample.len() - 1).max(1) as f64).max(1e-6)
    }

    /// Visits these rows in turn, and then moves the intercept's centre.
    ///
    /// A row's urgency is the greatest of its gaps, each times its lane's `scales`. It is updated
    /// only if that is over `least`, and `note` is given it either way.
    pub fn sweep(
        &mut self,
        order: &[u32],
        scales: &[f64],
        least: f32,
        mut note: impl FnMut(u32, f32),
    ) -> Vec<SweepSums> {
        let (width, shape) = (self.width(), self.design.shape());
        let scales = Vec::from_iter(scales.iter().map(|&scale| scale as f32));
        let steps = match &self.precisions {
            Precisions::Uniform(lanes) => lanes.iter().map(|&lane| lane as f32).collect(),
            Precisions::Full(_) => vec![1.0; width],
        };
        let leading = (self.intercept_precisions[0] / f64::from(steps[0])) as f32;
        let (mut totals, mut updates) = (vec![SweepSums::default(); width], 0);
        let (mut batch, mut visit) = (Batch::zeros(), Visit::new(&scales, &steps, least));
        for start in (0..order.len()).step_by(ROWS_PER_CHECKPOINT) {
            self.team.checkpoint();
            let end = order.len().min(start + ROWS_PER_CHECKPOINT);
            for first in (start..end).step_by(self.batch_rows) {
                let (later, count) = (&order[first..], self.batch_rows.min(end - first));
                self.products.gather_rows(later, &self.coef, &mut batch.eta[..count * width]);
                let updated = visit.run(
                    &mut batch,
                    later,
                    count,
                    self.coef.row(0),
                    self.targets.offset(),
                    &mut self.records,
                );
                izip!(&later[..count], visit.urgencies)
                    .for_each(|(&row, urgency)| note(row, urgency));
                let (rows, changes) = (&visit.updated[..updated], &visit.changes[..]);
                match &self.precisions {
                    _ if updated == 0 => {}
                    Precisions::Uniform(_) => {
                        self.products.scatter_rows(rows, leading, changes, &mut self.coef)
                    }
                    Precisions::Full(table) => {
                        self.products.scatter_scaled(rows, table, changes, &mut self.coef)
                    }
                }
                updates += updated;
            }
            let [gaps, objectives, changes] = std::mem::take(&mut visit.sums);
            for lane in 0..width {
                totals[lane].gap += f64::from(gaps[lane]);
                totals[lane].objective += f64::from(objectives[lane]);
                self.imbalances[lane] += f64::from(changes[lane]);
            }
        }
        for (intercept, imbalance, precision) in
            izip!(self.coef.row_mut(0), &self.imbalances, &self.intercept_precisions)
        {
            *intercept += (imbalance * precision) as f32;
        }
        self.passes += 0.5 * (order.len() + updates) as f64 / shape.rows as f64;
        totals
    }

    /// Keeps these lanes, in this order.
    pub fn retain(&mut self, lanes: &[usize]) {
        let width = self.width();
        let fields =
            itertools::iproduct!(0..FIELDS, lanes).map(|(field, lane)| field * width + lane);
        self.records.retain(&Vec::from_iter(fields));
        self.coef.retain(lanes);
        self.targets.retain(lanes);
        match &mut self.precisions {
            Precisions::Uniform(all) => *all = pick(all, lanes),
            Precisions::Full(table) => table.retain(lanes),
        }
        self.intercept_precisions = pick(&self.intercept_precisions, lanes);
        self.imbalances = pick(&self.imbalances, lanes);
    }
}
