//! A cluster as the source of a fit's rows.

use std::sync::Mutex;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::mpsc::Receiver;

use faer::Col;
use itertools::izip;
use serde::{Deserialize, Serialize};

use super::evidence::Reported;
use super::likelihood::Distributed;
use super::protocol::{Question, State, block, classes};
use crate::block::{Block, try_zeros};
use crate::design::{Columns, Conditioning, Extent, Shape, power_of_two_below};
use crate::error::{Error, Result, ensure};
use crate::family::{Family, RowSums};
use crate::fit::{
    Correction, Fit, Form, Local, Options, Outline, Prevalence, Problem, Progress, Solver, Source,
    conditioning, fit_ridges,
};
use crate::inference::Evidence;
use crate::likelihood::{Likelihood, Response, Target};
use crate::solver::MOST_UNKNOWNS;
use crate::team::{Team, on_this_thread};

/// Carries questions to the shards, and their answers back.
pub trait Cluster: Sync {
    /// The sum of every shard's answer, in which shorter ones end in zeros. `None` stops the fit.
    fn ask(&self, question: &[u8]) -> Option<Vec<f64>>;

    /// Gets each step's record. `false` stops the fit.
    fn report(&self, progress: Progress) -> bool;
}

/// What a fit must know of some rows before it starts.
#[derive(Serialize, Deserialize)]
pub struct Survey {
    shape: Shape,
    form: Form,
    sums: RowSums,
    /// The rows times their unit of weight.
    mass: f64,
    /// The weighted sum of y, if that is numbers.
    events: f64,
    /// For each class: its rows, and whether there are events and non-events.
    classes: Vec<(usize, [bool; 2])>,
    /// Whether a column has been shifted or scaled, which every shard must then do alike.
    pub is_conditioned: bool,
}

impl Survey {
    pub(super) fn of(local: &Local) -> Self {
        let Outline { shape, columns, models, unit, .. } = local.outline();
        let class =
            |class| (local.class_size(class), local.outcomes(Target { class, held_out: None }));
        let y = if let Response::Values(y) = local.data.y { y } else { &[] };
        Self {
            shape,
            form: local.data.form(),
            sums: local.sums(Target::default()),
            mass: shape.rows as f64 * unit,
            events: y.iter().enumerate().map(|(row, y)| y * local.weight(row)).sum(),
            classes: (0..models).map(class).collect(),
            is_conditioned: columns.is_conditioned(),
        }
    }

    fn merge(mut self, other: Self) -> Self {
        let (ours, theirs) = (&mut self.shape, other.shape);
        let share = theirs.entries as f64 / (ours.entries + theirs.entries).max(1) as f64;
        ours.gram_cost += share * (theirs.gram_cost - ours.gram_cost);
        (ours.rows, ours.entries) = (ours.rows + theirs.rows, ours.entries + theirs.entries);
        ours.row_square = ours.row_square.max(theirs.row_square);
        ours.binary &= theirs.binary;
        for ((rows, outcomes), (more, others)) in izip!(&mut self.classes, other.classes) {
            (*rows, *outcomes) = (*rows + more, [outcomes[0] | others[0], outcomes[1] | others[1]]);
        }
        let (mass, events) = (self.mass + other.mass, self.events + other.events);
        Self { sums: self.sums + other.sums, mass, events, ..self }
    }
}

/// Fits the rows that gave these surveys. `extents` is as for [`super::Shard::new`].
pub fn fit(
    surveys: Vec<Survey>,
    options: &Options,
    extents: Option<&[Extent]>,
    cluster: &dyn Cluster,
) -> Result<Fit> {
    let survey = surveys.into_iter().reduce(Survey::merge);
    let survey = survey.ok_or_else(|| Error::Invalid("X has no rows".into()))?;
    let (form, ridges) = (survey.form, [options.ridge]);
    options.check(&form, &ridges)?;
    check(options, &form)?;
    if !form.has_classes {
        options
            .family
            .check_outcomes(survey.classes[0].1, survey.sums.count < survey.shape.rows as f64)?;
    }
    let rate = (!form.has_classes).then_some(survey.events / survey.sums.weight);
    let correction = Correction::at_rate(rate, options)?;
    let rules = Conditioning { extents, ..conditioning(options, &ridges) };
    let unit = power_of_two_below(
        (survey.mass / survey.shape.rows as f64).clamp(f64::MIN_POSITIVE, f64::MAX),
    );
    // Rounds are made on the calling thread, so Ctrl-C can end one that would never return.
    on_this_thread(|team, reports| {
        let remote = Remote {
            columns: Columns::of_all(form.features, &rules),
            family: options.family,
            cluster,
            reports: Mutex::new(reports),
            numbers: AtomicU64::new(0),
            survey,
            correction,
            unit,
        };
        let fit = fit_ridges(&Problem::new(&remote, options), &ridges, team)?.remove(0);
        remote.report_progress();
        Ok(fit)
    })
}

fn check(options: &Options, form: &Form) -> Result<()> {
    let given = [
        ("solver", options.solver != Solver::TrIrls),
        ("bias", options.bias.is_some()),
        ("sampling 'weighting'", matches!(options.prevalence, Some(Prevalence::Weighting(_)))),
    ];
    for (option, is_given) in given {
        ensure!(!is_given, "{option} does not apply when the rows are split over workers");
    }
    let size = form.coefficients(options.family);
    ensure!(
        size <= MOST_UNKNOWNS || !options.may_separate(options.ridge),
        "ridge must be more than 0 for {size} coefficients: when the rows are split over workers, \
         separation can be ruled out for at most {MOST_UNKNOWNS}"
    );
    Ok(())
}

pub(super) struct Remote<'a> {
    survey: Survey,
    columns: Columns,
    family: Family,
    correction: Correction,
    pub unit: f64,
    cluster: &'a dyn Cluster,
    reports: Mutex<Receiver<Option<Progress>>>,
    numbers: AtomicU64,
}

impl Remote<'_> {
    fn report_progress(&self) {
        let reports = self.reports.lock().expect("one round at a time");
        if !reports.try_iter().flatten().all(|progress| self.cluster.report(progress)) {
            Error::Interrupted.throw();
        }
    }

    /// The answer, in the solver's units.
    pub fn ask(&self, question: &Question) -> Vec<f64> {
        let question = postcard::to_stdvec(question).expect("plain values");
        self.report_progress();
        let mut answer = self.cluster.ask(&question).unwrap_or_else(|| Error::Interrupted.throw());
        answer.iter_mut().for_each(|sum| *sum /= self.unit);
        answer
    }

    pub fn next_number(&self) -> u64 {
        self.numbers.fetch_add(1, Ordering::Relaxed)
    }
}

impl Source for Remote<'_> {
    fn outline(&self) -> Outline<'_> {
        let Form { features, models, has_offset, .. } = self.survey.form;
        let (shape, columns) =
            (Shape { columns: features + 1, ..self.survey.shape }, &self.columns);
        Outline { shape, columns, models, has_offset, correction: self.correction, unit: self.unit }
    }

    fn local(&self) -> Option<&Local<'_>> {
        None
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

    fn totals(&self, targets: &[Target], _: &Team) -> [Vec<f64>; 3] {
        let answer = self.ask(&Question::Totals(classes(targets)));
        std::array::from_fn(|part| answer[part * targets.len()..][..targets.len()].to_vec())
    }

    fn moments(&self, targets: &[Target], _: &Team) -> [Block<f64>; 2] {
        let answer = self.ask(&Question::Moments(classes(targets)));
        <[_; 2]>::from(answer.split_at(answer.len() / 2)).map(|half| block(half, targets.len()))
    }

    fn likelihood<'s>(
        &'s self,
        targets: &[Target],
        intercepts: &[f64],
        null: bool,
        _: &'s Team,
    ) -> Box<dyn Likelihood + 's> {
        let Outline { mut shape, models, .. } = self.outline();
        if null {
            (shape.columns, shape.entries) = (1, 0);
        }
        let mut coef = try_zeros(shape.columns * targets.len());
        coef[..targets.len()].copy_from_slice(intercepts);
        let state =
            State { classes: classes(targets), null, coef, direction: None, expansion: None };
        let coupled = (self.family == Family::Multinomial).then_some(models);
        Box::new(Distributed::new(self, shape, coupled, state))
    }

    fn evidence<'s>(
        &'s self,
        targets: &[Target],
        coefs: &[&[f64]],
        ridge: Col<f64>,
        team: &'s Team,
    ) -> Box<dyn Evidence + 's> {
        let coefs = coefs.iter().map(|coef| coef.to_vec()).collect();
        Box::new(Reported { remote: self, team, classes: classes(targets), coefs, ridge })
    }
}
