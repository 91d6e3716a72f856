//! The `eigensieve` command.

mod args;
mod estimate;
mod input;
mod method;
mod output;
mod ranks;
mod solve;
mod svd;
mod trouble;

use std::process::ExitCode;

use args::{Cli, Command};
use clap::Parser;
use ranks::Ranks;
use trouble::Trouble;

fn main() -> ExitCode {
    let command = Cli::parse().command;
    let ranks = Ranks::join();
    let (threads, result) = (threads(&command, &ranks), |()| run(&command, &ranks));
    let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build_global();
    match pool
        .map_err(|error| Trouble::bad_input(format!("cannot start the threads: {error}")))
        .and_then(result)
    {
        Ok(()) => ExitCode::SUCCESS,
        Err(trouble) => {
            if ranks.is_first() {
                eprintln!("error: {}", trouble.message);
            }
            // mpirun kills all ranks when one fails, so the first must have spoken by then.
            drop(ranks);
            ExitCode::from(trouble.status)
        }
    }
}

/// Zero lets rayon take all cores.
fn threads(command: &Command, ranks: &Ranks) -> usize {
    let common = match command {
        Command::Solve(solve) => &solve.input.common,
        Command::Svd(svd) => &svd.common,
        Command::Bounds(input) => &input.common,
        Command::Count(count) => &count.input.common,
        Command::Density(density) => &density.input.common,
    };
    common.threads.map_or(usize::from(ranks.communicator().is_some()), usize::from)
}

fn run(command: &Command, ranks: &Ranks) -> Result<(), Trouble> {
    match command {
        Command::Solve(args) => solve::run(args, ranks),
        _ if !ranks.is_first() => Ok(()),
        Command::Svd(args) => svd::run(args),
        Command::Bounds(args) => estimate::bounds(args),
        Command::Count(args) => estimate::count(args),
        Command::Density(args) => estimate::density(args),
    }
}
