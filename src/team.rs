//! Threads: private Rayon pools, and the watch that the calling thread keeps on them.

use std::num::NonZeroUsize;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::sync::mpsc::{self, RecvTimeoutError, Sender};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use rayon::prelude::*;
use rayon::{ThreadPool, ThreadPoolBuilder};

use crate::error::{Error, Result};
use crate::fit::Progress;
use crate::memory::{self, Reserve};

/// Multiply-adds that repay handing a task to another thread.
const GRAIN: usize = 16_384;
/// A job with fewer multiply-adds in a pass is over before a pool would wake.
const SHORT_JOB: usize = 100_000;
const POLL_INTERVAL: Duration = Duration::from_millis(50);
const MOST_IDLE_POOLS: usize = 2;

/// The time spent waiting for tasks that run side by side. The rest of a job is its serial share.
pub static PARALLEL_NANOS: AtomicU64 = AtomicU64::new(0);

/// Runs on the calling thread while a job works, and can stop it.
pub trait Monitor {
    /// Gets each step's record, and `None` about twenty times a second. `false` stops the job.
    fn proceed(&mut self, progress: Option<Progress>) -> bool;

    /// Whether to be given each step's record.
    fn wants_progress(&self) -> bool {
        false
    }
}

/// No monitor.
impl Monitor for () {
    fn proceed(&mut self, _: Option<Progress>) -> bool {
        true
    }
}

/// A job's share of the threads.
#[derive(Clone)]
pub struct Team {
    threads: usize,
    interrupted: Arc<AtomicBool>,
    /// As of the start of the job.
    shortages: Option<usize>,
    progress: Option<Sender<Option<Progress>>>,
}

impl Team {
    /// The current thread alone, with no one watching.
    pub fn solo() -> Self {
        Self {
            threads: 1,
            interrupted: Arc::default(),
            shortages: Some(memory::shortages()),
            progress: None,
        }
    }

    /// The same number of threads, for later jobs.
    #[cfg(feature = "python")]
    pub fn lasting(&self) -> Self {
        Self { threads: self.threads, shortages: None, ..Self::solo() }
    }

    pub fn threads(&self) -> usize {
        self.threads
    }

    /// The share of each of `jobs` jobs that run side by side.
    pub fn share(&self, jobs: usize) -> Self {
        Self { threads: (self.threads / jobs.max(1)).max(1), ..self.clone() }
    }

    /// How many tasks `work` multiply-adds should be cut into.
    pub fn parts(&self, work: usize) -> usize {
        (work / GRAIN).clamp(1, self.threads)
    }

    /// Runs one task for each item. Results keep the items' order, so sums over them are repeatable.
    pub fn map<I: Send, R: Send>(
        &self,
        items: impl IntoIterator<Item = I>,
        task: impl Fn(I) -> R + Sync,
    ) -> Vec<R> {
        self.checkpoint();
        let items = Vec::from_iter(items);
        if self.threads == 1 || items.len() == 1 {
            items.into_iter().map(task).collect()
        } else {
            let began = Instant::now();
            let results = items.into_par_iter().with_max_len(1).map(&task).collect();
            PARALLEL_NANOS.fetch_add(began.elapsed().as_nanos() as u64, Ordering::Relaxed);
            results
        }
    }

    /// Abandons the job if the monitor has asked for that, or memory has run out.
    pub fn checkpoint(&self) {
        if self.interrupted.load(Ordering::Relaxed) {
            Error::Interrupted.throw();
        }
        if self.shortages.is_some_and(|before| before != memory::shortages()) {
            Error::OutOfMemory(0).throw();
        }
    }

    pub fn is_watched(&self) -> bool {
        self.progress.is_some()
    }

    pub fn report(&self, progress: Progress) {
        if let Some(sender) = &self.progress {
            // The receiver outlives the job, so this cannot fail.
            let _ = sender.send(Some(progress));
        }
    }
}

/// Runs `job` on up to `threads` threads while the calling thread attends to `monitor`.
///
/// `work` is the multiply-adds in one of the job's passes. The whole job runs inside the pool,
/// so its workers are still awake when the next pass begins.
pub fn supervise<R: Send>(
    threads: Option<NonZeroUsize>,
    work: usize,
    monitor: &mut dyn Monitor,
    job: impl FnOnce(&Team) -> Result<R> + Send,
) -> Result<R> {
    if work < SHORT_JOB && !monitor.wants_progress() {
        return caught(|| job(&Team::solo()));
    }
    let (sender, receiver) = mpsc::channel();
    let team = Team {
        threads: threads
            .map_or_else(default_threads, usize::from)
            .min(work / (SHORT_JOB / 2))
            .max(1),
        interrupted: Arc::default(),
        shortages: Some(memory::shortages()),
        progress: monitor.wants_progress().then(|| sender.clone()),
    };
    let pool = Pool::take(team.threads)?;
    let _reserve = Reserve::new(work.saturating_mul(4).clamp(16 << 20, 256 << 20))?;
    let mut result = Err(Error::Interrupted);
    pool.threads.in_place_scope(|scope| {
        scope.spawn(|_| {
            result = caught(|| job(&team));
            let _ = sender.send(None);
        });
        loop {
            let progress = match receiver.recv_timeout(POLL_INTERVAL) {
                Ok(None) | Err(RecvTimeoutError::Disconnected) => break,
                Ok(progress) => progress,
                Err(RecvTimeoutError::Timeout) => None,
            };
            if !monitor.proceed(progress) {
                team.interrupted.store(true, Ordering::Relaxed);
                break;
            }
        }
    });
    pool.give_back();
    if team.interrupted.load(Ordering::Relaxed) { Err(Error::Interrupted) } else { result }
}

/// Runs `job` on the calling thread alone. The job must collect its own reports.
#[cfg(feature = "python")]
pub fn on_this_thread<R>(
    job: impl FnOnce(&Team, mpsc::Receiver<Option<Progress>>) -> Result<R>,
) -> Result<R> {
    let (sender, receiver) = mpsc::channel();
    caught(|| job(&Team { progress: Some(sender), ..Team::solo() }, receiver))
}

/// The cores that this process may use, capped by the variables that job runners set.
fn default_threads() -> usize {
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

/// Turns what a job throws, and any panic, into an error.
pub fn caught<R>(job: impl FnOnce() -> Result<R>) -> Result<R> {
    catch_unwind(AssertUnwindSafe(job)).unwrap_or_else(|payload| {
        Err(payload.downcast_ref::<Error>().cloned().unwrap_or_else(|| {
            let text = payload.downcast_ref::<String>().map(String::as_str);
            Error::Internal(text.or(payload.downcast_ref().copied()).unwrap_or("panic").into())
        }))
    })
}

/// A pool serves one job at a time, so concurrent calls never wait for each other.
struct Pool {
    threads: ThreadPool,
    process: u32,
}

/// Only ever `try_lock`ed: a forked child can inherit the lock while it is held.
static IDLE: Mutex<Vec<Pool>> = Mutex::new(Vec::new());

impl Pool {
    fn take(count: usize) -> Result<Self> {
        let process = std::process::id();
        if let Ok(mut idle) = IDLE.try_lock() {
            // A forked child has none of its parent's workers, and must not try to stop them.
            idle.extract_if(.., |pool| pool.process != process).for_each(std::mem::forget);
            if let Some(at) = idle.iter().position(|p| p.threads.current_num_threads() == count) {
                return Ok(idle.remove(at));
            }
        }
        // A thread that cannot allocate as it starts takes the process with it.
        caught(|| {
            memory::require((count + 1) << 19);
            Ok(())
        })?;
        let builder = ThreadPoolBuilder::new().num_threads(count);
        match builder.thread_name(|index| format!("trirls-{index}")).build() {
            Ok(threads) => Ok(Self { threads, process }),
            Err(cause) => Err(Error::Internal(format!("could not start {count} threads: {cause}"))),
        }
    }

    fn give_back(self) {
        if let Ok(mut idle) = IDLE.try_lock() {
            if idle.len() == MOST_IDLE_POOLS {
                idle.remove(0);
            }
            idle.push(self);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    struct Impatient;

    impl Monitor for Impatient {
        fn proceed(&mut self, _: Option<Progress>) -> bool {
            false
        }
    }

    #[test]
    fn a_monitor_stops_an_endless_job() {
        let result: Result<()> =
            supervise(NonZeroUsize::new(2), usize::MAX, &mut Impatient, |team| {
                loop {
                    team.map(0..2, |part| part);
                }
            });
        assert_eq!(result, Err(Error::Interrupted));
    }

    #[test]
    fn a_panic_in_a_task_becomes_an_error() {
        let result = supervise(NonZeroUsize::new(2), usize::MAX, &mut (), |team| {
            Ok(team.map(0..2, |part| assert!(part == 0, "part {part}")))
        });
        assert_eq!(result, Err(Error::Internal("part 1".into())));
    }
}
