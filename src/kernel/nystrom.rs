//! Nyström's features, in which a kernel model on some landmarks is a linear model with a ridge.
//!
//! If the landmarks' kernel matrix is LLᵀ, a row's features are L⁻¹k, where k is its kernel with
//! each landmark. Coefficients b on the features are L⁻ᵀb on the landmarks.

use faer::linalg::triangular_solve::{
    solve_lower_triangular_in_place, solve_upper_triangular_in_place,
};
use faer::{MatMut, MatRef, Par};
use itertools::izip;

use super::Basis;
use crate::block::{Buffer, pick};
use crate::design::Scorer;
use crate::error::{Result, invalid};
use crate::linalg::pivoted_cholesky;
use crate::runtime::Team;

const TILE_ROWS: usize = 256;

pub struct Nystrom {
    /// The landmarks, without those that the others already span.
    pub rows: Vec<usize>,
    basis: Basis,
    /// By columns, with L in its top left corner.
    factor: Buffer<f64>,
}

impl Nystrom {
    /// `basis` holds these `landmarks` of a matrix with so many columns.
    pub fn new(
        basis: &Basis,
        landmarks: &[usize],
        scorer: &Scorer,
        columns: usize,
        team: &Team,
    ) -> Result<Self> {
        let size = landmarks.len();
        let mut factor = Buffer::zeros(size * size);
        let tiles = izip!(basis.rows().chunks(TILE_ROWS), factor.chunks_mut(TILE_ROWS * size));
        team.map(tiles, |(rows, out)| basis.compare(rows, out));
        // If every landmark is 0, any factor gives features of 0.
        factor[0] = factor[0].max(1e-150);
        let (order, rank) =
            pivoted_cholesky(MatMut::from_column_major_slice_mut(&mut factor, size, size))
                .ok_or_else(|| invalid!("the kernel overflowed; scale the columns of X"))?;
        let rows = pick(landmarks, &order[..rank]);
        let basis = Basis::new(basis.kernel, scorer, rows.iter().copied(), columns, team)?;
        Ok(Self { rows, basis, factor })
    }

    fn lower(&self) -> MatRef<'_, f64> {
        let (size, rank) = (self.factor.len().isqrt(), self.rows.len());
        MatRef::from_column_major_slice(&self.factor, size, size).submatrix(0, 0, rank, rank)
    }

    /// Row by row. A row that does not count gets zeros, whatever it holds.
    pub fn features(
        &self,
        scorer: &Scorer,
        rows: usize,
        counts: impl Fn(usize) -> bool + Sync,
        team: &Team,
    ) -> Result<Buffer<f64>> {
        let rank = self.rows.len();
        let mut features = Buffer::zeros(rows.saturating_mul(rank));
        let tiles = izip!((0..).step_by(TILE_ROWS), features.chunks_mut(TILE_ROWS * rank));
        let written = team.map(tiles, |(first, tile)| {
            team.checkpoint();
            let count = tile.len() / rank;
            self.basis.compare_span(scorer, first..first + count, tile)?;
            let left_out = izip!(first.., tile.chunks_mut(rank)).filter(|(row, _)| !counts(*row));
            left_out.for_each(|(_, row)| row.fill(0.0));
            let tile = MatMut::from_column_major_slice_mut(tile, rank, count);
            solve_lower_triangular_in_place(self.lower(), tile, Par::Seq);
            Ok(())
        });
        written.into_iter().collect::<Result<()>>().map(|()| features)
    }

    /// Turns coefficients on the features, as in [`crate::Coef::Dense`], into ones on the landmarks.
    pub fn carry_back(&self, coef: &mut [f64]) {
        let (rank, models) = (self.rows.len(), coef.len() / self.rows.len());
        let coef = MatMut::from_row_major_slice_mut(coef, rank, models);
        solve_upper_triangular_in_place(self.lower().transpose(), coef, Par::Seq);
    }
}
