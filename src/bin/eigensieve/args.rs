//! The command line's grammar.

use std::ffi::OsString;
use std::path::{Path, PathBuf};

use clap::{ArgGroup, Args, Parser, Subcommand, ValueEnum};
use eigensieve::{Region, Select, c64};

use crate::exit::Exit;

const NOT_FOR_POLYNOMIALS: [&str; 13] = [
    "lowest",
    "highest",
    "numbers",
    "largest_magnitude",
    "rightmost",
    "leftmost",
    "largest_imaginary",
    "smallest_imaginary",
    "exactly",
    "left_vectors",
    "plot",
    "slices",
    "distribute",
];

const EXAMPLES: &str = "\
Examples:
  eigensieve solve laplacian:40x40 --interval 1 1.25
  eigensieve solve K.mtx --mass M.mtx --lowest 20 --vectors modes.npy
  eigensieve solve job.sti --mass job.mas --triangle --lowest 20
  eigensieve solve H.npz --nearest 50 --target 0 --json
  eigensieve solve A.mtx --disc 0 0.5 0.05
  eigensieve solve J.mtx --rightmost 6
  eigensieve solve K.mtx --mass M.mtx --damping C.mtx --disc 0 600 250
  eigensieve svd A.mtx --highest 10";

/// Every eigenpair of a large matrix in an interval or a region of the complex plane.
///
/// Exit status: 0 if converged and complete, 1 if not (partial results are printed), 2 for bad input.
#[derive(Debug, Parser)]
#[command(version, max_term_width = 100, after_help = EXAMPLES)]
pub(crate) struct Cli {
    #[command(subcommand)]
    pub(crate) command: Command,
}

#[derive(Debug, Subcommand)]
pub(crate) enum Command {
    /// Find every eigenpair in an interval (Hermitian) or a region (general), or a number of them
    #[command(after_help = EXAMPLES, override_usage = "eigensieve solve <FILE> <a region or a count> [OPTIONS]")]
    Solve(Box<Solve>),
    /// Find every singular triplet in an interval, or a number of them, also for a pair of matrices
    #[command(override_usage = "eigensieve svd <FILE> <an interval or a count> [OPTIONS]")]
    Svd(Box<Svd>),
    /// Estimate an interval that holds a Hermitian spectrum
    Bounds(Estimate),
    /// Count the eigenvalues in an interval or a region
    #[command(override_usage = "eigensieve count <FILE> <a region> [OPTIONS]")]
    Count(Count),
    /// Print the density of states of a Hermitian problem as CSV
    Density(Density),
}

impl Command {
    pub(crate) fn has_budget(&self) -> bool {
        match self {
            Self::Solve(solve) => solve.method.memory.is_some(),
            Self::Svd(svd) => svd.method.memory.is_some(),
            Self::Bounds(estimate)
            | Self::Count(Count { estimate, .. })
            | Self::Density(Density { estimate, .. }) => estimate.memory.is_some(),
        }
    }
}

/// What every subcommand takes.
#[derive(Debug, Args)]
pub(crate) struct Common {
    /// A matrix: Matrix Market, lines of `row column value`, dense text, Harwell-Boeing, .npy, .npz,
    /// .mat or PETSc binary, plain or gzipped; FILE:NAME for one of several in a file; - for standard
    /// input; or a model such as laplacian:16x16x16
    #[arg(required = true)]
    pub(crate) file: Option<PathBuf>,
    /// The seed of all random vectors
    #[arg(long, value_name = "N")]
    pub(crate) seed: Option<u64>,
    /// The number of threads [default: all cores, or 1 per MPI rank]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=4096))]
    pub(crate) threads: Option<u16>,
    /// Print one JSON object
    #[arg(long)]
    pub(crate) json: bool,
    #[command(flatten)]
    pub(crate) reading: Reading,
}

/// How to take the files.
#[derive(Debug, Args)]
pub(crate) struct Reading {
    /// A file with one triangle stands for a Hermitian matrix, or a complex symmetric one
    #[arg(long, value_name = "KIND", num_args = 0..=1, require_equals = true, default_missing_value = "hermitian")]
    pub(crate) triangle: Option<Mirror>,
    /// The indices of Matrix Market files and triplets count from 0
    #[arg(long)]
    pub(crate) zero_based: bool,
    /// Take (A + A')/2 of a matrix that is Hermitian only to its printed digits
    #[arg(long)]
    pub(crate) symmetrize: bool,
    /// What a table in text holds, if it does not say so itself [default: told by its numbers]
    #[arg(long, value_name = "KIND")]
    pub(crate) table: Option<Table>,
    /// The first line of a table in text names its columns, though it holds numbers
    #[arg(long)]
    pub(crate) header: bool,
    /// The first column of a table in text only labels its lines, as pandas' index does
    #[arg(long)]
    pub(crate) index_column: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, ValueEnum)]
pub(crate) enum Table {
    Dense,
    Triplets,
}

#[derive(Clone, Copy, Debug, ValueEnum)]
pub(crate) enum Mirror {
    Hermitian,
    Symmetric,
}

#[derive(Debug, Args)]
pub(crate) struct Input {
    #[command(flatten)]
    pub(crate) common: Common,
    /// The matrix B of the pencil Ax = λBx
    #[arg(long, value_name = "FILE")]
    pub(crate) mass: Option<PathBuf>,
}

impl Input {
    pub(crate) fn paths(&self) -> Vec<&Path> {
        [&self.common.file, &self.mass].into_iter().filter_map(Option::as_deref).collect()
    }
}

/// A selection by count. A tie at the cut is kept whole, unless `exactly` is set.
#[derive(Debug, Args)]
pub(crate) struct HowMany {
    /// The K lowest values, and any copies of the last
    #[arg(long, value_name = "K", group = "wanted", visible_alias = "smallest")]
    lowest: Option<usize>,
    /// The K highest values, and any copies of the last
    #[arg(long, value_name = "K", group = "wanted", visible_alias = "largest")]
    highest: Option<usize>,
    /// The K values of the greatest magnitude, for any square matrix
    #[arg(long, value_name = "K", group = "wanted")]
    pub(crate) largest_magnitude: Option<usize>,
    /// The K values of a general problem with the greatest real parts
    #[arg(long, value_name = "K", group = "wanted")]
    rightmost: Option<usize>,
    /// The K values of a general problem with the least real parts
    #[arg(long, value_name = "K", group = "wanted")]
    leftmost: Option<usize>,
    /// The K values of a general problem with the greatest imaginary parts
    #[arg(long, value_name = "K", group = "wanted")]
    largest_imaginary: Option<usize>,
    /// The K values of a general problem with the least imaginary parts
    #[arg(long, value_name = "K", group = "wanted")]
    smallest_imaginary: Option<usize>,
    /// Return exactly K values, and none that only tie with the last
    #[arg(long)]
    exactly: bool,
    /// The values number I to J of the ascending spectrum, counted from 1
    #[arg(long, num_args = 2, value_names = ["I", "J"], group = "wanted", action = clap::ArgAction::Set, value_parser = clap::value_parser!(u32).range(1..))]
    numbers: Option<Vec<u32>>,
    /// The K values nearest to the target, and any that are as near as the last
    #[arg(long, value_name = "K", group = "wanted", requires = "target")]
    pub(crate) nearest: Option<usize>,
    /// The target of --nearest. With IM, the problem is taken as a general one
    #[arg(long, num_args = 1..=2, value_names = ["RE", "IM"], allow_negative_numbers = true, action = clap::ArgAction::Set)]
    pub(crate) target: Option<Vec<f64>>,
}

impl HowMany {
    /// The selection among real values, if there is one.
    pub(crate) fn select(&self) -> Option<Select> {
        let numbers = self
            .numbers
            .as_ref()
            .map(|ends| Select::numbers(ends[0] as usize - 1..ends[1] as usize));
        let nearest = match (self.nearest, self.target.as_deref()) {
            (Some(count), Some(&[target])) => Some(Select::nearest(count, target)),
            _ => None,
        };
        self.lowest
            .map(Select::lowest)
            .or(self.highest.map(Select::highest))
            .or(self.largest_magnitude.map(Select::largest_magnitude))
            .or(numbers)
            .or(nearest)
            .map(|select| self.trimmed(select))
    }

    /// The selection among complex values, if there is one.
    pub(crate) fn select_in_the_plane(&self) -> Option<Select> {
        let choices = [
            self.nearest().map(|(count, target)| Select::nearest_complex(count, target)),
            self.largest_magnitude.map(Select::largest_magnitude),
            self.rightmost.map(Select::rightmost),
            self.leftmost.map(Select::leftmost),
            self.largest_imaginary.map(Select::largest_imaginary),
            self.smallest_imaginary.map(Select::smallest_imaginary),
        ];
        choices.into_iter().flatten().next().map(|select| self.trimmed(select))
    }

    fn trimmed(&self, select: Select) -> Select {
        if self.exactly { select.exactly() } else { select }
    }

    /// The count and the target of `--nearest`.
    pub(crate) fn nearest(&self) -> Option<(usize, c64)> {
        let target = self.target.as_ref()?;
        Some((self.nearest?, c64::new(target[0], target.get(1).copied().unwrap_or(0.0))))
    }

    pub(crate) fn check(&self) -> Result<(), Exit> {
        if self.target.is_some() && self.nearest.is_none() {
            return Err(Exit::bad_input("--target only applies to --nearest"));
        } else if self.exactly && self.select().or(self.select_in_the_plane()).is_none() {
            return Err(Exit::bad_input("--exactly only applies to a selection by count"));
        }
        Ok(())
    }
}

#[derive(Debug, Args)]
pub(crate) struct Where {
    /// A closed interval, for a Hermitian problem
    #[arg(long, num_args = 2, value_names = ["A", "B"], allow_hyphen_values = true, action = clap::ArgAction::Set, group = "wanted")]
    pub(crate) interval: Option<Vec<f64>>,
    /// A disc, for a general problem
    #[arg(long, num_args = 3, value_names = ["RE", "IM", "RADIUS"], allow_hyphen_values = true, action = clap::ArgAction::Set, group = "wanted")]
    disc: Option<Vec<f64>>,
    /// An ellipse, by its centre and half-axes
    #[arg(long, num_args = 4, value_names = ["RE", "IM", "WIDE", "HIGH"], allow_hyphen_values = true, action = clap::ArgAction::Set, group = "wanted")]
    ellipse: Option<Vec<f64>>,
    /// A rectangle, by its ranges of real and imaginary parts
    #[arg(long, num_args = 4, value_names = ["LEFT", "RIGHT", "BOTTOM", "TOP"], allow_hyphen_values = true, action = clap::ArgAction::Set, group = "wanted")]
    rectangle: Option<Vec<f64>>,
    /// The half-plane of the real parts from X on
    #[arg(long, value_name = "X", allow_hyphen_values = true, group = "wanted")]
    right_of: Option<f64>,
    /// The half-plane of the real parts up to X
    #[arg(long, value_name = "X", allow_hyphen_values = true, group = "wanted")]
    left_of: Option<f64>,
    /// The half-plane of the imaginary parts from Y on
    #[arg(long, value_name = "Y", allow_hyphen_values = true, group = "wanted")]
    above: Option<f64>,
    /// The half-plane of the imaginary parts up to Y
    #[arg(long, value_name = "Y", allow_hyphen_values = true, group = "wanted")]
    below: Option<f64>,
    /// The outside of a disc
    #[arg(long, num_args = 3, value_names = ["RE", "IM", "RADIUS"], allow_hyphen_values = true, action = clap::ArgAction::Set, group = "wanted")]
    outside: Option<Vec<f64>>,
    /// A polygon, by its vertices
    #[arg(
        long,
        value_name = "Z,Z,…",
        value_delimiter = ',',
        allow_hyphen_values = true,
        group = "wanted"
    )]
    polygon: Option<Vec<c64>>,
}

impl Where {
    pub(crate) fn region(&self) -> Region {
        let unbounded = [
            self.right_of.map(Region::right_of),
            self.left_of.map(Region::left_of),
            self.above.map(Region::above),
            self.below.map(Region::below),
            self.outside.as_ref().map(|disc| Region::outside(c64::new(disc[0], disc[1]), disc[2])),
        ];
        if let Some(region) = unbounded.into_iter().flatten().next() {
            return region;
        }
        match [&self.interval, &self.disc, &self.ellipse, &self.rectangle].map(Option::as_deref) {
            [Some(&[a, b]), ..] => Region::interval(a, b),
            [_, Some(&[re, im, radius]), ..] => Region::disc(c64::new(re, im), radius),
            [.., Some(&[re, im, wide, high]), _] => Region::ellipse(c64::new(re, im), wide, high),
            [.., Some(&[left, right, bottom, top])] => {
                Region::rectangle(left..=right, bottom..=top)
            }
            _ => Region::polygon(self.polygon.iter().flatten().copied()),
        }
    }
}

#[derive(Debug, Args)]
#[command(group = ArgGroup::new("wanted").required(true))]
#[command(mut_arg("file", |file| file.required(false).required_unless_present("coefficients")))]
pub(crate) struct Solve {
    #[command(flatten)]
    pub(crate) input: Input,
    /// The matrix C of (K + λC + λ²M)x = 0, where FILE is K and the mass is M
    #[arg(long, value_name = "FILE", requires = "mass", conflicts_with_all = NOT_FOR_POLYNOMIALS)]
    damping: Option<PathBuf>,
    /// In place of FILE: the matrices of (A0 + λA1 + λ²A2 + …)x = 0
    #[arg(long, value_names = ["A0", "A1"], num_args = 2.., conflicts_with_all = NOT_FOR_POLYNOMIALS, conflicts_with_all = ["file", "mass", "damping"])]
    coefficients: Vec<PathBuf>,
    #[command(flatten)]
    pub(crate) region: Where,
    #[command(flatten)]
    pub(crate) how_many: HowMany,
    /// Write the eigenvectors: as .npy if the name ends so, else as Matrix Market; - is standard output
    #[arg(long, value_name = "OUT")]
    pub(crate) vectors: Option<PathBuf>,
    /// Also find and write the left eigenvectors of a general problem, and print condition numbers
    #[arg(long, value_name = "OUT", conflicts_with_all = ["interval", "lowest", "highest", "numbers"])]
    pub(crate) left_vectors: Option<PathBuf>,
    /// Draw the residuals of each pass, and the Ritz values that were kept and removed, as SVG
    #[arg(long, value_name = "OUT", conflicts_with = "plan")]
    pub(crate) plot: Option<PathBuf>,
    /// Prove the count whatever it costs, or exit with 1. A region needs the dense builder for that
    #[arg(long)]
    pub(crate) certify: bool,
    /// Do not look for missing copies of a few values at an end; the completeness is then unknown
    #[arg(long, conflicts_with = "certify")]
    pub(crate) skip_completeness_check: bool,
    /// The number of slices of the interval [default: by a cost model]
    #[arg(long, value_name = "N")]
    pub(crate) slices: Option<usize>,
    /// The condition number of a general problem's eigenvectors [default: estimated]
    #[arg(long, value_name = "K", conflicts_with_all = ["interval", "lowest", "highest", "numbers"])]
    pub(crate) kappa: Option<f64>,
    /// What MPI ranks share out [default: slices for an interval, else rows]
    #[arg(long, value_name = "WHAT")]
    pub(crate) distribute: Option<Distribute>,
    /// Give up, and print the pairs found so far, rather than make more products with one vector
    #[arg(long, value_name = "N", conflicts_with_all = ["damping", "coefficients"])]
    pub(crate) max_products: Option<usize>,
    /// Do not solve, but print which method would run, why, and its predicted work and memory
    #[arg(long, conflicts_with_all = ["damping", "coefficients"])]
    pub(crate) plan: bool,
    /// Print every pass, and at the end every attempt, on standard error
    #[arg(long, short)]
    pub(crate) verbose: bool,
    #[command(flatten)]
    pub(crate) method: Method,
}

impl Solve {
    /// The files of a polynomial's coefficients, by ascending power, if the problem is one.
    pub(crate) fn polynomial(&self) -> Option<Vec<&Path>> {
        let quadratic = [&self.input.common.file, &self.damping, &self.input.mass];
        let quadratic = quadratic.into_iter().map(Option::as_deref).collect::<Option<_>>();
        let listed = self.coefficients.iter().map(PathBuf::as_path).collect::<Vec<_>>();
        quadratic.or((!listed.is_empty()).then_some(listed))
    }
}

#[derive(Debug, Args)]
#[command(group = ArgGroup::new("wanted").required(true))]
pub(crate) struct Svd {
    #[command(flatten)]
    pub(crate) common: Common,
    /// The closed interval of singular values
    #[arg(long, num_args = 2, value_names = ["A", "B"], allow_hyphen_values = true, action = clap::ArgAction::Set, group = "wanted")]
    pub(crate) interval: Option<Vec<f64>>,
    #[command(flatten)]
    pub(crate) how_many: HowMany,
    /// The second matrix of a generalized SVD
    #[arg(long, value_name = "FILE")]
    pub(crate) pair: Option<PathBuf>,
    /// Write the right singular vectors as .npy or Matrix Market
    #[arg(long, value_name = "OUT")]
    pub(crate) vectors: Option<PathBuf>,
    /// Write the left singular vectors as .npy or Matrix Market
    #[arg(long, value_name = "OUT")]
    pub(crate) left_vectors: Option<PathBuf>,
    #[command(flatten)]
    pub(crate) method: Method,
}

#[derive(Debug, Args)]
#[command(next_help_heading = "Method")]
pub(crate) struct Method {
    /// The bound on relative residuals [default: 1e-12]
    #[arg(long, value_name = "T", allow_hyphen_values = true)]
    pub(crate) tol: Option<f64>,
    /// The subspace builder [default: by a cost model]
    #[arg(long)]
    pub(crate) builder: Option<Builder>,
    /// The extractor [default: refined, where it is needed]
    #[arg(long)]
    pub(crate) extractor: Option<Extractor>,
    /// The removal policy [default: refined]
    #[arg(long)]
    pub(crate) removal: Option<Removal>,
    /// Do not balance, equilibrate or normalize the matrices
    #[arg(long)]
    pub(crate) no_balancing: bool,
    /// The number of moments
    #[arg(long, value_name = "M")]
    pub(crate) moments: Option<usize>,
    /// The number of starting vectors
    #[arg(long, value_name = "L")]
    pub(crate) block_size: Option<usize>,
    /// The degree of a polynomial filter
    #[arg(long, value_name = "D")]
    pub(crate) degree: Option<usize>,
    /// The quadrature rule of a contour builder
    #[arg(long)]
    pub(crate) quadrature: Option<Quadrature>,
    /// The number of quadrature nodes on the whole contour
    #[arg(long, value_name = "N")]
    pub(crate) nodes: Option<usize>,
    /// The passes after which to give up [default: 60]
    #[arg(long, value_name = "N")]
    pub(crate) max_passes: Option<usize>,
    /// The memory budget in MiB [default: three quarters of what the process can have]
    #[arg(long, value_name = "MIB")]
    pub(crate) memory: Option<usize>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
pub(crate) enum Builder {
    Cj,
    Contour,
    Feast,
    TwoSidedFeast,
    CjFeast,
    Sampling,
    Arnoldi,
    ShiftInvert,
    KrylovSchur,
    Dense,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
pub(crate) enum Extractor {
    Ritz,
    Refined,
    Window,
    Harmonic,
    Hankel,
    Oblique,
}

#[derive(Clone, Copy, Debug, ValueEnum)]
pub(crate) enum Removal {
    Refined,
    Residual,
    Tsvd,
    Printed,
}

#[derive(Clone, Copy, Debug, ValueEnum)]
pub(crate) enum Quadrature {
    Trapezoid,
    Gauss,
    Zolotarev,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
pub(crate) enum Distribute {
    Slices,
    Rows,
}

/// What every estimate takes.
#[derive(Debug, Args)]
pub(crate) struct Estimate {
    #[command(flatten)]
    pub(crate) input: Input,
    /// The memory budget in MiB [default: three quarters of what the process can have]
    #[arg(long, value_name = "MIB")]
    pub(crate) memory: Option<usize>,
}

#[derive(Debug, Args)]
#[command(group = ArgGroup::new("wanted").required(true))]
pub(crate) struct Count {
    #[command(flatten)]
    pub(crate) estimate: Estimate,
    #[command(flatten)]
    pub(crate) region: Where,
    /// Count exactly, by inertia, in an interval
    #[arg(long, visible_alias = "certify")]
    pub(crate) exact: bool,
    /// The number of random vectors
    #[arg(long, value_name = "N", default_value_t = 32)]
    pub(crate) probes: usize,
}

#[derive(Debug, Args)]
pub(crate) struct Density {
    #[command(flatten)]
    pub(crate) estimate: Estimate,
    /// The highest Chebyshev moment; it sets the resolution
    #[arg(long, value_name = "D", default_value_t = 200)]
    pub(crate) degree: usize,
    /// The number of points
    #[arg(long, value_name = "N", default_value_t = 400, value_parser = clap::value_parser!(u32).range(1..=1_000_000))]
    pub(crate) points: u32,
    /// The number of random vectors
    #[arg(long, value_name = "N", default_value_t = 32)]
    pub(crate) probes: usize,
    /// Also draw it, into this SVG file
    #[arg(long, value_name = "OUT.svg")]
    pub(crate) plot: Option<PathBuf>,
}

/// Writes the numbers after `--target` without exponents. That flag takes one value or two, so it
/// cannot take whatever starts with a hyphen, and clap does not know -1e-3 for a number.
pub(crate) fn with_plain_targets(words: impl Iterator<Item = OsString>) -> Vec<OsString> {
    let mut words: Vec<OsString> = words.collect();
    let after = words.iter().position(|word| word == "--target").map_or(words.len(), |at| at + 1);
    for word in words[after..].iter_mut().take(2) {
        let Some(number) = word.to_str().and_then(|word| word.parse::<f64>().ok()) else { break };
        *word = number.to_string().into();
    }
    words
}
