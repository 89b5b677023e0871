//! A row's means as functions of its linear predictors, with two orders of derivatives.
//!
//! The *arguments* of a row are any thresholds, and then its linear predictors. There is one mean,
//! or a probability for each class.

use std::f64::consts::TAU;

use crate::family::{Family, exp};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Link {
    Identity,
    Log,
    Logit,
    Probit,
    Cloglog,
    /// p_c = exp(η_c) / Σ exp(η)
    Softmax,
    /// logit P(y ≤ c) = threshold_c - η
    Cumulative,
}

impl Link {
    pub fn of(family: Family) -> Self {
        match family {
            Family::Gaussian => Self::Identity,
            Family::Poisson
            | Family::QuasiPoisson
            | Family::NegativeBinomial { .. }
            | Family::Tweedie { .. }
            | Family::Gamma => Self::Log,
            Family::Binomial | Family::QuasiBinomial => Self::Logit,
            Family::Probit => Self::Probit,
            Family::Cloglog => Self::Cloglog,
            Family::Multinomial => Self::Softmax,
            Family::Ordinal => Self::Cumulative,
        }
    }

    pub fn has_classes(self) -> bool {
        matches!(self, Self::Softmax | Self::Cumulative)
    }

    /// The inverse link and its first two derivatives. With classes, it is the logistic function.
    #[inline]
    pub fn inverse(self, eta: f64) -> [f64; 3] {
        match self {
            Self::Identity => [eta, 1.0, 0.0],
            Self::Log => [exp(eta); 3],
            Self::Logit | Self::Softmax | Self::Cumulative => {
                let odds = exp(-eta.abs());
                let likelier = 1.0 / (1.0 + odds);
                let rarer = odds * likelier;
                let (event, other) = if eta > 0.0 { (likelier, rarer) } else { (rarer, likelier) };
                [event, event * other, event * other * (other - event)]
            }
            Self::Probit => {
                let density = exp(-0.5 * eta * eta) / TAU.sqrt();
                [Family::Probit.mean(eta), density, -eta * density]
            }
            Self::Cloglog => {
                let hazard = exp(eta.min(700.0));
                let density = hazard * exp(-hazard);
                [Family::Cloglog.mean(eta), density, density * (1.0 - hazard)]
            }
        }
    }
}

/// A value for each mean, and each one's derivatives by the arguments.
pub struct Jet {
    pub values: Vec<f64>,
    /// Mean by mean.
    pub gradients: Vec<f64>,
}

impl Jet {
    pub fn zeros(means: usize, arguments: usize) -> Self {
        Self { values: vec![0.0; means], gradients: vec![0.0; means * arguments] }
    }
}

/// The means at one row.
pub struct Curve<'a> {
    link: Link,
    thresholds: &'a [f64],
    /// For each class, 1 - exp(its lower threshold - its upper one).
    widths: Vec<f64>,
    /// The second derivative of the inverse link, at the linear predictor or at each threshold.
    bends: Vec<f64>,
    pub means: Jet,
    /// The rate at which the means change along a direction.
    pub slopes: Jet,
}

impl<'a> Curve<'a> {
    pub fn new(link: Link, thresholds: &'a [f64], lanes: usize) -> Self {
        let arguments = thresholds.len() + lanes;
        let inner = thresholds.windows(2).map(|pair| -(pair[0] - pair[1]).exp_m1());
        Self {
            link,
            thresholds,
            widths: [1.0].into_iter().chain(inner).chain([1.0]).collect(),
            bends: vec![0.0; arguments],
            means: Jet::zeros(arguments, arguments),
            slopes: Jet::zeros(arguments, arguments),
        }
    }

    /// Sets `means`.
    #[inline]
    pub fn move_to(&mut self, eta: &[f64]) {
        let Jet { values, gradients } = &mut self.means;
        let size = values.len();
        match self.link {
            Link::Softmax => {
                values.copy_from_slice(eta);
                Family::Multinomial.to_shares(values);
                for (class, gradient) in gradients.chunks_mut(size).enumerate() {
                    for (entry, other) in gradient.iter_mut().zip(&*values) {
                        *entry = -values[class] * other;
                    }
                    // This is p(1 - p), with all its digits where p is near 1.
                    gradient[class] = 0.0;
                    gradient[class] = -gradient.iter().sum::<f64>();
                }
            }
            Link::Cumulative => {
                // As a product, a rare class's probability is no difference of two near 1.
                values.copy_from_slice(&self.widths);
                let mut below = 0.0;
                for (cut, threshold) in self.thresholds.iter().enumerate() {
                    let [chance, density, bend] = self.link.inverse(threshold - eta[0]);
                    values[cut] *= chance;
                    values[cut + 1] *= if chance > 0.5 { density / chance } else { 1.0 - chance };
                    self.bends[cut] = bend;
                    set_cut(gradients, size, cut, density, below);
                    below = density;
                }
            }
            _ => [values[0], gradients[0], self.bends[0]] = self.link.inverse(eta[0]),
        }
    }

    /// Sets `slopes`, for this rate of change in each linear predictor.
    #[inline]
    pub fn differentiate(&mut self, rates: &[f64]) {
        let (Jet { values, gradients }, means) = (&mut self.slopes, &self.means);
        let size = values.len();
        for (value, gradient) in values.iter_mut().zip(means.gradients.chunks(size)) {
            *value = gradient[size - rates.len()..].iter().zip(rates).map(|(a, b)| a * b).sum();
        }
        match self.link {
            Link::Softmax => {
                let centre: f64 = means.values.iter().zip(rates).map(|(p, rate)| p * rate).sum();
                for (at, entry) in gradients.iter_mut().enumerate() {
                    let (class, lane) = (at / size, at % size);
                    *entry = means.gradients[at] * (rates[class] - centre)
                        - means.values[class] * values[lane];
                }
            }
            Link::Cumulative => {
                let mut below = 0.0;
                for (cut, bend) in self.bends[..size - 1].iter().enumerate() {
                    set_cut(gradients, size, cut, -rates[0] * bend, below);
                    below = -rates[0] * bend;
                }
            }
            _ => gradients[0] = self.bends[0] * rates[0],
        }
    }
}

/// For the two classes that meet at a threshold. `rate` is the derivative of a cumulative value by
/// that threshold, and `below` is the same for the threshold before it.
#[inline]
fn set_cut(gradients: &mut [f64], size: usize, cut: usize, rate: f64, below: f64) {
    let (lower, upper) = gradients[cut * size..][..2 * size].split_at_mut(size);
    (lower[cut], upper[cut]) = (rate, -rate);
    (lower[size - 1], upper[size - 1]) = (below - rate, rate);
}

#[cfg(test)]
mod tests {
    use super::Link::*;
    use super::*;

    fn jets(link: Link, arguments: &[f64], lanes: usize) -> [Jet; 2] {
        let (thresholds, eta) = arguments.split_at(arguments.len() - lanes);
        let mut curve = Curve::new(link, thresholds, lanes);
        curve.move_to(eta);
        curve.differentiate(&[0.7, -1.3, 0.4][..lanes]);
        [curve.means, curve.slopes]
    }

    #[test]
    fn gradients_match_differences() {
        let single = [Identity, Log, Logit, Probit, Cloglog].map(|link| (link, vec![0.4], 1));
        let many = [(Softmax, vec![0.3, -1.0, 0.8], 3), (Cumulative, vec![-1.0, 0.2, 1.5, 0.6], 1)];
        for (link, arguments, lanes) in single.into_iter().chain(many) {
            let size = arguments.len();
            for (moved, order) in itertools::iproduct!(0..size, 0..2) {
                let values = |step: f64| {
                    let mut arguments = arguments.clone();
                    arguments[moved] += step;
                    jets(link, &arguments, lanes)[order].values.clone()
                };
                let (above, below) = (values(1e-5), values(-1e-5));
                let gradients = &jets(link, &arguments, lanes)[order].gradients;
                for mean in 0..size {
                    let difference = (above[mean] - below[mean]) / 2e-5;
                    assert!((gradients[mean * size + moved] - difference).abs() < 1e-8);
                }
            }
        }
    }
}
