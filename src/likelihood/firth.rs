//! Firth's penalty, -½ ln det H, added to one logistic model's loss.

use faer::{Col, Mat, MatRef};
use itertools::izip;

use super::{Curvature, Derivatives, Likelihood, LineValue, RowGroup, RowMoments};
use crate::block::{Block, Buffer};
use crate::design::{Operator, Shape};
use crate::error::invalid;
use crate::family::Family;
use crate::linalg::Factorisation;

pub struct Firth<'a> {
    plain: Box<dyn Likelihood + 'a>,
    operator: Operator<'a>,
    weights: Block<f64>,
    /// The ridge on each column, which is part of the H in the penalty.
    ridge: Col<f64>,
    /// What one unit of these weights is worth. Unlike the loss, the penalty does not scale.
    weight_scale: f64,
    /// ln det H at its greatest, so that the penalty is never negative, and H's rank there.
    ceiling: (f64, usize),
    eta: Buffer<f64>,
    along: Block<f64>,
    /// At `eta`.
    current: Term,
}

/// The penalty, and each row's part in its derivatives.
#[derive(Default)]
struct Term {
    value: f64,
    slopes: Vec<f64>,
    /// What adding half of each row's leverage to its events and non-events would give.
    curvatures: Vec<f64>,
}

impl<'a> Firth<'a> {
    /// `eta` is the point that `plain` is at.
    pub fn new(
        plain: Box<dyn Likelihood + 'a>,
        operator: Operator<'a>,
        weights: Block<f64>,
        weight_scale: f64,
        ridge: Col<f64>,
        eta: Buffer<f64>,
    ) -> Self {
        let along = Block::zeros(eta.len(), 1);
        let mut firth = Self {
            plain,
            operator,
            weights,
            ridge,
            weight_scale,
            ceiling: (0.0, 0),
            eta,
            along,
            current: Term::default(),
        };
        let Some(inverse) = firth.invert(&vec![0.25; firth.eta.len()]) else {
            invalid!("`X` is too large for Firth's penalty in double precision").throw()
        };
        firth.ceiling = (inverse.log_det(), inverse.rank());
        firth.current = firth.term(0.0);
        firth
    }

    fn invert(&self, variances: &[f64]) -> Option<Factorisation> {
        let weights = Vec::from_iter(
            izip!(&*self.weights, variances).map(|(weight, variance)| weight * variance),
        );
        Factorisation::precise(&self.ridge, |basis| Some(self.operator.gram(&weights, basis)))
    }

    /// At a step along the direction.
    fn term(&self, step: f64) -> Term {
        let rows = izip!(&*self.eta, &*self.along)
            .map(|(eta, along)| Family::Binomial.terms(eta + step * along, 0.5));
        let (tilts, variances): (Vec<_>, Vec<_>) =
            rows.map(|[_, tilt, variance]| (tilt, variance)).unzip();
        let Some(inverse) =
            self.invert(&variances).filter(|inverse| inverse.rank() == self.ceiling.1)
        else {
            return Term { value: f64::INFINITY, ..Term::default() };
        };
        let rows =
            izip!(self.operator.forms(inverse.root().as_ref()), &*self.weights, variances, tilts);
        let derivatives = rows.map(|(form, weight, variance, tilt)| {
            let leverage = weight * variance * form / self.weight_scale;
            (leverage * tilt, leverage * variance)
        });
        let (slopes, curvatures) = derivatives.unzip();
        Term {
            value: 0.5 * (self.ceiling.0 - inverse.log_det()) / self.weight_scale,
            slopes,
            curvatures,
        }
    }

    fn add(&self, step: f64, mut probes: Vec<LineValue>) -> Vec<LineValue> {
        let term = self.term(step);
        let slope = |term: &Term| {
            izip!(&term.slopes, &*self.along).map(|(slope, along)| slope * along).sum::<f64>()
        };
        probes[0].value += term.value;
        probes[0].slope += slope(&term);
        if step > 0.0 {
            // The exact curvature needs more Hessians, and the secant's is as useful.
            probes[0].curvature += ((slope(&term) - slope(&self.current)) / step).max(0.0);
        }
        probes
    }

    fn add_gradient(&self, term: &Term, gradient: &mut Block<f64>) {
        if term.value.is_finite() {
            let extra = self.operator.transpose_times(&term.slopes);
            gradient.iter_mut().zip(extra.iter()).for_each(|(total, extra)| *total += extra);
        }
    }
}

impl Likelihood for Firth<'_> {
    fn shape(&self) -> Shape {
        self.plain.shape()
    }

    fn firth_term(&self) -> f64 {
        self.current.value
    }

    fn advance(&mut self, steps: &[f64]) {
        self.plain.advance(steps);
        izip!(&mut *self.eta, &*self.along).for_each(|(eta, along)| *eta += steps[0] * along);
        self.current = self.term(0.0);
    }

    fn evaluate(&mut self, Derivatives { accuracy, gradient }: Derivatives) -> Vec<f64> {
        let loss = self.plain.evaluate(Derivatives { accuracy, gradient })[0];
        self.add_gradient(&self.current, gradient);
        vec![loss + self.current.value]
    }

    fn set_direction(
        &mut self,
        direction: &Block<f64>,
        derivatives: Option<Derivatives>,
    ) -> Vec<LineValue> {
        self.along = self.operator.times(direction);
        let probes = match derivatives {
            None => self.plain.set_direction(direction, None),
            Some(Derivatives { accuracy, gradient }) => {
                let probes =
                    self.plain.set_direction(direction, Some(Derivatives { accuracy, gradient }));
                self.add_gradient(&self.term(1.0), gradient);
                probes
            }
        };
        self.add(1.0, probes)
    }

    fn along(&mut self, steps: &[f64]) -> Vec<LineValue> {
        let probes = self.plain.along(steps);
        self.add(steps[0], probes)
    }

    fn hessian_f32(&mut self) -> &mut dyn Curvature<f32> {
        self.plain.hessian_f32()
    }

    fn hessian_f64(&mut self) -> &mut dyn Curvature<f64> {
        self.plain.hessian_f64()
    }

    fn hessian(&mut self, lane: usize, basis: Option<MatRef<f64>>) -> Option<Mat<f64>> {
        let plain = self.plain.hessian(lane, basis).filter(|_| self.current.value.is_finite())?;
        Some(plain + self.operator.gram(&self.current.curvatures, basis))
    }

    /// The penalty matters most for rare columns, which a sample would miss.
    fn sampled_hessian(&mut self, _: usize, _: usize) -> Option<Mat<f64>> {
        None
    }

    /// Firth's penalty keeps every row with any leverage from saturating.
    fn row_moments(&mut self, _: usize, _: f64, _: RowGroup) -> Option<Vec<RowMoments>> {
        None
    }

    fn retain(&mut self, lanes: &[usize]) {
        self.plain.retain(lanes);
    }

    fn passes(&self) -> f64 {
        self.plain.passes()
    }
}
