//! Checks the caller's matrix and chooses a design for it.

use itertools::{Itertools, iproduct};

use super::Design;
use super::columns::Columns;
use super::conditioning::{Conditioning, Extent, SAFE_SIZES, Transform};
use super::dense::{Compressed, Conditioned, DenseDesign, Patch};
use super::sparse::{Obstacle, Packing, SparseDesign, Values};
use super::survey::{census, dense_extents};
use crate::block::{Buffer, Real};
use crate::data::csr::{self, Bounded};
use crate::data::{Csr, Dense, Floats, Matrix, Order, with_floats};
use crate::error::{Result, ensure, invalid};
use crate::runtime::Team;

/// A design, and how its columns relate to those of X.
pub struct Prepared<'a> {
    pub design: Box<dyn Design + Send + 'a>,
    pub columns: Columns,
}

impl<'a> Prepared<'a> {
    pub fn new(x: Matrix<'a>, rules: &Conditioning, team: &Team) -> Result<Self> {
        ensure!(x.shape().0 > 0, "`X` has no rows");
        x.check_shape()?;
        match x {
            Matrix::Csr(csr) => Self::sparse(csr, Some(csr.values), rules, team),
            Matrix::Dense(dense) => Self::dense(dense, rules, team),
        }
    }

    /// For sparse rows that it may not borrow.
    pub fn owning(x: Csr, rules: &Conditioning, team: &Team) -> Result<Self> {
        Self::sparse(x, None, rules, team)
    }

    /// With only these columns, which are as for [`Design::subset`]. The rest count as empty.
    pub fn subset(&self, columns: &[u32], team: &Team) -> Self {
        Self { design: self.design.subset(columns, team), columns: self.columns.subset(columns) }
    }

    /// The leading column alone.
    pub fn empty(rows: usize, intercept: bool) -> Self {
        let x = Dense { shape: (rows, 0), order: Order::RowMajor, values: Floats::F64(&[]) };
        let columns = Columns { features: 0, source: Vec::new(), transforms: None };
        Self {
            design: Box::new(DenseDesign::new(x, Conditioned::Nothing, intercept, &Team::solo())),
            columns,
        }
    }

    /// `lasting` is the values of `x`, if they outlive the design.
    fn sparse(
        x: Csr,
        lasting: Option<Floats<'a>>,
        rules: &Conditioning,
        team: &Team,
    ) -> Result<Self> {
        let x = Bounded::new(x)?;
        let (rows, features) = x.csr.shape;
        let check = || (0..rows).try_for_each(|row| x.check_row(row));
        let packing = match Packing::new(&x, team) {
            Ok(packing) => packing,
            Err(Obstacle::RepeatedEntry) => {
                check()?;
                return Self::sparse(csr::borrow(&x.summed()), None, rules, team);
            }
            Err(Obstacle::IndexOutOfRange) => {
                check()?;
                return Err(invalid!("`X` changed during the call"));
            }
        };
        let census = census(x.csr.values, x.entries(), team);
        let live_rows = (0..rows).filter(|&row| rules.counts(row)).count();
        let binary = census.ones == x.entries();
        let mut transforms = None;
        if let Some(all) = rules.extents {
            check()?;
            let extents = packing.source().iter().map(|&at| all[at as usize]).collect_vec();
            transforms = choose_transforms(&extents, rules, census.extremes > 0);
        } else if census.extremes > 0
            || (packing.fullest >= live_rows && !binary && may_shift(&x, &packing, rules))
        {
            check()?;
            let extents = sparse_extents(&x, &packing, rules, live_rows);
            transforms = choose_transforms(&extents, rules, census.extremes > 0);
        }
        let values = match (&transforms, lasting) {
            (None, _) if binary => Values::Ones,
            (None, Some(values)) => Values::Borrowed(values),
            _ => Values::Owned(sparse_values(&x, &packing, transforms.as_deref(), rules)),
        };
        let squares = match &values {
            Values::Owned(own) => self::census(Floats::F64(own), own.len(), team).squares,
            _ => census.squares,
        };
        let columns = Columns { features, source: packing.source().to_vec(), transforms };
        let design = SparseDesign::new(x.starts, packing, values, squares, rules.intercept, team);
        Ok(Self { design: Box::new(design), columns })
    }

    fn dense(x: Dense<'a>, rules: &Conditioning, team: &Team) -> Result<Self> {
        x.check_size()?;
        let (rows, features) = x.shape;
        let may_shift = rules.enabled && rules.intercept && rules.extents.is_none();
        if let Some(rows) = Compressed::if_thin(&x, may_shift, team) {
            let mut prepared = Self::sparse(rows.borrow(), None, rules, team)?;
            prepared.columns.add_shifts(&rows.modes);
            return Ok(prepared);
        }
        let plain = DenseDesign::new(x, Conditioned::Nothing, rules.intercept, team);
        // Most matrices show by their sums of squares alone that no column is too large or small.
        let safe = rows as f64 * SAFE_SIZES.start().powi(2)..=SAFE_SIZES.end().powi(2);
        let is_safe = rules.weights.is_none()
            && plain
                .column_squares()
                .is_none_or(|all| all[1..].iter().all(|sum| safe.contains(sum)));
        let extreme = !is_safe && census(x.values, rows * features, team).extremes > 0;
        if extreme && !with_floats!(x.values, |all| all.iter().all(|value| value.is_finite())) {
            (0..rows).try_for_each(|row| x.check_row(row))?;
        }
        let extents =
            rules.extents.map_or_else(|| dense_extents(&x, rules, extreme, team), <[_]>::to_vec);
        let transforms = choose_transforms(&extents, rules, extreme);
        let design = transforms.as_ref().map_or(plain, |all| {
            // Rows of weight 0 may hold anything, so with extreme values they must all be cleared.
            let patch =
                dense_patch(&x, all, &extents).filter(|_| !extreme || rules.weights.is_none());
            let values = patch.map_or_else(
                || Conditioned::All(dense_values(&x, all, rules, team)),
                Conditioned::Some,
            );
            DenseDesign::new(x, values, rules.intercept, team)
        });
        let columns = Columns { features, source: (0..features as u32).collect(), transforms };
        Ok(Self { design: Box::new(design), columns })
    }
}

/// `None` if X can be used as it is. A copy also clears extreme values from rows of weight 0.
fn choose_transforms(
    extents: &[Extent],
    rules: &Conditioning,
    extreme: bool,
) -> Option<Vec<Transform>> {
    let transforms = extents.iter().map(|&extent| rules.transform(extent)).collect_vec();
    let changes = transforms.iter().any(|&transform| transform != Transform::IDENTITY);
    (changes || (extreme && rules.weights.is_some())).then_some(transforms)
}

/// The packed column, from 0, and the value of each entry in a row.
fn packed_row(x: &Bounded, packing: &Packing, row: usize) -> impl Iterator<Item = (usize, f64)> {
    let indices = &packing.indices()[x.starts[row]..];
    indices.iter().zip(x.row(row)).map(|(&index, (_, value))| (index as usize - 1, value))
}

/// `false` if the first few rows that count already show that no column needs a shift.
fn may_shift(x: &Bounded, packing: &Packing, rules: &Conditioning) -> bool {
    let rows = (0..x.csr.shape.0).filter(|&row| rules.counts(row)).take(64).collect_vec();
    let entries = rows.iter().flat_map(|&row| packed_row(x, packing, row)).into_group_map();
    entries.values().filter(|values| values.len() == rows.len()).any(|values| {
        let mut extent = Extent::EMPTY;
        values.iter().for_each(|&value| extent.include(value));
        rules.transform(extent).shift != 0.0
    })
}

fn sparse_extents(
    x: &Bounded,
    packing: &Packing,
    rules: &Conditioning,
    live_rows: usize,
) -> Vec<Extent> {
    let mut extents = vec![Extent::EMPTY; packing.source().len()];
    let mut counts = vec![0; extents.len()];
    for row in (0..x.csr.shape.0).filter(|&row| rules.counts(row)) {
        for (column, value) in packed_row(x, packing, row) {
            extents[column].include(value);
            counts[column] += 1;
        }
    }
    let with_zeros = extents.iter_mut().zip(counts).filter(|(_, count)| *count < live_rows);
    with_zeros.for_each(|(extent, _)| extent.include(0.0));
    extents
}

fn sparse_values(
    x: &Bounded,
    packing: &Packing,
    transforms: Option<&[Transform]>,
    rules: &Conditioning,
) -> Buffer<f64> {
    let mut values = Buffer::zeros(x.entries());
    if transforms.is_none() {
        with_floats!(x.csr.values, |old| values
            .iter_mut()
            .zip(old)
            .for_each(|(new, old)| *new = old.as_f64()));
        return values;
    }
    for row in (0..x.csr.shape.0).filter(|&row| rules.counts(row)) {
        for (to, (column, value)) in
            values[x.starts[row]..].iter_mut().zip(packed_row(x, packing, row))
        {
            *to = transforms.map_or(value, |all| all[column].apply(value));
        }
    }
    values
}

/// `None` if many columns change, or if an original could overflow in a product that ignores it.
fn dense_patch(x: &Dense, transforms: &[Transform], extents: &[Extent]) -> Option<Patch> {
    let columns = transforms.iter().positions(|&one| one != Transform::IDENTITY).collect_vec();
    let is_tame = |&column: &usize| extents[column].most.max(-extents[column].least) < 1e18;
    if columns.is_empty() || columns.len() > transforms.len() / 4 || !columns.iter().all(is_tame) {
        return None;
    }
    let mut values = Buffer::zeros(x.shape.0 * columns.len());
    for (value, (row, &column)) in values.iter_mut().zip(iproduct!(0..x.shape.0, &columns)) {
        *value = transforms[column].apply(x.get(row, column));
    }
    Some(Patch { columns, values })
}

fn dense_values(
    x: &Dense,
    transforms: &[Transform],
    rules: &Conditioning,
    team: &Team,
) -> Buffer<f64> {
    let (rows, columns) = x.shape;
    let by_rows = x.order == Order::RowMajor;
    let line = if by_rows { columns } else { rows };
    let mut values = Buffer::zeros(rows * columns);
    let share = values.len().div_ceil(team.parts(values.len())).next_multiple_of(line);
    with_floats!(x.values, |old| {
        team.map(
            values.chunks_mut(share).zip(old.chunks(share)).enumerate(),
            |(part, (new, old))| {
                for (outer, (new, old)) in
                    (part * share / line..).zip(new.chunks_mut(line).zip(old.chunks(line)))
                {
                    for (inner, (new, old)) in new.iter_mut().zip(old).enumerate() {
                        let (row, column) = if by_rows { (outer, inner) } else { (inner, outer) };
                        *new = if rules.counts(row) {
                            transforms[column].apply(old.as_f64())
                        } else {
                            0.0
                        };
                    }
                }
            },
        )
    });
    values
}

/// The extent of each of X's columns, over the rows whose weight is not 0.
pub fn extents(x: Matrix, weights: Option<&[f64]>, team: &Team) -> Result<Vec<Extent>> {
    let rules = Conditioning { weights, ..Conditioning::NONE };
    let Prepared { design, columns } = Prepared::new(x, &rules, team)?;
    let (mut found, mut rows) = (vec![(Extent::EMPTY, 0); columns.features()], 0);
    for row in (0..x.shape().0).filter(|&row| rules.counts(row)) {
        rows += 1;
        for (column, value) in design.row(row).into_iter().skip(1) {
            let (extent, count) = &mut found[columns.source[column - 1] as usize];
            extent.include(value);
            *count += 1;
        }
    }
    found.iter_mut().filter(|(_, count)| *count < rows).for_each(|(extent, _)| extent.include(0.0));
    Ok(found.into_iter().map(|(extent, _)| extent).collect())
}
