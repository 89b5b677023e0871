//! Proportional odds: the chance that y is at most class j is σ(threshold j - η).
//!
//! A class lies between two *edges*. They are the thresholds, with a very distant one at each end.
//! A row's loss is the logistic loss of lying above its lower edge, plus that of lying below its
//! upper edge, plus [`gap_terms`] of the distance between them, which does not depend on η.

use itertools::izip;

use super::binary::Logit;
use super::loss::{Loss, Outcome, Properties, Terms};
use super::simd;

/// The work of a step grows with the classes, and so many suggest that y is not classes at all.
pub const MOST_CLASSES: usize = 1000;
/// The most rows that [`Sides`] holds.
pub const STRIP: usize = 256;
const DISTANT: f64 = 1e300;

pub(super) const PROPERTIES: &Properties = &Properties {
    name: "ordinal",
    outcome: Outcome::Grade,
    range: ([0.0, f64::MAX], "the number of a class, counting from 0"),
    has_dispersion: false,
    can_separate: true,
    couples_lanes: false,
    runs_in_f32: false,
    pools_rows: false,
};

/// How many classes these numbers stand for.
pub fn classes(y: &[f64]) -> usize {
    y.iter().fold(0, |most, &class| most.max(class as usize)).saturating_add(1)
}

pub fn edges(thresholds: impl IntoIterator<Item = f64>) -> Vec<f64> {
    [-DISTANT].into_iter().chain(thresholds).chain([DISTANT]).collect()
}

pub fn thresholds(edges: &[f64]) -> &[f64] {
    &edges[1..edges.len() - 1]
}

/// -ln(1 - exp(-gap)), and its first two derivatives.
pub fn gap_terms(gap: f64) -> [f64; 3] {
    let odds = gap.exp_m1().recip();
    [odds.ln_1p(), -odds, odds * (1.0 + odds)]
}

/// The weighted derivatives in η of some rows' two logistic losses: the lower edge's, and the upper's.
pub struct Sides {
    pub slopes: [[f64; STRIP]; 2],
    pub curvatures: [[f64; STRIP]; 2],
}

impl Sides {
    /// For at most [`STRIP`] rows, whose two losses are added to `loss`.
    pub fn of(edges: &[f64], eta: &[f64], y: &[f64], weights: &[f64], loss: &mut [f64]) -> Self {
        let mut sides = Self { slopes: [[0.0; STRIP]; 2], curvatures: [[0.0; STRIP]; 2] };
        let mut margins = [0.0; STRIP];
        for (side, is_above) in [&[1.0; STRIP], &[0.0; STRIP]].into_iter().enumerate() {
            izip!(&mut margins, eta, y)
                .for_each(|(margin, eta, &class)| *margin = eta - edges[class as usize + side]);
            let (slope, curvature) = (&mut sides.slopes[side], &mut sides.curvatures[side]);
            simd::evaluate(Logit, &margins[..eta.len()], is_above, weights, loss, slope, curvature);
        }
        sides
    }
}

/// The loss leaves out the gaps' terms.
pub(super) fn evaluate(edges: &[f64], eta: &[f64], y: &[f64], weights: &[f64], out: Terms) {
    for (at, eta) in (0..).step_by(STRIP).zip(eta.chunks(STRIP)) {
        let sides = Sides::of(edges, eta, &y[at..], &weights[at..], &mut out.loss[at..]);
        for (out, [lower, upper]) in
            [(&mut *out.slope, &sides.slopes), (&mut *out.curvature, &sides.curvatures)]
        {
            izip!(&mut out[at..][..eta.len()], lower, upper).for_each(|(out, a, b)| *out = a + b);
        }
    }
}

/// One row's unweighted logistic loss, with its derivatives in η, for its lower and upper edges.
pub fn sides(edges: &[f64], eta: f64, class: usize) -> [[f64; 3]; 2] {
    [Logit.terms(eta - edges[class], 1.0), Logit.terms(eta - edges[class + 1], 0.0)]
}

/// One row's negative log-likelihood.
pub fn loss(edges: &[f64], eta: f64, class: usize) -> f64 {
    let [lower, upper] = sides(edges, eta, class);
    lower[0] + upper[0] + gap_terms(edges[class + 1] - edges[class])[0]
}

/// Writes a row of `out` for each η, with the chance of each class. As a product, a small chance
/// keeps its digits.
pub fn chances(edges: &[f64], eta: &[f64], out: &mut [f64]) {
    let widths = Vec::from_iter(edges.windows(2).map(|pair| -(pair[0] - pair[1]).exp_m1()));
    let mut above = vec![0.0; out.len()];
    for (eta, below, above) in
        izip!(eta, out.chunks_mut(widths.len()), above.chunks_mut(widths.len()))
    {
        let eta = eta.clamp(-1e150, 1e150);
        for (below, above, pair) in izip!(below, above, edges.windows(2)) {
            (*above, *below) = (eta - pair[0], pair[1] - eta);
        }
    }
    simd::to_means(Logit, &mut above);
    simd::to_means(Logit, out);
    izip!(out, above, widths.iter().cycle()).for_each(|(out, above, width)| *out *= above * width);
}
