//! A fit whose rows are spread over other processes.
//!
//! The loop runs here, on a [`Likelihood`](crate::likelihood::Likelihood) that turns each call into
//! a question. Every [`Shard`] answers for its own rows, and the answers are summed. Whoever
//! implements [`Cluster`] carries the bytes, and nothing that travels grows with the rows.

mod channel;
mod information;
mod likelihood;
mod protocol;
mod remote;
mod shard;
mod survey;
#[cfg(test)]
mod tests;

pub use channel::Cluster;
pub use protocol::Question;
pub use remote::fit;
pub use shard::Shard;
pub use survey::Survey;
