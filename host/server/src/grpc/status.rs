//! How a call ended, as its trailers say it.

use http::{HeaderMap, HeaderValue};
use lanthorn_runtime::{Code, Failure};
use percent_encoding::{AsciiSet, CONTROLS, utf8_percent_encode};

/// Clients refuse trailers of more than 8 KiB, and encoding may triple a message.
const MAX_STATUS_MESSAGE: usize = 2 << 10;
const ESCAPED: &AsciiSet = &CONTROLS.add(b'%').add(b' ');

pub(super) const OK: u16 = 0;
pub(super) const DEADLINE_EXCEEDED: u16 = 4;
pub(super) const RESOURCE_EXHAUSTED: u16 = 8;
pub(super) const UNIMPLEMENTED: u16 = 12;
pub(super) const INTERNAL: u16 = 13;

pub(super) struct Status {
    pub code: u16,
    pub message: String,
}

impl Status {
    pub fn new(code: u16, message: impl Into<String>) -> Self {
        Self { code, message: message.into() }
    }

    pub fn of(failure: &Failure, debug: bool) -> Self {
        let message = if debug { &failure.message } else { failure.public_message() };
        Self::new(Code(failure.status).grpc_code(), message)
    }

    pub fn late() -> Self {
        Self::new(DEADLINE_EXCEEDED, "the deadline has passed")
    }

    pub fn streaming() -> Self {
        Self::new(UNIMPLEMENTED, "client streaming is not supported")
    }

    pub fn write_to(&self, headers: &mut HeaderMap) {
        headers.insert("grpc-status", self.code.into());
        let message = &self.message[..self.message.floor_char_boundary(MAX_STATUS_MESSAGE)];
        if let Ok(message) =
            HeaderValue::try_from(utf8_percent_encode(message, ESCAPED).to_string())
            && !message.is_empty()
        {
            headers.insert("grpc-message", message);
        }
    }
}
