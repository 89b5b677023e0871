//! The likelihood of a generalised linear model: a design, a family and targets.

use std::cell::OnceCell;

use faer::{Mat, MatRef};
use itertools::izip;

use super::RowPrecision;
use super::fading::{LastStep, RowGroup, RowMoments};
use super::rows::RowPass;
use super::targets::repeat;
use super::weighted::{Slot, Weighted};
use super::{Curvature, Derivatives, Likelihood, LineValue, Targets, coupled, sampling};
use crate::block::{Block, Buffer, Real, pick, strips};
use crate::design::has_outliers;
use crate::design::tiles::{tasks, visit_tiles};
use crate::design::{Design, Operator, Power, Products, Rows, Shape, Transposer};
use crate::family::{Family, softmax};
use crate::runtime::Team;

/// A column whose mean square is at most this many times its typical one hides no gap.
const HARMLESS_EXCESS: f64 = 20.0;

pub struct Glm<'a, T = f64> {
    point: Point<'a, T>,
    single: Option<Weighted<'a, f32>>,
    double: Option<Weighted<'a, f64>>,
    relative_norms: Option<Vec<f32>>,
    /// Whether X has a cell that could hide its column's gap, once that has been asked.
    has_outliers: Option<bool>,
}

/// The current point and direction, row by row.
struct Point<'a, T> {
    design: &'a dyn Design,
    shape: Shape,
    team: &'a Team,
    family: Family,
    targets: Targets<'a>,
    /// The linear predictor, apart from `pending`.
    eta: Block<T>,
    /// X times the direction.
    along: Block<T>,
    /// Steps that have been taken. The next pass adds them to `eta` as it goes.
    pending: Option<Vec<f64>>,
    transposer: Transposer<T>,
    squared_norms: OnceCell<Vec<f32>>,
    passes: usize,
}

impl<'a, T: RowPrecision> Glm<'a, T> {
    /// Starts at the models that have only these intercepts.
    pub fn new(
        design: &'a dyn Design,
        family: Family,
        targets: Targets<'a>,
        intercepts: &[f64],
        team: &'a Team,
    ) -> Self {
        let (shape, width) = (design.shape(), targets.width());
        let mut eta = Block::zeros(shape.rows, width);
        let intercepts = strips::spread(intercepts);
        let [] = strips::sweep(team, [&mut eta], |range, [eta], []| {
            if let Some(offset) = targets.offset() {
                repeat(&offset[range.start / width..], width, eta);
                strips::add(eta, &intercepts);
            } else {
                eta.copy_from_slice(&intercepts[..eta.len()]);
            }
        });
        let point = Point {
            design,
            shape,
            team,
            family,
            targets,
            eta,
            along: Block::zeros(shape.rows, width),
            pending: None,
            transposer: Transposer::careful(team, &shape, width),
            squared_norms: OnceCell::new(),
            passes: 0,
        };
        Self { point, single: None, double: None, relative_norms: None, has_outliers: None }
    }

    /// One model's Hessian, from a way to form XᵀWX that reads this share of the rows.
    fn assemble(
        &mut self,
        lane: usize,
        share: f64,
        basis: Option<MatRef<f64>>,
        gram: impl Fn(&[f64], Option<MatRef<f64>>) -> Mat<f64>,
    ) -> Mat<f64> {
        let (classes, columns) = (self.classes(), self.point.shape.columns);
        let double = self.double.as_mut().expect("a double-precision evaluation");
        double.passes += share * classes.map_or(1, |classes| classes * (classes - 1) / 2) as f64;
        match (classes, double.all()) {
            (Some(classes), weights) => {
                coupled(&weights.copy_lanes(&Vec::from_iter(0..classes)), columns, basis, gram)
            }
            (None, weights) if weights.width() == 1 => gram(weights, basis),
            (None, weights) => gram(&weights.copy_lanes(&[lane])[0], basis),
        }
    }

    /// Evaluates at the current point or, given a direction, at a step of 1 along it.
    pub fn evaluate_at(
        &mut self,
        direction: Option<&Block<T>>,
        Derivatives { accuracy, gradient }: Derivatives<T>,
    ) -> Vec<LineValue> {
        let Point { design, shape, team, .. } = self.point;
        let (width, rates) =
            (gradient.width(), accuracy.sampling.as_deref().filter(|_| shape.skips_rows));
        let coupled = self.classes().is_some();
        if accuracy.single {
            let single = self
                .single
                .get_or_insert_with(|| Weighted::new(design, shape, width, coupled, team));
            self.point.evaluate(direction, rates, single.slots(), gradient)
        } else {
            let double = self
                .double
                .get_or_insert_with(|| Weighted::new(design, shape, width, coupled, team));
            self.point.evaluate(direction, rates, double.slots(), gradient)
        }
    }
}

impl Glm<'_> {
    pub fn width(&self) -> usize {
        self.point.targets.width()
    }

    pub(super) fn set_nuisance(&mut self, values: &[f64]) {
        values.clone_into(&mut self.point.targets.nuisance);
    }

    /// Writes the one lane's η at a step along the direction, which may be a new one. Gives X
    /// times that direction.
    pub(super) fn look_ahead(
        &mut self,
        direction: Option<&Block<f64>>,
        step: f64,
        out: &mut [f64],
    ) -> &[f64] {
        self.point.passes += usize::from(direction.is_some());
        let update = self.point.update(direction);
        let Point { shape, team, eta, along, .. } = &mut self.point;
        let len = shape.tile_rows;
        let tiles = izip!(eta.chunks_mut(len), along.chunks_mut(len), out.chunks_mut(len));
        visit_tiles(team, vec![(); tasks(team, shape, 1)], tiles, |(), tile, (eta, along, out)| {
            update.apply(&shape.tile(tile), eta, along);
            izip!(out, eta, along).for_each(|(out, eta, along)| *out = *eta + step * *along);
        });
        &self.point.along
    }

    /// Samples depend on the count of passes, so setting it makes one repeatable.
    pub fn number_draws(&mut self, passes: usize) {
        self.point.passes = passes;
    }
}

/// Brings a tile of `eta` and `along` up to date.
struct Update<'a, T> {
    design: &'a dyn Products<T>,
    pending: Option<Buffer<T>>,
    direction: Option<&'a Block<T>>,
}

impl<T: Real> Update<'_, T> {
    fn apply(&self, rows: &Rows, eta: &mut [T], along: &mut [T]) {
        if let Some(steps) = &self.pending {
            for (eta, along) in eta.chunks_mut(steps.len()).zip(along.chunks(steps.len())) {
                strips::add_product(eta, steps, along);
            }
        }
        if let Some(direction) = self.direction {
            self.design.gather(rows, Power::First, direction, along);
        }
    }
}

impl<'a, T: RowPrecision> Point<'a, T> {
    fn update<'s>(&mut self, direction: Option<&'s Block<T>>) -> Update<'s, T>
    where
        'a: 's,
    {
        Update {
            design: T::products(self.design),
            pending: self.pending.take().map(|steps| strips::spread(&steps)),
            direction,
        }
    }

    fn evaluate<'s, H: Real>(
        &mut self,
        direction: Option<&Block<T>>,
        rates: Option<&[f64]>,
        slots: impl ExactSizeIterator<Item = Slot<'s, H>>,
        gradient: &mut Block<T>,
    ) -> Vec<LineValue> {
        self.passes += 1;
        let update = self.update(direction);
        let Self { design, shape, team, family, passes, ref targets, .. } = *self;
        let trial = direction.map(|_| strips::spread(&vec![1.0; targets.width()]));
        let (pass, len) = (RowPass { family, targets, trial }, shape.tile_rows * targets.width());
        let sampler = rates.map(|rates| {
            (rates, self.squared_norms.get_or_init(|| sampling::squared_norms(team, design)))
        });
        let scratches = self.transposer.pass(
            team,
            (T::products(design), Power::First),
            gradient,
            || pass.scratch(Some(shape.tile_rows)),
            izip!(self.eta.chunks_mut(len), self.along.chunks_mut(len), slots),
            |scratch, tile, (eta, along, slot), sink| {
                let rows = shape.tile(tile);
                update.apply(&rows, eta, along);
                pass.run(scratch, rows.span.start, eta, along);
                sink.add(&rows, &scratch.slope[..eta.len()]);
                let curvature = &scratch.curvature[..eta.len()];
                let Some((rates, norms)) = sampler else { return slot.store_all(curvature) };
                let mut factors = norms[rows.span.clone()].to_vec();
                // The slopes have been used, so their room can hold the multinomial's diagonal.
                let diagonal = if family.couples_lanes() {
                    softmax::diagonal(rates.len(), curvature, &mut scratch.slope);
                    &scratch.slope[..eta.len()]
                } else {
                    curvature
                };
                sampling::draw(
                    diagonal,
                    rates,
                    passes * shape.rows + rows.span.start,
                    shape.rows,
                    &mut factors,
                );
                slot.store_sample(curvature, design.order(tile), &factors);
            },
        );
        pass.total(scratches)
    }

    fn along(&mut self, direction: Option<&Block<T>>, steps: &[f64]) -> Vec<LineValue> {
        self.passes += usize::from(direction.is_some());
        let update = self.update(direction);
        let Self { shape, team, family, ref targets, .. } = *self;
        let (pass, len) = (
            RowPass { family, targets, trial: Some(strips::spread(steps)) },
            shape.tile_rows * steps.len(),
        );
        let scratches = (0..tasks(team, &shape, steps.len())).map(|_| pass.scratch(None)).collect();
        let tiles = self.eta.chunks_mut(len).zip(self.along.chunks_mut(len));
        pass.total(visit_tiles(team, scratches, tiles, |scratch, tile, (eta, along)| {
            let rows = shape.tile(tile);
            update.apply(&rows, eta, along);
            pass.run(scratch, rows.span.start, eta, along);
        }))
    }
}

impl<T: RowPrecision> Likelihood<T> for Glm<'_, T> {
    fn shape(&self) -> Shape {
        self.point.shape
    }

    fn classes(&self) -> Option<usize> {
        self.point.family.couples_lanes().then(|| self.point.targets.classes())
    }

    fn advance(&mut self, steps: &[f64]) {
        self.point.pending = Some(steps.to_vec());
    }

    fn evaluate(&mut self, derivatives: Derivatives<T>) -> Vec<f64> {
        self.evaluate_at(None, derivatives).iter().map(|loss| loss.value).collect()
    }

    fn set_direction(
        &mut self,
        direction: &Block<T>,
        derivatives: Option<Derivatives<T>>,
    ) -> Vec<LineValue> {
        match derivatives {
            Some(derivatives) => self.evaluate_at(Some(direction), derivatives),
            None => self.point.along(Some(direction), &vec![1.0; direction.width()]),
        }
    }

    fn along(&mut self, steps: &[f64]) -> Vec<LineValue> {
        self.point.along(None, steps)
    }

    fn hessian_f32(&mut self) -> &mut dyn Curvature<f32> {
        self.single.as_mut().expect("a single-precision evaluation")
    }

    fn hessian_f64(&mut self) -> &mut dyn Curvature<f64> {
        self.double.as_mut().expect("a double-precision evaluation")
    }

    fn hessian(&mut self, lane: usize, basis: Option<MatRef<f64>>) -> Option<Mat<f64>> {
        let Point { design, team, .. } = self.point;
        let operator = Operator { team, design };
        Some(self.assemble(lane, 1.0, basis, |weights, basis| operator.gram(weights, basis)))
    }

    fn sampled_hessian(&mut self, lane: usize, rows: usize) -> Option<Mat<f64>> {
        let Point { design, team, shape, passes, .. } = self.point;
        let reach =
            self.relative_norms.take().unwrap_or_else(|| sampling::relative_norms(team, design));
        let sample = |weights: &[f64], _: Option<MatRef<f64>>| {
            sampling::sampled_gram(
                Operator { team, design },
                weights,
                &reach,
                rows,
                passes * shape.rows,
            )
        };
        let hessian = self.assemble(lane, rows as f64 / shape.rows as f64, None, sample);
        self.relative_norms = Some(reach);
        Some(hessian)
    }

    fn row_moments(&mut self, lane: usize, step: f64, group: RowGroup) -> Option<Vec<RowMoments>> {
        let Point { design, family, team, ref targets, ref eta, ref along, ref pending, .. } =
            self.point;
        // Each class would evaluate all the others again, which costs more than the fit itself.
        if family.couples_lanes()
            && matches!(group, RowGroup::Faded)
            && !*self
                .has_outliers
                .get_or_insert_with(|| has_outliers(design, HARMLESS_EXCESS, team))
        {
            return None;
        }
        let ahead = pending.as_ref().map_or(0.0, |steps| steps[lane]);
        LastStep { design, family, targets, eta, along, lane, ahead, step }.moments(group, team)
    }

    fn retain(&mut self, lanes: &[usize]) {
        let Point { team, targets, eta, along, pending, transposer, .. } = &mut self.point;
        team.map([eta, along], |block| block.retain(lanes));
        *pending = pending.as_ref().map(|steps| pick(steps, lanes));
        targets.retain(lanes);
        transposer.narrow(lanes.len());
        self.single.iter_mut().for_each(|single| single.narrow(lanes.len()));
        self.double.iter_mut().for_each(|double| double.narrow(lanes.len()));
    }

    fn passes(&self) -> f64 {
        self.point.passes as f64
            + self.single.as_ref().map_or(0.0, |single| single.passes)
            + self.double.as_ref().map_or(0.0, |double| double.passes)
    }
}
