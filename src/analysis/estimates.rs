//! A model's estimates in the order of its covariance, and a pass over rows with them.

use std::num::NonZeroUsize;
use std::ops::Range;

use super::link::{Curve, Link};
use super::rows::{Reader, Row};
use crate::data::{Matrix, check_offset};
use crate::design::tiles::visit_tiles;
use crate::error::{Result, ensure};
use crate::family::Family;
use crate::runtime::{Monitor, supervise};

/// The rows between two checkpoints.
pub const TILE: usize = 512;

#[derive(Clone, Copy)]
pub struct Estimates<'a> {
    pub family: Family,
    /// Any thresholds. Then, for each lane, any intercept and the coefficients.
    pub values: &'a [f64],
    pub thresholds: usize,
    /// The linear predictors in a row: 1, unless the model is multinomial.
    pub lanes: usize,
    pub intercept: bool,
    pub threads: Option<NonZeroUsize>,
}

impl<'a> Estimates<'a> {
    /// How many means a row has, which is also how many arguments they have.
    pub(super) fn means(&self) -> usize {
        self.thresholds + self.lanes
    }

    /// Where a lane's values lie.
    #[inline]
    pub(super) fn lane(&self, lane: usize, width: usize) -> Range<usize> {
        self.thresholds + lane * width..self.thresholds + (lane + 1) * width
    }

    /// Checks that they suit X, and prepares to read it.
    pub(super) fn pass(self, x: Matrix<'a>, offset: Option<&'a [f64]>) -> Result<Pass<'a>> {
        let ((rows, columns), link) = (x.shape(), Link::of(self.family));
        x.check_shape()?;
        let width = columns + usize::from(self.intercept);
        ensure!(
            self.lanes > 0
                && (self.lanes == 1 || link == Link::Softmax)
                && (self.thresholds > 0) == (link == Link::Cumulative)
                && self.values.len().checked_sub(self.thresholds) == self.lanes.checked_mul(width),
            "`X` has {columns} columns, which do not match the model's estimates"
        );
        check_offset(offset, rows)?;
        Ok(Pass { model: self, link, x, offset, width })
    }
}

pub(super) struct Pass<'a> {
    model: Estimates<'a>,
    pub link: Link,
    x: Matrix<'a>,
    offset: Option<&'a [f64]>,
    /// The values in each lane.
    pub width: usize,
}

/// The model at one row.
pub(super) struct Point<'a> {
    pub number: usize,
    pub row: Row,
    pub eta: Vec<f64>,
    pub curve: Curve<'a>,
}

impl<'a> Pass<'a> {
    pub fn tiles(&self) -> usize {
        self.x.shape().0.div_ceil(TILE)
    }

    /// Gives `visit` each row, with its task's state and its tile's item, and returns the states
    /// in a fixed order. `cost` is the multiply-adds for each entry of X.
    pub fn run<S: Send, I: Send>(
        &self,
        cost: usize,
        state: impl Fn() -> S + Sync,
        items: impl ExactSizeIterator<Item = I> + Send,
        visit: impl Fn(&mut S, &mut I, &mut Point) -> Result<()> + Sync,
        monitor: &mut dyn Monitor,
    ) -> Result<Vec<S>> {
        let (Self { model, width, .. }, rows) = (self, self.x.shape().0);
        let work = (self.x.entries() + 16 * rows).saturating_mul(cost);
        supervise(model.threads, work, monitor, |team| {
            let (reader, first) = (Reader::new(self.x)?, model.intercept.then_some(1.0));
            let tasks = team.parts(work).min(self.tiles()).max(1);
            let states = Vec::from_iter((0..tasks).map(|_| (state(), Ok(()))));
            let done = visit_tiles(team, states, items, |(state, result), tile, mut item| {
                let curve = Curve::new(self.link, &model.values[..model.thresholds], model.lanes);
                let eta = vec![0.0; model.lanes];
                let mut point = Point { number: 0, row: Row::default(), eta, curve };
                let each = |number: usize| {
                    point.number = number;
                    reader.read(number, first, &mut point.row)?;
                    let offset = self.offset.map_or(0.0, |offset| offset[number]);
                    for (lane, eta) in point.eta.iter_mut().enumerate() {
                        *eta = point.row.dot(&model.values[model.lane(lane, *width)]) + offset;
                    }
                    point.curve.move_to(&point.eta);
                    visit(state, &mut item, &mut point)
                };
                if result.is_ok() {
                    *result = (tile * TILE..rows.min((tile + 1) * TILE)).try_for_each(each);
                }
            });
            done.into_iter().map(|(state, result)| result.map(|()| state)).collect()
        })
    }
}
