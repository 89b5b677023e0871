//! Finds the ordinal's thresholds at a fixed η, by a damped Newton's method.
//!
//! The loss is convex in them, and only neighbours share a class, so their Hessian is tridiagonal.

use faer::Mat;
use itertools::{Itertools, izip};

use super::search::{Nuisance, Rows, Settled, sum_spans};
use crate::block::{Block, Buffer, padded_width};
use crate::design::{Operator, Power, Transposer};
use crate::family::ordinal::{self, STRIP, Sides, gap_terms};
use crate::runtime::{Team, memory};

/// A first guess is made from the quantiles of η in about so many rows.
const SAMPLED_ROWS: usize = 1000;
/// If no quantile has moved further since the last search, its thresholds are the better guess.
const SMALL_MOVE: f64 = 0.3;
/// A step this short, beside 1 and beside the gaps, is the last. It leaves about its square.
const LAST_STEP: f64 = 1e-6;
/// A step closes no gap by more than this share of it.
const MOST_CLOSING: f64 = 0.9;
/// A smaller relative decrease is rounding.
const NOISE: f64 = 1e-26;
const MOST_STEPS: usize = 200;

pub(super) struct Thresholds {
    rows: Rows,
    /// Each class's weight.
    totals: Vec<f64>,
    sample: Vec<usize>,
    /// The quantiles of η in the last search, and the thresholds that it found.
    last: Option<[Vec<f64>; 2]>,
}

/// The loss at some thresholds, and its derivatives in them.
struct Expansion {
    value: f64,
    gradient: Vec<f64>,
    /// In each threshold and the direction.
    mixed: Vec<f64>,
    hessian: Tridiagonal,
}

/// A Hessian as LDLᵀ, where L has ones on its diagonal and minus `links` below it.
struct Tridiagonal {
    pivots: Vec<f64>,
    links: Vec<f64>,
}

impl Tridiagonal {
    /// From each threshold's own curvature, and that of each gap. Nothing is subtracted, so a
    /// narrow gap costs no digits.
    fn new(own: &[f64], gaps: &[f64]) -> Self {
        let (mut pivots, mut links, mut carried) = (Vec::new(), Vec::new(), 0.0);
        for (own, gap) in izip!(own, gaps.iter().chain(&[0.0])) {
            let pivot = (own + carried + gap).max(f64::MIN_POSITIVE);
            carried = (own + carried) * (gap / pivot);
            pivots.push(pivot);
            links.push(gap / pivot);
        }
        Self { pivots, links }
    }

    /// Multiplies by the inverse of L√D.
    fn whiten(&self, values: &mut [f64]) {
        let mut carried = 0.0;
        for (value, pivot, link) in izip!(values, &self.pivots, &self.links) {
            (*value, carried) = ((*value + carried) / pivot.sqrt(), link * (*value + carried));
        }
    }

    fn solve(&self, mut values: Vec<f64>) -> Vec<f64> {
        self.whiten(&mut values);
        let mut later = 0.0;
        for (value, pivot, link) in izip!(&mut values, &self.pivots, &self.links).rev() {
            later = *value / pivot.sqrt() + link * later;
            *value = later;
        }
        values
    }
}

fn dot(a: &[f64], b: &[f64]) -> f64 {
    izip!(a, b).map(|(a, b)| a * b).sum()
}

fn differences(values: &[f64]) -> impl Iterator<Item = f64> {
    values.windows(2).map(|pair| pair[1] - pair[0])
}

impl Thresholds {
    pub fn new(rows: Rows) -> Self {
        let mut totals = vec![0.0; ordinal::classes(&rows.y)];
        izip!(&*rows.y, &*rows.weights).for_each(|(&y, weight)| totals[y as usize] += weight);
        let counted = || rows.weights.iter().positions(|&weight| weight > 0.0);
        let sample = counted().step_by(counted().count().div_ceil(SAMPLED_ROWS).max(1)).collect();
        Self { rows, totals, sample, last: None }
    }

    /// The quantile of η for each threshold, and a guess at the thresholds that is exact if η is
    /// the same in every row.
    fn guess(&self, eta: &[f64]) -> [Vec<f64>; 2] {
        let sorted =
            self.sample.iter().map(|&row| eta[row]).sorted_by(f64::total_cmp).collect_vec();
        let least = (f64::EPSILON * self.totals.iter().sum::<f64>()).max(f64::MIN_POSITIVE);
        let weight = |part: &[f64]| part.iter().map(|total| total.max(8.0 * least)).sum::<f64>();
        let guess = |split: usize| {
            let (below, above) = (weight(&self.totals[..split]), weight(&self.totals[split..]));
            let place = below / (below + above) * sorted.len().saturating_sub(1) as f64;
            let quantile = sorted.get(place.round() as usize).copied().unwrap_or(0.0);
            (quantile, quantile + (below / above).ln())
        };
        let (quantiles, thresholds) = (1..self.totals.len()).map(guess).unzip();
        [quantiles, thresholds]
    }

    /// Each gap's weighted [`gap_terms`].
    fn gaps(&self, thresholds: &[f64]) -> Vec<[f64; 3]> {
        izip!(differences(thresholds), &self.totals[1..])
            .map(|(gap, &weight)| {
                gap_terms(gap).map(|term| if weight > 0.0 { weight * term } else { 0.0 })
            })
            .collect()
    }

    fn expand(&self, thresholds: &[f64], eta: &[f64], along: &[f64], team: &Team) -> Expansion {
        let (edges, Rows { y, weights }) = (ordinal::edges(thresholds.iter().copied()), &self.rows);
        // For each edge: its gradient, its curvature and its mixed derivative. Then the loss.
        let sums = sum_spans(team, eta.len(), |span| {
            let (mut sums, mut loss) = (vec![[0.0; 3]; edges.len()], [0.0; STRIP]);
            let [eta, y, weights, along] =
                [eta, y, weights, along].map(|all| all[span.clone()].chunks(STRIP));
            for (eta, y, weights, along) in izip!(eta, y, weights, along) {
                let Sides { slopes, curvatures } = Sides::of(&edges, eta, y, weights, &mut loss);
                for (at, (&class, along)) in izip!(y, along).enumerate() {
                    for (side, sum) in sums[class as usize..][..2].iter_mut().enumerate() {
                        sum[0] -= slopes[side][at];
                        sum[1] += curvatures[side][at];
                        sum[2] -= curvatures[side][at] * along;
                    }
                }
            }
            sums.into_iter().flatten().chain([loss.iter().sum()]).collect()
        });
        let [mut gradient, own, mixed] = [3, 4, 5].map(|first| {
            sums[first..].iter().step_by(3).take(thresholds.len()).copied().collect_vec()
        });
        let (gaps, mut value) = (self.gaps(thresholds), sums[sums.len() - 1]);
        for (lower, [loss, slope, _]) in gaps.iter().enumerate() {
            value += loss;
            gradient[lower] -= slope;
            gradient[lower + 1] += slope;
        }
        let hessian = Tridiagonal::new(&own, &gaps.iter().map(|gap| gap[2]).collect_vec());
        Expansion { value, gradient, mixed, hessian }
    }

    /// Moves the thresholds to their optimum, and gives the relief. `None` if it is not reached.
    fn descend(&self, at: &mut Vec<f64>, expand: impl Fn(&[f64]) -> Expansion) -> Option<f64> {
        let (mut here, mut reach) = (expand(at), 4.0_f64);
        for _ in 0..MOST_STEPS {
            here.value.is_finite().then_some(())?;
            let step = here.hessian.solve(here.gradient.iter().map(|slope| -slope).collect());
            let longest = step.iter().fold(0.0, |most, change| change.abs().max(most));
            let closing = izip!(differences(&step), differences(at))
                .fold(0.0, |most, (change, gap)| (-change / gap).max(most));
            let moved =
                |share: f64| izip!(&*at, &step).map(|(at, by)| at + share * by).collect_vec();
            let is_last = longest.max(closing) <= LAST_STEP;
            if is_last || -dot(&here.gradient, &step) <= NOISE * here.value {
                *at = moved(f64::from(is_last));
                here.hessian.whiten(&mut here.mixed);
                return Some(dot(&here.mixed, &here.mixed));
            }
            let share = (reach / longest).min(MOST_CLOSING / closing).min(1.0);
            let trial = moved(share);
            let there = expand(&trial);
            // Near the optimum, the slope still shows a decrease that rounding hides in the value.
            let is_flatter = dot(&there.gradient, &step) <= -0.5 * dot(&here.gradient, &step);
            if there.value < here.value || (is_flatter && there.value <= (1.0 + 1e-12) * here.value)
            {
                (*at, here, reach) = (trial, there, reach.max(4.0 * share * longest));
            } else {
                reach = 0.3 * share * longest;
            }
        }
        None
    }
}

impl Nuisance for Thresholds {
    fn settle(&mut self, eta: &[f64], along: &[f64], team: &Team) -> Settled {
        let [quantiles, mut thresholds] = self.guess(eta);
        if let Some([before, found]) = self.last.take()
            && izip!(&quantiles, before).all(|(now, before)| (now - before).abs() < SMALL_MOVE)
        {
            thresholds = found;
        }
        // An empty class has no optimum, and such a model is never fitted.
        let relief = match self.totals.contains(&0.0) {
            true => Some(0.0),
            false => self.descend(&mut thresholds, |at| self.expand(at, eta, along, team)),
        };
        let settled = Settled {
            values: ordinal::edges(thresholds.iter().copied()),
            loss: self.gaps(&thresholds).iter().map(|gap| gap[0]).sum(),
            relief: relief.unwrap_or(0.0),
            variance: None,
            is_short: relief.is_none(),
        };
        self.last = relief.map(|_| [quantiles, thresholds]);
        settled
    }

    fn is_coupled(&self) -> bool {
        true
    }

    /// Moving every threshold alike is what the intercept does. That direction is left to it, so
    /// that the solver's Hessian is regular and its columns can be centred.
    fn coupling(&self, operator: Operator, eta: &[f64], edges: &[f64]) -> Option<Mat<f64>> {
        let (Operator { team, design }, Rows { y, weights }) = (operator, &self.rows);
        let (shape, count) = (design.shape(), edges.len() - 2);
        let width = (count > 1).then(|| padded_width(count))?;
        let mut sums = Block::zeros(shape.columns, width);
        Transposer::<f64>::new(team, &shape, width).pass(
            team,
            (design, Power::First),
            &mut sums,
            || Buffer::zeros(shape.tile_rows * width),
            0..shape.tiles(),
            |u, tile, _, sink| {
                let rows = shape.tile(tile);
                let u = &mut u[..rows.count() * width];
                u.fill(0.0);
                let [eta, y, weights] =
                    [eta, y, weights].map(|all| all[rows.span.clone()].chunks(STRIP));
                for (u, eta, y, weights) in izip!(u.chunks_mut(STRIP * width), eta, y, weights) {
                    let [lower, upper] =
                        Sides::of(edges, eta, y, weights, &mut [0.0; STRIP]).curvatures;
                    for (u, &class, lower, upper) in izip!(u.chunks_mut(width), y, lower, upper) {
                        // An end class has no curvature on its open side.
                        u[(class as usize).max(1) - 1] += lower;
                        u[(class as usize).min(count - 1)] += upper;
                    }
                }
                sink.add(&rows, u);
            },
        );
        let own = sums.row(0)[..count].to_vec();
        let gaps = self.gaps(ordinal::thresholds(edges)).iter().map(|gap| gap[2]).collect_vec();
        let (hessian, total) = (Tridiagonal::new(&own, &gaps), own.iter().sum::<f64>());
        for row in sums.chunks_mut(width) {
            let mean = row.iter().sum::<f64>() / total.max(f64::MIN_POSITIVE);
            izip!(&mut *row, &own).for_each(|(sum, own)| *sum -= mean * own);
            hessian.whiten(row);
        }
        memory::require(shape.columns * count);
        Some(Mat::from_fn(shape.columns, count, |column, at| sums.row(column)[at]))
    }
}
