//! Private Rayon pools. One serves one job at a time, so concurrent calls never wait for each other.

use std::sync::Mutex;

use rayon::{ThreadPool, ThreadPoolBuilder};

use super::memory;
use super::shortage::{self, Flag};
use crate::error::{Error, Result};

const MOST_IDLE_POOLS: usize = 2;

pub(super) struct Pool {
    pub threads: ThreadPool,
    pub shortage: Flag,
    process: u32,
}

/// Only ever `try_lock`ed: a forked child can inherit the lock while it is held.
static IDLE: Mutex<Vec<Pool>> = Mutex::new(Vec::new());

impl Pool {
    pub fn take(count: usize) -> Result<Self> {
        let process = std::process::id();
        if let Ok(mut idle) = IDLE.try_lock() {
            // A forked child has none of its parent's workers, and must not try to stop them.
            idle.extract_if(.., |pool| pool.process != process).for_each(std::mem::forget);
            if let Some(at) = idle.iter().position(|p| p.threads.current_num_threads() == count) {
                return Ok(idle.remove(at));
            }
        }
        // A thread that cannot allocate as it starts takes the process with it.
        memory::require((count + 1) << 19);
        let shortage = Flag::default();
        let flag = shortage.clone();
        let builder = ThreadPoolBuilder::new()
            .num_threads(count)
            .thread_name(|index| format!("trirls-{index}"))
            .start_handler(move |_| drop(shortage::report_to(Some(flag.clone()))));
        match builder.build() {
            Ok(threads) => Ok(Self { threads, shortage, process }),
            Err(cause) => Err(Error::Internal(format!("could not start {count} threads: {cause}"))),
        }
    }

    pub fn give_back(self) {
        if let Ok(mut idle) = IDLE.try_lock() {
            if idle.len() == MOST_IDLE_POOLS {
                idle.remove(0);
            }
            idle.push(self);
        }
    }
}
