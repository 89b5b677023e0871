//! Minka's (36): Newton's method with Böhning's bound on the Hessian, which is factored once.

use faer::{ColRef, Mat, Scale};
use itertools::izip;

use super::Rule;
use super::steps::{Ray, descent};
use crate::block::Block;
use crate::design::Operator;
use crate::family::Family;
use crate::likelihood::Targets;
use crate::linalg::Factorisation;
use crate::solver::{Advance, Objective, Stop};

pub struct Bohning<'a> {
    operator: Operator<'a>,
    weights: Block<f64>,
    offset: Option<&'a [f64]>,
    /// XᵀWX, for the rows' own weights.
    moments: Mat<f64>,
    inverse: Option<Factorisation>,
    /// His (38): the rows' greatest variance in place of ¼. It is no bound, so steps may be halved.
    adaptive: bool,
}

impl<'a> Bohning<'a> {
    pub fn new(operator: Operator<'a>, targets: &Targets<'a>, adaptive: bool) -> Self {
        let (weights, offset) = (targets.weights(operator.design.shape().rows), targets.offset());
        Self {
            operator,
            moments: operator.gram(&weights, None),
            weights,
            offset,
            inverse: None,
            adaptive,
        }
    }

    fn greatest_variance(&self, coef: &[f64]) -> f64 {
        let scores = self.operator.times(coef);
        let counted = izip!(0.., &*scores, &*self.weights).filter(|(.., weight)| **weight > 0.0);
        counted
            .map(|(row, score, _)| score + self.offset.map_or(0.0, |offset| offset[row]))
            .fold(0.0, |most, eta| Family::Binomial.information(eta).max(most))
    }
}

impl Rule for Bohning<'_> {
    fn step(&mut self, objective: &mut Objective) -> Advance {
        if self.inverse.is_none() || self.adaptive {
            let bound = if self.adaptive { self.greatest_variance(&objective.coef) } else { 0.25 };
            let ridge = objective.penalty.ridge.column(objective.coef.rows());
            self.inverse = Factorisation::new(&ridge, |basis| match basis {
                None => Some(Scale(bound) * &self.moments),
                Some(_) => Some(Scale(bound) * self.operator.gram(&self.weights, basis)),
            });
        }
        let Some(inverse) = &self.inverse else { return Advance::stopped(Stop::Overflow) };
        let step = inverse.times(ColRef::from_slice(&descent(objective)));
        Ray::step(objective, &Vec::from_iter(step.iter().copied())).descend(1.0)
    }
}
