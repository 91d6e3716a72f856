//! Models, and checks that use none of the solver's own measurements.

use eigensieve::faer::{Mat, MatRef, Scale};
use eigensieve::gallery::{Laplacian, Synthetic};
use eigensieve::subspace::{
    BuildContext, ChebyshevMoments, ChebyshevSampling, CjFeast, ContourArnoldi, ContourMoments,
    Feast, KrylovSchur, ShiftInvert, Subspace, WholeSpace,
};
use eigensieve::{
    Completeness, Kind, LinearOperator, Scalar, Solution, SparseMatrix, SubspaceBuilder, c64,
};

pub(crate) const POLYNOMIAL: [&str; 3] = ["sampling", "cj", "cj-feast"];
pub(crate) const CONTOUR: [&str; 3] = ["contour", "feast", "arnoldi"];
/// The builders that solve shifted systems.
pub(crate) const SHIFTED: [&str; 4] = ["contour", "feast", "arnoldi", "shift-invert"];
/// Every builder but the dense one, so that no test on them can pass by that way out.
pub(crate) const ITERATIVE: [&str; 7] =
    ["sampling", "cj", "cj-feast", "contour", "feast", "arnoldi", "shift-invert"];

pub(crate) fn builder<T: Scalar>(name: &str) -> Box<dyn SubspaceBuilder<T>> {
    match name {
        "sampling" => Box::new(ChebyshevSampling::new()),
        "cj" => Box::new(ChebyshevMoments::jackson()),
        "cj-feast" => Box::new(CjFeast::new()),
        "contour" => Box::new(ContourMoments::new()),
        "feast" => Box::new(Feast::new()),
        "two-sided-feast" => Box::new(Feast::new().two_sided()),
        "arnoldi" => Box::new(ContourArnoldi::new()),
        "shift-invert" => Box::new(ShiftInvert::new()),
        "krylov-schur" => Box::new(KrylovSchur::new()),
        "dense" => Box::new(WholeSpace::new()),
        _ => panic!("no builder is called {name}"),
    }
}

pub(crate) fn grid<T: Scalar>(sides: &[usize]) -> SparseMatrix<T> {
    Laplacian::new(sides).unwrap().to_sparse()
}

pub(crate) fn grid_values(sides: &[usize], lower: f64, upper: f64) -> Vec<f64> {
    Laplacian::new(sides).unwrap().eigenvalues_in(lower..=upper)
}

pub(crate) fn with_spectrum<T: Scalar>(values: impl IntoIterator<Item = f64>) -> SparseMatrix<T> {
    Synthetic::hermitian(values, 5).unwrap().to_sparse()
}

pub(crate) fn diagonal<T: Scalar>(n: usize, entry: impl Fn(usize) -> f64) -> SparseMatrix<T> {
    SparseMatrix::from_triplets(n, n, (0..n).map(|i| (i, i, T::from_real(entry(i))))).unwrap()
}

/// Each entry becomes `map(row, column, entry)`.
pub(crate) fn mapped<T: Scalar>(
    a: &SparseMatrix<T>,
    map: impl Fn(usize, usize, T) -> T,
) -> SparseMatrix<T> {
    SparseMatrix::from_triplets(
        a.shape().0,
        a.shape().1,
        a.triplets().map(|(i, j, x)| (i, j, map(i, j, x))),
    )
    .unwrap()
}

pub(crate) fn spaced(lower: f64, upper: f64, count: usize) -> impl Iterator<Item = f64> + Clone {
    (0..count).map(move |k| lower + (upper - lower) * k as f64 / (count - 1) as f64)
}

/// Points that fill the unit disc evenly.
pub(crate) fn sunflower(count: usize) -> impl Iterator<Item = c64> + Clone {
    (0..count).map(move |k| {
        c64::from_polar(((k as f64 + 0.5) / count as f64).sqrt(), 2.399_963 * k as f64)
    })
}

/// Hides the entries.
pub(crate) fn matrix_free<T: Scalar>(a: &SparseMatrix<T>) -> impl LinearOperator<T> {
    use eigensieve::operator::from_block_fn;
    from_block_fn(a.shape().0, |x, y| a.apply(x, y))
        .with_adjoint(from_block_fn(a.shape().1, |x, y| a.apply_adjoint(x, y)))
}

pub(crate) fn widened<T: Scalar>(x: MatRef<'_, T>) -> Mat<c64> {
    Mat::from_fn(x.nrows(), x.ncols(), |i, j| x[(i, j)].to_c64())
}

/// A·x in double precision, entry by entry.
pub(crate) fn times<T: Scalar>(a: &SparseMatrix<T>, x: &Mat<c64>) -> Mat<c64> {
    let mut y = Mat::zeros(a.shape().0, x.ncols());
    for k in 0..x.ncols() {
        a.triplets().for_each(|(i, j, value)| y[(i, k)] += value.to_c64() * x[(j, k)]);
    }
    y
}

/// √(‖A‖₁‖A‖∞), which is at least ‖A‖₂.
pub(crate) fn norm<T: Scalar>(a: &SparseMatrix<T>) -> f64 {
    let (mut rows, mut columns) = (vec![0.0; a.shape().0], vec![0.0; a.shape().1]);
    for (i, j, value) in a.triplets() {
        rows[i] += value.modulus();
        columns[j] += value.modulus();
    }
    [rows, columns].map(|sums| sums.into_iter().fold(0.0, f64::max).sqrt()).iter().product()
}

pub(crate) fn distance_from_identity(gram: &Mat<c64>) -> f64 {
    assert!(gram.is_all_finite());
    (gram - Mat::<c64>::identity(gram.nrows(), gram.ncols())).norm_max()
}

/// Asserts that `found` is `expected` in some order, each value within `accuracy`.
#[track_caller]
pub(crate) fn assert_same_values(found: &[c64], expected: &[c64], accuracy: f64, label: &str) {
    assert_eq!(found.len(), expected.len(), "{label}: the count");
    let mut left = found.to_vec();
    for value in expected {
        let nearest = (0..left.len())
            .min_by(|&i, &j| (left[i] - value).norm().total_cmp(&(left[j] - value).norm()));
        let error = (left.swap_remove(nearest.unwrap()) - value).norm();
        assert!(error <= accuracy, "{label}: {value} is off by {error:e}");
    }
}

/// Asserts the default tolerance for every pair, and returns X and BX.
#[track_caller]
pub(crate) fn assert_residuals<S: Scalar, T: Scalar, K: Kind>(
    a: &SparseMatrix<S>,
    b: Option<&SparseMatrix<S>>,
    found: &Solution<T, K>,
    label: &str,
) -> [Mat<c64>; 2] {
    let x = widened(found.vectors());
    let (ax, bx, norms) =
        (times(a, &x), b.map_or(x.clone(), |b| times(b, &x)), (norm(a), b.map_or(0.0, norm)));
    for (k, &value) in found.complex_values().iter().enumerate() {
        let residual = (ax.col(k) - Scale(value) * bx.col(k)).norm_l2();
        let allowed =
            T::DEFAULT_TOLERANCE * (norms.0 + value.norm() * norms.1) * x.col(k).norm_l2();
        assert!(residual <= allowed, "{label}: the residual of {value} is {residual:e}");
    }
    [x, bx]
}

/// Asserts all that a Hermitian answer promises.
#[track_caller]
pub(crate) fn assert_hermitian<T: Scalar>(
    a: &SparseMatrix<T>,
    b: Option<&SparseMatrix<T>>,
    found: &Solution<T>,
    expected: &[f64],
    label: &str,
) {
    let scale = if b.is_some() {
        100.0 * expected.iter().fold(0.0, |most, x| x.abs().max(most))
    } else {
        norm(a)
    };
    let expected: Vec<c64> = expected.iter().map(c64::from).collect();
    assert_same_values(found.complex_values(), &expected, T::DEFAULT_TOLERANCE * scale, label);
    assert!(
        found.values().is_sorted() && found.completeness() >= Completeness::Probable,
        "{label}"
    );
    let [x, bx] = assert_residuals(a, b, found, label);
    let loss = distance_from_identity(&(x.adjoint() * bx));
    assert!(loss <= 5.0 * T::DEFAULT_TOLERANCE, "{label}: orthonormal only to {loss:e}");
}

/// A builder made of a closure.
pub(crate) struct Builder<F>(pub(crate) F);

impl<F: Fn(&mut BuildContext<'_, f64>) -> eigensieve::Result<Subspace<f64>> + Send + Sync>
    SubspaceBuilder<f64> for Builder<F>
{
    fn build(&self, context: &mut BuildContext<'_, f64>) -> eigensieve::Result<Subspace<f64>> {
        self.0(context)
    }
}
