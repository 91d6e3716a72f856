//! A pass of Krylov–Schur in a search by Ritz values: on B⁻¹A, on a polynomial in A, or on an inverse.

use faer::{Mat, MatRef};

use super::acceleration::{Acceleration, LEAST_IMAGE};
use super::{KrylovSchur, PLAIN_AIM, run, subspace_of};
use crate::accuracy::allowed_asymmetry;
use crate::dense;
use crate::error::{Error, Result};
use crate::goal::Goal;
use crate::krylov::{Check, DISC_SHARE, Demands, Found, Knowledge};
use crate::problem::RepeatedProduct;
use crate::problem::operand::on_vectors_of;
use crate::random::SINGLE_RISK;
use crate::scalar::{Scalar, c64};
use crate::select::{Anchor, Ranking};
use crate::shifted::{AutomaticSolver, Resolvents};
use crate::subspace::convergence::AIM;
use crate::subspace::{BuildContext, RankedSearch, Subspace};

impl KrylovSchur {
    /// One pass, with vectors of the scalar `W`.
    pub(super) fn by_ritz_values<T: Scalar, W: Scalar>(
        self,
        context: &mut BuildContext<'_, T>,
        search: &mut RankedSearch<T>,
    ) -> Result<Subspace<T>> {
        match search.plan.shift {
            Some(shift) => self.inverted::<T, W>(context, search, shift),
            None => self.at_an_end::<T, W>(context, search),
        }
    }

    /// Runs on B⁻¹A.
    fn at_an_end<T: Scalar, W: Scalar>(
        self,
        context: &mut BuildContext<'_, T>,
        search: &mut RankedSearch<T>,
    ) -> Result<Subspace<T>> {
        let (problem, guess) = (context.problem(), guess(context, search));
        let basis = problem.memory().restarted(search.plan.size().max(self.size), size_of::<W>());
        let product = RepeatedProduct::<T, W>::new(problem, basis);
        if let Some(subspace) = self.accelerated(context, search, &product, guess.as_ref())? {
            return Ok(subspace);
        }
        let mass = problem.of_mass().filter(|_| !problem.is_hermitian());
        let mut resolvents = mass.as_ref().map(|mass| Resolvents::new(mass, &AutomaticSolver));
        let inverse = resolvents
            .as_mut()
            .map(|resolvents| resolvents.invert_at(c64::ZERO))
            .transpose()
            .map_err(of_singular_mass)?;
        let apply = |x: MatRef<'_, W>| match inverse {
            Some(inverse) => inverse.solve(product.apply(x)?).map_err(of_singular_mass),
            None if problem.is_pencil() => {
                on_vectors_of(product.apply(x)?.as_ref(), &|y| problem.solve_mass(y.as_ref()))
            }
            None => product.apply(x),
        };
        let RankedSearch { plan, aim, known, locked, .. } = search;
        let targets = |norm: f64, values: &[c64]| {
            let accuracy = aim.accuracy(values, norm);
            (PLAIN_AIM * accuracy.target, accuracy.margin)
        };
        let demands = Demands {
            check: search.check,
            is_too_slow: &|steps| plan.gives_way(&context.facts, steps, 1),
            most_values: plan.most_values,
            needs_images: true,
            spare: plan.spare,
            steps_per_look: plan.steps_per_look(&context.facts, 1),
            // The matrices of a pencil have been tested one by one.
            most_asymmetry: if problem.is_pencil() || problem.is_stored() {
                f64::INFINITY
            } else {
                allowed_asymmetry::<T>(aim.tolerance)
            },
            ..self.demands(context, &aim.goal, &targets)
        };
        let found =
            run(context, &apply, &demands, known, dense::cast(locked.vectors.as_ref()), guess)?;
        resolvents
            .iter_mut()
            .for_each(|resolvents| context.resolvents.add_counts(resolvents.take_counts()));
        search.ending = found.ending;
        let (subspace, images) = subspace_of(context, found)?;
        let images = if problem.is_pencil() {
            images.map(|images| problem.apply_mass(images.as_ref())).transpose()?
        } else {
            images
        };
        Ok(Subspace { images, ..subspace })
    }

    /// Runs on a polynomial of low degree in a sparse Hermitian A, if the plan has one and it serves.
    fn accelerated<T: Scalar, W: Scalar>(
        self,
        context: &BuildContext<'_, T>,
        search: &mut RankedSearch<T>,
        product: &RepeatedProduct<'_, T, W>,
        guess: Option<&(Mat<W>, f64)>,
    ) -> Result<Option<Subspace<T>>> {
        let (problem, RankedSearch { plan, aim, check, locked, .. }) =
            (context.problem(), &mut *search);
        // What a first pass leaves to do is little, or hard for a polynomial.
        let degree = std::mem::replace(&mut plan.degree, 1);
        if locked.len() > 0 {
            return Ok(None);
        }
        let random = context.facts.random.named("acceleration");
        let Some(polynomial) = Acceleration::new(problem, &aim.goal, degree, random)? else {
            return Ok(None);
        };
        let Acceleration { damped, degree, norm } = polynomial;
        let Some(apply) = product.chebyshev(damped, degree) else { return Ok(None) };
        let targets = |_: f64, images: &[c64]| {
            let values =
                Vec::from_iter(images.iter().map(|image| polynomial.preimage(image.re).into()));
            let (accuracy, last) =
                (aim.accuracy(&values, norm), aim.goal.cut(images).min(-LEAST_IMAGE));
            let target = PLAIN_AIM * accuracy.target * polynomial.least_slope(last);
            (target, accuracy.margin * polynomial.slope(last))
        };
        let demands = Demands {
            greatest_key: -LEAST_IMAGE,
            check: by_runs(*check),
            is_too_slow: &|steps| plan.gives_way(&context.facts, steps, degree),
            most_values: plan.most_values,
            most_runs: plan.most_copies(),
            steps_per_look: plan.steps_per_look(&context.facts, degree),
            ..self.demands(context, &aim.goal, &targets)
        };
        let (mut known, none) = (Knowledge::default(), Mat::zeros(problem.nrows(), 0));
        let found = run(context, &apply, &demands, &mut known, none, guess.cloned())?;
        known.norm = norm;
        let subspace = of_transform(context, search, known, found)?;
        Ok(Some(Subspace {
            details: format!("{} of degree {degree}", subspace.details),
            ..subspace
        }))
    }

    /// Runs on (A − σB)⁻¹B, whose largest values θ are those nearest to the `shift` σ. No other run can go
    /// on from where it ends, so it has one pass.
    fn inverted<T: Scalar, W: Scalar>(
        self,
        context: &mut BuildContext<'_, T>,
        search: &mut RankedSearch<T>,
        shift: c64,
    ) -> Result<Subspace<T>> {
        let (problem, RankedSearch { plan, aim, check, .. }) = (context.problem(), &*search);
        let Some(ranking) = aim.goal.ranking().filter(|_| context.pass == 1) else {
            let advice = "the shift is too near an eigenvalue";
            return Err(Error::NotConverged { passes: context.pass, converged: 0, advice });
        };
        let norm = context.random_stretch()?;
        // If the target is an eigenvalue, a shift that is off by less than a tie ranks the values alike.
        let offset = match context.resolvents.invert_at(shift) {
            Err(Error::SingularShift { .. }) if problem.is_hermitian() => {
                AIM * aim.tolerance * norm
            }
            inverted => inverted.map(|_| 0.0)?,
        };
        let shift = shift + offset;
        context.resolvents.invert_at(shift)?;
        let inverse = context.resolvents.inverse().ok_or(Error::SingularShift { shift })?;
        let (goal, preimage) =
            (Goal::of_count(Ranking { anchor: Anchor::Largest, ..ranking }), |image: c64| {
                shift + image.finv()
            });
        // A residual r of θ is one of at most ‖A − σ‖·r/|θ| under A, and a gap in λ is |θ|² times as wide in θ.
        let targets = |largest: f64, images: &[c64]| {
            let accuracy =
                aim.accuracy(&Vec::from_iter(images.iter().copied().map(preimage)), norm);
            let last = if images.len() < ranking.count { largest } else { -goal.cut(images) };
            // Rounding tells the copies at the target apart, but any mixture of them will do after one more solve.
            let are_copies = 2.0 * offset * last >= 1.0;
            let share = accuracy.target / (accuracy.scale + shift.norm());
            (AIM * last * if are_copies { AIM } else { share }, accuracy.margin * last * last)
        };
        let demands = Demands {
            check: by_runs(*check),
            spare: plan.spare,
            is_too_slow: &|steps| plan.gives_way(&context.facts, steps, 1),
            steps_per_look: plan.steps_per_look(&context.facts, 1),
            ..self.demands(context, &goal, &targets)
        };
        let (mut known, none) = (Knowledge::default(), Mat::zeros(problem.nrows(), 0));
        let mut found =
            run::<T, W>(context, &|x| inverse.apply(x), &demands, &mut known, none, None)?;
        if offset > 0.0 && found.vectors.ncols() > 0 {
            found.vectors = inverse.apply(found.vectors.as_ref())?;
        }
        known.conditions.iter_mut().for_each(|(value, _)| *value = preimage(*value));
        of_transform(context, search, Knowledge { norm, ..known }, found)
    }
}

/// The driver can only check on A itself, so runs on a transform must clear all that is suspect.
fn by_runs(check: Check) -> Check {
    if check == Check::Never { Check::Never } else { Check::ByRuns }
}

/// The subspace that runs on a transform have `found`, with its images under A. Of what is `known`, the
/// search takes over all that does not refer to the transform's values.
fn of_transform<T: Scalar, W: Scalar>(
    context: &BuildContext<'_, T>,
    search: &mut RankedSearch<T>,
    known: Knowledge,
    found: Found<W>,
) -> Result<Subspace<T>> {
    search.known =
        Knowledge { suspects: known.suspects.filter(Vec::is_empty), values: Vec::new(), ..known };
    search.ending = found.ending;
    let subspace = subspace_of(context, found)?.0;
    let images = subspace.columns.as_ref().map(|columns| context.problem().apply(columns.as_ref()));
    Ok(Subspace { images: images.transpose()?, ..subspace })
}

fn of_singular_mass(error: Error) -> Error {
    match error {
        Error::SingularShift { .. } => Error::Unsupported {
            what: "B is singular, so the ends of the spectrum are infinite",
            remedy: "ask for a bounded region, or for the values nearest to a target",
        },
        error => error,
    }
}

/// The sum of the wanted Ritz vectors of the last pass, and the share of a random vector to add to it.
///
/// Only the random part gives evidence that nothing is missing, and that takes the same digits however
/// small it is. So it is as large as it can be without delaying convergence.
fn guess<T: Scalar, W: Scalar>(
    context: &BuildContext<'_, T>,
    search: &mut RankedSearch<T>,
) -> Option<(Mat<W>, f64)> {
    let (rows, ritz) = (context.problem().rows(), search.ritz.take()?);
    let wanted = Some(ritz.residuals.ncols()).filter(|&wanted| wanted > 0)?;
    // A real run takes the real part, which holds a vector and its conjugate.
    let sum = rows.combine(ritz.vectors().get(.., ..wanted), Mat::ones(wanted, 1).as_ref());
    let error = dense::largest(rows.norms(ritz.residuals())) / context.accuracy.scale;
    let harmless = context.accuracy() * (rows.total() as f64).sqrt() / (SINGLE_RISK * DISC_SHARE);
    let share = match search.check {
        _ if wanted + search.locked.len() < search.aim.goal.count().unwrap_or(0) => 1.0,
        Check::Never => 0.0,
        Check::ByCaller if search.locked.len() > 0 => 0.0,
        _ => error.max(harmless).min(1.0),
    };
    Some((dense::into_cast(sum), share))
}
