//! The sparse kernels on one thread, beside the cost of only streaming the indices.
//!
//! Times are scaled to a million nonzeros, so read each millisecond as a nanosecond per nonzero.

use std::hint::black_box;
use std::time::{Duration, Instant};

use criterion::{Criterion, criterion_group, criterion_main};
use trirls::internals::{Block, Conditioning, Design, Power, Prepared, Products, Real, Team};
use trirls::{Csr, Floats, Indices, Matrix};

const ROWS: usize = 50_000;
const ROW_LENGTH: usize = 80;

/// Rows of distinct columns that follow Zipf's law.
fn zipf_indices(columns: usize) -> Vec<i32> {
    let mut draws = (0_u64..)
        .map(|draw| (draw.wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 11) as f64 / (1_u64 << 53) as f64);
    let mut indices = Vec::new();
    for row in 0..ROWS {
        while indices.len() < (row + 1) * ROW_LENGTH {
            let column = (columns as f64).powf(draws.next().expect("endless")) as i32 - 1;
            if !indices[row * ROW_LENGTH..].contains(&column) {
                indices.push(column);
            }
        }
    }
    indices
}

fn measure(criterion: &mut Criterion, name: &str, models: usize, mut pass: impl FnMut()) {
    criterion.bench_function(name, |bencher| {
        bencher.iter_custom(|passes| {
            let began = Instant::now();
            (0..passes).for_each(|_| pass());
            began.elapsed().mul_f64(1e6 / (ROWS * ROW_LENGTH * models) as f64)
        });
    });
}

/// Xᵀ(Xv), tile by tile, as in one Hessian product.
fn product<T: Real>(design: &dyn Design, products: &dyn Products<T>, lanes: usize) -> impl FnMut() {
    let shape = design.shape();
    let (mut v, mut out) = (Block::zeros(shape.columns, lanes), Block::zeros(shape.columns, lanes));
    let mut u = Block::zeros(shape.tile_rows, lanes);
    v.fill(T::ONE);
    move || {
        for rows in (0..shape.tiles()).map(|tile| shape.tile(tile)) {
            let u = &mut u[..rows.count() * lanes];
            products.gather(&rows, Power::First, black_box(&v), u);
            products.scatter(&rows, Power::First, u, 0..shape.columns, &mut out);
        }
    }
}

fn kernels(criterion: &mut Criterion) {
    let indptr = Vec::from_iter((0..=ROWS).map(|row| (row * ROW_LENGTH) as i32));
    for (width, columns) in [("narrow", 5_000), ("wide", 1_000_000)] {
        let indices = zipf_indices(columns);
        measure(criterion, &format!("{width}/stream indices"), 1, || {
            black_box(
                black_box(&indices).iter().fold(0_i32, |total, &index| total.wrapping_add(index)),
            );
        });
        for (kind, value) in [("ones", 1.0), ("valued", 0.5)] {
            let values = vec![value; indices.len()];
            let (indptr, indices, values) =
                (Indices::I32(&indptr), Indices::I32(&indices), Floats::F64(&values));
            let x = Matrix::Csr(Csr { shape: (ROWS, columns), indptr, indices, values });
            let rules = Conditioning::NONE;
            let prepared = Prepared::new(x, &rules, &Team::solo()).expect("a sound matrix");
            let design: &dyn Design = &*prepared.design;
            measure(
                criterion,
                &format!("{width}/{kind}/f64"),
                1,
                product::<f64>(design, design, 1),
            );
            for lanes in [1, 8, 16] {
                let name = format!("{width}/{kind}/f32, for each of {lanes} lanes");
                measure(criterion, &name, lanes, product::<f32>(design, design, lanes));
            }
        }
    }
}

criterion_group! {
    name = benches;
    config = Criterion::default().sample_size(10).warm_up_time(Duration::from_millis(300)).measurement_time(Duration::from_secs(1));
    targets = kernels
}
criterion_main!(benches);
