//! Reads the entries of a bucket, and then each change, in order and with no gap.

use std::sync::Arc;
use std::time::Duration;

use async_nats::{Message, StatusCode, Subscriber, jetstream};
use bytes::Bytes;
use futures_util::StreamExt;
use lanthorn_kernel::Result;
use serde::de::IgnoredAny;
use serde_json::json;
use tokio::time::timeout;

use super::bucket::{BARRIER, Bucket};
use super::entry::Entry;
use super::link::MESSAGE;
use super::random_id;
use super::stream::unreachable;

/// The bytes of one pull. The server sends them whether or not the node reads, and cuts the link
/// of one that falls too far behind.
const BATCH: usize = 2 * MESSAGE;
const BATCH_FULL: &str = "Message Size Exceeds MaxBytes";
const HEARTBEAT: Duration = Duration::from_secs(1);
const SILENCE: Duration = Duration::from_secs(4);
const PULL: Duration = Duration::from_secs(20);
/// When the server drops a consumer whose process has gone.
const ABANDONED: Duration = Duration::from_secs(20);

/// The cluster may give a new consumer to a server that has just died, and then nobody answers.
/// Each attempt draws again, and waits this many milliseconds.
const ATTEMPTS: [u64; 7] = [400, 400, 800, 800, 1600, 1600, 3200];

/// A consumer of one's own. After an error it may have missed deletions, so start a new one.
pub struct Watch {
    bucket: Arc<Bucket>,
    consumer: String,
    inbox: String,
    messages: Subscriber,
    generation: u64,
    /// How many messages have come.
    delivered: u64,
    /// How many more bytes have been asked for.
    awaited: usize,
    /// A revision above all that were acknowledged when the watch began.
    start: u64,
}

/// One step of a [`Watch`].
pub struct Change {
    /// What a key now holds, unless this step only reports progress.
    pub entry: Option<Entry>,
    /// The bucket's revision at this step.
    pub revision: u64,
    /// Whether the watch has caught up, and has now shown all up to `revision`.
    pub caught_up: bool,
}

impl Bucket {
    /// Follows the keys that match one of `patterns`, which must not overlap, from the first write
    /// after the revision `after`. If the bucket never reached that, it starts from the beginning.
    pub async fn watch(self: &Arc<Self>, patterns: &[&str], after: u64) -> Result<Watch> {
        self.consume(patterns, after, false).await
    }

    /// Visits each key that matches and has a value, perhaps more than once.
    pub async fn scan(
        self: &Arc<Self>,
        pattern: &str,
        with_values: bool,
        mut visit: impl FnMut(Entry),
    ) -> Result<()> {
        let (mut watch, mut reached) = (self.consume(&[pattern], 0, !with_values).await?, 0);
        // The count of pending messages drops before it rises when a key is overwritten, so to
        // stop where that is zero would miss the key. Only the end of the stream will do.
        loop {
            match watch.step(true).await? {
                Some(change) => {
                    reached = change.revision;
                    change.entry.filter(|entry| entry.value.is_some()).map(&mut visit);
                }
                None if reached >= watch.start => return Ok(()),
                None => {}
            }
        }
    }

    async fn consume(
        self: &Arc<Self>,
        patterns: &[&str],
        after: u64,
        headers_only: bool,
    ) -> Result<Watch> {
        // The consumer may sit on a replica that lags. Seeing the barrier proves that it does not.
        let start = self.barrier().await?;
        let (stream, link) = (&self.stream, &self.stream.link);
        let subjects: Vec<String> =
            patterns.iter().chain(&[BARRIER]).map(|key| format!("{}{key}", self.prefix)).collect();
        for wait in ATTEMPTS.map(Duration::from_millis).into_iter().take_while(|_| link.is_up()) {
            let (consumer, generation) = (random_id(), link.generation());
            let request = json!({
                "stream_name": stream.name,
                "config": {
                    "name": consumer,
                    "filter_subjects": subjects,
                    "deliver_policy": "by_start_sequence",
                    "opt_start_seq": if after < start { after + 1 } else { 1 },
                    "ack_policy": "none",
                    "headers_only": headers_only,
                    "num_replicas": 1,
                    "mem_storage": true,
                    "inactive_threshold": ABANDONED.as_nanos() as u64,
                },
            });
            let subject = format!("$JS.API.CONSUMER.CREATE.{}.{consumer}", stream.name);
            let created =
                stream.once::<IgnoredAny>(&subject, None, request.to_string().into(), wait);
            let Some(created) = created.await? else { continue };
            created?;
            let inbox = link.client.new_inbox();
            let messages = timeout(SILENCE, link.client.subscribe(inbox.clone())).await;
            let Ok(Ok(messages)) = messages else { break };
            let (bucket, delivered, awaited) = (self.clone(), 0, 0);
            return Ok(Watch {
                bucket,
                consumer,
                inbox,
                messages,
                generation,
                delivered,
                awaited,
                start,
            });
        }
        Err(unreachable())
    }
}

impl Watch {
    /// Waits for the next change. Cancelling this loses the watch.
    pub async fn next(&mut self) -> Result<Change> {
        loop {
            if let Some(change) = self.step(false).await? {
                return Ok(change);
            }
        }
    }

    /// Gives nothing where the server has sent all that it has. It says so at once if `prompt`,
    /// and otherwise by its heartbeat.
    async fn step(&mut self, prompt: bool) -> Result<Option<Change>> {
        let mut silence = Duration::ZERO;
        loop {
            let link = &self.bucket.stream.link;
            if !link.is_up() || link.generation() != self.generation || silence >= SILENCE {
                return Err(unreachable());
            }
            if self.awaited == 0 {
                self.pull(prompt).await?;
            }
            let Ok(message) = timeout(HEARTBEAT / 4, self.messages.next()).await else {
                silence += HEARTBEAT / 4;
                continue;
            };
            let message = message.ok_or_else(unreachable)?;
            match message.status {
                None => return self.read(message).map(Some).ok_or_else(unreachable),
                Some(StatusCode::IDLE_HEARTBEAT) => {
                    // A lost message would otherwise show only when the next one comes.
                    let sent = message.headers.as_ref().and_then(|it| it.get("Nats-Last-Consumer"));
                    if sent.is_some_and(|sent| sent.as_str().parse() != Ok(self.delivered)) {
                        return Err(unreachable());
                    }
                    return Ok(None);
                }
                // Servers differ in which of these ends a prompt pull.
                Some(StatusCode::TIMEOUT | StatusCode::NOT_FOUND) => {
                    self.awaited = 0;
                    return Ok(None);
                }
                Some(StatusCode::REQUEST_TERMINATED)
                    if message.description.as_deref() == Some(BATCH_FULL) =>
                {
                    self.awaited = 0;
                }
                Some(_) => return Err(unreachable()),
            }
            silence = Duration::ZERO;
        }
    }

    async fn pull(&mut self, prompt: bool) -> Result<()> {
        let stream = &self.bucket.stream;
        let subject = format!("$JS.API.CONSUMER.MSG.NEXT.{}.{}", stream.name, self.consumer);
        let request = json!({
            // No message is as small as this count needs, so it is the bytes that run out.
            "batch": BATCH / 32,
            "max_bytes": BATCH,
            "no_wait": prompt,
            "expires": PULL.as_nanos() as u64,
            "idle_heartbeat": HEARTBEAT.as_nanos() as u64,
        });
        let (client, request) = (&stream.link.client, request.to_string().into());
        let sent =
            timeout(SILENCE, client.publish_with_reply(subject, self.inbox.clone(), request));
        sent.await.ok().and_then(Result::ok).ok_or_else(unreachable)?;
        self.awaited = BATCH;
        Ok(())
    }

    /// Gives nothing if a message was missed.
    fn read(&mut self, message: Message) -> Option<Change> {
        let message =
            jetstream::Message { message, context: self.bucket.stream.link.context.clone() };
        let info = message.info().ok()?;
        self.delivered += 1;
        self.awaited = self.awaited.saturating_sub(message.length);
        if info.consumer_sequence != self.delivered {
            return None;
        }
        let (key, revision) =
            (message.subject.strip_prefix(&self.bucket.prefix)?, info.stream_sequence);
        let header = |name: &str| Some(message.headers.as_ref()?.get(name)?.as_str());
        Some(Change {
            entry: (key != BARRIER)
                .then(|| Entry::read(key, revision, header, message.payload.clone())),
            caught_up: info.pending == 0 && revision >= self.start,
            revision,
        })
    }
}

impl Drop for Watch {
    fn drop(&mut self) {
        let stream = &self.bucket.stream;
        let subject = format!("$JS.API.CONSUMER.DELETE.{}.{}", stream.name, self.consumer);
        if let (true, Ok(runtime)) = (stream.link.is_up(), tokio::runtime::Handle::try_current()) {
            let client = stream.link.client.clone();
            runtime.spawn(async move { client.request(subject, Bytes::new()).await });
        }
    }
}
