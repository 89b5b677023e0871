//! Builds the papers' methods, which look at the rows themselves.

use super::problem::{Lane, Problem, targets_of};
use super::source::Source;
use super::{Local, Options, Solver};
use crate::papers::{
    Bohning, Certified, ConjugateGradient, Coordinate, DualCoordinate, IterativeScaling,
    ModifiedScaling, NewtonRaphson, NonlinearCg, Published, Rule, Sample, SteepestAscent,
};
use crate::runtime::Team;
use crate::solver::{Irls, Method, Objective};

/// The options' solver, for an objective that is at its starting point.
pub(super) fn method<'s>(
    problem: &Problem,
    rows: &'s Local,
    objective: &Objective,
    lanes: &[Lane],
    tolerances: &[f64],
    team: &'s Team,
) -> Box<dyn Method + 's> {
    let Options { solver, intercept, max_iter, .. } = *problem.options;
    let (operator, targets) = (rows.operator(team), rows.targets(&targets_of(lanes)));
    let sample = || Sample::new(operator.design, &targets, team);
    let saturated =
        |lane: &Lane| rows.sums(lane.target).saturated_loss / problem.summary.weight_scale;
    let rule: Box<dyn Rule> = match solver {
        Solver::TrIrls => return Box::new(Irls::new(objective, tolerances)),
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
            Box::new(SteepestAscent::fixed(objective, operator, &targets.weights(rows.rows())))
        }
        Solver::DualCoordinate => Box::new(DualCoordinate::new(objective, sample())),
        Solver::Bohning { adaptive } => Box::new(Bohning::new(operator, &targets, adaptive)),
        Solver::IterativeScaling(bound) => Box::new(IterativeScaling::new(&sample(), bound)),
        Solver::ModifiedIterativeScaling => Box::new(ModifiedScaling::new(sample())),
    };
    Box::new(Certified::new(rule, tolerances[0]))
}
