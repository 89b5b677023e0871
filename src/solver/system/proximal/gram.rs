//! Proximal steps on an explicit Hessian, which is formed as seldom as will do.
//!
//! The gradient is always exact, so a rough Hessian costs only speed. An old one is corrected after
//! each step by the BFGS update, and formed again when the steps stop shrinking quickly.

use faer::linalg::matmul::matmul;
use faer::{Accum, ColRef, Mat, Par};
use itertools::{Itertools, izip};

use super::coordinate;
use super::subproblem::{Centring, LEAST_CENTRED, Places, Subproblem};
use crate::block::{Real, pick};
use crate::solver::Objective;
use crate::solver::line_search::StepLength;
use crate::solver::system::{NewtonStep, NewtonSystem};

/// The first Hessian is estimated from this many rows for each column.
const FIRST_ROWS_PER_COLUMN: f64 = 10.0;
/// Pairs of sparse entries are slow to add, so a third of the rows will do, down to this many.
const FEWEST_ROWS_PER_COLUMN: f64 = 3.0;
/// An old Hessian serves while each step promises less than this share of the last one's decrease.
const STALE_CONTRACTION: f64 = 0.25;
/// Nor does it serve once a step has changed the curvature by this share.
const STALE_CURVATURE: f64 = 0.6;
/// A rough Hessian may understate the gap by this many times its estimate.
const ROUGH_MARGIN: f64 = 3.0;

pub struct ProximalGram {
    lanes: Vec<Lane>,
    /// Whether a Hessian may be sampled, and used for more than one step.
    is_rough: bool,
}

#[derive(Clone)]
struct Lane {
    hessian: Option<Hessian>,
    rows_per_column: f64,
    last_decrease: f64,
}

#[derive(Clone)]
struct Hessian {
    centred: Mat<f64>,
    centring: Centring,
    /// The coefficients and the loss's gradient where it was last used.
    coef: Vec<f64>,
    gradient: Vec<f64>,
    is_exact: bool,
}

impl ProximalGram {
    pub fn new<T: Real>(objective: &Objective<T>, is_rough: bool) -> Self {
        let rows_per_column = if is_rough { FIRST_ROWS_PER_COLUMN } else { f64::INFINITY };
        let lane = Lane { hessian: None, rows_per_column, last_decrease: f64::INFINITY };
        Self { lanes: vec![lane; objective.lanes.len()], is_rough }
    }
}

impl Hessian {
    fn form<T: Real>(
        objective: &mut Objective<T>,
        places: Places,
        rows_per_column: f64,
    ) -> Option<Self> {
        let (shape, classes) = (objective.likelihood.shape(), places.classes);
        let (coef, gradient) = (places.read(&objective.coef), places.read(&objective.gradient));
        let sample =
            |rows_per_column: f64| (rows_per_column * (shape.columns + 60) as f64) as usize;
        let few = (shape.rows / 3).max(sample(FEWEST_ROWS_PER_COLUMN));
        let is_first = rows_per_column <= FIRST_ROWS_PER_COLUMN && shape.is_sparse;
        let sample = sample(rows_per_column).min(if is_first { few } else { usize::MAX });
        let sampled = (sample < shape.rows / 2)
            .then(|| objective.likelihood.sampled_hessian(places.lane, sample))
            .flatten();
        let sampled = sampled.filter(|matrix| {
            (0..coef.len()).all(|at| matrix[(at, at)] > 0.0 || gradient[at] == 0.0)
        });
        let is_exact = sampled.is_none();
        let mut matrix = sampled.or_else(|| objective.likelihood.hessian(places.lane, None))?;
        // A multinomial's has curvature added where every class moves alike, which a lasso can see.
        let is_held = |first: &usize| !objective.penalty.term(first / classes, 0).is_free();
        for first in (classes..coef.len()).step_by(classes).filter(|_| classes > 1).filter(is_held)
        {
            let mut block = matrix.as_mut().submatrix_mut(first, first, classes, classes);
            block -= Mat::full(classes, classes, block.as_ref().sum() / (classes * classes) as f64);
        }
        let centring = Centring::new(
            &(0..coef.len()).map(|at| matrix[(at, at % classes)]).collect_vec(),
            classes,
        );
        let floors = (0..coef.len()).map(|at| LEAST_CENTRED * matrix[(at, at)].abs()).collect_vec();
        (0..coef.len()).for_each(|at| centring.centre(matrix.col_as_slice_mut(at)));
        let intercepts = matrix.subcols(0, classes).to_owned();
        for (at, mean) in centring.means.iter().enumerate().skip(classes) {
            let column = matrix.col_as_slice_mut(at);
            izip!(&mut *column, intercepts.col_as_slice(at % classes))
                .for_each(|(entry, first)| *entry -= mean * first);
            column[at] = column[at].max(floors[at]);
        }
        floors.iter().all(|floor| floor.is_finite()).then_some(Self {
            centred: matrix,
            centring,
            coef,
            gradient,
            is_exact,
        })
    }

    /// Makes it agree with the change in the gradient since it was last used.
    fn correct(&mut self, coef: Vec<f64>, gradient: Vec<f64>) {
        let difference =
            |new: &[f64], old: &[f64]| izip!(new, old).map(|(new, old)| new - old).collect_vec();
        let (mut step, mut change) =
            (difference(&coef, &self.coef), difference(&gradient, &self.gradient));
        (self.coef, self.gradient) = (coef, gradient);
        if step.iter().all(|&entry| entry == 0.0) {
            return;
        }
        self.is_exact = false;
        self.centring.shift(&mut step, 1.0);
        self.centring.centre(&mut change);
        let (step, change) = (ColRef::from_slice(&step), ColRef::from_slice(&change));
        let expected = &self.centred * step;
        let (old, new) = (step.transpose() * &expected, step.transpose() * change);
        // A greater difference is rounding, or calls for a new Hessian.
        if new > 0.1 * old && old > 0.1 * new {
            let vectors =
                Mat::from_fn(
                    step.nrows(),
                    2,
                    |at, side| if side == 0 { change[at] } else { expected[at] },
                );
            let scaled = Mat::from_fn(2, step.nrows(), |side, at| {
                vectors[(at, side)] / if side == 0 { new } else { -old }
            });
            matmul(self.centred.as_mut(), Accum::Add, &vectors, &scaled, 1.0, Par::Seq);
        }
    }
}

impl<T: Real> NewtonSystem<T> for ProximalGram {
    fn solve(
        &mut self,
        objective: &mut Objective<T>,
        live: &[bool],
        goals: &[f64],
    ) -> Option<Vec<NewtonStep>> {
        let (models, team) = (Places::of_live(objective, live), objective.team);
        let mut tasks = Vec::new();
        for (lane, state) in self.lanes.iter_mut().enumerate() {
            let Some(&places) = models.iter().find(|places| places.lane == lane) else { continue };
            let hessian = match state.hessian.take().filter(|_| self.is_rough) {
                Some(hessian) => hessian,
                None => Hessian::form(objective, places, state.rows_per_column)?,
            };
            let point = (places.read(&objective.coef), places.read(&objective.gradient));
            tasks.push((
                Subproblem::new(objective, places, &hessian.centring),
                state.hessian.insert(hessian),
                point,
                goals[lane],
            ));
        }
        let solved = team.map(tasks, |(mut problem, hessian, (coef, gradient), goal)| {
            hessian.correct(coef, gradient);
            let goal = goal * problem.value;
            let is_solved = coordinate::solve(&mut problem, &hessian.centred, goal, team);
            (problem, is_solved)
        });
        objective.direction.fill(T::ZERO);
        let mut steps = vec![NewtonStep::default(); live.len()];
        for (places, (problem, is_solved)) in izip!(models, solved) {
            let (state, decrease) =
                (&mut self.lanes[places.lane], (problem.decrease / problem.value).abs());
            let hessian = state.hessian.as_ref().filter(|_| decrease.is_finite())?;
            problem.finish(objective, places, &hessian.centring);
            let margin = if !is_solved {
                1e3
            } else if hessian.is_exact {
                0.0
            } else {
                ROUGH_MARGIN
            };
            let lanes = if objective.classes.is_some() {
                &mut steps[..]
            } else {
                &mut steps[places.lane..=places.lane]
            };
            lanes.fill(NewtonStep {
                decrease,
                gap_bound: margin * decrease,
                cg_steps: 0,
                cut_short: !is_solved,
            });
            let has_ended = (1.0 + margin) * decrease <= goals[places.lane];
            if !has_ended && decrease > STALE_CONTRACTION * state.last_decrease {
                (state.hessian, state.rows_per_column) =
                    (None, state.rows_per_column * if decrease < 1e-3 { 3.0 } else { 1.0 });
            }
            // The next step may be for another penalty, and says nothing of this Hessian.
            state.last_decrease =
                if has_ended || state.hessian.is_none() { f64::INFINITY } else { decrease };
        }
        Some(steps)
    }

    fn observe(&mut self, lengths: &[StepLength]) {
        for (lane, length) in
            izip!(&mut self.lanes, lengths).filter(|(_, length)| length.step > 0.0)
        {
            if length.step < 1.0 {
                lane.rows_per_column *= 2.0;
            }
            if length.step < 1.0 || (length.curvature_ratio - 1.0).abs() > STALE_CURVATURE {
                lane.hessian = None;
            }
        }
    }

    fn retain(&mut self, lanes: &[usize]) {
        self.lanes = pick(&self.lanes, lanes);
    }
}
