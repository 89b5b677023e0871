//! A cluster as the source of a fit's rows.

use faer::Col;

use super::Survey;
use super::channel::{Channel, Cluster};
use super::information::Reported;
use super::likelihood::Distributed;
use super::protocol::{Question, State, block, classes};
use crate::block::Block;
use crate::data::DataShape;
use crate::design::{Columns, Conditioning, Extent, Shape, power_of_two_below};
use crate::error::{Result, invalid};
use crate::family::{Family, RowSums};
use crate::fit::{
    Correction, Fit, Options, Problem, Source, SourceSummary, conditioning, fit_path, support,
};
use crate::inference::Information;
use crate::likelihood::{Likelihood, Target, Totals};
use crate::runtime::{Team, on_this_thread};

/// Fits the rows that gave these surveys. `extents` is as for [`super::Shard::new`].
pub fn fit(
    surveys: Vec<Survey>,
    options: &Options,
    extents: Option<&[Extent]>,
    cluster: &dyn Cluster,
) -> Result<Fit> {
    let survey = surveys.into_iter().reduce(Survey::merge);
    let survey = survey.ok_or_else(|| invalid!("`X` has no rows"))?;
    let (form, strengths) = (survey.form, [options.strength()]);
    support::cluster(options, &form)?;
    if !form.has_classes {
        options
            .family
            .check_outcomes(survey.classes[0].1, survey.sums.count < survey.shape.rows as f64)?;
    }
    let rate = (!form.has_classes).then_some(survey.events / survey.sums.weight);
    let correction = Correction::at_rate(rate, options)?;
    let rules = Conditioning { extents, ..conditioning(options, &strengths) };
    let weight_scale = power_of_two_below(
        (survey.mass / survey.shape.rows as f64).clamp(f64::MIN_POSITIVE, f64::MAX),
    );
    // Rounds are made on the calling thread, so Ctrl-C can end one that would never return.
    on_this_thread(|team, reports| {
        let remote = Remote {
            columns: Columns::of_all(form.features, &rules),
            family: options.family,
            channel: Channel::new(cluster, reports, weight_scale),
            survey,
            correction,
        };
        let fit = fit_path(&Problem::new(&remote, options), &strengths, team)?.remove(0);
        remote.channel.report_progress();
        Ok(fit)
    })
}

struct Remote<'a> {
    survey: Survey,
    columns: Columns,
    family: Family,
    correction: Correction,
    channel: Channel<'a>,
}

impl Source for Remote<'_> {
    fn summary(&self) -> SourceSummary<'_> {
        let DataShape { features, models, has_offset, .. } = self.survey.form;
        let (shape, columns) =
            (Shape { columns: features + 1, ..self.survey.shape }, &self.columns);
        SourceSummary {
            shape,
            columns,
            models,
            has_offset,
            correction: self.correction,
            weight_scale: self.channel.weight_scale,
        }
    }

    fn outcomes(&self, target: Target) -> [bool; 2] {
        self.survey.classes[target.class].1
    }

    fn class_size(&self, class: usize) -> usize {
        self.survey.classes[class].0
    }

    fn sums(&self, _: Target) -> RowSums {
        self.survey.sums
    }

    fn totals(&self, targets: &[Target], _: &Team) -> Vec<Totals> {
        let answer = self.channel.ask(&Question::Totals(classes(targets)));
        answer
            .as_chunks()
            .0
            .iter()
            .map(|&[weight, y, offset]| Totals { weight, y, offset })
            .collect()
    }

    fn moments(&self, targets: &[Target], _: &Team) -> [Block<f64>; 2] {
        let answer = self.channel.ask(&Question::Moments(classes(targets)));
        <[_; 2]>::from(answer.split_at(answer.len() / 2)).map(|half| block(half, targets.len()))
    }

    fn likelihood<'s>(
        &'s self,
        targets: &[Target],
        intercepts: &[f64],
        null: bool,
        _: &'s Team,
    ) -> Box<dyn Likelihood + 's> {
        let SourceSummary { mut shape, models, .. } = self.summary();
        if null {
            (shape.columns, shape.entries) = (1, 0);
        }
        let state = State::at_intercepts(classes(targets), intercepts, shape.columns, null);
        let coupled = self.family.couples_lanes().then_some(models);
        Box::new(Distributed::new(&self.channel, shape, coupled, state))
    }

    fn information<'s>(
        &'s self,
        targets: &[Target],
        coefs: &[&[f64]],
        ridge: Col<f64>,
        _: &'s Team,
    ) -> Box<dyn Information + 's> {
        let coefs = coefs.iter().map(|coef| coef.to_vec()).collect();
        Box::new(Reported {
            channel: &self.channel,
            shape: self.summary().shape,
            classes: classes(targets),
            coefs,
            ridge,
        })
    }
}
