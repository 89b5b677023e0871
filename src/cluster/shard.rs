//! One chunk of rows on a worker. Its state is only a cache: a [`Prelude`] can rebuild all of it.

use std::num::NonZeroUsize;

use faer::{Col, Mat, MatRef};
use itertools::{Itertools, iproduct, izip};
use self_cell::self_cell;

use super::Survey;
use super::protocol::{Call, Prelude, Question, State, Statistic, block, per_unit, targets};
use crate::block::{Block, Real};
use crate::data::Data;
use crate::design::{Conditioning, Extent, count_huge_cells};
use crate::error::Result;
use crate::fit::{Local, Options, Source};
use crate::inference::Information;
use crate::likelihood::{Curvature, Derivatives, Glm, Likelihood, LineValue, Target};
use crate::runtime::{Team, supervise};

/// Cells of so many times their column's usual size need checks that only one machine can make.
const UNCHECKED_EXCESS: f64 = 1e9;

struct Rows<'a> {
    local: Local<'a>,
    team: Team,
    /// The place in a question's vectors of each of the design's columns.
    places: Vec<usize>,
}

/// The number of the last call, and the likelihood after it.
type Session<'a> = Option<(u64, Glm<'a>)>;

self_cell!(
    struct Cell<'a> {
        owner: Rows<'a>,
        #[not_covariant]
        dependent: Session,
    }
);

pub struct Shard<'a>(Cell<'a>);

impl<'a> Shard<'a> {
    /// `extents` are those of the whole of X's columns, if any shard has had to change one.
    pub fn new(data: Data<'a>, options: &Options, extents: Option<&[Extent]>) -> Result<Self> {
        data.check_rows(options.family)?;
        let options = Options { prevalence: None, ..*options };
        supervise(options.threads, data.work(), &mut (), |team| {
            let local = Local::part(data, &options, &[options.strength()], extents, team)?;
            let features = local.prepared.columns.iter().map(|column| column.feature + 1);
            let places = std::iter::once(0).chain(features).collect();
            Ok(Self(Cell::new(Rows { local, team: team.lasting(), places }, |_| None)))
        })
    }

    pub fn survey(&self) -> Survey {
        Survey::of(&self.0.borrow_owner().local)
    }

    /// Adds this shard's part of the answer.
    pub fn answer(&mut self, question: &Question, total: &mut Vec<f64>) -> Result<()> {
        let threads = self.0.borrow_owner().team.threads();
        // One thread need not wake a pool.
        supervise(NonZeroUsize::new(threads), (threads - 1) << 20, &mut (), |_| {
            self.0.with_dependent_mut(|rows, session| {
                rows.answer(question, session, &mut Reply { rows, total, at: 0 });
            });
            Ok(())
        })
    }
}

/// Adds the parts of one shard's answer, in order, to the total.
struct Reply<'r> {
    rows: &'r Rows<'r>,
    total: &'r mut Vec<f64>,
    at: usize,
}

impl Reply<'_> {
    fn next(&mut self, len: usize) -> &mut [f64] {
        self.at += len;
        self.total.resize(self.total.len().max(self.at), 0.0);
        &mut self.total[self.at - len..self.at]
    }

    fn count(&mut self, count: f64) {
        self.next(1)[0] += count;
    }

    fn sums(&mut self, sums: impl IntoIterator<Item = f64>) {
        let weight_scale = self.rows.local.summary().weight_scale;
        sums.into_iter().for_each(|sum| self.count(weight_scale * sum));
    }

    fn line_values(&mut self, line_values: Vec<LineValue>) {
        self.sums(line_values.iter().flat_map(|at| [at.value, at.slope, at.curvature]));
    }

    fn block<T: Real>(&mut self, block: &Block<T>, null: bool) {
        let (rows, width) = (self.rows, block.width());
        let (weight_scale, total) =
            (rows.local.summary().weight_scale, self.next(rows.columns(null) * width));
        for (own, &place) in block.chunks_exact(width).zip(&rows.places) {
            izip!(&mut total[place * width..], own)
                .for_each(|(sum, own)| *sum += weight_scale * own.as_f64());
        }
    }

    /// With a row for each class of each of the design's columns, unless it is in a basis.
    fn matrix(&mut self, matrix: Mat<f64>, in_basis: bool, classes: usize, null: bool) {
        if in_basis {
            return self.sums(matrix.col_iter().flat_map(|column| column.iter().copied()));
        }
        let (rows, size) = (self.rows, self.rows.columns(null) * classes);
        let place = |unknown: usize| rows.places[unknown / classes] * classes + unknown % classes;
        let (weight_scale, total) = (rows.local.summary().weight_scale, self.next(size * size));
        for (j, i) in iproduct!(0..matrix.ncols(), 0..matrix.nrows()) {
            total[place(j) * size + place(i)] += weight_scale * matrix[(i, j)];
        }
    }
}

impl Rows<'_> {
    /// In a question's vectors.
    fn columns(&self, null: bool) -> usize {
        if null { 1 } else { 1 + self.local.prepared.columns.features() }
    }

    /// The part of a question's block that is for this design's columns.
    fn own<T: Real>(&self, values: &[T], width: usize) -> Block<T> {
        let places = if values.len() == width { &[0][..] } else { &self.places };
        let mut block = Block::zeros(places.len(), width);
        for (own, &place) in block.chunks_exact_mut(width).zip(places) {
            izip!(own, &values[place * width..]).for_each(|(own, &value)| *own = value);
        }
        block
    }

    /// The same for a basis, which has a row for each column and class.
    fn own_basis(&self, basis: &[f64], classes: usize, null: bool) -> Mat<f64> {
        let own = self.own(basis, basis.len() / self.columns(null));
        MatRef::from_row_major_slice(&own, own.rows() * classes, own.width() / classes).to_owned()
    }

    fn answer<'s>(&'s self, question: &Question, session: &mut Session<'s>, reply: &mut Reply) {
        let Self { local, team, .. } = self;
        match question {
            Question::Totals(classes) => reply.sums(
                local
                    .totals(&targets(classes), team)
                    .iter()
                    .flat_map(|one| [one.weight, one.y, one.offset]),
            ),
            Question::Moments(classes) => {
                local.moments(&targets(classes), team).iter().for_each(|m| reply.block(m, false));
            }
            Question::Fitted { classes, coefs, wanted } => {
                self.describe(&targets(classes), coefs, wanted, reply);
            }
            Question::Call { number, null, prelude, call } => {
                let mut glm = match (prelude, session.take()) {
                    (Prelude::Restore(state), _) => self.restore(state),
                    (Prelude::Continue { after, steps }, Some((last, mut glm)))
                        if last == *after =>
                    {
                        steps.iter().for_each(|steps| glm.advance(steps));
                        glm
                    }
                    _ => return reply.count(1.0),
                };
                reply.count(0.0);
                glm.number_draws(*number as usize);
                self.call(&mut glm, *null, call, reply);
                *session = Some((*number, glm));
            }
        }
    }

    fn describe(&self, targets: &[Target], coefs: &[Vec<f64>], wanted: &Statistic, to: &mut Reply) {
        let coefs = coefs.iter().map(|coef| self.own(coef, 1)).collect_vec();
        let coefs = coefs.iter().map(|coef| &**coef).collect_vec();
        let fitted = self.local.fitted(targets, &coefs, Col::zeros(0), &self.team);
        match wanted {
            Statistic::HugeCells => {
                let Data { x, weights, .. } = self.local.data;
                let rules = Conditioning { weights, ..Conditioning::NONE };
                let counts = count_huge_cells(x, &rules, UNCHECKED_EXCESS, &self.team);
                to.sums(counts.unwrap_or_else(|error| error.throw()));
            }
            Statistic::Pearson => to.sums([fitted.pearson()]),
            Statistic::Information(basis) => {
                let basis = basis.as_ref().map(|basis| self.own_basis(basis, targets.len(), false));
                let information = fitted.information(basis.as_ref().map(Mat::as_ref));
                to.matrix(information, basis.is_some(), targets.len(), false);
            }
            Statistic::Gram(basis) => {
                let basis = basis.as_ref().map(|basis| self.own_basis(basis, 1, false));
                to.matrix(fitted.gram(basis.as_ref().map(Mat::as_ref)), basis.is_some(), 1, false);
            }
            Statistic::Meat(basis) => {
                // This alone is of the second degree in the weights.
                let meat = fitted.meat(self.own_basis(basis, 1, false).as_ref());
                to.matrix(faer::Scale(self.local.summary().weight_scale) * meat, true, 1, false);
            }
        }
    }

    fn restore(&self, state: &State) -> Glm<'_> {
        let State { classes, null, coef, direction, evaluation } = state;
        let (width, weight_scale) = (classes.len(), self.local.summary().weight_scale);
        let mut glm = self.local.glm(&targets(classes), &coef[..width], *null, &self.team);
        let mut at = vec![0.0; coef.len()];
        at[..width].copy_from_slice(&coef[..width]);
        let mut move_to = |glm: &mut Glm, to: &[f64]| {
            if at != to {
                glm.set_direction(
                    &self.own(&izip!(to, &at).map(|(a, b)| a - b).collect_vec(), width),
                    None,
                );
                glm.advance(&vec![1.0; width]);
                at.copy_from_slice(to);
            }
        };
        if let Some((number, point, accuracy)) = evaluation {
            move_to(&mut glm, point);
            glm.number_draws(*number as usize);
            let mut gradient = Block::zeros(glm.shape().columns, width);
            glm.evaluate(Derivatives {
                accuracy: &per_unit(accuracy, weight_scale),
                gradient: &mut gradient,
            });
        }
        move_to(&mut glm, coef);
        if let Some(direction) = direction {
            glm.set_direction(&self.own(direction, width), None);
        }
        glm
    }

    fn call(&self, glm: &mut Glm, null: bool, call: &Call, reply: &mut Reply) {
        let (shape, width, weight_scale) =
            (glm.shape(), glm.width(), self.local.summary().weight_scale);
        let classes = glm.classes().unwrap_or(1);
        match call {
            Call::Along(steps) => reply.line_values(glm.along(steps)),
            Call::SetDirection(direction, None) => {
                reply.line_values(glm.set_direction(&self.own(direction, width), None))
            }
            Call::Evaluate(accuracy) | Call::SetDirection(_, Some(accuracy)) => {
                let (own, mut gradient) =
                    (per_unit(accuracy, weight_scale), Block::zeros(shape.columns, width));
                let direction = if let Call::SetDirection(all, _) = call {
                    Some(self.own(all, width))
                } else {
                    None
                };
                reply.line_values(glm.evaluate_at(
                    direction.as_ref(),
                    Derivatives { accuracy: &own, gradient: &mut gradient },
                ));
                reply.count(
                    shape.rows as f64 * if own.single { glm.hessian_f32().share() } else { 1.0 },
                );
                reply.block(&gradient, null);
            }
            &Call::Moments { single: true, squares } => {
                self.moments(glm.hessian_f32(), width, null, squares, reply);
            }
            &Call::Moments { single: false, squares } => {
                self.moments(glm.hessian_f64(), width, null, squares, reply);
            }
            Call::TimesF32(v) => self.times(glm.hessian_f32(), &self.own(v, width), null, reply),
            Call::TimesF64(v) => self.times(glm.hessian_f64(), &self.own(v, width), null, reply),
            Call::Hessian { lane, basis } => {
                let basis = basis.as_ref().map(|basis| self.own_basis(basis, classes, null));
                let hessian = glm.hessian(*lane, basis.as_ref().map(Mat::as_ref));
                reply.matrix(hessian.expect("a Hessian"), basis.is_some(), classes, null);
            }
            &Call::RowMoments { lane, step, group } => {
                if let Some(moments) = glm.row_moments(lane, step, group) {
                    reply.block(&block(bytemuck::cast_slice(&moments), 3), null);
                }
            }
            Call::SampledHessian { lane, share } => {
                let hessian =
                    glm.sampled_hessian(*lane, (share * shape.rows as f64).ceil() as usize);
                reply.matrix(hessian.expect("a sample"), false, classes, null);
            }
        }
    }

    fn moments<T: Real>(
        &self,
        hessian: &mut dyn Curvature<T>,
        width: usize,
        null: bool,
        squares: bool,
        reply: &mut Reply,
    ) {
        let columns = if null { 1 } else { self.places.len() };
        let mut sums = Block::zeros(columns, width);
        let mut squares = squares.then(|| Block::zeros(columns, width));
        hessian.moments(&mut sums, squares.as_mut());
        std::iter::once(sums).chain(squares).for_each(|block| reply.block(&block, null));
    }

    fn times<T: Real>(
        &self,
        hessian: &mut dyn Curvature<T>,
        v: &Block<T>,
        null: bool,
        to: &mut Reply,
    ) {
        let mut product = Block::zeros(v.rows(), v.width());
        to.sums(hessian.times(v, &mut product));
        to.block(&product, null);
    }
}
