//! Block Arnoldi on the inverted pencil: T·U = U₊·Ĥ, with U₊ orthonormal in the problem's inner product.
//!
//! It runs in double precision, and in real arithmetic if T is real, whatever the problem's scalar.
//! For a Hermitian problem it is block Lanczos with full reorthogonalization.

use std::ops::Range;
use std::sync::{Arc, OnceLock};

use faer::{Mat, MatRef};

use super::basis::KrylovBasis;
use crate::dense;
use crate::error::{Error, Result};
use crate::problem::{Doubles, Form, Problem};
use crate::random::Random;
use crate::ranks::Rows;
use crate::rounding::ROUNDING;
use crate::scalar::{Scalar, c64};
use crate::shifted::Inverse;

/// A new direction that holds less than this many ε of every column is a rounding error.
const COLUMN_NOISE: f64 = 2.0 * ROUNDING;
/// A run ends once its vectors are longer in a singular B's null space than outside it by ε to this
/// power, since inner products then lose the square of that.
const DRIFT_EXPONENT: f64 = -0.2;
/// ‖T‖ may exceed its largest eigenvalue by this factor before its rounding errors show in the pairs.
const HARMLESS_DEPARTURE: f64 = 1e3;
/// Columns whose images under T are within this factor in length may be mixed.
const GRADE: f64 = 4.0;
/// A close guess gains two digits or more with each step of inverse iteration.
const INVERSE_ITERATIONS: usize = 6;

type Eigenpairs = (Vec<c64>, Mat<c64>);

/// The relation T·U = U₊·Ĥ, where U is the leading columns of U₊. A clone shares the basis.
#[derive(Clone, Debug)]
pub(crate) struct Relation {
    pub(crate) shift: c64,
    basis: Arc<Doubles<KrylovBasis<f64>, KrylovBasis<c64>>>,
    /// Ĥ: a row for each column of U₊, and a column for each of U.
    pub(crate) hessenberg: Mat<c64>,
    /// The columns that span the locked vectors and the starting block.
    started: usize,
    /// The columns of U and of U₊ after each step. The leading part of a relation is that of an earlier step.
    sizes: Vec<(usize, usize)>,
    drifted: bool,
    threads: usize,
    /// The eigenvalues and eigenvectors of Ĥ's square, once they have been asked for.
    eigenpairs: OnceLock<Result<Eigenpairs>>,
}

/// Evaluates `$body` with `$bound` as the real or the complex one of `$basis`.
macro_rules! in_field {
    ($basis:expr, $bound:ident => $body:expr) => {
        match $basis {
            Doubles::Real($bound) => $body,
            Doubles::Complex($bound) => $body,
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
        let problem = inverse.problem;
        let basis = match inverse.is_real() {
            true => Doubles::Real(KrylovBasis::new(inverse, room)),
            false => Doubles::Complex(KrylovBasis::new(inverse, room)),
        };
        let mut this = Self { threads: problem.threads(), ..Self::empty(inverse.shift, basis) };
        if locked.ncols() > 0 {
            let locked_noise = locked_noise.max(COLUMN_NOISE * T::EPSILON);
            this.push(problem, locked, locked_noise)?;
            this.step_above(inverse, locked_noise)?;
        }
        this.push(problem, start, COLUMN_NOISE * T::EPSILON)?;
        this.started = this.columns();
        Ok(this)
    }

    fn empty(shift: c64, basis: Doubles<KrylovBasis<f64>, KrylovBasis<c64>>) -> Self {
        let (basis, hessenberg, eigenpairs) = (Arc::new(basis), Mat::new(), OnceLock::new());
        Self {
            shift,
            basis,
            hessenberg,
            started: 0,
            sizes: Vec::new(),
            drifted: false,
            threads: 1,
            eigenpairs,
        }
    }

    /// Moves the relation out, and leaves one without columns.
    pub(crate) fn take(&mut self) -> Self {
        let none = Doubles::Real(KrylovBasis::none());
        std::mem::replace(self, Self::empty(self.shift, none))
    }

    /// The relation of one step from the same U, in a basis that is graded by the length of its images.
    ///
    /// A solve's error is in proportion to its result. Where every column holds some of the eigenvector
    /// nearest to the shift, the far values get the errors of the near one. A Krylov basis is graded anyway.
    #[inline(never)]
    pub(crate) fn graded<T: Scalar>(self, inverse: &Inverse<'_, T>) -> Result<Self> {
        let (problem, svd) = (inverse.problem, dense::svd(self.hessenberg.as_ref())?);
        let mut directions: Mat<T> = dense::cast(svd.right.as_ref());
        directions.resize_with(self.columns(), self.dimension(), |_, _| T::zero());
        let columns = self.combine(problem.rows(), directions.as_ref());
        drop(self);
        let none = columns.get(.., ..0);
        let (mut graded, mut first) = (Self::new(inverse, none, 0.0, none, 0)?, 0);
        while let Some(&longest) = svd.values.get(first) {
            let count = svd.values[first..].partition_point(|&length| GRADE * length >= longest);
            graded.push(problem, columns.subcols(first, count), T::EPSILON.sqrt())?;
            first += count;
        }
        graded.step(inverse).map(|()| graded)
    }

    /// The columns of U.
    pub(crate) fn dimension(&self) -> usize {
        self.hessenberg.ncols()
    }

    /// The columns of U₊.
    pub(crate) fn columns(&self) -> usize {
        in_field!(&*self.basis, basis => basis.stored.columns.ncols())
    }

    /// Whether a step would add anything.
    pub(crate) fn can_step(&self) -> bool {
        self.columns() > self.dimension() && !self.drifted
    }

    pub(crate) fn bytes_per_entry(&self) -> usize {
        if matches!(*self.basis, Doubles::Real(_)) { size_of::<f64>() } else { size_of::<c64>() }
    }

    /// Adds the span of `block` to U₊, but for directions below the share `noise`. A real basis takes
    /// the real and the imaginary parts, since a real invariant subspace holds its conjugates too.
    fn push<T: Scalar>(
        &mut self,
        problem: &Problem<'_, T>,
        block: MatRef<'_, T>,
        noise: f64,
    ) -> Result<()> {
        in_field!(Arc::make_mut(&mut self.basis), basis => basis.push(problem, block, noise)?);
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
        let near = self.sizes.iter().nth_back(1).map_or(0, |before| before.0);
        let coefficients: Mat<c64> = in_field!(Arc::make_mut(&mut self.basis), basis => {
            let coefficients = basis.step(inverse, (first, near), noise)?;
            if problem.form() == Form::Singular {
                self.drifted = basis.longest_added(problem.rows()) > T::EPSILON.powf(DRIFT_EXPONENT);
            }
            dense::into_cast(coefficients)
        });
        let entry = |i, j: usize| if j >= first { coefficients[(i, j - first)] } else { c64::ZERO };
        self.hessenberg.resize_with(coefficients.nrows(), end, entry);
        // T was applied to the stored columns, each of which holds a little of the earlier ones.
        let held = dense::product(self.hessenberg.as_ref(), self.overlaps(first..end).as_ref(), 1);
        let mut added = self.hessenberg.get_mut(.., first..);
        added -= held;
        self.sizes.push((end, self.columns()));
        self.eigenpairs = OnceLock::new();
        Ok(())
    }

    /// After two steps: whether T has stretched the starting block by far more than its image, as it does far
    /// from normal. The rounding errors of that block then spoil all pairs.
    pub(crate) fn has_a_rough_start(&self) -> bool {
        let image = self.hessenberg.get(..self.dimension(), ..self.started);
        let (once, twice) =
            (image.norm_l2(), dense::product(self.hessenberg.as_ref(), image, 1).norm_l2());
        once / (self.started as f64).sqrt() > HARMLESS_DEPARTURE * (twice / once)
    }

    /// How much of each earlier column of U₊ is stored with these `columns`.
    pub(super) fn overlaps(&self, columns: Range<usize>) -> Mat<c64> {
        in_field!(&*self.basis, basis => dense::cast(basis.stored.overlaps.get(..columns.end, columns)))
    }

    /// Frees the memory that only steps need.
    pub(crate) fn rest(&mut self) {
        if let Some(basis) = Arc::get_mut(&mut self.basis) {
            in_field!(basis, basis => basis.rest());
        }
    }

    /// The eigenvalues θ and the eigenvectors of Ĥ's square. The errors of the solves make that of a
    /// Hermitian problem a little unsymmetric, so there they are those of its Hermitian part.
    pub(crate) fn eigenpairs(&self, hermitian: bool) -> Result<&Eigenpairs> {
        let square = self.hessenberg.get(..self.dimension(), ..);
        let solve = || {
            match (hermitian, &*self.basis) {
                (false, Doubles::Real(_)) => {
                    return dense::real_eig(dense::cast(square).as_ref(), self.threads);
                }
                (false, _) => return dense::eig(square),
                (true, _) => {}
            }
            let part = dense::tabulate(square.nrows(), square.ncols(), &|i, j| {
                0.5 * square[(i, j)] + 0.5 * square[(j, i)].conj()
            });
            let (values, vectors) = match &*self.basis {
                Doubles::Complex(_) => dense::eigh(part.as_ref(), 1)?,
                Doubles::Real(_) => {
                    let (values, vectors) =
                        dense::eigh(dense::into_cast::<_, f64>(part).as_ref(), 1)?;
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
        let pair = |(&theta, residual): (&c64, f64)| self.ritz_value(theta, residual);
        Ok(thetas.iter().zip(residuals).map(pair).collect())
    }

    /// One of the [`ritz_values`](Self::ritz_values), from a close `guess`, at a tenth of their cost.
    pub(crate) fn ritz_value_near(&self, guess: c64) -> (c64, f64) {
        let (square, below) = self.hessenberg.split_at_row(self.dimension());
        let (m, near) = (square.nrows(), (guess - self.shift).finv());
        let shifted = dense::tabulate(m, m, &|i, j| square[(i, j)] / near - f64::from(i == j));
        let factors = dense::Lu::new(shifted.as_ref());
        let mut z = dense::tabulate(m, 1, &|i, _| Random::new(0).entry::<c64>(i, false));
        for _ in 0..INVERSE_ITERATIONS {
            factors.solve(z.as_mut(), false);
            dense::normalize(&mut z);
        }
        let theta = dense::column_dots(z.as_ref(), dense::product(square, z.as_ref(), 1).as_ref());
        self.ritz_value(theta[0], dense::product(below, z.as_ref(), 1).norm_l2())
    }

    fn ritz_value(&self, theta: c64, residual: f64) -> (c64, f64) {
        (self.shift + theta.finv(), residual / theta.norm() / theta.norm())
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
        in_field!(&*self.basis, basis => basis.combination(coordinates, rows.threads))
    }

    /// U₊·`coordinates`, in place of the last steps. As many of those are undone as make room for the result,
    /// and for `spare` more vectors. It is a plain [`combine`](Self::combine) if a clone needs the basis,
    /// or if that is compact.
    #[inline(never)]
    pub(crate) fn combine_in_place<T: Scalar>(
        &mut self,
        rows: &Rows,
        coordinates: MatRef<'_, T>,
        spare: usize,
    ) -> Mat<T> {
        let freed =
            ((coordinates.ncols() + spare) * size_of::<T>()).div_ceil(self.bytes_per_entry());
        let (most, started) = (self.columns().saturating_sub(freed), self.started);
        // One step from the starting block is always kept, since the witnesses lie in that.
        let least = self.sizes.partition_point(|size| size.0 < started) + 1;
        let steps = self.sizes.partition_point(|size| size.1 <= most).max(least);
        let frees =
            steps < self.sizes.len() && !in_field!(&*self.basis, basis => basis.is_compact());
        let (Some(basis), true) = (Arc::get_mut(&mut self.basis), frees) else {
            return self.combine(rows, coordinates);
        };
        let (dimension, columns) = self.sizes[steps - 1];
        self.sizes.truncate(steps);
        self.hessenberg.truncate(columns, dimension);
        self.eigenpairs = OnceLock::new();
        in_field!(basis, basis => basis.stored.combination_in_place(coordinates, columns, rows.threads))
    }

    /// The inner products of U₊ with `x`.
    #[inline(never)]
    pub(crate) fn coordinates<T: Scalar>(
        &self,
        problem: &Problem<'_, T>,
        x: MatRef<'_, T>,
    ) -> Result<Mat<T>> {
        let rows = problem.rows();
        problem.weighted(x, |image| {
            let along =
                |count| in_field!(&*self.basis, basis => basis.components(image, count, rows));
            // The witnesses lie within the starting block, as a rule, which spares a sweep.
            let leading = along(self.started);
            let mut rest = self.combine(rows, leading.as_ref());
            rest -= x;
            let is_noise = |(rest, whole): (f64, f64)| rest <= COLUMN_NOISE * T::EPSILON * whole;
            let is_within = rows.norms(rest.as_ref()).into_iter().zip(rows.norms(x)).all(is_noise);
            if is_within { leading } else { along(self.columns()) }
        })
    }
}
