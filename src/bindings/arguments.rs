//! The Python package's records, read by attribute and borrowed without a copy.

use std::num::NonZeroUsize;

use numpy::{PyArrayMethods, PyReadonlyArray1 as Array};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use sprs::CsMatViewI;

use super::names::{bias, covariance, family, kernel, solver};
use crate::{
    ClassRows, CoefView, Csr, Data, Dense, Expansion, Floats, Indices, Matrix, Options, Order,
    Predictor, Prevalence, Response,
};

pub(super) type Vector<'py> = Array<'py, f64>;

pub(super) fn slice<'a>(vector: &'a Option<Vector>) -> PyResult<Option<&'a [f64]>> {
    Ok(vector.as_ref().map(|vector| vector.as_slice()).transpose()?)
}

#[derive(FromPyObject)]
enum FloatsArg<'py> {
    F64(Array<'py, f64>),
    F32(Array<'py, f32>),
}

#[derive(FromPyObject)]
enum IndicesArg<'py> {
    I32(Array<'py, i32>),
    I64(Array<'py, i64>),
}

impl IndicesArg<'_> {
    fn borrow(&self) -> PyResult<Indices<'_>> {
        Ok(match self {
            Self::I32(indices) => Indices::I32(indices.as_slice()?),
            Self::I64(indices) => Indices::I64(indices.as_slice()?),
        })
    }
}

#[derive(FromPyObject)]
pub(super) struct MatrixArg<'py> {
    shape: (usize, usize),
    values: FloatsArg<'py>,
    /// `indptr` and `indices`, if sparse.
    pattern: Option<(IndicesArg<'py>, IndicesArg<'py>)>,
    column_major: bool,
}

impl MatrixArg<'_> {
    pub fn borrow(&self) -> PyResult<Matrix<'_>> {
        let (shape, order) =
            (self.shape, if self.column_major { Order::ColumnMajor } else { Order::RowMajor });
        let values = match &self.values {
            FloatsArg::F64(values) => Floats::F64(values.as_slice()?),
            FloatsArg::F32(values) => Floats::F32(values.as_slice()?),
        };
        Ok(match &self.pattern {
            Some((indptr, indices)) => Matrix::Csr(Csr {
                shape,
                indptr: indptr.borrow()?,
                indices: indices.borrow()?,
                values,
            }),
            None => Matrix::Dense(Dense { shape, order, values }),
        })
    }
}

#[derive(FromPyObject)]
enum ResponseArg<'py> {
    Values(Vector<'py>),
    /// The number of rows, `indptr` and `indices` of each class's rows, and whether they are exclusive.
    Classes(usize, Array<'py, usize>, Array<'py, u32>, bool),
}

#[derive(FromPyObject)]
pub(super) struct DataArg<'py> {
    x: MatrixArg<'py>,
    y: ResponseArg<'py>,
    weights: Option<Vector<'py>>,
    offset: Option<Vector<'py>>,
}

impl DataArg<'_> {
    pub fn classes(&self) -> PyResult<Option<ClassRows>> {
        let ResponseArg::Classes(rows, indptr, indices, _) = &self.y else { return Ok(None) };
        let (indptr, indices) = (indptr.to_vec()?, indices.to_vec()?);
        let (shape, marks) = ((indptr.len().saturating_sub(1), *rows), vec![(); indices.len()]);
        let classes = ClassRows::try_new(shape, indptr, indices, marks);
        classes
            .map(Some)
            .map_err(|(.., cause)| PyValueError::new_err(format!("y is malformed: {cause}")))
    }

    /// `classes` is what [`Self::classes`] gave.
    pub fn borrow<'a>(&'a self, classes: Option<&'a ClassRows>) -> PyResult<Data<'a>> {
        let y = match &self.y {
            ResponseArg::Values(y) => Response::Values(y.as_slice()?),
            &ResponseArg::Classes(.., exclusive) => {
                Response::Classes { members: classes.expect("the classes of y"), exclusive }
            }
        };
        Ok(Data {
            x: self.x.borrow()?,
            y,
            weights: slice(&self.weights)?,
            offset: slice(&self.offset)?,
        })
    }
}

#[derive(FromPyObject)]
pub(super) struct PredictorArg<'py> {
    family: String,
    /// Feature by feature.
    values: Vector<'py>,
    /// `indptr` and `indices`, if sparse.
    pattern: Option<(Array<'py, i64>, Array<'py, i64>)>,
    intercept: Vector<'py>,
    /// A kernel's name, gamma, degree and coef0, and its basis.
    expansion: Option<(String, f64, u64, f64, MatrixArg<'py>)>,
}

impl PredictorArg<'_> {
    pub fn borrow(&self, threads: Option<NonZeroUsize>) -> PyResult<Predictor<'_>> {
        let (values, intercept) = (self.values.as_slice()?, self.intercept.as_slice()?);
        let coef = match &self.pattern {
            None => CoefView::Dense(values),
            Some((indptr, indices)) => {
                let (indptr, indices) = (indptr.as_slice()?, indices.as_slice()?);
                let shape = (indptr.len().saturating_sub(1), intercept.len());
                let table = CsMatViewI::try_new(shape, indptr, indices, values);
                CoefView::Sparse(table.map_err(|(.., cause)| {
                    PyValueError::new_err(format!("coef is malformed: {cause}"))
                })?)
            }
        };
        let expansion = match &self.expansion {
            None => None,
            Some((name, gamma, degree, coef0, basis)) => Some(Expansion {
                kernel: kernel(name, *gamma, *degree, *coef0)?,
                basis: basis.borrow()?,
            }),
        };
        Ok(Predictor { family: family(&self.family)?, coef, intercept, expansion, threads })
    }
}

#[derive(FromPyObject)]
pub(super) struct OptionsArg<'py> {
    family: String,
    ridge_factors: Option<Vector<'py>>,
    intercept: bool,
    standardize: bool,
    tol: Option<f64>,
    max_iter: usize,
    start: Option<PredictorArg<'py>>,
    /// Its name and settings.
    solver: (String, Bound<'py, PyAny>),
    keep: Option<NonZeroUsize>,
    covariance: Option<String>,
    bias: Option<String>,
    prevalence: Option<f64>,
    sampling: String,
    threads: Option<NonZeroUsize>,
}

impl OptionsArg<'_> {
    pub fn borrow(&self) -> PyResult<Options<'_>> {
        let Self { intercept, standardize, tol, max_iter, keep, threads, .. } = *self;
        Ok(Options {
            family: family(&self.family)?,
            ridge_factors: slice(&self.ridge_factors)?,
            start: self.start.as_ref().map(|start| start.borrow(None)).transpose()?,
            intercept,
            standardize,
            tol,
            max_iter,
            solver: solver(&self.solver.0, &self.solver.1)?,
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
pub(super) struct TrainingArg<'py> {
    pub x: MatrixArg<'py>,
    pub weights: Option<Vector<'py>>,
    pub offset: Option<Vector<'py>>,
    ridge: f64,
    ridge_factors: Option<Vector<'py>>,
    intercept: bool,
    standardize: bool,
}

impl TrainingArg<'_> {
    pub fn options(&self, threads: Option<NonZeroUsize>) -> PyResult<Options<'_>> {
        let Self { ridge, intercept, standardize, .. } = *self;
        Ok(Options {
            ridge,
            ridge_factors: slice(&self.ridge_factors)?,
            intercept,
            standardize,
            threads,
            ..Options::default()
        })
    }
}
