//! Parallel passes over a design's tiles, with sums in a fixed order.

use faer::Mat;

use super::{Design, Power, Products, Rows, Shape};
use crate::block::{Block, Real, strips};
use crate::team::Team;

/// Each task gets this many runs of tiles, so that sorted data still divides evenly.
const RUNS_PER_TASK: usize = 8;
/// Few enough elements to stay in the nearest cache.
const SUMMED_AT_ONCE: usize = 1024;

/// Runs `visit` on each tile and its item, in one task for each state, and returns the states.
pub fn visit_tiles<S: Send, I: Send>(
    team: &Team,
    states: Vec<S>,
    items: impl ExactSizeIterator<Item = I>,
    visit: impl Fn(&mut S, usize, I) + Sync,
) -> Vec<S> {
    let (parts, tiles) = (states.len(), items.len());
    let mut tasks: Vec<_> = states.into_iter().map(|state| (state, Vec::new())).collect();
    let runs = (parts * RUNS_PER_TASK).min(tiles);
    for (tile, item) in items.enumerate() {
        tasks[tile * runs / tiles % parts].1.push((tile, item));
    }
    team.map(tasks, |(mut state, items)| {
        for (tile, item) in items {
            team.checkpoint();
            visit(&mut state, tile, item);
        }
        state
    })
}

/// How many tasks a pass over `width` lanes should have.
pub fn tasks(team: &Team, shape: &Shape, width: usize) -> usize {
    team.parts(shape.entries + 4 * shape.rows * width).min(shape.tiles())
}

/// Forms Xᵀu from the tiles of u, and keeps its scratch memory from pass to pass.
pub struct Transposer<T> {
    /// The totals of every task but the first. All zero between passes.
    spares: Vec<Block<T>>,
}

/// Where one task sends its tiles of u.
pub struct Sink<'a, T> {
    products: &'a dyn Products<T>,
    power: Power,
    total: &'a mut Block<T>,
}

impl<T> Sink<'_, T> {
    pub fn add(&mut self, rows: &Rows, u: &[T]) {
        self.products.scatter(rows, self.power, u, self.total);
    }
}

impl<T: Real> Transposer<T> {
    pub fn new(team: &Team, shape: &Shape, width: usize) -> Self {
        // With more tasks than this, adding up their totals would take longer than the pass.
        let most = 2 + 2 * shape.entries / shape.columns;
        let spares =
            (1..tasks(team, shape, width).min(most)).map(|_| Block::zeros(shape.columns, width));
        Self { spares: spares.collect() }
    }

    pub fn narrow(&mut self, width: usize) {
        self.spares.iter_mut().for_each(|spare| spare.narrow(width));
    }

    /// Sets `out` to Xᵀu, where `visit` gives each tile's u to the sink. Returns each task's state.
    pub fn pass<S: Send, I: Send>(
        &mut self,
        team: &Team,
        (products, power): (&dyn Products<T>, Power),
        out: &mut Block<T>,
        state: impl Fn() -> S,
        items: impl ExactSizeIterator<Item = I>,
        visit: impl Fn(&mut S, usize, I, &mut Sink<T>) + Sync,
    ) -> Vec<S> {
        let [] = strips::sweep(team, [&mut *out], |_, [out], []| out.fill(T::ZERO));
        let totals = std::iter::once(&mut *out).chain(&mut self.spares);
        let states = totals.map(|total| (state(), Sink { products, power, total })).collect();
        let states = visit_tiles(team, states, items, |(state, sink), tile, item| {
            visit(state, tile, item, sink);
        });
        let states = states.into_iter().map(|(state, _)| state).collect();
        self.collect(team, out);
        states
    }

    /// Adds the spares to `out`, in order, and clears them.
    fn collect(&mut self, team: &Team, out: &mut Block<T>) {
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

/// Xv, or the same with X squared.
pub fn times<T: Real>(
    team: &Team,
    products: &dyn Products<T>,
    shape: &Shape,
    power: Power,
    v: &Block<T>,
) -> Block<T> {
    let mut out = Block::zeros(shape.rows, v.width());
    let (tasks, tiles) =
        (vec![(); tasks(team, shape, v.width())], out.chunks_mut(shape.tile_rows * v.width()));
    visit_tiles(team, tasks, tiles, |(), tile, out| {
        products.gather(&shape.tile(tile), power, v, out)
    });
    out
}

/// Xᵀu, or the same with X squared.
pub fn transpose_times(
    team: &Team,
    design: &dyn Design,
    power: Power,
    u: &Block<f64>,
) -> Block<f64> {
    let (shape, width) = (design.shape(), u.width());
    let mut out = Block::zeros(shape.columns, width);
    let tiles = u.chunks(shape.tile_rows * width);
    Transposer::<f64>::new(team, &shape, width).pass(
        team,
        (design, power),
        &mut out,
        || (),
        tiles,
        |(), tile, u, sink| {
            sink.add(&shape.tile(tile), u);
        },
    );
    out
}

/// A symmetric matrix summed over tiles. `add` gives a tile's term as [`Design::gram`] does.
pub fn symmetric_sum(
    team: &Team,
    design: &dyn Design,
    size: usize,
    add: impl Fn(usize, &mut Mat<f64>) + Sync,
) -> Mat<f64> {
    let shape = design.shape();
    let work = (shape.gram_cost * shape.entries as f64) as usize;
    // A task's own matrix must be worth less than its share of the work.
    let parts = team.parts(work).min(shape.tiles()).min(1 + work / (4 * size * size).max(1));
    let states = (0..parts).map(|_| Mat::zeros(size, size)).collect();
    let parts = visit_tiles(team, states, 0..shape.tiles(), |total, tile, _| add(tile, total));
    let half = parts.into_iter().reduce(|total, part| total + part).expect("at least one task");
    Mat::from_fn(size, size, |i, j| if i == j { half[(i, i)] } else { half[(i, j)] + half[(j, i)] })
}
