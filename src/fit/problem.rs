//! Training rows with the options for fitting them.

use itertools::izip;

use super::Options;
use super::local::Local;
use super::source::{Outline, Source};
use crate::family::{Family, softmax};
use crate::likelihood::Target;
use crate::solver::{Kernel, Solution};

/// The mean given to a class with no events: as near to 0 as it can be to 1.
const LEAST_MEAN: f64 = f64::EPSILON;

pub struct Problem<'a> {
    pub source: &'a dyn Source,
    pub outline: Outline<'a>,
    pub options: &'a Options<'a>,
    /// Of a kernel model, whose design then only picks each row's value.
    pub kernel: Option<&'a dyn Kernel>,
}

/// One model of a block, or one class of a multinomial.
#[derive(Debug, Clone, Copy)]
pub(super) struct Lane {
    pub target: Target,
    pub ridge: f64,
}

pub(super) fn targets_of(lanes: &[Lane]) -> Vec<Target> {
    lanes.iter().map(|lane| lane.target).collect()
}

impl<'a> Problem<'a> {
    pub fn new(source: &'a dyn Source, options: &'a Options<'a>) -> Self {
        Self { source, outline: source.outline(), options, kernel: None }
    }

    pub fn is_multinomial(&self) -> bool {
        self.options.family == Family::Multinomial
    }

    pub fn local(&self) -> &Local<'_> {
        self.source.local().expect("a cluster refuses the options that need the rows")
    }

    /// A target for each model that y asks for.
    pub fn targets(&self, held_out: Option<u32>) -> Vec<Target> {
        (0..self.outline.models).map(|class| Target { class, held_out }).collect()
    }

    /// How many coefficients a model has. Without a ridge, collinear ones do not count.
    pub fn parameters(&self, solution: &Solution, ridge: f64) -> usize {
        let all = self.outline.columns.features() + usize::from(self.options.intercept);
        let unpenalised = ridge == 0.0
            || self
                .options
                .ridge_factors
                .is_some_and(|all| all.iter().all(|&factor| factor == 0.0));
        let (rank, classes) = (solution.rank.filter(|_| unpenalised), self.outline.models);
        if self.is_multinomial() {
            rank.map_or(all, |rank| rank.div_ceil(classes)) * (classes - 1)
        } else {
            rank.unwrap_or(all)
        }
    }

    /// The best intercepts alone, from [`Source::totals`]: exact unless there is an offset.
    pub fn null_intercepts(&self, totals: &[Vec<f64>; 3]) -> Vec<f64> {
        let (family, [weights, ys, offsets]) = (self.options.family, totals.clone());
        let intercept = |(lane, (weight, y, offset)): (usize, (f64, f64, f64))| {
            let weight = weight.max(f64::MIN_POSITIVE);
            let mean = match y / weight {
                _ if self.is_multinomial() && lane >= self.outline.models => {
                    return softmax::ABSENT;
                }
                _ if !self.options.intercept => return 0.0,
                mean if family == Family::Gaussian => mean,
                0.0 => LEAST_MEAN,
                mean if family.is_binary() => mean.min(1.0 - LEAST_MEAN),
                mean => mean,
            };
            family.link(mean) - offset / weight
        };
        izip!(weights, ys, offsets).enumerate().map(intercept).collect()
    }
}
