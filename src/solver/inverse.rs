//! Factors a penalised Hessian, however badly it is conditioned.

use crate::memory;
use faer::linalg::solvers::{Llt, Solve};
use faer::linalg::triangular_solve::solve_upper_triangular_in_place;
use faer::{Col, ColRef, Mat, MatRef, Par, Side};

/// With a smaller pivot, relative to the diagonal, a Newton step loses too many digits.
const LEAST_PIVOT: f64 = 1e-9;
/// The same for an inverse that is itself the answer.
const LEAST_PRECISE_PIVOT: f64 = 1e-6;
/// Eigenvalues below this are lost to rounding in XᵀWX, so they are measured again through X.
const LOST_EIGENVALUE: f64 = 1e-12;
/// Below this share of even that, a direction is flat: the columns are collinear.
const FLAT_EIGENVALUE: f64 = 1e-9;

/// The inverse of a Hessian plus a ridge, or a generalised inverse if that is singular.
pub struct Inverse {
    /// Brings the matrix to a unit diagonal. An empty column has 0, so it never moves.
    scales: Col<f64>,
    factor: Factor,
}

/// Of the scaled matrix.
enum Factor {
    Cholesky(Llt<f64>),
    /// The inverse is `root` times its transpose.
    Spectral {
        root: Mat<f64>,
        flat: Mat<f64>,
        log_det: f64,
    },
}

impl Inverse {
    /// `hessian` gives H or, if it can to more digits than H holds, BᵀHB for a basis B.
    /// `None` if the matrix is not finite.
    pub fn new(
        ridge: &Col<f64>,
        hessian: impl FnMut(Option<MatRef<f64>>) -> Option<Mat<f64>>,
    ) -> Option<Self> {
        Self::with_pivot(LEAST_PIVOT, ridge, hessian)
    }

    /// The same, good to about ten digits.
    pub fn precise(
        ridge: &Col<f64>,
        hessian: impl FnMut(Option<MatRef<f64>>) -> Option<Mat<f64>>,
    ) -> Option<Self> {
        Self::with_pivot(LEAST_PRECISE_PIVOT, ridge, hessian)
    }

    /// `None` unless the matrix is well conditioned.
    pub fn regular(ridge: &Col<f64>, hessian: Mat<f64>) -> Option<Self> {
        let (scales, scaled) = scale(ridge, hessian)?;
        Some(Self { scales, factor: cholesky(&scaled, LEAST_PIVOT)? })
    }

    fn with_pivot(
        least: f64,
        ridge: &Col<f64>,
        mut hessian: impl FnMut(Option<MatRef<f64>>) -> Option<Mat<f64>>,
    ) -> Option<Self> {
        let (scales, mut scaled) = scale(ridge, hessian(None)?)?;
        if let Some(factor) = cholesky(&scaled, least) {
            return Some(Self { scales, factor });
        }
        (0..scales.nrows()).filter(|&j| scales[j] == 0.0).for_each(|j| scaled[(j, j)] = 0.0);
        let (vectors, values) = eigen(&scaled)?;
        let floored = Vec::from_iter(values.iter().map(|value| value.max(LOST_EIGENVALUE)));
        let rough =
            Mat::from_fn(values.len(), values.len(), |i, j| vectors[(i, j)] / floored[j].sqrt());
        // In a basis that nearly whitens X, a second Hessian is well conditioned.
        let basis = scales.as_diagonal() * &rough;
        let (turned, fine) = match hessian(Some(basis.as_ref())) {
            Some(second) => {
                let (vectors, fine) =
                    eigen(&(second + basis.transpose() * (ridge.as_diagonal() * &basis)))?;
                (rough * vectors, fine)
            }
            None => {
                (rough, values.iter().map(|&value| f64::from(value > LOST_EIGENVALUE)).collect())
            }
        };
        // Eigenvalues come in rising order.
        let flats = fine.partition_point(|&value| value <= FLAT_EIGENVALUE);
        let (flat, kept) = turned.as_ref().split_at_col(flats);
        let factor = Factor::Spectral {
            root: Mat::from_fn(kept.nrows(), kept.ncols(), |i, j| {
                kept[(i, j)] / fine[flats + j].sqrt()
            }),
            flat: Mat::from_fn(flat.nrows(), flats, |i, j| flat[(i, j)] * LOST_EIGENVALUE.sqrt()),
            log_det: floored.iter().chain(&fine[flats..]).map(|value| value.ln()).sum::<f64>()
                - flats as f64 * LOST_EIGENVALUE.ln(),
        };
        Some(Self { scales, factor })
    }

    pub fn times(&self, vector: ColRef<f64>) -> Col<f64> {
        let scaled = self.scales.as_diagonal() * vector;
        self.scales.as_diagonal()
            * match &self.factor {
                Factor::Cholesky(factor) => factor.solve(scaled),
                Factor::Spectral { root, .. } => root * (root.transpose() * scaled),
            }
    }

    /// A matrix B for which the inverse is BBᵀ.
    pub fn root(&self) -> Mat<f64> {
        memory::require(2 * self.scales.nrows().pow(2));
        match &self.factor {
            Factor::Cholesky(factor) => {
                let mut root = Mat::identity(self.scales.nrows(), self.scales.nrows());
                solve_upper_triangular_in_place(factor.L().transpose(), root.as_mut(), Par::Seq);
                self.scales.as_diagonal() * root
            }
            Factor::Spectral { root, .. } => self.scales.as_diagonal() * root,
        }
    }

    pub fn rank(&self) -> usize {
        match &self.factor {
            Factor::Cholesky(_) => self.scales.iter().filter(|&&scale| scale > 0.0).count(),
            Factor::Spectral { root, .. } => root.ncols(),
        }
    }

    /// Of the matrix, leaving out the directions in which it is singular.
    pub fn log_det(&self) -> f64 {
        let scaled = match &self.factor {
            Factor::Cholesky(factor) => {
                factor.L().diagonal().column_vector().iter().map(|root| 2.0 * root.ln()).sum()
            }
            Factor::Spectral { log_det, .. } => *log_det,
        };
        scaled
            - self
                .scales
                .iter()
                .filter(|&&scale| scale > 0.0)
                .map(|scale| 2.0 * scale.ln())
                .sum::<f64>()
    }

    pub fn is_empty(&self, unknown: usize) -> bool {
        self.scales[unknown] == 0.0
    }

    /// Whether the data fix a sum of unknowns, given as each one's index and multiple.
    pub fn determines(&self, terms: &[(usize, f64)]) -> bool {
        let size: f64 = terms.iter().map(|&(j, multiple)| (multiple * self.scales[j]).abs()).sum();
        let moves = |flat: ColRef<f64>| {
            terms
                .iter()
                .map(|&(j, multiple)| multiple * self.scales[j] * flat[j])
                .sum::<f64>()
                .abs()
                > 1e-6 * size
        };
        !terms.iter().any(|&(j, _)| self.is_empty(j))
            && !matches!(&self.factor, Factor::Spectral { flat, .. } if flat.col_iter().any(moves))
    }
}

fn scale(ridge: &Col<f64>, hessian: Mat<f64>) -> Option<(Col<f64>, Mat<f64>)> {
    let size = hessian.nrows();
    memory::require(3 * size * size);
    let scale = |diagonal: f64| if diagonal > 0.0 { diagonal.sqrt().recip() } else { 0.0 };
    let scales = Col::from_fn(size, |j| scale(hessian[(j, j)] + ridge[j]));
    let scaled = Mat::from_fn(size, size, |i, j| {
        if i == j { 1.0 } else { scales[i] * hessian[(i, j)] * scales[j] }
    });
    hessian.is_all_finite().then_some((scales, scaled))
}

fn cholesky(scaled: &Mat<f64>, least_pivot: f64) -> Option<Factor> {
    let factor = scaled.llt(Side::Lower).ok()?;
    let sound = factor.L().diagonal().column_vector().iter().all(|root| root * root > least_pivot);
    sound.then_some(Factor::Cholesky(factor))
}

fn eigen(matrix: &Mat<f64>) -> Option<(Mat<f64>, Vec<f64>)> {
    memory::require(8 * matrix.nrows() * matrix.ncols());
    let eigen = matrix.self_adjoint_eigen(Side::Lower).ok()?;
    Some((eigen.U().to_owned(), eigen.S().column_vector().iter().copied().collect()))
}
