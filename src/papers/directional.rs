//! Minka's section 3: a Newton step along the gradient, or along a conjugate direction.

use itertools::izip;

use super::Rule;
use super::steps::{Ray, descent, dot, ridges};
use crate::design::Operator;
use crate::solver::{Advance, Objective};

const POWER_ITERATIONS: usize = 50;

pub struct SteepestAscent {
    /// `None` takes Newton's step along the gradient.
    fixed_step: Option<f64>,
}

impl SteepestAscent {
    pub const SEARCHING: Self = Self { fixed_step: None };

    /// His (3), at the step that the greatest possible curvature allows.
    pub fn fixed(objective: &Objective, operator: Operator, weights: &[f64]) -> Self {
        let mut vector = Vec::from_iter((0..objective.coef.rows()).map(|j| (j as f64).cos() + 0.5));
        let mut eigenvalue = dot(&vector, &vector).sqrt();
        for _ in 0..POWER_ITERATIONS {
            let scores = operator.times(&vector);
            let weighted = izip!(&*scores, weights).map(|(score, w)| w * score / eigenvalue);
            vector = operator.transpose_times(&Vec::from_iter(weighted)).to_vec();
            eigenvalue = dot(&vector, &vector).sqrt().max(f64::MIN_POSITIVE);
        }
        let ridge = ridges(objective).into_iter().fold(0.0, f64::max);
        Self { fixed_step: Some((eigenvalue / 4.0 + ridge).recip()) }
    }
}

impl Rule for SteepestAscent {
    fn step(&mut self, objective: &mut Objective) -> Advance {
        let descent = descent(objective);
        let mut ray = Ray::towards(objective, &descent);
        let step = self.fixed_step.unwrap_or_else(|| ray.newton_step());
        ray.descend(step)
    }
}

/// His (19) and (20), with Hestenes and Stiefel's formula.
#[derive(Default)]
pub struct ConjugateGradient {
    last_descent: Vec<f64>,
    direction: Vec<f64>,
}

impl Rule for ConjugateGradient {
    fn step(&mut self, objective: &mut Objective) -> Advance {
        let descent = descent(objective);
        let change =
            Vec::from_iter(izip!(&descent, &self.last_descent).map(|(new, old)| new - old));
        let beta = dot(&descent, &change) / dot(&self.direction, &change);
        self.direction = izip!(&descent, &self.direction).map(|(g, u)| g - beta * u).collect();
        // Powell's restart. Without it the method can jam, its directions all but level.
        let is_conjugate = dot(&descent, &self.last_descent).abs() < 0.2 * dot(&descent, &descent);
        if !is_conjugate || !beta.is_finite() {
            self.direction.clone_from(&descent);
        }
        self.last_descent = descent;
        let mut ray = Ray::towards(objective, &self.direction);
        let step = ray.newton_step();
        Advance { cg_steps: 1, ..ray.descend(step) }
    }
}
