//! What a job runs on: threads, memory, and the line back to its caller.

mod cores;
pub mod memory;
mod pool;
mod progress;
pub mod shortage;
mod supervision;
mod team;
mod watch;

pub use cores::note_cores;
pub use progress::{Monitor, Progress, Step};
pub use supervision::{caught, on_this_thread, supervise};
pub use team::Team;
