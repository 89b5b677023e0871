//! Checked data with its design, and what is known about its rows.

use itertools::{Itertools, izip};

use super::prevalence::Correction;
use super::{Data, Options, Solver};
use crate::design::{Conditioning, Prepared, power_of_two_below};
use crate::error::{Result, ensure};
use crate::family::{Family, softmax};
use crate::likelihood::{Gram, Observations, Response, Target, Targets};
use crate::solver::{Kernel, Solution};
use crate::team::Team;

/// The mean given to a class with no events: as near to 0 as it can be to 1.
const LEAST_MEAN: f64 = f64::EPSILON;

pub(super) struct Problem<'a> {
    pub data: &'a Data<'a>,
    pub options: &'a Options<'a>,
    pub prepared: Prepared<'a>,
    /// Of a kernel model, whose design then only picks each row's value.
    pub kernel: Option<&'a dyn Kernel>,
    pub correction: Correction,
    folds: Option<&'a [u32]>,
    /// The solver sees weights and ridges divided by this, so that a row's curvature is near 1.
    pub unit: f64,
    weights: Option<Vec<f64>>,
}

/// One model of a block, or one class of a multinomial.
#[derive(Debug, Clone, Copy)]
pub(super) struct Lane {
    pub target: Target,
    pub ridge: f64,
}

impl<'a> Problem<'a> {
    pub fn new(
        data: &'a Data<'a>,
        options: &'a Options<'a>,
        ridges: &[f64],
        folds: Option<&'a [u32]>,
        team: &Team,
    ) -> Result<Self> {
        data.check(options.family)?;
        options.check(data, ridges)?;
        let rules = Conditioning {
            intercept: options.intercept,
            penalised: !options.standardize && ridges.iter().any(|&ridge| ridge > 0.0),
            enabled: options.solver == Solver::TrIrls,
            weights: data.weights.filter(|weights| weights.contains(&0.0)),
        };
        let prepared = Prepared::new(data.x, &rules, team)?;
        let correction = Correction::new(data, options)?;
        let mut weights = correction.weights(data);
        let mean =
            |values: &[f64]| values.iter().map(|value| value / values.len() as f64).sum::<f64>();
        let mut size = weights.as_deref().map_or(1.0, mean);
        if let (Family::Poisson, Response::Values(y)) = (options.family, data.y)
            && mean(y) > 1e3
        {
            size *= mean(y);
            weights.get_or_insert_with(|| vec![1.0; y.len()]);
        }
        let unit = power_of_two_below(size.clamp(f64::MIN_POSITIVE, f64::MAX));
        weights.iter_mut().flatten().for_each(|weight| *weight /= unit);
        let problem =
            Self { data, options, prepared, kernel: None, correction, folds, unit, weights };
        problem.check_solver(ridges)?;
        if let Response::Values(_) = data.y {
            let fault =
                if options.family == Family::Poisson { "is all 0" } else { "has only one class" };
            let among = rules.weights.map_or("", |_| " among the rows whose weights are not 0");
            ensure!(problem.has_optimum(Target::default()), "y {fault}{among}");
        }
        Ok(problem)
    }

    pub fn is_multinomial(&self) -> bool {
        self.options.family == Family::Multinomial
    }

    pub fn gram<'s>(&'s self, team: &'s Team) -> Gram<'s> {
        Gram { team, design: &*self.prepared.design }
    }

    /// In the caller's units, with any weighting for prevalence.
    pub fn weight(&self, row: usize) -> f64 {
        self.weights.as_ref().map_or(1.0, |weights| weights[row] * self.unit)
    }

    /// A target for each model that y asks for.
    pub fn targets(&self, held_out: Option<u32>) -> Vec<Target> {
        (0..self.data.models()).map(|class| Target { class, held_out }).collect()
    }

    fn trains_on(&self, target: Target, row: usize) -> bool {
        let held_out = self.folds.is_some_and(|folds| target.held_out == Some(folds[row]));
        !held_out && self.data.weight(row) > 0.0
    }

    /// Whether the target has both events and non-events to train on.
    pub fn has_optimum(&self, target: Target) -> bool {
        let family = self.options.family;
        let mut rows = (0..self.data.x.shape().0).filter(|&row| self.trains_on(target, row));
        match self.data.y {
            Response::Values(_) if family.has_dispersion() => rows.next().is_some(),
            Response::Values(y) => {
                rows.clone().any(|row| y[row] > 0.0)
                    && rows.any(|row| y[row] < 1.0 || !family.is_binary())
            }
            Response::Classes { members: classes, .. } => {
                let events = classes.outer_view(target.class).expect("a class of y");
                events.iter().any(|(row, _)| self.trains_on(target, row))
                    && rows.any(|row| events.get(row).is_none())
            }
        }
    }

    pub fn lane_targets(&self, lanes: &[Lane]) -> Targets<'_> {
        let (response, weights) = (self.data.y, self.weights.as_deref());
        let observations =
            Observations { response, weights, offset: self.data.offset, folds: self.folds };
        Targets::new(
            observations,
            self.data.x.shape().0,
            &lanes.iter().map(|lane| lane.target).collect_vec(),
        )
    }

    /// The y and weight of each row that a target trains on. Empty if y is classes, which add
    /// nothing to the sums that this serves.
    pub fn rows(&self, target: Target) -> impl Iterator<Item = (f64, f64)> {
        let y = if let Response::Values(y) = self.data.y { y } else { &[] };
        (0..y.len())
            .filter(move |&row| self.trains_on(target, row))
            .map(|row| (y[row], self.weight(row)))
    }

    /// The loss at which a target's deviance is 0.
    pub fn saturated_loss(&self, target: Target) -> f64 {
        self.rows(target).map(|(y, weight)| weight * self.options.family.saturated_loss(y)).sum()
    }

    /// How many coefficients a model has. Without a ridge, collinear ones do not count.
    pub fn parameters(&self, solution: &Solution, ridge: f64) -> usize {
        let all = self.prepared.columns.features() + usize::from(self.options.intercept);
        let unpenalised = ridge == 0.0
            || self
                .options
                .ridge_factors
                .is_some_and(|all| all.iter().all(|&factor| factor == 0.0));
        let (rank, classes) = (solution.rank.filter(|_| unpenalised), self.data.models());
        if self.is_multinomial() {
            rank.map_or(all, |rank| rank.div_ceil(classes)) * (classes - 1)
        } else {
            rank.unwrap_or(all)
        }
    }

    /// The best intercepts alone: exact unless there is an offset.
    pub fn null_intercepts(&self, targets: &Targets) -> Vec<f64> {
        let (family, [weights, ys, offsets]) =
            (self.options.family, targets.totals(self.data.x.shape().0));
        let intercept = |(lane, (weight, y, offset)): (usize, (f64, f64, f64))| {
            let weight = weight.max(f64::MIN_POSITIVE);
            let mean = match y / weight {
                _ if self.is_multinomial() && lane >= self.data.models() => return softmax::ABSENT,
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
