//! IRLS on a working set, with the copy of its columns that it borrows.

use self_cell::self_cell;

use super::problem::Problem;
use crate::block::Block;
use crate::design::Design;
use crate::likelihood::{HessianAccuracy, Target};
use crate::penalty::Penalty;
use crate::runtime::Team;
use crate::solver::cost::{Costs, SystemKind};
use crate::solver::{Irls, Objective};

pub(super) struct Solver<'a> {
    pub objective: Objective<'a>,
    pub irls: Irls<f64>,
}

/// What a solver borrows.
struct Set<'a> {
    /// `None` if the solver has every column.
    design: Option<Box<dyn Design>>,
    problem: &'a Problem<'a>,
    team: &'a Team,
}

self_cell!(
    struct Cell<'a> {
        owner: Set<'a>,
        #[not_covariant]
        dependent: Solver,
    }
);

/// It is empty only while it is being replaced.
pub(super) struct Working<'a>(Option<Cell<'a>>);

impl<'a> Working<'a> {
    /// A solver for some columns or all, at these coefficients.
    pub fn at(
        problem: &'a Problem<'a>,
        design: Option<Box<dyn Design>>,
        targets: &[Target],
        penalty: Penalty<f64>,
        coef: &Block<f64>,
        needs_exact_hessians: bool,
        team: &'a Team,
    ) -> Self {
        Self(Some(Cell::new(Set { design, problem, team }, |Set { design, problem, team }| {
            let intercepts = coef.row(0);
            let likelihood = match (design, problem.rows) {
                (Some(design), Some(rows)) => {
                    rows.likelihood_on(&**design, targets, intercepts, team)
                }
                _ => problem.source.likelihood(targets, intercepts, false, team),
            };
            let mut objective = Objective::new(likelihood, penalty, intercepts, team);
            if coef[coef.width()..].iter().any(|&coef| coef != 0.0) {
                objective.measure_null_losses();
                objective.direction.copy_from_slice(coef);
                objective
                    .warm_start(&vec![f64::INFINITY; coef.width()], Some(&HessianAccuracy::EXACT));
            }
            let kind = match Costs::of(&objective).choose(&objective.penalty.ridge.ranges()) {
                SystemKind::ProximalGram if needs_exact_hessians => SystemKind::ExactProximalGram,
                SystemKind::ProximalCg if needs_exact_hessians => SystemKind::ExactProximalCg,
                kind => kind,
            };
            Solver {
                irls: Irls::with_system(kind, &objective, &vec![0.0; coef.width()]),
                objective,
            }
        })))
    }

    /// Frees the copy and the Hessians, so that memory never holds them beside the next ones.
    pub fn clear(&mut self) {
        self.0 = None;
    }

    pub fn design(&self) -> Option<&dyn Design> {
        self.0.as_ref()?.borrow_owner().design.as_deref()
    }

    pub fn with<R>(&self, read: impl FnOnce(&Solver) -> R) -> R {
        self.0.as_ref().expect("a solver").with_dependent(|_, solver| read(solver))
    }

    pub fn with_mut<R>(&mut self, change: impl FnOnce(&mut Solver) -> R) -> R {
        self.0.as_mut().expect("a solver").with_dependent_mut(|_, solver| change(solver))
    }
}
