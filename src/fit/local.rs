//! Training rows that are in memory: checked, and with their design.

use std::sync::OnceLock;

use faer::Col;

use super::prevalence::Correction;
use super::source::{Source, SourceSummary};
use super::{Options, Solver};
use crate::block::Block;
use crate::data::{Data, Response};
use crate::design::passes::transpose_times;
use crate::design::{
    Conditioning, Design, Disjoint, Extent, Operator, Power, Prepared, Shape, power_of_two_below,
};
use crate::error::Result;
use crate::family::{Family, Outcome, RowSums, ordinal};
use crate::inference::{Fitted, Information};
use crate::likelihood::{
    Glm, Likelihood, Observations, Profile, RowPrecision, Settled, Target, Targets, Totals, losses,
    nuisance,
};
use crate::penalty::Strength;
use crate::runtime::{Team, memory};

pub struct Local<'a> {
    pub data: Data<'a>,
    pub prepared: Prepared<'a>,
    /// The design's shape before any ineligible columns were dropped.
    pub whole_shape: Shape,
    /// The rows that the design holds shrunk, each with its factor. See [`super::taming`].
    pub tamed: Vec<(usize, f64)>,
    /// Whether they are being fitted again, for a second opinion.
    pub is_careful: bool,
    /// The leading column alone.
    empty: Prepared<'a>,
    pub family: Family,
    correction: Correction,
    pub folds: Option<&'a [u32]>,
    fold_corrections: Vec<Correction>,
    weight_scale: f64,
    weights: Option<Vec<f64>>,
    /// Over all the rows.
    sums: OnceLock<RowSums>,
    disjoint: OnceLock<Option<Disjoint>>,
}

/// What a fit with these options allows to be done to X.
pub fn conditioning<'a>(options: &Options, strengths: &[Strength]) -> Conditioning<'a> {
    Conditioning {
        intercept: options.intercept,
        penalised: options.penalty().follows_units(strengths),
        enabled: options.solver == Solver::TrIrls,
        weights: None,
        extents: None,
    }
}

impl<'a> Local<'a> {
    /// From data and options that have been checked.
    pub fn new(
        data: Data<'a>,
        options: &Options,
        strengths: &[Strength],
        folds: Option<&'a [u32]>,
        team: &Team,
    ) -> Result<Self> {
        let mut local = Self { folds, ..Self::part(data, options, strengths, None, team)? };
        local.fold_corrections =
            folds.map_or(Vec::new(), |folds| Correction::by_fold(&data, options, folds));
        if let Response::Values(_) = data.y {
            let some_left_out = data.weights.is_some_and(|weights| weights.contains(&0.0));
            options.family.check_outcomes(local.outcomes(Target::default()), some_left_out)?;
        }
        Ok(local)
    }

    /// Some of a fit's rows, already checked. `extents` are those of the whole of X's columns.
    pub fn part(
        data: Data<'a>,
        options: &Options,
        strengths: &[Strength],
        extents: Option<&[Extent]>,
        team: &Team,
    ) -> Result<Self> {
        let weights = data.weights.filter(|weights| weights.contains(&0.0));
        let rules = Conditioning { weights, extents, ..conditioning(options, strengths) };
        let prepared = Prepared::new(data.x, &rules, team)?;
        // The weights, and what a fit holds for each row in ordinary vectors, which may not fail.
        memory::require(3 * data.x.shape().0);
        let (correction, family) = (Correction::new(&data, options)?, options.family);
        let mut weights = correction.weights(&data, options);
        let mean =
            |values: &[f64]| values.iter().map(|value| value / values.len() as f64).sum::<f64>();
        let mut size = weights.as_deref().map_or(1.0, mean);
        if let (Outcome::Count, Response::Values(y)) = (family.properties().outcome, data.y)
            && let curvature @ 1e3.. = family.information(family.link(mean(y)))
        {
            size *= curvature;
            weights.get_or_insert_with(|| vec![1.0; y.len()]);
        }
        let weight_scale = power_of_two_below(size.clamp(f64::MIN_POSITIVE, f64::MAX));
        weights.iter_mut().flatten().for_each(|weight| *weight /= weight_scale);
        let (empty, sums) = (Prepared::empty(data.x.shape().0, options.intercept), OnceLock::new());
        Ok(Self {
            data,
            whole_shape: prepared.design.shape(),
            tamed: Vec::new(),
            is_careful: false,
            prepared,
            empty,
            family,
            correction,
            folds: None,
            fold_corrections: Vec::new(),
            weight_scale,
            weights,
            sums,
            disjoint: OnceLock::new(),
        })
    }

    /// Replaces the design, and forgets what was found of the old one.
    pub fn set_design(&mut self, prepared: Prepared<'a>, tamed: Vec<(usize, f64)>) {
        (self.prepared, self.tamed, self.disjoint) = (prepared, tamed, OnceLock::new());
    }

    pub fn rows(&self) -> usize {
        self.data.x.shape().0
    }

    pub fn operator<'s>(&'s self, team: &'s Team) -> Operator<'s> {
        Operator { team, design: &*self.prepared.design }
    }

    /// The fixed effects whose block of the information is diagonal, if there are any.
    pub fn disjoint(&self, team: &Team) -> Option<&Disjoint> {
        // A task that waited on the cell could be the one that the search is waiting for.
        if self.disjoint.get().is_none()
            && !matches!(self.family, Family::Multinomial | Family::Ordinal)
        {
            let found = Disjoint::find(self.operator(team), &self.prepared.columns);
            self.disjoint.get_or_init(|| found);
        }
        self.disjoint.get()?.as_ref()
    }

    /// In the caller's units, with any weighting for prevalence.
    pub fn weight(&self, row: usize) -> f64 {
        self.weights.as_ref().map_or(1.0, |weights| weights[row] * self.weight_scale)
    }

    /// For the fit that holds out this fold, or none.
    pub fn correction(&self, held_out: Option<u32>) -> Correction {
        held_out
            .and_then(|fold| self.fold_corrections.get(fold as usize))
            .copied()
            .unwrap_or(self.correction)
    }

    fn trains_on(&self, target: Target, row: usize) -> bool {
        let held_out = self.folds.is_some_and(|folds| target.held_out == Some(folds[row]));
        !held_out && self.data.weight(row) > 0.0
    }

    pub fn targets(&self, targets: &[Target]) -> Targets<'_> {
        let (response, weights) = (self.data.y, self.weights.as_deref());
        let observations =
            Observations { response, weights, offset: self.data.offset, folds: self.folds };
        let targets_alone = Targets::new(observations, self.rows(), targets);
        if self.fold_corrections.iter().all(|own| own.event_weight == own.other_weight) {
            return targets_alone;
        }
        // The stored weights are corrected for the rate in all the rows, which a fold may not know.
        let (own, all) =
            (targets.iter().map(|target| self.correction(target.held_out)), self.correction);
        targets_alone.reweighted(
            own.map(|own| {
                [own.other_weight / all.other_weight, own.event_weight / all.event_weight]
            })
            .collect(),
        )
    }

    /// As [`Source::likelihood`], for a family with no nuisance parameters.
    pub fn glm<'s, T: RowPrecision>(
        &'s self,
        targets: &[Target],
        intercepts: &[f64],
        null: bool,
        team: &'s Team,
    ) -> Glm<'s, T> {
        Glm::new(self.design(null), self.family, self.targets(targets), intercepts, team)
    }

    /// If `null`, it has only the leading column.
    pub fn design(&self, null: bool) -> &dyn Design {
        if null { &*self.empty.design } else { &*self.prepared.design }
    }

    /// As [`Source::likelihood`], for any design with these rows.
    pub fn likelihood_on<'s>(
        &'s self,
        design: &'s dyn Design,
        targets: &[Target],
        intercepts: &[f64],
        team: &'s Team,
    ) -> Box<dyn Likelihood + 's> {
        let targets = self.targets(targets);
        let nuisance = nuisance(self.family, &targets, self.rows());
        let glm = Glm::new(design, self.family, targets, intercepts, team);
        match nuisance {
            Some(nuisance) => Box::new(Profile::new(glm, Operator { team, design }, nuisance)),
            None => Box::new(glm),
        }
    }

    /// One model's best nuisance parameters, where X times its coefficients is `product`.
    pub fn settle(&self, target: Target, product: &[f64], team: &Team) -> Settled {
        if !self.family.has_nuisance() {
            return Settled::default();
        }
        let (targets, mut eta) = (self.targets(&[target]), Block::from_lanes(&[product]));
        targets.add_offset(0, &mut eta);
        nuisance(self.family, &targets, self.rows())
            .map_or_else(Settled::default, |mut nuisance| nuisance.settle(&eta, &eta, team))
    }

    /// Each target's loss at its lane of the coefficients.
    pub fn losses(&self, targets: &[Target], coef: &Block<f64>, team: &Team) -> Vec<f64> {
        if self.family.has_nuisance() {
            return vec![
                self.likelihood(targets, &[0.0], false, team).set_direction(coef, None)[0].value,
            ];
        }
        losses(&*self.prepared.design, self.family, &self.targets(targets), coef, team)
    }

    /// As [`Source::information`].
    pub fn fitted<'s>(
        &'s self,
        targets: &[Target],
        coefs: &[&[f64]],
        ridge: Col<f64>,
        team: &'s Team,
    ) -> Fitted<'s> {
        let mut fitted = Fitted {
            operator: self.operator(team),
            family: self.family,
            weights: self.targets(&targets[..1]).weights(self.rows()),
            offset: self.data.offset,
            ridge,
            y: targets.iter().map(|&target| self.targets(&[target]).y(self.rows())).collect(),
            eta: Vec::new(),
            nuisance: Vec::new(),
        };
        fitted.move_to(coefs);
        if let Some(mut nuisance) = self
            .family
            .has_nuisance()
            .then(|| self.targets(targets))
            .and_then(|targets| nuisance(self.family, &targets, self.rows()))
        {
            fitted.nuisance = nuisance.settle(&fitted.eta[0], &fitted.eta[0], team).values;
            fitted.family = self.family.given(&fitted.nuisance);
        }
        fitted
    }
}

impl Source for Local<'_> {
    fn summary(&self) -> SourceSummary<'_> {
        SourceSummary {
            shape: self.prepared.design.shape(),
            columns: &self.prepared.columns,
            models: self.data.y.models(),
            has_offset: self.data.offset.is_some(),
            correction: self.correction,
            weight_scale: self.weight_scale,
        }
    }

    fn outcomes(&self, target: Target) -> [bool; 2] {
        let mut rows = (0..self.rows()).filter(|&row| self.trains_on(target, row));
        match self.data.y {
            Response::Values(_) if self.family.properties().outcome == Outcome::Amount => {
                [rows.next().is_some(); 2]
            }
            // Each threshold needs rows on both sides of it, and in a class of their own.
            Response::Values(y) if self.family == Family::Ordinal => {
                let mut has_rows = vec![false; ordinal::classes(y)];
                rows.for_each(|row| has_rows[y[row] as usize] = true);
                let present = has_rows.iter().filter(|&&has| has).count();
                [present > 1, present == has_rows.len()]
            }
            Response::Values(y) => [
                rows.clone().any(|row| y[row] > 0.0),
                rows.any(|row| y[row] < 1.0 || !self.family.is_binary()),
            ],
            Response::Classes { members, .. } => {
                let events = members.outer_view(target.class).expect("a class of y");
                [
                    events.iter().any(|(row, _)| self.trains_on(target, row)),
                    rows.any(|row| events.get(row).is_none()),
                ]
            }
        }
    }

    fn class_size(&self, class: usize) -> usize {
        let Response::Classes { members, .. } = self.data.y else { return 0 };
        members.indptr().nnz_in_outer_sz(class)
    }

    /// All 0 if y is classes, which add nothing to the statistics that these serve.
    fn sums(&self, target: Target) -> RowSums {
        let y = if let Response::Values(y) = self.data.y { y } else { &[] };
        let rows = (0..y.len()).filter(|&row| self.trains_on(target, row));
        let sum = || self.family.sums(rows.map(|row| (y[row], self.weight(row))));
        if target.held_out.is_none() { *self.sums.get_or_init(sum) } else { sum() }
    }

    fn totals(&self, targets: &[Target], team: &Team) -> Vec<Totals> {
        self.targets(targets).totals(self.rows(), team)
    }

    fn moments(&self, targets: &[Target], team: &Team) -> [Block<f64>; 2] {
        let (design, weights) =
            (&*self.prepared.design, self.targets(targets).weights(self.rows()));
        [Power::First, Power::Second].map(|power| transpose_times(team, design, power, &weights))
    }

    fn likelihood<'s>(
        &'s self,
        targets: &[Target],
        intercepts: &[f64],
        null: bool,
        team: &'s Team,
    ) -> Box<dyn Likelihood + 's> {
        self.likelihood_on(self.design(null), targets, intercepts, team)
    }

    fn information<'s>(
        &'s self,
        targets: &[Target],
        coefs: &[&[f64]],
        ridge: Col<f64>,
        team: &'s Team,
    ) -> Box<dyn Information + 's> {
        Box::new(self.fitted(targets, coefs, ridge, team))
    }
}
