//! One contract for every way of solving the Newton system.

use itertools::{iproduct, izip};

use super::cost::SystemKind::{self, *};
use super::irls::build_system;
use super::{Irls, KernelOperator, Objective, Stop, descend};
use crate::block::Block;
use crate::design::Prepared;
use crate::family::Family;
use crate::likelihood::tests::{PROFILED, Sample, plain_families};
use crate::penalty::Ridge;
use crate::runtime::Team;

const KINDS: [SystemKind; 9] = [
    SampledCg,
    ExactCg,
    Cholesky,
    ExactCholesky,
    KernelCg,
    ProximalGram,
    ExactProximalGram,
    ProximalCg,
    ExactProximalCg,
];
const WIDTH: usize = 4;

/// With this kernel, a kernel model is the linear one.
struct Identity;

impl KernelOperator for Identity {
    fn times(&self, _: &Team, block: &Block<f64>) -> Block<f64> {
        let mut image = Block::zeros(block.rows(), block.width());
        image[block.width()..].copy_from_slice(&block[block.width()..]);
        image
    }
}

fn objective<'a>(
    sample: &'a Sample,
    prepared: &'a Prepared,
    family: Family,
    kind: SystemKind,
    team: &'a Team,
) -> Objective<'a> {
    let ridges =
        if family.couples_lanes() { vec![2.0; WIDTH] } else { vec![0.5, 2.0, 30.0, 900.0] };
    let likelihood = Box::new(sample.glm::<f64>(prepared, family, WIDTH, team));
    Objective::new(likelihood, Ridge::uniform(ridges).into(), &[0.0; WIDTH], team)
        .with_kernel((kind == KernelCg).then_some(&Identity))
}

#[test]
fn a_step_goes_downhill_by_what_it_promises_and_idle_lanes_stay() {
    let (sample, team, live) = (Sample::new(), Team::solo(), [true, true, false, true]);
    let prepared = sample.prepared();
    for kind in KINDS {
        // This objective is its own quadratic model.
        let mut objective = objective(&sample, &prepared, Family::Gaussian, kind, &team);
        let mut system = build_system(kind, &objective);
        objective.evaluate(&system.accuracy(&live));
        let steps = system.solve(&mut objective, &live, &[1e-9; WIDTH]).unwrap();
        let (lines, losses) = objective.set_direction(None);
        for (live, step, line, loss, lane) in izip!(live, steps, lines, losses, &objective.lanes) {
            let decrease = 1.0 - line.total(1.0, loss).value / lane.value();
            let slack = if kind == SampledCg { 0.3 } else { 1e-9 };
            assert_eq!(line.is_still(), !live, "{kind:?}");
            assert!((decrease - step.decrease).abs() <= slack * decrease.max(1e-6), "{kind:?}");
            assert!(!live || decrease > 0.0, "{kind:?}");
        }
    }
}

#[test]
fn the_bound_on_the_gap_holds() {
    let (sample, team, live) = (Sample::new(), Team::solo(), [true; WIDTH]);
    let prepared = sample.prepared();
    let solve = |kind| {
        let mut objective = objective(&sample, &prepared, Family::Gaussian, kind, &team);
        let mut system = build_system(kind, &objective);
        objective.evaluate(&system.accuracy(&live));
        system.solve(&mut objective, &live, &[1e-9; WIDTH]).unwrap()
    };
    for kind in KINDS {
        for (step, exact) in izip!(solve(kind), solve(ExactCholesky)) {
            assert!(step.decrease + step.gap_bound >= 0.9 * exact.decrease, "{kind:?}");
        }
    }
}

#[test]
fn every_system_reaches_the_same_optimum_as_its_lanes_retire() {
    let (sample, team) = (Sample::new(), Team::solo());
    let prepared = sample.prepared();
    let fit = |family: Family, kind| {
        let objective = objective(&sample, &prepared, family, kind, &team);
        let tolerances =
            if family.couples_lanes() { [1e-12; WIDTH] } else { [1e-12, 1e-2, 1e-12, 1e-2] };
        let mut method = Irls::with_system(kind, &objective, &tolerances);
        descend(objective, &mut method, WIDTH, 100, &|_| ())
    };
    for (family, kind) in iproduct!(plain_families(), KINDS) {
        for (got, want) in izip!(fit(family, kind), fit(family, ExactCholesky)) {
            assert_eq!(got.stop, Stop::Converged, "{family:?} {kind:?}");
            assert!(
                (got.objective / want.objective - 1.0).abs() <= got.tolerance,
                "{family:?} {kind:?}"
            );
        }
    }
}

#[test]
fn every_system_reaches_the_same_optimum_of_a_profile() {
    let (sample, team) = (Sample::new(), Team::solo());
    let prepared = sample.prepared();
    let fit = |family, kind| {
        let likelihood = Box::new(sample.profile(&prepared, family, &team));
        let objective =
            Objective::new(likelihood, Ridge::uniform(vec![30.0]).into(), &[0.0], &team);
        let mut method = Irls::with_system(kind, &objective, &[1e-12]);
        descend(objective, &mut method, 1, 100, &|_| ()).remove(0)
    };
    for (family, kind) in iproduct!(PROFILED, KINDS).filter(|&(_, kind)| kind != KernelCg) {
        let (got, want) = (fit(family, kind), fit(family, ExactCholesky));
        assert_eq!(got.stop, Stop::Converged, "{family:?} {kind:?}");
        assert!((got.objective / want.objective - 1.0).abs() <= 1e-12, "{family:?} {kind:?}");
    }
}
