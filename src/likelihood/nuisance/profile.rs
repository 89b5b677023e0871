//! The profile likelihood of one model: a [`Glm`] whose nuisance parameters are always settled.
//!
//! They are at their optimum, so the gradient is the [`Glm`]'s own. Only the Hessian differs.

use faer::{Col, Mat, MatRef};
use itertools::izip;

use super::search::{Nuisance, Settled};
use crate::block::{Block, Buffer, Real};
use crate::design::{Operator, Shape};
use crate::likelihood::fading::{RowGroup, RowMoments};
use crate::likelihood::{Curvature, Derivatives, Glm, HessianAccuracy, Likelihood, LineValue};

pub struct Profile<'a> {
    glm: Glm<'a>,
    operator: Operator<'a>,
    nuisance: Box<dyn Nuisance>,
    /// Whether the Hessian allows for the nuisance parameters.
    is_coupled: bool,
    eta: Buffer<f64>,
    /// The η and the nuisance parameters of the last evaluation, until its Hessian is asked for.
    evaluated: (Buffer<f64>, Option<Vec<f64>>),
    /// As [`Nuisance::coupling`].
    coupling: Option<Mat<f64>>,
    passes: f64,
}

impl<'a> Profile<'a> {
    /// `glm` has one lane, and the design of `operator`.
    pub fn new(glm: Glm<'a>, operator: Operator<'a>, nuisance: Box<dyn Nuisance>) -> Self {
        let (rows, is_coupled) = (glm.shape().rows, nuisance.is_coupled());
        Self {
            glm,
            operator,
            nuisance,
            is_coupled,
            eta: Buffer::zeros(rows),
            evaluated: (Buffer::zeros(if is_coupled { rows } else { 0 }), None),
            coupling: None,
            passes: 0.0,
        }
    }

    /// Settles at a step along the direction, which may be a new one.
    fn settle(&mut self, direction: Option<&Block<f64>>, step: f64) -> Settled {
        let along = self.glm.look_ahead(direction, step, &mut self.eta);
        let settled = self.nuisance.settle(&self.eta, along, self.operator.team);
        self.glm.set_nuisance(&settled.values);
        settled
    }

    fn differentiate(
        &mut self,
        direction: Option<&Block<f64>>,
        Derivatives { accuracy, gradient }: Derivatives,
        settled: &Settled,
    ) -> LineValue {
        // A sample's Hessian, less the coupling of all the rows, need not be positive definite.
        let whole = HessianAccuracy { sampling: None, ..*accuracy };
        let accuracy = if self.is_coupled { &whole } else { accuracy };
        if self.is_coupled {
            std::mem::swap(&mut self.eta, &mut self.evaluated.0);
            self.evaluated.1 = Some(settled.values.clone());
        }
        profiled(self.glm.evaluate_at(direction, Derivatives { accuracy, gradient })[0], settled)
    }

    fn coupling(&mut self) -> Option<&Mat<f64>> {
        if let Some(values) = self.evaluated.1.take() {
            self.coupling = self.nuisance.coupling(self.operator, &self.evaluated.0, &values);
            self.passes += 1.0;
        }
        self.coupling.as_ref()
    }

    /// Takes the coupling's part out of a product with the Hessian, and gives its part in vᵀHv.
    fn relieve<T: Real>(&mut self, v: &Block<T>, out: &mut Block<T>) -> f64 {
        let Some(coupling) = self.coupling() else { return 0.0 };
        let half = coupling.transpose() * Col::from_fn(v.len(), |at| v[at].as_f64());
        izip!(&mut **out, (coupling * &half).iter())
            .for_each(|(out, part)| *out = T::from_f64(out.as_f64() - part));
        half.squared_norm_l2()
    }

    fn relieve_diagonal<T: Real>(&mut self, squares: &mut Block<T>) {
        for (square, row) in
            izip!(&mut **squares, self.coupling().iter().flat_map(|all| all.row_iter()))
        {
            *square = T::from_f64((square.as_f64() - row.squared_norm_l2()).max(0.0));
        }
    }
}

/// The profile along a line, from the loss there at fixed nuisance parameters.
fn profiled(fixed: LineValue, settled: &Settled) -> LineValue {
    // The profile over θ need not be convex, and a line search expects some curvature.
    let curvature = (fixed.curvature - settled.relief).max(1e-12 * fixed.curvature);
    LineValue { value: fixed.value + settled.loss, curvature, ..fixed }
}

macro_rules! curvature {
    ($precision:ty, $hessian:ident) => {
        impl Curvature<$precision> for Profile<'_> {
            fn moments(
                &mut self,
                sums: &mut Block<$precision>,
                mut squares: Option<&mut Block<$precision>>,
            ) {
                self.glm.$hessian().moments(sums, squares.as_deref_mut());
                squares.into_iter().for_each(|squares| self.relieve_diagonal(squares));
            }

            fn share(&self) -> f64 {
                1.0
            }

            fn times(&mut self, v: &Block<$precision>, out: &mut Block<$precision>) -> Vec<f64> {
                vec![self.glm.$hessian().times(v, out)[0] - self.relieve(v, out)]
            }
        }
    };
}

curvature!(f32, hessian_f32);
curvature!(f64, hessian_f64);

impl Likelihood for Profile<'_> {
    fn shape(&self) -> Shape {
        self.glm.shape()
    }

    fn advance(&mut self, steps: &[f64]) {
        self.glm.advance(steps);
    }

    fn evaluate(&mut self, derivatives: Derivatives) -> Vec<f64> {
        let settled = self.settle(None, 0.0);
        vec![self.differentiate(None, derivatives, &settled).value]
    }

    fn set_direction(
        &mut self,
        direction: &Block<f64>,
        derivatives: Option<Derivatives>,
    ) -> Vec<LineValue> {
        let settled = self.settle(Some(direction), 1.0);
        vec![match derivatives {
            Some(derivatives) => self.differentiate(Some(direction), derivatives, &settled),
            None => profiled(self.glm.along(&[1.0])[0], &settled),
        }]
    }

    fn along(&mut self, steps: &[f64]) -> Vec<LineValue> {
        let settled = self.settle(None, steps[0]);
        vec![profiled(self.glm.along(steps)[0], &settled)]
    }

    fn hessian_f32(&mut self) -> &mut dyn Curvature<f32> {
        if self.is_coupled { self } else { self.glm.hessian_f32() }
    }

    fn hessian_f64(&mut self) -> &mut dyn Curvature<f64> {
        if self.is_coupled { self } else { self.glm.hessian_f64() }
    }

    fn hessian(&mut self, lane: usize, basis: Option<MatRef<f64>>) -> Option<Mat<f64>> {
        let mut hessian = self.glm.hessian(lane, basis)?;
        if let Some(coupling) = self.coupling() {
            let half = basis.map_or_else(|| coupling.clone(), |basis| basis.transpose() * coupling);
            hessian -= &half * half.transpose();
        }
        Some(hessian)
    }

    fn sampled_hessian(&mut self, lane: usize, rows: usize) -> Option<Mat<f64>> {
        if self.is_coupled { None } else { self.glm.sampled_hessian(lane, rows) }
    }

    fn row_moments(&mut self, lane: usize, step: f64, group: RowGroup) -> Option<Vec<RowMoments>> {
        self.glm.row_moments(lane, step, group)
    }

    /// There is only the one lane.
    fn retain(&mut self, _: &[usize]) {}

    fn passes(&self) -> f64 {
        self.glm.passes() + self.passes
    }
}
