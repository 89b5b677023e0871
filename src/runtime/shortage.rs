//! Turns a failed ordinary allocation, which would abort the process, into one job's error.
//!
//! Each job holds some address space that it never touches. When an allocation fails, the allocator
//! gives that up and tries again, and marks the job on whose thread it failed. That job then ends
//! at its next checkpoint. Other jobs go on.

use std::cell::{Cell, RefCell};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use memmap2::MmapMut;

use crate::error::{Error, Result};

/// Whether an allocation has failed on one of a job's threads.
pub(super) type Flag = Arc<AtomicBool>;

thread_local! {
    /// That of the job which this thread works for.
    static FLAG: RefCell<Option<Flag>> = const { RefCell::new(None) };
    /// Whether the code that is allocating handles a failure itself.
    static MAY_FAIL: Cell<bool> = const { Cell::new(false) };
}

/// Those of the running jobs. One serves as well as another.
static RESERVES: Mutex<Vec<MmapMut>> = Mutex::new(Vec::new());

/// Makes this thread's failures raise `flag`, and gives the flag that they raised before.
pub(super) fn report_to(flag: Option<Flag>) -> Option<Flag> {
    FLAG.replace(flag)
}

pub(super) fn has_struck() -> bool {
    FLAG.with_borrow(|flag| flag.as_ref().is_some_and(|flag| flag.load(Ordering::Relaxed)))
}

/// Runs an allocation that reports its own failure, and so should spend no reserve.
pub fn allowed<R>(allocate: impl FnOnce() -> R) -> R {
    let before = MAY_FAIL.replace(true);
    let result = allocate();
    MAY_FAIL.set(before);
    result
}

/// Gives up a reserve, for an allocator that has failed. `false` if none was given up.
pub fn spend_reserve() -> bool {
    if MAY_FAIL.get() {
        return false;
    }
    // A thread that is ending has no job left to mark.
    let _ = FLAG.try_with(|flag| {
        flag.try_borrow()
            .iter()
            .flat_map(|flag| &**flag)
            .for_each(|flag| flag.store(true, Ordering::Relaxed));
    });
    // It is unmapped under the lock, so a thread that finds none left can already use its space.
    with_reserves(|all| all.pop().is_some()) == Some(true)
}

/// Address space that a running job holds and never touches.
pub(super) struct Reserve {
    flag: Flag,
    is_listed: bool,
}

impl Reserve {
    pub fn new(bytes: usize, flag: Flag) -> Result<Self> {
        let map = MmapMut::map_anon(bytes).map_err(|_| Error::OutOfMemory(bytes))?;
        Ok(Self { flag, is_listed: with_reserves(|all| all.push(map)).is_some() })
    }
}

impl Drop for Reserve {
    fn drop(&mut self) {
        // A job that ran short has spent its own, and those that are left are other jobs'.
        if !self.flag.swap(false, Ordering::Relaxed) && self.is_listed {
            with_reserves(Vec::pop);
        }
    }
}

/// Waits only briefly for the lock: this thread may hold it already, or a forked child inherit it.
fn with_reserves<R>(action: impl FnOnce(&mut Vec<MmapMut>) -> R) -> Option<R> {
    let pause = Duration::from_micros(50);
    let attempt = |_| RESERVES.try_lock().inspect_err(|_| std::thread::sleep(pause)).ok();
    (0..1000).find_map(attempt).map(|mut all| action(&mut all))
}
