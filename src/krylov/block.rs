//! Block Arnoldi on the inverted pencil: T·U = U₊·Ĥ, with U₊ orthonormal in the problem's inner product.
//!
//! It runs in double precision, and in real arithmetic if T is real, whatever the problem's scalar.
//! For a Hermitian problem it is block Lanczos with full reorthogonalization.

use std::sync::Arc;

use faer::{Mat, MatRef};

use crate::dense;
use crate::error::{Error, Result};
use crate::problem::operand::on_vectors_of;
use crate::problem::{Doubles, Form, Problem};
use crate::ranks::Rows;
use crate::scalar::{Scalar, c64};
use crate::shifted::Inverse;

/// A Gram matrix's eigenvalues below this many ε of its diagonal are rounding errors.
const GRAM_NOISE: f64 = 64.0;
/// A new direction that holds less than this many ε of every column is a rounding error too.
const COLUMN_NOISE: f64 = 16.0;
/// A round that keeps this share of every direction's squared length leaves them orthonormal to rounding.
const LITTLE_CANCELLATION: f64 = 0.25;
/// Each round gains at least a factor of 1e3, so only an indefinite product needs more than these.
const MOST_ROUNDS: usize = 7;
/// A direction that stays negative is a null vector's rounding error if it holds less than this share.
const NULL_SHARE: f64 = 1e-4;
/// A run ends once its vectors are longer in a singular B's null space than outside it by ε to this
/// power, since inner products then lose the square of that.
const DRIFT_EXPONENT: f64 = -0.2;

/// A null vector of a singular B is stretched as far as is safe. A direction that ends up with this
/// share of that length is one.
const NULL_LENGTH: f64 = 0.15;

/// The matrix of the inner product, unless that is the identity.
struct Metric<'m, W> {
    apply: Option<&'m dyn Fn(MatRef<'_, W>) -> Result<Mat<W>>>,
    is_singular: bool,
    /// The precision of its products.
    epsilon: f64,
}

/// The relation T·U = U₊·Ĥ, where U is the leading columns of U₊. A clone shares the basis.
#[derive(Clone, Debug)]
pub(crate) struct Relation {
    pub(crate) shift: c64,
    basis: Arc<Doubles<Mat<f64>, Mat<c64>>>,
    /// Ĥ: a row for each column of U₊, and a column for each of U.
    pub(crate) hessenberg: Mat<c64>,
    /// The first column of the block before the last.
    recent: usize,
    drifted: bool,
}

/// Evaluates `$body` with `$matrix` bound to the real or the complex matrix of `$basis`.
macro_rules! in_field {
    ($basis:expr, $matrix:ident => $body:expr) => {
        match $basis {
            Doubles::Real($matrix) => $body,
            Doubles::Complex($matrix) => $body,
        }
    };
}

impl Relation {
    /// Starts from the span of `start`, after the `locked` vectors. Those count as an invariant
    /// subspace as far as their errors are below the share `locked_noise`. There is room for `room` columns before the basis must move in memory.
    #[inline(never)]
    pub(crate) fn new<T: Scalar>(
        inverse: &Inverse<'_, T>,
        locked: MatRef<'_, T>,
        locked_noise: f64,
        start: MatRef<'_, T>,
        room: usize,
    ) -> Result<Self> {
        let (problem, rows) = (inverse.problem, start.nrows());
        let (mut basis, real) = (Doubles::Complex(Mat::new()), inverse.is_real());
        if real {
            basis = Doubles::Real(Mat::new());
        }
        in_field!(&mut basis, matrix => {
            matrix.reserve(rows, room);
            matrix.resize_with(rows, 0, |_, _| Default::default());
        });
        let hessenberg = Mat::new();
        let mut this = Self {
            shift: inverse.shift,
            basis: Arc::new(basis),
            hessenberg,
            recent: 0,
            drifted: false,
        };
        // A real invariant subspace holds the conjugates of its vectors too.
        let parts = |x: MatRef<'_, T>| match real && T::IS_COMPLEX {
            true => dense::split_parts::<T, c64>(x),
            false => dense::cast(x),
        };
        if locked.ncols() > 0 {
            let locked_noise = locked_noise.max(COLUMN_NOISE * T::EPSILON);
            this.push(problem, parts(locked), locked_noise)?;
            this.step_above(inverse, locked_noise)?;
        }
        this.push(problem, parts(start), COLUMN_NOISE * T::EPSILON)?;
        Ok(this)
    }

    /// The columns of U.
    pub(crate) fn dimension(&self) -> usize {
        self.hessenberg.ncols()
    }

    /// The columns of U₊.
    pub(crate) fn columns(&self) -> usize {
        in_field!(&*self.basis, matrix => matrix.ncols())
    }

    /// Whether a step would add anything.
    pub(crate) fn can_step(&self) -> bool {
        self.columns() > self.dimension() && !self.drifted
    }

    pub(crate) fn bytes_per_entry(&self) -> usize {
        if matches!(*self.basis, Doubles::Real(_)) { size_of::<f64>() } else { size_of::<c64>() }
    }

    /// Adds the span of `block` to U₊, but for directions below the share `noise`.
    fn push<T: Scalar>(
        &mut self,
        problem: &Problem<'_, T>,
        block: Mat<c64>,
        noise: f64,
    ) -> Result<()> {
        in_field!(Arc::make_mut(&mut self.basis), matrix => {
            extend(problem, matrix, dense::into_cast(block), 0, noise).map(drop)?
        });
        self.hessenberg.resize_with(self.columns(), self.dimension(), |_, _| c64::ZERO);
        Ok(())
    }

    /// Applies T to the last block of U₊, which so joins U.
    pub(crate) fn step<T: Scalar>(&mut self, inverse: &Inverse<'_, T>) -> Result<()> {
        self.step_above(inverse, COLUMN_NOISE * f64::EPSILON)
    }

    #[inline(never)]
    fn step_above<T: Scalar>(&mut self, inverse: &Inverse<'_, T>, noise: f64) -> Result<()> {
        let (problem, first, end) = (inverse.problem, self.dimension(), self.columns());
        // For a self-adjoint T, nearly all that must be removed lies along the last two blocks.
        let near = if problem.is_hermitian() { self.recent } else { 0 };
        let coefficients: Mat<c64> = in_field!(Arc::make_mut(&mut self.basis), matrix => {
            let image = inverse.apply(matrix.get(.., first..))?;
            let coefficients = extend(problem, matrix, image, near, noise)?;
            if problem.form() == Form::Singular {
                self.drifted = dense::largest(problem.rows().norms(matrix.get(.., end..))) > T::EPSILON.powf(DRIFT_EXPONENT);
            }
            dense::into_cast(coefficients)
        });
        let entry = |i, j: usize| if j >= first { coefficients[(i, j - first)] } else { c64::ZERO };
        self.hessenberg.resize_with(coefficients.nrows(), end, entry);
        self.recent = first;
        Ok(())
    }

    /// Each Ritz value λ = σ + 1/θ, with the residual η/|θ|² of its vector after one more T.
    pub(crate) fn ritz_values(&self, hermitian: bool) -> Result<Vec<(c64, f64)>> {
        let (m, real) = (self.dimension(), matches!(*self.basis, Doubles::Real(_)));
        let (square, below) = self.hessenberg.split_at_row(m);
        let (thetas, vectors): (Vec<c64>, Mat<c64>) = match (hermitian, real) {
            (false, _) => dense::eig(square)?,
            (true, false) => dense::eigh(square, 1)
                .map(|(values, vectors)| (values.iter().map(c64::from).collect(), vectors))?,
            (true, true) => {
                let (values, vectors) = dense::eigh(dense::cast::<c64, f64>(square).as_ref(), 1)?;
                (values.iter().map(c64::from).collect(), dense::cast(vectors.as_ref()))
            }
        };
        let residuals = dense::column_norms(dense::product(below, vectors.as_ref(), 1).as_ref());
        let pair = |(theta, residual): (c64, f64)| {
            (self.shift + theta.finv(), residual / theta.norm() / theta.norm())
        };
        Ok(thetas.into_iter().zip(residuals).map(pair).collect())
    }

    /// The distance from the shift to the nearest Ritz value.
    pub(crate) fn nearest_value(&self, hermitian: bool) -> Result<f64> {
        Ok(self
            .ritz_values(hermitian)?
            .iter()
            .map(|pair| (pair.0 - self.shift).norm())
            .fold(f64::INFINITY, f64::min))
    }

    /// U₊·`coordinates`.
    #[inline(never)]
    pub(crate) fn combine<T: Scalar>(
        &self,
        rows: &Rows,
        coordinates: MatRef<'_, T>,
    ) -> Result<Mat<T>> {
        in_field!(&*self.basis, matrix => on_vectors_of(coordinates, &|z| Ok(rows.combine(matrix.as_ref(), z.as_ref()))))
    }

    /// The inner products of U₊ with `x`.
    #[inline(never)]
    pub(crate) fn coordinates<T: Scalar>(
        &self,
        problem: &Problem<'_, T>,
        x: MatRef<'_, T>,
    ) -> Result<Mat<T>> {
        let image = problem.apply_metric(x)?;
        in_field!(&*self.basis, matrix => {
            on_vectors_of(image.as_ref(), &|image| Ok(problem.rows().inner(matrix.as_ref(), image.as_ref())))
        })
    }
}

/// Appends the new directions of `block` to `basis`, and returns the block's coordinates in the result.
fn extend<T: Scalar, W: Scalar>(
    problem: &Problem<'_, T>,
    basis: &mut Mat<W>,
    mut block: Mat<W>,
    near: usize,
    noise: f64,
) -> Result<Mat<W>> {
    problem.clear_massless(block.as_mut());
    let metric = |x: MatRef<'_, W>| on_vectors_of(x, &|x| problem.apply_metric(x.as_ref()));
    let is_weighted = problem.is_hermitian() && problem.is_pencil();
    let metric = Metric {
        apply: is_weighted.then_some(&metric),
        is_singular: problem.form() == Form::Singular,
        epsilon: if is_weighted { T::EPSILON } else { f64::EPSILON },
    };
    orthogonalize(problem.rows(), metric, basis, block, near, noise)
}

/// Rounds of block Gram–Schmidt, the first only against the columns from `near` on.
///
/// A Gram matrix cannot see a direction below √ε. Such a one is stretched as far as is safe, and the
/// next round looks again.
#[inline(never)]
fn orthogonalize<W: Scalar>(
    rows: &Rows,
    metric: Metric<'_, W>,
    basis: &mut Mat<W>,
    mut block: Mat<W>,
    near: usize,
    noise: f64,
) -> Result<Mat<W>> {
    let (old, given) = (basis.ncols(), block.ncols());
    // At all times, the given block is (basis·along + block·rest)·diag(sizes).
    let mut sizes = rows.norms(block.as_ref());
    dense::scale_columns(block.as_mut(), |j| dense::reciprocal::<W>(sizes[j]));
    let (mut along, mut rest) = (Mat::<W>::zeros(old, given), Mat::<W>::identity(given, given));
    for round in 0..MOST_ROUNDS {
        let first = if round == 0 { near } else { 0 };
        let image = metric.apply.map(|apply| apply(block.as_ref())).transpose()?;
        let image = image.as_ref().unwrap_or(&block).as_ref();
        let (components, gram) =
            (rows.inner(basis.get(.., first..), image), rows.inner(block.as_ref(), image));
        rows.add_combination(block.as_mut(), -1.0, basis.get(.., first..), components.as_ref());
        let lengths: Vec<f64> = (0..block.ncols()).map(|j| gram[(j, j)].modulus().sqrt()).collect();
        if round == 0 {
            // From here on the shares are those of lengths in the inner product.
            dense::scale_columns(rest.as_mut(), |j| dense::reciprocal::<W>(lengths[j]));
            sizes.iter_mut().zip(&lengths).for_each(|(size, length)| *size *= length);
        }
        dense::add_product(along.get_mut(first.., ..), 1.0, components.as_ref(), rest.as_ref(), 1);

        let left = gram - dense::gram(components.as_ref(), components.as_ref(), 1);
        let unit = |j: usize| dense::reciprocal::<W>(lengths[j]);
        let scaled = dense::tabulate(left.nrows(), left.ncols(), &|i, j| {
            left[(i, j)].times(unit(i)).times(unit(j))
        });
        let (squares, directions) = dense::eigh(scaled.as_ref(), 1)?;
        let stretch = |k: usize| squares[k].abs().max(GRAM_NOISE * metric.epsilon).sqrt();
        let undo = dense::tabulate(squares.len(), squares.len(), &|k, j| {
            directions[(j, k)].conjugated().times(stretch(k) * lengths[j])
        });
        rest = dense::product(undo.as_ref(), rest.as_ref(), 1);

        let share = |k: usize| dense::largest(rest.row(k).iter().map(|entry| entry.modulus()));
        let is_null = |k: usize| {
            round + 2 >= MOST_ROUNDS && squares[k] < LITTLE_CANCELLATION && share(k) <= NULL_SHARE
        };
        let mut kept =
            dense::indices_where(squares.len(), &mut |k| share(k) > noise && !is_null(k));
        let rotation = dense::tabulate(squares.len(), kept.len(), &|j, k| {
            directions[(j, kept[k])].times(unit(j) / stretch(kept[k]))
        });
        block = rows.combine(block.as_ref(), rotation.as_ref());
        if metric.is_singular {
            let lengths = rows.norms(block.as_ref());
            let felt = dense::indices_where(kept.len(), &mut |k| {
                lengths[k] * (GRAM_NOISE * metric.epsilon).sqrt() <= NULL_LENGTH
            });
            dense::keep_columns(&mut block, &felt);
            kept = dense::pick(&kept, &felt);
        }
        rest = dense::select(rest.transpose(), &kept).transpose().to_owned();
        if kept.is_empty()
            || (first == 0 && kept.iter().all(|&k| squares[k] >= LITTLE_CANCELLATION))
        {
            basis.resize_with(block.nrows(), old + kept.len(), |i, j| block[(i, j - old)]);
            let mut coordinates = dense::stacked(given, &[along.as_ref(), rest.as_ref()]);
            dense::scale_columns(coordinates.as_mut(), |j| sizes[j]);
            return Ok(coordinates);
        }
    }
    Err(if metric.apply.is_some() {
        Error::NotPositiveDefinite
    } else {
        Error::DenseFailure { what: "orthonormalization" }
    })
}
