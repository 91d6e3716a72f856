//! Times the sparse direct solver on a Matrix Market file, for `benches/on_fields.py`.
//!
//! It prints the seconds of the analysis and the factorization, and of one solve with 8 vectors.

use std::time::Instant;

use eigensieve::faer::Mat;
use eigensieve::io::Reader;
use eigensieve::operator::{Problem, ShiftedSolver, SparseDirect};
use eigensieve::{Error, c64};

const SOLVES: u32 = 10;

fn main() -> eigensieve::Result<()> {
    let path = std::env::args().nth(1).unwrap_or_default();
    let is_real = !Reader::open(&path)?.is_complex();
    let a = eigensieve::io::read::<c64>(&path)?;
    let real = a.cast::<f64>();
    let problem = match Problem::hermitian(&a) {
        _ if is_real => Problem::general(&real)?,
        Err(Error::NotHermitian { .. }) => Problem::general(&a)?,
        hermitian => hermitian?,
    };
    // A solve starts on a worker too, which makes its many short parallel steps cheap.
    rayon::scope(|_| {
        let (solver, started) = (SparseDirect::new(), Instant::now());
        let factors = solver.factorize(&problem, c64::ZERO)?;
        let (factorization, started) = (started.elapsed(), Instant::now());
        for _ in 0..SOLVES {
            match is_real {
                true => factors.solve_real(Mat::ones(problem.order(), 8).as_mut())?,
                false => factors.solve(Mat::ones(problem.order(), 8).as_mut())?,
            }
        }
        println!("{} {}", factorization.as_secs_f64(), (started.elapsed() / SOLVES).as_secs_f64());
        Ok(())
    })
}
