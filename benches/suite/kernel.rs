//! One Chebyshev filter on the tuned kernel, and on faer's and sprs's products.
//!
//! All use every core, each on its own share of the columns. The throughput counts flops.

use criterion::{Criterion, Throughput};
use eigensieve::faer::sparse::{SparseRowMat, Triplet};
use eigensieve::faer::{Accum, Mat, MatRef, Par};
use eigensieve::operator::ChebyshevSeries;
use eigensieve::{LinearOperator, Scalar, c64, sprs};
use rayon::prelude::*;

use crate::Model;

const DEGREE: usize = 200;
const PANEL: usize = 8;

/// Σ cⱼTⱼ(Â)x on flat panels, where `product(x, y)` adds A·x to y.
fn plain_filter(
    series: &ChebyshevSeries,
    x: &[f64],
    product: impl Fn(&[f64], &mut [f64]),
) -> Vec<f64> {
    let (bounds, coefficients) =
        (series.bounds(), series.polynomials().next().expect("one filter").1);
    let (mut older, mut old, mut new) = (vec![0.0; x.len()], x.to_vec(), vec![0.0; x.len()]);
    let mut sum: Vec<f64> = x.iter().map(|x| coefficients[0] * x).collect();
    for (step, coefficient) in coefficients.iter().enumerate().skip(1) {
        new.fill(0.0);
        product(&old, &mut new);
        let (scale, centre) = (step.min(2) as f64 / bounds.radius(), bounds.centre());
        for (((new, old), older), sum) in new.iter_mut().zip(&old).zip(&older).zip(&mut sum) {
            *new = scale * (*new - centre * old) - older;
            *sum += coefficient * *new;
        }
        (older, old, new) = (old, new, older);
    }
    sum
}

fn fused<T: Scalar>(
    model: &Model,
    series: &ChebyshevSeries,
    x: MatRef<'_, f64>,
) -> impl FnMut() -> Mat<T> {
    let (a, x) = (
        model.matrix.cast::<T>(),
        Mat::from_fn(x.nrows(), x.ncols(), |i, j| T::from_real(x[(i, j)])),
    );
    move || {
        let mut out = x.clone();
        let result = a.fused_series(series, x.as_ref(), out.as_mut(), rayon::current_num_threads());
        result.expect("a fused path").map(|()| out).expect("matching shapes")
    }
}

pub(crate) fn bench(criterion: &mut Criterion, model: &Model) {
    let (a, threads) = (&model.matrix, rayon::current_num_threads());
    let n = a.shape().0;
    let mut series = ChebyshevSeries::new(a.bounds().expect("Gershgorin's bounds"));
    series.push(0, (0..=DEGREE).map(|j| 1.0 / (1 + j) as f64).collect());
    let x = Mat::from_fn(n, 2 * PANEL * threads, |i, j| ((i * 31 + j * 17) % 101) as f64 - 50.0);
    let by_rows = |panel: usize| {
        (0..n * PANEL).map(|k| x[(k / PANEL, panel * PANEL + k % PANEL)]).collect::<Vec<f64>>()
    };
    let by_columns = |panel: usize| {
        (0..n * PANEL).map(|k| x[(k % n, panel * PANEL + k / n)]).collect::<Vec<f64>>()
    };

    let mut coordinates = sprs::TriMat::new((n, n));
    a.triplets().for_each(|(i, j, value)| coordinates.add_triplet(i, j, value));
    let csr: sprs::CsMat<f64> = coordinates.to_csr();
    let with_sprs = |panel: usize| {
        plain_filter(&series, &by_rows(panel), |x, y| {
            let x = ndarray::ArrayView2::from_shape((n, PANEL), x).expect("a panel");
            let y = ndarray::ArrayViewMut2::from_shape((n, PANEL), y).expect("a panel");
            sprs::prod::csr_mulacc_dense_rowmaj(csr.view(), x, y);
        })
    };
    let triplets: Vec<_> = a.triplets().map(|(i, j, value)| Triplet::new(i, j, value)).collect();
    let rows = SparseRowMat::try_new_from_triplets(n, n, &triplets).expect("valid entries");
    let with_faer = |panel: usize| {
        plain_filter(&series, &by_columns(panel), |x, y| {
            let x = MatRef::from_column_major_slice(x, n, PANEL);
            let y = eigensieve::faer::MatMut::from_column_major_slice_mut(y, n, PANEL);
            eigensieve::faer::sparse::linalg::matmul::sparse_dense_matmul(
                y,
                Accum::Add,
                rows.as_ref(),
                x,
                1.0,
                Par::Seq,
            );
        })
    };
    let ours = fused::<f64>(model, &series, x.as_ref())()[(7, 0)];
    assert!((with_sprs(0)[7 * PANEL] - ours).abs() < 1e-9 && (with_faer(0)[7] - ours).abs() < 1e-9);

    let mut group = criterion.benchmark_group(format!("kernel/{}", model.name));
    let flops = (2 * a.nonzeros() * x.ncols() * DEGREE) as u64;
    group.throughput(Throughput::Elements(flops));
    group.bench_function("sprs", |bencher| {
        bencher.iter(|| (0..2 * threads).into_par_iter().map(with_sprs).collect::<Vec<_>>())
    });
    group.bench_function("faer", |bencher| {
        bencher.iter(|| (0..2 * threads).into_par_iter().map(with_faer).collect::<Vec<_>>())
    });
    group.bench_function("eigensieve", |bencher| {
        bencher.iter(fused::<f64>(model, &series, x.as_ref()))
    });
    group.bench_function("eigensieve f32", |bencher| {
        bencher.iter(fused::<f32>(model, &series, x.as_ref()))
    });
    group.throughput(Throughput::Elements(4 * flops));
    group.bench_function("eigensieve c64", |bencher| {
        bencher.iter(fused::<c64>(model, &series, x.as_ref()))
    });
}
