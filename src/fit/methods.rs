//! The choice of solver: what each can take, and how it is built.

use super::problem::{Lane, Problem, targets_of};
use super::{Bias, Options};
use crate::error::{Result, ensure};
use crate::family::Family;
use crate::solver::papers::{
    Bohning, Certified, CgMle, ConjugateGradient, Coordinate, DualCoordinate, IterativeScaling,
    ModifiedScaling, Newton, NewtonRaphson, NonlinearCg, Published, Rule, Sample, ScalingBound,
    SteepestAscent, TrIrls2005,
};
use crate::solver::{Irls, MOST_UNKNOWNS, Method, Objective};
use crate::team::Team;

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
    fn name(self) -> &'static str {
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

impl Problem<'_> {
    pub(super) fn check_solver(&self, ridges: &[f64]) -> Result<()> {
        let Options { solver, family, bias, tol, ridge_factors, .. } = *self.options;
        let (name, design) = (solver.name(), &self.local().prepared.design);
        ensure!(
            solver == Solver::TrIrls || (family == Family::Binomial && bias.is_none()),
            "solver {name} takes only the binomial family, and no bias correction; use tr-irls"
        );
        match solver {
            Solver::TrIrls2005(_) | Solver::CgMle(_) => {
                ensure!(
                    tol.is_none(),
                    "tol does not apply to {name}, which has tolerances of its own in its settings"
                );
            }
            Solver::Newton(_) | Solver::Bohning { .. } => {
                let columns = design.shape().columns - 1;
                ensure!(
                    columns < MOST_UNKNOWNS,
                    "solver {name} factors a matrix, and X's {columns} columns are past its limit \
                     of {}; use tr-irls or conjugate-gradient",
                    MOST_UNKNOWNS - 1
                );
            }
            Solver::DualCoordinate => {
                ensure!(
                    !ridges.contains(&0.0) && !ridge_factors.is_some_and(|all| all.contains(&0.0)),
                    "solver {name} needs a ridge above 0 on every feature; use coordinate or tr-irls"
                );
            }
            Solver::IterativeScaling(_) => {
                for row in (0..design.shape().rows).filter(|&row| self.local().weight(row) > 0.0) {
                    let negative = design.row(row).into_iter().find(|&(_, value)| value < 0.0);
                    let Some((at, value)) = negative else { continue };
                    let column = self.outline.columns.iter().nth(at - 1).expect("a column").feature;
                    return Err(crate::Error::Invalid(format!(
                        "X has {value} at row {row}, column {column}, and solver {name} takes no \
                         negative value; use modified-iterative-scaling or tr-irls"
                    )));
                }
            }
            _ => {}
        }
        Ok(())
    }

    /// For an objective that is at its starting point.
    pub(super) fn method<'s>(
        &'s self,
        team: &'s Team,
        objective: &Objective,
        lanes: &[Lane],
        tol: Option<f64>,
    ) -> Box<dyn Method + 's> {
        let Options { solver, bias, intercept, max_iter, .. } = *self.options;
        // Only the papers' methods look at the rows.
        let (gram, targets) =
            (|| self.local().gram(team), || self.local().targets(&targets_of(lanes)));
        let sample = || Sample::new(gram().design, &targets(), team);
        let saturated =
            |lane: &Lane| self.source.sums(lane.target).saturated_loss / self.outline.unit;
        let rule: Box<dyn Rule> = match solver {
            Solver::TrIrls if bias == Some(Bias::Firth) => {
                return Box::new(Irls::direct(objective, tol));
            }
            Solver::TrIrls => return Box::new(Irls::new(objective, tol)),
            Solver::TrIrls2005(settings) => {
                let saturated = lanes.iter().map(saturated).collect();
                return Box::new(Published::new(objective, settings, saturated));
            }
            Solver::CgMle(settings) => {
                return Box::new(NonlinearCg::new(settings, saturated(&lanes[0])));
            }
            Solver::Newton(rules) => {
                Box::new(NewtonRaphson::new(objective, rules, sample, intercept, max_iter))
            }
            Solver::Coordinate => Box::new(Coordinate::new(sample())),
            Solver::ConjugateGradient => Box::new(ConjugateGradient::default()),
            Solver::SteepestAscent { fixed_step: false } => Box::new(SteepestAscent::SEARCHING),
            Solver::SteepestAscent { fixed_step: true } => {
                let weights = targets().weights(self.outline.shape.rows);
                Box::new(SteepestAscent::fixed(objective, gram(), &weights))
            }
            Solver::DualCoordinate => Box::new(DualCoordinate::new(objective, sample())),
            Solver::Bohning { adaptive } => Box::new(Bohning::new(gram(), &targets(), adaptive)),
            Solver::IterativeScaling(bound) => Box::new(IterativeScaling::new(&sample(), bound)),
            Solver::ModifiedIterativeScaling => Box::new(ModifiedScaling::new(sample())),
        };
        Box::new(Certified::new(rule, tol))
    }
}
