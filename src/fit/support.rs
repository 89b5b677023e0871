//! What each kind of fit accepts, and what it refuses.
//!
//! Each kind unpacks [`Options`] with no `..`, and matches on [`Family`] with no `_`. So a new
//! option or family does not compile until every kind has said what it does with it. A field that
//! is bound to `_` is accepted with any value.

use super::{Bias, Local, Options, Prevalence, Solver};
use crate::data::{Data, DataShape, is_size};
use crate::error::{Result, ensure, invalid};
use crate::family::Family;
use crate::inference::Covariance;
use crate::penalty::Strength;
use crate::runtime::Team;
use crate::solver::cost::MOST_UNKNOWNS;

/// A covariance or a bias correction holds a few matrices of this size squared: about 4 GB.
pub(super) const MOST_COEFFICIENTS: usize = 10_000;
/// With fixed effects absorbed, a covariance holds only the result: 5 GB at this size.
const MOST_WITH_ABSORBED: usize = 25_000;

/// With a smaller θ, a count's ratio to it could overflow.
const LEAST_THETA: f64 = 1e-30;

/// Checks a fit on rows that are in memory, and hands them over with their design.
pub fn prepare<'a>(
    data: Data<'a>,
    options: &Options,
    strengths: &[Strength],
    folds: Option<&'a [u32]>,
    team: &Team,
) -> Result<Local<'a>> {
    data.check(options.family)?;
    any_fit(options, &data.shape(), strengths)?;
    ensure!(
        options.covariance != Some(Covariance::Cluster) || data.clusters.is_some(),
        "`covariance='cluster'` needs `clusters`"
    );
    let rows = Local::new(data, options, strengths, folds, team)?;
    covariance_size(options, &data.shape(), || rows.disjoint(team).is_some())?;
    if options.solver != Solver::TrIrls {
        published_solver(options, &rows, strengths)?;
    }
    Ok(rows)
}

/// What holds for every kind of fit.
pub fn any_fit(options: &Options, data: &DataShape, strengths: &[Strength]) -> Result<()> {
    #[rustfmt::skip]
    let Options {
        family, ridge: _, ridge_factors: _, lasso: _, lasso_factors: _, lower: _, upper: _,
        intercept: _, standardize: _, tol, max_iter, start, prior, solver, keep, covariance, bias,
        prevalence, threads: _,
    } = *options;
    options.penalty().check(data.features, strengths)?;
    if let Some(tol) = tol {
        ensure!(is_size(tol) && tol > 0.0, "`tol` must be finite and more than 0, not {tol}");
    }
    own_needs(options, data)?;
    let corrects_bias = family == Family::Binomial && !data.has_classes;
    ensure!(
        bias.is_none() || corrects_bias,
        "`bias` applies only to one model of the binomial family"
    );
    ensure!(
        bias != Some(Bias::Firth) || !matches!(prevalence, Some(Prevalence::Weighting(_))),
        "`bias` 'firth' does not allow for `sampling` 'weighting'; use `sampling` 'prior', or `bias` 'king-zeng'"
    );
    let smooth_only = [
        (
            covariance.is_some(),
            "`covariance`",
            "refit the features that remain without them, though its errors ignore that choice",
        ),
        (
            bias.is_some(),
            "`bias`",
            "a lasso already keeps the coefficients finite, so drop one or the other",
        ),
        (solver != Solver::TrIrls, "`solver`", "use the default, tr-irls"),
    ];
    for (_, option, advice) in smooth_only.into_iter().filter(|(is_given, ..)| *is_given) {
        require_smooth(options, strengths, option, advice)?;
    }
    ensure!(
        keep.is_none() || !options.penalty().has_bounds(),
        "`keep` would set coefficients to 0, whatever their `bounds`; use a `lasso` in its place"
    );
    let size = data.coefficients(family);
    // Whether fixed effects can be absorbed is known only once X has been read.
    covariance_size(options, data, || true)?;
    ensure!(
        bias.is_none() || size <= MOST_COEFFICIENTS,
        "`bias` needs the whole Hessian, and {size} coefficients are past the limit of {MOST_COEFFICIENTS}"
    );
    ensure!(max_iter > 0, "`max_iter` must be at least 1");
    for (name, model) in [("start", start), ("prior", prior)] {
        let Some(model) = model else { continue };
        ensure!(model.expansion.is_none(), "`{name}` must be a linear model, not a kernel model");
        let (theirs, ours) = (model.features()?, data.features);
        ensure!(theirs == ours, "`{name}` has {theirs} features, but X has {ours} columns");
        let (theirs, ours) = (model.intercept.len(), data.models);
        ensure!(theirs == ours, "`{name}` holds {theirs} models, but y needs {ours}");
    }
    let without_prior = [
        (keep.is_some(), "`keep`", "use a `lasso` for a small model"),
        (bias.is_some(), "`bias`", "drop one or the other"),
        (solver != Solver::TrIrls, "`solver`", "use the default, tr-irls"),
    ];
    for (is_given, option, advice) in without_prior {
        ensure!(prior.is_none() || !is_given, "{option} does not allow for a `prior`; {advice}");
    }
    Ok(())
}

fn covariance_size(options: &Options, data: &DataShape, absorbs: impl Fn() -> bool) -> Result<()> {
    let size = data.coefficients(options.family);
    let is_small = || size <= MOST_COEFFICIENTS || (size <= MOST_WITH_ABSORBED && absorbs());
    ensure!(
        options.covariance.is_none() || is_small(),
        "`covariance` of {size} coefficients would need about {} GB, and the limit is \
         {MOST_COEFFICIENTS}, or {MOST_WITH_ABSORBED} if nearly all are the levels of one factor; \
         fit without it, and call std_errors for the features that you need",
        (40.0 * (size as f64).powi(2) / 1e9).round()
    );
    Ok(())
}

/// What the family asks of y and of the options.
fn own_needs(options: &Options, data: &DataShape) -> Result<()> {
    match options.family {
        Family::Multinomial => return coupled_classes(data, options.covariance),
        Family::Binomial | Family::Probit | Family::Cloglog => {
            return separate_models(data, options.covariance);
        }
        Family::QuasiBinomial => {
            ensure!(
                !data.has_classes,
                "`y` must be proportions or two labels for the quasibinomial family; fit each class alone"
            );
        }
        Family::NegativeBinomial { theta: Some(theta) } => {
            ensure!(
                theta >= LEAST_THETA,
                "`theta` must be more than 0 (at least {LEAST_THETA:e}), not {theta}"
            );
        }
        Family::Tweedie { power } => {
            ensure!(
                (1.0..f64::INFINITY).contains(&power),
                "`power` must be finite and at least 1, not {power}; for a constant variance, use the gaussian family"
            );
        }
        Family::Ordinal => {
            ensure!(
                options.covariance != Some(Covariance::Hc3),
                "`covariance` 'HC3' needs leverages, which the ordinal family lacks; use 'HC1'"
            );
            ensure!(
                options.intercept,
                "`intercept` cannot be turned off in the ordinal family, whose thresholds take its place"
            );
        }
        Family::NegativeBinomial { theta: None }
        | Family::Poisson
        | Family::QuasiPoisson
        | Family::Gamma
        | Family::Gaussian => {}
    }
    ensure!(!data.has_classes, "`y` must be one number for each row in this family");
    Ok(())
}

fn require_smooth(
    options: &Options,
    strengths: &[Strength],
    what: &str,
    advice: &str,
) -> Result<()> {
    ensure!(
        strengths.iter().all(|&strength| options.penalty().is_smooth(strength)),
        "{what} does not allow for a `lasso` or `bounds`; {advice}"
    );
    Ok(())
}

fn coupled_classes(data: &DataShape, covariance: Option<Covariance>) -> Result<()> {
    ensure!(
        data.exclusive && data.models > 1,
        "`y` must give each row one of at least two classes for the multinomial family"
    );
    ensure!(
        !data.has_offset,
        "`offset` does not apply to the multinomial family, where it would cancel"
    );
    ensure!(
        covariance.is_none_or(|kind| kind == Covariance::Model),
        "`covariance` 'sandwich' is not available for the multinomial family, nor are 'HC1', \
         'HC3' and 'cluster'; use 'model'"
    );
    Ok(())
}

fn separate_models(data: &DataShape, covariance: Option<Covariance>) -> Result<()> {
    ensure!(
        !data.has_classes || covariance.is_none(),
        "`covariance` needs one model; fit a class alone, or use the multinomial family"
    );
    Ok(())
}

/// One of the papers' solvers.
fn published_solver(options: &Options, rows: &Local, strengths: &[Strength]) -> Result<()> {
    #[rustfmt::skip]
    let Options {
        family, ridge: _, ridge_factors: _, lasso: _, lasso_factors: _, lower: _, upper: _,
        intercept: _, standardize: _, tol, max_iter: _, start: _, prior: _, solver, keep: _,
        covariance: _, bias, prevalence: _, threads: _,
    } = *options;
    let (name, design) = (solver.name(), &rows.prepared.design);
    let takes_family = match family {
        Family::Binomial => true,
        Family::Probit
        | Family::Cloglog
        | Family::Multinomial
        | Family::Poisson
        | Family::Gamma
        | Family::Gaussian
        | Family::NegativeBinomial { .. }
        | Family::Tweedie { .. }
        | Family::QuasiPoisson
        | Family::QuasiBinomial
        | Family::Ordinal => false,
    };
    ensure!(
        takes_family && bias.is_none(),
        "`solver` {name} takes only the binomial family, and no bias correction; use tr-irls"
    );
    match solver {
        Solver::TrIrls2005(_) | Solver::CgMle(_) => {
            ensure!(
                tol.is_none(),
                "`tol` does not apply to {name}, which has tolerances of its own in its settings"
            );
        }
        Solver::Newton(_) | Solver::Bohning { .. } => {
            let columns = design.shape().columns - 1;
            ensure!(
                columns < MOST_UNKNOWNS,
                "`solver` {name} factors a matrix, and X's {columns} columns are past its limit \
                 of {}; use tr-irls or conjugate-gradient",
                MOST_UNKNOWNS - 1
            );
        }
        Solver::DualCoordinate => {
            ensure!(
                !strengths.iter().any(|&strength| options.penalty().frees_any(strength)),
                "`solver` {name} needs a ridge above 0 on every feature; use coordinate or tr-irls"
            );
        }
        Solver::IterativeScaling(_) => {
            for row in (0..rows.rows()).filter(|&row| rows.weight(row) > 0.0) {
                let negative = design.row(row).into_iter().find(|&(_, value)| value < 0.0);
                let Some((at, value)) = negative else { continue };
                let column = rows.prepared.columns.iter().nth(at - 1).expect("a column").feature;
                return Err(invalid!(
                    row = row,
                    column = column,
                    "`X` has {value} at `row`, `column`, and `solver` {name} takes no negative \
                     value; use modified-iterative-scaling or tr-irls"
                ));
            }
        }
        Solver::TrIrls
        | Solver::Coordinate
        | Solver::ConjugateGradient
        | Solver::SteepestAscent { .. }
        | Solver::ModifiedIterativeScaling => {}
    }
    Ok(())
}

/// A kernel model.
pub(super) fn kernel(options: &Options) -> Result<()> {
    #[rustfmt::skip]
    let Options {
        family, ridge, ridge_factors, lasso: _, lasso_factors: _, lower: _, upper: _, intercept: _,
        standardize, tol: _, max_iter: _, start, prior, solver, keep, covariance, bias,
        prevalence: _, threads: _,
    } = *options;
    require_smooth(
        options,
        &[options.strength()],
        "a kernel model",
        "use `landmarks` for a smaller model",
    )?;
    let given = [
        ("a `ridge` for each feature", ridge_factors.is_some()),
        ("`standardize`", standardize),
        ("`start`", start.is_some()),
        ("`prior`", prior.is_some()),
        ("`solver`", solver != Solver::TrIrls),
        ("`keep`", keep.is_some()),
        ("`covariance`", covariance.is_some()),
        ("`bias`", bias.is_some()),
    ];
    for (option, is_given) in given {
        ensure!(!is_given, "{option} does not apply to a kernel model");
    }
    let takes_family = match family {
        Family::Binomial | Family::Probit | Family::Cloglog | Family::Multinomial => true,
        Family::Poisson
        | Family::Gamma
        | Family::Gaussian
        | Family::NegativeBinomial { .. }
        | Family::Tweedie { .. }
        | Family::QuasiPoisson
        | Family::QuasiBinomial
        | Family::Ordinal => false,
    };
    ensure!(
        takes_family,
        "`family` must be binomial, probit, cloglog or multinomial for a kernel model"
    );
    ensure!(ridge > 0.0, "`ridge` must be more than 0 for a kernel model");
    Ok(())
}

/// The variances of chosen coefficients, of a model that was fitted with these options.
pub(super) fn variances(options: &Options, fitted: Family, models: usize) -> Result<()> {
    #[rustfmt::skip]
    let Options {
        family: _, ridge: _, ridge_factors: _, lasso: _, lasso_factors: _, lower: _, upper: _,
        intercept: _, standardize: _, tol: _, max_iter: _, start: _, prior: _, solver: _, keep: _,
        covariance: _, bias: _, prevalence: _, threads: _,
    } = *options;
    require_smooth(
        options,
        &[options.strength()],
        "std_errors",
        "refit the features that remain without them",
    )?;
    let has_one_eta = match fitted {
        Family::Binomial
        | Family::Probit
        | Family::Cloglog
        | Family::Poisson
        | Family::Gamma
        | Family::Gaussian
        | Family::NegativeBinomial { theta: Some(_) }
        | Family::Tweedie { .. }
        | Family::QuasiPoisson
        | Family::QuasiBinomial => true,
        Family::Multinomial => false,
        Family::NegativeBinomial { theta: None } => {
            return Err(invalid!("std_errors needs the model's `theta`"));
        }
        Family::Ordinal => {
            return Err(invalid!(
                "std_errors does not apply to the ordinal family; fit it with `covariance`"
            ));
        }
    };
    ensure!(
        has_one_eta && models == 1,
        "std_errors applies only to a model with one set of coefficients"
    );
    Ok(())
}

/// A fit whose rows are split over workers, so that nothing may need the rows themselves.
pub fn cluster(options: &Options, data: &DataShape) -> Result<()> {
    any_fit(options, data, &[options.strength()])?;
    covariance_size(options, data, || false)?;
    #[rustfmt::skip]
    let Options {
        family, ridge: _, ridge_factors: _, lasso: _, lasso_factors: _, lower: _, upper: _,
        intercept: _, standardize: _, tol: _, max_iter: _, start: _, prior: _, solver, keep: _,
        covariance: _, bias, prevalence, threads: _,
    } = *options;
    match family {
        Family::Binomial
        | Family::Probit
        | Family::Cloglog
        | Family::Multinomial
        | Family::Poisson
        | Family::Gamma
        | Family::Gaussian
        | Family::NegativeBinomial { theta: Some(_) }
        | Family::Tweedie { .. }
        | Family::QuasiPoisson
        | Family::QuasiBinomial => {}
        Family::NegativeBinomial { theta: None } => {
            return Err(invalid!(
                "`theta` cannot be estimated when the rows are split over workers; estimate it on a sample of them, and give it"
            ));
        }
        Family::Ordinal => {
            return Err(invalid!(
                "`family` ordinal does not apply when the rows are split over workers; fit it on one machine, or use the multinomial family"
            ));
        }
    }
    let given = [
        ("`solver`", solver != Solver::TrIrls),
        ("`bias`", bias.is_some()),
        ("`covariance` 'HC3'", options.covariance == Some(Covariance::Hc3)),
        ("`covariance` 'cluster'", options.covariance == Some(Covariance::Cluster)),
        ("`sampling` 'weighting'", matches!(prevalence, Some(Prevalence::Weighting(_)))),
    ];
    for (option, is_given) in given {
        ensure!(!is_given, "{option} does not apply when the rows are split over workers");
    }
    let size = data.coefficients(family);
    ensure!(
        size <= MOST_UNKNOWNS || !options.may_separate(options.strength()),
        "`ridge` must be more than 0 for {size} coefficients: when the rows are split over workers, \
         separation can be ruled out for at most {MOST_UNKNOWNS}"
    );
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::data::{Csr, Floats, Indices, Matrix, Response};

    #[test]
    fn too_many_columns_are_refused_before_anything_is_sized_by_them() {
        let x = Matrix::Csr(Csr {
            shape: (2, usize::MAX),
            indptr: Indices::I32(&[0, 0, 0]),
            indices: Indices::I32(&[]),
            values: Floats::F64(&[]),
        });
        let data = Data::new(x, Response::Values(&[0.0, 1.0]));
        let error = prepare(data, &Options::default(), &[], None, &Team::solo()).err().unwrap();
        assert!(error.to_string().contains("neither may be more than"), "{error}");
    }
}
