//! Which eigenvalues are wanted, and the options of a solve.

use std::ffi::c_int;

use solver::{Certify, Error, Kind, Region, Result, Scalar, Select, Solver, c64};

use crate::arrays::{size, slice};
use crate::constants::*;
use crate::failure::{invalid, unknown};
use crate::problem::{Problem, with};

/// Up to here, a double holds every whole number.
const LARGEST_WHOLE: f64 = (1u64 << f64::MANTISSA_DIGITS) as f64;
/// The solver takes no more.
const MOST_THREADS: usize = 4096;

#[derive(Clone)]
pub(crate) enum Wanted {
    Region(Region),
    Count(Select),
}

#[derive(Default)]
pub(crate) struct Request {
    wanted: Option<Wanted>,
    tolerance: Option<f64>,
    pub(crate) threads: Option<usize>,
    seed: Option<usize>,
    max_passes: Option<usize>,
    max_products: Option<usize>,
    memory_budget: Option<usize>,
    certifies: bool,
    is_exact: bool,
    pub(crate) values_only: bool,
    pub(crate) is_thread_safe: bool,
}

/// Applies `set` to `target` if there is a `value`.
pub(crate) fn given<S, V>(target: S, value: Option<V>, set: impl FnOnce(S, V) -> S) -> S {
    match value {
        Some(value) => set(target, value),
        None => target,
    }
}

impl Request {
    pub(crate) fn wanted(&self) -> Result<Wanted> {
        match self.wanted.clone().ok_or_else(|| invalid("selection", "none has been made"))? {
            Wanted::Count(select) if self.is_exact => Ok(Wanted::Count(select.exactly())),
            wanted => Ok(wanted),
        }
    }

    pub(crate) fn apply<'a, T: Scalar, K: Kind>(
        &self,
        mut solver: Solver<'a, T, K>,
    ) -> Solver<'a, T, K> {
        solver = given(solver, self.tolerance, Solver::tolerance);
        solver = given(solver, self.seed.map(|seed| seed as u64), Solver::seed);
        solver = given(solver, self.max_passes, Solver::max_passes);
        solver = given(solver, self.max_products, Solver::max_products);
        solver = given(solver, self.memory_budget, Solver::memory_budget);
        solver = given(solver, self.certifies.then_some(Certify::Always), Solver::certify);
        if self.values_only { solver.values_only() } else { solver }
    }

    fn set(&mut self, option: c_int, value: f64) -> Result<()> {
        let within = |name, least: f64, most: f64| match value.fract() == 0.0
            && (least..=most).contains(&value)
        {
            true => Ok(Some(value as usize)),
            false => {
                Err(invalid(name, format!("{value} is not a whole number from {least} to {most}")))
            }
        };
        let (whole, switch) = (
            |name| within(name, 0.0, LARGEST_WHOLE),
            || Ok::<_, Error>(within("switch", 0.0, 1.0)? == Some(1)),
        );
        match option {
            EIGENSIEVE_TOLERANCE => self.tolerance = Some(value),
            EIGENSIEVE_THREADS => {
                self.threads = within("number of threads", 1.0, MOST_THREADS as f64)?
            }
            EIGENSIEVE_SEED => self.seed = whole("seed")?,
            EIGENSIEVE_MAX_PASSES => self.max_passes = whole("number of passes")?,
            EIGENSIEVE_MAX_PRODUCTS => self.max_products = whole("number of products")?,
            EIGENSIEVE_MEMORY_BUDGET => self.memory_budget = whole("memory budget")?,
            EIGENSIEVE_CERTIFY => self.certifies = switch()?,
            EIGENSIEVE_EXACT_COUNT => self.is_exact = switch()?,
            EIGENSIEVE_VALUES_ONLY => self.values_only = switch()?,
            EIGENSIEVE_THREAD_SAFE => self.is_thread_safe = switch()?,
            _ => return Err(unknown("option", option)),
        }
        Ok(())
    }
}

fn region(shape: c_int, numbers: &[f64]) -> Result<Region> {
    Ok(match (shape, numbers) {
        (EIGENSIEVE_DISC, &[re, im, radius]) => Region::disc(c64::new(re, im), radius),
        (EIGENSIEVE_OUTSIDE, &[re, im, radius]) => Region::outside(c64::new(re, im), radius),
        (EIGENSIEVE_ELLIPSE, &[re, im, width, height]) => {
            Region::ellipse(c64::new(re, im), width, height)
        }
        (EIGENSIEVE_RECTANGLE, &[left, right, bottom, top]) => {
            Region::rectangle(left..=right, bottom..=top)
        }
        (EIGENSIEVE_POLYGON, _) if numbers.len().is_multiple_of(2) => {
            Region::polygon(numbers.chunks(2).map(|vertex| c64::new(vertex[0], vertex[1])))
        }
        (EIGENSIEVE_RIGHT_OF, &[edge]) => Region::right_of(edge),
        (EIGENSIEVE_LEFT_OF, &[edge]) => Region::left_of(edge),
        (EIGENSIEVE_ABOVE, &[edge]) => Region::above(edge),
        (EIGENSIEVE_BELOW, &[edge]) => Region::below(edge),
        (EIGENSIEVE_DISC..=EIGENSIEVE_BELOW, _) => {
            return Err(invalid(
                "region",
                format!("its shape does not take {} numbers", numbers.len()),
            ));
        }
        _ => return Err(unknown("shape", shape)),
    })
}

/// # Safety
/// As for [`with`].
unsafe fn select(problem: *mut Problem, wanted: impl FnOnce() -> Result<Wanted>) -> c_int {
    // SAFETY: the caller vouches for the handle.
    unsafe { with(problem, |problem| wanted().map(|wanted| problem.request.wanted = Some(wanted))) }
}

/// Sets an `option`. A tolerance is only checked by the solve.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn eigensieve_set_option(
    problem: *mut Problem,
    option: c_int,
    value: f64,
) -> c_int {
    // SAFETY: the caller vouches for the handle.
    unsafe { with(problem, |problem| problem.request.set(option, value)) }
}

/// Asks for all eigenvalues in a closed interval. A Hermitian problem's may have infinite ends. Each selection takes
/// the place of the last one, and is checked by the solve.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn eigensieve_select_interval(
    problem: *mut Problem,
    lower: f64,
    upper: f64,
) -> c_int {
    // SAFETY: the caller vouches for the handle.
    unsafe { select(problem, || Ok(Wanted::Region(Region::interval(lower, upper)))) }
}

/// Asks for all eigenvalues of a general problem in a closed region, of this `shape` and so many `numbers`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn eigensieve_select_region(
    problem: *mut Problem,
    shape: c_int,
    numbers: *const f64,
    count: i64,
) -> c_int {
    // SAFETY: the caller vouches for the handle and the array.
    unsafe {
        select(problem, || {
            region(shape, slice("numbers", numbers, size("count", count)?)?).map(Wanted::Region)
        })
    }
}

/// Asks for the first `count` eigenvalues in this `order`, and any that tie with the last of them. Only
/// EIGENSIEVE_NEAREST reads the target.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn eigensieve_select_count(
    problem: *mut Problem,
    order: c_int,
    count: i64,
    target_re: f64,
    target_im: f64,
) -> c_int {
    let wanted = || {
        let count = size("count", count)?;
        Ok(Wanted::Count(match order {
            EIGENSIEVE_LOWEST => Select::lowest(count),
            EIGENSIEVE_HIGHEST => Select::highest(count),
            EIGENSIEVE_LARGEST_MAGNITUDE => Select::largest_magnitude(count),
            EIGENSIEVE_LARGEST_IMAGINARY => Select::largest_imaginary(count),
            EIGENSIEVE_SMALLEST_IMAGINARY => Select::smallest_imaginary(count),
            EIGENSIEVE_NEAREST => Select::nearest_complex(count, c64::new(target_re, target_im)),
            _ => return Err(unknown("order", order)),
        }))
    };
    // SAFETY: the caller vouches for the handle.
    unsafe { select(problem, wanted) }
}

/// Asks for `count` consecutive eigenvalues of a Hermitian problem, of which the lowest has `first` others below it.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn eigensieve_select_numbers(
    problem: *mut Problem,
    first: i64,
    count: i64,
) -> c_int {
    let wanted = || {
        let (first, count) = (size("first number", first)?, size("count", count)?);
        Ok(Wanted::Count(Select::numbers(first..first.saturating_add(count))))
    };
    // SAFETY: the caller vouches for the handle.
    unsafe { select(problem, wanted) }
}
