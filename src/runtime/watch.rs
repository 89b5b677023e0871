//! Lets a job that runs on the calling thread consult its monitor, by the clock.

use std::cell::Cell;
use std::ptr::NonNull;
use std::time::{Duration, Instant};

use super::Monitor;

pub(super) const POLL_INTERVAL: Duration = Duration::from_millis(50);

#[derive(Clone, Copy)]
struct Watch {
    monitor: NonNull<dyn Monitor>,
    due: Instant,
}

thread_local! {
    static WATCH: Cell<Option<Watch>> = const { Cell::new(None) };
}

/// Runs `job`, whose checkpoints on this thread poll `monitor`.
pub(super) fn watching<R>(monitor: &mut dyn Monitor, job: impl FnOnce() -> R) -> R {
    struct Restore(Option<Watch>);

    impl Drop for Restore {
        fn drop(&mut self) {
            WATCH.set(self.0);
        }
    }

    // SAFETY: this changes only the lifetime in the pointer's type. `Restore` removes the pointer
    // before the borrow ends, even if the job unwinds.
    let monitor = unsafe {
        std::mem::transmute::<NonNull<dyn Monitor + '_>, NonNull<dyn Monitor>>(monitor.into())
    };
    let _restore =
        Restore(WATCH.replace(Some(Watch { monitor, due: Instant::now() + POLL_INTERVAL })));
    job()
}

/// `false` if this thread's monitor was due to be polled, and asked to stop.
pub(super) fn may_proceed() -> bool {
    let Some(mut watch) = WATCH.get().filter(|watch| watch.due <= Instant::now()) else {
        return true;
    };
    WATCH.set(None);
    // SAFETY: `watching` holds the only borrow of the monitor, further up this thread's stack. The
    // pointer has just been removed, so a monitor that starts another job cannot be reached twice.
    let proceeds = unsafe { watch.monitor.as_mut() }.proceed(None);
    WATCH.set(Some(Watch { due: Instant::now() + POLL_INTERVAL, ..watch }));
    proceeds
}
