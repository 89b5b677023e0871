//! Factors a penalised Hessian, however badly it is conditioned.

use faer::linalg::solvers::{Llt, Solve};
use faer::{Col, ColRef, Mat, MatRef, Side};

use super::Objective;

/// With a smaller pivot, relative to the diagonal, rounding has taken half of the digits.
const LEAST_PIVOT: f64 = 1e-9;
/// Eigenvalues below this are lost to rounding in XᵀWX, so they are measured again through X.
const LOST_EIGENVALUE: f64 = 1e-12;
/// Below this share of even that, a direction is flat: the columns are collinear.
const FLAT_EIGENVALUE: f64 = 1e-9;

/// The inverse of one lane's penalised Hessian, or a generalised inverse if it is singular.
pub enum Inverse {
    /// The factor of the matrix scaled to a unit diagonal.
    Cholesky { scales: Col<f64>, factor: Llt<f64> },
    /// BBᵀ
    Spectral { basis: Mat<f64> },
}

/// A penalised Hessian, scaled to a unit diagonal.
struct Scaled {
    ridge: Col<f64>,
    scales: Col<f64>,
    matrix: Mat<f64>,
}

impl Scaled {
    fn new(hessian: Mat<f64>, objective: &Objective, lane: usize) -> Option<Self> {
        let size = hessian.nrows();
        let ridge = Col::from_fn(size, |j| objective.penalty.get(j, lane));
        // An empty column gets scale 0, so that its coefficient never moves.
        let scale = |diagonal: f64| if diagonal > 0.0 { diagonal.sqrt().recip() } else { 0.0 };
        let scales = Col::from_fn(size, |j| scale(hessian[(j, j)] + ridge[j]));
        let matrix = Mat::from_fn(size, size, |i, j| {
            if i == j { 1.0 } else { scales[i] * hessian[(i, j)] * scales[j] }
        });
        hessian.is_all_finite().then_some(Self { ridge, scales, matrix })
    }

    fn cholesky(&self) -> Option<Inverse> {
        let factor = self.matrix.llt(Side::Lower).ok()?;
        let sound =
            factor.L().diagonal().column_vector().iter().all(|root| root * root > LEAST_PIVOT);
        sound.then(|| Inverse::Cholesky { scales: self.scales.clone(), factor })
    }
}

impl Inverse {
    /// At the last expansion, which must be in double precision. `None` if that overflowed.
    pub fn new(objective: &mut Objective, lane: usize) -> Option<Self> {
        let scaled = Scaled::new(objective.likelihood.hessian(lane, None), objective, lane)?;
        scaled.cholesky().or_else(|| {
            // In a basis that nearly whitens X, a second Hessian is well conditioned.
            let rough = whiten(scaled.matrix.as_ref(), |value| Some(value.max(LOST_EIGENVALUE)))?;
            let rough = scaled.scales.as_diagonal() * rough;
            let turned = objective.likelihood.hessian(lane, Some(rough.as_ref()))
                + rough.transpose() * (scaled.ridge.as_diagonal() * &rough);
            let fine = whiten(turned.as_ref(), |value| (value > FLAT_EIGENVALUE).then_some(value))?;
            Some(Self::Spectral { basis: rough * fine })
        })
    }

    /// From a sample of about this many rows. `None` if the sample misses some direction.
    pub fn sampled(objective: &mut Objective, lane: usize, rows: usize) -> Option<Self> {
        let scaled =
            Scaled::new(objective.likelihood.sampled_hessian(lane, rows), objective, lane)?;
        let missed = |j| scaled.scales[j] == 0.0 && objective.gradient.row(j)[lane] != 0.0;
        scaled.cholesky().filter(|_| !(0..scaled.scales.nrows()).any(missed))
    }

    pub fn times(&self, vector: ColRef<f64>) -> Col<f64> {
        match self {
            Self::Cholesky { scales, factor } => {
                scales.as_diagonal() * factor.solve(scales.as_diagonal() * vector)
            }
            Self::Spectral { basis } => basis * (basis.transpose() * vector),
        }
    }
}

/// Eigenvectors over the roots of their eigenvalues, which `adjust` may change or drop.
fn whiten(matrix: MatRef<f64>, adjust: impl Fn(f64) -> Option<f64>) -> Option<Mat<f64>> {
    let eigen = matrix.self_adjoint_eigen(Side::Lower).ok()?;
    let kept =
        Vec::from_iter((0..matrix.ncols()).filter_map(|j| Some((j, adjust(eigen.S()[j])?.sqrt()))));
    Some(Mat::from_fn(matrix.nrows(), kept.len(), |i, k| eigen.U()[(i, kept[k].0)] / kept[k].1))
}
