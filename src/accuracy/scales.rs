//! The norms that residuals and rounding errors are relative to.

use faer::{Mat, MatRef};

use crate::dense;
use crate::error::{Error, Result};
use crate::krylov::{arnoldi, tridiagonal};
use crate::matrix::Entries;
use crate::orthogonal::Map;
use crate::problem::{Form, Problem, RowSizes};
use crate::random::Random;
use crate::region::Region;
use crate::rounding::{NOISE, ROUNDING};
use crate::scalar::Scalar;

/// This many Arnoldi steps give a norm to within about a tenth.
const NORM_STEPS: usize = 12;
/// The asymmetry, in units of ε, that rounding alone can put into those steps.
const ROUNDING_ASYMMETRY: f64 = 256.0;

/// The largest relative entry of H − Hᴴ for a projection H of an operator that is Hermitian to the
/// `tolerance`. An entry and its mirror image may each be off by that much.
pub(crate) fn allowed_asymmetry<T: Scalar>(tolerance: f64) -> f64 {
    f64::max(2.0 * tolerance, ROUNDING_ASYMMETRY * T::EPSILON)
}

/// The least eigenvalue of an inner product with a unit diagonal is taken as ε to this power, where
/// it is not known. A matrix much nearer to singular would leave its pairs no correct digits.
const UNKNOWN_MASS_EXPONENT: f64 = 2.0 / 3.0;

/// Lower bounds on ‖A‖₂ and ‖B‖₂, so that a tolerance relative to them errs on the strict side.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Norms {
    pub(crate) a: f64,
    /// Zero if there is no mass matrix.
    pub(crate) b: f64,
}

impl Norms {
    /// Also refuses a matrix-free operator that is far from linear, or less symmetric than `tolerance`.
    #[inline(never)]
    fn new<T: Scalar>(problem: &Problem<'_, T>, tolerance: f64, random: Random) -> Result<Self> {
        if let Some(&(a, b)) = problem.known_norms().get() {
            return Ok(Self { a, b });
        }
        let norm = |what,
                    entries: Option<Entries<'_, T>>,
                    apply: &dyn Fn(MatRef<'_, T>) -> Result<Mat<T>>| {
            let run =
                if entries.is_some() && problem.is_hermitian() { tridiagonal } else { arnoldi };
            let hessenberg = run(problem.rows(), apply, NORM_STEPS, random.named("norm"))?;
            let mut size = dense::svd(hessenberg.as_ref())?.values[0];
            let square = hessenberg.get(..hessenberg.ncols(), ..);
            let asymmetry = (square - square.adjoint()).norm_max() / size;
            match entries {
                Some(entries) => entries.for_each(|_, _, value| {
                    if value.to_c64().l1_norm() > size {
                        size = size.max(value.modulus());
                    }
                }),
                None if problem.is_hermitian() && asymmetry > allowed_asymmetry::<T>(tolerance) => {
                    return Err(Error::NotHermitian { what, asymmetry });
                }
                None if problem.is_hermitian() => {}
                None => {
                    let defect = nonlinearity(problem, apply, random)? / size;
                    if defect > f64::max(NOISE * tolerance, T::EPSILON.sqrt()) {
                        return Err(Error::NotLinear { what, defect });
                    }
                }
            }
            Ok(size)
        };
        let a = norm("the operator", problem.entries(), &|x| problem.apply(x))?;
        let mass = || norm("the mass operator", problem.mass_entries(), &|x| problem.apply_mass(x));
        Ok(Self { a, b: if problem.is_pencil() { mass()? } else { 0.0 } })
    }

    /// ‖A‖ + |λ|·‖B‖, the unit of relative residuals.
    pub(super) fn at(self, value: f64) -> f64 {
        self.a + value.abs() * self.b
    }
}

/// The sizes of one problem, whatever region is searched.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Scales {
    pub(crate) epsilon: f64,
    pub(super) hermitian: bool,
    pub(super) pencil: bool,
    /// The norms of the problem that is worked on.
    pub(crate) norms: Norms,
    /// The norms of the user's problem. They differ if it was equilibrated.
    pub(crate) given: Norms,
    /// About the least eigenvalue of B, or 1 without a mass matrix.
    pub(crate) least_mass: f64,
    /// Whether that is a bound, and no guess.
    pub(super) is_definite: bool,
    /// About the largest |λ|.
    pub(crate) spectral_radius: f64,
    /// If the region is searched on its own scale, through the inverted pencil: the size of the
    /// softest rows. No eigenvalue is known better than ε times this.
    pub(crate) local: Option<f64>,
    /// Whether ‖A‖ is only the most that a search has [seen](Self::seeing) so far.
    is_provisional: bool,
}

impl Scales {
    /// Estimates the norms of `problem` now, and leaves them with it.
    pub(crate) fn anticipate<T: Scalar>(
        problem: &Problem<'_, T>,
        tolerance: f64,
        random: Random,
    ) -> Result<()> {
        let Norms { a, b } = Norms::new(problem, tolerance, random)?;
        problem.known_norms().get_or_init(|| (a, b));
        Ok(())
    }

    /// For a Hermitian problem, follow this with [`reaching`](Self::reaching).
    pub(crate) fn new<T: Scalar>(
        problem: &Problem<'_, T>,
        tolerance: f64,
        random: Random,
    ) -> Result<Self> {
        let (hermitian, pencil) = (problem.is_hermitian(), problem.is_pencil());
        if hermitian && !pencil && problem.is_stored() {
            // Its symmetry has been checked, and the ends of its spectrum will give its norm.
            return Ok(Self { hermitian, ..Self::of_norm::<T>(0.0) });
        }
        let norms = Norms::new(problem, tolerance, random)?;
        let (least_mass, spectrum) = match (pencil, hermitian) {
            (false, _) => (1.0, norms.a),
            (true, false) => (norms.b, norms.a / norms.b.max(f64::MIN_POSITIVE)),
            (true, true) => {
                let least = least_mass_eigenvalue(problem, random)?;
                (least, norms.a / (norms.b.sqrt() * least.sqrt()))
            }
        };
        let plain = Self::of_norm::<T>(spectrum);
        Ok(Self { hermitian, pencil, norms, given: norms, least_mass, ..plain })
    }

    /// Those of a search by Ritz values, which finds ‖A‖ as it goes unless `is_norm_given`. A Hermitian
    /// pencil solves with B only if it `may_solve`.
    pub(crate) fn for_ranking<T: Scalar>(
        problem: &Problem<'_, T>,
        is_norm_given: bool,
        may_solve: bool,
        tolerance: f64,
        random: Random,
    ) -> Result<Self> {
        let hermitian = problem.is_hermitian();
        if !problem.is_pencil() && !problem.is_equilibrated() {
            return Ok(Self {
                hermitian,
                is_provisional: !is_norm_given,
                ..Self::of_norm::<T>(0.0)
            });
        } else if may_solve || !hermitian {
            return Self::new(problem, tolerance, random);
        }
        let norms = Norms::new(problem, tolerance, random)?;
        let least_mass =
            extreme_ritz_values(problem, &|x| problem.apply_mass(x), 2 * NORM_STEPS, random)?.0;
        if least_mass <= 0.0 {
            return Err(Error::NotPositiveDefinite);
        }
        Ok(Self {
            hermitian,
            pencil: true,
            norms,
            given: norms,
            least_mass,
            ..Self::of_norm::<T>(norms.a / norms.b)
        })
    }

    /// Takes in that B⁻¹A has stretched some vector by `norm`.
    pub(super) fn seeing(mut self, norm: f64) -> Self {
        self.spectral_radius = self.spectral_radius.max(norm);
        if self.is_provisional {
            (self.norms.a, self.given.a) = (self.spectral_radius, self.spectral_radius);
        }
        self
    }

    /// Those of a search on the region's own scale, for rows of these `sizes`.
    pub(crate) fn local<T: Scalar>(
        problem: &Problem<'_, T>,
        sizes: RowSizes,
        tolerance: f64,
        random: Random,
    ) -> Result<Self> {
        let norms = Norms::new(problem, tolerance, random)?;
        let least_mass = match problem.form() {
            _ if !problem.is_pencil() => 1.0,
            _ if !problem.is_hermitian() => norms.b,
            Form::Definite { least: Some(least) } => least,
            // It only sets how small the witnesses must become, so a cautious guess will do.
            _ => T::EPSILON.powf(UNKNOWN_MASS_EXPONENT),
        };
        let is_bounded = matches!(problem.form(), Form::Definite { least: Some(_) });
        let (hermitian, pencil, local) =
            (problem.is_hermitian(), problem.is_pencil(), Some(sizes.softest));
        let is_definite = !pencil || (hermitian && is_bounded && problem.has_definite_mass());
        let plain = Self::of_norm::<T>(sizes.stiffest);
        Ok(Self { hermitian, pencil, norms, given: norms, least_mass, is_definite, local, ..plain })
    }

    /// Those of a matrix with this norm, and no mass matrix.
    pub(super) fn of_norm<T: Scalar>(norm: f64) -> Self {
        let norms = Norms { a: norm, b: 0.0 };
        Self {
            epsilon: T::EPSILON,
            hermitian: false,
            pencil: false,
            norms,
            given: norms,
            least_mass: 1.0,
            is_definite: true,
            spectral_radius: norm,
            local: None,
            is_provisional: false,
        }
    }

    /// Takes in that a Hermitian spectrum is proven to reach from `lowest` to `highest`.
    pub(crate) fn reaching(mut self, (lowest, highest): (f64, f64)) -> Self {
        if self.hermitian && self.local.is_none() {
            self.spectral_radius =
                dense::largest([self.spectral_radius, lowest.abs(), highest.abs()]);
            if !self.pencil {
                (self.norms.a, self.given.a) = (self.spectral_radius, self.spectral_radius);
            }
        }
        self
    }

    /// Takes in the user's own problem if it was equilibrated, and the user's value of ‖A‖.
    pub(crate) fn with_given<T: Scalar>(
        mut self,
        original: Option<&Problem<'_, T>>,
        norm: Option<f64>,
        tolerance: f64,
        random: Random,
    ) -> Result<Self> {
        if let Some(original) = original {
            self.given = Norms::new(original, tolerance, random)?;
        }
        self.given.a = norm.unwrap_or(self.given.a);
        if original.is_none() {
            self.norms = self.given;
        }
        Ok(self)
    }

    /// ‖B‖, or 1 without a mass matrix.
    pub(crate) fn mass_norm(&self) -> f64 {
        if self.pencil { self.norms.b } else { 1.0 }
    }

    /// The size of rounding errors in a quantity of this `size`.
    pub(crate) fn rounding(&self, size: f64) -> f64 {
        ROUNDING * self.epsilon * size
    }

    /// What rounding errors are relative to in `region`, and what the tolerance is, in the units of λ.
    pub(super) fn in_region(&self, region: &Region) -> (f64, f64) {
        let (scale, residual_unit) = if self.pencil {
            let nearest = region.distance(0.0);
            let largest = self.spectral_radius.max(self.norms.a / self.least_mass);
            (largest + nearest, self.norms.at(nearest) / self.norms.b)
        } else {
            (self.spectral_radius, self.norms.a)
        };
        if scale > 0.0 && scale.is_finite() {
            return (scale, residual_unit);
        }
        // A zero matrix has no scale of its own, so the region lends it one.
        let modulus = (region.centre().norm() + region.radius()).max(1.0);
        (modulus, modulus)
    }
}

/// ‖A(x + y) − Ax − Ay‖ for random x and y whose lengths are about 1.
fn nonlinearity<T: Scalar>(
    problem: &Problem<'_, T>,
    apply: &Map<'_, T>,
    random: Random,
) -> Result<f64> {
    let (rows, unit) = (problem.rows(), 1.0 / (problem.order() as f64).sqrt());
    let weights = |table: &[&[f64]]| {
        dense::tabulate(table[0].len(), table.len(), &|i, j| T::from_real(table[j][i]))
    };
    let probes: Mat<T> = rows.random(random.named("linearity"), 0..2, true);
    let with_sum = weights(&[&[unit, 0.0], &[0.0, unit], &[unit, unit]]);
    let images = apply(rows.combine(probes.as_ref(), with_sum.as_ref()).as_ref())?;
    let defect = rows.combine(images.as_ref(), weights(&[&[1.0, 1.0, -1.0]]).as_ref());
    Ok(rows.norms(defect.as_ref())[0])
}

/// The least and the greatest Ritz value of a Hermitian map, after so many `steps`.
fn extreme_ritz_values<T: Scalar>(
    problem: &Problem<'_, T>,
    apply: &Map<'_, T>,
    steps: usize,
    random: Random,
) -> Result<(f64, f64)> {
    let hessenberg = arnoldi(problem.rows(), apply, steps, random.named("mass"))?;
    let (values, _) = dense::eigh(hessenberg.get(..hessenberg.ncols(), ..), 1)?;
    Ok((values[0], values[values.len() - 1]))
}

fn least_mass_eigenvalue<T: Scalar>(problem: &Problem<'_, T>, random: Random) -> Result<f64> {
    let (least, greatest) =
        extreme_ritz_values(problem, &|x| problem.solve_mass(x), NORM_STEPS, random)?;
    if least < -T::EPSILON.sqrt() * greatest || greatest <= 0.0 {
        return Err(Error::NotPositiveDefinite);
    }
    Ok(1.0 / greatest)
}
