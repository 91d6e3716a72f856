//! From the system's limits and the user's wishes to the threads and the budget of one solve.

use super::limits::Limits;
use super::{Budget, UNCOUNTED};
use crate::error::Result;

/// The share of a limit that a solve may plan for. The rest is for the allocator's waste.
const USABLE: f64 = 0.75;
/// What is kept back, for the program and for all that is too small to count.
const RESERVE: u64 = 50_000_000;
const LEAST_RESERVE: u64 = 2 * UNCOUNTED as u64;
/// Where the system does not tell.
const USUAL_BUDGET: u64 = 16 << 30;
/// The threads may take one part in this many of a limit. More would speed up what no longer fits.
const THREADS_SHARE: u64 = 3;
/// A new thread maps a stack, and in glibc an arena for its allocations.
const STACK: u64 = 2 << 20;
const ARENA: u64 = 64 << 20;

/// The bytes that a solve may take unless it is given a [budget](crate::Solver::memory_budget).
///
/// On Linux that is three quarters of the least that the process has left of the machine's memory, of
/// its control group's limits, and of `ulimit -v` and `ulimit -d`. The last two also count a buffer that
/// each thread maps for matrix products, so a solve takes fewer threads where they are tight.
/// Elsewhere it is 16 GiB. The MPI ranks on one node share the first two equally.
pub fn default_memory_budget() -> usize {
    Grant::new(None, None).budget.left()
}

/// Fails unless the process has `bytes` to spare, for work that comes before a solve and its budget.
pub(crate) fn require_available(bytes: f64) -> Result<()> {
    // So little is not worth reading the limits for, and only a `ulimit` could deny it.
    if bytes <= UNCOUNTED {
        return Budget::new(0).require_mapping(bytes);
    }
    let Limits { machine, control_group, address_space, data, .. } = Limits::of_this_process();
    let least = [machine, control_group, address_space, data].into_iter().flatten().min();
    Budget::new(least.map_or(usize::MAX, narrow)).require(bytes)
}

/// What one solve may use.
#[derive(Debug)]
pub(crate) struct Grant {
    /// The size of a pool of its own, or `None` for the current pool.
    pub(crate) threads: Option<usize>,
    pub(crate) budget: Budget,
}

impl Grant {
    /// The `threads` and `bytes` that were asked for, as far as the system's limits allow.
    pub(crate) fn new(threads: Option<usize>, bytes: Option<usize>) -> Self {
        let process = Process::current();
        process.grant(process.affordable(threads), bytes, 0)
    }

    /// The same with all the `threads`, for ranks that must have equally many. So many `ranks` share the node.
    pub(crate) fn of_a_rank(threads: Option<usize>, bytes: Option<usize>, ranks: usize) -> Self {
        let mut process = Process::current();
        if bytes.is_none() {
            let Limits { machine, control_group, .. } = &mut process.limits;
            [machine, control_group].into_iter().flatten().for_each(|room| *room /= ranks as u64);
        }
        process.grant(threads, bytes, 0)
    }

    /// As [`new`](Self::new), if the calling thread multiplies matrices too.
    pub(crate) fn with_the_caller(threads: Option<usize>, bytes: Option<usize>) -> Self {
        let process = Process::current();
        process.grant(process.affordable(threads), bytes, 1)
    }
}

struct Process {
    limits: Limits,
    /// The threads of the current pool, whose stacks and arenas are mapped already.
    pool: usize,
    arena: u64,
}

impl Process {
    fn current() -> Self {
        let shares_an_arena = std::env::var_os("MALLOC_ARENA_MAX").is_some_and(|most| most == "1");
        let arena = if cfg!(target_env = "gnu") && !shares_an_arena { ARENA } else { 0 };
        Self { pool: rayon::current_num_threads(), limits: Limits::of_this_process(), arena }
    }

    /// Each `ulimit` that is set, with what a thread takes of it.
    fn ulimits(&self, is_new_pool: bool) -> impl Iterator<Item = (u64, u64)> {
        let Limits { address_space, data, product_buffer, .. } = self.limits;
        let (stack, arena) = if is_new_pool { (STACK, self.arena) } else { (0, 0) };
        let each = [product_buffer + stack + arena, product_buffer + stack];
        [address_space, data].into_iter().zip(each).filter_map(|(room, each)| Some((room?, each)))
    }

    fn affordable(&self, threads: Option<usize>) -> Option<usize> {
        let most = |is_new_pool: bool| {
            let each_limit = |(room, each): (u64, u64)| room / THREADS_SHARE / each.max(1);
            self.ulimits(is_new_pool).map(each_limit).min().map_or(usize::MAX, narrow).max(1)
        };
        match threads {
            None if self.pool <= most(false) => None,
            _ => Some(threads.unwrap_or(self.pool).min(most(true))),
        }
    }

    fn grant(&self, threads: Option<usize>, bytes: Option<usize>, callers: u64) -> Grant {
        let Limits { machine, control_group, product_buffer, .. } = self.limits;
        let count = threads.unwrap_or(self.pool) as u64;
        let left = |(room, each): (u64, u64)| {
            usable(room.saturating_sub(count.saturating_mul(each) + callers * product_buffer))
        };
        let mapped = self.ulimits(threads.is_some()).map(left).min();
        // The user may know of swap space, but nothing gets a process past a limit.
        let written = match bytes {
            Some(bytes) => [Some(bytes as u64), control_group.map(beside_the_reserve)],
            None => [machine.map(usable), control_group.map(usable)],
        };
        let least = written.into_iter().chain([mapped]).flatten().min();
        Grant { threads, budget: Budget::new(narrow(least.unwrap_or(USUAL_BUDGET))) }
    }
}

fn usable(room: u64) -> u64 {
    beside_the_reserve(room).min((USABLE * room as f64) as u64)
}

/// Even a limit below the reserve leaves something for a small problem.
fn beside_the_reserve(room: u64) -> u64 {
    room.saturating_sub(((USABLE * room as f64) as u64).clamp(LEAST_RESERVE, RESERVE))
}

fn narrow(count: u64) -> usize {
    usize::try_from(count).unwrap_or(usize::MAX)
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The threads and the MiB that a process with a pool of eight gets.
    fn granted(limits: Limits, mebibytes: Option<usize>) -> (Option<usize>, usize) {
        let process = Process { limits, pool: 8, arena: ARENA };
        let grant = process.grant(process.affordable(None), mebibytes.map(|count| count << 20), 0);
        (grant.threads, grant.budget.left() >> 20)
    }

    #[test]
    fn a_wish_may_exceed_the_machine_but_no_limit() {
        let machine = Limits { machine: Some(1000 << 20), ..Limits::default() };
        assert_eq!(granted(machine, None), (None, 750));
        assert_eq!(granted(machine, Some(2000)), (None, 2000));
        let group = Limits { control_group: Some(400 << 20), ..machine };
        assert_eq!(granted(group, None), (None, 300));
        assert_eq!(granted(group, Some(2000)), (None, 352));
    }

    #[test]
    fn a_tight_ulimit_gets_fewer_threads() {
        let data = |room: u64| Limits {
            data: Some(room << 20),
            product_buffer: 62 << 20,
            ..Limits::default()
        };
        assert_eq!(granted(data(4496), None), (None, 3000));
        assert_eq!(granted(data(528), None), (Some(2), 300));
        assert_eq!(granted(data(50), Some(10)), (Some(1), 0));
        let address_space = Limits { address_space: Some(528 << 20), data: None, ..data(0) };
        assert_eq!(granted(address_space, None), (Some(1), 300));
    }
}
