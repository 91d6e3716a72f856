//! From a problem's handle to a solve.

use std::ffi::c_int;
use std::sync::Arc;

use solver::{Error, Kind, LinearOperator, Result, Scalar, Select, Solver};

use crate::callbacks::{Operator, OwnSolver};
use crate::caller::{Caller, on_threads, usual_threads};
use crate::failure::{found_and_error, invalid, null};
use crate::matrices::Part;
use crate::problem::{Given, Problem, ROLES, with};
use crate::request::{Wanted, given};
use crate::solution::Solution;
use crate::with_scalar;

/// The solution, whole or partial, and why it is partial.
type Solved = (Solution, Option<Error>);

fn operator<'p, T: Scalar>(
    problem: &'p Problem,
    place: usize,
    caller: &'p Caller,
) -> Option<Box<dyn LinearOperator<T> + 'p>> {
    Some(match *problem.given[place].as_ref()? {
        Given::Stored(ref matrix) => {
            Box::new(&**matrix.downcast_ref::<Box<dyn LinearOperator<T>>>()?)
        }
        Given::Callback(apply, context) => {
            let (name, rows, distribution) =
                (ROLES[place].1, problem.rows, problem.distribution().cloned());
            Box::new(Operator { name, apply, context, rows, distribution, caller })
        }
    })
}

/// What the problem asks for, if it is complete and its parts suit each other.
fn checked(problem: &Problem) -> Result<Wanted> {
    let ([a, _, preconditioner, inverse], wanted) = (&problem.given, problem.request.wanted()?);
    let is_in_the_plane =
        matches!(&wanted, Wanted::Region(region) if region.as_interval().is_none());
    let (what, remedy) = if a.is_none() {
        return Err(invalid("matrix", "none has been set"));
    } else if problem.is_hermitian && is_in_the_plane {
        ("the eigenvalues of a Hermitian problem are real", "select an interval")
    } else if !problem.is_hermitian && (preconditioner.is_some() || inverse.is_some()) {
        (
            "only a Hermitian problem takes a preconditioner or the inverse of its mass",
            "give a shifted solver",
        )
    } else {
        return Ok(wanted);
    };
    Err(Error::Unsupported { what, remedy })
}

fn solve_in<T: Scalar>(problem: &Problem, wanted: Wanted, caller: &Caller) -> Solved {
    let operators = [0, 1, 2, 3].map(|place| operator::<T>(problem, place, caller));
    let [a, b, preconditioner, inverse] = operators.each_ref().map(Option::as_deref);
    let a = a.expect("the problem has been checked");
    if !problem.is_hermitian {
        let solver = match wanted {
            Wanted::Region(region) => Solver::general(a, region),
            Wanted::Count(select) => Solver::general_by_count(a, select),
        };
        return finish(problem, given(solver, b, |solver, b| solver.mass(b)), caller);
    }
    let select = match wanted {
        Wanted::Region(region) => {
            let (lower, upper) = region.as_interval().expect("the problem has been checked");
            Select::from(lower..=upper)
        }
        Wanted::Count(select) => select,
    };
    let mut solver = given(Solver::hermitian(a, select), b, Solver::<T>::mass);
    solver =
        given(given(solver, preconditioner, Solver::preconditioner), inverse, Solver::mass_inverse);
    let slices = problem.ranks.as_ref().filter(|ranks| ranks.rows.is_none());
    finish(
        problem,
        given(solver, slices.map(|ranks| Arc::clone(&ranks.communicator)), Solver::slices_across),
        caller,
    )
}

fn finish<'a, T: Scalar, K: Kind>(
    problem: &Problem,
    mut solver: Solver<'a, T, K>,
    caller: &'a Caller,
) -> Solved {
    let is_stored =
        problem.given[..2].iter().flatten().all(|given| matches!(given, Given::Stored(_)));
    let distributed =
        problem.ranks.as_ref().filter(|_| is_stored).and_then(|ranks| ranks.shifted_solver());
    solver = given(problem.request.apply(solver), distributed, Solver::shifted_solver);
    solver = given(
        solver,
        problem.solver.map(|functions| OwnSolver(functions, caller)),
        Solver::shifted_solver,
    );
    if let Some(start) = &problem.start {
        solver = solver.start(Part::Full.whole_dense::<_, T>(start.as_ref()).as_ref());
    }
    let (found, error) = found_and_error(solver.solve());
    (Solution::new(found, problem), error)
}

/// Solves. Whatever the status, `*solution` is null or must be freed. After a failure it holds the pairs that have
/// converged, if the solve had begun. The problem can be changed, and solved again.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn eigensieve_solve(
    problem: *mut Problem,
    solution: *mut *mut Solution,
) -> c_int {
    // SAFETY: the caller gives room for a handle, unless the pointer is null.
    let hand_out =
        |made: *mut Solution| (!solution.is_null()).then(|| unsafe { solution.write(made) });
    let has_room = hand_out(std::ptr::null_mut());
    let solve = |problem: &mut Problem| {
        let problem = &*problem;
        let wanted = problem
            .agree(has_room.ok_or_else(|| null("solution")).and_then(|()| checked(problem)))?;
        let threads = problem
            .request
            .threads
            .unwrap_or_else(|| if problem.ranks.is_some() { 1 } else { usual_threads() });
        let (found, error) = on_threads(
            threads,
            problem.request.is_thread_safe,
            |caller| with_scalar!(problem.scalar, T => solve_in::<T>(problem, wanted, caller)),
        )?;
        hand_out(Box::into_raw(Box::new(found)));
        error.map_or(Ok(()), Err)
    };
    // SAFETY: the caller vouches for the handle.
    unsafe { with(problem, solve) }
}
