//! Parallel passes over a design's tiles, with sums in a fixed order.

use std::ops::Range;

use faer::Mat;

use super::tiles::{tasks, visit_tiles};
use super::{Design, Power, Products, Shape, Transposer};
use crate::block::{Block, Real};
use crate::runtime::Team;
use crate::runtime::memory;

/// Enough rows for a matrix product to repay updating its result.
const GRAM_ROWS: f64 = 256.0;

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

/// A symmetric matrix summed over runs of tiles, of which about this `share` of the rows will be
/// used. `add` gives a run's term as [`Design::gram`] does.
pub fn symmetric_sum(
    team: &Team,
    design: &dyn Design,
    size: usize,
    share: f64,
    add: impl Fn(Range<usize>, &mut Mat<f64>) + Sync,
) -> Mat<f64> {
    let shape = design.shape();
    let work = (share * shape.gram_cost * shape.entries as f64) as usize + 8 * shape.rows;
    let run_rows =
        (GRAM_ROWS / share).min(f64::from(u16::MAX)).min((shape.rows / team.parts(work)) as f64);
    let run = (run_rows as usize / shape.tile_rows).max(1) * shape.tile_rows;
    let firsts = (0..shape.rows).step_by(run);
    // A task's own matrix must be worth less than its share of the work.
    let parts = team.parts(work).min(firsts.len()).min(1 + work / (4 * size * size).max(1));
    memory::require((parts + 3) * size * size);
    let states = (0..parts).map(|_| Mat::zeros(size, size)).collect();
    let parts = visit_tiles(team, states, firsts, |total, _, first| {
        add(first..shape.rows.min(first + run), total);
    });
    let mut parts = parts.into_iter();
    let mut total = parts.next().expect("at least one task");
    parts.for_each(|part| total += part);
    add_transpose(&mut total);
    total
}

/// Off the diagonal only. It goes a few columns at a time, so that their rows stay in cache.
fn add_transpose(matrix: &mut Mat<f64>) {
    for first in (0..matrix.ncols()).step_by(8) {
        for i in first..matrix.nrows() {
            for j in first..i.min(first + 8) {
                let sum = matrix[(i, j)] + matrix[(j, i)];
                (matrix[(i, j)], matrix[(j, i)]) = (sum, sum);
            }
        }
    }
}

pub fn column_squares(team: &Team, design: &dyn Design) -> Block<f64> {
    if let Some(squares) = design.column_squares() {
        return Block::from_lanes(&[squares]);
    }
    let mut ones = Block::zeros(design.shape().rows, 1);
    ones.fill(1.0);
    transpose_times(team, design, Power::Second, &ones)
}
