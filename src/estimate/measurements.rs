//! The work on vectors behind the [facts](super::Facts) of a problem.

use faer::Mat;

use crate::chebyshev::Bounds;
use crate::error::Result;
use crate::factor::{Fill, Symmetry};
use crate::krylov::{Lanczos, arnoldi};
use crate::matrix::Entries;
use crate::problem::operand::on_vectors_of;
use crate::problem::{Form, Normalization, Problem, RowSizes};
use crate::random::Random;
use crate::scalar::{Scalar, c64};
use crate::shifted::{Factorization, ShiftedSolver, SparseDirect, Supplier};
use crate::watch::{Stage, Watch};

/// The steps of inverse iteration that find the eigenvalue nearest to a point. They may overstate
/// its distance by far less than `ISOLATION`.
const INVERSE_STEPS: usize = 3;

/// Runs on to so many steps. It gives the extreme Ritz values, and whether the Krylov space is invariant.
type LanczosRun<'l> = Box<dyn FnMut(usize) -> Result<((f64, f64), bool)> + 'l>;

/// A verified factorization at a real point.
#[derive(Clone, Copy, Default)]
pub(crate) struct Inertia {
    /// The number of eigenvalues below the point, up to a constant that all points share.
    pub(super) below: isize,
    /// If it was asked for: how far the nearest eigenvalue is, and how far a relative change of the
    /// entries by ε moves it.
    pub(super) distance: f64,
    pub(super) rounding: f64,
}

pub(crate) trait Measurements: Send + Sync {
    fn watch(&self) -> &Watch;
    fn row_sizes(&self) -> Result<RowSizes>;
    fn proven_bounds(&self) -> Option<Bounds>;
    /// Ranges that are proven to hold the real and the imaginary parts of a general spectrum.
    fn spectral_box(&self) -> Option<[(f64, f64); 2]>;
    fn is_badly_balanced(&self) -> bool;
    /// That of a stored matrix, if it has one.
    fn normalization(&self) -> Option<Normalization>;
    /// Whether the whole diagonal of A is known to have this `sign`, as a stiffness matrix's is positive.
    fn diagonal_has(&self, sign: f64) -> bool;
    /// Whether the principal minors of orders 1 and 2 of a stored pencil allow all its values to exceed the
    /// negative `bound`. A penalty with the wrong sign fails this.
    fn may_be_bounded_below(&self, bound: f64) -> bool;
    fn lanczos(&self, random: Random) -> Result<LanczosRun<'_>>;
    /// The Hessenberg matrix of so many Arnoldi `steps`.
    fn arnoldi(&self, steps: usize, random: Random) -> Result<Mat<c64>>;
    fn moments(
        &self,
        bounds: Bounds,
        steps: usize,
        probes: usize,
        random: Random,
    ) -> Result<Mat<f64>>;
    /// The entries that a solve with B reads, if it has factors.
    fn mass_fill(&self) -> Result<Option<usize>>;
    fn fill(&self) -> Result<Fill>;
    /// Whether the symbolic analysis has been made, so that the fill costs nothing more.
    fn is_analysed(&self) -> bool;
    /// Whether zB − A needs an LU factorization, at a real or at a complex z.
    fn needs_lu(&self, real_shift: bool) -> bool;
    /// `None` if it cannot be verified. It shares the threads and the memory with `together` − 1 others.
    fn inertia(&self, point: f64, together: usize, finds_nearest: bool) -> Result<Option<Inertia>>;
}

pub(super) struct Subject<'s, T: Scalar> {
    pub(super) problem: &'s Problem<'s, T>,
    pub(super) solver: &'s dyn ShiftedSolver<T>,
    pub(super) supplier: Supplier,
}

impl<T: Scalar> Measurements for Subject<'_, T> {
    fn watch(&self) -> &Watch {
        self.problem.watch()
    }

    fn row_sizes(&self) -> Result<RowSizes> {
        self.problem.row_sizes()
    }

    fn proven_bounds(&self) -> Option<Bounds> {
        self.problem.proven_bounds()
    }

    fn spectral_box(&self) -> Option<[(f64, f64); 2]> {
        self.problem.spectral_box()
    }

    fn is_badly_balanced(&self) -> bool {
        self.problem.is_badly_balanced()
    }

    fn normalization(&self) -> Option<Normalization> {
        Normalization::new(self.problem.nrows(), &self.problem.entries()?)
    }

    fn may_be_bounded_below(&self, bound: f64) -> bool {
        let (Some(a), Some(b)) = (self.problem.entries(), self.problem.mass_entries()) else {
            return false;
        };
        let diagonal = |matrix: &Entries<'_, T>, i: usize| matrix.get(i, i).to_c64().re;
        // A row without mass gives no finite value, whatever its sign.
        let root = |i| match diagonal(&b, i) {
            0.0 => f64::INFINITY,
            mass => (diagonal(&a, i) - bound * mass).sqrt(),
        };
        let roots = Vec::from_iter((0..self.problem.nrows()).map(root));
        let mut holds = !roots.iter().any(|root| root.is_nan());
        a.for_each_mirrored(|i, j, entry, _| {
            holds &= i == j || entry.modulus() <= (1.0 + T::EPSILON.sqrt()) * roots[i] * roots[j]
        });
        holds
    }

    fn diagonal_has(&self, sign: f64) -> bool {
        let mut rows = 0..self.problem.nrows();
        let has = |a: Entries<'_, T>| rows.all(|i| sign * a.get(i, i).to_c64().re >= 0.0);
        self.problem.rows().all(self.problem.own_entries(false).is_some_and(has))
    }

    fn lanczos(&self, random: Random) -> Result<LanczosRun<'_>> {
        let mut run = Lanczos::new(self.problem, random)?;
        Ok(Box::new(move |steps| Ok((run.extremes_after(steps)?, run.exhausted))))
    }

    fn arnoldi(&self, steps: usize, random: Random) -> Result<Mat<c64>> {
        arnoldi(self.problem.rows(), &|x| self.problem.apply(x), steps, random)
    }

    fn moments(
        &self,
        bounds: Bounds,
        steps: usize,
        probes: usize,
        random: Random,
    ) -> Result<Mat<f64>> {
        let x = self.problem.rows().random(random, 0..probes, self.problem.is_real());
        self.problem.moments(bounds, steps, x.as_ref())
    }

    fn mass_fill(&self) -> Result<Option<usize>> {
        Ok(self.problem.mass_factor()?.map(|factor| factor.entries()))
    }

    fn fill(&self) -> Result<Fill> {
        let tells = self.solver.capabilities(self.problem).factor_size
            || self.supplier == Supplier::Linearization;
        let size = if tells { self.solver } else { &SparseDirect }.factor_size(self.problem)?;
        Ok(Fill { entries: size.entries, operations: size.operations })
    }

    fn is_analysed(&self) -> bool {
        self.problem.known_orderings().is_some()
    }

    fn needs_lu(&self, real_shift: bool) -> bool {
        self.problem.symmetry(real_shift) == Symmetry::General
    }

    fn inertia(&self, point: f64, together: usize, finds_nearest: bool) -> Result<Option<Inertia>> {
        let problem = &self.problem.on_threads((self.problem.threads() / together).max(1));
        problem.watch().enter(Stage::Counting);
        let solver =
            if self.solver.capabilities(problem).inertia { self.solver } else { &SparseDirect };
        let Some((factors, positive)) = solver.factorize_with_inertia(problem, point)? else {
            return Ok(None);
        };
        // For a definite A, the inertia counts the eigenvalues between 0 and the point.
        let sign = if problem.form() == Form::Buckling && point < 0.0 { -1 } else { 1 };
        let nearest =
            if finds_nearest { nearest(problem, &*factors, point)? } else { Inertia::default() };
        Ok(Some(Inertia { below: sign * positive as isize, ..nearest }))
    }
}

fn nearest<T: Scalar>(
    problem: &Problem<'_, T>,
    factors: &dyn Factorization,
    point: f64,
) -> Result<Inertia> {
    let (rows, mut distance) = (problem.rows(), 0.0);
    let mut x: Mat<T> = rows.random(Random::new(0), 0..1, problem.is_real());
    for _ in 0..INVERSE_STEPS {
        let rhs = problem.apply_mass(x.as_ref())?;
        x = rows.agree(match problem.is_real() {
            true => {
                on_vectors_of(rhs.as_ref(), &|mut x| factors.solve_real(x.as_mut()).map(|()| x))
            }
            false => on_vectors_of(rhs.as_ref(), &|mut x| factors.solve(x.as_mut()).map(|()| x)),
        })?;
        distance = 1.0 / rows.norms(x.as_ref())[0];
        if !distance.is_normal() {
            return Ok(Inertia::default());
        }
        rows.scale_columns(x.as_mut(), &|_| distance);
    }
    let mass = rows.dots(x.as_ref(), problem.apply_mass(x.as_ref())?.as_ref())[0].norm();
    let sensitivity = problem.sensitivities(x.as_ref(), &|_| point.abs())?[0] / mass;
    // Without a nearest eigenvalue that stands out, an indefinite B can give x any mass.
    let rounding = if sensitivity.is_finite() { T::EPSILON * sensitivity } else { 0.0 };
    Ok(Inertia { below: 0, distance, rounding })
}
