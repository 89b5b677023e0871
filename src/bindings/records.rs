//! Reads records straight into rows of features, by a plan that Python makes for each model.
//!
//! It takes only plain rows. Whatever might need a warning, an error or a rule of its own gives
//! `None`, and Python then reads the rows as a data frame.

use std::num::NonZeroUsize;

use numpy::{PyArray1, PyArrayMethods};
use pyo3::prelude::*;
use pyo3::sync::PyOnceLock;
use pyo3::types::{PyDict, PyList, PyString, PyTuple};

use super::arguments::Vector;
use super::cells::{Cell, Kinds, Table};
use super::monitor::detached;
use super::names;
use super::predictor::Predictor;
use crate::data::{Csr, Floats, Indices, Matrix};
use crate::hashing;
use crate::predict::Query;
use crate::runtime::Monitor;

/// Fewer multiply-adds are done before another thread could use the GIL.
const BRIEF: usize = 10_000;

/// The names of the fields in these types are those in `_model/plan.py`, which describes them.
#[derive(FromPyObject)]
struct Source {
    column: Py<PyString>,
    fill: Py<PyAny>,
}

#[derive(FromPyObject)]
enum Variable {
    Levels { sources: Vec<Source>, separator: String, places: Py<PyDict> },
    Hashed { sources: Vec<Source>, separator: String, bits: u32 },
    Computed { sources: Vec<Source>, function: Py<PyAny> },
    Number { source: Source },
}

#[derive(FromPyObject)]
struct Product {
    first: i64,
    /// Each variable's number, its stride, and any place that has no column.
    factors: Vec<(usize, i64, Option<i64>)>,
}

#[derive(FromPyObject)]
struct Plan {
    variables: Vec<Variable>,
    products: Vec<Product>,
    width: usize,
    offsets: Vec<Variable>,
    default_offset: Option<Variable>,
    needs_offset: bool,
    takes_offset: bool,
    is_single: bool,
    probe: Py<PyString>,
    conversions: Py<PyDict>,
}

/// Rows of features, as CSR.
struct Features {
    indptr: Vec<i64>,
    indices: Vec<i64>,
    values: Vec<f64>,
    offset: Option<Vec<f64>>,
}

/// One pass over a table.
struct Reading<'a, 'py> {
    table: Table<'a, 'py>,
    conversions: &'a Bound<'py, PyDict>,
    /// For a frame: whether a column's dtype gives a gap, or another value, its plain meaning.
    vouch: Option<&'a Bound<'py, PyAny>>,
    row: usize,
    /// For each source of levels, in the order in which a row reads them.
    kinds: Vec<Kinds>,
    next: usize,
    /// What a call to Python raised, such as an interruption.
    raised: &'a mut Option<PyErr>,
}

impl<'py> Reading<'_, 'py> {
    fn answered<T>(&mut self, answer: PyResult<T>) -> Option<T> {
        answer.map_err(|error| *self.raised = Some(error)).ok()
    }

    fn cell(&mut self, source: &Source, is_level: bool) -> Option<Cell<'py>> {
        let cell = Cell::of(self.table.get(self.row, &source.column)?, self.conversions)?;
        let is_gap = matches!(cell, Cell::Gap);
        if let Some(vouch) = self.vouch.filter(|_| is_gap || (is_level && cell.changes_as_double()))
        {
            let answer = vouch.call1((&source.column, is_gap));
            self.answered(answer)?.is_truthy().ok()?.then_some(())?;
        }
        if is_level && self.table.rows() > 1 {
            if self.next == self.kinds.len() {
                self.kinds.push(Kinds::default());
            }
            self.kinds[self.next].admit(&cell).then_some(())?;
            self.next += 1;
        }
        if is_gap {
            return Cell::of(source.fill.bind(self.conversions.py()).clone(), self.conversions);
        }
        Some(cell)
    }

    fn number(&mut self, source: &Source) -> Option<f64> {
        self.cell(source, false)?.number()
    }

    /// The names of the sources' levels, joined.
    fn level(&mut self, sources: &[Source], separator: &str) -> Option<Bound<'py, PyString>> {
        let py = self.conversions.py();
        if let [source] = sources {
            return self.cell(source, true)?.level(py);
        }
        let mut joined = String::new();
        for (at, source) in sources.iter().enumerate() {
            let level = self.cell(source, true)?.level(py)?;
            joined += if at == 0 { "" } else { separator };
            joined += level.to_str().ok().filter(|level| !level.contains(separator))?;
        }
        Some(PyString::new(py, &joined))
    }

    /// A place among the variable's columns, which is below 0 for none, and the value there.
    fn entry(&mut self, variable: &Variable) -> Option<(i64, f64)> {
        let py = self.conversions.py();
        match variable {
            Variable::Number { source } => Some((0, self.number(source)?)),
            Variable::Levels { sources, separator, places } => {
                let place = places.bind(py).get_item(self.level(sources, separator)?).ok()??;
                Some((place.extract().ok()?, 1.0))
            }
            Variable::Hashed { sources, separator, bits } => {
                let level = self.level(sources, separator)?;
                Some((hashing::column(level.to_str().ok()?, *bits).into(), 1.0))
            }
            Variable::Computed { sources, function } => {
                let numbers: Option<Vec<_>> = sources.iter().map(|own| self.number(own)).collect();
                let value =
                    self.answered(function.bind(py).call1(PyTuple::new(py, numbers?).ok()?))?;
                Some((0, value.extract().ok().filter(|value: &f64| value.is_finite())?))
            }
        }
    }
}

impl Product {
    /// Its one feature that may not be 0, and the value there.
    fn entry(&self, entries: &[(i64, f64)]) -> Option<(i64, f64)> {
        self.factors.iter().try_fold((self.first, 1.0), |(feature, product), factor| {
            let &(variable, stride, dropped) = factor;
            let (place, value) = entries[variable];
            let step = place - i64::from(dropped.is_some_and(|dropped| place > dropped));
            (place >= 0 && Some(place) != dropped)
                .then_some((feature + step * stride, product * value))
        })
    }
}

impl Plan {
    /// From a list of numbers or an array of doubles.
    fn given_offset(&self, offset: &Bound<PyAny>) -> Option<Vec<f64>> {
        let Ok(list) = offset.cast_exact::<PyList>() else {
            offset.is_exact_instance_of::<PyArray1<f64>>().then_some(())?;
            return Some(offset.extract::<Vector>().ok()?.to_vec());
        };
        let conversions = self.conversions.bind(offset.py());
        list.iter().map(|value| Cell::of(value, conversions)?.number()).collect()
    }

    fn read<'py>(
        &self,
        rows: &Bound<'py, PyAny>,
        given: Option<&Bound<'py, PyAny>>,
        vouch: Option<&Bound<'py, PyAny>>,
    ) -> PyResult<Option<Features>> {
        let mut raised = None;
        let features = self.features(rows, given, vouch, &mut raised);
        raised.map_or(Ok(features), Err)
    }

    fn features<'py>(
        &self,
        rows: &Bound<'py, PyAny>,
        given: Option<&Bound<'py, PyAny>>,
        vouch: Option<&Bound<'py, PyAny>>,
        raised: &mut Option<PyErr>,
    ) -> Option<Features> {
        let (table, conversions) =
            (Table::of(rows, &self.probe)?, self.conversions.bind(rows.py()));
        let count = table.rows();
        let default_offset = self.default_offset.as_ref().filter(|_| given.is_none());
        let mut offset = match given {
            Some(given) if self.takes_offset => Some(self.given_offset(given)?),
            None if !self.needs_offset => {
                (default_offset.is_some() || !self.offsets.is_empty()).then(|| vec![0.0; count])
            }
            _ => return None,
        };
        let is_sound =
            |offset: &Vec<f64>| offset.len() == count && offset.iter().all(|own| own.is_finite());
        (count > 0 && offset.as_ref().is_none_or(is_sound)).then_some(())?;
        let mut reading =
            Reading { table, conversions, vouch, row: 0, kinds: Vec::new(), next: 0, raised };
        let (mut indptr, size) = (Vec::with_capacity(count + 1), self.products.len());
        let (mut indices, mut values) = (Vec::with_capacity(size), Vec::with_capacity(size));
        let mut entries = Vec::with_capacity(self.variables.len());
        indptr.push(0);
        for row in 0..count {
            (reading.row, reading.next) = (row, 0);
            entries.clear();
            for variable in &self.variables {
                entries.push(reading.entry(variable)?);
            }
            for (feature, value) in self.products.iter().filter_map(|own| own.entry(&entries)) {
                value.is_finite().then_some(())?;
                if value != 0.0 {
                    indices.push(feature);
                    values.push(value);
                }
            }
            indptr.push(indices.len() as i64);
            for variable in default_offset.into_iter().chain(&self.offsets) {
                offset.as_mut()?[row] += reading.entry(variable)?.1;
            }
        }
        Some(Features { indptr, indices, values, offset })
    }
}

type Array<'py, T> = Bound<'py, PyArray1<T>>;
/// `indptr`, `indices`, the values and the offset.
type Arrays<'py> = (Array<'py, i64>, Array<'py, i64>, Array<'py, f64>, Option<Array<'py, f64>>);

#[pyclass(frozen, module = "trirls._core")]
pub(super) struct RecordReader(Plan);

#[pymethods]
impl RecordReader {
    #[new]
    fn new(plan: Plan) -> Self {
        Self(plan)
    }

    fn read<'py>(
        &self,
        rows: &Bound<'py, PyAny>,
        vouch: Option<&Bound<'py, PyAny>>,
        offset: Option<&Bound<'py, PyAny>>,
    ) -> PyResult<Option<Arrays<'py>>> {
        let py = rows.py();
        Ok(self.0.read(rows, offset, vouch)?.map(|own| {
            (
                PyArray1::from_vec(py, own.indptr),
                PyArray1::from_vec(py, own.indices),
                PyArray1::from_vec(py, own.values),
                own.offset.map(|offset| PyArray1::from_vec(py, offset)),
            )
        }))
    }

    fn predict<'py>(
        &self,
        rows: &Bound<'py, PyAny>,
        vouch: Option<&Bound<'py, PyAny>>,
        offset: Option<&Bound<'py, PyAny>>,
        predictor: &Bound<'py, Predictor>,
        output: &str,
        threads: Option<NonZeroUsize>,
    ) -> PyResult<Option<Bound<'py, PyAny>>> {
        let Some(own) = self.0.read(rows, offset, vouch)? else { return Ok(None) };
        let (py, model, output) = (rows.py(), predictor.get().prepared(), names::output(output)?);
        let (count, width) = (own.indptr.len() - 1, model.width(output));
        let x = Matrix::Csr(Csr {
            shape: (count, self.0.width),
            indptr: Indices::I64(&own.indptr),
            indices: Indices::I64(&own.indices),
            values: Floats::F64(&own.values),
        });
        let query = Query { x, offset: own.offset.as_deref(), threads };
        let array = if self.0.is_single && width == 1 {
            PyArray1::<f64>::zeros(py, count, false).to_dyn().clone()
        } else {
            // NumPy raises `MemoryError` where the direct call would panic.
            static EMPTY: PyOnceLock<Py<PyAny>> = PyOnceLock::new();
            EMPTY.import(py, "numpy", "empty")?.call1(((count, width),))?.cast_into()?
        };
        let mut borrowed = array.readwrite();
        let out = borrowed.as_slice_mut()?;
        let mut job = |monitor: &mut dyn Monitor| model.predict(query, output, out, monitor);
        if (own.values.len() + count) * width < BRIEF {
            job(&mut ())?;
        } else {
            detached(py, None, job)?;
        }
        drop(borrowed);
        Ok(Some(array.into_any()))
    }
}
