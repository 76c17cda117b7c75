//! Lanthorn's stores: key-value, sessions, rate limits, the queue, schedules and SQL.
//!
//! Each store is a small trait, and a [`Backend`] hands out handles that are bound to one tenant.
//!
//! This crate is a part of `lanthorn-server`. Only what that one re-exports is promised to stay.

mod backend;
mod clock;
mod embedded;
mod jetstream;
mod key_value;
mod limits;
mod postgres;
mod queue;
mod rate_limit;
mod schedule;
mod sql;
mod tls;
mod work;

pub use backend::{Backend, Stores};
pub use embedded::Embedded;
pub use jetstream::{Imported, JetStream, NatsOptions};
pub use key_value::{KeyPage, KeyValue, Sessions};
pub use limits::{MAX_KEY, MAX_VALUE};
pub use postgres::Postgres;
pub use queue::{DeadLetter, Queue, QueueDepth};
pub use rate_limit::{Allowance, RateLimits};
pub use schedule::Schedule;
pub use sql::{Migration, Rows, Sql, Transaction, Value};
pub use tls::tls_provider;
pub use work::{
    Failed, Job, LEASE, Lease, POLL, RENEW_EVERY, Serves, Tick, Work, Worker, Workload,
};

/// What `lanthorn-server` keeps a fleet's own state with. It may change in any version.
#[doc(hidden)]
pub mod fleet {
    pub use crate::jetstream::{
        Bucket, Change, Entry, Objects, Watch, Write, name_of, random_id, token,
    };
}
