//! The bias of a logistic fit to a small sample.

use faer::Col;
use itertools::izip;

use super::{Fitted, Inverse};

impl Fitted<'_> {
    /// King and Zeng's estimate of the bias in a logistic model's coefficients.
    ///
    /// `event_weight` is the factor by which weighting has scaled the events, or 1. `weight_scale` is what
    /// one unit of the weights is worth.
    pub fn bias(&self, inverse: &Inverse, event_weight: f64, weight_scale: f64) -> Col<f64> {
        let mut pulls = self.weighted(|eta, _| {
            let [_, chance, variance] = self.family.terms(eta, 0.0);
            0.5 * variance * ((1.0 + event_weight) * chance - event_weight)
        });
        izip!(&mut pulls, inverse.forms(self.operator))
            .for_each(|(pull, form)| *pull *= form / weight_scale);
        let total = self.operator.transpose_times(&pulls);
        inverse.times(&total)
    }
}
