//! Solves the subproblem with products alone, for a support too large for an explicit Hessian.
//!
//! This is preconditioned conjugate gradient on the coefficients that can move, in every lane at
//! once. Each direction is cut short, coefficient by coefficient, at the kinks that it would cross.
//! While it meets none it is ordinary CG, and every iteration lowers the model.

use itertools::{Itertools, izip};

use super::subproblem::{Centring, LEAST_CENTRED, Places, Subproblem};
use crate::block::{Block, Real};
use crate::solver::Objective;
use crate::solver::system::{NewtonStep, NewtonSystem};

const MOST_ITERATIONS: usize = 600;
/// It stops when the preconditioned squared slope has fallen to this share.
const TRUNCATION: f64 = 0.02;
/// What is left is taken to be at most this many times what the preconditioner makes of it.
const WORST_CONDITION: f64 = 2e4;
/// The same where no lasso stops long moves among nearly equal columns.
const WORST_UNHELD_CONDITION: f64 = 1e10;
/// Outliers swell the preconditioner, so that it can understate what is left by far more.
const WORST_CONDITION_WITH_OUTLIERS: f64 = 1e18;

pub struct ProximalCg {
    worst_condition: f64,
}

impl ProximalCg {
    pub fn new(is_exact: bool) -> Self {
        Self {
            worst_condition: if is_exact { WORST_CONDITION_WITH_OUTLIERS } else { WORST_CONDITION },
        }
    }
}

struct Model {
    places: Places,
    centring: Centring,
    problem: Subproblem,
    inverse_diagonal: Vec<f64>,
    /// The steepest slope of each unknown, and its preconditioned sum of squares.
    steepest: Vec<f64>,
    norm: f64,
    direction: Vec<f64>,
    /// A guess at the best step along the direction, and the move that it makes.
    length: f64,
    step: Vec<f64>,
    first_norm: f64,
    iterations: usize,
    is_done: bool,
}

impl Model {
    fn new<T: Real>(
        objective: &Objective<T>,
        places: Places,
        sums: &[f64],
        squares: &[f64],
    ) -> Self {
        let centring = Centring::new(sums, places.classes);
        let problem = Subproblem::new(objective, places, &centring);
        let inverse = izip!(squares, sums, &centring.means, &problem.terms).map(
            |(square, sum, mean, term)| {
                ((square - mean * sum).max(LEAST_CENTRED * square) + term.ridge).max(1e-150).recip()
            },
        );
        let (inverse_diagonal, zeros) = (inverse.collect(), vec![0.0; sums.len()]);
        let (steepest, direction, step) = (zeros.clone(), zeros.clone(), zeros);
        let mut model = Self {
            places,
            centring,
            problem,
            inverse_diagonal,
            steepest,
            norm: f64::INFINITY,
            direction,
            length: 0.3,
            step,
            first_norm: 0.0,
            iterations: 0,
            is_done: false,
        };
        model.turn();
        model.first_norm = model.norm;
        model
    }

    /// Finds the next direction, by Polak and Ribière's rule, and the move to try along it.
    fn turn(&mut self) {
        let Subproblem { terms, point, slope, .. } = &self.problem;
        let (mut norm, mut overlap) = (0.0, 0.0);
        for (steepest, term, &at, &slope, inverse) in
            izip!(&mut self.steepest, terms, point, slope, &self.inverse_diagonal)
        {
            let old = std::mem::replace(steepest, term.steepest(at, slope));
            norm += *steepest * inverse * *steepest;
            overlap += *steepest * inverse * old;
        }
        let beta = ((norm - overlap) / std::mem::replace(&mut self.norm, norm)).max(0.0);
        if self.aim(beta) >= 0.0 {
            self.aim(0.0);
        }
    }

    /// Gives the slope along the move.
    fn aim(&mut self, beta: f64) -> f64 {
        let (Subproblem { terms, point, .. }, mut slope) = (&self.problem, 0.0);
        for (direction, step, term, &at, &steepest, inverse) in izip!(
            &mut self.direction,
            &mut self.step,
            terms,
            point,
            &self.steepest,
            &self.inverse_diagonal
        ) {
            *direction = beta * *direction - inverse * steepest;
            if term.is_at_kink(at) && *direction * steepest >= 0.0 {
                *direction = 0.0;
            }
            let (room, wanted) = (term.kink(at, *direction) - at, self.length * *direction);
            *step = if wanted.abs() < room.abs() { wanted } else { room };
            slope += steepest * *step;
        }
        slope
    }

    /// Takes the best multiple of the move, given the centred Hessian's product with it.
    fn advance(&mut self, mut product: Vec<f64>) {
        let Subproblem { terms, point, slope, decrease, .. } = &mut self.problem;
        let (mut descent, mut curvature, mut most) = (0.0, 0.0, f64::INFINITY);
        for (product, &step, steepest, term, &at) in
            izip!(&mut product, &self.step, &self.steepest, &*terms, &*point)
        {
            *product += term.ridge * step;
            (descent, curvature) = (descent - steepest * step, curvature + *product * step);
            if step != 0.0 {
                most = most.min((term.kink(at, step) - at) / step);
            }
        }
        let best = descent / curvature.max(f64::MIN_POSITIVE);
        // The whole move puts coefficients exactly on their kinks, which is worth a smaller gain.
        let share = if most <= 1.0 && best > 0.7 { 1.0 } else { best.min(most) };
        for (at, slope, term, &step, product) in izip!(point, slope, &*terms, &self.step, product) {
            let kink = term.kink(*at, step);
            *at =
                if step != 0.0 && share >= (kink - *at) / step { kink } else { *at + share * step };
            *slope += share * product;
        }
        *decrease += share * (descent - 0.5 * share * curvature);
        self.length *= best.clamp(0.1, 4.0);
        self.iterations += 1;
        self.turn();
    }

    fn left(&self, worst_condition: f64) -> f64 {
        let unheld =
            self.problem.unheld_gain(|at| WORST_UNHELD_CONDITION * self.inverse_diagonal[at]);
        unheld.max(0.5 * worst_condition * self.norm) / self.problem.value
    }

    fn test(&mut self, goal: f64, worst_condition: f64) {
        // A plateau looks like the optimum, so a step that might be the last is never truncated.
        let may_truncate = self.problem.decrease > goal * self.problem.value;
        self.is_done = self.left(worst_condition) <= 0.5 * goal
            || !self.norm.is_finite()
            || (may_truncate && self.norm <= TRUNCATION * self.first_norm);
    }
}

impl<T: Real> NewtonSystem<T> for ProximalCg {
    fn solve(
        &mut self,
        objective: &mut Objective<T>,
        live: &[bool],
        goals: &[f64],
    ) -> Option<Vec<NewtonStep>> {
        let (shape, width) = (objective.likelihood.shape(), live.len());
        let (mut moves, mut products) =
            (Block::zeros(shape.columns, width), Block::zeros(shape.columns, width));
        objective
            .likelihood
            .hessian_f64()
            .moments(&mut moves, (!shape.binary).then_some(&mut products));
        let squares = if shape.binary { &moves } else { &products };
        let model = |places: Places| {
            Model::new(objective, places, &places.read(&moves), &places.read(squares))
        };
        let mut models = Places::of_live(objective, live).into_iter().map(model).collect_vec();
        for _ in 0..MOST_ITERATIONS {
            moves.fill(0.0);
            for model in models.iter_mut().filter(|model| !model.is_done) {
                model.test(goals[model.places.lane], self.worst_condition);
                let mut step = model.step.clone();
                model.centring.shift(&mut step, -1.0);
                model.places.write(&step, &mut moves);
            }
            if models.iter().all(|model| model.is_done) {
                break;
            }
            objective.likelihood.hessian_f64().times(&moves, &mut products);
            objective.team.map(models.iter_mut().filter(|model| !model.is_done), |model| {
                let mut product = model.places.read(&products);
                model.centring.centre(&mut product);
                model.advance(product);
            });
        }
        objective.direction.fill(T::ZERO);
        let mut steps = vec![NewtonStep::default(); width];
        for model in models {
            let (lane, decrease) =
                (model.places.lane, model.problem.decrease / model.problem.value);
            (decrease + model.norm).is_finite().then_some(())?;
            model.problem.finish(objective, model.places, &model.centring);
            let step = NewtonStep {
                decrease,
                gap_bound: model.left(self.worst_condition),
                cg_steps: model.iterations,
                cut_short: !model.is_done,
            };
            if objective.classes.is_some() { steps.fill(step) } else { steps[lane] = step }
        }
        Some(steps)
    }

    /// Nothing outlasts a step.
    fn retain(&mut self, _: &[usize]) {}
}
