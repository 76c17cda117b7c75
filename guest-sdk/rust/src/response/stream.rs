//! Answers that are sent as they are made.

use super::Content;
use crate::{Body, ErrorKind, IntoResponse, Response, Result, host::pipeline};
use std::io;

pub(crate) type Producer = Box<dyn FnOnce(&mut Writer) -> Result<()>>;

/// A body that is produced after the middleware has unwound. An error breaks it off.
pub struct Stream(Producer);

impl Stream {
    /// Streams what a closure writes.
    pub fn new(produce: impl FnOnce(&mut Writer) -> Result<()> + 'static) -> Self {
        Self(Box::new(produce))
    }

    /// Streams each item as a chunk.
    pub fn iter(chunks: impl IntoIterator<Item: AsRef<[u8]>> + 'static) -> Self {
        Self::try_iter(chunks.into_iter().map(Ok))
    }

    /// Streams each item as a chunk, up to the first error.
    pub fn try_iter<C: AsRef<[u8]>>(chunks: impl IntoIterator<Item = Result<C>> + 'static) -> Self {
        Self::new(|writer| chunks.into_iter().try_for_each(|chunk| writer.chunk(chunk?)))
    }
}

impl From<Stream> for Body {
    fn from(stream: Stream) -> Self {
        Self(Content::Stream(stream.0))
    }
}

impl IntoResponse for Stream {
    fn into_response(self) -> Result<Response> {
        Ok(Response::new(self))
    }
}

/// Where a [`Stream`] writes. Each write is one chunk, so buffer small ones.
pub struct Writer {
    /// Set where the stream is gathered in the guest rather than sent.
    collected: Option<Vec<u8>>,
    client_left: bool,
}

impl Writer {
    /// Sends one chunk, and waits while the client lags. Fails once the client has left.
    pub fn chunk(&mut self, chunk: impl AsRef<[u8]>) -> Result<()> {
        Ok(self.put(chunk.as_ref())?)
    }

    fn put(&mut self, chunk: &[u8]) -> Result<(), crate::host::types::Error> {
        match &mut self.collected {
            Some(collected) => collected.extend_from_slice(chunk),
            None => pipeline::write(chunk)
                .inspect_err(|error| self.client_left = error.kind == ErrorKind::Ended)?,
        }
        Ok(())
    }

    /// Runs a producer for the client, whose leaving is no fault of the app's.
    pub(crate) fn send(producer: Producer) -> Result<()> {
        let mut writer = Self { collected: None, client_left: false };
        producer(&mut writer).or_else(|error| if writer.client_left { Ok(()) } else { Err(error) })
    }

    pub(super) fn collect(producer: Producer) -> Result<Vec<u8>> {
        let mut writer = Self { collected: Some(Vec::new()), client_left: false };
        producer(&mut writer)?;
        Ok(writer.collected.unwrap_or_default())
    }
}

impl io::Write for Writer {
    fn write(&mut self, chunk: &[u8]) -> io::Result<usize> {
        self.put(chunk).map(|()| chunk.len()).map_err(io::Error::other)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// Server-sent events.
pub struct Sse(Stream);

impl Sse {
    /// Streams the events that a closure sends.
    pub fn new(produce: impl FnOnce(&mut SseWriter) -> Result<()> + 'static) -> Self {
        Self(Stream::new(|writer| produce(&mut SseWriter(writer))))
    }

    /// Streams each item as an event.
    pub fn iter(events: impl IntoIterator<Item: Into<SseEvent>> + 'static) -> Self {
        Self::new(|writer| events.into_iter().try_for_each(|event| writer.send(event)))
    }
}

impl IntoResponse for Sse {
    fn into_response(self) -> Result<Response> {
        ([("content-type", "text/event-stream"), ("cache-control", "no-cache")], self.0)
            .into_response()
    }
}

/// Where an [`Sse`] sends its events.
pub struct SseWriter<'a>(&'a mut Writer);

impl SseWriter<'_> {
    /// Sends an event, or text as one. Fails once the client has left.
    pub fn send(&mut self, event: impl Into<SseEvent>) -> Result<()> {
        let SseEvent { data, name, id } = event.into();
        self.0.chunk(pipeline::encode_event(&data, name.as_deref(), id.as_deref())?)
    }
}

/// One server-sent event.
#[derive(Clone, Debug)]
pub struct SseEvent {
    data: String,
    name: Option<String>,
    id: Option<String>,
}

impl SseEvent {
    /// An event with this text.
    pub fn new(data: impl Into<String>) -> Self {
        Self { data: data.into(), name: None, id: None }
    }

    /// An event with this value as JSON.
    pub fn json(data: impl serde::Serialize) -> Result<Self> {
        Ok(Self::new(serde_json::to_string(&data)?))
    }

    /// The event's type, which a browser listens for.
    #[must_use]
    pub fn event(self, name: impl Into<String>) -> Self {
        Self { name: Some(name.into()), ..self }
    }

    /// The id that a client sends back when it reconnects.
    #[must_use]
    pub fn id(self, id: impl ToString) -> Self {
        Self { id: Some(id.to_string()), ..self }
    }
}

impl<T: Into<String>> From<T> for SseEvent {
    fn from(data: T) -> Self {
        Self::new(data)
    }
}
