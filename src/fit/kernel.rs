//! Kernel logistic regression: η = Ka + intercept, with the penalty ½ ridge aᵀKa.

use itertools::Itertools;

use super::jobs::{fit, fit_path};
use super::{Coef, Fit, Local, Options, Problem, support};
use crate::block::Buffer;
use crate::data::{Csr, Data, Dense, Floats, Indices, Matrix, Order};
use crate::design::Scorer;
use crate::error::{Result, ensure, invalid};
use crate::kernel::{Basis, Kernel, KernelMatrix, Nystrom};
use crate::runtime::{Monitor, Team, supervise};

/// The exact matrix for this many rows takes 40 GB, and each of its products some seconds.
const MOST_EXACT_ROWS: usize = 100_000;
const MOST_LANDMARKS: usize = 20_000;
/// Rounding in the kernel may be this large a share of the ridge.
const MOST_ROUNDING: f64 = 1e-4;

/// A model whose features are a kernel's values between a row and some rows of X.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct KernelFit {
    /// With a coefficient for each of `basis`.
    pub fit: Fit,
    /// Rows of X. `None` for the exact linear kernel, whose coefficients are for X's own columns.
    pub basis: Option<Vec<usize>>,
}

/// Fits exactly or, given `landmarks`, within the span of those rows of X.
pub fn fit_kernel(
    data: &Data,
    options: &Options,
    kernel: Kernel,
    landmarks: Option<&[usize]>,
    monitor: &mut dyn Monitor,
) -> Result<KernelFit> {
    support::kernel(options)?;
    if kernel == Kernel::Linear && landmarks.is_none() {
        return Ok(KernelFit { fit: fit(data, options, monitor)?, basis: None });
    }
    data.check(options.family)?;
    support::any_fit(options, &data.shape(), &[options.strength()])?;
    ensure!(data.x.shape().1 > 0, "`X` has no columns");
    let rows = data.x.shape().0;
    let work = data.work().saturating_add(rows.saturating_mul(landmarks.map_or(rows, <[_]>::len)));
    supervise(options.threads, work, monitor, |team| {
        let job = Job { data, options, kernel, scorer: Scorer::new(data.x)?, team };
        let (fit, basis) = landmarks.map_or_else(|| job.exact(), |rows| job.approximate(rows))?;
        Ok(KernelFit { fit, basis: Some(basis) })
    })
}

struct Job<'a> {
    data: &'a Data<'a>,
    options: &'a Options<'a>,
    kernel: Kernel,
    scorer: Scorer<'a>,
    team: &'a Team,
}

impl Job<'_> {
    /// The unknowns are the model's values on the rows that count, so the design only picks them.
    fn exact(&self) -> Result<(Fit, Vec<usize>)> {
        let rows = self.data.x.shape().0;
        let counted = (0..rows).filter(|&row| self.data.weight(row) > 0.0).collect_vec();
        let (size, entries) = (counted.len(), KernelMatrix::entries(counted.len()));
        let room = (size <= MOST_EXACT_ROWS).then(|| Buffer::try_zeros(entries)).flatten();
        let room = room.ok_or_else(|| {
            invalid!(
                "`X` has {size} rows, whose exact kernel needs {:.1} GB; that is more than the free \
                 memory, or than the limit of {MOST_EXACT_ROWS} rows. Pass landmarks, such as 1000",
                8e-9 * entries as f64
            )
        })?;
        (0..rows).try_for_each(|row| self.scorer.check_row(row))?;
        let matrix = KernelMatrix::new(&self.basis(&counted)?, room, self.team);

        let indptr =
            (0..=rows).map(|row| counted.partition_point(|&at| at < row) as i64).collect_vec();
        let (indices, ones) = ((0..size as i64).collect_vec(), vec![1.0; size]);
        let picker = Csr {
            shape: (rows, size),
            indptr: Indices::I64(&indptr),
            indices: Indices::I64(&indices),
            values: Floats::F64(&ones),
        };
        Ok((self.fit(Matrix::Csr(picker), Some(&matrix))?, counted))
    }

    fn approximate(&self, landmarks: &[usize]) -> Result<(Fit, Vec<usize>)> {
        let (rows, columns) = self.data.x.shape();
        ensure!(
            (1..=MOST_LANDMARKS).contains(&landmarks.len()),
            "`landmarks` must number from 1 to {MOST_LANDMARKS}, not {}",
            landmarks.len()
        );
        for row in landmarks {
            ensure!(*row < rows, "`landmarks` has row {row}, but X has {rows} rows");
        }
        let nystrom =
            Nystrom::new(&self.basis(landmarks)?, landmarks, &self.scorer, columns, self.team)?;
        let counts = |row| self.data.weight(row) > 0.0;
        let features = nystrom.features(&self.scorer, rows, counts, self.team)?;
        let (shape, values) = ((rows, nystrom.rows.len()), Floats::F64(&features));
        let mut fit =
            self.fit(Matrix::Dense(Dense { shape, order: Order::RowMajor, values }), None)?;
        if let Coef::Dense(coef) = &mut fit.coef {
            nystrom.carry_back(coef);
        }
        Ok((fit, nystrom.rows))
    }

    fn basis(&self, chosen: &[usize]) -> Result<Basis> {
        let (rows, columns) = self.data.x.shape();
        let basis =
            Basis::new(self.kernel, &self.scorer, chosen.iter().copied(), columns, self.team)?;
        let (size, ridge) = (basis.mean_diagonal(), self.options.ridge);
        let weight: f64 = (0..rows).map(|row| self.data.weight(row)).sum();
        ensure!(
            f64::EPSILON * size * weight <= MOST_ROUNDING * ridge,
            "the kernel's values, about {size:.1e}, are too large beside ridge {ridge:e} for double \
             precision; scale the columns of X, or raise the ridge"
        );
        Ok(basis)
    }

    fn fit(&self, x: Matrix, matrix: Option<&KernelMatrix>) -> Result<Fit> {
        let (data, strengths) = (Data { x, ..*self.data }, [self.options.strength()]);
        let local = Local::new(data, self.options, &strengths, None, self.team)?;
        let mut problem = Problem::local(&local, self.options);
        if let Some(matrix) = matrix {
            debug_assert!(problem.summary.columns.iter().is_sorted_by_key(|at| at.feature));
            problem.kernel = Some(matrix);
        }
        Ok(fit_path(&problem, &strengths, self.team)?.remove(0))
    }
}
