//! Runs a job while the calling thread watches it, and turns whatever ends it into a result.

use std::num::NonZeroUsize;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::Ordering;
use std::sync::mpsc::{self, RecvTimeoutError};

use super::cores::{default_threads, unbound};
use super::pool::Pool;
use super::shortage::{self, Flag, Reserve};
use super::watch::{POLL_INTERVAL, watching};
use super::{Monitor, Team};
use crate::error::{Error, Result};

/// A pass of fewer multiply-adds is over before a pool would wake.
const SHORT_PASS: usize = 100_000;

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
    if work < SHORT_PASS && !monitor.wants_progress() {
        return watching(monitor, || unpooled(|| job(&Team::solo())));
    }
    let (sender, receiver) = mpsc::channel();
    let limit = threads.map_or_else(|| unbound(default_threads), usize::from);
    let team = Team {
        threads: limit.min(work / (SHORT_PASS / 2)).max(1),
        progress: monitor.wants_progress().then(|| sender.clone()),
        ..Team::solo()
    };
    // Jobs of every size then share one pool, unless the caller allows more threads than cores.
    let size = if threads.is_none() || limit == team.threads {
        limit
    } else {
        limit.min(unbound(default_threads)).max(team.threads)
    };
    let pool = unbound(|| caught(|| Pool::take(size)))?;
    let reserve =
        Reserve::new(work.saturating_mul(4).clamp(16 << 20, 256 << 20), pool.shortage.clone())?;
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
    drop(reserve);
    pool.give_back();
    if team.interrupted.load(Ordering::Relaxed) { Err(Error::Interrupted) } else { result }
}

/// Runs `job` on the calling thread alone. The job must collect its own reports.
pub fn on_this_thread<R>(
    job: impl FnOnce(&Team, mpsc::Receiver<Option<super::Progress>>) -> Result<R>,
) -> Result<R> {
    let (sender, receiver) = mpsc::channel();
    unpooled(|| job(&Team { progress: Some(sender), ..Team::solo() }, receiver))
}

fn unpooled<R>(job: impl FnOnce() -> Result<R>) -> Result<R> {
    let before = shortage::report_to(Some(Flag::default()));
    let result = caught(job);
    shortage::report_to(before);
    result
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

#[cfg(test)]
mod tests {
    use super::*;
    use crate::runtime::Progress;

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
    fn a_monitor_stops_an_endless_job_of_short_passes() {
        let result: Result<()> = supervise(None, 0, &mut Impatient, |team| {
            loop {
                team.checkpoint();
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
