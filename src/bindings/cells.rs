//! The plain values in records, which are dicts from a column's name to its value.

use pyo3::prelude::*;
use pyo3::types::{PyBool, PyDict, PyFloat, PyInt, PyList, PyString};

/// A double holds every integer up to this one.
const EXACT: u64 = 1 << 53;

/// One column's value in one row.
pub(super) enum Cell<'py> {
    Text(Bound<'py, PyString>),
    Flag(bool),
    Integer(i64),
    /// Finite.
    Real(f64),
    Gap,
}

impl<'py> Cell<'py> {
    /// `None` unless the value is plain, or `conversions` has a function for its type.
    pub fn of(value: Bound<'py, PyAny>, conversions: &Bound<'py, PyDict>) -> Option<Self> {
        Self::plain(&value).or_else(|| {
            let convert = conversions.get_item(value.get_type()).ok()??;
            Self::plain(&convert.call1((value,)).ok()?)
        })
    }

    /// A subclass may do anything, so it is not plain.
    fn plain(value: &Bound<'py, PyAny>) -> Option<Self> {
        if let Ok(text) = value.cast_exact::<PyString>() {
            Some(Self::Text(text.clone()))
        } else if let Ok(real) = value.cast_exact::<PyFloat>() {
            let real = real.value();
            if real.is_nan() {
                Some(Self::Gap)
            } else {
                real.is_finite().then_some(Self::Real(real))
            }
        } else if value.is_exact_instance_of::<PyInt>() {
            value.extract().ok().map(Self::Integer)
        } else if let Ok(flag) = value.cast_exact::<PyBool>() {
            Some(Self::Flag(flag.is_true()))
        } else {
            value.is_none().then_some(Self::Gap)
        }
    }

    pub fn number(&self) -> Option<f64> {
        match *self {
            Self::Flag(flag) => Some(flag.into()),
            Self::Integer(integer) => Some(integer as f64),
            Self::Real(real) => Some(real),
            Self::Text(_) | Self::Gap => None,
        }
    }

    /// Its name as a level. That of a fraction depends on its precision, so it has none here.
    pub fn level(self, py: Python<'py>) -> Option<Bound<'py, PyString>> {
        let whole = match self {
            Self::Text(text) => return Some(text),
            Self::Flag(flag) => {
                return Some(PyString::new(py, if flag { "True" } else { "False" }));
            }
            Self::Integer(integer) => integer,
            Self::Real(real) if real.fract() == 0.0 && real.abs() < EXACT as f64 => real as i64,
            Self::Real(_) | Self::Gap => return None,
        };
        Some(PyString::new(py, &whole.to_string()))
    }

    /// Whether it would be another level as a double.
    pub fn changes_as_double(&self) -> bool {
        match self {
            Self::Integer(integer) => integer.unsigned_abs() > EXACT,
            other => matches!(other, Self::Flag(_)),
        }
    }
}

/// What a column of levels has held so far.
#[derive(Clone, Copy, Default)]
pub(super) struct Kinds {
    text: bool,
    numbers: bool,
    flags: bool,
    /// Either makes a frame hold the column's integers as doubles.
    reals_or_gaps: bool,
    long_integers: bool,
}

impl Kinds {
    /// Whether each cell is still the level that it would be by itself.
    pub fn admit(&mut self, cell: &Cell) -> bool {
        self.text |= matches!(cell, Cell::Text(_));
        self.numbers |= matches!(cell, Cell::Integer(_) | Cell::Real(_));
        self.flags |= matches!(cell, Cell::Flag(_));
        self.reals_or_gaps |= matches!(cell, Cell::Real(_) | Cell::Gap);
        self.long_integers |= matches!(cell, Cell::Integer(_)) && cell.changes_as_double();
        u8::from(self.text) + u8::from(self.numbers) + u8::from(self.flags) <= 1
            && !(self.long_integers && self.reals_or_gaps)
    }
}

/// Rows in one of the three forms.
pub(super) enum Table<'a, 'py> {
    Record(&'a Bound<'py, PyDict>),
    Records(&'a Bound<'py, PyList>),
    /// A dict of lists of this length.
    Columns(&'a Bound<'py, PyDict>, usize),
}

impl<'a, 'py> Table<'a, 'py> {
    /// One `column` shows whether a dict holds values or lists of them.
    pub fn of(rows: &'a Bound<'py, PyAny>, column: &Py<PyString>) -> Option<Self> {
        let Ok(dict) = rows.cast_exact::<PyDict>() else {
            return rows.cast_exact().ok().map(Self::Records);
        };
        Some(match dict.get_item(column).ok()??.cast_exact::<PyList>() {
            Ok(list) => Self::Columns(dict, list.len()),
            Err(_) => Self::Record(dict),
        })
    }

    pub fn rows(&self) -> usize {
        match self {
            Self::Record(_) => 1,
            Self::Records(list) => list.len(),
            Self::Columns(_, rows) => *rows,
        }
    }

    pub fn get(&self, row: usize, column: &Py<PyString>) -> Option<Bound<'py, PyAny>> {
        match self {
            Self::Record(dict) => dict.get_item(column).ok()?,
            Self::Records(list) => {
                list.get_item(row).ok()?.cast_exact::<PyDict>().ok()?.get_item(column).ok()?
            }
            Self::Columns(dict, rows) => {
                let list = dict.get_item(column).ok()??.cast_into_exact::<PyList>().ok()?;
                (list.len() == *rows).then(|| list.get_item(row).ok())?
            }
        }
    }
}
