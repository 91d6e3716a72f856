//! The forms in which operators and parts can be given.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use eigensieve::operator::{
    Factorization, Problem, ShiftedSolver, SparseDirect, from_vector_fn_mut,
};
use eigensieve::subspace::{Damping, GaussLegendre, Jackson, Quadrature};
use eigensieve::{Error, LinearOperator, Region, Result, SparseMatrix, c64};

use crate::common::{assert_hermitian, builder, diagonal, grid, grid_values, mapped};
use crate::seeded;

const N: usize = 300;

fn assert_is_the_chain(a: &dyn LinearOperator<f64>) {
    let found = seeded::eigh(a, 1.0..=1.2).unwrap();
    assert_hermitian(&grid(&[N]), None, &found, &grid_values(&[N], 1.0, 1.2), "");
}

#[test]
fn pointers_and_closures_with_state_are_operators() {
    let (a, mut calls) = (grid::<f64>(&[N]), 0);
    let boxed: Box<dyn LinearOperator<f64>> = Box::new(a.clone());
    let shared: Arc<dyn LinearOperator<f64>> = Arc::new(a.clone());
    assert_is_the_chain(&boxed);
    assert_is_the_chain(&shared);
    assert_is_the_chain(&&a);
    let mut padded = vec![0.0; N + 2];
    assert_is_the_chain(&from_vector_fn_mut(N, |x: &[f64], y: &mut [f64]| {
        calls += 1;
        padded[1..=N].copy_from_slice(x);
        y.iter_mut().zip(padded.windows(3)).for_each(|(y, x)| *y = 2.0 * x[1] - x[0] - x[2]);
        Ok(())
    }));
    assert!(calls > 0);
}

#[test]
fn one_triangle_stands_for_the_matrix() {
    let a = grid::<f64>(&[N]);
    for triangle in [
        mapped(&a, |i, j, x| if i <= j { x } else { 0.0 }),
        mapped(&a, |i, j, x| if i >= j { x } else { 0.0 }),
    ] {
        assert_is_the_chain(&SparseMatrix::from_triangle(&triangle).unwrap());
    }
    assert!(matches!(SparseMatrix::from_triangle(&a), Err(Error::InvalidOption { .. })));
}

#[test]
fn a_real_mass_goes_with_a_complex_matrix() {
    let a = mapped(&grid::<c64>(&[N]), |i, j, entry| entry * c64::cis(0.3 * (i as f64 - j as f64)));
    let b = diagonal::<f64>(N, |_| 2.0);
    let expected: Vec<f64> = grid_values(&[N], 1.0, 1.2).iter().map(|value| value / 2.0).collect();
    let found = seeded::hermitian(&a, 0.5..=0.6).real_mass(&b).solve().unwrap();
    assert_hermitian(&a, Some(&b.cast()), &found, &expected, "");
}

/// Counts the calls of the part that it wraps.
#[derive(Debug)]
struct Counted<'c, P>(P, &'c AtomicUsize);

impl Damping for Counted<'_, Jackson> {
    fn factor(&self, j: usize, degree: usize) -> f64 {
        self.1.fetch_add(1, Ordering::Relaxed);
        self.0.factor(j, degree)
    }
}

impl ShiftedSolver<f64> for Counted<'_, SparseDirect> {
    fn factorize<'p>(
        &'p self,
        problem: &'p Problem<'p, f64>,
        shift: c64,
    ) -> Result<Box<dyn Factorization + 'p>> {
        self.1.fetch_add(1, Ordering::Relaxed);
        self.0.factorize(problem, shift)
    }
}

#[test]
fn boxed_and_borrowed_parts_are_used() {
    let (a, expected, calls) =
        (grid::<f64>(&[N]), grid_values(&[N], 1.0, 1.2), AtomicUsize::new(0));
    let solver = || seeded::hermitian(&a, 1.0..=1.2);
    let (damping, shifted) = (Counted(Jackson, &calls), Counted(SparseDirect::new(), &calls));
    let boxed: Box<dyn ShiftedSolver<f64>> = Box::new(Counted(SparseDirect::new(), &calls));
    for solver in [
        solver().subspace(builder("cj")).damping(&damping),
        solver().shifted_solver(&shifted),
        solver().shifted_solver(boxed),
    ] {
        assert_hermitian(&a, None, &solver.solve().unwrap(), &expected, "");
        assert!(calls.swap(0, Ordering::Relaxed) > 0);
    }
    let rule: Box<dyn Quadrature> = Box::new(GaussLegendre::new(20));
    let found = solver().subspace(builder("feast")).quadrature(&rule).solve().unwrap();
    assert_eq!((found.len(), found.report().factorizations), (expected.len(), 10));
}

#[test]
fn a_reversed_interval_contains_nothing() {
    assert!(!Region::interval(2.0, 1.0).contains(1.5));
}
