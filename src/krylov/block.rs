//! Block Arnoldi on the inverted pencil: T·U = U₊·Ĥ, with U₊ orthonormal in the problem's inner product.
//!
//! It runs in double precision, and in real arithmetic if T is real, whatever the problem's scalar.
//! For a Hermitian problem it is block Lanczos with full reorthogonalization.

use std::any::Any;
use std::sync::{Arc, OnceLock};

use faer::{Mat, MatRef};

use super::columns::Columns;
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
const LITTLE_CANCELLATION: f64 = 0.5;
/// A general problem's relation holds in any basis, and only needs a well-conditioned one. So there a
/// round that keeps this share is the last too, if the overlap with the basis is measured to be this small.
const SOME_CANCELLATION: f64 = 1e-3;
const LOOSE_OVERLAP: f64 = 1e-11;
/// Each round gains at least a factor of 1e3, so only an indefinite product needs more than these.
const MOST_ROUNDS: usize = 7;
/// A direction that stays negative is a null vector's rounding error if it holds less than this share.
const NULL_SHARE: f64 = 1e-4;
/// A run ends once its vectors are longer in a singular B's null space than outside it by ε to this
/// power, since inner products then lose the square of that.
const DRIFT_EXPONENT: f64 = -0.2;

/// ‖T‖ may exceed its largest eigenvalue by this factor before its rounding errors show in the pairs.
const HARMLESS_DEPARTURE: f64 = 1e3;

/// A null vector of a singular B is stretched as far as is safe. A direction that ends up with this
/// share of that length is one.
const NULL_LENGTH: f64 = 0.15;

type Map<'m, W> = dyn Fn(&Mat<W>) -> Result<Mat<W>> + 'm;

/// The matrix of the inner product, unless that is the identity.
struct Metric<'m, W> {
    apply: Option<&'m Map<'m, W>>,
    is_singular: bool,
    /// Whether nothing has shown it to be definite.
    is_unchecked: bool,
    /// The precision of its products.
    epsilon: f64,
}

type Eigenpairs = (Vec<c64>, Mat<c64>);

/// The relation T·U = U₊·Ĥ, where U is the leading columns of U₊. A clone shares the basis.
#[derive(Clone, Debug)]
pub(crate) struct Relation {
    pub(crate) shift: c64,
    basis: Arc<Doubles<Columns<f64>, Columns<c64>>>,
    /// Ĥ: a row for each column of U₊, and a column for each of U.
    pub(crate) hessenberg: Mat<c64>,
    /// The first column of the block before the last.
    recent: usize,
    drifted: bool,
    /// The eigenvalues and eigenvectors of Ĥ's square, once they have been asked for.
    eigenpairs: OnceLock<Result<Eigenpairs>>,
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
    /// subspace as far as their errors are below the share `locked_noise`. There is room for `room`
    /// columns before the basis must move in memory.
    #[inline(never)]
    pub(crate) fn new<T: Scalar>(
        inverse: &Inverse<'_, T>,
        locked: MatRef<'_, T>,
        locked_noise: f64,
        start: MatRef<'_, T>,
        room: usize,
    ) -> Result<Self> {
        let (problem, rows) = (inverse.problem, start.nrows());
        let real = inverse.is_real();
        let basis = match real {
            true => Doubles::Real(Columns::new(rows, room).sampled(!problem.is_hermitian())),
            false => Doubles::Complex(Columns::new(rows, room).sampled(!problem.is_hermitian())),
        };
        let hessenberg = Mat::new();
        let mut this = Self {
            shift: inverse.shift,
            basis: Arc::new(basis),
            hessenberg,
            recent: 0,
            drifted: false,
            eigenpairs: OnceLock::new(),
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
        // The nearer T is to self-adjoint, the more of what must be removed lies along the last two blocks.
        let near = self.recent;
        let coefficients: Mat<c64> = in_field!(Arc::make_mut(&mut self.basis), matrix => {
            let image = inverse.apply(matrix.as_ref().get(.., first..))?;
            let coefficients = extend(problem, matrix, image, near, noise)?;
            if problem.form() == Form::Singular {
                self.drifted = dense::largest(problem.rows().norms(matrix.as_ref().get(.., end..))) > T::EPSILON.powf(DRIFT_EXPONENT);
            }
            dense::into_cast(coefficients)
        });
        let entry = |i, j: usize| if j >= first { coefficients[(i, j - first)] } else { c64::ZERO };
        self.hessenberg.resize_with(coefficients.nrows(), end, entry);
        (self.recent, self.eigenpairs) = (first, OnceLock::new());
        Ok(())
    }

    /// The eigenvalues θ and the eigenvectors of Ĥ's square.
    pub(crate) fn eigenpairs(&self, hermitian: bool) -> Result<&Eigenpairs> {
        let square = self.hessenberg.get(..self.dimension(), ..);
        let solve = || {
            let (values, vectors) = match (hermitian, &*self.basis) {
                (false, _) => return dense::eig(square),
                (true, Doubles::Complex(_)) => dense::eigh(square, 1)?,
                (true, Doubles::Real(_)) => {
                    let (values, vectors) = dense::eigh(dense::cast::<_, f64>(square).as_ref(), 1)?;
                    (values, dense::cast(vectors.as_ref()))
                }
            };
            Ok((values.iter().map(c64::from).collect(), vectors))
        };
        self.eigenpairs.get_or_init(solve).as_ref().map_err(Error::clone)
    }

    /// Each Ritz value λ = σ + 1/θ, with the residual η/|θ|² of its vector after one more T.
    pub(crate) fn ritz_values(&self, hermitian: bool) -> Result<Vec<(c64, f64)>> {
        let ((thetas, vectors), below) =
            (self.eigenpairs(hermitian)?, self.hessenberg.get(self.dimension().., ..));
        let residuals = dense::column_norms(dense::product(below, vectors.as_ref(), 1).as_ref());
        let pair = |(theta, residual): (&c64, f64)| {
            (self.shift + theta.finv(), residual / theta.norm() / theta.norm())
        };
        Ok(thetas.iter().zip(residuals).map(pair).collect())
    }

    /// The distance from the shift to the nearest Ritz value. A defective value makes T far larger
    /// than its distance tells, and then counts as nearer.
    pub(crate) fn nearest_value(&self, hermitian: bool) -> Result<f64> {
        let by_norm =
            HARMLESS_DEPARTURE / dense::largest(dense::column_norms(self.hessenberg.as_ref()));
        let distances =
            self.ritz_values(hermitian)?.into_iter().map(|pair| (pair.0 - self.shift).norm());
        Ok(distances.fold(by_norm, f64::min))
    }

    /// U₊·`coordinates`.
    #[inline(never)]
    pub(crate) fn combine<T: Scalar>(&self, rows: &Rows, coordinates: MatRef<'_, T>) -> Mat<T> {
        let mut out = Mat::zeros(rows.local, coordinates.ncols());
        in_field!(&*self.basis, matrix => rows.combine_into(out.as_mut(), matrix.as_ref(), coordinates));
        out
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
    basis: &mut Columns<W>,
    mut block: Mat<W>,
    near: usize,
    noise: f64,
) -> Result<Mat<W>> {
    problem.clear_massless(block.as_mut());
    let metric = |x: &Mat<W>| match (x as &dyn Any).downcast_ref::<Mat<T>>() {
        Some(same) => problem.apply_metric(same.as_ref()).map(dense::into_cast),
        None => on_vectors_of(x.as_ref(), &|x| problem.apply_metric(x.as_ref())),
    };
    let is_weighted = problem.is_hermitian() && problem.is_pencil();
    let metric = Metric {
        apply: is_weighted.then_some(&metric),
        is_singular: problem.form() == Form::Singular,
        is_unchecked: is_weighted && !problem.is_stored(),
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
    basis: &mut Columns<W>,
    mut block: Mat<W>,
    near: usize,
    noise: f64,
) -> Result<Mat<W>> {
    let (old, given) = (basis.ncols(), block.ncols());
    // At all times, the given block is (basis·along + block·rest)·diag(sizes).
    let mut sizes = rows.norms(block.as_ref());
    rows.scale_columns(block.as_mut(), &|j| dense::reciprocal::<W>(sizes[j]));
    let (mut along, mut rest) = (Mat::<W>::zeros(old, given), Mat::<W>::identity(given, given));
    // What a Gram matrix cannot see keeps the least stretch as its share, round after round.
    let null_share = f64::max(NULL_SHARE, 2.0 * (GRAM_NOISE * metric.epsilon).sqrt());
    for round in 0..MOST_ROUNDS {
        let first = if round == 0 { near } else { 0 };
        let image = metric.apply.map(|apply| apply(&block)).transpose()?;
        let image = image.as_ref().unwrap_or(&block).as_ref();
        let (components, gram) =
            (rows.inner(basis.as_ref().get(.., first..), image), rows.inner(block.as_ref(), image));
        rows.add_combination(
            block.as_mut(),
            -1.0,
            basis.as_ref().get(.., first..),
            components.as_ref(),
        );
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
            round + 2 >= MOST_ROUNDS && squares[k] < LITTLE_CANCELLATION && share(k) <= null_share
        };
        let mut kept =
            dense::indices_where(squares.len(), &mut |k| share(k) > noise && !is_null(k));
        let rotation = dense::tabulate(squares.len(), kept.len(), &|j, k| {
            directions[(j, kept[k])].times(unit(j) / stretch(kept[k]))
        });
        rows.rotate(&mut block, rotation.as_ref());
        if metric.is_singular {
            let lengths = rows.norms(block.as_ref());
            let felt = dense::indices_where(kept.len(), &mut |k| {
                lengths[k] * (GRAM_NOISE * metric.epsilon).sqrt() <= NULL_LENGTH
            });
            dense::keep_columns(&mut block, &felt);
            kept = dense::pick(&kept, &felt);
        }
        rest = dense::select(rest.transpose(), &kept).transpose().to_owned();
        let keeps = |share: f64| first == 0 && kept.iter().all(|&k| squares[k] >= share);
        let is_good_enough =
            || keeps(SOME_CANCELLATION) && basis.overlap(rows, block.as_ref()) <= LOOSE_OVERLAP;
        if kept.is_empty() || keeps(LITTLE_CANCELLATION) || is_good_enough() {
            basis.append(rows, block.as_ref());
            let mut coordinates = dense::stacked(given, &[along.as_ref(), rest.as_ref()]);
            dense::scale_columns(coordinates.as_mut(), |j| sizes[j]);
            return Ok(coordinates);
        }
    }
    Err(if metric.is_unchecked {
        Error::NotPositiveDefinite
    } else {
        Error::DenseFailure { what: "orthonormalization" }
    })
}
