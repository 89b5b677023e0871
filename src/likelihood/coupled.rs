//! The multinomial Hessian: block (k, l) is Xᵀ diag(w p_k (δ_kl - p_l)) X.
//!
//! It is also a sum over pairs of classes: vᵀHv = Σ (v_k - v_l)ᵀ Xᵀ diag(w p_k p_l) X (v_k - v_l).

use faer::{Mat, MatRef};
use itertools::{Itertools, iproduct, izip};

use crate::block::Buffer;
use crate::runtime::memory;

/// The multinomial Hessian H or, for a basis B, BᵀHB. It takes each class's weighted probabilities,
/// and a way to form XᵀWX in a basis. Unknowns are ordered by column, and then by class.
///
/// Adding one vector to every class changes no probability. The result has curvature added along
/// those directions, which leaves the Newton step as it is and makes the matrix invertible.
pub fn coupled(
    classes: &[Buffer<f64>],
    columns: usize,
    basis: Option<MatRef<f64>>,
    gram: impl Fn(&[f64], Option<MatRef<f64>>) -> Mat<f64>,
) -> Mat<f64> {
    let (count, rows) = (classes.len(), classes[0].len());
    let totals = Vec::from_iter(
        (0..rows).map(|row| classes.iter().map(|a| a[row]).sum::<f64>().max(f64::MIN_POSITIVE)),
    );
    let weights = |k: usize, l: usize| {
        izip!(&*classes[k], &*classes[l], &totals).map(|(a, b, total)| a * b / total).collect_vec()
    };
    memory::require((columns * count).pow(2));
    let mut hessian = Mat::zeros(columns * count, columns * count);
    for (k, l) in (0..count).tuple_combinations() {
        let pair = gram(&weights(k, l), None);
        for (j, i) in iproduct!(0..columns, 0..columns) {
            for (a, b) in [(k, l), (l, k)] {
                hessian[(i * count + a, j * count + a)] += pair[(i, j)];
                hessian[(i * count + b, j * count + a)] -= pair[(i, j)];
            }
        }
    }
    let added = Vec::from_iter((0..columns).map(|column| {
        let diagonal = (column * count..(column + 1) * count).map(|at| hessian[(at, at)]);
        diagonal.filter(|&entry| entry > 0.0).reduce(f64::min).unwrap_or(0.0) / count as f64
    }));
    let Some(basis) = basis else {
        for (first, &added) in izip!((0..).step_by(count), &added) {
            let mut block = hessian.as_mut().submatrix_mut(first, first, count, count);
            block += Mat::full(count, count, added);
        }
        return hessian;
    };
    let of_class =
        |k: usize| Mat::from_fn(columns, basis.ncols(), |i, j| basis[(i * count + k, j)]);
    let common = Mat::from_fn(columns, basis.ncols(), |i, j| {
        added[i].sqrt() * basis.submatrix(i * count, j, count, 1).sum()
    });
    (0..count).tuple_combinations().fold(common.transpose() * &common, |total, (k, l)| {
        total + gram(&weights(k, l), Some((of_class(k) - of_class(l)).as_ref()))
    })
}
