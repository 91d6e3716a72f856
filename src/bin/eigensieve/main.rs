//! The `eigensieve` command.

mod args;
mod estimate;
mod exit;
mod files;
mod formats;
mod input;
mod method;
mod output;
mod plot;
mod polynomial;
mod progress;
mod ranks;
mod restart;
mod room;
mod solve;
mod svd;
mod symmetry;

use std::process::ExitCode;

use args::{Cli, Command};
use clap::Parser;
use exit::Exit;
use ranks::Ranks;

fn main() -> ExitCode {
    let command = Cli::parse_from(args::with_plain_targets(std::env::args_os())).command;
    restart::restart_if_needed(command.has_budget(), ranks::is_launched());
    let (ranks, result) = match Ranks::join() {
        Ok(ranks) => {
            let result = start_threads(&command, &ranks).and_then(|()| run(&command, &ranks));
            (Some(ranks), result)
        }
        Err(exit) => (None, Err(exit)),
    };
    let Err(exit) = result else { return ExitCode::SUCCESS };
    // mpirun kills all ranks when one fails, so the first speaks before `ranks` ends MPI.
    if ranks.as_ref().is_none_or(Ranks::is_first) {
        eprintln!("error: {}", exit.message);
    }
    ExitCode::from(exit.status)
}

fn start_threads(command: &Command, ranks: &Ranks) -> Result<(), Exit> {
    let common = match command {
        Command::Solve(solve) => &solve.input.common,
        Command::Svd(svd) => &svd.common,
        Command::Bounds(bounds) => &bounds.input.common,
        Command::Count(count) => &count.estimate.input.common,
        Command::Density(density) => &density.estimate.input.common,
    };
    // Zero lets rayon take all cores.
    let threads = common.threads.map_or(usize::from(ranks.communicator().is_some()), usize::from);
    let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build_global();
    ranks.agree(pool.map_err(|error| Exit::bad_input(format!("cannot start the threads: {error}"))))
}

fn run(command: &Command, ranks: &Ranks) -> Result<(), Exit> {
    match command {
        Command::Solve(args) if args.polynomial().is_none() => solve::run(args, ranks),
        _ if !ranks.is_first() => Ok(()),
        Command::Solve(args) => polynomial::run(args),
        Command::Svd(args) => svd::run(args),
        Command::Bounds(args) => estimate::bounds(args),
        Command::Count(args) => estimate::count(args),
        Command::Density(args) => estimate::density(args),
    }
}
