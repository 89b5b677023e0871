//! A covariance in factors, from which either its diagonal or the whole of it is cheap to get.

use faer::linalg::matmul::matmul;
use faer::{Accum, Mat, MatMut, Par};
use itertools::{Itertools, izip};

use crate::block::try_zeros;
use crate::runtime::{Team, memory};

/// The side of a square of the result that is computed, and mirrored, while it is in cache.
const TILE: usize = 256;
/// An outer product of a vector that is this full is quicker as part of a dense product.
const DENSE_SHARE: usize = 8;

/// A multiple of the outer product of a sparse vector with itself.
pub struct Outer {
    pub factor: f64,
    pub entries: Vec<(usize, f64)>,
}

/// Off the diagonal it is `left` times the transpose of `right`, plus the outer products.
pub struct Estimate {
    /// The diagonal. Where one is 0 or NaN, so are its row and column.
    pub variances: Vec<f64>,
    left: Mat<f64>,
    right: Mat<f64>,
    outers: Vec<Outer>,
}

impl Estimate {
    /// `diagonal` is added to that of the product, and includes that of the outer products.
    pub fn new(left: Mat<f64>, right: Mat<f64>, diagonal: Vec<f64>, outers: Vec<Outer>) -> Self {
        let mut variances = diagonal;
        for (left, right) in izip!(left.col_iter(), right.col_iter()) {
            izip!(&mut variances, left.iter(), right.iter()).for_each(|(sum, a, b)| *sum += a * b);
        }
        Self { variances, left, right, outers }
    }

    /// Row by row, and exactly symmetric.
    pub fn into_entries(self, team: &Team) -> Vec<f64> {
        let (Self { variances, left, right, outers }, size) = (&self, self.variances.len());
        let (dense, sparse): (Vec<_>, Vec<_>) =
            outers.iter().partition(|outer| DENSE_SHARE * outer.entries.len() > size);
        memory::require(2 * size * dense.len());
        let [mut scaled, mut plain] = [(); 2].map(|()| Mat::<f64>::zeros(size, dense.len()));
        for (column, Outer { factor, entries }) in dense.into_iter().enumerate() {
            for &(at, value) in entries {
                (scaled[(at, column)], plain[(at, column)]) = (factor * value, value);
            }
        }
        let mut entries = try_zeros(size * size);
        let whole = MatMut::from_column_major_slice_mut(&mut entries, size, size);
        team.map(tile_pairs(whole), |(i, j, mut lower, upper)| {
            team.checkpoint();
            let (rows, columns) = lower.shape();
            for (a, b, accum) in [(left, right, Accum::Replace), (&scaled, &plain, Accum::Add)] {
                let (a, b) = (a.subrows(i, rows), b.subrows(j, columns));
                matmul(lower.as_mut(), accum, a, b.transpose(), 1.0, Par::Seq);
            }
            match upper {
                Some(mut upper) => upper.copy_from(lower.as_ref().transpose()),
                None => (0..rows).tuple_combinations().for_each(|(a, b)| {
                    lower[(a, b)] = lower[(b, a)];
                }),
            }
        });

        let is_blank = |at: &usize| variances[*at] == 0.0 || variances[*at].is_nan();
        let (blanks, band) =
            ((0..size).filter(is_blank).collect_vec(), size.div_ceil(team.threads()));
        team.map(entries.chunks_mut((band * size).max(1)).enumerate(), |(part, rows)| {
            let own = part * band..part * band + rows.len() / size;
            for Outer { factor, entries } in &sparse {
                team.checkpoint();
                for &(i, first) in entries.iter().filter(|(i, _)| own.contains(i)) {
                    let row = &mut rows[(i - own.start) * size..][..size];
                    entries.iter().for_each(|&(j, second)| row[j] += factor * (first * second));
                }
            }
            for (i, row) in izip!(own, rows.chunks_mut(size)) {
                if is_blank(&i) {
                    row.fill(variances[i]);
                }
                blanks.iter().for_each(|&j| row[j] = variances[j] * variances[i].abs());
                row[i] = variances[i];
            }
        });
        entries
    }
}

/// A tile on or below the diagonal, after its first row and column, and then any mirror image.
type TilePair<'a> = (usize, usize, MatMut<'a, f64>, Option<MatMut<'a, f64>>);

fn tile_pairs(mut corner: MatMut<'_, f64>) -> Vec<TilePair<'_>> {
    let (size, mut pairs) = (corner.nrows(), Vec::new());
    for j in (0..size).step_by(TILE) {
        let side = TILE.min(size - j);
        let (middle, mut beside, mut below, next) = corner.split_at_mut(side, side);
        pairs.push((j, j, middle, None));
        for i in (j + side..size).step_by(TILE) {
            let (lower, upper);
            (lower, below) = below.split_at_row_mut(TILE.min(size - i));
            (upper, beside) = beside.split_at_col_mut(TILE.min(size - i));
            pairs.push((i, j, lower, Some(upper)));
        }
        corner = next;
    }
    pairs
}
