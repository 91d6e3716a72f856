//! `eigensieve solve`.

use std::time::Instant;

use eigensieve::{Certify, Failure, Kind, Scalar, Solution, Solver, c64};

use crate::args::{Distribute, Solve};
use crate::input::Pencil;
use crate::method::with;
use crate::output::{Listing, Progress};
use crate::ranks::Ranks;
use crate::trouble::Trouble;

pub(crate) fn run(args: &Solve, ranks: &Ranks) -> Result<(), Trouble> {
    let hermitian = args.region.interval.is_some();
    let layout =
        args.distribute.unwrap_or(if hermitian { Distribute::Slices } else { Distribute::Rows });
    if args.slices.is_some() && !hermitian {
        return Err(Trouble::bad_input("only an interval can be sliced; leave out --slices"));
    } else if layout == Distribute::Slices && !hermitian {
        return Err(Trouble::bad_input("only an interval can be sliced; use --distribute rows"));
    }
    let outputs =
        [&args.vectors, &args.left_vectors].into_iter().flatten().filter(|_| ranks.is_first());
    ranks.agree(outputs.into_iter().try_for_each(|path| crate::output::check_writable(path)))?;
    let pencil = ranks.agree(Pencil::open(&args.input))?;
    let task = Task { args, ranks, layout };
    match (hermitian, pencil.is_complex()) {
        (true, false) => task.hermitian::<f64>(pencil),
        (true, true) => task.hermitian::<c64>(pencil),
        (false, false) => task.general::<f64>(pencil),
        (false, true) => task.general::<c64>(pencil),
    }
}

struct Task<'a> {
    args: &'a Solve,
    ranks: &'a Ranks,
    layout: Distribute,
}

impl Task<'_> {
    fn row_ranks(&self) -> Option<&Ranks> {
        (self.layout == Distribute::Rows).then_some(self.ranks)
    }

    fn hermitian<T: Scalar>(&self, pencil: Pencil<'_>) -> Result<(), Trouble> {
        let (a, b) = self.ranks.agree(pencil.load::<T>(self.row_ranks()))?;
        let ((lower, upper), started) =
            (self.args.region.region().as_interval().unwrap_or_default(), Instant::now());
        let slice_ranks = self.ranks.communicator().filter(|_| self.layout == Distribute::Slices);
        let mut solver =
            with(Solver::hermitian(&*a, lower..=upper), b.as_deref(), Solver::<T>::mass);
        solver = with(
            with(solver, self.args.slices, Solver::slices),
            slice_ranks.clone(),
            Solver::slices_across,
        );
        let (found, trouble) = self.solve(solver)?;
        let seconds = started.elapsed().as_secs_f64();

        let gathered = slice_ranks.map(|ranks| found.gathered_values(&*ranks));
        let all = gathered.as_ref().unwrap_or(&found);
        let values = all.values().iter().map(|&value| c64::from(value.into())).collect();
        self.conclude(&found, Listing::new("eigenvalues", values, false, all, seconds), trouble)
    }

    fn general<S: Scalar<Complex = c64>>(&self, pencil: Pencil<'_>) -> Result<(), Trouble> {
        let (a, b) = self.ranks.agree(pencil.load::<S>(self.row_ranks()))?;
        let started = Instant::now();
        let mut solver =
            with(Solver::general(&*a, self.args.region.region()), b.as_deref(), |solver, b| {
                solver.mass(b)
            });
        solver = with(solver, self.args.kappa, Solver::kappa);
        let (found, trouble) =
            self.solve(with(solver, self.args.left_vectors.as_ref(), |solver, _| {
                solver.left_vectors()
            }))?;
        let mut listing = Listing::new(
            "eigenvalues",
            found.values().to_vec(),
            true,
            &found,
            started.elapsed().as_secs_f64(),
        );
        listing.conditions = found.condition_numbers();
        let left = self.args.left_vectors.as_ref().zip(found.left_vectors());
        let written = left.map_or(Ok(()), |(path, left)| self.ranks.write(path, left, self.layout));
        self.conclude(&found, listing, trouble).and(written)
    }

    /// The solution, whole or partial, and why it is partial. Only bad input is an `Err`.
    fn solve<T: Scalar, K: Kind>(
        &self,
        solver: Solver<'_, T, K>,
    ) -> Result<(Solution<T, K>, Option<Trouble>), Trouble> {
        let args = self.args;
        let solver = with(
            args.method.apply(solver),
            args.method.builder(args.region.interval.is_some())?,
            Solver::subspace,
        );
        let solver = with(solver, args.certify.then_some(Certify::Always), Solver::certify);
        let progress =
            Progress::new(args.verbose, self.ranks.is_first(), self.layout == Distribute::Slices);
        let result = with(solver, args.input.common.seed, Solver::seed)
            .observer(move |pass| progress.show(pass))
            .solve();
        let (found, error) = match result.map_err(Failure::into_parts) {
            Ok(found) => (found, None),
            Err((error, partial)) => (partial, Some(error)),
        };
        // A rank that only heard of the trouble takes its status from the one that had it.
        let own = error.filter(|error| !matches!(error, eigensieve::Error::Remote { .. }));
        match self.ranks.agree(own.map_or(Ok(()), |error| Err(error.into()))) {
            Err(trouble) if trouble.is_bad_input() && self.ranks.all(found.is_empty()) => {
                Err(trouble)
            }
            result => Ok((found, result.err())),
        }
    }

    /// Prints first, so that the values survive a failure to write the vectors.
    fn conclude<T: Scalar, K: Kind>(
        &self,
        found: &Solution<T, K>,
        listing: Listing<'_>,
        trouble: Option<Trouble>,
    ) -> Result<(), Trouble> {
        let printed = if self.ranks.is_first() {
            listing.print(self.args.input.common.json, trouble.as_ref())
        } else {
            Ok(())
        };
        if let Some(path) = &self.args.vectors {
            self.ranks.write(path, found.vectors(), self.layout)?;
        }
        printed?;
        trouble.map_or(Ok(()), |trouble| Err(Trouble { status: 1, ..trouble }))
    }
}
