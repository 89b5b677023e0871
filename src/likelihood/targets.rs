//! Each lane's y and weights, made a strip at a time from data that all lanes share.

use std::ops::Range;

use itertools::izip;
use multiversion::multiversion;

use crate::block::strips::{self, Sums};
use crate::block::{Block, Buffer, Real, pick, with_width};
use crate::data::Response;
use crate::runtime::Team;

const EVENT: u8 = 1;
const HELD_OUT: u8 = 2;

/// Everything that is known about each row, except X.
#[derive(Debug, Clone, Copy)]
pub struct Observations<'a> {
    pub response: Response<'a>,
    pub weights: Option<&'a [f64]>,
    pub offset: Option<&'a [f64]>,
    pub folds: Option<&'a [u32]>,
}

/// The part of the observations that one lane fits.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Hash)]
pub struct Target {
    pub class: usize,
    /// A fold whose rows get weight 0.
    pub held_out: Option<u32>,
}

/// One lane's total weight, and its weighted sums of y and of the offset.
#[derive(Debug, Clone, Copy)]
pub struct Totals {
    pub weight: f64,
    pub y: f64,
    pub offset: f64,
}

pub struct Targets<'a> {
    observations: Observations<'a>,
    width: usize,
    /// `None` if all lanes have the same y and weights.
    flags: Option<Block<u8>>,
    holds_out: bool,
    /// For each lane, if any: factors for the weights of non-events and of events.
    factors: Vec<[f64; 2]>,
    /// The nuisance parameters of the one lane, if its family has any.
    pub nuisance: Vec<f64>,
}

/// Room for one strip of y and of weights.
pub struct Scratch<T> {
    y: Buffer<T>,
    weights: Buffer<T>,
}

impl<'a> Targets<'a> {
    pub fn new(observations: Observations<'a>, rows: usize, lanes: &[Target]) -> Self {
        let width = lanes.len();
        let holds_out = lanes.iter().any(|lane| lane.held_out.is_some());
        let mut flags = None;
        if let Some(folds) = observations.folds.filter(|_| holds_out) {
            let flags = flags.insert(Block::zeros(rows, width));
            for (row, &fold) in flags.chunks_exact_mut(width).zip(folds) {
                for (flag, lane) in row.iter_mut().zip(lanes) {
                    *flag = HELD_OUT * u8::from(lane.held_out == Some(fold));
                }
            }
        }
        if let Response::Classes { members: classes, .. } = observations.response {
            let flags: &mut [u8] = flags.get_or_insert_with(|| Block::zeros(rows, width));
            // A lane past the last class pads a multinomial, and has no events.
            for (lane, target) in
                lanes.iter().enumerate().filter(|(_, lane)| lane.class < classes.rows())
            {
                for &row in &classes.indices()[classes.indptr().outer_inds_sz(target.class)] {
                    flags[row as usize * width + lane] |= EVENT;
                }
            }
        }
        Self { observations, width, flags, holds_out, factors: Vec::new(), nuisance: Vec::new() }
    }

    /// There must be weights, and y must be labels.
    pub fn reweighted(self, factors: Vec<[f64; 2]>) -> Self {
        Self { factors, ..self }
    }

    pub fn with_offset(mut self, offset: &'a [f64]) -> Self {
        self.observations.offset = Some(offset);
        self
    }

    pub fn width(&self) -> usize {
        self.width
    }

    pub fn classes(&self) -> usize {
        self.observations.response.models()
    }

    pub fn offset(&self) -> Option<&'a [f64]> {
        self.observations.offset
    }

    /// Adds the offset to every lane of the rows from `first` on.
    pub fn add_offset(&self, first: usize, eta: &mut [f64]) {
        for (row, offset) in
            izip!(eta.chunks_mut(self.width), self.offset().map_or(&[][..], |all| &all[first..]))
        {
            row.iter_mut().for_each(|eta| *eta += offset);
        }
    }

    pub fn retain(&mut self, lanes: &[usize]) {
        self.flags.iter_mut().for_each(|flags| flags.retain(lanes));
        if !self.factors.is_empty() {
            self.factors = pick(&self.factors, lanes);
        }
        self.width = lanes.len();
    }

    pub fn totals(&self, rows: usize, team: &Team) -> Vec<Totals> {
        let step = strips::length(self.width) / self.width;
        let share = rows.div_ceil(team.parts(rows * self.width)).next_multiple_of(step);
        let parts = team.map((0..rows).step_by(share), |start| {
            let (mut scratch, mut sums) = (self.scratch::<f64>(), Sums::new(self.width));
            let mut offsets = Buffer::zeros(strips::length(self.width));
            for first in (start..rows.min(start + share)).step_by(step) {
                let (y, weights) = self.load(first..rows.min(first + step), &mut scratch);
                let [weight, response, offset] = sums.strips();
                strips::add(weight, weights);
                strips::add_product(response, weights, y);
                if let Some(all) = self.offset() {
                    repeat(&all[first..], self.width, &mut offsets);
                    strips::add_product(offset, weights, &offsets);
                }
            }
            sums
        });
        let [weights, ys, offsets] = Sums::total(parts, self.width);
        izip!(weights, ys, offsets)
            .map(|(weight, y, offset)| Totals { weight, y, offset })
            .collect()
    }

    /// Each lane's weight for every row.
    pub fn weights(&self, rows: usize) -> Block<f64> {
        self.table(rows, |_, weights| weights)
    }

    /// Each lane's y for every row.
    pub fn y(&self, rows: usize) -> Block<f64> {
        self.table(rows, |y, _| y)
    }

    fn table(
        &self,
        rows: usize,
        choose: for<'s> fn(&'s [f64], &'s [f64]) -> &'s [f64],
    ) -> Block<f64> {
        let (mut all, mut scratch) = (Block::zeros(rows, self.width), self.scratch());
        let strip = strips::length(self.width);
        for (first, out) in (0..).step_by(strip / self.width).zip(all.chunks_mut(strip)) {
            let (y, weights) = self.load(first..first + out.len() / self.width, &mut scratch);
            out.copy_from_slice(choose(y, weights));
        }
        all
    }

    pub fn scratch<T: Real>(&self) -> Scratch<T> {
        let ones = strips::spread(&vec![1.0; self.width]);
        Scratch { y: Buffer::zeros(ones.len()), weights: ones }
    }

    /// The y and weights of at most a strip of rows.
    pub fn load<'s, T: Real>(
        &'s self,
        rows: Range<usize>,
        scratch: &'s mut Scratch<T>,
    ) -> (&'s [T], &'s [T]) {
        let (width, len) = (self.width, rows.len() * self.width);
        let flags =
            self.flags.as_ref().map_or(&[][..], |flags| &flags[rows.start * width..][..len]);
        let (y, weights) = (&mut scratch.y[..len], &mut scratch.weights[..len]);
        match self.observations.response {
            Response::Values(values) => repeat(&values[rows.clone()], width, y),
            Response::Classes { .. } => select(flags, EVENT, [T::ZERO, T::ONE], y),
        }
        match self.observations.weights {
            None if self.holds_out => select(flags, HELD_OUT, [T::ONE, T::ZERO], weights),
            None => {}
            Some(values) => {
                repeat(&values[rows], width, weights);
                clear(flags, HELD_OUT, weights);
                for (weight, &y, factors) in izip!(&mut *weights, &*y, self.factors.iter().cycle())
                {
                    *weight *= T::from_f64(factors[usize::from(y == T::ONE)]);
                }
            }
        }
        (y, weights)
    }
}

/// Gives every lane of a row that row's value.
#[multiversion(targets = "simd")]
pub(super) fn repeat<T: Real>(values: &[f64], width: usize, out: &mut [T]) {
    with_width!(width, {
        for (row, &value) in out.chunks_exact_mut(width).zip(values) {
            row.fill(T::from_f64(value));
        }
    });
}

#[multiversion(targets = "simd")]
fn select<T: Real>(flags: &[u8], flag: u8, unset_and_set: [T; 2], out: &mut [T]) {
    let [unset, set] = unset_and_set;
    for (out, flags) in out.iter_mut().zip(flags) {
        *out = if flags & flag == 0 { unset } else { set };
    }
}

#[multiversion(targets = "simd")]
fn clear<T: Real>(flags: &[u8], flag: u8, out: &mut [T]) {
    for (out, flags) in out.iter_mut().zip(flags) {
        *out = if flags & flag == 0 { *out } else { T::ZERO };
    }
}
