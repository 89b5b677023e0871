//! What follows a fit: the count of parameters, the test for separation, the dispersion, the
//! covariance, and King and Zeng's correction.

use faer::Col;
use itertools::{Itertools, izip};

use super::problem::{Lane, Problem, targets_of};
use super::{Bias, Solver, taming};
use crate::data::Response;
use crate::design::Disjoint;
use crate::error::invalid;
use crate::family::{Family, ordinal};
use crate::inference::{self, Covariance, Fitted, Information, Inverse, Layout, Meat};
use crate::likelihood::Target;
use crate::linalg;
use crate::runtime::Team;
use crate::solver::cost::MOST_UNKNOWNS;
use crate::solver::{Solution, Stop};

/// With a smaller sum of squares, no row of X can swamp a lasso, bounds or a paper's solver.
const EXTREME_SQUARES: f64 = 1e11;
/// A matrix of up to this side is quicker to form and factor than to solve precisely by CG.
pub(super) const MOST_FACTORED: usize = 512;

/// What was learned about one model after its fit.
#[derive(Debug, Default)]
pub struct Diagnostics {
    /// How many coefficients it has. Without a penalty, collinear ones do not count.
    pub parameters: usize,
    /// The features that separate the data, if any do.
    pub separating: Vec<usize>,
    pub covariance: Option<Vec<f64>>,
    /// For a clustered covariance, how many clusters each clustering has.
    pub clusters: Option<Vec<usize>>,
    pub log_evidence: Option<f64>,
    pub dispersion: Option<f64>,
    pub pearson: Option<f64>,
}

impl Diagnostics {
    /// For a target that was not fitted, since its rows are all of one class.
    pub(super) fn of_one_class(problem: &Problem, target: Target) -> Self {
        let is_counted = problem.classes().is_none() || target.class > 0;
        Self { parameters: usize::from(is_counted) * coefficients(problem), ..Self::default() }
    }
}

/// Examines one model, which has a lane for each class if it is multinomial.
pub(super) fn examine(
    problem: &Problem,
    lanes: &[Lane],
    solutions: &mut [Solution],
    team: &Team,
) -> Diagnostics {
    let (Problem { options, summary, source, .. }, Lane { target, strength, .. }) =
        (problem, lanes[0]);
    let (mut found, is_final) = (Diagnostics::default(), target.held_out.is_none());
    if solutions[0].stop == Stop::Overflow {
        return found;
    }
    taming::restore_tolerance(problem, lanes[0], solutions, team);
    let may_separate = options.may_separate(strength);
    let corrects = problem.rows.filter(|_| options.bias == Some(Bias::KingZeng));
    let covariance = options.covariance.filter(|_| is_final);
    let has_pearson = is_final && options.family.has_pearson();
    let is_smooth = options.penalty().is_smooth(strength);
    if is_final && !is_smooth {
        found.parameters = free_coefficients(problem, solutions);
    } else if is_final {
        let each = match options.penalty().frees_all(strength) {
            true => rank(problem, solutions, team),
            false => coefficients(problem),
        };
        found.parameters = each * problem.classes().map_or(1, |classes| classes - 1);
    }
    // The first threshold has been counted as the intercept.
    found.parameters += thresholds(problem).saturating_sub(1);
    let is_default = options.solver == Solver::TrIrls;
    let is_extreme = summary.is_extreme()
        || (!(is_smooth && is_default) && summary.shape.squares() > EXTREME_SQUARES);
    // Two of the papers' solvers stop short by design, and the others may have failed already.
    let claims_optimum = solutions[0].stop == Stop::Converged
        && !matches!(options.solver, Solver::TrIrls2005(_) | Solver::CgMle(_));
    let may_swamp = problem
        .rows
        .filter(|rows| (is_extreme || !rows.tamed.is_empty()) && (is_default || claims_optimum));
    let is_unchecked = problem.rows.is_none() && summary.is_extreme();
    if !(may_separate
        || may_swamp.is_some()
        || is_unchecked
        || corrects.is_some()
        || has_pearson
        || covariance.is_some())
    {
        return found;
    }
    let coefs = solutions.iter().map(|solution| &*solution.coef).collect_vec();
    let (targets, penalty) = (targets_of(lanes), problem.penalty(&lanes[..1], team));
    let mut ridge = penalty.ridge.column(summary.shape.columns);
    let mut untamed = 0.0;
    let is_swamped = may_swamp.is_some_and(|rows| {
        let fitted = rows.fitted(&targets, &coefs, ridge.clone(), team);
        let least_gain =
            solutions[0].tolerance * solutions[0].objective.abs() / summary.weight_scale;
        let shrunk = coefs[0].iter().enumerate().map(|(at, coef)| coef - penalty.centre_at(at, 0));
        // A multinomial's classes cancel within a row, but on tamed rows another attempt checks it.
        let is_robust = is_smooth && (problem.classes().is_none() || !rows.tamed.is_empty());
        let (rise, stands) = taming::untame(problem, &fitted, solutions);
        untamed = rise;
        let centre = |lane: &Lane| Some(problem.packed(&options.prior?, lane.target.class));
        let centres = lanes.iter().map(centre).collect_vec();
        let steepest = |at: usize, class: usize, slope: f64| {
            let (coef, term) = (coefs[class][at], penalty.term(at, 0));
            let centre = centres[class].as_ref().map_or(0.0, |all| all[at]);
            term.steepest(coef, slope + term.ridge * (coef - centre))
        };
        let swamping = inference::Swamping::new(&fitted);
        !stands
            || swamping.is_swamped(&coefs, is_robust, (&steepest, least_gain))
            || (is_smooth
                && problem.classes().is_none()
                && swamping.is_held(&shrunk.collect_vec(), least_gain, is_default))
    });
    // Only a coefficient that nothing holds back can take part in a separation.
    for column in
        (1..ridge.nrows()).filter(|&at| coefs.iter().any(|coef| penalty.restrains(at, coef[at])))
    {
        ridge[column] = ridge[column].max(1.0);
    }
    let information = source.information(&targets, &coefs, ridge.clone(), team);

    let separating = || {
        let threshold = saturation(problem, &solutions[0]);
        let Some(fitted) = information.in_memory() else {
            return information.separating(&coefs, threshold);
        };
        let disjoint = absorbable(problem, team).filter(|found| found.rest.len() <= MOST_FACTORED);
        inference::find_separation(fitted, disjoint, &coefs, threshold)
    };
    if may_separate && let Some(columns) = separating() {
        let features = summary.columns.iter().map(|column| column.feature).collect_vec();
        found.separating = columns.into_iter().map(|column| features[column - 1]).collect();
        solutions.iter_mut().for_each(|solution| solution.stop = Stop::Separated);
    }
    solutions[0].objective += untamed;
    solutions[0].loss += untamed;
    let is_swamped = is_swamped || (is_unchecked && information.may_be_swamped());
    if is_swamped && solutions[0].stop != Stop::Separated {
        solutions.iter_mut().for_each(|solution| solution.stop = Stop::Swamped);
    }
    found.pearson = has_pearson.then(|| summary.weight_scale * information.pearson());
    if let Some(pearson) = found.pearson.filter(|_| options.family.properties().has_dispersion) {
        let freedom = source.sums(target).count - found.parameters as f64;
        found.dispersion = Some(if freedom > 0.0 { pearson / freedom } else { f64::NAN });
    }
    if corrects.is_none() && covariance.is_none() {
        return found;
    }
    let inverse = invert(&*information, absorbable(problem, team), &ridge, lanes.len());
    if let Some(kind) = covariance {
        let peak = Peak {
            information: &*information,
            inverse: &inverse,
            ridge: &ridge,
            solution: &solutions[0],
        };
        describe(problem, lanes, &peak, kind, &mut found, team);
    }
    if let Some(rows) = corrects.filter(|_| solutions[0].stop != Stop::Separated) {
        let mut fitted = rows.fitted(&targets, &[&solutions[0].coef], ridge, team);
        correct(
            problem,
            &mut fitted,
            &inverse,
            rows.correction(target.held_out).event_weight,
            &mut solutions[0],
        );
    }
    found
}

/// The fixed effects that can be eliminated from the information, if there are any.
fn absorbable<'a>(problem: &Problem<'a>, team: &Team) -> Option<&'a Disjoint> {
    problem.rows?.disjoint(team)
}

/// Of the expected information plus the ridge on each column, for a model of so many classes.
pub(super) fn invert<'a>(
    information: &dyn Information,
    disjoint: Option<&'a Disjoint>,
    ridge: &Col<f64>,
    classes: usize,
) -> Inverse<'a> {
    let inverse = match disjoint.zip(information.in_memory()) {
        Some((disjoint, fitted)) => {
            Inverse::absorbing(disjoint, fitted.operator, &fitted.curvatures(), ridge)
        }
        None => Inverse::dense(information, ridge, classes),
    };
    inverse.unwrap_or_else(|| {
        invalid!("the information matrix overflowed; rescale X, y or weights").throw()
    })
}

/// How many an ordinal has, and 0 in any other family.
fn thresholds(problem: &Problem) -> usize {
    match problem.rows.map(|rows| (rows.family, rows.data.y)) {
        Some((Family::Ordinal, Response::Values(y))) => ordinal::classes(y) - 1,
        _ => 0,
    }
}

/// In one linear predictor.
fn coefficients(problem: &Problem) -> usize {
    problem.summary.columns.features() + usize::from(problem.options.intercept)
}

/// The degrees of freedom of a lasso: the coefficients that are neither 0 nor at a bound.
fn free_coefficients(problem: &Problem, solutions: &[Solution]) -> usize {
    let (penalty, columns) = (problem.options.penalty(), problem.summary.columns);
    let coefs = solutions.iter().flat_map(|solution| columns.nonzeros(&solution.coef));
    let intercepts = usize::from(problem.options.intercept) * (solutions.len() - 1).max(1);
    intercepts + coefs.filter(|(feature, coef)| !penalty.bounds_on(*feature).contains(coef)).count()
}

/// Of the design on the rows that count. Past the limit on factoring, which absorbed fixed
/// effects do not count towards, its columns that are not 0.
fn rank(problem: &Problem, solutions: &[Solution], team: &Team) -> usize {
    let (columns, whole) = (problem.summary.shape.columns, [Target::default()]);
    let full = columns - usize::from(!problem.options.intercept);
    // A Hessian can lose rank as its weights vanish, so the solver's can only prove a full one.
    if solutions[0].rank == Some(full * solutions.len()) {
        return full;
    }
    if let Some(&rank) = problem.rank.get() {
        return rank;
    }
    let disjoint = absorbable(problem, team).filter(|found| found.rest.len() <= MOST_UNKNOWNS);
    if let Some((rows, disjoint)) = problem.rows.zip(disjoint) {
        let (weights, ridge) = (rows.targets(&whole).weights(rows.rows()), Col::zeros(columns));
        if let Some(inverse) = Inverse::absorbing(disjoint, rows.operator(team), &weights, &ridge) {
            return *problem.rank.get_or_init(|| inverse.rank());
        }
    }
    let used =
        problem.source.moments(&whole, team)[1].iter().filter(|&&square| square > 0.0).count();
    let factored = (used <= MOST_UNKNOWNS && columns <= 2 * MOST_UNKNOWNS).then(|| {
        let information =
            problem.source.information(&whole, &[&solutions[0].coef], Col::zeros(columns), team);
        linalg::rank(|basis| information.gram(basis))
    });
    *problem.rank.get_or_init(|| factored.flatten().unwrap_or(used))
}

/// A separated row's residual is below this by the time that the solver stops.
fn saturation(problem: &Problem, solution: &Solution) -> f64 {
    let converged = solution.stop == Stop::Converged && problem.options.solver == Solver::TrIrls;
    let gap = if converged { solution.tolerance } else { 1.0 };
    (100.0 * gap * solution.objective / problem.summary.weight_scale).clamp(1e-7, 0.05)
}

/// A model at its optimum, and the curvature there.
struct Peak<'a> {
    solution: &'a Solution,
    information: &'a dyn Information,
    /// Of the information plus the ridge.
    inverse: &'a Inverse<'a>,
    ridge: &'a Col<f64>,
}

/// Finds the covariance and the log evidence.
fn describe(
    problem: &Problem,
    lanes: &[Lane],
    peak: &Peak,
    kind: Covariance,
    found: &mut Diagnostics,
    team: &Team,
) {
    let (Problem { options, summary, source, .. }, Lane { target, strength, .. }) =
        (problem, lanes[0]);
    let layout = Layout {
        columns: summary.columns,
        intercept: options.intercept,
        classes: lanes.len(),
        thresholds: thresholds(problem),
        ridge: &|feature| options.penalty().ridge_on(feature, strength) / summary.weight_scale,
    };
    let dispersion = found.dispersion.unwrap_or(1.0);
    let scale = dispersion / summary.weight_scale;
    let (data, fitted) = (problem.rows.map(|rows| rows.data), peak.information.in_memory());
    let forms = fitted.filter(|_| kind == Covariance::Hc3);
    let forms = forms.map(|fitted| peak.inverse.forms(fitted.operator));
    let meat = match kind {
        Covariance::Model => None,
        Covariance::Sandwich => Some(Meat::Rows(1.0)),
        Covariance::Hc1 => {
            let counted = |fitted: &Fitted| fitted.weights.iter().filter(|&&w| w > 0.0).count();
            let rows = fitted.map_or_else(|| source.sums(target).count, |all| counted(all) as f64);
            let freedom = rows - found.parameters as f64;
            Some(Meat::Rows(if freedom > 0.0 { rows / freedom } else { f64::NAN }))
        }
        Covariance::Hc3 => Some(Meat::Leveraged(forms.as_ref().expect("rows in memory"))),
        Covariance::Cluster => {
            let (data, clusters) =
                data.and_then(|data| Some((data, data.clusters?))).expect("clusters");
            found.clusters = Some(clusters.counts(data.weights));
            Some(Meat::Clustered(clusters))
        }
    };
    let mut covariance =
        inference::covariance(peak.information, peak.inverse, meat, scale, &layout, team);
    if options.bias == Some(Bias::KingZeng) {
        let count = source.sums(target).weight;
        let shrink = (count / (count + found.parameters as f64)).powi(2);
        covariance.iter_mut().for_each(|entry| *entry *= shrink);
    }
    found.covariance = Some(covariance);
    let is_plain = problem.classes().is_none() && layout.thresholds == 0 && options.bias.is_none();
    if kind == Covariance::Model && is_plain && options.family.has_likelihood() {
        let Solution { loss, objective, .. } = *peak.solution;
        let height = options.family.log_likelihood(loss, source.sums(target))
            - (objective - loss) / dispersion;
        found.log_evidence =
            Some(height + inference::log_volume(peak.inverse, peak.ridge, scale, &layout));
    }
}

/// Subtracts King and Zeng's estimate of the bias.
fn correct(
    problem: &Problem,
    fitted: &mut Fitted,
    inverse: &Inverse,
    event_weight: f64,
    solution: &mut Solution,
) {
    let weight_scale = problem.summary.weight_scale;
    let bias = fitted.bias(inverse, event_weight, weight_scale);
    solution.coef.iter_mut().zip(bias.iter()).for_each(|(coef, bias)| *coef -= bias);
    fitted.move_to(&[&solution.coef]);
    let penalty: f64 =
        izip!(&*solution.coef, fitted.ridge.iter()).map(|(coef, ridge)| ridge * coef * coef).sum();
    solution.loss = weight_scale * fitted.loss();
    solution.objective = solution.loss + weight_scale * penalty / 2.0;
}
