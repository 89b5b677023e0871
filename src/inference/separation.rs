//! Finds a direction along which the likelihood rises for ever.
//!
//! Such a direction leaves most rows as they are, and pushes the rest further to their own side.
//! The fit has already run far along it. So the candidate is the part of the fitted coefficients
//! that the unsaturated rows cannot see, and it is then checked against every row. A sound fit with
//! a probability near 1 has no such part.

use faer::{Col, ColRef, Mat};
use itertools::{Itertools, iproduct, izip};
use sprs::TriMatI;

use super::{Fitted, Inverse};
use crate::block::Block;
use crate::data::{Matrix, Response, csr};
use crate::design::passes::transpose_times;
use crate::design::{Conditioning, Disjoint, Operator, Power, Prepared};
use crate::family::{Family, ordinal};
use crate::likelihood::{Glm, Observations, Target, Targets};
use crate::linalg::Factorisation;
use crate::penalty::Ridge;
use crate::runtime::{Team, memory};
use crate::solver::{Irls, Objective, descend};

/// A ridge that holds a penalised coefficient at 0.
const IMMOVABLE: f64 = 1e200;
/// Each round gives up on the rows that the last candidate moved the wrong way.
const MOST_ROUNDS: usize = 12;

/// A sample has this many rows for each unknown, and is tried if that is at most a fifth of them.
const SAMPLED_ROWS_PER_UNKNOWN: usize = 20;
const MOST_SAMPLED_UNKNOWNS: usize = 500;

/// What a direction may do to a row.
#[derive(Clone, Copy, PartialEq)]
enum Freedom {
    /// It has weight 0.
    Any,
    None,
    /// It may move only with this sign.
    Towards(f64),
}

/// The columns that take part in a direction, from how far each moves the rows, the most first.
pub fn ranked(sizes: &[f64]) -> Vec<usize> {
    let least = 1e-4 * sizes[1..].iter().copied().fold(0.0, f64::max);
    let involved = (1..sizes.len()).filter(|&at| sizes[at] > least);
    involved.sorted_by(|&a, &b| sizes[b].total_cmp(&sizes[a])).collect()
}

/// As [`super::Information::separating`]. With `disjoint`, its least squares are solved directly.
pub fn find_separation(
    fitted: &Fitted,
    disjoint: Option<&Disjoint>,
    coefs: &[&[f64]],
    threshold: f64,
) -> Option<Vec<usize>> {
    let Operator { team, design } = fitted.operator;
    let direction = match fitted.family {
        family if family.couples_lanes() => multinomial_direction(fitted, coefs, threshold),
        Family::Ordinal => ordinal_direction(fitted, coefs[0], threshold),
        family => {
            let is_saturated = |eta, y| family.terms(eta, y)[1].abs() <= threshold;
            let freedom = |(&weight, &eta, &y): (&f64, &f64, &f64)| match y {
                _ if weight == 0.0 => Freedom::Any,
                0.0 if is_saturated(eta, y) => Freedom::Towards(-1.0),
                1.0 if family.is_binary() && is_saturated(eta, y) => Freedom::Towards(1.0),
                _ => Freedom::None,
            };
            let rows =
                izip!(&*fitted.weights, &*fitted.eta[0], &*fitted.y[0]).map(freedom).collect();
            direction(fitted.operator, disjoint, rows, coefs[0], |column| {
                fitted.ridge[column] == 0.0
            })
        }
    }?;
    let squares = transpose_times(team, design, Power::Second, &fitted.weights);
    let sizes =
        izip!(direction, &*squares).map(|(step, square)| step.abs() * square.sqrt()).collect_vec();
    Some(ranked(&sizes))
}

/// Whether a sample of the rows already fixes every free unknown, which spares a large search.
/// `equations` gives, for a row, each sum of unknowns that a direction must leave as it is.
fn is_fixed_by_sample(
    fitted: &Fitted,
    unknowns: usize,
    is_free: impl Fn(usize) -> bool,
    equations: impl Fn(usize) -> Vec<Vec<(usize, f64)>>,
) -> bool {
    let stride = fitted.weights.len() / (SAMPLED_ROWS_PER_UNKNOWN * unknowns);
    if stride < 5 || unknowns > MOST_SAMPLED_UNKNOWNS {
        return false;
    }
    let mut gram = Mat::zeros(unknowns, unknowns);
    let sample = (0..fitted.weights.len()).step_by(stride).filter(|&row| fitted.weights[row] > 0.0);
    for mut terms in sample.flat_map(equations) {
        fitted.operator.team.checkpoint();
        terms.retain(|&(at, _)| is_free(at));
        iproduct!(&terms, &terms).for_each(|(&(j, a), &(i, b))| gram[(i, j)] += a * b);
    }
    let held = Col::from_fn(unknowns, |at| f64::from(!is_free(at)));
    Factorisation::regular(&held, gram).is_some_and(|factor| factor.rank() == unknowns)
}

/// Searches the binary problem with a row for each row's class against each other class.
/// Gives how far apart the direction moves the classes' coefficients for each column.
fn multinomial_direction(fitted: &Fitted, coefs: &[&[f64]], threshold: f64) -> Option<Vec<f64>> {
    let (classes, columns) = (coefs.len(), fitted.ridge.nrows());
    let equations = |row: usize| {
        let (entries, shares) = (fitted.operator.design.row(row), fitted.shares(row));
        let own = fitted.y.iter().position(|y| y[row] == 1.0).unwrap_or(0);
        let rivals = (0..classes).filter(|&other| other != own && shares[other] > threshold);
        let against = |other: usize| {
            let terms = entries.iter().map(|&(column, x)| (column * classes, x));
            terms.flat_map(|(first, x)| [(first + own, x), (first + other, -x)]).collect()
        };
        rivals.map(against).collect()
    };
    // Only differences between classes matter, so the first may be held.
    let may_move = |at: usize| !at.is_multiple_of(classes) && fitted.ridge[at / classes] == 0.0;
    (!is_fixed_by_sample(fitted, columns * classes, may_move, equations)).then_some(())?;
    let mut pairs = Vec::new();
    let mut rows = Vec::new();
    for row in (0..fitted.weights.len()).filter(|&row| fitted.weights[row] > 0.0) {
        let own = fitted.y.iter().position(|y| y[row] == 1.0)?;
        for (other, share) in
            fitted.shares(row).into_iter().enumerate().filter(|&(other, _)| other != own)
        {
            pairs.push((row, own, other));
            rows.push(if share > threshold { Freedom::None } else { Freedom::Towards(1.0) });
        }
    }
    rows.contains(&Freedom::Towards(1.0)).then_some(())?;
    memory::require(16 * classes * (fitted.operator.design.shape().entries + fitted.weights.len()));
    let mut entries = TriMatI::<f64, i64>::new((pairs.len(), columns * classes));
    for (pair, &(row, own, other)) in pairs.iter().enumerate() {
        for (column, value) in fitted.operator.design.row(row) {
            entries.add_triplet(pair, column * classes + own, value);
            entries.add_triplet(pair, column * classes + other, -value);
        }
    }
    let flat = (0..columns * classes)
        .map(|unknown| coefs[unknown % classes][unknown / classes])
        .collect_vec();
    let is_free = |unknown: usize| fitted.ridge[unknown / classes] == 0.0;
    let steps = direction_in(&entries, rows, &flat, is_free, fitted.operator.team)?;
    let spread = |steps: &[f64]| {
        steps.iter().copied().fold(f64::MIN, f64::max)
            - steps.iter().copied().fold(f64::MAX, f64::min)
    };
    Some(steps.chunks(classes).map(spread).collect())
}

/// Searches the binary problem with a row for each threshold that bounds a row's class. There the
/// thresholds follow the columns, and take the place of the intercept.
fn ordinal_direction(fitted: &Fitted, coef: &[f64], threshold: f64) -> Option<Vec<f64>> {
    let (Operator { team, design }, edges) = (fitted.operator, &fitted.nuisance);
    let bounds_of = |row: usize| {
        let sides = [(0, 1.0), (1, -1.0)].into_iter();
        sides
            .map(move |(side, sign)| (row, fitted.y[0][row] as usize + side, sign))
            .filter(|(_, edge, _)| (1..edges.len() - 1).contains(edge))
    };
    let bounds = || fitted.weights.iter().positions(|&weight| weight > 0.0).flat_map(bounds_of);
    let least_margin = -Family::Binomial.link(threshold);
    let freedom = |(row, edge, sign): (usize, usize, f64)| {
        let is_saturated = sign * (fitted.eta[0][row] - edges[edge]) >= least_margin;
        if is_saturated { Freedom::Towards(sign) } else { Freedom::None }
    };
    let terms = |(row, edge, _): (usize, usize, f64)| {
        let slopes = design.row(row).into_iter().filter(|entry| entry.0 > 0);
        slopes.chain([(coef.len() + edge - 1, -1.0)]).collect_vec()
    };
    let is_free = |at: usize| at >= coef.len() || (at > 0 && fitted.ridge[at] == 0.0);
    let equations =
        |row| bounds_of(row).filter(|&bound| freedom(bound) == Freedom::None).map(terms).collect();
    (!is_fixed_by_sample(fitted, coef.len() + edges.len() - 2, is_free, equations)).then_some(())?;
    bounds().any(|bound| freedom(bound) != Freedom::None).then_some(())?;
    memory::require(32 * (design.shape().entries + fitted.weights.len()));
    let rows = bounds().map(freedom).collect_vec();
    let thresholds = ordinal::thresholds(edges).iter().map(|edge| edge - coef[0]);
    let unknowns = coef.iter().copied().chain(thresholds).collect_vec();
    let mut entries = TriMatI::<f64, i64>::new((rows.len(), unknowns.len()));
    for (pair, bound) in bounds().enumerate() {
        terms(bound).into_iter().for_each(|(at, value)| entries.add_triplet(pair, at, value));
    }
    direction_in(&entries, rows, &unknowns, is_free, team).map(|steps| steps[..coef.len()].to_vec())
}

/// As [`direction`], for a matrix with no intercept.
fn direction_in(
    entries: &TriMatI<f64, i64>,
    rows: Vec<Freedom>,
    unknowns: &[f64],
    is_free: impl Fn(usize) -> bool,
    team: &Team,
) -> Option<Vec<f64>> {
    let (entries, rules) =
        (entries.to_csr(), Conditioning { intercept: false, ..Conditioning::NONE });
    let prepared = Prepared::new(Matrix::Csr(csr::borrow(&entries)), &rules, team).ok()?;
    let operator = Operator { team, design: &*prepared.design };
    let is_free = |column: usize| column > 0 && is_free(prepared.columns.get(column - 1).feature);
    let packed = direction(operator, None, rows, &prepared.columns.pack(unknowns, 0.0), is_free)?;
    let mut steps = vec![0.0; unknowns.len()];
    prepared.columns.unpack(&packed).for_each(|(unknown, step)| steps[unknown] = step);
    Some(steps)
}

/// A direction in the free columns that respects every row and moves at least one.
fn direction(
    operator: Operator,
    disjoint: Option<&Disjoint>,
    rows: Vec<Freedom>,
    coef: &[f64],
    is_free: impl Fn(usize) -> bool,
) -> Option<Vec<f64>> {
    can_move(&rows).then_some(())?;
    let ridge =
        (0..coef.len()).map(|column| if is_free(column) { 0.0 } else { IMMOVABLE }).collect_vec();
    let free = izip!(coef, &ridge)
        .map(|(&value, &ridge)| if ridge == 0.0 { value } else { 0.0 })
        .collect_vec();
    match confirm(operator, disjoint, rows.clone(), &free, &ridge) {
        Verdict::Separated(direction) => return Some(direction),
        Verdict::Sound => return None,
        Verdict::Unsure => {}
    }
    // The finite part of the fit can outweigh the rest, so try moving all saturated rows alike.
    let wish = |row: &Freedom| match *row {
        Freedom::Any => (0.0, 0.0),
        Freedom::None => (0.0, 1.0),
        Freedom::Towards(sign) => (sign, 1e-6),
    };
    let (moves, weights): (Vec<_>, Vec<_>) = rows.iter().map(wish).unzip();
    let even = least_squares(operator, disjoint, &moves, &weights, &ridge);
    let Verdict::Separated(direction) = confirm(operator, disjoint, rows, &even, &ridge) else {
        return None;
    };
    Some(direction)
}

fn can_move(rows: &[Freedom]) -> bool {
    rows.iter().any(|row| matches!(row, Freedom::Towards(_)))
}

enum Verdict {
    Separated(Vec<f64>),
    /// The unsaturated rows alone fix every saturated one.
    Sound,
    Unsure,
}

/// Cuts a guess down to what the fixed rows cannot see, and checks that against the other rows.
fn confirm(
    operator: Operator,
    disjoint: Option<&Disjoint>,
    mut rows: Vec<Freedom>,
    guess: &[f64],
    ridge: &[f64],
) -> Verdict {
    let eta = operator.times(guess);
    for round in 0..MOST_ROUNDS {
        let fixed = rows.iter().map(|&row| f64::from(row == Freedom::None)).collect_vec();
        let visible = least_squares(operator, disjoint, &eta, &fixed, ridge);
        let candidate = izip!(guess, &*visible).map(|(whole, seen)| whole - seen).collect_vec();
        let moves = operator.times(&candidate);
        let noise =
            izip!(&*moves, &fixed).map(|(step, fixed)| step.abs() * fixed).fold(0.0, f64::max);
        let (mut sound, mut moved) = (true, false);
        for (row, &step, eta) in izip!(&mut rows, &*moves, &*eta) {
            let Freedom::Towards(sign) = *row else { continue };
            // A row far out magnifies the error in the projection.
            let slack = (1e-7 + 100.0 * noise) * eta.abs().max(1.0);
            moved |= sign * step > slack.max(1e-4 * eta.abs());
            if sign * step < -slack {
                (*row, sound) = (Freedom::None, false);
            }
        }
        match (sound, moved) {
            (true, true) => return Verdict::Separated(candidate),
            (true, false) if round == 0 => return Verdict::Sound,
            (false, true) if can_move(&rows) => {}
            _ => break,
        }
    }
    Verdict::Unsure
}

/// The solution nearest to 0 of a weighted least squares problem.
fn least_squares(
    operator: Operator,
    disjoint: Option<&Disjoint>,
    y: &[f64],
    weights: &[f64],
    ridge: &[f64],
) -> Vec<f64> {
    let absorb = |disjoint| {
        Inverse::absorbing(disjoint, operator, weights, &ColRef::from_slice(ridge).to_owned())
    };
    if let Some(inverse) = disjoint.and_then(absorb) {
        let weighted = izip!(y, weights).map(|(y, weight)| y * weight).collect_vec();
        return inverse.times(&operator.transpose_times(&weighted)).iter().copied().collect();
    }
    let Operator { team, design } = operator;
    let observations = Observations {
        response: Response::Values(y),
        weights: Some(weights),
        offset: None,
        folds: None,
    };
    let targets = Targets::new(observations, y.len(), &[Target::default()]);
    let likelihood = Box::new(Glm::<f64>::new(design, Family::Gaussian, targets, &[0.0], team));
    let objective =
        Objective::new(likelihood, Ridge::Full(Block::from_lanes(&[ridge])).into(), &[0.0], team);
    let mut method = Irls::for_quadratic(&objective);
    descend(objective, &mut method, 1, 12, &|_| ()).remove(0).coef.to_vec()
}
