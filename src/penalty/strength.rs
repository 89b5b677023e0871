//! How strong the penalty is: one point on a path.

use std::cmp::Ordering;

#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Strength {
    pub ridge: f64,
    pub lasso: f64,
}

impl Strength {
    pub fn of_ridges(ridges: &[f64], lasso: f64) -> Vec<Self> {
        ridges.iter().map(|&ridge| Self { ridge, lasso }).collect()
    }

    /// Orders strengths from the strongest, which gives the simplest model.
    pub fn strongest_first(&self, other: &Self) -> Ordering {
        other.lasso.total_cmp(&self.lasso).then(other.ridge.total_cmp(&self.ridge))
    }
}
