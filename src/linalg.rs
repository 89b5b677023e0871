//! Factors a penalised Hessian, however badly it is conditioned.

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::cholesky::llt_pivoting::factor::{cholesky_in_place, cholesky_in_place_scratch};
use faer::linalg::solvers::{Llt, Solve};
use faer::linalg::triangular_solve::solve_upper_triangular_in_place;
use faer::{Col, ColRef, Mat, MatMut, MatRef, Par, Side};

use crate::runtime::memory;

/// With a smaller pivot, relative to the diagonal, a Newton step loses too many digits.
const LEAST_PIVOT: f64 = 1e-9;
/// The same for an inverse that is itself the answer.
const LEAST_PRECISE_PIVOT: f64 = 1e-6;
/// Eigenvalues below this are lost to rounding in XᵀWX, so they are measured again through X.
const LOST_EIGENVALUE: f64 = 1e-12;
/// For a step, greater eigenvalues have digits enough as they are.
const DOUBTFUL_EIGENVALUE: f64 = 1e-7;
/// Below this share of even that, a direction is flat: the columns are collinear.
const FLAT_EIGENVALUE: f64 = 1e-9;

/// The inverse of a Hessian plus a ridge, or a generalised inverse if that is singular.
pub struct Factorisation {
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

impl Factorisation {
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
        Self::of_scaled(least, scale(ridge, hessian(None)?)?, ridge, hessian)
    }

    /// As [`Self::precise`], for what is left of a matrix once other unknowns are eliminated.
    ///
    /// `whole` is its diagonal from before, against which rounding is judged. `in_basis` gives BᵀSB
    /// for the complement S and a basis B.
    pub fn of_complement(
        complement: Mat<f64>,
        whole: ColRef<f64>,
        mut in_basis: impl FnMut(MatRef<f64>) -> Mat<f64>,
    ) -> Option<Self> {
        complement.is_all_finite().then_some(())?;
        let size = whole.nrows();
        let scales = Col::from_fn(size, |j| unit_scale(whole[j]));
        let scaled = Mat::from_fn(size, size, |i, j| match scales[i] {
            0.0 => f64::from(i == j),
            scale => scale * complement[(i, j)] * scales[j],
        });
        Self::of_scaled(LEAST_PRECISE_PIVOT, (scales, scaled), &Col::zeros(size), |basis| {
            basis.map(&mut in_basis)
        })
    }

    fn of_scaled(
        least: f64,
        (scales, mut scaled): (Col<f64>, Mat<f64>),
        ridge: &Col<f64>,
        mut hessian: impl FnMut(Option<MatRef<f64>>) -> Option<Mat<f64>>,
    ) -> Option<Self> {
        if let Some(factor) = cholesky(&scaled, least) {
            return Some(Self { scales, factor });
        }
        (0..scales.nrows()).filter(|&j| scales[j] == 0.0).for_each(|j| scaled[(j, j)] = 0.0);
        let (vectors, values) = eigen(&scaled)?;
        let floored = Vec::from_iter(values.iter().map(|value| value.max(LOST_EIGENVALUE)));
        let mut rough =
            Mat::from_fn(values.len(), values.len(), |i, j| vectors[(i, j)] / floored[j].sqrt());
        // In a basis that nearly whitens X, a second Hessian is well conditioned.
        let is_doubtful = |&value: &f64| value < DOUBTFUL_EIGENVALUE || least > LEAST_PIVOT;
        let doubtful = values.partition_point(is_doubtful).max(1);
        let basis = scales.as_diagonal() * rough.subcols(0, doubtful);
        let mut fine =
            Vec::from_iter(values.iter().map(|&value| f64::from(value > LOST_EIGENVALUE)));
        if let Some(second) = hessian(Some(basis.as_ref())) {
            let (vectors, own) =
                eigen(&(second + basis.transpose() * (ridge.as_diagonal() * &basis)))?;
            let turned = rough.subcols(0, doubtful) * vectors;
            rough.subcols_mut(0, doubtful).copy_from(turned);
            fine[..doubtful].copy_from_slice(&own);
        }
        // Eigenvalues come in rising order.
        let flats = fine.partition_point(|&value| value <= FLAT_EIGENVALUE);
        let (flat, kept) = rough.as_ref().split_at_col(flats);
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

/// The rank that [`Factorisation`] would find with no ridge, without its cost on a singular matrix.
///
/// `gram` gives XᵀWX or, for a basis B, (XB)ᵀW(XB). `None` if the matrix is not finite.
pub fn rank(mut gram: impl FnMut(Option<MatRef<f64>>) -> Mat<f64>) -> Option<usize> {
    let matrix = gram(None);
    let size = matrix.nrows();
    let (scales, mut factor) = scale(&Col::zeros(size), matrix)?;
    let (order, _) = pivoted_cholesky(factor.as_mut())?;
    let sound = (0..size).take_while(|&j| factor[(j, j)].powi(2) > LEAST_PIVOT).count();
    let empty = scales.iter().filter(|&&scale| scale == 0.0).count();
    if sound == size {
        return Some(size - empty);
    }
    // Each doubtful column, less its projection on the sound ones, is measured again through X.
    let mut projections = factor.submatrix(sound, 0, size - sound, sound).transpose().to_owned();
    solve_upper_triangular_in_place(
        factor.submatrix(0, 0, sound, sound).transpose(),
        projections.as_mut(),
        Par::Seq,
    );
    let mut basis = Mat::zeros(size, size - sound);
    for (j, (i, &unknown)) in itertools::iproduct!(0..size - sound, order.iter().enumerate()) {
        let multiple = if i < sound { -projections[(i, j)] } else { f64::from(i == sound + j) };
        basis[(unknown, j)] = scales[unknown] * multiple;
    }
    let mut rest = gram(Some(basis.as_ref()));
    let least = LOST_EIGENVALUE * FLAT_EIGENVALUE;
    if rest.diagonal().column_vector().iter().all(|&square| square <= least) {
        return Some(sound - empty);
    }
    let (_, found) = pivoted_cholesky(rest.as_mut())?;
    Some(sound - empty + (0..found).take_while(|&j| rest[(j, j)].powi(2) > least).count())
}

/// Overwrites a semidefinite matrix with its factor, in which pivots that are rounding are 0.
/// Gives the order of the unknowns, and the number of other pivots.
pub fn pivoted_cholesky(mut matrix: MatMut<f64>) -> Option<(Vec<usize>, usize)> {
    let size = matrix.nrows();
    let (mut order, mut places) = (vec![0_usize; size], vec![0; size]);
    let scratch = cholesky_in_place_scratch::<usize, f64>(size, Par::Seq, Default::default());
    let mut scratch = MemBuffer::new(scratch);
    let (stack, settings) = (MemStack::new(&mut scratch), Default::default());
    let (pivoting, _) =
        cholesky_in_place(matrix.as_mut(), &mut order, &mut places, Par::Seq, stack, settings)
            .ok()?;
    (pivoting.rank..size).for_each(|j| matrix[(j, j)] = 0.0);
    Some((order, pivoting.rank))
}

fn scale(ridge: &Col<f64>, hessian: Mat<f64>) -> Option<(Col<f64>, Mat<f64>)> {
    let size = hessian.nrows();
    memory::require(3 * size * size);
    let scales = Col::from_fn(size, |j| unit_scale(hessian[(j, j)] + ridge[j]));
    let scaled = Mat::from_fn(size, size, |i, j| {
        if i == j { 1.0 } else { scales[i] * hessian[(i, j)] * scales[j] }
    });
    hessian.is_all_finite().then_some((scales, scaled))
}

fn unit_scale(diagonal: f64) -> f64 {
    if diagonal > 0.0 { diagonal.sqrt().recip() } else { 0.0 }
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
