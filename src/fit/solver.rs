//! The solvers by name.

use crate::papers::{CgMle, Newton, ScalingBound, TrIrls2005};

/// The method that finds the optimum. All but the default are for the binomial family only.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
#[non_exhaustive]
pub enum Solver {
    /// The tuned default.
    #[default]
    TrIrls,
    /// The algorithm as published, which stops short of the optimum.
    TrIrls2005(TrIrls2005),
    /// Nonlinear conjugate gradient as Komarek and Moore ran it, which also stops short.
    CgMle(CgMle),
    /// Newton's method with the whole Hessian.
    Newton(Newton),
    /// Newton's method on one coefficient at a time.
    Coordinate,
    /// Newton's method along conjugate directions.
    ConjugateGradient,
    /// Steps along the gradient.
    SteepestAscent {
        /// Whether they have one safe length, rather than Newton's.
        fixed_step: bool,
    },
    /// Newton's method on one row's dual variable at a time. It needs a ridge.
    DualCoordinate,
    /// Newton's method with a bound on the Hessian.
    Bohning {
        /// Whether the bound follows the rows' greatest variance.
        adaptive: bool,
    },
    /// Multiplicative updates. X may have no negative value.
    IterativeScaling(ScalingBound),
    /// The same for X of any sign.
    ModifiedIterativeScaling,
}

impl Solver {
    pub(super) fn name(self) -> &'static str {
        match self {
            Self::TrIrls => "tr-irls",
            Self::TrIrls2005(_) => "tr-irls-2005",
            Self::CgMle(_) => "cg-mle",
            Self::Newton(_) => "newton",
            Self::Coordinate => "coordinate",
            Self::ConjugateGradient => "conjugate-gradient",
            Self::SteepestAscent { .. } => "steepest-ascent",
            Self::DualCoordinate => "dual-coordinate",
            Self::Bohning { .. } => "bohning",
            Self::IterativeScaling(_) => "iterative-scaling",
            Self::ModifiedIterativeScaling => "modified-iterative-scaling",
        }
    }

    /// Whether it fits a block of models at once.
    pub(super) fn has_lanes(self) -> bool {
        matches!(self, Self::TrIrls | Self::TrIrls2005(_))
    }

    /// Whether it starts with the intercept at 0, rather than at the null model's.
    pub(super) fn starts_at_zero(self) -> bool {
        !matches!(self, Self::TrIrls | Self::CgMle(_))
    }
}
