//! Settings that the C libraries read only when a process starts.

/// A variable of the environment, and its value.
type Setting = (&'static str, &'static str);

/// Starts the command anew with the settings that it needs. If that fails, or the user has chosen, it goes on.
#[cfg(unix)]
pub(crate) fn restart_if_needed(has_budget: bool, is_launched: bool) {
    use std::env;
    use std::os::unix::process::CommandExt;

    let is_open =
        |settings: &&[Setting]| settings.iter().all(|(name, _)| env::var_os(name).is_none());
    let settings = Vec::from_iter(
        [of_the_allocator(has_budget), of_blas(is_launched)].into_iter().filter(is_open).flatten(),
    );
    if !settings.is_empty()
        && let (Ok(program), Some(name)) = (env::current_exe(), env::args_os().next())
    {
        let mut again = std::process::Command::new(program);
        drop(
            again
                .arg0(name)
                .args(env::args_os().skip(1))
                .envs(settings.into_iter().copied())
                .exec(),
        );
    }
}

#[cfg(not(unix))]
pub(crate) fn restart_if_needed(_has_budget: bool, _is_launched: bool) {}

/// Under `ulimit -v` or `-d`, or if it `has_budget`: an allocator that holds little beyond what is in use.
/// glibc would keep freed blocks, and map 64 MiB for each thread.
fn of_the_allocator(has_budget: bool) -> &'static [Setting] {
    /// Each block of a MiB or more is mapped by itself, and so is given back when it is freed.
    const OWN_MAPPINGS: Setting = ("MALLOC_MMAP_THRESHOLD_", "1048576");
    const ONE_ARENA: Setting = ("MALLOC_ARENA_MAX", "1");

    let limits = std::fs::read_to_string("/proc/self/limits").unwrap_or_default();
    let is_set = |name: &str| {
        let values = limits.lines().find_map(|line| line.strip_prefix(name));
        values.is_some_and(|values| !values.trim_start().starts_with("unlimited"))
    };
    match (is_set("Max address space"), is_set("Max data size") || has_budget) {
        _ if !cfg!(all(target_os = "linux", target_env = "gnu")) => &[],
        // Threads wait for each other in one arena, so only a limit on the address space gets that.
        (true, _) => &[OWN_MAPPINGS, ONE_ARENA],
        (false, true) => &[OWN_MAPPINGS],
        (false, false) => &[],
    }
}

/// One thread for the BLAS of MUMPS. Each rank would otherwise start one for every core of its node.
fn of_blas(is_launched: bool) -> &'static [Setting] {
    if cfg!(feature = "mumps") && is_launched {
        &[("OMP_NUM_THREADS", "1"), ("OPENBLAS_NUM_THREADS", "1")]
    } else {
        &[]
    }
}
