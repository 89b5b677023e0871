//! Fits a lasso or bounds along a path, on a working set of the columns.
//!
//! The other coefficients are held at 0, and IRLS runs on a compact copy of the set. One pass over
//! all of X then shows whether any other column would move. A model has converged only if none would.

use itertools::{Itertools, iproduct, izip};

use super::confirm::doubt_drift;
use super::null_model::NullModels;
use super::problem::{Lane, Problem, targets_of};
use super::route::Route;
use super::screening::{Pulls, Screen};
use super::units::Units;
use super::working::{Solver, Working};
use crate::block::{Block, Buffer, padded_lanes};
use crate::design::passes::times;
use crate::design::{Power, has_outliers};
use crate::likelihood::{Derivatives, HessianAccuracy, Target};
use crate::penalty::{Penalty, RidgeRange, Strength};
use crate::runtime::{Step, Team};
use crate::solver::{
    Advance, Descent, LaneState, Method, Objective, Observer, Solution, Stop, run,
};

/// With so few columns, choosing among them saves less than it costs.
const FEW_COLUMNS: usize = 256;
/// A set that leaves out columns which want to move is solved only this well before it grows.
const ROUGH_TOLERANCE: f64 = 3e-3;
/// A column whose mean square is this many times its typical one has outliers.
const MOST_EXCESS: f64 = 3e3;

/// One block of models on its way down a path.
pub(super) struct PathFit<'a> {
    problem: &'a Problem<'a>,
    team: &'a Team,
    units: Units,
    null: NullModels,
    /// The penalty on every column, at a ridge and a lasso of 1.
    unit: Penalty<f64>,
    screen: Option<Screen<'a>>,
    working: Working<'a>,
    /// Stale curvature could hide a column's gap behind its outliers.
    needs_exact_hessians: bool,
    strength: Strength,
    tolerances: Vec<f64>,
    /// Why each lane stopped on the working set, if it has.
    stops: Vec<Option<Stop>>,
    /// Over all of X, except for those of the present solver.
    passes: f64,
}

impl<'a> PathFit<'a> {
    /// `starts` are for the design's columns. `first` is the first strength that will be fitted.
    pub fn new(
        problem: &'a Problem<'a>,
        targets: &[Target],
        starts: Option<&[&[f64]]>,
        first: Strength,
        team: &'a Team,
    ) -> Self {
        let lanes = targets.iter().map(|&target| Lane {
            target,
            strength: Strength { ridge: 1.0, lasso: 1.0 },
            is_loose: false,
        });
        let units = Units::new(problem, &lanes.collect_vec());
        let (mut null, unit) = (
            NullModels::fit(problem, &targets_of(&units.lanes), team),
            problem.penalty(&units.lanes, team),
        );
        // A solver takes the loss at its first intercepts for the null loss, and a start has its own.
        if starts.is_some() && null.losses.is_none() {
            let (lanes, intercepts) = (targets_of(&units.lanes), &null.intercepts);
            let likelihood = problem.source.likelihood(&lanes, intercepts, false, team);
            let mut at_null =
                Objective::new(likelihood, Penalty::none(lanes.len()), intercepts, team);
            null.losses = Some(at_null.measure_null_losses());
        }
        let (shape, width, starts) =
            (problem.summary.shape, units.lanes.len(), starts.map(padded_lanes));
        let start = |column: usize, lane: usize| match &starts {
            _ if problem.classes().is_some_and(|classes| lane >= classes) => {
                if column == 0 {
                    null.intercepts[lane]
                } else {
                    0.0
                }
            }
            None if column == 0 => null.intercepts[lane],
            starts => {
                let term = unit.term(column, lane);
                starts.as_ref().map_or(0.0, |all| all[lane][column]).clamp(term.lower, term.upper)
            }
        };
        let screen = problem.rows.filter(|_| shape.columns > FEW_COLUMNS).map(|rows| {
            let may_move = starts.is_some() || unit.bounds.is_some() || unit.centre.is_some();
            // A column that is shrunk towards a prior has a penalty even at 0, so it stays in the set.
            let moved = (1..if may_move { shape.columns } else { 0 }).filter(|&column| {
                unit.is_off_centre(column) || (0..width).any(|lane| start(column, lane) != 0.0)
            });
            let columns = std::iter::once(0).chain(moved.map(|column| column as u32)).collect_vec();
            Screen::new(rows, columns, width, team)
        });
        let columns = screen.as_ref().map(|screen| &screen.columns[..]);
        let mut coef = Block::zeros(columns.map_or(shape.columns, <[u32]>::len), width);
        for (at, row) in coef.chunks_mut(width).enumerate() {
            let column = columns.map_or(at, |columns| columns[at] as usize);
            row.iter_mut().enumerate().for_each(|(lane, coef)| *coef = start(column, lane));
        }
        let needs_exact_hessians = problem
            .rows
            .map_or(!shape.binary, |rows| has_outliers(&*rows.prepared.design, MOST_EXCESS, team));
        let (penalty, targets) = (unit.at_strength(first, columns), targets_of(&units.lanes));
        let working = Working::at(
            problem,
            screen.as_ref().map(|screen| screen.design(team)),
            &targets,
            penalty,
            &coef,
            needs_exact_hessians,
            team,
        );
        Self {
            problem,
            team,
            units,
            null,
            unit,
            screen,
            working,
            needs_exact_hessians,
            strength: first,
            tolerances: Vec::new(),
            stops: Vec::new(),
            passes: 0.0,
        }
    }

    /// Goes on from the last strength. Results are as [`Units::restore`] gives them.
    pub fn solve(
        &mut self,
        strength: Strength,
        next: Option<Strength>,
        observe: Observer,
    ) -> Vec<Solution> {
        // The default tolerance must not depend on which columns this path could rule out.
        let shape = self.problem.rows.map_or(self.problem.summary.shape, |rows| rows.whole_shape);
        let (route, ridges) = (Route { shape, ..self.problem.route() }, self.unit.ridge.ranges());
        let tolerance = |(mut ridges, lane): (RidgeRange, &Lane)| {
            (ridges.least, ridges.most) =
                (ridges.least * strength.ridge, ridges.most * strength.ridge);
            route.tolerance(ridges, lane.role())
        };
        (self.strength, self.tolerances) =
            (strength, izip!(ridges, &self.units.lanes).map(tolerance).collect());
        let passes = self.passes();
        if let Some(screen) = &mut self.screen {
            screen.begin(strength.lasso.min(next.unwrap_or(strength).lasso));
            if screen.pulls.is_none() {
                self.measure_pulls();
            }
            self.grow();
        }
        self.restart();
        let (units, early) = (self.units.clone(), self.passes() - passes);
        let observe = |steps: &[(usize, Step)]| observe(&units.restore_steps(steps));
        let mut solutions = run(self, units.fitted, route.options.max_iter, &observe);
        for (lane, solution) in solutions.iter_mut().enumerate() {
            solution.null_loss =
                self.null.losses.as_ref().map_or(solution.null_loss, |losses| losses[lane]);
            solution.history[0].passes += early / units.models() as f64;
        }
        if self.problem.summary.is_extreme() {
            let penalty = self.unit.at_strength(strength, None);
            doubt_drift(self.problem, (&units.lanes, &penalty), &mut solutions, self.team);
        }
        if let Some(classes) = self.problem.classes() {
            self.centre_free_columns(&mut solutions[..classes]);
        }
        units.restore(solutions)
    }

    /// Where nothing holds a column, only differences between classes are fitted.
    fn centre_free_columns(&self, classes: &mut [Solution]) {
        for column in 1..self.problem.summary.shape.columns {
            let mut term = self.unit.term(column, 0);
            (term.ridge, term.lasso) =
                (term.ridge * self.strength.ridge, term.lasso * self.strength.lasso);
            if term.is_free() {
                let mean = classes.iter().map(|class| class.coef[column]).sum::<f64>()
                    / classes.len() as f64;
                classes.iter_mut().for_each(|class| class.coef[column] -= mean);
            }
        }
    }

    /// Gives the solver the present strength.
    fn restart(&mut self) {
        let penalty = self
            .unit
            .at_strength(self.strength, self.screen.as_ref().map(|screen| &screen.columns[..]));
        let least = if self.screen.as_ref().is_some_and(|screen| screen.is_short) {
            ROUGH_TOLERANCE
        } else {
            0.0
        };
        let tolerances = self.tolerances.iter().map(|tolerance| tolerance.max(least)).collect_vec();
        self.working.with_mut(|Solver { objective, irls }| {
            objective.set_penalty(penalty);
            irls.restart(objective, &tolerances);
        });
        self.stops = vec![None; tolerances.len()];
    }

    /// Takes the gradient on every column.
    fn measure_pulls(&mut self) {
        let (Some(screen), Some(set)) = (&mut self.screen, self.working.design()) else {
            return;
        };
        let eta = self.working.with(|solver| {
            times::<f64>(self.team, set, &set.shape(), Power::First, &solver.objective.coef)
        });
        let targets = targets_of(&self.units.lanes);
        screen.measure(
            eta,
            &targets,
            self.units.models(),
            (&self.unit, self.strength.ridge),
            self.team,
        );
        self.passes += 0.5;
    }

    /// Chooses a new set if a column outside this one would move. `false` if none would.
    fn grow(&mut self) -> bool {
        let (passes, lasso) = (self.passes(), self.strength.lasso);
        let Some(screen) = self.screen.as_mut().filter(|screen| !screen.holds(lasso)) else {
            return false;
        };
        let (coef, states) = self.working.with(|Solver { objective, .. }| {
            (screen.choose(&objective.coef, &self.unit, lasso), objective.lanes.clone())
        });
        let columns = &screen.columns;
        self.working.clear();
        let (penalty, targets) =
            (self.unit.at_strength(self.strength, Some(columns)), targets_of(&self.units.lanes));
        self.working = Working::at(
            self.problem,
            self.screen.as_ref().map(|screen| screen.design(self.team)),
            &targets,
            penalty,
            &coef,
            self.needs_exact_hessians,
            self.team,
        );
        self.working.with_mut(|Solver { objective, .. }| {
            izip!(&mut objective.lanes, states)
                .for_each(|(new, old)| new.null_loss = old.null_loss);
        });
        self.passes = passes + 0.5;
        true
    }
}

impl Descent for PathFit<'_> {
    fn width(&self) -> usize {
        self.units.lanes.len()
    }

    fn is_coupled(&self) -> bool {
        self.problem.classes().is_some()
    }

    fn advance(&mut self, live: &[bool]) -> Vec<Advance> {
        let open =
            izip!(live, &self.stops).map(|(&live, stop)| live && stop.is_none()).collect_vec();
        let mut advances =
            self.working.with_mut(|solver| solver.irls.advance(&mut solver.objective, &open));
        if self.screen.is_none() {
            return advances;
        }
        for (stop, advance, &open) in izip!(&mut self.stops, &mut advances, &open) {
            *stop = stop.or(advance.stop.take().filter(|_| open));
        }
        // The lanes wait for each other, so that they can share the pass over every column.
        if izip!(live, &self.stops).all(|(live, stop)| !live || stop.is_some()) {
            self.measure_pulls();
            let was_short =
                self.screen.as_mut().is_some_and(|screen| std::mem::take(&mut screen.is_short));
            if !self.stops.contains(&Some(Stop::Overflow)) && (self.grow() || was_short) {
                self.restart();
            }
            izip!(&mut advances, &self.stops).for_each(|(advance, stop)| advance.stop = *stop);
        }
        advances
    }

    fn passes(&self) -> f64 {
        let (own, all) = self.working.with(|solver| {
            (solver.objective.likelihood.passes(), solver.objective.likelihood.shape())
        });
        let whole = self.problem.summary.shape;
        self.passes + own * (all.entries + all.rows) as f64 / (whole.entries + whole.rows) as f64
    }

    fn state(&self, lane: usize) -> LaneState {
        self.working.with(|solver| solver.objective.reported(lane))
    }

    fn coefs(&self, lanes: &[usize]) -> Vec<Buffer<f64>> {
        let coefs = self.working.with(|solver| solver.objective.coef.copy_lanes(lanes));
        let Some(screen) = &self.screen else { return coefs };
        let spread = |own: Buffer<f64>| {
            let mut all = Buffer::zeros(self.problem.summary.shape.columns);
            izip!(&screen.columns, &*own).for_each(|(&column, &coef)| all[column as usize] = coef);
            all
        };
        coefs.into_iter().map(spread).collect()
    }

    fn tolerance(&self, lane: usize) -> f64 {
        self.tolerances[lane]
    }

    /// Every lane is needed again at the next strength.
    fn width_for(&self, _: usize) -> usize {
        self.width()
    }

    fn retain(&mut self, _: &[usize]) {}
}

/// The least lasso at which every coefficient that has one is 0, or at its bound nearest to 0.
pub fn greatest_lasso(problem: &Problem, ridge: f64, team: &Team) -> f64 {
    let strength = Strength { ridge, lasso: 1e150 };
    let targets = problem
        .targets(None)
        .into_iter()
        .filter(|&target| {
            problem.classes().is_some() || problem.source.outcomes(target) == [true; 2]
        })
        .collect_vec();
    let greatest = |targets: &[Target]| {
        let mut path = PathFit::new(problem, targets, None, strength, team);
        path.solve(strength, Some(Strength { ridge, lasso: 0.0 }), &|_| ());
        let own = || {
            path.working.with_mut(|Solver { objective, .. }| {
                objective.likelihood.evaluate(Derivatives {
                    accuracy: &HessianAccuracy::EXACT,
                    gradient: &mut objective.gradient,
                });
                path.unit.add_slope_at_zero(&mut objective.gradient, ridge);
                Pulls::new(&objective.gradient, &path.unit, targets.len(), 0.0)
            })
        };
        path.screen.take().and_then(|screen| screen.pulls).unwrap_or_else(own).greatest()
    };
    // Only the prior pulls on a feature that no row has.
    let (spec, empty) = (
        problem.options.penalty(),
        problem.options.prior.map_or(Vec::new(), |_| problem.summary.columns.empty()),
    );
    let pulls = iproduct!(&problem.options.prior, &targets).flat_map(|(prior, target)| {
        let (centres, unit) = (prior.model(target.class), Strength { ridge, lasso: 1.0 });
        empty
            .iter()
            .map(move |&at| spec.ridge_on(at, unit) * centres[at].abs() / spec.lasso_on(at, unit))
    });
    let of_rows = targets.chunks(problem.classes().unwrap_or(8)).map(greatest);
    of_rows.chain(pulls.filter(|pull| pull.is_finite())).fold(0.0, f64::max)
}
