//! The entry points, and the driver behind them.

mod answer;
mod attempts;
mod both_ends;
mod buckling;
mod certify;
mod conjugates;
mod driver;
mod finish;
mod history;
mod job;
mod left;
mod locate;
mod normalized;
mod preset;
mod ranked;
mod refined_vectors;
mod report;
mod request;
mod run;
mod runner;
mod setting;
mod slicing;
mod summary;
mod warm_start;

use std::fmt;
use std::marker::PhantomData;
use std::sync::{Arc, Mutex, PoisonError};

use faer::MatRef;

pub use history::{Attempt, Pass, Removal, RitzValue, Step};
use job::{Hook, Job};
pub(crate) use locate::window_of;
pub use preset::Preset;
pub(crate) use report::Outcome;
pub use report::{Completeness, Failure, General, Hermitian, Kind, Report, Solution};
pub use summary::PlanSummary;

use crate::chebyshev::Bounds;
use crate::error::{Error, Result};
use crate::extract::Extractor;
use crate::matrix::LinearOperator;
use crate::plan::{Certify, ForTriplets};
use crate::problem::Problem;
use crate::ranks::Communicator;
use crate::region::Region;
use crate::scalar::{Scalar, c64};
use crate::select::{Select, Wanted};
use crate::shifted::{ShiftedSolver, Supplier};
use crate::spurious::SpuriousFilter;
use crate::subspace::{Damping, Quadrature, SubspaceBuilder};
use crate::watch::{Progress, Reply};

/// Every eigenpair of the Hermitian `a` in a closed interval, or those that a [`Select`] names,
/// with nothing to tune.
///
/// ```
/// use eigensieve::{eigh, gallery::Laplacian};
///
/// let a = Laplacian::new(&[16, 16, 16])?.to_sparse::<f64>();
/// let found = eigh(&a, 2.0..=2.45)?;
/// assert_eq!(found.len(), 97);
/// assert!(found.residuals().iter().all(|&residual| residual <= 1e-12));
/// # Ok::<(), eigensieve::Error>(())
/// ```
///
/// # Errors
/// As for [`Solver::solve`].
pub fn eigh<T: Scalar>(
    a: &dyn LinearOperator<T>,
    wanted: impl Into<Select>,
) -> Result<Solution<T>, Failure<Solution<T>>> {
    Solver::hermitian(a, wanted).solve()
}

/// Every eigenpair of the square `a` in the closed `region`, with nothing to tune.
///
/// ```
/// use eigensieve::{Region, c64, eig, faer::mat};
///
/// let rotation = mat![[0.0_f64, -1.0], [1.0, 0.0]];
/// let found = eig(&rotation, Region::disc(c64::new(0.0, 1.0), 0.5))?;
/// assert!((found.values()[0] - c64::new(0.0, 1.0)).norm() < 1e-14);
/// # Ok::<(), eigensieve::Error>(())
/// ```
///
/// # Errors
/// As for [`Solver::solve`].
pub fn eig<S: Scalar<Complex = T>, T: Scalar>(
    a: &dyn LinearOperator<S>,
    region: Region,
) -> Result<Solution<T, General>, Failure<Solution<T, General>>> {
    Solver::general(a, region).solve()
}

/// The `count` eigenpairs of the square `a` nearest to `target`, and any that are as near as the last.
///
/// ```
/// use eigensieve::{c64, eig_nearest, faer::mat};
///
/// let a = mat![[0.0_f64, -1.0, 0.0], [1.0, 0.0, 0.0], [0.0, 0.0, 5.0]];
/// let found = eig_nearest(&a, 1, c64::new(0.0, 0.9))?;
/// assert!((found.values()[0] - c64::new(0.0, 1.0)).norm() < 1e-14);
/// # Ok::<(), eigensieve::Error>(())
/// ```
///
/// # Errors
/// As for [`Solver::solve`].
pub fn eig_nearest<S: Scalar<Complex = T>, T: Scalar>(
    a: &dyn LinearOperator<S>,
    count: usize,
    target: impl Into<c64>,
) -> Result<Solution<T, General>, Failure<Solution<T, General>>> {
    Solver::general_nearest(a, count, target).solve()
}

/// The eigenpairs of the square `a` that a [`Select`] names, such as the rightmost or the largest.
///
/// ```
/// use eigensieve::{Select, eig_by_count, faer::mat};
///
/// let jacobian = mat![[0.1_f64, -1.0, 0.0], [1.0, 0.1, 0.0], [0.0, 0.0, -5.0]];
/// // The conjugate of the rightmost value ties with it.
/// let found = eig_by_count(&jacobian, Select::rightmost(1))?;
/// assert!(found.len() == 2 && (found.values()[0].re - 0.1).abs() < 1e-14);
/// # Ok::<(), eigensieve::Error>(())
/// ```
///
/// # Errors
/// As for [`Solver::solve`].
pub fn eig_by_count<S: Scalar<Complex = T>, T: Scalar>(
    a: &dyn LinearOperator<S>,
    wanted: Select,
) -> Result<Solution<T, General>, Failure<Solution<T, General>>> {
    Solver::general_by_count(a, wanted).solve()
}

/// A solve in which every part can be replaced, and everything that is estimated can be given.
///
/// `T` is the scalar of the eigenvectors, so it is complex for every general problem. Bad input is
/// reported by [`solve`](Self::solve).
///
/// ```
/// use eigensieve::{Solver, extract::RefinedRitz, spurious::RefinedRemoval, subspace::ChebyshevMoments};
///
/// let a = eigensieve::gallery::Laplacian::new(&[40, 40])?.to_sparse::<f64>();
/// let found = Solver::hermitian(&a, 1.0..=1.25)
///     .subspace(ChebyshevMoments::jackson().moments(8))
///     .extractor(RefinedRitz::default())
///     .filter(RefinedRemoval::default())
///     .observer(|pass| println!("{pass}"))
///     .solve()?;
/// assert_eq!(found.report().builder, "cj");
/// # Ok::<(), eigensieve::Error>(())
/// ```
#[must_use = "nothing happens until `solve` is called"]
pub struct Solver<'a, T: Scalar, K: Kind = Hermitian> {
    problem: Result<Problem<'a, T>>,
    wanted: Wanted,
    job: Job<'a, T>,
    kind: PhantomData<K>,
}

impl<'a, T: Scalar> Solver<'a, T, Hermitian> {
    /// Ax = λx for a Hermitian A, in a closed interval whose ends may be infinite, or [by count](Select).
    pub fn hermitian(a: &'a dyn LinearOperator<T>, wanted: impl Into<Select>) -> Self {
        Self::of(Problem::hermitian(a), wanted.into().0)
    }

    /// Solves Ax = λBx, for a Hermitian positive definite B. The vectors are B-orthonormal.
    ///
    /// If both matrices are stored, B may be semi-definite, or else indefinite beside a definite A.
    pub fn mass(mut self, b: &'a dyn LinearOperator<T>) -> Self {
        self.problem = self.problem.and_then(|problem| problem.with_mass(b));
        self
    }

    /// As [`mass`](Self::mass), for a real B beside a complex A.
    pub fn real_mass<S: Scalar<Complex = T>>(mut self, b: &'a dyn LinearOperator<S>) -> Self {
        self.problem = self.problem.and_then(|problem| problem.with_general_mass(b));
        self
    }

    /// Your own B⁻¹, accurate to rounding. The default is a Cholesky factor of a stored B, and
    /// conjugate gradients for a matrix-free one. Give it after [`mass`](Self::mass).
    pub fn mass_inverse(mut self, inverse: &'a dyn LinearOperator<T>) -> Self {
        self.problem = self.problem.and_then(|problem| problem.with_mass_inverse(inverse));
        self
    }

    /// An operator P that is near (A − σB)⁻¹ for a σ just beyond the wanted values, such as a multigrid
    /// cycle, or the inverse of the diagonal. The values must be at an end of the spectrum.
    ///
    /// The default builder is then [`Davidson`](crate::subspace::Davidson), which neither solves with B nor
    /// factorizes. Any P gives a right answer or an error. One that is Hermitian and definite also speeds
    /// up the check for missing values.
    ///
    /// ```
    /// use eigensieve::{Select, Solver, SparseMatrix};
    ///
    /// let n = 5000;
    /// let links = (1..n).flat_map(|i| [(i, i - 1, 0.1), (i - 1, i, 0.1), (i, i, i as f64)]);
    /// let a = SparseMatrix::from_triplets(n, n, links)?;
    /// let p = SparseMatrix::from_triplets(n, n, (0..n).map(|i| (i, i, 1.0 / (i as f64 + 1.0))))?;
    /// let found = Solver::hermitian(&a, Select::lowest(3)).preconditioner(&p).solve()?;
    /// assert!(found.len() == 3 && found.report().products < 100);
    /// # Ok::<(), eigensieve::Error>(())
    /// ```
    pub fn preconditioner(mut self, preconditioner: &'a dyn LinearOperator<T>) -> Self {
        self.problem = self.problem.and_then(|problem| problem.with_preconditioner(preconditioner));
        self
    }

    /// Cuts the interval into this many slices of about equal counts, which run in parallel.
    ///
    /// By default a cost model chooses the number if the builder is automatic, and else it is one.
    pub fn slices(mut self, slices: usize) -> Self {
        self.job.options.slices = Some(slices);
        self
    }

    /// Spreads the slices over `ranks`, each of which has the whole operator and the same options.
    ///
    /// A rank's solution holds the pairs of its own slices; see [`Solution::gathered`].
    pub fn slices_across(mut self, ranks: Arc<dyn Communicator>) -> Self {
        self.job.options.ranks = Some(ranks);
        self
    }
}

impl<'a, T: Scalar> Solver<'a, T, General> {
    /// Ax = λx for any square A, real or complex, in a closed region. A defective eigenvalue is
    /// [marked](Solution::ill_conditioned).
    pub fn general<S: Scalar<Complex = T>>(a: &'a dyn LinearOperator<S>, region: Region) -> Self {
        Self::of(Problem::general(a), Wanted::Region(region))
    }

    /// Solves the linearization of a nonlinear problem. The caller needs every vector, and decides
    /// itself on the values in the margin. Unless it `is_exact`, it only holds on the region.
    pub(crate) fn solve_linearization(
        mut self,
        problem: Problem<'a, T>,
        is_exact: bool,
    ) -> Outcome<T> {
        let options = &mut self.job.options;
        if options.left_vectors || self.job.recipient.is_some() {
            let what = "a nonlinear problem offers no left vectors and no slices";
            let error = Error::Unsupported { what, remedy: "leave that option out" };
            return Outcome::failed(0, error);
        }
        (options.keeps_margin, options.keeps_vectors) = (true, true);
        if !is_exact {
            // Cells would reach beyond the region.
            options.slices.get_or_insert(1);
        }
        (self.problem, self.job.supplier) = (Ok(problem), Supplier::Linearization);
        self.into_outcome()
    }

    /// As [`general`](Self::general), for the `count` eigenvalues nearest to `target`. Any that are as
    /// near as the last one, such as its conjugate, are returned too, and [`Report::extra`] counts them.
    pub fn general_nearest<S: Scalar<Complex = T>>(
        a: &'a dyn LinearOperator<S>,
        count: usize,
        target: impl Into<c64>,
    ) -> Self {
        Self::of(Problem::general(a), Wanted::nearest(count, target.into()))
    }

    /// As [`general`](Self::general), for the values that a [`Select`] names. Lowest and highest go by
    /// the real part. The ends of a large pencil's spectrum need a B that is not singular.
    pub fn general_by_count<S: Scalar<Complex = T>>(
        a: &'a dyn LinearOperator<S>,
        wanted: Select,
    ) -> Self {
        Self::of(Problem::general(a), wanted.0)
    }

    /// Solves Ax = λBx. B may be singular, so long as zB − A is not for every z.
    pub fn mass<S: Scalar<Complex = T>>(mut self, b: &'a dyn LinearOperator<S>) -> Self {
        self.problem = self.problem.and_then(|problem| problem.with_general_mass(b));
        self
    }

    /// κ(X), the condition number of the eigenvectors. It scales the clustering and the error bounds.
    pub fn kappa(mut self, kappa: f64) -> Self {
        self.job.options.kappa = Some(kappa);
        self
    }

    /// A bounded region that holds the whole spectrum, for polynomial builders. They work on an ellipse about
    /// it, which is enlarged if it proves too small. The default is to estimate one.
    pub fn enclosure(mut self, region: Region) -> Self {
        self.job.options.enclosure = Some(region);
        self
    }

    /// Also finds the left eigenvectors and the condition numbers, by a second search with Aᴴ. A
    /// [two-sided](crate::subspace::Feast::two_sided) builder needs none, and shares its factorizations.
    pub fn left_vectors(mut self) -> Self {
        self.job.options.left_vectors = true;
        self
    }
}

impl<'a, T: Scalar, K: Kind> Solver<'a, T, K> {
    pub(crate) fn of(problem: Result<Problem<'a, T>>, wanted: Wanted) -> Self {
        Self { problem, wanted, job: Job::new(), kind: PhantomData }
    }

    /// The threads and the budget that `configure` gives a solver, for work that comes before its own.
    pub(crate) fn resources_set_by(
        configure: impl Fn(Self) -> Self,
    ) -> (Option<usize>, Option<usize>) {
        let blank = Self::of(Err(Error::Stopped), Wanted::Region(Region::interval(0.0, 0.0)));
        let options = configure(blank).job.options;
        (options.threads, options.budget)
    }

    /// Sets the builder, the extractor and the removal policy of a published method.
    pub fn preset(mut self, preset: Preset) -> Self {
        preset.install(&mut self.job);
        self
    }

    /// When to prove the count. Inertia does that for a stored Hermitian problem; a general one's
    /// count is only proven by the [dense builder](crate::subspace::WholeSpace).
    pub fn certify(mut self, when: Certify) -> Self {
        self.job.options.certify = when;
        self
    }

    /// Leaves out the check for missing values where a selection by count is found by ranking Ritz values.
    ///
    /// That saves about a fifth of the products. The answer may then lack copies of a multiple
    /// eigenvalue, as ARPACK's may, and its completeness is [unknown](Completeness::Unknown).
    pub fn skip_completeness_check(mut self) -> Self {
        self.job.options.checks_completeness = false;
        self
    }

    /// For the largest singular values: fails unless ranking Ritz values serves.
    pub(crate) fn only_by_ranking(mut self, is_squared: bool, is_stored: bool) -> Self {
        self.job.options.for_triplets = Some(ForTriplets { is_squared, is_stored });
        self
    }

    /// Accepts values that are only known to the norm's scale, for a caller that refines them.
    pub(crate) fn coarsely(mut self) -> Self {
        self.job.options.must_resolve = false;
        self
    }

    /// The subspace builder.
    pub fn subspace(mut self, builder: impl SubspaceBuilder<T> + 'a) -> Self {
        self.job.set_builder(Box::new(builder));
        self
    }

    /// The extractor.
    pub fn extractor(mut self, extractor: impl Extractor<T> + 'a) -> Self {
        self.job.extractor = Some(Box::new(extractor));
        self
    }

    /// The removal policy.
    pub fn filter(mut self, filter: impl SpuriousFilter<T> + 'a) -> Self {
        self.job.removal_policy = Some(Box::new(filter));
        self
    }

    /// The quadrature rule of whichever contour builder runs, in place of that builder's own. Unlike
    /// that, it may borrow.
    pub fn quadrature(mut self, rule: impl Quadrature + 'a) -> Self {
        self.job.quadrature = Some(Box::new(rule));
        self
    }

    /// The damping of whichever builder of Chebyshev moments runs, in place of that builder's own.
    /// Unlike that, it may borrow.
    pub fn damping(mut self, damping: impl Damping + 'a) -> Self {
        self.job.damping = Some(Box::new(damping));
        self
    }

    /// The solver of the systems with zB − A. The default is direct for stored matrices, and else
    /// iterative. One that declares no [capabilities](ShiftedSolver::capabilities) sees the matrices as
    /// they were given, and makes the default builder shift-invert.
    pub fn shifted_solver(mut self, solver: impl ShiftedSolver<T> + 'a) -> Self {
        self.job.shifted_solver = Some(Box::new(solver));
        self
    }

    /// Is called after every pass. It returns `()`, or `ControlFlow::Break(())` to stop the run.
    pub fn observer<R: Reply>(mut self, observer: impl FnMut(&Pass) -> R + Send + 'a) -> Self {
        self.job.observer = Some(hook(observer));
        self
    }

    /// Is called at the start, at every change of stage, and ten times a second, from a thread of its
    /// own. It returns `()`, or `ControlFlow::Break(())` to stop the run.
    ///
    /// The run stops at its next product, solve or front of a sparse factorization, with
    /// [`Error::Stopped`](crate::Error::Stopped). One dense factorization, or one call of your own
    /// operator or solver, is not interrupted.
    ///
    /// ```
    /// use std::ops::ControlFlow;
    /// use std::time::{Duration, Instant};
    ///
    /// let a = eigensieve::gallery::Laplacian::new(&[40, 40])?.to_sparse::<f64>();
    /// let deadline = Instant::now() + Duration::from_secs(600);
    /// let solver = eigensieve::Solver::hermitian(&a, 1.0..=1.25).progress(|progress| {
    ///     println!("{}: {:.0}%", progress.stage, 100.0 * progress.share);
    ///     if Instant::now() < deadline { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
    /// });
    /// solver.solve()?;
    /// # Ok::<(), eigensieve::Error>(())
    /// ```
    pub fn progress<R: Reply>(mut self, progress: impl FnMut(&Progress) -> R + Send + 'a) -> Self {
        self.job.progress = Some(hook(progress));
        self
    }

    /// Keeps no vector past its slice, so that any number of eigenvalues needs the memory of one slice
    /// per thread. The solution's vectors have no rows. Residuals and bounds are as ever.
    pub fn values_only(mut self) -> Self {
        self.job.options.keeps_vectors = false;
        self
    }

    /// As [`values_only`](Self::values_only), but first hands each slice's pairs to `receive`, in
    /// ascending order. It returns `()`, or `ControlFlow::Break(())` to stop the run.
    ///
    /// Every pair of the answer is handed over once. A solve by count, of a general problem, or with slices across ranks, hands
    /// over all at its end. Vectors of different slices are not made orthogonal: they overlap by about
    /// their residual over the distance of their values.
    ///
    /// ```
    /// let a = eigensieve::gallery::Laplacian::new(&[30, 31])?.to_sparse::<f64>();
    /// let mut weight_at_a_corner = 0.0;
    /// let solver = eigensieve::Solver::hermitian(&a, 0.0..=8.0).slices(8).for_each_slice(|slice| {
    ///     weight_at_a_corner += slice.vectors().row(0).squared_norm_l2();
    /// });
    /// assert_eq!(solver.solve()?.len(), 930);
    /// assert!((weight_at_a_corner - 1.0).abs() < 1e-9);
    /// # Ok::<(), eigensieve::Error>(())
    /// ```
    pub fn for_each_slice<R: Reply>(
        mut self,
        receive: impl FnMut(&Solution<T, K>) -> R + Send + 'a,
    ) -> Self {
        let stops = hook(receive);
        self.job.recipient = Some(Box::new(move |outcome| {
            Solution::from_outcome(outcome).is_ok_and(|slice| stops(&slice))
        }));
        self.values_only()
    }

    /// The bound on relative residuals. The default is 1e-12, or 1e-5 in single precision.
    pub fn tolerance(mut self, tolerance: f64) -> Self {
        self.job.options.tolerance = tolerance;
        self
    }

    /// The seed of all random vectors. The same seed and thread count give the same bits.
    pub fn seed(mut self, seed: u64) -> Self {
        self.job.options.seed = seed;
        self
    }

    /// The number of threads. The default is to use the current rayon pool.
    pub fn threads(mut self, threads: usize) -> Self {
        self.job.options.threads = Some(threads);
        self
    }

    /// The passes after which a search gives up. The default is 60.
    pub fn max_passes(mut self, passes: usize) -> Self {
        self.job.options.max_passes = passes;
        self
    }

    /// The most products of A with one vector that the whole solve may make, over all its estimates,
    /// slices and attempts. A step that would exceed it is not begun: the solve ends with
    /// [`Error::ProductLimit`], and its [`Failure`] carries the pairs found so far. With
    /// [slices across ranks](Self::slices_across), each rank gets an equal share.
    pub fn max_products(mut self, products: usize) -> Self {
        self.job.options.max_products = Some(products);
        self
    }

    /// The bytes that the subspace, its projection and the factorizations may take, per rank. The
    /// default is [`default_memory_budget`](crate::default_memory_budget). An answer whose vectors
    /// alone would exceed it is refused as soon as that is known. A budget beyond what a control group
    /// or a `ulimit` allows is lowered to that.
    pub fn memory_budget(mut self, bytes: usize) -> Self {
        self.job.options.budget = Some(bytes);
        self
    }

    /// The number ℓ of starting vectors. It grows if it proves too small.
    pub fn block_size(mut self, vectors: usize) -> Self {
        self.job.options.block = Some(vectors);
        self
    }

    /// The number of eigenvalues to size the subspace for. It is a hint: a wrong one costs only time.
    pub fn expected_count(mut self, count: usize) -> Self {
        self.job.options.count = Some(count);
        self
    }

    /// Bounds on the real parts of the spectrum, for polynomial builders. They are widened if they
    /// prove too tight.
    pub fn bounds(mut self, bounds: Bounds) -> Self {
        self.job.options.bounds = Some(bounds);
        self
    }

    /// The value of ‖A‖ that the tolerance is relative to.
    pub fn norm(mut self, norm: f64) -> Self {
        self.job.options.norm = Some(norm);
        self
    }

    /// Vectors to start from, such as the eigenvectors of a nearby problem.
    ///
    /// The default builder gets random combinations of them, with a little noise that shows whether
    /// anything is missing. So does a named one, if they are near eigenvectors and outnumber its block.
    /// Otherwise they are the starting block, and random columns are added if the builder wants more.
    /// Without any of those, and without inertia, the driver ends with a pass on fresh ones.
    pub fn start(mut self, block: MatRef<'_, T>) -> Self {
        self.job.start = Some(block.to_owned());
        self
    }

    /// Makes this the next solve of a sequence. It [starts](Self::start) from the vectors of
    /// `previous`, takes over its ordering and symbolic analysis if the pattern is the same, and its
    /// density of states if the ends of the spectrum are. The answer has the same promises, whatever has changed.
    ///
    /// ```
    /// use eigensieve::{Solver, SparseMatrix, eigh, gallery::Laplacian};
    ///
    /// let grid = Laplacian::new(&[40, 31])?;
    /// let in_field = |strength: f64| {
    ///     let field = (0..1240).map(|i| (i, i, strength * (i % 40) as f64));
    ///     SparseMatrix::from_triplets(1240, 1240, grid.triplets(0..1240).chain(field))
    /// };
    /// let first = eigh(&in_field(0.0)?, 1.0..=1.3)?;
    /// let next = Solver::hermitian(&in_field(1e-7)?, 1.0..=1.3).after(&first).solve()?;
    /// assert_eq!(next.len(), first.len());
    /// # Ok::<(), eigensieve::Error>(())
    /// ```
    pub fn after(mut self, previous: &Solution<T, K>) -> Self {
        self.job.warm_start = previous.found.warm_start.clone();
        let vectors = previous.vectors();
        let fits = self.problem.as_ref().is_ok_and(|problem| problem.nrows() == vectors.nrows());
        // With distributed rows, a size that fits on one rank must not be dropped on another.
        let is_distributed =
            self.problem.as_ref().is_ok_and(|problem| problem.nrows() < problem.order());
        if fits || (is_distributed && vectors.nrows() > 0) { self.start(vectors) } else { self }
    }

    /// Locks the pairs of an earlier, partial solution, and searches only for the rest.
    pub fn resume(mut self, partial: &Solution<T, K>) -> Self {
        self.job.resumed = Some(partial.found.pairs.clone());
        self
    }

    /// Only restarts, as the published algorithms do: the subspace never grows, and nothing is locked.
    pub fn fixed_size(mut self) -> Self {
        self.job.options.adaptive = false;
        self
    }

    /// Works on the matrices as they were given: nothing is balanced, equilibrated or normalized.
    ///
    /// Use it to study how a method copes with the κ(X) that a matrix has. A badly scaled model may lose
    /// digits by it, which its error bounds then show.
    pub fn without_balancing(mut self) -> Self {
        self.job.options.balances = false;
        self
    }

    /// Tells which method [`solve`](Self::solve) would begin with, why, and what that is predicted to cost.
    ///
    /// It makes the estimates that the choice rests on: the ordering, the spectral bounds and the density
    /// of states. It factorizes only to check a mass matrix, to close an open interval, to place a
    /// selection by count, or to count where that is cheap.
    ///
    /// ```
    /// let a = eigensieve::gallery::Laplacian::new(&[16, 16, 16])?.to_sparse::<f64>();
    /// let solver = eigensieve::Solver::hermitian(&a, 2.0..=2.45);
    /// let plan = solver.plan()?;
    /// println!("{plan}");
    /// assert_eq!(solver.solve()?.report().builder, plan.builder);
    /// # Ok::<(), eigensieve::Error>(())
    /// ```
    ///
    /// # Errors
    /// Those for which the solve would refuse the input, or fail before its first pass.
    pub fn plan(&self) -> Result<PlanSummary> {
        self.checked_problem().and_then(|problem| run::plan(&self.job, problem, &self.wanted))
    }

    fn checked_problem(&self) -> Result<&Problem<'a, T>> {
        self.job.options.ranks.as_ref().map_or(Ok(()), |ranks| ranks.check())?;
        self.job.agree(self.problem.as_ref().map_err(Error::clone))
    }

    /// Runs the solve.
    ///
    /// # Errors
    /// If the input is bad, an operator or part fails, or the run does not converge. The
    /// [`Failure`] names the cause, and carries the pairs that had converged.
    pub fn solve(self) -> Result<Solution<T, K>, Failure<Solution<T, K>>> {
        Solution::from_outcome(self.into_outcome())
    }

    fn into_outcome(self) -> Outcome<T> {
        match self.checked_problem() {
            Ok(problem) => run::run(&self.job, problem, &self.wanted),
            Err(error) => Outcome::failed(0, error),
        }
    }
}

/// Lets threads take turns at calling `reply`.
fn hook<'a, Seen, R: Reply>(reply: impl FnMut(&Seen) -> R + Send + 'a) -> Hook<'a, Seen> {
    let reply = Mutex::new(reply);
    Box::new(move |seen| reply.lock().unwrap_or_else(PoisonError::into_inner)(seen).stops())
}

impl<T: Scalar, K: Kind> fmt::Debug for Solver<'_, T, K> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut fields = f.debug_struct("Solver");
        fields
            .field("problem", &self.problem)
            .field("wanted", &self.wanted)
            .field("options", &self.job.options)
            .finish_non_exhaustive()
    }
}
