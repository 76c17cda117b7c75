//! Reads a call's deadline and its one message.

use std::io::Read;
use std::time::{Duration, Instant};

use bytes::Bytes;
use flate2::read::{MultiGzDecoder, ZlibDecoder};
use http::{HeaderMap, HeaderValue};
use http_body_util::BodyExt;
use lanthorn_kernel::quantity::Size;
use lanthorn_runtime::{App, Hold};
use lanthorn_web::Body;

use super::PREFIX;
use super::status::{DEADLINE_EXCEEDED, INTERNAL, RESOURCE_EXHAUSTED, Status, UNIMPLEMENTED};

pub(super) fn deadline(headers: &HeaderMap) -> Result<Option<Instant>, Status> {
    let Some(value) = headers.get("grpc-timeout") else { return Ok(None) };
    match value.to_str().ok().and_then(timeout) {
        Some(timeout) => Ok(Some(Instant::now() + timeout)),
        None => Err(Status::new(INTERNAL, "grpc-timeout is not up to 8 digits and a unit")),
    }
}

fn timeout(text: &str) -> Option<Duration> {
    let (digits, unit) = text.split_at_checked(text.len().checked_sub(1)?)?;
    let unit = match unit {
        "H" => Duration::from_secs(3600),
        "M" => Duration::from_secs(60),
        "S" => Duration::from_secs(1),
        "m" => Duration::from_millis(1),
        "u" => Duration::from_micros(1),
        "n" => Duration::from_nanos(1),
        _ => return None,
    };
    unit.checked_mul(digits.parse().ok().filter(|_| digits.len() <= 8)?)
}

/// The one message of a call, and whether it is compressed.
pub(super) async fn read_message(
    mut body: Body,
    app: &App,
    hold: &mut Hold,
) -> Result<(bool, Bytes), Status> {
    let (limits, mut all) = (app.limits(), Vec::new());
    let gather = async {
        while let Some(frame) = body.frame().await {
            let frame = frame.map_err(|_| Status::new(INTERNAL, "the request broke off"))?;
            let chunk = frame.into_data().unwrap_or_default();
            hold.cover(all.len() + chunk.len()).map_err(|failure| Status::of(&failure, false))?;
            all.extend_from_slice(&chunk);
            is_whole(&all, limits.body)?;
        }
        Ok(())
    };
    let has_ended = tokio::time::timeout(limits.timeout, gather).await.ok().transpose()?.is_some();
    match (is_whole(&all, limits.body)?, has_ended) {
        (true, true) => Ok((all[0] == 1, Bytes::from(all).slice(PREFIX..))),
        (true, false) => Err(Status::streaming()),
        (false, false) => Err(Status::new(DEADLINE_EXCEEDED, "the request did not end in time")),
        (false, true) if all.is_empty() => {
            Err(Status::new(UNIMPLEMENTED, "a call needs exactly one message"))
        }
        (false, true) => Err(Status::new(INTERNAL, "the message is shorter than its frame says")),
    }
}

/// Whether this much of a request is a whole message. It fails as soon as it cannot become one.
fn is_whole(framed: &[u8], most: u64) -> Result<bool, Status> {
    let Some(([flag, length @ ..], rest)) = framed.split_first_chunk::<PREFIX>() else {
        return Ok(false);
    };
    let (length, present) = (u64::from(u32::from_be_bytes(*length)), rest.len() as u64);
    if *flag > 1 {
        Err(Status::new(INTERNAL, "the message's flag for compression is neither 0 nor 1"))
    } else if length > most {
        Err(too_large(most))
    } else if present > length {
        Err(Status::streaming())
    } else {
        Ok(present == length)
    }
}

pub(super) fn inflate(
    message: &[u8],
    encoding: Option<HeaderValue>,
    most: u64,
) -> Result<Bytes, Status> {
    let decoder: Box<dyn Read> = match encoding.as_ref().map(HeaderValue::as_bytes) {
        Some(b"gzip") => Box::new(MultiGzDecoder::new(message)),
        Some(b"deflate") => Box::new(ZlibDecoder::new(message)),
        None | Some(b"identity") => {
            return Err(Status::new(INTERNAL, "the message is compressed, but has no encoding"));
        }
        Some(_) => return Err(Status::new(UNIMPLEMENTED, "compress with gzip or deflate")),
    };
    let mut inflated = Vec::new();
    match decoder.take(most.saturating_add(1)).read_to_end(&mut inflated) {
        Ok(size) if size as u64 > most => Err(too_large(most)),
        Ok(_) => Ok(inflated.into()),
        Err(_) => Err(Status::new(INTERNAL, "the message cannot be decompressed")),
    }
}

fn too_large(most: u64) -> Status {
    Status::new(
        RESOURCE_EXHAUSTED,
        format!("the message is larger than the limit of {}", Size(most)),
    )
}
