//! What HTTP asks of a request's head beyond what hyper checks.

use std::borrow::Cow;

use http::header::{HOST, TRANSFER_ENCODING};
use http::{HeaderValue, Method, Request, StatusCode, Version};
use lanthorn_web::Body;

/// Whether it is `OPTIONS *`, which asks about the server and not about an app.
pub(super) fn is_ping(request: &Request<Body>) -> bool {
    request.method() == Method::OPTIONS && request.uri().path() == "*"
}

/// Refuses a request that no app could take.
pub(super) fn check(request: &Request<Body>) -> Result<(), (StatusCode, &'static str)> {
    // hyper undoes `chunked`, and would pass on a body that still has another coding.
    let mut codings = request.headers().get_all(TRANSFER_ENCODING).iter();
    let is_readable = codings.next().is_none_or(|first| {
        first.as_bytes().eq_ignore_ascii_case(b"chunked") && codings.next().is_none()
    });
    Err(match (request.method(), request.uri().path()) {
        (&Method::CONNECT, _) => (StatusCode::NOT_IMPLEMENTED, "This server is not a proxy."),
        _ if !is_readable => {
            (StatusCode::NOT_IMPLEMENTED, "The only transfer coding here is chunked.")
        }
        (_, path) if !path.starts_with('/') => {
            (StatusCode::BAD_REQUEST, "The request's target is not a path.")
        }
        _ => return Ok(()),
    })
}

/// The host name in lower case, without its port or a final dot.
pub(super) fn host_name(request: &Request<Body>) -> Result<Cow<'_, str>, &'static str> {
    const INVALID: &str = "The Host header is not a host name.";
    let mut headers = request.headers().get_all(HOST).iter();
    let header = match (headers.next(), headers.next()) {
        (_, Some(_)) => return Err("A request may have only one Host header."),
        (None, _) if request.version() == Version::HTTP_11 => {
            return Err("An HTTP/1.1 request needs a Host header.");
        }
        (header, None) => header.map_or(Ok(""), HeaderValue::to_str).map_err(|_| INVALID)?,
    };
    let authority = request.uri().authority().map_or(header, |authority| authority.as_str());
    let (name, port) = match authority.rfind([':', ']']) {
        Some(colon) if authority.as_bytes()[colon] == b':' => {
            (&authority[..colon], &authority[colon + 1..])
        }
        _ => (authority, ""),
    };
    let is_valid = match name.strip_prefix('[').and_then(|rest| rest.strip_suffix(']')) {
        Some(address) => address.parse::<std::net::Ipv6Addr>().is_ok(),
        None => name
            .bytes()
            .all(|byte| byte.is_ascii_alphanumeric() || matches!(byte, b'.' | b'-' | b'_')),
    };
    if !is_valid
        || name.len() > 255
        || name.starts_with('.')
        || !port.bytes().all(|byte| byte.is_ascii_digit())
    {
        return Err(INVALID);
    }
    let name = name.strip_suffix('.').unwrap_or(name);
    Ok(match name.bytes().any(|byte| byte.is_ascii_uppercase()) {
        true => name.to_ascii_lowercase().into(),
        false => name.into(),
    })
}
