//! Chooses the working set: the columns that are in a model, and those that are near to entering.

use itertools::{Itertools, izip};

use super::Local;
use crate::block::Block;
use crate::design::{Design, Transposer};
use crate::likelihood::{Target, gradient_at};
use crate::penalty::{Penalty, Term};
use crate::runtime::Team;

/// A column is taken in advance if its pull is this share of what it needs to enter.
const NEAR: f64 = 0.75;
/// A set holds at most this many columns beyond twice its models' own.
const SPARE_COLUMNS: usize = 200;
/// A smaller excess is rounding.
const SLACK: f64 = 1.0 + 1e-10;
/// After so many new sets at one strength, a set only grows, so that it cannot cycle.
const MOST_PRUNINGS: usize = 12;

/// The working set, and what is known of the columns outside it.
pub(super) struct Screen<'a> {
    rows: &'a Local<'a>,
    /// In rising order, with the leading column.
    pub columns: Vec<u32>,
    pub pulls: Option<Pulls>,
    /// Whether the set leaves out columns that want to move.
    pub is_short: bool,
    /// Of this strength and the next.
    least_lasso: f64,
    changes: usize,
    gradient: Block<f64>,
    transposer: Transposer<f64>,
}

impl<'a> Screen<'a> {
    pub fn new(rows: &'a Local<'a>, columns: Vec<u32>, width: usize, team: &Team) -> Self {
        let shape = rows.prepared.design.shape();
        Self {
            rows,
            columns,
            pulls: None,
            is_short: false,
            least_lasso: 0.0,
            changes: 0,
            gradient: Block::zeros(shape.columns, width),
            transposer: Transposer::new(team, &shape, width),
        }
    }

    /// Starts on a new strength.
    pub fn begin(&mut self, least_lasso: f64) {
        (self.least_lasso, self.changes, self.is_short) = (least_lasso, 0, false);
    }

    /// A copy of the set's columns.
    pub fn design(&self, team: &Team) -> Box<dyn Design> {
        self.rows.prepared.design.subset(&self.columns, team)
    }

    /// Takes the gradient on every column. Only the first `models` lanes count.
    pub fn measure(
        &mut self,
        mut eta: Block<f64>,
        lanes: &[Target],
        models: usize,
        (unit, ridge): (&Penalty<f64>, f64),
        team: &Team,
    ) {
        let Self { rows, transposer, gradient, .. } = self;
        let mut targets = rows.targets(lanes);
        targets.nuisance = rows.settle(lanes[0], &eta, team).values;
        gradient_at(
            &*rows.prepared.design,
            rows.family,
            &targets,
            &mut eta,
            transposer,
            gradient,
            team,
        );
        unit.add_slope_at_zero(gradient, ridge);
        self.pulls = Some(Pulls::new(gradient, unit, models, self.least_lasso));
    }

    /// Whether no column outside the set is known to move under this lasso.
    pub fn holds(&self, lasso: f64) -> bool {
        self.pulls.as_ref().is_none_or(|pulls| pulls.are_held(&self.columns, lasso))
    }

    /// Chooses a new set, and carries the old one's coefficients over to it.
    pub fn choose(&mut self, old: &Block<f64>, unit: &Penalty<f64>, lasso: f64) -> Block<f64> {
        let is_kept = |(at, row): &(usize, &[f64])| {
            *at == 0
                || self.changes > MOST_PRUNINGS
                || unit.is_off_centre(self.columns[*at] as usize)
                || row.iter().any(|&coef| coef != 0.0)
        };
        let support = old.chunks(old.width()).enumerate().filter(is_kept).collect_vec();
        let kept = support.iter().map(|&(at, _)| self.columns[at]).collect_vec();
        let least = if self.changes > 1 { self.columns.len() } else { 0 };
        self.columns =
            self.pulls.as_ref().expect("a measured gradient").choose(&kept, lasso, least);
        let mut coef = Block::zeros(self.columns.len(), old.width());
        for (column, (_, row)) in izip!(kept, support) {
            coef.row_mut(self.columns.partition_point(|&other| other < column))
                .copy_from_slice(row);
        }
        (self.is_short, self.changes) = (!self.holds(lasso), self.changes + 1);
        coef
    }
}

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
    pub fn new(gradient: &Block<f64>, unit: &Penalty<f64>, lanes: usize, least: f64) -> Self {
        let (mut columns, bar) = (Vec::new(), NEAR * least);
        // Most columns are far too weak, which a lasso that is the same for all shows at a glance.
        let too_weak =
            bar * unit.lasso.as_ref().and_then(|lasso| lasso.least_if_uniform()).unwrap_or(0.0);
        for (column, slopes) in gradient.chunks_exact(gradient.width()).enumerate().skip(1) {
            if slopes.iter().any(|slope| slope.abs() > too_weak) {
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
    fn are_held(&self, set: &[u32], lasso: f64) -> bool {
        self.columns
            .iter()
            .all(|(column, pull)| *pull <= SLACK * lasso || set.binary_search(column).is_ok())
    }

    /// `support` with the columns that pull hardest, and at least `least` in all if so many pull.
    fn choose(&self, support: &[u32], lasso: f64, least: usize) -> Vec<u32> {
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
