//! The element-wise loops of conjugate gradient, each over one strip.

use multiversion::multiversion;

use crate::block::Real;

/// The full diagonal would scatter the many eigenvalues that sit at the ridge, where CG gets
/// them all in one iteration. A small share still tames the largest columns.
pub(super) const DIAGONAL_SHARE: f64 = 0.01;
/// The share of the geometric mean of the ridge and the diagonal, which smooths between them.
const MEAN_SHARE: f64 = 0.3;
/// Where no ridge bounds it, H⁻¹ is taken to be at most this many times the preconditioner's.
/// Less lets a fit stop early on large columns that are nearly collinear.
const WORST_CONDITION: f64 = 1e10;
/// The same where there is a ridge, which gives way only when it is lost to rounding.
const WORST_PENALISED_CONDITION: f64 = 1e26;

/// Cuts slices to one length, which lets the compiler drop their bounds checks.
macro_rules! cut {
    ($len:expr; $($slice:ident),+) => { $(let $slice = &$slice[..$len];)+ };
}

#[inline(always)]
pub(super) fn worst_condition<T: Real>(is_penalised: bool) -> T {
    T::from_f64(if is_penalised { WORST_PENALISED_CONDITION } else { WORST_CONDITION })
}

/// The first residual: minus the objective's gradient, scaled.
#[multiversion(targets = "simd")]
pub(super) fn descend<R: Real, T: Real>(residual: &mut [T], inputs: [&[R]; 4]) {
    let [gradient, coef, ridge, scale] = inputs;
    cut!(residual.len(); gradient, coef, ridge, scale);
    for j in 0..residual.len() {
        residual[j] = T::from_f64((-(gradient[j] + ridge[j] * coef[j]) * scale[j]).as_f64());
    }
}

/// Turns weighted sums of x and x² into the mean and the preconditioner's entry.
#[multiversion(targets = "simd")]
pub(super) fn precondition<T: Real>(sums: &mut [T], squares: &mut [T], inputs: [&[T]; 2]) {
    let [inverse_total, ridge] = inputs;
    cut!(sums.len(); inverse_total, ridge);
    let squares = &mut squares[..sums.len()];
    let rounding = T::from_f64(64.0) * T::epsilon();
    for j in 0..sums.len() {
        let mean = sums[j] * inverse_total[j];
        let (centred, floor) = (squares[j] - mean * sums[j], rounding * squares[j]);
        let centred = if centred > floor { centred } else { floor };
        let diagonal = ridge[j]
            + T::from_f64(DIAGONAL_SHARE) * centred
            + T::from_f64(MEAN_SHARE) * (ridge[j] * centred).sqrt();
        sums[j] = mean;
        squares[j] = if diagonal > T::min_positive_value() { T::ONE / diagonal } else { T::ZERO };
    }
}

/// Adds the terms of rᵀM⁻¹r and of rᵀP⁻¹r, which bounds rᵀ(H + P)⁻¹r.
#[multiversion(targets = "simd")]
pub(super) fn measure<T: Real>(norm: &mut [T], bound: &mut [T], inputs: [&[T]; 5]) {
    let [residual, first, means, inverse, inverse_ridge] = inputs;
    cut!(residual.len(); first, means, inverse, inverse_ridge);
    let (norm, bound) = (&mut norm[..residual.len()], &mut bound[..residual.len()]);
    for j in 0..residual.len() {
        let centred = residual[j] - means[j] * first[j];
        let worst = worst_condition::<T>(inverse_ridge[j] < T::infinity()) * inverse[j];
        norm[j] += centred * inverse[j] * centred;
        bound[j] +=
            centred * (if inverse_ridge[j] < worst { inverse_ridge[j] } else { worst }) * centred;
    }
}

/// `r -= α (Hd + Pd)`
#[multiversion(targets = "simd")]
pub(super) fn reduce<T: Real>(residual: &mut [T], inputs: [&[T]; 4]) {
    let [alpha, product, ridge, direction] = inputs;
    cut!(residual.len(); alpha, product, ridge, direction);
    for j in 0..residual.len() {
        residual[j] -= alpha[j] * (product[j] + ridge[j] * direction[j]);
    }
}

/// `d = M⁻¹r + βd`, apart from the intercept, which must give way by `shift`.
#[multiversion(targets = "simd")]
pub(super) fn redirect<T: Real>(direction: &mut [T], shift: &mut [T], inputs: [&[T]; 5]) {
    let [residual, first, means, inverse, beta] = inputs;
    cut!(direction.len(); residual, first, means, inverse, beta);
    let shift = &mut shift[..direction.len()];
    for j in 0..direction.len() {
        let preconditioned = (residual[j] - means[j] * first[j]) * inverse[j];
        shift[j] += means[j] * preconditioned;
        direction[j] = preconditioned + beta[j] * direction[j];
    }
}

/// `out = (x + αd) * unit`
#[multiversion(targets = "simd")]
pub(super) fn widen<R: Real, T: Real>(out: &mut [R], unit: &[R], inputs: [&[T]; 3]) {
    let [solution, alpha, direction] = inputs;
    cut!(out.len(); unit, solution, alpha, direction);
    for j in 0..out.len() {
        out[j] = R::from_f64((solution[j] + alpha[j] * direction[j]).as_f64()) * unit[j];
    }
}
