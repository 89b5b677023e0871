//! Chooses the working set: the columns that are in a model, and those that are near to entering.

use itertools::Itertools;

use crate::block::Block;
use crate::penalty::{Penalty, Term};

/// A column is taken in advance if its pull is this share of what it needs to enter.
const NEAR: f64 = 0.75;
/// A set holds at most this many columns beyond twice its models' own.
const SPARE_COLUMNS: usize = 200;
/// A smaller excess is rounding.
const SLACK: f64 = 1.0 + 1e-10;

/// The gradient on every column, read as each one's pull: the lasso at which it would leave 0.
pub(super) struct Pulls {
    /// The columns whose pull may matter soon, with the greatest over the lanes.
    columns: Vec<(u32, f64)>,
}

/// What it takes to hold a coefficient at 0, per unit of its lasso.
fn pull(term: Term, slope: f64) -> f64 {
    let force = Term { lasso: 0.0, ..term }.steepest(0.0, slope).abs();
    if force == 0.0 { 0.0 } else { force / term.lasso }
}

impl Pulls {
    /// `unit` is the penalty at a lasso of 1. Only strengths of at least `least` will be asked about.
    ///
    /// The gradient is on `some` columns, or else on all.
    pub fn new(
        gradient: &Block<f64>,
        some: Option<&[u32]>,
        unit: &Penalty<f64>,
        lanes: usize,
        least: f64,
    ) -> Self {
        let (mut columns, bar) = (Vec::new(), NEAR * least);
        // Most columns are far too weak, which a lasso that is the same for all shows at a glance.
        let too_weak =
            bar * unit.lasso.as_ref().and_then(|lasso| lasso.least_if_uniform()).unwrap_or(0.0);
        for (at, slopes) in gradient.chunks_exact(gradient.width()).enumerate().skip(1) {
            if slopes.iter().any(|slope| slope.abs() > too_weak) {
                let column = some.map_or(at, |columns| columns[at] as usize);
                let most = (0..lanes)
                    .map(|lane| pull(unit.term(column, lane), slopes[lane]))
                    .fold(0.0, f64::max);
                columns.extend((most > bar).then_some((column as u32, most)));
            }
        }
        Self { columns }
    }

    /// The greatest pull of any penalised column.
    pub fn greatest(&self) -> f64 {
        self.columns
            .iter()
            .map(|column| column.1)
            .filter(|pull| pull.is_finite())
            .fold(0.0, f64::max)
    }

    /// Whether every column outside `set` would stay at 0 under this lasso.
    pub fn are_held(&self, set: &[u32], lasso: f64) -> bool {
        self.columns
            .iter()
            .all(|(column, pull)| *pull <= SLACK * lasso || set.binary_search(column).is_ok())
    }

    /// `support` with the columns that pull hardest, and at least `least` in all if so many pull.
    pub fn choose(&self, support: &[u32], lasso: f64, least: usize) -> Vec<u32> {
        let bar = NEAR * lasso;
        let outside = self
            .columns
            .iter()
            .filter(|(column, pull)| *pull > bar && support.binary_search(column).is_err());
        let mut outside = outside.copied().collect_vec();
        let room = (support.len() + SPARE_COLUMNS).max(least.saturating_sub(support.len()));
        // With no lasso to rank them by, every column that pulls at all is wanted.
        let room = if lasso == 0.0 {
            usize::MAX
        } else {
            room + outside.iter().filter(|column| column.1.is_infinite()).count()
        };
        if outside.len() > room {
            outside.select_nth_unstable_by(room, |a, b| b.1.total_cmp(&a.1).then(a.0.cmp(&b.0)));
        }
        outside
            .iter()
            .take(room)
            .map(|column| column.0)
            .chain(support.iter().copied())
            .sorted_unstable()
            .collect()
    }
}
