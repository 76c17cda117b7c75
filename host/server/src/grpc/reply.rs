//! Frames an app's answer as messages and a status.

use std::pin::Pin;
use std::task::{Context, Poll, ready};
use std::time::Instant;

use bytes::{BufMut, Bytes, BytesMut};
use http::header::{CONTENT_LENGTH, CONTENT_TYPE};
use http::{HeaderMap, HeaderValue};
use http_body::Frame;
use lanthorn_runtime::{Code, Failure};
use lanthorn_web::{Body, BodyError, Response};

use super::PREFIX;
use super::status::{INTERNAL, OK, Status};

const MAX_COPIED: usize = 16 << 10;

impl Status {
    /// A response that is only trailers.
    pub fn into_response(self, metadata: HeaderMap) -> Response {
        let mut response = reply(metadata, Body::default());
        self.write_to(response.headers_mut());
        response
    }
}

pub(super) fn encode(response: Response, deadline: Option<Instant>, debug: bool) -> Response {
    let code = Code::of(&response).grpc_code();
    let (head, body) = response.into_parts();
    match head.extensions.get::<Failure>() {
        Some(failure) => Status::of(failure, debug).into_response(head.headers),
        None if code != OK => Status::new(code, "").into_response(head.headers),
        None => reply(
            head.headers,
            Body::stream(Messages {
                rest: Some(Source::from(body)),
                announced: None,
                deadline,
                debug,
            }),
        ),
    }
}

fn reply(mut metadata: HeaderMap, body: Body) -> Response {
    for own in [CONTENT_LENGTH.as_str(), "grpc-status", "grpc-message", "grpc-encoding"] {
        metadata.remove(own);
    }
    metadata.insert(CONTENT_TYPE, HeaderValue::from_static("application/grpc"));
    metadata.insert("grpc-accept-encoding", HeaderValue::from_static("identity,gzip,deflate"));
    let mut response = Response::new(body);
    *response.headers_mut() = metadata;
    response
}

enum Source {
    /// One message, which may well be empty.
    Unary(Bytes),
    Stream(Body),
}

impl From<Body> for Source {
    fn from(body: Body) -> Self {
        match body {
            Body::Full(message) => Self::Unary(message),
            stream => Self::Stream(stream),
        }
    }
}

/// Frames each message, and ends with the status.
struct Messages {
    rest: Option<Source>,
    /// A long message whose prefix has been sent. A copy of it would not count as its tenant's.
    announced: Option<Bytes>,
    /// It needs no timer: a guest that is silent past it is stopped, which ends its stream.
    deadline: Option<Instant>,
    debug: bool,
}

impl http_body::Body for Messages {
    type Data = Bytes;
    type Error = BodyError;

    fn poll_frame(
        mut self: Pin<&mut Self>,
        cx: &mut Context<'_>,
    ) -> Poll<Option<Result<Frame<Bytes>, BodyError>>> {
        if let Some(message) = self.announced.take() {
            return Poll::Ready(Some(Ok(Frame::data(message))));
        }
        let next = match &mut self.rest {
            None => return Poll::Ready(None),
            Some(Source::Stream(body)) => ready!(Pin::new(body).poll_frame(cx)),
            Some(Source::Unary(message)) => {
                let message = std::mem::take(message);
                self.rest = Some(Source::Stream(Body::default()));
                Some(Ok(Frame::data(message)))
            }
        };
        let status = match next.map(|frame| frame.map(Frame::into_data)) {
            Some(_) if self.deadline.is_some_and(|it| it <= Instant::now()) => Status::late(),
            Some(Ok(Ok(message))) => {
                let mut framed = BytesMut::with_capacity(PREFIX);
                framed.put_u8(0);
                framed.put_u32(message.len() as u32);
                if message.len() > MAX_COPIED {
                    self.announced = Some(message);
                } else {
                    framed.put(message);
                }
                return Poll::Ready(Some(Ok(Frame::data(framed.freeze()))));
            }
            Some(Err(error)) => match error.downcast_ref() {
                Some(failure) => Status::of(failure, self.debug),
                None => Status::new(INTERNAL, "the stream broke off"),
            },
            Some(Ok(Err(_))) | None => Status::new(OK, ""),
        };
        self.rest = None;
        let mut trailers = HeaderMap::new();
        status.write_to(&mut trailers);
        Poll::Ready(Some(Ok(Frame::trailers(trailers))))
    }
}
