//! Nuisance parameters: those of a family that are not coefficients. They are the negative
//! binomial's θ, if it is not given, and the ordinal's thresholds.
//!
//! They are *settled*, which is to say set to their best values, at each η that is evaluated. So
//! the solver sees a function of the coefficients alone, the profile likelihood.

mod profile;
mod search;
mod theta;
mod thresholds;

use super::Targets;
use crate::family::Family;
pub use profile::Profile;
pub use search::Settled;
use search::{Nuisance, Rows};

/// For the one lane of `targets`, which has so many rows. `None` if the family has none.
pub fn nuisance(family: Family, targets: &Targets, rows: usize) -> Option<Box<dyn Nuisance>> {
    let rows = family.has_nuisance().then(|| {
        assert_eq!(targets.width(), 1, "each model has its own nuisance parameters");
        Rows { y: targets.y(rows), weights: targets.weights(rows) }
    })?;
    Some(match family {
        Family::Ordinal => Box::new(thresholds::Thresholds::new(rows)),
        _ => Box::new(theta::Theta::new(rows)),
    })
}
