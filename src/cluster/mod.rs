//! A fit whose rows are spread over other processes.
//!
//! The loop runs here, on a [`Likelihood`](crate::likelihood::Likelihood) that turns each call into
//! a question. Every [`Shard`] answers for its own rows, and the answers are summed. Whoever
//! implements [`Cluster`] carries the bytes, and nothing that travels grows with the rows.

mod evidence;
mod likelihood;
mod protocol;
mod remote;
mod shard;

pub use remote::{Cluster, Survey, fit};
pub use shard::{Shard, answer};
