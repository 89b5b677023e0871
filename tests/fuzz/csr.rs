//! Malformed sparse rows are refused by `fit` and `predict`. Sound ones give the right scores.

#![no_main]

use libfuzzer_sys::arbitrary::{self, Unstructured};
use libfuzzer_sys::fuzz_target;
use trirls::{
    CoefView, Csr, Data, Error, Family, Floats, Indices, Matrix, Options, Output, Predictor,
    Response,
};

const EDGES: [i64; 6] = [-1, 1 << 31, (1 << 32) - 1, 1 << 32, i64::MAX, i64::MIN];
/// The most rows or columns for which y, the coefficients and the output are made.
const MOST: usize = 300;

fuzz_target!(|input: &[u8]| {
    let mut input = Unstructured::new(input);
    let Ok(choices) = input.arbitrary::<u8>() else { return };
    let Ok(mut arrays) = Arrays::draw(&mut input) else { return };
    let chosen = |bit: u8| choices >> bit & 1 == 1;
    let indptr = narrow(&mut arrays.indptr, chosen(0));
    let indices = narrow(&mut arrays.indices, chosen(1));
    let singles = chosen(2).then(|| Vec::from_iter(arrays.values.iter().map(|&x| x as f32)));
    if let Some(singles) = &singles {
        arrays.values = singles.iter().map(|&x| x.into()).collect();
    }
    let x = Matrix::Csr(Csr {
        shape: arrays.shape,
        indptr: indptr.as_deref().map_or(Indices::I64(&arrays.indptr), Indices::I32),
        indices: indices.as_deref().map_or(Indices::I64(&arrays.indices), Indices::I32),
        values: singles.as_deref().map_or(Floats::F64(&arrays.values), Floats::F32),
    });
    let rows = arrays.rows();
    check_predict(x, rows.as_deref(), if chosen(3) { 3 } else { 1 });
    let mut options = Options::default();
    (options.intercept, options.standardize, options.max_iter) = (chosen(4), chosen(5), 2);
    options.ridge = if chosen(6) { 0.0 } else { 1.0 };
    check_fit(x, rows.as_deref(), &options);
});

/// If `wanted`, a 32-bit copy, to which `wide` is made equal.
fn narrow(wide: &mut [i64], wanted: bool) -> Option<Vec<i32>> {
    wanted.then(|| {
        wide.iter_mut().for_each(|index| *index = (*index as i32).into());
        wide.iter().map(|&index| index as i32).collect()
    })
}

type Row = Vec<(usize, f64)>;

struct Arrays {
    shape: (usize, usize),
    indptr: Vec<i64>,
    indices: Vec<i64>,
    values: Vec<f64>,
}

impl Arrays {
    /// A sound matrix with a few changes, since random arrays would all fail the first check.
    fn draw(input: &mut Unstructured) -> arbitrary::Result<Self> {
        let shape = (input.int_in_range(0..=24)?, input.int_in_range(1..=128)?);
        let mut arrays = Self { shape, indptr: vec![0], indices: vec![], values: vec![] };
        for _ in 0..shape.0 {
            for _ in 0..input.int_in_range(0..=19)? {
                arrays.indices.push(input.choose_index(shape.1)? as i64);
                arrays.values.push(1.0 + f64::from(input.arbitrary::<i8>()?) / 8.0);
            }
            arrays.indptr.push(arrays.indices.len() as i64);
        }
        for _ in 0..input.int_in_range(0..=7)? {
            arrays.change(input)?;
        }
        Ok(arrays)
    }

    fn change(&mut self, input: &mut Unstructured) -> arbitrary::Result<()> {
        let (kind, at) = (input.int_in_range(0..=7)?, usize::from(input.arbitrary::<u16>()?));
        let index = match input.arbitrary::<u8>()? {
            code @ 250.. => EDGES[usize::from(code - 250)],
            small => small.into(),
        };
        // A side just inside the limit is sound, and would only test the machine's memory.
        let side = if index == 1 << 31 { MOST } else { index as usize };
        match kind {
            0 => set(&mut self.values, at, input.arbitrary()?),
            1 => set(&mut self.indices, at, index),
            2 => set(&mut self.indptr, at, index),
            3 => self.values.resize(at % MOST, 1.0),
            4 => self.indices.resize(at % MOST, index),
            5 => self.indptr.resize(at % MOST, index),
            6 => self.shape.0 = side,
            _ => self.shape.1 = side,
        }
        Ok(())
    }

    /// `None` if the arrays are malformed.
    fn rows(&self) -> Option<Vec<Row>> {
        let (rows, columns) = self.shape;
        if rows.max(columns) > MOST || self.indptr.len() != rows + 1 || self.indptr[0] != 0 {
            return None;
        }
        let entry = |(&index, &value): (&i64, &f64)| {
            ((0..columns as i64).contains(&index) && value.is_finite())
                .then_some((index as usize, value))
        };
        let row = |bounds: &[i64]| {
            let span = bounds[0] as usize..bounds[1] as usize;
            self.indices.get(span.clone())?.iter().zip(self.values.get(span)?).map(entry).collect()
        };
        self.indptr.windows(2).map(row).collect()
    }
}

fn set<T>(items: &mut [T], at: usize, value: T) {
    if !items.is_empty() {
        items[at % items.len()] = value;
    }
}

/// Whether the entries' squares, and the coefficients that they call for, are far from overflow.
fn is_moderate(rows: &[Row]) -> bool {
    rows.iter().flatten().all(|&(_, x)| x == 0.0 || (1e-100..1e100).contains(&x.abs()))
}

fn check_predict(x: Matrix, rows: Option<&[Row]>, models: usize) {
    let coef = Vec::from_iter((0..x.shape().1.min(MOST) * models).map(|at| (at % 7) as f64 - 3.0));
    let (intercept, mut out) = (vec![0.5; models], vec![0.0; x.shape().0.min(MOST) * models]);
    let predictor = Predictor::new(Family::Binomial, CoefView::Dense(&coef), &intercept);
    match (predictor.predict(x, None, Output::Decision, &mut out, &mut ()), rows) {
        (Ok(()), Some(rows)) if is_moderate(rows) => {
            for (at, score) in out.iter().enumerate() {
                let terms =
                    rows[at / models].iter().map(|(j, x)| x * coef[j * models + at % models]);
                let size = 1.0 + terms.clone().map(f64::abs).sum::<f64>();
                assert!((score - 0.5 - terms.sum::<f64>()).abs() <= 1e-13 * size);
            }
        }
        (Ok(()), Some(_)) => assert!(!out.iter().any(|score| score.is_nan())),
        (Err(Error::Invalid(_)), rows) if !rows.is_some_and(is_moderate) => {}
        (result, rows) => panic!("predict gave {result:?} for {rows:?}"),
    }
}

fn check_fit(x: Matrix, rows: Option<&[Row]>, options: &Options) {
    let y = Vec::from_iter((0..x.shape().0.min(MOST)).map(|row| (row % 2) as f64));
    let is_fittable = |rows: &[Row]| rows.len() >= 2 && is_moderate(rows);
    match (trirls::fit(&Data::new(x, Response::Values(&y)), options, &mut ()), rows) {
        (Ok(fit), Some(_)) => assert!(!fit.intercept[0].is_nan()),
        (Err(Error::Invalid(_)), rows) if !rows.is_some_and(is_fittable) => {}
        (result, rows) => panic!("fit gave {:?} for {rows:?}", result.map(|_| "a model")),
    }
}
