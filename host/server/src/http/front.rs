//! Takes a request to its tenant, and holds it to what must be checked before an app is loaded.

use std::sync::Arc;

use http::header::{CONTENT_LENGTH, RETRY_AFTER};
use http::uri::Scheme;
use http::{HeaderValue, Method, Request, StatusCode, Uri};
use http_body::Body as _;
use lanthorn_kernel::Mode;
use lanthorn_kernel::quantity::Size;
use lanthorn_runtime::{App, BootError, Failure, Level, Limit, Task, Work};
use lanthorn_web::error_page::ErrorPage;
use lanthorn_web::{Body, Peer, Response};

use super::{forwarded, head};
use crate::tenants::{Release, Tenant};
use crate::{Host, grpc};

/// What HTTP/2 counts for each header beside its name and value.
const HEADER_COST: usize = 32;

pub(super) fn work_for(request: Request<Body>, peer: Peer) -> Box<Work> {
    let mut work = Box::new(Work::new(Task::Http, request));
    work.peer = peer;
    work
}

impl Host {
    /// Answers a request as if it had come over a socket from `peer`.
    pub async fn answer(&self, request: Request<Body>, peer: Peer) -> Response {
        self.answer_work(work_for(request, peer)).await
    }

    pub(super) async fn answer_work(&self, mut work: Box<Work>) -> Response {
        let is_head = work.request.method() == Method::HEAD;
        let mut response = match self.admit(&mut work) {
            Err(_) if head::is_ping(&work.request) => {
                let mut response = Response::default();
                *response.status_mut() = StatusCode::NO_CONTENT;
                response
            }
            Ok((tenant, head_size)) => {
                let observer = self.node.observer.as_ref();
                let watch = observer.map(|observer| observer.begin(&tenant, &mut work));
                let release = tenant.release.load_full();
                let response = match check_limits(&tenant, &release, head_size) {
                    Ok(()) => self.dispatch(&release, work).await,
                    Err(failure) => refusal(&work.request, &failure),
                };
                if let Some((observer, watch)) = observer.zip(watch) {
                    observer.end(&tenant, watch, &response);
                }
                response
            }
            Err(failure) => refusal(&work.request, &failure),
        };
        drop_forbidden_body(&mut response, is_head);
        response
    }

    /// Finds a request's tenant and the size of its head. It also finds the real client, and cuts
    /// the prefix at which the app is mounted off the path.
    fn admit(&self, work: &mut Work) -> Result<(Arc<Tenant>, usize), Box<Failure>> {
        let Work { request, peer, .. } = work;
        let refuse = |status, message: &str| Box::new(Failure::public(status, message));
        head::check(request).map_err(|(status, message)| refuse(status, message))?;
        let host =
            head::host_name(request).map_err(|message| refuse(StatusCode::BAD_REQUEST, message))?;
        let found = self.directory.read().find(&host, request.uri().path());
        let (tenant, mount) = found.ok_or_else(|| match self.absence.read().clone() {
            Some(reason) => Box::new(reason),
            None => refuse(StatusCode::NOT_FOUND, "No app is served at this address."),
        })?;
        let (mut size, mut is_forwarded) =
            (request.uri().path_and_query().map_or(0, |it| it.as_str().len()), false);
        for (name, value) in request.headers() {
            size += name.as_str().len() + value.len() + HEADER_COST;
            is_forwarded |= forwarded::is_forwarding(name);
        }
        if is_forwarded {
            let trusted = &self.node.config.trusted_proxies;
            *peer = forwarded::resolve(request.headers_mut(), *peer, trusted);
        }
        if peer.secure {
            request.extensions_mut().insert(Scheme::HTTPS);
        }
        if let Some(prefix) = &mount {
            *request.uri_mut() = without_prefix(request.uri(), prefix).ok_or_else(|| {
                refuse(StatusCode::BAD_REQUEST, "The request's target is not valid.")
            })?;
        }
        work.mount = mount;
        Ok((tenant, size))
    }

    async fn dispatch(&self, release: &Arc<Release>, work: Box<Work>) -> Response {
        let app = match release.resident() {
            Some(app) => app,
            None => match Box::pin(release.app(Mode::Http)).await {
                Ok(app) => app,
                Err(error) => {
                    return unloadable(release, &work.request, &error, self.node.config.debug);
                }
            },
        };
        if grpc::is_call(&work.request) || !self.node.config.modes.contains(&Mode::Http) {
            return Box::pin(self.dispatch_other(release, &app, *work)).await;
        }
        app.run(work).await
    }

    async fn dispatch_other(&self, release: &Release, app: &App, work: Work) -> Response {
        let config = &self.node.config;
        if grpc::is_call(&work.request)
            && config.modes.contains(&Mode::Grpc)
            && release.serves_grpc(app).await
        {
            grpc::call(app, work, config.debug).await
        } else if config.modes.contains(&Mode::Http) {
            app.run(work).await
        } else {
            refusal(
                &work.request,
                &Failure::public(StatusCode::NOT_FOUND, "This server takes only gRPC calls."),
            )
        }
    }
}

fn check_limits(tenant: &Tenant, release: &Release, head_size: usize) -> Result<(), Box<Failure>> {
    let limits = &release.grant.limits;
    let (limit, status, message) = if head_size as u64 > limits.headers {
        let message =
            format!("The request's head is larger than the limit of {}.", Size(limits.headers));
        (Limit::Size, StatusCode::REQUEST_HEADER_FIELDS_TOO_LARGE, message)
    } else if let Some(rate) = limits.rate.filter(|rate| !tenant.is_within_rate(*rate)) {
        (
            Limit::Rate,
            StatusCode::TOO_MANY_REQUESTS,
            format!("The app takes {rate} requests a second."),
        )
    } else {
        return Ok(());
    };
    tenant.account.note_limit(limit);
    Err(Box::new(Failure::public(status, message)))
}

fn without_prefix(uri: &Uri, prefix: &str) -> Option<Uri> {
    let rest = uri.path_and_query()?.as_str().strip_prefix(prefix)?;
    let mut parts = uri.clone().into_parts();
    parts.path_and_query =
        Some(format!("/{}", rest.strip_prefix('/').unwrap_or(rest)).parse().ok()?);
    Uri::from_parts(parts).ok()
}

fn unloadable(
    release: &Release,
    request: &Request<Body>,
    error: &anyhow::Error,
    debug: bool,
) -> Response {
    let mut failure = Failure::internal(format!("cannot start: {error:#}"));
    release.account.log(Level::Error, &failure.message);
    failure.public = debug;
    if error.downcast_ref().is_some_and(BootError::is_transient) {
        failure.status = StatusCode::SERVICE_UNAVAILABLE.as_u16();
    }
    refusal(request, &failure)
}

/// The host's own answer to a request that reaches no app.
fn refusal(request: &Request<Body>, failure: &Failure) -> Response {
    if grpc::is_call(request) {
        return grpc::refusal(failure);
    }
    let status = failure.http_status();
    let detail = Some(&*failure.detail).filter(|detail| failure.public && !detail.is_empty());
    let page = ErrorPage { status, title: None, message: failure.public_message(), detail };
    let mut response = page.render(request.headers());
    if matches!(status, StatusCode::TOO_MANY_REQUESTS | StatusCode::SERVICE_UNAVAILABLE) {
        response.headers_mut().insert(RETRY_AFTER, HeaderValue::from_static("1"));
    }
    response
}

/// hyper does this for HTTP/1 alone.
fn drop_forbidden_body(response: &mut Response, is_head: bool) {
    let status = response.status();
    if matches!(status, StatusCode::NO_CONTENT | StatusCode::RESET_CONTENT) {
        response.headers_mut().remove(CONTENT_LENGTH);
    } else if is_head && status != StatusCode::NOT_MODIFIED {
        if let Some(length) = response.body().size_hint().exact().filter(|length| *length > 0) {
            response.headers_mut().insert(CONTENT_LENGTH, length.into());
        }
    } else if status != StatusCode::NOT_MODIFIED {
        return;
    }
    *response.body_mut() = Body::default();
}
