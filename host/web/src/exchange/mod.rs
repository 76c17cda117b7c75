//! One request in flight: what the client sent, and what the host owes its response.

pub(crate) mod fields;
mod form;
mod incoming;
mod rate_limit;

use std::net::IpAddr;
use std::time::Duration;

use bytes::Bytes;
use http::header::{CONTENT_LENGTH, CONTENT_TYPE, COOKIE, HOST, TRANSFER_ENCODING};
use http::uri::PathAndQuery;
use http::{HeaderValue, Method, StatusCode, Uri};
use lanthorn_kernel::{Error, Result};
use lanthorn_store::{Allowance, Stores};

pub use self::form::{Form, Upload};
use self::incoming::Incoming;
use crate::session::Session;
use crate::{Body, Response, cookies};

/// The most that [`Exchange::set_header`] lets the names and values of a request add up to.
const MAX_HEADER_BYTES: usize = 64 * 1024;
/// The most header lines that [`Exchange::set_header`] lets a request have.
const MAX_HEADERS: usize = 256;

/// The client, as it appears once trusted proxies have been taken into account.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Peer {
    /// Absent where the request did not come over a network.
    pub address: Option<IpAddr>,
    /// Whether the client used TLS.
    pub secure: bool,
}

impl Peer {
    /// A client on a network. One that is on none is the default.
    pub fn new(address: IpAddr, secure: bool) -> Self {
        Self { address: Some(address), secure }
    }
}

/// One request in flight. Making one allocates nothing.
#[derive(Debug)]
pub struct Exchange {
    /// The method, target and headers.
    pub head: http::request::Parts,
    /// Who sent them.
    pub peer: Peer,
    pub(crate) session: Session,
    incoming: Incoming,
    refusal: Option<Allowance>,
}

impl Exchange {
    /// Takes a request whose body may have `body_limit` bytes and pause for `read_timeout`.
    pub fn new(
        request: http::Request<Body>,
        peer: Peer,
        body_limit: u64,
        read_timeout: Duration,
    ) -> Self {
        let (head, body) = request.into_parts();
        let incoming = Incoming::new(body, body_limit, read_timeout);
        Self { head, peer, session: Session::default(), incoming, refusal: None }
    }

    /// The scheme and authority that the client used, or empty text where it named no host.
    pub fn origin(&self) -> String {
        let scheme = if self.peer.secure { "https" } else { "http" };
        let host = match self.head.uri.authority() {
            Some(authority) => authority.as_str().rsplit('@').next(),
            None => self.head.headers.get(HOST).and_then(|host| host.to_str().ok()),
        };
        host.map(|host| format!("{scheme}://{host}")).unwrap_or_default()
    }

    /// Every header line. A value that is not UTF-8 is read as Latin-1.
    pub fn headers(&self) -> Vec<(String, String)> {
        let lines = self.head.headers.iter();
        lines
            .map(|(name, value)| (name.as_str().into(), fields::text(value.as_bytes()).into()))
            .collect()
    }

    /// One header. Repeated lines are joined with commas, and those of `Cookie` with semicolons.
    pub fn header(&self, name: &str) -> Option<String> {
        let separator = if name.eq_ignore_ascii_case(COOKIE.as_str()) { "; " } else { ", " };
        let lines = self.head.headers.get_all(name).into_iter();
        let mut lines = lines.map(|line| fields::text(line.as_bytes()));
        let first = lines.next()?.into_owned();
        Some(lines.fold(first, |joined, line| joined + separator + &line))
    }

    /// The decoded query, in order.
    pub fn query(&self) -> Vec<(String, String)> {
        form::pairs(self.head.uri.query().unwrap_or_default().as_bytes(), None).collect()
    }

    /// The decoded cookies, in order. A malformed one is skipped.
    pub fn cookies(&self) -> Vec<(String, String)> {
        cookies::decode(&self.head.headers)
    }

    /// The whole body, or what [`Self::read`] has left of it. It can be asked for again.
    ///
    /// Fails with 413 past the limit, 408 where it takes longer than the timeout and 400 where it breaks off.
    /// Every later read then fails in the same way.
    pub async fn body(&mut self) -> Result<Bytes> {
        self.incoming.whole().await
    }

    /// The body as text, decoded by its byte-order mark or charset, else as UTF-8.
    pub async fn text(&mut self) -> Result<String> {
        let body = self.body().await?;
        form::decode_text(&body, &self.content_type())
    }

    /// Takes the next chunk of the body, which is never empty.
    pub async fn read(&mut self) -> Result<Option<Bytes>> {
        self.incoming.next_chunk().await
    }

    /// The body as a URL-encoded or multipart form. The body stays readable.
    pub async fn form(&mut self) -> Result<Form> {
        let body = self.body().await?;
        let content_type = self.content_type();
        Form::parse(body, &content_type).await
    }

    /// Whether a form is still to come that is within the limit, and may have more than `bytes`.
    pub fn awaits_form_longer_than(&self, bytes: u64) -> bool {
        self.incoming.may_bring_more_than(bytes) && self.has_form()
    }

    /// Takes what is left of the body. Its limits stay in force, and its errors are [`Error`]s.
    pub fn take_body(&mut self) -> Body {
        self.incoming.take()
    }

    /// Changes the method.
    pub fn set_method(&mut self, method: &str) -> Result<()> {
        let parsed = (method.len() <= 64).then(|| method.to_ascii_uppercase().parse::<Method>());
        self.head.method = parsed.and_then(Result::ok).ok_or_else(|| {
            let method = fields::excerpt(method);
            Error::invalid(format!("{method} is not an HTTP method; use one such as POST"))
        })?;
        Ok(())
    }

    /// Changes the path and query.
    pub fn set_target(&mut self, target: &str) -> Result<()> {
        let invalid = || {
            Error::invalid(format!(
                "{} is not a request target; give a percent-encoded path, such as /posts?page=2",
                fields::excerpt(target)
            ))
        };
        if !target.starts_with('/') {
            return Err(invalid());
        }
        let mut parts = self.head.uri.clone().into_parts();
        parts.path_and_query = Some(PathAndQuery::try_from(target).map_err(|_| invalid())?);
        self.head.uri = Uri::from_parts(parts).map_err(|_| invalid())?;
        Ok(())
    }

    /// Replaces a header, or removes it.
    pub fn set_header(&mut self, name: &str, value: Option<&str>) -> Result<()> {
        let name = fields::name(name)?;
        let Some(value) = value else {
            self.head.headers.remove(name);
            return Ok(());
        };
        let others = self.head.headers.iter().filter(|(other, _)| **other != name);
        let (count, bytes) = others.fold((1, name.as_str().len() + value.len()), |sum, line| {
            (sum.0 + 1, sum.1 + line.0.as_str().len() + line.1.len())
        });
        if count > MAX_HEADERS || bytes > MAX_HEADER_BYTES {
            return Err(Error::limit(format!(
                "a request may have {MAX_HEADERS} headers of {MAX_HEADER_BYTES} bytes in all; \
                 remove some, or set a shorter value"
            )));
        }
        let value = HeaderValue::from_bytes(value.as_bytes()).map_err(|_| {
            Error::invalid(format!("the value of `{name}` has a control character; encode it"))
        })?;
        self.head.headers.insert(name, value);
        Ok(())
    }

    /// Replaces the body, within the same limit, and corrects `Content-Length`.
    pub fn set_body(&mut self, body: Vec<u8>) -> Result<()> {
        let length = body.len();
        self.incoming.replace(body.into())?;
        self.head.headers.remove(TRANSFER_ENCODING);
        self.head.headers.insert(CONTENT_LENGTH, length.into());
        Ok(())
    }

    /// Whether [`Self::finish`] has anything to do.
    pub fn needs_finish(&self) -> bool {
        self.used_session() || self.refusal.is_some()
    }

    /// Saves the session and sets its cookie, and tells a 429 when to come back.
    ///
    /// Calling it again saves only what has changed since.
    pub async fn finish(&mut self, stores: &Stores, response: &mut Response) -> Result<()> {
        if let Some(refusal) = &self.refusal
            && response.status() == StatusCode::TOO_MANY_REQUESTS
        {
            rate_limit::describe(refusal, response.headers_mut());
        }
        self.session.finish(stores, self.peer.secure, response.headers_mut()).await
    }

    /// Whether the body claims to be one that [`Self::form`] can read.
    pub(crate) fn has_form(&self) -> bool {
        form::is_form(&self.content_type())
    }

    fn content_type(&self) -> String {
        let value = self.head.headers.get(CONTENT_TYPE);
        value.map(|value| fields::text(value.as_bytes()).into()).unwrap_or_default()
    }
}
