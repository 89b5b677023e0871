//! The Python package's records, read by attribute and borrowed without a copy.

use std::num::NonZeroUsize;

use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use sprs::CsMatViewI;

use super::names::{bias, covariance, family, kernel, solver};
use super::owned::Owned;
use crate::data::{
    ClassRows, Clusters, Csr, Data, Dense, Floats, Indices, Matrix, Order, Response,
};
use crate::family::Family;
use crate::fit::{Options, Prevalence, Solver};
use crate::inference::Covariance;
use crate::kernel::KernelBasis;
use crate::penalty::Strength;
use crate::predict::{CoefView, Predictor};
use crate::select::Gaps;

pub(super) type Vector = Owned<f64>;

#[derive(FromPyObject)]
enum FloatsArg {
    F64(Owned<f64>),
    F32(Owned<f32>),
}

#[derive(FromPyObject)]
enum IndicesArg {
    I32(Owned<i32>),
    I64(Owned<i64>),
}

impl IndicesArg {
    fn borrow(&self) -> Indices<'_> {
        match self {
            Self::I32(indices) => Indices::I32(indices),
            Self::I64(indices) => Indices::I64(indices),
        }
    }
}

#[derive(FromPyObject)]
pub(super) struct MatrixArg {
    shape: (usize, usize),
    values: FloatsArg,
    /// `indptr` and `indices`, if sparse.
    pattern: Option<(IndicesArg, IndicesArg)>,
    column_major: bool,
}

impl MatrixArg {
    pub fn borrow(&self) -> Matrix<'_> {
        let (shape, order) =
            (self.shape, if self.column_major { Order::ColumnMajor } else { Order::RowMajor });
        let values = match &self.values {
            FloatsArg::F64(values) => Floats::F64(values),
            FloatsArg::F32(values) => Floats::F32(values),
        };
        match &self.pattern {
            Some((indptr, indices)) => Matrix::Csr(Csr {
                shape,
                indptr: indptr.borrow(),
                indices: indices.borrow(),
                values,
            }),
            None => Matrix::Dense(Dense { shape, order, values }),
        }
    }
}

enum ResponseArg {
    Values(Vector),
    Classes { members: ClassRows, exclusive: bool },
}

/// From a vector, or from the number of rows, `indptr` and `indices` of each class's rows, and
/// whether the classes are exclusive.
fn response(y: &Bound<PyAny>) -> PyResult<ResponseArg> {
    let Ok((rows, indptr, indices, exclusive)) =
        y.extract::<(usize, Owned<usize>, Owned<u32>, bool)>()
    else {
        return Ok(ResponseArg::Values(y.extract()?));
    };
    let (shape, marks) = ((indptr.len().saturating_sub(1), rows), vec![(); indices.len()]);
    let members = ClassRows::try_new(shape, indptr.to_vec(), indices.to_vec(), marks)
        .map_err(|(.., cause)| PyValueError::new_err(format!("y is malformed: {cause}")))?;
    Ok(ResponseArg::Classes { members, exclusive })
}

#[derive(FromPyObject)]
enum ClustersArg {
    TwoWay(Owned<u32>, Owned<u32>),
    OneWay((Owned<u32>,)),
}

impl ClustersArg {
    fn borrow(&self) -> Clusters<'_> {
        match self {
            Self::OneWay((codes,)) => Clusters::OneWay(codes),
            Self::TwoWay(first, second) => Clusters::TwoWay(first, second),
        }
    }
}

#[derive(FromPyObject)]
pub(super) struct DataArg {
    x: MatrixArg,
    #[pyo3(from_py_with = response)]
    y: ResponseArg,
    weights: Option<Vector>,
    offset: Option<Vector>,
    #[pyo3(default)]
    clusters: Option<ClustersArg>,
}

impl DataArg {
    pub fn borrow(&self) -> Data<'_> {
        let y = match &self.y {
            ResponseArg::Values(y) => Response::Values(y),
            ResponseArg::Classes { members, exclusive } => {
                Response::Classes { members, exclusive: *exclusive }
            }
        };
        Data {
            x: self.x.borrow(),
            y,
            weights: self.weights.as_deref(),
            offset: self.offset.as_deref(),
            clusters: self.clusters.as_ref().map(ClustersArg::borrow),
        }
    }
}

#[derive(FromPyObject)]
pub(super) struct PredictorArg {
    family: String,
    #[pyo3(default)]
    theta: Option<f64>,
    #[pyo3(default)]
    power: Option<f64>,
    #[pyo3(default)]
    thresholds: Option<Vector>,
    /// Feature by feature.
    values: Vector,
    /// `indptr` and `indices`, if sparse.
    pattern: Option<(Owned<i64>, Owned<i64>)>,
    intercept: Vector,
    /// A kernel's name, gamma, degree and coef0, and its basis.
    expansion: Option<(String, f64, u64, f64, MatrixArg)>,
}

impl PredictorArg {
    pub fn borrow(&self, threads: Option<NonZeroUsize>) -> PyResult<Predictor<'_>> {
        self.borrow_as(family(&self.family, self.theta, self.power)?, threads)
    }

    /// A start gives only its coefficients, so it need not say all of its own family.
    fn borrow_as(&self, family: Family, threads: Option<NonZeroUsize>) -> PyResult<Predictor<'_>> {
        let (values, intercept) = (&*self.values, &*self.intercept);
        let coef = match &self.pattern {
            None => CoefView::Dense(values),
            Some((indptr, indices)) => {
                let (indptr, indices) = (&**indptr, &**indices);
                let shape = (indptr.len().saturating_sub(1), intercept.len());
                let table = CsMatViewI::try_new(shape, indptr, indices, values);
                CoefView::Sparse(table.map_err(|(.., cause)| {
                    PyValueError::new_err(format!("coef is malformed: {cause}"))
                })?)
            }
        };
        let expansion = match &self.expansion {
            None => None,
            Some((name, gamma, degree, coef0, basis)) => Some(KernelBasis {
                kernel: kernel(name, *gamma, *degree, *coef0)?,
                basis: basis.borrow(),
            }),
        };
        let thresholds = self.thresholds.as_deref().unwrap_or_default();
        Ok(Predictor { family, coef, intercept, thresholds, expansion, threads })
    }
}

/// From its name and settings.
fn named_solver(pair: &Bound<PyAny>) -> PyResult<Solver> {
    let (name, settings) = pair.extract::<(String, Bound<PyAny>)>()?;
    solver(&name, &settings)
}

#[derive(FromPyObject)]
pub(super) struct OptionsArg {
    family: String,
    #[pyo3(default)]
    theta: Option<f64>,
    #[pyo3(default)]
    power: Option<f64>,
    ridge_factors: Option<Vector>,
    #[pyo3(default)]
    lasso_factors: Option<Vector>,
    #[pyo3(default)]
    lower: Option<Vector>,
    #[pyo3(default)]
    upper: Option<Vector>,
    intercept: bool,
    standardize: bool,
    tol: Option<f64>,
    max_iter: usize,
    start: Option<PredictorArg>,
    #[pyo3(default)]
    prior: Option<PredictorArg>,
    #[pyo3(from_py_with = named_solver)]
    solver: Solver,
    keep: Option<NonZeroUsize>,
    covariance: Option<String>,
    bias: Option<String>,
    prevalence: Option<f64>,
    sampling: String,
    threads: Option<NonZeroUsize>,
}

impl OptionsArg {
    pub fn borrow(&self) -> PyResult<Options<'_>> {
        let Self { intercept, standardize, tol, max_iter, keep, threads, .. } = *self;
        let family = family(&self.family, self.theta, self.power)?;
        Ok(Options {
            family,
            ridge_factors: self.ridge_factors.as_deref(),
            lasso_factors: self.lasso_factors.as_deref(),
            lower: self.lower.as_deref(),
            upper: self.upper.as_deref(),
            start: self.start.as_ref().map(|start| start.borrow_as(family, None)).transpose()?,
            prior: self.prior.as_ref().map(|prior| prior.borrow_as(family, None)).transpose()?,
            // An ordinal always has thresholds, and never reports an intercept.
            intercept: intercept || family == Family::Ordinal,
            standardize,
            tol,
            max_iter,
            solver: self.solver,
            covariance: self.covariance.as_deref().map(covariance).transpose()?,
            bias: self.bias.as_deref().map(bias).transpose()?,
            prevalence: self.prevalence.map(if self.sampling == "prior" {
                Prevalence::Prior
            } else {
                Prevalence::Weighting
            }),
            keep,
            threads,
            ..Options::default()
        })
    }
}

/// A fitted model's penalty, and the rows that it was fitted to.
#[derive(FromPyObject)]
pub(super) struct TrainingArg {
    x: MatrixArg,
    weights: Option<Vector>,
    offset: Option<Vector>,
    ridge: f64,
    ridge_factors: Option<Vector>,
    intercept: bool,
    standardize: bool,
    /// Only a sandwich needs it.
    y: Option<Vector>,
    covariance: String,
    clusters: Option<ClustersArg>,
}

impl TrainingArg {
    pub fn data(&self) -> Data<'_> {
        Data {
            x: self.x.borrow(),
            y: Response::Values(self.y.as_deref().unwrap_or_default()),
            weights: self.weights.as_deref(),
            offset: self.offset.as_deref(),
            clusters: self.clusters.as_ref().map(ClustersArg::borrow),
        }
    }

    pub fn covariance(&self) -> PyResult<Covariance> {
        covariance(&self.covariance)
    }

    pub fn options(&self, threads: Option<NonZeroUsize>) -> Options<'_> {
        let Self { ridge, intercept, standardize, .. } = *self;
        Options {
            ridge,
            ridge_factors: self.ridge_factors.as_deref(),
            intercept,
            standardize,
            threads,
            ..Options::default()
        }
    }
}

/// Each row's fold, alone or in a pair with the gaps.
pub(super) struct FoldsArg {
    pub numbers: Owned<u32>,
    /// As the fields of [`Gaps`].
    gaps: Option<(Owned<usize>, Owned<u32>, Vector)>,
}

impl<'py> FromPyObject<'_, 'py> for FoldsArg {
    type Error = PyErr;

    fn extract(folds: Borrowed<'_, 'py, PyAny>) -> PyResult<Self> {
        let (numbers, gaps) =
            folds.extract().or_else(|_| folds.extract().map(|numbers| (numbers, None)))?;
        Ok(Self { numbers, gaps })
    }
}

impl FoldsArg {
    pub fn gaps(&self) -> Option<Gaps<'_>> {
        self.gaps.as_ref().map(|(places, slots, means)| Gaps { places, slots, means })
    }
}

/// From a ridge and a lasso, or from a ridge alone.
impl<'py> FromPyObject<'_, 'py> for Strength {
    type Error = PyErr;

    fn extract(strength: Borrowed<'_, 'py, PyAny>) -> PyResult<Self> {
        let (ridge, lasso) =
            strength.extract().or_else(|_| strength.extract().map(|ridge| (ridge, 0.0)))?;
        Ok(Self { ridge, lasso })
    }
}
