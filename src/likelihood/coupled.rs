//! The multinomial Hessian: block (k, l) is Xᵀ diag(w p_k (δ_kl - p_l)) X.

use faer::Mat;
use itertools::{Itertools, izip};

use crate::block::Buffer;
use crate::runtime::memory;

/// The multinomial Hessian, from each class's weighted probabilities and a way to form XᵀWX.
/// Unknowns are ordered by column, and then by class.
///
/// Adding one vector to every class changes no probability. The result has curvature added along
/// those directions, which leaves the Newton step as it is and makes the matrix invertible.
pub fn coupled(
    classes: &[Buffer<f64>],
    columns: usize,
    mut gram: impl FnMut(&[f64]) -> Mat<f64>,
) -> Mat<f64> {
    let (count, rows) = (classes.len(), classes[0].len());
    let totals = Vec::from_iter(
        (0..rows).map(|row| classes.iter().map(|a| a[row]).sum::<f64>().max(f64::MIN_POSITIVE)),
    );
    memory::require((columns * count).pow(2));
    let mut hessian = Mat::zeros(columns * count, columns * count);
    for (k, l) in (0..count).tuple_combinations() {
        let pair = gram(
            &izip!(&*classes[k], &*classes[l], &totals)
                .map(|(a, b, total)| a * b / total)
                .collect_vec(),
        );
        for (j, i) in itertools::iproduct!(0..columns, 0..columns) {
            for (a, b) in [(k, l), (l, k)] {
                hessian[(i * count + a, j * count + a)] += pair[(i, j)];
                hessian[(i * count + b, j * count + a)] -= pair[(i, j)];
            }
        }
    }
    for first in (0..columns).map(|column| column * count) {
        let mut block = hessian.as_mut().submatrix_mut(first, first, count, count);
        let least = (0..count).map(|k| block[(k, k)]).filter(|&entry| entry > 0.0).reduce(f64::min);
        block += Mat::full(count, count, least.unwrap_or(0.0) / count as f64);
    }
    hessian
}
