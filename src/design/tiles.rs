//! Deals a design's tiles to tasks, always in the same way.

use super::Shape;
use crate::runtime::Team;

/// Each task gets this many runs of tiles, so that sorted data still divides evenly.
const RUNS_PER_TASK: usize = 8;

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
