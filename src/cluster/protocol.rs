//! What the loop asks of the shards.
//!
//! Vectors are blocks with a row for the intercept and for every column of X. An answer is a list
//! of numbers that add up over shards, in the units of the caller's weights.

use serde::{Deserialize, Serialize};

use crate::block::{Block, try_zeros};
use crate::error::{Result, invalid};
use crate::likelihood::{HessianAccuracy, RowGroup, Target};

#[derive(Serialize, Deserialize)]
pub enum Question {
    /// As in [`crate::fit::Source`], for these classes.
    Totals(Vec<usize>),
    Moments(Vec<usize>),
    /// About one model, given by its classes and the coefficients of each.
    Fitted {
        classes: Vec<usize>,
        coefs: Vec<Vec<f64>>,
        wanted: Statistic,
    },
    /// A call to the likelihood. The answer starts with the number of shards that were not ready.
    Call {
        number: u64,
        null: bool,
        prelude: Prelude,
        call: Call,
    },
}

impl Question {
    pub fn read(bytes: &[u8]) -> Result<Self> {
        postcard::from_bytes(bytes)
            .map_err(|_| invalid!("the client has another version of trirls"))
    }
}

/// As in [`crate::inference::Information`]. A basis is a block with a lane for each of its vectors.
#[derive(Serialize, Deserialize)]
pub enum Statistic {
    Pearson,
    Information(Option<Vec<f64>>),
    Gram(Option<Vec<f64>>),
    Meat(Vec<f64>),
    HugeCells,
}

/// How a shard gets to the state that a call expects.
#[derive(Serialize, Deserialize)]
pub enum Prelude {
    /// It has answered call `after`, and must now take these steps.
    Continue { after: u64, steps: Option<Vec<f64>> },
    /// From nothing, as at the start of a fit or after a worker is lost.
    Restore(State),
}

#[derive(Clone, Serialize, Deserialize)]
pub struct State {
    pub classes: Vec<usize>,
    pub null: bool,
    pub coef: Vec<f64>,
    pub direction: Option<Vec<f64>>,
    /// The number of the call that last evaluated, where it did, and how.
    pub evaluation: Option<(u64, Vec<f64>, HessianAccuracy)>,
}

impl State {
    /// At the models of so many columns that have only these intercepts.
    pub fn at_intercepts(
        classes: Vec<usize>,
        intercepts: &[f64],
        columns: usize,
        null: bool,
    ) -> Self {
        let mut coef = try_zeros(columns * classes.len());
        coef[..classes.len()].copy_from_slice(intercepts);
        Self { classes, null, coef, direction: None, evaluation: None }
    }
}

/// As in [`crate::likelihood::Likelihood`]. Rates of sampling are per unit of the caller's weights.
#[derive(Clone, Serialize, Deserialize)]
pub enum Call {
    Evaluate(HessianAccuracy),
    SetDirection(Vec<f64>, Option<HessianAccuracy>),
    Along(Vec<f64>),
    Moments { single: bool, squares: bool },
    TimesF32(Vec<f32>),
    TimesF64(Vec<f64>),
    Hessian { lane: usize, basis: Option<Vec<f64>> },
    RowMoments { lane: usize, step: f64, group: RowGroup },
    SampledHessian { lane: usize, share: f64 },
}

pub fn targets(classes: &[usize]) -> Vec<Target> {
    classes.iter().map(|&class| Target { class, held_out: None }).collect()
}

pub fn classes(targets: &[Target]) -> Vec<usize> {
    targets.iter().map(|target| target.class).collect()
}

pub fn block(values: &[f64], width: usize) -> Block<f64> {
    let mut block = Block::zeros(values.len() / width, width);
    block.copy_from_slice(values);
    block
}

pub fn by_rows(basis: faer::MatRef<f64>) -> Vec<f64> {
    basis.row_iter().flat_map(|row| row.iter().copied()).collect()
}

pub fn square(entries: &[f64]) -> faer::Mat<f64> {
    let size = entries.len().isqrt();
    faer::MatRef::from_column_major_slice(entries, size, size).to_owned()
}

pub fn per_unit(accuracy: &HessianAccuracy, factor: f64) -> HessianAccuracy {
    let scaled = |rates: &Vec<f64>| rates.iter().map(|rate| rate * factor).collect();
    HessianAccuracy { single: accuracy.single, sampling: accuracy.sampling.as_ref().map(scaled) }
}
