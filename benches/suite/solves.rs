//! Whole solves: the default beside the paper's method, and in other scalars and forms.

use criterion::Criterion;
use eigensieve::operator::from_block_fn;
use eigensieve::{LinearOperator, Preset, Scalar, Solver, SparseMatrix, c64};

use crate::Model;

fn solve<T: Scalar>(a: &dyn LinearOperator<T>, model: &Model, preset: Option<Preset>) -> usize {
    let solver =
        preset.into_iter().fold(Solver::hermitian(a, model.interval.clone()), Solver::preset);
    solver.solve().expect("a solution").len()
}

pub(crate) fn bench(criterion: &mut Criterion, model: &Model) {
    let (a, n) = (&model.matrix, model.matrix.shape().0);
    // A unitary similarity, so the complex matrix has the same spectrum.
    let twisted = a.triplets().map(|(i, j, value)| (i, j, value * c64::cis(i as f64 - j as f64)));
    let (complex, single) =
        (SparseMatrix::from_triplets(n, n, twisted).expect("valid entries"), a.cast::<f32>());
    let hidden = from_block_fn(n, |x, y| a.apply(x, y));

    let mut group = criterion.benchmark_group(format!("solve/{}", model.name));
    group.sampling_mode(criterion::SamplingMode::Flat);
    group.bench_function("default", |bencher| bencher.iter(|| solve(a, model, None)));
    group.bench_function("CJ-SS-RRR", |bencher| {
        bencher.iter(|| solve(a, model, Some(Preset::CjSsRrr)))
    });
    group.bench_function("f32", |bencher| bencher.iter(|| solve(&single, model, None)));
    group.bench_function("c64", |bencher| bencher.iter(|| solve(&complex, model, None)));
    group.bench_function("matrix-free", |bencher| bencher.iter(|| solve(&hidden, model, None)));
}
