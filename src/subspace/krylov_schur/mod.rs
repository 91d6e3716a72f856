//! The Krylov–Schur builder: the restarted engine, on the transform that suits the request.

mod acceleration;
mod ranked;

use faer::{Mat, MatRef};

use super::convergence::AIM;
use super::krylov::farthest;
use super::{BuildContext, Subspace, SubspaceBuilder};
use crate::chebyshev::{ChebyshevSeries, check_degree};
use crate::damping::{Jackson, step_coefficients};
use crate::dense;
use crate::error::{Error, Result};
use crate::goal::Goal;
use crate::krylov::{
    Check, Demands, Ending, Found, Knowledge, SPARE_COLUMNS, Targets, Transform, arnoldi,
    krylov_schur,
};
use crate::memory::Memory;
use crate::orthogonal::{InnerProduct, Map};
use crate::plan::{Method, restarted_degree};
use crate::problem::operand::on_vectors_of;
use crate::problem::{Form, Problem};
use crate::region::Region;
use crate::rounding::NOISE;
use crate::scalar::{Scalar, c64};

/// Without a transform, the driver computes the same residuals as the builder, but for rounding. So those
/// need only be brought to this share of the target.
pub(super) const PLAIN_AIM: f64 = 0.7;
/// The Arnoldi steps that show whether a shift is on an eigenvalue.
const PROBING_STEPS: usize = 3;

/// The Krylov–Schur method of Stewart, which for a Hermitian problem is thick-restart Lanczos.
///
/// It grows a Krylov space from one vector, and whenever that is full, keeps its best Schur vectors. For
/// k values the basis has max(2k, 20) + 20 columns, however long the run. A real problem gets real vectors.
///
/// | wanted values | the Krylov space is that of |
/// |---|---|
/// | at an end of the spectrum, or in a region at its edge | B⁻¹A |
/// | in an interior interval, where a polynomial is cheaper than a factorization | a Chebyshev–Jackson filter |
/// | in any other region, or nearest to a target | (A − σB)⁻¹B |
///
/// ```
/// use eigensieve::{Select, Solver, gallery::Laplacian, subspace::KrylovSchur};
///
/// let a = Laplacian::new(&[12, 12, 12])?;
/// // The second eigenvalue of a cube is triple. One vector sees one copy, and the check finds the others.
/// let found = Solver::<f64>::hermitian(&a, Select::lowest(4)).subspace(KrylovSchur::new()).solve()?;
/// assert!(found.values()[3] - found.values()[1] < 1e-10);
/// # Ok::<(), eigensieve::Error>(())
/// ```
#[derive(Clone, Copy, Debug, Default)]
pub struct KrylovSchur {
    size: usize,
}

impl KrylovSchur {
    /// The builder.
    pub fn new() -> Self {
        Self::default()
    }

    /// Gives the basis at least this many `columns`. A larger one takes fewer products, and more time for each.
    #[must_use]
    pub fn basis_size(self, columns: usize) -> Self {
        Self { size: columns }
    }

    /// The demands of a search for `goal` that nothing limits.
    fn demands<'d, T: Scalar>(
        self,
        context: &BuildContext<'d, T>,
        goal: &'d Goal,
        targets: &'d Targets<'d>,
    ) -> Demands<'d> {
        let problem = context.problem();
        Demands {
            goal,
            greatest_key: f64::INFINITY,
            targets,
            check: Check::ByRuns,
            size: self.size.min(problem.order()),
            spare: SPARE_COLUMNS,
            is_too_slow: &|_| false,
            most_values: usize::MAX,
            most_runs: usize::MAX,
            starts_from_the_image: !problem.is_hermitian()
                && context.resolvents.inverse().is_some(),
            needs_images: false,
            steps_per_look: 1,
            most_asymmetry: f64::INFINITY,
            memory: problem.memory(),
            bytes: Memory::restarted,
            watch: problem.watch(),
            random: context.facts.random.named("krylov-schur").fork(context.pass),
        }
    }

    /// Runs on a transform under which the region's eigenvalues are those of `image`, and at least `least` in size.
    fn on_a_transform<T: Scalar, W: Scalar>(
        self,
        context: &BuildContext<'_, T>,
        apply: &Map<'_, W>,
        image: Region,
        least: f64,
    ) -> Result<Subspace<T>> {
        // A later pass means that the pairs narrowly missed the tolerance.
        let target = AIM.powi(2 * context.pass as i32) * context.accuracy() * least;
        let (goal, targets) = (Goal::of_region(image), |norm: f64, _: &[c64]| {
            (target, 2.0 * target + NOISE * T::EPSILON * norm)
        });
        // It hands over only the wanted vectors, whose projection fits where the basis was.
        let demands =
            Demands { bytes: Memory::restarted_basis, ..self.demands(context, &goal, &targets) };
        let none = Mat::zeros(context.problem().nrows(), 0);
        let found = run(context, apply, &demands, &mut Knowledge::default(), none, None)?;
        if matches!(found.ending, Ending::GaveUp | Ending::OutOfProducts) {
            context.problem().count_products(if found.ending == Ending::GaveUp {
                0
            } else {
                usize::MAX
            })?;
            return Err(Error::NotConverged {
                passes: context.pass,
                converged: 0,
                advice: "use the default builder, with enough memory for it to choose another method",
            });
        }
        Ok(Subspace { is_exhaustive: true, ..subspace_of(context, found)?.0 })
    }

    fn on_a_polynomial<T: Scalar, W: Scalar>(
        self,
        context: &BuildContext<'_, T>,
    ) -> Result<Subspace<T>> {
        let (problem, bounds, (lower, upper)) =
            (context.problem(), context.bounds(), context.region().real_extent());
        let angles = (bounds.angle(upper), bounds.angle(lower));
        let degree = restarted_degree(angles);
        check_degree(degree)?;
        let mut series = ChebyshevSeries::new(bounds);
        series.push(0, step_coefficients(angles, degree, &Jackson));
        let least = [angles.0, angles.1]
            .map(|angle| series.evaluate(0, bounds.value(angle)))
            .into_iter()
            .fold(1.0, f64::min);
        let apply =
            |x: MatRef<'_, W>| on_vectors_of(x, &|x| problem.chebyshev(&series, x.as_ref()));
        self.on_a_transform(context, &apply, Region::interval(least, f64::INFINITY), least)
    }

    fn on_the_inverse<T: Scalar, W: Scalar>(
        self,
        context: &BuildContext<'_, T>,
        shift: c64,
    ) -> Result<Subspace<T>> {
        let inverse = context.resolvents.inverse().ok_or(Error::SingularShift { shift })?;
        let least = 1.0 / (farthest(&context.accuracy, shift) + context.accuracy.margin);
        self.on_a_transform::<T, W>(
            context,
            &|x| inverse.apply(x),
            Region::outside(0.0, least),
            least,
        )
    }
}

/// Runs the engine on the map `apply`, in the problem's inner product.
fn run<T: Scalar, W: Scalar>(
    context: &BuildContext<'_, T>,
    apply: &Map<'_, W>,
    demands: &Demands<'_>,
    known: &mut Knowledge,
    locked: Mat<W>,
    guess: Option<(Mat<W>, f64)>,
) -> Result<Found<W>> {
    let problem: &Problem<'_, T> = context.problem();
    let metric = |x: MatRef<'_, W>| on_vectors_of(x, &|x| problem.apply_metric(x.as_ref()));
    let is_weighted = problem.is_hermitian() && problem.is_pencil();
    let inner = InnerProduct {
        rows: problem.rows(),
        metric: is_weighted.then_some(&metric as &Map<'_, W>),
    };
    let deviation = if is_weighted { context.accuracy.scales.least_mass.sqrt() } else { 1.0 };
    krylov_schur(
        &Transform { apply, inner, is_hermitian: problem.is_hermitian(), deviation },
        demands,
        known,
        locked,
        guess,
    )
}

/// The subspace of what was `found`, and its images under the transform.
fn subspace_of<T: Scalar, W: Scalar>(
    context: &BuildContext<'_, T>,
    found: Found<W>,
) -> Result<(Subspace<T>, Option<Mat<T>>)> {
    match found.ending {
        Ending::TooManyValues(count) => Err(Error::TooManyValues { count }),
        Ending::WholeSpace => {
            context.reserve(context.problem().order()).map(|()| (Subspace::whole(), None))
        }
        Ending::Converged | Ending::GaveUp | Ending::OutOfProducts => {
            let subspace = Subspace::new(dense::into_cast(found.vectors))
                .details(format!("{} steps", found.steps));
            Ok((subspace, found.images.map(dense::into_cast)))
        }
    }
}

/// Calls the generic `$method` with `f64` as its second scalar if `$is_real`, and else with `c64`. A real
/// problem's copy for `c64` is not compiled.
macro_rules! in_field {
    ($is_real:expr, $builder:ident.$method:ident($($argument:expr),*)) => {
        if const { T::IS_COMPLEX } {
            if $is_real { $builder.$method::<T, f64>($($argument),*) } else { $builder.$method::<T, c64>($($argument),*) }
        } else {
            $builder.$method::<T, f64>($($argument),*)
        }
    };
}

impl<T: Scalar> SubspaceBuilder<T> for KrylovSchur {
    #[inline(never)]
    fn build(&self, context: &mut BuildContext<'_, T>) -> Result<Subspace<T>> {
        let problem = context.problem();
        if let Some(mut search) = context.ranked.take() {
            let built = in_field!(problem.is_real(), self.by_ritz_values(context, &mut search));
            context.ranked = Some(search);
            return built;
        } else if problem.form() == Form::Singular || problem.has_massless_rows() {
            let what = "Krylov-Schur needs a mass matrix that is not singular";
            return Err(Error::Unsupported {
                what,
                remedy: "use the default or the shift-invert builder",
            });
        }
        let may_multiply = problem.is_hermitian()
            && !context.accuracy.is_local()
            && !context.facts.must_use_solver();
        if may_multiply
            && (!problem.is_stored()
                || matches!(context.planned_method()?, Method::Sampling | Method::KrylovSchur))
        {
            return in_field!(problem.is_real(), self.on_a_polynomial(context));
        }
        let shift = context.at_a_clear_shift(None, &|context, shift| {
            let random = context.facts.random.named("shift");
            let inverse = context.resolvents.invert_at(shift)?;
            let hessenberg =
                arnoldi::<T>(problem.rows(), &|x| inverse.apply(x), PROBING_STEPS, random)?;
            Ok((shift, 1.0 / hessenberg.norm_max()))
        })?;
        in_field!(problem.is_real() && shift.im == 0.0, self.on_the_inverse(context, shift))
    }

    fn name(&self) -> String {
        "krylov-schur".into()
    }

    fn uses_shifted_solves(&self) -> bool {
        true
    }

    fn ranks_ritz_values(&self) -> bool {
        true
    }
}
