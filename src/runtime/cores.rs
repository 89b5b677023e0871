//! The cores that a job may use.
//!
//! Told to bind its threads, OpenMP also ties the thread that loads it to one core. Threads that
//! start from that one inherit the tie, so importing scikit-learn would leave a fit on one core.

use std::num::NonZeroUsize;

/// The cores that this thread may use, capped by the variables that job runners set.
pub(super) fn default_threads() -> usize {
    let cap = |name| {
        // OpenMP allows a list, one count for each level of nesting.
        std::env::var(name).ok()?.split(',').next()?.trim().parse::<NonZeroUsize>().ok()
    };
    let limits = [
        std::thread::available_parallelism().ok(),
        cap("RAYON_NUM_THREADS"),
        cap("OMP_NUM_THREADS"),
    ];
    limits.into_iter().flatten().min().map_or(1, usize::from)
}

#[cfg(target_os = "linux")]
pub use linux::{note_cores, unbound};

/// Records the process's cores, before OpenMP can hide them.
#[cfg(not(target_os = "linux"))]
pub fn note_cores() {}

#[cfg(not(target_os = "linux"))]
pub fn unbound<R>(start: impl FnOnce() -> R) -> R {
    start()
}

#[cfg(target_os = "linux")]
mod linux {
    use std::sync::LazyLock;

    use rustix::thread::{CpuSet, Pid, sched_getaffinity, sched_setaffinity};

    const BINDINGS: [&str; 4] =
        ["OMP_PROC_BIND", "OMP_PLACES", "GOMP_CPU_AFFINITY", "KMP_AFFINITY"];

    /// Those that any of the process's threads may use.
    static CORES: LazyLock<CpuSet> = LazyLock::new(|| {
        let tasks = std::fs::read_dir("/proc/self/task").into_iter().flatten().flatten();
        let ids = tasks.filter_map(|task| task.file_name().to_str()?.parse().ok());
        let mut cores = CpuSet::new();
        for own in ids.filter_map(|id| sched_getaffinity(Pid::from_raw(id)).ok()) {
            (0..CpuSet::MAX_CPU).filter(|&core| own.is_set(core)).for_each(|core| cores.set(core));
        }
        cores
    });

    /// Records the process's cores, before OpenMP can hide them.
    pub fn note_cores() {
        LazyLock::force(&CORES);
    }

    /// Runs `start` with this thread free of OpenMP's tie, if there may be one.
    pub fn unbound<R>(start: impl FnOnce() -> R) -> R {
        let binds = |name| {
            std::env::var(name).is_ok_and(|value| {
                !["", "false", "disabled", "none"].contains(&value.to_lowercase().as_str())
            })
        };
        let own = BINDINGS.into_iter().any(binds).then(|| sched_getaffinity(None).ok()).flatten();
        let own = own.filter(|_| sched_setaffinity(None, &CORES).is_ok());
        let result = start();
        if let Some(own) = own {
            // It was allowed a moment ago, and a thread with more cores comes to no harm.
            let _ = sched_setaffinity(None, &own);
        }
        result
    }
}
