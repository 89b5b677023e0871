//! The columns of the inverse information for chosen coefficients, and the sandwich around them.
//!
//! Those columns are R Hᵀ, for the inverse's root R and the coefficients' rows H of it, plus one
//! entry for each absorbed level. So a group's total score s moves the coefficients by Hq + a,
//! where q = Rᵀs and a is sparse. The sum of the squares of those moves is
//! H (Σ qqᵀ) Hᵀ + K Hᵀ + H Kᵀ + Σ aaᵀ, with K = Σ aqᵀ, and no term of it is large.

use faer::{Mat, MatRef, Scale, concat};
use itertools::{Itertools, izip};

use super::estimate::{Estimate, Outer};
use super::grouping::Grouping;
use super::{Inverse, Scores};
use crate::block::Block;
use crate::design::tiles::visit_tiles;
use crate::design::{Operator, add_gram};
use crate::runtime::memory;

/// The most groups that are added to Σ qqᵀ in one product.
const BATCH: usize = 256;

/// A coefficient as a sum of unknowns, each with its multiple.
pub type Sum = Vec<(usize, f64)>;

pub struct Bread<'a> {
    pub root: MatRef<'a, f64>,
    half: Mat<f64>,
    /// For each unknown that is a chosen level: its coefficient, and that one's entry beside R Hᵀ.
    /// Empty if there is none.
    levels: Vec<Option<(usize, f64)>>,
    /// What each coefficient's variance has beside that of H Hᵀ.
    alone: Vec<f64>,
}

impl<'a> Bread<'a> {
    /// An absorbed level may be in only one of the sums, and must be alone in it.
    pub fn new(inverse: &'a Inverse, sums: &[Sum]) -> Self {
        let root = inverse.root.as_ref();
        memory::require(5 * sums.len() * root.ncols() + 3 * root.nrows());
        let half = Mat::from_fn(sums.len(), root.ncols(), |i, j| {
            sums[i].iter().map(|&(at, multiple)| multiple * root[(at, j)]).sum()
        });
        let (mut levels, mut alone) = (Vec::new(), vec![0.0; sums.len()]);
        for (chosen, sum) in sums.iter().enumerate() {
            for &(at, multiple) in sum.iter().filter(|(at, _)| inverse.own(*at) > 0.0) {
                levels.resize(root.nrows(), None);
                levels[at] = Some((chosen, multiple * inverse.own(at)));
                alone[chosen] = multiple * inverse.own(at) * multiple;
            }
        }
        Self { root, half, levels, alone }
    }

    /// From the columns themselves, which serve for a sandwich only.
    pub fn of_columns(columns: MatRef<'a, f64>) -> Self {
        let size = columns.ncols();
        let (half, alone) = (Mat::identity(size, size), vec![0.0; size]);
        Self { root: columns, half, levels: Vec::new(), alone }
    }

    /// Whether some of the coefficients are absorbed levels.
    pub fn has_levels(&self) -> bool {
        !self.levels.is_empty()
    }

    /// The inverse information itself, times `scale`.
    pub fn model(&self, scale: f64) -> Estimate {
        let diagonal = self.alone.iter().map(|entry| scale * entry).collect();
        Estimate::new(Scale(scale) * &self.half, self.half.clone(), diagonal, Vec::new())
    }

    /// The sandwich, from Σ qqᵀ, where there are no levels.
    pub fn around(&self, meat: Mat<f64>) -> Estimate {
        Estimate::new(&self.half * meat, self.half.clone(), self.alone.clone(), Vec::new())
    }

    /// The sandwich, in one pass for each grouping.
    pub fn sandwich(&self, operator: Operator, scores: &Scores, all: &[Grouping]) -> Estimate {
        let (Operator { team, design }, (unknowns, rank)) = (operator, self.root.shape());
        // The width of a block may not be 0.
        let (size, width) = (self.alone.len(), rank.max(1));
        let mut root = Block::zeros(unknowns, width);
        for (at, row) in root.chunks_mut(width).enumerate() {
            izip!(row, self.root.row(at).iter()).for_each(|(to, &entry)| *to = entry);
        }
        let crossed = if self.has_levels() { size } else { 0 };
        let own = (width + crossed + BATCH) * width + 2 * unknowns + size;
        let work = design.shape().entries.saturating_mul(8);
        let parts = team.parts(work).min(1 + work / own);
        memory::require((parts + 3) * own + 4 * design.shape().rows * usize::from(crossed > 0));
        let totals = |_| Totals {
            meat: Mat::zeros(width, width),
            cross: Block::zeros(crossed, width),
            diagonal: vec![0.0; size],
            outers: Vec::new(),
            score: SparseSum::new(unknowns),
        };
        let mut totals = (0..parts).map(totals).collect_vec();
        for grouping in all {
            let (groups, factor) = (grouping.groups(), grouping.factor);
            let batch = (groups / (8 * parts)).clamp(1, BATCH);
            totals = visit_tiles(team, totals, (0..groups).step_by(batch), |totals, _, first| {
                let count = batch.min(groups - first);
                let mut turned = vec![0.0; count * width];
                for (group, q) in (first..).zip(turned.chunks_mut(width)) {
                    totals.score.add_rows(operator, scores, grouping.rows(group));
                    totals.add_group(self, &root, factor, q);
                }
                let turned = MatRef::from_row_major_slice(&turned, count, width);
                add_gram(turned, factor, totals.meat.as_mut());
            });
        }
        let total = totals.into_iter().reduce(Totals::join).expect("at least one task");
        let meat = Mat::from_fn(rank, rank, |i, j| total.meat[(i.max(j), i.min(j))]);
        if !self.has_levels() {
            return self.around(meat);
        }
        let cross = MatRef::from_row_major_slice(&total.cross, size, width).subcols(0, rank);
        let (left, half) = (&self.half * meat + cross, &self.half);
        Estimate::new(concat![[left, half]], concat![[half, cross]], total.diagonal, total.outers)
    }
}

/// One task's sums over its groups.
struct Totals {
    /// The lower triangle of Σ qqᵀ.
    meat: Mat<f64>,
    /// K.
    cross: Block<f64>,
    /// That of Σ aaᵀ.
    diagonal: Vec<f64>,
    /// Each a that has more than one entry.
    outers: Vec<Outer>,
    /// Of the group in hand.
    score: SparseSum,
}

impl Totals {
    /// Takes the group's score, writes its q, and adds its a.
    fn add_group(&mut self, bread: &Bread, root: &Block<f64>, factor: f64, q: &mut [f64]) {
        let mut entries = Vec::new();
        for (at, total) in self.score.drain() {
            izip!(&mut *q, root.row(at)).for_each(|(q, entry)| *q += total * entry);
            if let Some(&Some((chosen, entry))) = bread.levels.get(at) {
                entries.push((chosen, total * entry));
            }
        }
        for &(chosen, a) in &entries {
            izip!(self.cross.row_mut(chosen), &*q).for_each(|(sum, q)| *sum += factor * a * q);
            self.diagonal[chosen] += factor * a * a;
        }
        if entries.len() > 1 {
            self.outers.push(Outer { factor, entries });
        }
    }

    fn join(mut self, other: Self) -> Self {
        self.meat += other.meat;
        izip!(&mut *self.cross, &*other.cross).for_each(|(sum, part)| *sum += part);
        izip!(&mut self.diagonal, other.diagonal).for_each(|(sum, part)| *sum += part);
        self.outers.extend(other.outers);
        self
    }
}

/// A vector that is quick to read and to clear when few of its entries are in use.
struct SparseSum {
    values: Vec<f64>,
    /// An entry that has returned to 0 may be here twice.
    used: Vec<usize>,
}

impl SparseSum {
    fn new(len: usize) -> Self {
        Self { values: vec![0.0; len], used: Vec::new() }
    }

    fn add(&mut self, at: usize, value: f64) {
        if self.values[at] == 0.0 && value != 0.0 {
            self.used.push(at);
        }
        self.values[at] += value;
    }

    fn add_rows(&mut self, operator: Operator, scores: &Scores, rows: &[u32]) {
        for row in rows.iter().map(|&row| row as usize) {
            let slope = scores.slopes[row];
            operator.design.visit_row(row, &mut |column, value| self.add(column, slope * value));
            if let Some(extra) = &scores.extra {
                let first = self.values.len() - extra.width();
                (first..).zip(extra.row(row)).for_each(|(at, &value)| self.add(at, value));
            }
        }
    }

    /// Each entry that is not 0, once.
    fn drain(&mut self) -> impl Iterator<Item = (usize, f64)> {
        let entries = self.used.drain(..).map(|at| (at, std::mem::take(&mut self.values[at])));
        entries.filter(|(_, value)| *value != 0.0)
    }
}
