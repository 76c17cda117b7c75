//! The gRPC dispatcher: unary and server-streaming calls over HTTP/2.

mod reply;
mod request;
mod status;

use std::time::Instant;

use http::header::{ACCEPT_ENCODING, CONTENT_LENGTH, CONTENT_TYPE};
use http::{HeaderMap, Method, Request, Version};
use lanthorn_runtime::{App, Failure, Task, Work};
use lanthorn_web::{Body, Response};

use self::reply::encode;
use self::request::{deadline, inflate, read_message};
use self::status::{INTERNAL, RESOURCE_EXHAUSTED, Status, UNIMPLEMENTED};

/// A message is framed by a flag for compression and its length.
const PREFIX: usize = 5;
/// Deflate shrinks nothing by more than this factor.
const MAX_DEFLATION: usize = 1032;
/// Tools ask this first, on a stream that they keep open until it is answered.
const REFLECTION: &str = "/grpc.reflection.";

pub(crate) fn is_call(request: &Request<Body>) -> bool {
    request.version() == Version::HTTP_2
        && request.method() == Method::POST
        && request.headers().get(CONTENT_TYPE).is_some_and(|value| {
            matches!(
                value.as_bytes().strip_prefix(b"application/grpc"),
                Some([] | [b'+' | b';', ..])
            )
        })
}

/// The answer to a call that reaches no app.
pub(crate) fn refusal(failure: &Failure) -> Response {
    let status = Status::of(failure, false);
    let code = match failure.status {
        404 => UNIMPLEMENTED,
        431 => RESOURCE_EXHAUSTED,
        _ => status.code,
    };
    Status { code, ..status }.into_response(HeaderMap::new())
}

pub(crate) async fn call(app: &App, work: Work, debug: bool) -> Response {
    let kind = work.request.headers().get(CONTENT_TYPE).cloned();
    let answer = async {
        if work.request.uri().path().starts_with(REFLECTION) {
            return Err(Status::new(UNIMPLEMENTED, "there is no reflection; use the .proto file"));
        }
        let Some(deadline) = deadline(work.request.headers())? else {
            return run(app, work, None, debug).await;
        };
        let answer =
            tokio::time::timeout_at(deadline.into(), run(app, work, Some(deadline), debug));
        answer.await.unwrap_or_else(|_| Err(Status::late()))
    };
    let mut response = answer.await.unwrap_or_else(|status| status.into_response(HeaderMap::new()));
    // It names the messages' format, such as `+json`, which is the same both ways.
    if let Some(kind) = kind {
        response.headers_mut().insert(CONTENT_TYPE, kind);
    }
    response
}

async fn run(
    app: &App,
    mut work: Work,
    deadline: Option<Instant>,
    debug: bool,
) -> Result<Response, Status> {
    work.task = Task::Grpc { deadline };
    // No limit counts a call until its message is whole.
    let mut hold = app.hold();
    let (compressed, mut message) =
        read_message(std::mem::take(work.request.body_mut()), app, &mut hold).await?;
    if let (true, encoding) = (compressed, work.request.headers_mut().remove("grpc-encoding")) {
        let most = app.limits().body;
        let room = hold.cover(message.len().saturating_mul(MAX_DEFLATION).min(most as usize));
        room.map_err(|failure| Status::of(&failure, debug))?;
        // The hold goes along, since the work goes on even if the caller leaves.
        let inflated =
            tokio::task::spawn_blocking(move || (inflate(&message, encoding, most), hold));
        let (inflated, same) =
            inflated.await.map_err(|_| Status::new(INTERNAL, "the host is stopping"))?;
        (message, hold) = (inflated?, same);
    }
    work.request.headers_mut().remove(CONTENT_LENGTH);
    // A middleware's content coding would end up within the frame, where no client undoes it.
    work.request.headers_mut().remove(ACCEPT_ENCODING);
    *work.request.body_mut() = message.into();
    let response = app.run(work).await;
    drop(hold);
    Ok(encode(response, deadline, debug))
}
