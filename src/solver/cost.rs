//! Chooses how to solve the Newton system, by what each way would cost.
//!
//! The unit of cost is one product of X with one model's coefficients.

use std::ops::RangeInclusive;

use super::Objective;
use crate::block::Real;
use crate::design::Shape;
use crate::penalty::RidgeRange;

/// The Hessian of this many unknowns takes 128 MB, and about a second to factor.
pub const MOST_UNKNOWNS: usize = 4_096;
pub const MOST_EXACT_ITERATIONS: usize = 2_000;
/// With fewer entries, a problem is quick however it is solved.
const SMALL_PROBLEM: usize = 50_000;
/// Single precision serves for ridges in this range, the mean weight being about 1.
const F32_RIDGES: RangeInclusive<f64> = 1e-8..=1e15;
/// About the products that CG takes for a step, with a ridge to help it and without.
const PENALISED_CG_COST: f64 = 30.0;
pub const UNPENALISED_CG_COST: f64 = 200.0;
/// With more, coordinate descent on a Hessian is slower than projected CG.
const MOST_GRAM_UNKNOWNS: usize = 1300;

/// The ways to solve the Newton system.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum SystemKind {
    /// CG in single precision, on a sample of the rows.
    SampledCg,
    ExactCg,
    /// Factors a Hessian that may be from a sample of the rows.
    Cholesky,
    ExactCholesky,
    /// The only way for a kernel model.
    KernelCg,
    /// For a lasso or bounds: projected CG, which needs only products with the Hessian.
    ProximalCg,
    /// The same, solved to the limit of precision before a fit may end.
    ExactProximalCg,
    /// For the same: coordinate descent on a Hessian that may be sampled, and is kept and corrected.
    ProximalGram,
    /// The same with a new Hessian for each step.
    ExactProximalGram,
}

impl SystemKind {
    /// Whether it forms the Hessian.
    pub fn is_explicit(self) -> bool {
        matches!(
            self,
            Self::Cholesky | Self::ExactCholesky | Self::ProximalGram | Self::ExactProximalGram
        )
    }
}

/// All that the cost of a step depends on, apart from the ridges.
#[derive(Debug, Clone, Copy)]
pub struct Costs {
    pub shape: Shape,
    /// If the lanes are the classes of one model, their number.
    pub classes: Option<usize>,
    pub width: usize,
    /// What any call to the likelihood costs beyond its arithmetic.
    pub latency: f64,
    pub is_kernel: bool,
    /// Whether there is neither a lasso nor any bound.
    pub is_smooth: bool,
}

pub fn suits_f32(ridges: &[RidgeRange]) -> bool {
    ridges.iter().all(|range| F32_RIDGES.contains(&range.least) && F32_RIDGES.contains(&range.most))
}

impl Costs {
    pub fn of<T: Real>(objective: &Objective<T>) -> Self {
        Self {
            shape: objective.likelihood.shape(),
            classes: objective.classes,
            width: objective.lanes.len(),
            latency: objective.likelihood.latency(),
            is_kernel: objective.image.is_some(),
            is_smooth: objective.penalty.is_smooth(),
        }
    }

    /// The cost of forming and factoring one model's Hessian.
    pub fn factoring(&self) -> f64 {
        let (shape, classes) = (self.shape, self.classes.unwrap_or(1));
        if shape.columns * classes > MOST_UNKNOWNS {
            return f64::INFINITY;
        }
        let (size, pairs) =
            ((shape.columns * classes) as f64, (classes * (classes - 1) / 2).max(1));
        let factoring = size * size * (size / 40.0 + 8.0) / (shape.entries + shape.rows) as f64;
        (pairs as f64 * shape.gram_cost + factoring) / classes as f64
    }

    /// How much cheaper a product is for each model because it shares a block with others.
    fn sharing(&self) -> f64 {
        if self.classes.is_some() { 1.0 } else { (self.width as f64).sqrt() }
    }

    /// Past this many iterations of CG, factoring would have been quicker.
    pub fn patience(&self) -> usize {
        (2.0 * self.factoring() * self.sharing()) as usize
    }

    pub fn is_small(&self) -> bool {
        let Shape { rows, columns, entries, .. } = self.shape;
        rows + if self.is_kernel { columns.pow(2) / 20 } else { entries } < SMALL_PROBLEM
    }

    /// Whether factoring is quicker than CG, which lanes share and a ridge shortens.
    pub fn is_narrow(&self, ridges: &[RidgeRange]) -> bool {
        let cg = if suits_f32(ridges) {
            PENALISED_CG_COST / self.sharing()
        } else {
            UNPENALISED_CG_COST
        };
        self.factoring() <= cg * (1.0 + self.latency)
            || (self.is_small() && self.shape.columns * self.classes.unwrap_or(1) <= 100)
    }

    pub fn choose(&self, ridges: &[RidgeRange]) -> SystemKind {
        if self.is_kernel {
            SystemKind::KernelCg
        } else if !self.is_smooth {
            self.choose_proximal()
        } else if self.is_narrow(ridges) {
            SystemKind::Cholesky
        } else if suits_f32(ridges) && !self.is_small() {
            SystemKind::SampledCg
        } else {
            SystemKind::ExactCg
        }
    }

    fn choose_proximal(&self) -> SystemKind {
        let classes = self.classes.unwrap_or(1);
        // Separate models share CG's passes, but each needs its own Hessian.
        let hessians = if self.classes.is_none() && self.shape.is_sparse { self.width } else { 1 };
        let forming = self.shape.gram_cost * ((classes - 1) as f64 / 2.0).max(hessians as f64);
        match self.shape.columns * classes {
            ..=300 if self.is_small() => SystemKind::ExactProximalGram,
            size if size <= MOST_GRAM_UNKNOWNS
                && forming <= UNPENALISED_CG_COST * (1.0 + self.latency) =>
            {
                SystemKind::ProximalGram
            }
            _ => SystemKind::ProximalCg,
        }
    }

    /// A more faithful way, for a fit that is in trouble with this one.
    pub fn fallback(&self, failing: SystemKind) -> Option<SystemKind> {
        let can_factor = self.factoring() < MOST_EXACT_ITERATIONS as f64;
        match failing {
            SystemKind::SampledCg | SystemKind::ExactCg if can_factor => Some(SystemKind::Cholesky),
            SystemKind::SampledCg => Some(SystemKind::ExactCg),
            SystemKind::ProximalCg => {
                self.factoring().is_finite().then_some(SystemKind::ProximalGram)
            }
            SystemKind::ExactProximalCg => {
                self.factoring().is_finite().then_some(SystemKind::ExactProximalGram)
            }
            SystemKind::ProximalGram => Some(SystemKind::ExactProximalGram),
            SystemKind::ExactProximalGram => None,
            SystemKind::ExactCg
            | SystemKind::Cholesky
            | SystemKind::ExactCholesky
            | SystemKind::KernelCg => None,
        }
    }
}
