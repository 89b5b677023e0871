//! Xᵀu on many threads, in memory that does not grow with their number.
//!
//! Each task adds its rows to a total of its own, and the totals are summed in order. Where a total
//! for every thread would be too large, the rows of u are kept instead. A few totals are then each
//! cut into bands of columns, and a task adds only the entries that fall in its band.

use std::ops::Range;

use itertools::{Itertools, izip};

use super::tiles::{tasks, visit_tiles};
use super::{Power, Products, Rows, Shape};
use crate::block::{Block, Buffer, Real, strips};
use crate::runtime::Team;

/// There may always be this many totals, or as many as fit in so many bytes.
const FEW_TOTALS: usize = 4;
const FEW_BYTES: usize = 8 << 20;
/// Few enough elements to stay in the nearest cache.
const SUMMED_AT_ONCE: usize = 1024;
/// Carrying costs a step for each busy column, so it waits for this many entries for each.
const ENTRIES_PER_CARRY: usize = 8;

/// Keeps its scratch memory from pass to pass.
pub struct Transposer<T> {
    shape: Shape,
    tasks: usize,
    /// Every total but the first, which is the output. All zero between passes.
    spares: Vec<Block<T>>,
    /// The leading columns whose running sums are carried over into double precision.
    carried_columns: usize,
}

/// One task's total for a band of columns.
struct Total<'a, T> {
    band: Range<usize>,
    sums: &'a mut [T],
    carried: Buffer<f64>,
    rows_per_carry: usize,
    rows_since_carry: usize,
}

/// A tile's u, kept for the tasks of every band.
struct Kept<T> {
    span: Range<usize>,
    picks: Option<Vec<u16>>,
    u: Vec<T>,
}

/// Where one task sends its tiles of u.
pub struct Sink<'a, T> {
    product: (&'a dyn Products<T>, Power),
    total: Option<Total<'a, T>>,
    kept: Vec<Kept<T>>,
}

impl<T: Real> Sink<'_, T> {
    pub fn add(&mut self, rows: &Rows, u: &[T]) {
        match &mut self.total {
            Some(total) => total.add(self.product, rows, u),
            None => self.kept.push(Kept {
                span: rows.span.clone(),
                picks: rows.picks.map(<[u16]>::to_vec),
                u: u.to_vec(),
            }),
        }
    }
}

impl<T: Real> Total<'_, T> {
    fn add(&mut self, (products, power): (&dyn Products<T>, Power), rows: &Rows, u: &[T]) {
        products.scatter(rows, power, u, self.band.clone(), self.sums);
        self.rows_since_carry += rows.count();
        if self.rows_since_carry >= self.rows_per_carry {
            strips::carry(self.sums, &mut self.carried);
            self.rows_since_carry = 0;
        }
    }

    fn finish(self) {
        izip!(self.sums, &*self.carried)
            .for_each(|(sum, carried)| *sum = T::from_f64(sum.as_f64() + carried));
    }
}

impl<T: Real> Transposer<T> {
    pub fn new(team: &Team, shape: &Shape, width: usize) -> Self {
        let (tasks, bytes) = (tasks(team, shape, width), shape.columns * width * size_of::<T>());
        // Together they stay smaller than the design's indices, and quicker to add up than a pass.
        let affordable =
            (shape.entries.max(FEW_BYTES) / bytes).min(2 * shape.entries / shape.columns);
        let totals = tasks.min(affordable.max(FEW_TOTALS));
        let spares = (1..totals).map(|_| Block::zeros(shape.columns, width)).collect();
        Self { shape: *shape, tasks, spares, carried_columns: 0 }
    }

    /// One in which no single-precision sum runs long enough to lose its digits.
    pub fn careful(team: &Team, shape: &Shape, width: usize) -> Self {
        let carried_columns = if T::IS_SINGLE { shape.busy_columns } else { 0 };
        Self { carried_columns, ..Self::new(team, shape, width) }
    }

    pub fn narrow(&mut self, width: usize) {
        self.spares.iter_mut().for_each(|spare| spare.narrow(width));
    }

    /// Sets `out` to Xᵀu, where `visit` gives each tile's u to the sink. Returns each task's state.
    pub fn pass<S: Send, I: Send>(
        &mut self,
        team: &Team,
        product: (&dyn Products<T>, Power),
        out: &mut Block<T>,
        state: impl Fn() -> S,
        items: impl ExactSizeIterator<Item = I>,
        visit: impl Fn(&mut S, usize, I, &mut Sink<T>) + Sync,
    ) -> Vec<S> {
        let [] = strips::sweep(team, [&mut *out], |_, [out], []| out.fill(T::ZERO));
        let (count, tasks) = (1 + self.spares.len(), self.tasks);
        let bands = product.0.bands(tasks / count);
        let mut totals = self.totals(out, &bands);
        let sinks = match bands.len() {
            1 => totals.drain(..).map(|(_, total)| Some(total)).collect_vec(),
            _ => (0..tasks).map(|_| None).collect(),
        };
        let states =
            sinks.into_iter().map(|total| (state(), Sink { product, total, kept: Vec::new() }));
        let states = visit_tiles(team, states.collect(), items, |(state, sink), tile, item| {
            visit(state, tile, item, sink);
        });
        let (states, kept): (Vec<_>, Vec<_>) =
            Itertools::multiunzip(states.into_iter().map(|(state, sink)| {
                sink.total.into_iter().for_each(Total::finish);
                (state, sink.kept)
            }));
        team.map(totals, |(group, mut total)| {
            for Kept { span, picks, u } in kept.iter().flatten().skip(group).step_by(count) {
                team.checkpoint();
                total.add(product, &Rows { span: span.clone(), picks: picks.as_deref() }, u);
            }
            total.finish();
        });
        self.collect(team, out);
        states
    }

    /// Each band of each total, with that total's number.
    fn totals<'s>(
        &'s mut self,
        out: &'s mut Block<T>,
        bands: &[Range<usize>],
    ) -> Vec<(usize, Total<'s, T>)> {
        let (Shape { rows, entries, .. }, width, busy) =
            (self.shape, out.width(), self.carried_columns);
        let rows_per_carry = ENTRIES_PER_CARRY * busy * rows / (entries + rows);
        let mut totals = Vec::new();
        for (group, block) in std::iter::once(out).chain(&mut self.spares).enumerate() {
            let mut rest = &mut block[..];
            for band in bands.iter().cloned() {
                let sums = rest.split_off_mut(..band.len() * width).expect("bands of the columns");
                let carried =
                    Buffer::zeros(busy.saturating_sub(band.start).min(band.len()) * width);
                totals.push((
                    group,
                    Total { band, sums, carried, rows_per_carry, rows_since_carry: 0 },
                ));
            }
        }
        totals
    }

    /// Adds the spares to `out`, in order, and clears them.
    fn collect(&mut self, team: &Team, out: &mut Block<T>) {
        if self.spares.is_empty() {
            return;
        }
        let share = out.len().div_ceil(team.parts(out.len() * self.spares.len() / 2));
        let mut tasks = Vec::from_iter(out.chunks_mut(share).map(|out| (out, Vec::new())));
        for spare in &mut self.spares {
            tasks
                .iter_mut()
                .zip(spare.chunks_mut(share))
                .for_each(|((_, terms), term)| terms.push(term));
        }
        team.map(tasks, |(out, mut terms)| {
            for (at, out) in (0..).step_by(SUMMED_AT_ONCE).zip(out.chunks_mut(SUMMED_AT_ONCE)) {
                for term in &mut terms {
                    let term = &mut term[at..][..out.len()];
                    strips::add(out, term);
                    term.fill(T::ZERO);
                }
            }
        });
    }
}
