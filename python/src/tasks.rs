//! From a call to the crate's entry points.

use std::sync::Arc;

use eigensieve::estimate::Estimator;
use eigensieve::faer::Mat;
use eigensieve::nonlinear::NonlinearSolver;
use eigensieve::operator::Problem;
use eigensieve::singular::SingularSolver;
use eigensieve::{Kind, LinearOperator, Result, Scalar, Solver, c64};
use numpy::Element;
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;

use crate::answer::Answer;
use crate::matrix::{Matrix, convert, dense};
use crate::options::{Options, Wanted, with};
use crate::watch::Watch;

pub(crate) struct Call<'py> {
    pub(crate) py: Python<'py>,
    pub(crate) matrices: Vec<Bound<'py, PyAny>>,
    pub(crate) wanted: Wanted,
    pub(crate) options: Options,
    pub(crate) progress: Option<Bound<'py, PyAny>>,
}

/// A call that holds nothing of the interpreter's. It has at least one matrix.
struct Task<S> {
    matrices: Vec<Matrix<S>>,
    wanted: Wanted,
    options: Options,
    watch: Arc<Watch>,
}

impl Call<'_> {
    fn run<S: Scalar + Element>(
        self,
        work: impl FnOnce(&Task<S>) -> Answer + Send + 'static,
    ) -> PyResult<Answer> {
        let watch = Arc::new(Watch::default());
        let matrices = self
            .matrices
            .iter()
            .map(|matrix| convert(matrix, &watch))
            .collect::<PyResult<Vec<_>>>()?;
        if matrices.is_empty() {
            return Err(PyValueError::new_err("there is no matrix"));
        }
        let task = Task {
            matrices,
            wanted: self.wanted,
            options: self.options,
            watch: Arc::clone(&watch),
        };
        watch.during(self.py, self.progress.as_ref(), move || work(&task))
    }

    fn start<T: Scalar + Element>(&mut self) -> PyResult<Option<Mat<T>>> {
        let start = self.matrices.pop_if(|_| self.options.has_start);
        start
            .map(|start| dense(&start.getattr("columns")?, start.getattr("shape")?.extract()?))
            .transpose()
    }

    /// `C` is the complex type of the precision of `S`.
    pub(crate) fn linear<S: Scalar<Complex = C> + Element, C: Scalar + Element>(
        mut self,
        task: &str,
    ) -> PyResult<Answer> {
        match task {
            "eigh" => {
                self.start::<S>().and_then(|start| self.run::<S>(|task| task.hermitian(start)))
            }
            "eig" => self.start::<C>().and_then(|start| self.run::<S>(|task| task.general(start))),
            "svd" => self.run::<S>(Task::singular),
            "count" => self.run::<S>(|task| Answer::of_numbers(task.count())),
            "density" => self.run::<S>(|task| Answer::of_numbers(task.density())),
            _ => Err(PyValueError::new_err(format!("there is no task {task}"))),
        }
    }

    pub(crate) fn polynomial<S: Scalar<Complex = c64> + Element>(self) -> PyResult<Answer> {
        self.run::<S>(|Task { matrices, wanted, options, watch }| {
            let coefficients: Vec<&dyn LinearOperator<S>> =
                matrices.iter().map(|matrix| &**matrix).collect();
            let mut solver = match wanted.nearest() {
                Some((count, target)) => {
                    NonlinearSolver::polynomial_nearest(&coefficients, count, target)
                }
                None => NonlinearSolver::polynomial(&coefficients, wanted.region()),
            };
            solver = with(
                with(solver, options.tol, NonlinearSolver::tolerance),
                options.threads,
                NonlinearSolver::threads,
            );
            Answer::of_general(
                solver.configure(|solver| options.apply(solver).progress(watch.hook())).solve(),
            )
        })
    }
}

impl<S: Scalar<Complex = C> + Element, C: Scalar + Element> Task<S> {
    fn first(&self) -> &dyn LinearOperator<S> {
        &*self.matrices[0]
    }

    fn second(&self) -> Option<&dyn LinearOperator<S>> {
        let pencil =
            &self.matrices[..self.matrices.len() - usize::from(self.options.has_preconditioner)];
        pencil.get(1).map(|matrix| &**matrix)
    }

    fn prepared<'a, T: Scalar, K: Kind>(
        &self,
        solver: Solver<'a, T, K>,
        start: Option<Mat<T>>,
    ) -> Solver<'a, T, K> {
        let solver =
            with(self.options.apply(solver), start, |solver, start| solver.start(start.as_ref()));
        if self.options.vectors { solver } else { solver.values_only() }.progress(self.watch.hook())
    }

    fn hermitian(&self, start: Option<Mat<S>>) -> Answer {
        let solver = with(
            Solver::hermitian(self.first(), self.wanted.select()),
            self.second(),
            Solver::<S>::mass,
        );
        let preconditioner = self.matrices.last().filter(|_| self.options.has_preconditioner);
        let solver =
            with(solver, preconditioner, |solver, matrix| solver.preconditioner(&**matrix));
        Answer::of_hermitian(self.prepared(solver, start).solve())
    }

    fn general(&self, start: Option<Mat<C>>) -> Answer {
        let mut solver = match self.wanted.by_count() {
            Some(select) => Solver::general_by_count(self.first(), select),
            None => Solver::general(self.first(), self.wanted.region()),
        };
        solver = with(solver, self.second(), |solver, b| solver.mass(b));
        Answer::of_general(
            self.prepared(if self.options.left { solver.left_vectors() } else { solver }, start)
                .solve(),
        )
    }

    fn singular(&self) -> Answer {
        let solver = with(
            SingularSolver::new(self.first(), self.wanted.select()),
            self.second(),
            SingularSolver::paired_with,
        );
        let solver = with(solver, self.options.tol, SingularSolver::tolerance);
        Answer::of_triplets(
            solver
                .configure(|solver| self.options.apply(solver).progress(self.watch.hook()))
                .solve(),
        )
    }

    fn estimator<'a, T: Scalar>(&self, problem: Problem<'a, T>) -> Estimator<'a, T> {
        let estimator =
            Estimator::new(problem).probes(self.options.probes).progress(self.watch.hook());
        with(estimator, self.options.seed, Estimator::seed)
    }

    fn hermitian_estimator(&self) -> Result<Estimator<'_, S>> {
        let problem = self
            .second()
            .into_iter()
            .try_fold(Problem::hermitian(self.first())?, Problem::with_mass)?;
        Ok(self.estimator(problem))
    }

    /// The count and its standard error.
    fn count(&self) -> Result<Vec<f64>> {
        let region = self.wanted.region();
        let count = if self.options.certify {
            return Ok(vec![
                self.hermitian_estimator()?.exact_count(self.wanted.interval())? as f64,
                0.0,
            ]);
        } else if self.wanted.is_interval() {
            self.hermitian_estimator()?.count(region)?
        } else {
            let with_mass = |problem, b| Problem::with_general_mass(problem, b);
            self.estimator(
                self.second().into_iter().try_fold(Problem::general(self.first())?, with_mass)?,
            )
            .count(region)?
        };
        Ok(vec![count.estimate, count.standard_error])
    }

    /// Each point, and the density there.
    fn density(&self) -> Result<Vec<f64>> {
        let density = self.hermitian_estimator()?.density(self.options.degree)?;
        Ok(density.histogram(self.options.points).into_iter().flat_map(<[f64; 2]>::from).collect())
    }
}
