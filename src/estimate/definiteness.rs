//! Which matrix of a stored Hermitian pencil is definite, and the scaling that follows from it.

use super::ends::{FIRST_STEPS, safe_slack};
use crate::error::{Error, Result};
use crate::krylov::Lanczos;
use crate::problem::{Form, Problem};
use crate::random::Random;
use crate::rounding::NOISE;
use crate::scalar::Scalar;
use crate::shifted::{ShiftedSolver, SparseDirect};

/// A Ritz value must exceed its doubt by this factor, so that the bound is not far too low.
const USEFUL_BOUND: f64 = 1.25;
/// Printing a semi-definite matrix with 14 digits can give it a negative eigenvalue of this size.
const PRINTED: f64 = 1e-12;

/// `problem`, scaled if it `may_scale` and that helps, and with a Hermitian pencil's form made known.
/// `largest` is about the largest |λ| that is wanted. Distributed rows stay as they are, unless the `solver` can count
/// the eigenvalues of any matrix that it is handed.
#[inline(never)]
pub(crate) fn prepared<'a, T: Scalar>(
    problem: &Problem<'a, T>,
    largest: f64,
    may_scale: bool,
    solver: Option<&dyn ShiftedSolver<T>>,
    random: Random,
) -> Result<Problem<'a, T>> {
    let memory = problem.memory();
    memory.require_preparation()?;
    let counts = |solver: &&dyn ShiftedSolver<T>| {
        let offers = solver.capabilities(problem);
        offers.inertia && offers.scaling && problem.distributed_entries().is_some()
    };
    let counter = solver.filter(counts).or(problem.is_stored().then_some(&SparseDirect));
    let prepared = in_its_form(problem, largest, may_scale, counter, random)?;
    let scaled = if prepared.is_equilibrated() { memory.copy() } else { 0.0 };
    Ok(prepared.holding(scaled + memory.kernel()))
}

fn in_its_form<'a, T: Scalar>(
    problem: &Problem<'a, T>,
    largest: f64,
    may_scale: bool,
    counter: Option<&dyn ShiftedSolver<T>>,
    random: Random,
) -> Result<Problem<'a, T>> {
    if !problem.is_hermitian() {
        return Ok(if may_scale { problem.balanced(largest) } else { problem.clone() });
    }
    let is_pencil = problem.is_pencil() && !problem.has_mass_inverse();
    let (Some(a), Some(counter), true) = (problem.own_entries(false), counter, is_pencil) else {
        return Ok(problem.clone());
    };
    // A negative definite matrix serves as well, once the scaling has changed both signs.
    let signs: &[f64] = if may_scale { &[1.0, -1.0] } else { &[1.0] };
    for &sign in signs {
        let n = problem.nrows();
        if let Some(form) = form_of(problem, true, sign, counter, random)? {
            return Ok(problem.in_form(form, sign, largest, may_scale));
        }
        let has_full_diagonal = problem.rows().all((0..n).all(|i| !a.get(i, i).is_zero()));
        if has_full_diagonal
            && matches!(
                form_of(problem, false, sign, counter, random)?,
                Some(Form::Definite { .. })
            )
        {
            return Ok(problem.in_form(Form::Buckling, sign, largest, may_scale));
        }
    }
    Err(Error::NotPositiveDefinite)
}

/// Whether `sign` times B, if it is `of_mass`, or else times A, is definite on its rows that are not zero, or singular
/// there; `None` if it is not semi-definite.
fn form_of<T: Scalar>(
    pencil: &Problem<'_, T>,
    of_mass: bool,
    sign: f64,
    counter: &dyn ShiftedSolver<T>,
    random: Random,
) -> Result<Option<Form>> {
    let (Some(matrix), n) = (pencil.own_entries(of_mass), pencil.nrows()) else { return Ok(None) };
    let diagonal: Vec<f64> = (0..n).map(|i| sign * matrix.get(i, i).to_c64().re).collect();
    let (mut is_possible, mut is_diagonal) = (true, true);
    matrix.for_each(|i, j, value| {
        is_possible &= value.is_zero() || diagonal[i] > 0.0;
        is_diagonal &= value.is_zero() || i == j;
    });
    // The scaling of the pencil leaves its diagonal within this factor of 1.
    let definite =
        |least: Option<f64>| Some(Form::Definite { least: least.map(|least| 0.5 * least) });
    if !pencil.rows().all(is_possible) {
        return Ok(None);
    } else if pencil.rows().all(is_diagonal) {
        return Ok(definite(Some(1.0)));
    }

    let Some(problem) = pencil.with_unit_diagonal(of_mass, sign, &diagonal) else {
        return Ok(None);
    };
    let mut lanczos = Lanczos::new(&problem, random.named("definiteness"))?;
    // The consistent mass of linear triangles needs the first steps, and that of trilinear bricks the second.
    for steps in [1, 2, 4].map(|factor| factor * FIRST_STEPS) {
        let (lowest, highest) = lanczos.extremes_after(steps)?;
        let doubt = if lanczos.exhausted {
            T::EPSILON.sqrt()
        } else {
            safe_slack(problem.order(), steps) * (highest - lowest)
        };
        if lowest > USEFUL_BOUND * doubt {
            return Ok(definite(Some(lowest - doubt)));
        } else if lowest < -T::EPSILON.sqrt() {
            return Ok(None);
        }
    }
    let rounding = NOISE * T::EPSILON;
    let is_above = |point: f64| {
        Ok::<_, Error>(matches!(counter.factorize_with_inertia(&problem, point)?, Some((_, 0))))
    };
    Ok(match is_above(rounding)? {
        true => definite(None),
        false => is_above(-rounding.max(PRINTED))?.then_some(Form::Singular),
    })
}
