//! Finds columns that never share a row, as the indicators of one factor do.
//!
//! Their block of any XᵀWX is diagonal, so they can be eliminated from it at little cost.

use std::ops::Range;
use std::sync::atomic::AtomicU32;
use std::sync::atomic::Ordering::Relaxed;

use faer::{Mat, MatRef};
use itertools::{Itertools, izip};

use super::dense::add_gram;
use super::passes::times;
use super::tiles::{tasks, visit_tiles};
use super::{Columns, Operator, Power};
use crate::block::Block;
use crate::runtime::memory;

/// Fewer columns are as quick to treat like any others.
const LEAST_LEVELS: usize = 32;
/// A table of levels by other columns may have this many cells, and two for each entry of X.
const SPARE_CELLS: usize = 50_000_000;
/// Rows that are added to a Gram matrix in one product.
const BATCH: usize = 256;
const NO_LEVEL: u32 = u32::MAX;

/// A design's columns in two sets: the levels, of which a row has at most one, and the rest.
pub struct Disjoint {
    /// The design's column for each level.
    pub levels: Vec<usize>,
    /// The leading column comes first.
    pub rest: Vec<usize>,
    /// Each column's place among the rest followed by the levels.
    places: Vec<u32>,
    /// Each row's level, and its value there.
    rows: Vec<(u32, f64)>,
}

/// The three blocks of XᵀWX.
pub struct Blocks {
    /// Of the levels.
    pub diagonal: Vec<f64>,
    /// A row for each level, and a column for each of the rest.
    pub cross: Block<f64>,
    pub rest: Mat<f64>,
}

impl Disjoint {
    /// The longest run of such columns in X. `None` unless it is most of the design.
    pub fn find(operator: Operator, columns: &Columns) -> Option<Self> {
        let (Operator { team, design }, shape) = (operator, operator.design.shape());
        (shape.is_sparse && shape.columns > LEAST_LEVELS).then_some(())?;
        memory::require(4 * (shape.columns + shape.rows));
        let order = (1..shape.columns).sorted_by_key(|&at| columns.get(at - 1).feature);
        let order = order.collect_vec();
        let levels = order[longest_run(operator, &order, columns)].to_vec();
        let others = shape.columns - levels.len();
        let is_small = levels.len() * others <= SPARE_CELLS + 2 * shape.entries;
        (levels.len() >= LEAST_LEVELS.max(others) && is_small).then_some(())?;

        // One product gives each row's value in its level, and that times the level's number.
        let mut probe = Block::zeros(shape.columns, 2);
        for (level, &column) in levels.iter().enumerate() {
            probe.row_mut(column).copy_from_slice(&[1.0, level as f64]);
        }
        let found = times::<f64>(team, design, &shape, Power::First, &probe);
        let rows = found.chunks(2).map(|pair| match pair[0] {
            0.0 => (NO_LEVEL, 0.0),
            value => ((pair[1] / value + 0.5) as u32, value),
        });
        let rest = (0..shape.columns).filter(|&at| probe.row(at)[0] == 0.0).collect_vec();
        let mut places = vec![0; shape.columns];
        (0..).zip(rest.iter().chain(&levels)).for_each(|(place, &at)| places[at] = place);
        Some(Self { levels, rest, places, rows: rows.collect() })
    }

    /// `Ok` with a column's level, or `Err` with its place among the rest.
    pub fn level_of(&self, column: usize) -> Result<usize, usize> {
        let place = self.places[column] as usize;
        place.checked_sub(self.rest.len()).ok_or(place)
    }

    /// A row's level, if it has one, and its value there.
    pub fn in_row(&self, row: usize) -> Option<(usize, f64)> {
        let (level, value) = self.rows[row];
        (level != NO_LEVEL).then_some((level as usize, value))
    }

    /// In one pass. Each task has a band of the levels, and so needs no copy of their totals.
    pub fn blocks(&self, operator: Operator, weights: &[f64]) -> Blocks {
        let (Operator { team, design }, width) = (operator, self.rest.len());
        let work = design.shape().entries.saturating_mul(width);
        let parts = team.parts(work).min(1 + work / (4 * width * width));
        memory::require((parts + 3) * width * (width + BATCH));
        let band = self.levels.len().div_ceil(parts);
        let (mut diagonal, mut cross) =
            (vec![0.0; self.levels.len()], Block::zeros(self.levels.len(), width));
        let bands = izip!(diagonal.chunks_mut(band), cross.chunks_mut(band * width)).enumerate();
        let parts = bands.len();
        let grams = team.map(bands, |(part, (diagonal, cross))| {
            let (mut gram, mut entries) = (Gram::new(width), Vec::new());
            let own = part * band..part * band + diagonal.len();
            for (row, (&(level, value), &weight)) in izip!(&self.rows, weights).enumerate() {
                if row % 4096 == 0 {
                    team.checkpoint();
                }
                let is_own = match level {
                    NO_LEVEL => row / BATCH % parts == part,
                    level => own.contains(&(level as usize)),
                };
                if !is_own || weight == 0.0 {
                    continue;
                }
                entries.clear();
                design.visit_row(row, &mut |column, entry| {
                    entries.extend(self.level_of(column).err().map(|place| (place, entry)));
                });
                gram.add(&entries, weight);
                if level != NO_LEVEL {
                    let (at, scaled) = (level as usize - own.start, weight * value);
                    let totals = &mut cross[at * width..][..width];
                    diagonal[at] += scaled * value;
                    entries.iter().for_each(|&(place, entry)| totals[place] += scaled * entry);
                }
            }
            gram.flush();
            gram.lower
        });
        let lower = grams.into_iter().reduce(|total, part| total + part).expect("a band");
        let rest = Mat::from_fn(width, width, |i, j| lower[(i.max(j), i.min(j))]);
        Blocks { diagonal, cross, rest }
    }
}

/// The longest range of `order` in which no two columns share a row.
fn longest_run(operator: Operator, order: &[usize], columns: &Columns) -> Range<usize> {
    let (Operator { team, design }, shape) = (operator, operator.design.shape());
    let mut ranks = vec![0; shape.columns];
    (1..).zip(order).for_each(|(rank, &column)| ranks[column] = rank);
    // For each rank, the highest lower one that shares a row with it. The leading column has 0.
    let clashes = (0..shape.columns).map(|_| AtomicU32::new(0)).collect_vec();
    let scratches = vec![Vec::<u32>::new(); tasks(team, &shape, 1)];
    visit_tiles(team, scratches, 0..shape.tiles(), |present, tile, _| {
        for row in shape.tile(tile).span {
            present.clear();
            design.visit_row(row, &mut |column, _| present.push(ranks[column]));
            present.sort_unstable();
            for pair in present.windows(2) {
                // Reading first keeps the tasks from fighting over a cache line.
                let clash = &clashes[pair[1] as usize];
                if clash.load(Relaxed) < pair[0] {
                    clash.fetch_max(pair[0], Relaxed);
                }
            }
        }
    });
    let (mut first, mut best) = (0, 0..0);
    for (at, (&column, clash)) in izip!(order, &clashes[1..]).enumerate() {
        // A shifted column has a part in the intercept, which a level may not.
        let is_shifted = columns.get(column - 1).shift != 0.0;
        first = if is_shifted { at + 1 } else { first.max(clash.load(Relaxed) as usize) };
        if at + 1 - first > best.len() {
            best = first..at + 1;
        }
    }
    best
}

/// A weighted sum of the outer products of rows.
struct Gram {
    lower: Mat<f64>,
    /// Rows that are dense enough to wait for a matrix product.
    batch: Vec<f64>,
}

impl Gram {
    fn new(width: usize) -> Self {
        Self { lower: Mat::zeros(width, width), batch: Vec::with_capacity(BATCH * width) }
    }

    fn add(&mut self, entries: &[(usize, f64)], weight: f64) {
        let (width, first) = (self.lower.nrows(), self.batch.len());
        if 4 * entries.len() < width {
            for (at, &(i, left)) in entries.iter().enumerate() {
                for &(j, right) in &entries[..=at] {
                    self.lower[(i.max(j), i.min(j))] += weight * left * right;
                }
            }
            return;
        }
        self.batch.resize(first + width, 0.0);
        let (row, root) = (&mut self.batch[first..], weight.sqrt());
        entries.iter().for_each(|&(place, entry)| row[place] = root * entry);
        if self.batch.len() == BATCH * width {
            self.flush();
        }
    }

    fn flush(&mut self) {
        let (width, rows) = (self.lower.nrows(), self.batch.len() / self.lower.nrows());
        add_gram(MatRef::from_row_major_slice(&self.batch, rows, width), 1.0, self.lower.as_mut());
        self.batch.clear();
    }
}
