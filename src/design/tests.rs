//! One contract for every design: its products are those of the plain matrix.

use faer::Mat;
use proptest::prelude::*;
use sprs::TriMatI;

use super::passes::{symmetric_sum, times, transpose_times};
use super::{Conditioning, Design, Power, Prepared, Rows};
use crate::block::Block;
use crate::data::{Dense, Floats, Matrix, Order};
use crate::runtime::Team;

fn matrices() -> impl Strategy<Value = Mat<f64>> {
    (1..700_usize, 1..24_usize, 0.0..1.0, any::<bool>()).prop_flat_map(
        |(rows, columns, density, binary)| {
            prop::collection::vec(
                prop::option::weighted(f64::clamp(density, 0.01, 0.99), -8..8),
                rows * columns,
            )
            .prop_map(move |cells| {
                let value = |cell: i32| if binary { 1.0 } else { f64::from(cell) };
                Mat::from_fn(rows, columns, |i, j| cells[i * columns + j].map_or(0.0, value))
            })
        },
    )
}

/// Gives `check` each design of `x`, with the plain matrix in that design's column order.
fn for_each_design(x: &Mat<f64>, check: impl Fn(&dyn Design, Mat<f64>)) {
    let (rows, columns) = x.shape();
    let by_rows = Vec::from_iter(x.row_iter().flat_map(|row| row.iter().copied()));
    let by_columns =
        Vec::from_iter(x.col_iter().flat_map(|column| column.iter().map(|&value| value as f32)));
    let mut triplets = TriMatI::<f64, i32>::new((rows, columns));
    for (at, &value) in by_rows.iter().enumerate().filter(|(_, value)| **value != 0.0) {
        triplets.add_triplet(at / columns, at % columns, value);
    }
    let sparse = triplets.to_csr();
    for matrix in [
        Matrix::Dense(Dense {
            shape: (rows, columns),
            order: Order::RowMajor,
            values: Floats::F64(&by_rows),
        }),
        Matrix::Dense(Dense {
            shape: (rows, columns),
            order: Order::ColumnMajor,
            values: Floats::F32(&by_columns),
        }),
        Matrix::try_from(sparse.view()).unwrap(),
    ] {
        let prepared = Prepared::new(matrix, &Conditioning::NONE, &Team::solo()).unwrap();
        let source = Vec::from_iter(prepared.columns.iter().map(|column| column.feature));
        let plain =
            Mat::from_fn(
                rows,
                source.len() + 1,
                |i, j| if j == 0 { 1.0 } else { x[(i, source[j - 1])] },
            );
        check(&*prepared.design, plain);
    }
}

/// Small whole numbers, so that every product is exact in any order.
fn block(rows: usize, width: usize) -> Block<f64> {
    let mut block = Block::zeros(rows, width);
    block.iter_mut().enumerate().for_each(|(at, item)| *item = (at * 7 % 5) as f64 - 2.0);
    block
}

fn plain(block: &Block<f64>) -> Mat<f64> {
    Mat::from_fn(block.rows(), block.width(), |i, j| block.row(i)[j])
}

proptest! {
    #![proptest_config(crate::testing::seeded(40))]

    #[test]
    fn products_match(x in matrices(), width in prop::sample::select(vec![1, 2, 4, 6, 8, 12, 16, 24, 40])) {
        for_each_design(&x, |design, x| {
            let (team, shape) = (Team::solo(), design.shape());
            let (v, u) = (block(shape.columns, width), block(shape.rows, width));
            let squared = Mat::from_fn(x.nrows(), x.ncols(), |i, j| x[(i, j)].powi(2));
            for (power, x) in [(Power::First, &x), (Power::Second, &squared)] {
                assert_eq!(plain(&times::<f64>(&team, design, &shape, power, &v)), x * plain(&v));
                assert_eq!(plain(&transpose_times(&team, design, power, &u)), x.transpose() * plain(&u));
            }
        });
    }

    #[test]
    fn the_gram_matrix_of_picked_rows_matches(x in matrices()) {
        for_each_design(&x, |design, x| {
            let shape = design.shape();
            let gram = symmetric_sum(&Team::solo(), design, shape.columns, 0.5, |span, total| {
                let picks = Vec::from_iter((0..span.len() as u16).step_by(2));
                let rows = Rows { picks: Some(&picks), span };
                design.gram(&rows, &vec![4.0; picks.len()], total.as_mut());
            });
            let even = Mat::from_fn(x.nrows(), x.ncols(), |i, j| if i % 2 == 0 { 2.0 * x[(i, j)] } else { 0.0 });
            assert_eq!(gram, even.transpose() * &even);
        });
    }
}
