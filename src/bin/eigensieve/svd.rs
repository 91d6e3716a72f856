//! `eigensieve svd`.

use std::time::Instant;

use eigensieve::singular::SingularSolver;
use eigensieve::{Failure, Scalar, Solver, c64};

use crate::args::Svd;
use crate::input::Pencil;
use crate::method::with;
use crate::output::{Listing, Progress, check_writable};
use crate::trouble::Trouble;

pub(crate) fn run(args: &Svd) -> Result<(), Trouble> {
    [&args.vectors, &args.left_vectors]
        .into_iter()
        .flatten()
        .try_for_each(|path| check_writable(path))?;
    let pencil = Pencil::of(&args.common.file, args.pair.as_deref())?;
    if pencil.is_complex() { solve::<c64>(args, pencil) } else { solve::<f64>(args, pencil) }
}

fn solve<T: Scalar>(args: &Svd, pencil: Pencil<'_>) -> Result<(), Trouble> {
    args.method.builder::<T>(true)?;
    let ((a, b), started) = (pencil.load::<T>(None)?, Instant::now());
    let solver = with(
        SingularSolver::new(&*a, args.interval[0]..=args.interval[1]),
        b.as_deref(),
        SingularSolver::paired_with,
    );
    let solver = with(solver, args.method.tol, SingularSolver::tolerance).configure(|solver| {
        let solver = with(
            args.method.apply(solver),
            args.method.builder(true).ok().flatten(),
            Solver::subspace,
        );
        let progress = Progress::new(false, true, false);
        with(solver, args.common.seed, Solver::seed).observer(move |pass| progress.show(pass))
    });
    let (found, trouble) = match solver.solve().map_err(Failure::into_parts) {
        Ok(found) => (found, None),
        Err((error, partial)) => match Trouble::from(error) {
            trouble if trouble.is_bad_input() && partial.is_empty() => return Err(trouble),
            trouble => (partial, Some(Trouble { status: 1, ..trouble })),
        },
    };
    let listing = Listing {
        field: "singular_values",
        values: found.values().iter().map(|&value| c64::from(value.into())).collect(),
        complex: false,
        residuals: found.residuals(),
        error_bounds: found.error_bounds(),
        on_boundary: found.on_boundary(),
        ill_conditioned: vec![false; found.len()],
        conditions: None,
        report: found.report(),
        seconds: started.elapsed().as_secs_f64(),
    };
    listing.print(args.common.json, trouble.as_ref())?;
    for (path, vectors) in
        [(&args.vectors, found.right_vectors()), (&args.left_vectors, found.left_vectors())]
    {
        path.iter().try_for_each(|path| {
            eigensieve::io::write_dense(path, vectors).map_err(Trouble::in_file(path))
        })?;
    }
    trouble.map_or(Ok(()), Err)
}
