//! `lanthorn:app/pipeline`.

use std::time::Duration;

use bytes::Bytes;
use http_body_util::{BodyExt, Limited};
use lanthorn_kernel::routes::Scope;
use lanthorn_kernel::{Error, ErrorKind, Handler, Mode};
use lanthorn_web::middleware::Builtin;
use lanthorn_web::{cookies, event_stream};

use super::Answer;
use crate::bindings::pipeline::{self, Step};
use crate::bindings::wit;
use crate::instance::State;
use crate::meter::Budget;
use crate::{Failure, Hold};

/// The scope, and the group or route that it refers to.
fn scope_of(scope: pipeline::Scope) -> (Scope, Option<u32>) {
    match scope {
        pipeline::Scope::App => (Scope::App, None),
        pipeline::Scope::Guard(pattern) => (Scope::Guard(pattern), None),
        pipeline::Scope::Group(id) => (Scope::Group(id), Some(id)),
        pipeline::Scope::Route(id) => (Scope::Route(id), Some(id)),
    }
}

impl pipeline::Host for State {
    fn add_middleware(&mut self, scope: pipeline::Scope, handler: wit::Handler) {
        let ((scope, within), handler) = (scope_of(scope), Handler::from(handler));
        let routes = self.admit_to_routes(within, ("middleware", &scope, &handler));
        let added = routes.map(|routes| routes.add_middleware(&scope, handler));
        self.changed(added);
    }

    fn add_builtin(&mut self, scope: pipeline::Scope, name: String, options: String) {
        let (scope, within) = scope_of(scope);
        let routes = self.admit_to_routes(within, ("builtin", &scope, &name, &options));
        let added = routes.map(|routes| {
            let builtin = Builtin::parse(&name, &options)?.scoped(&routes.scope_name(&scope));
            routes.add_builtin(&scope, builtin)
        });
        self.changed(added);
    }

    fn next(&mut self, frame: u32) -> impl Future<Output = Step> + Send {
        self.descend(frame)
    }

    fn take_line(&mut self, frame: u32) -> Option<pipeline::Line> {
        self.line_after(frame)
    }

    fn resume(
        &mut self,
        frame: u32,
        outcome: Result<Option<wit::Response>, wit::Failure>,
    ) -> impl Future<Output = Step> + Send {
        self.resume_at(frame, outcome)
    }

    async fn held_body(&mut self) -> Answer<Vec<u8>> {
        let (unit, app) = self.unit_and_app()?;
        if unit.producer.as_ref().is_some_and(|producer| !producer.sender.is_closed()) {
            return Err(
                Error::invalid("the body is a stream, which begins after the middleware").into()
            );
        }
        let body = Limited::new(unit.held.take().unwrap_or_default(), app.limits.response as usize);
        let unreadable =
            |error| Error::limit(format!("the response's body cannot be read whole: {error}"));
        let bytes = body.collect().await.map_err(unreadable)?.to_bytes();
        unit.held = Some(bytes.clone().into());
        Ok(bytes.into())
    }

    fn current_failure(&mut self) -> Option<wit::Failure> {
        self.unit.as_ref()?.current_failure().map(Into::into)
    }

    async fn write(&mut self, chunk: Vec<u8>) -> Answer<()> {
        self.may_act()?;
        let ended = |message| wit::Error::from(Error::new(ErrorKind::Ended, message));
        let unit = self.unit.as_deref_mut();
        let Some((budget, producer)) = unit.and_then(|unit| {
            Some((
                unit.budget(&self.app),
                unit.producer.as_mut().filter(|producer| producer.running)?,
            ))
        }) else {
            return Err(Error::invalid("only the producer of a streamed answer can write").into());
        };
        if producer.is_over(&self.app) {
            return Err(ended("the stream has been closed"));
        }
        // An empty chunk is a gRPC message. Elsewhere nobody would see it, and it earns no time.
        if chunk.is_empty() && self.mode != Mode::Grpc {
            return Ok(());
        }
        let mut chunk = Bytes::from(chunk);
        Hold::attach(&self.app, &mut chunk).map_err(|failure| Error::limit(failure.message))?;
        // A job's time limit is for the whole job.
        let renews = !matches!(self.mode, Mode::Queue | Mode::Cron);
        if renews {
            // A client that stalls is not the guest's fault, so the wait ends before its time does.
            self.meter.start(Budget { wall: budget.wall + Duration::from_secs(1), ..budget });
        }
        match tokio::time::timeout(budget.wall, producer.sender.send(chunk)).await {
            Ok(Ok(())) => {}
            Ok(Err(_)) => return Err(ended("the client has left")),
            Err(_) => {
                producer.break_off(Failure::internal("the client stopped reading"));
                return Err(ended("the client has stopped reading"));
            }
        }
        if renews {
            self.meter.start(budget);
        }
        Ok(())
    }

    fn encode_event(
        &mut self,
        data: String,
        event: Option<String>,
        id: Option<String>,
    ) -> Answer<Vec<u8>> {
        Ok(event_stream::encode(&data, event.as_deref(), id.as_deref())?)
    }

    fn encode_cookie(&mut self, name: String, value: String, options: String) -> Answer<String> {
        let secure = self.unit.as_ref().is_some_and(|unit| unit.exchange.peer.secure);
        Ok(cookies::encode(&name, &value, &options, secure)?)
    }

    fn trace_binding(&mut self, id: String, microseconds: u32) {
        if let Some(unit) = &mut self.unit {
            unit.tracer.record("binding", id, Duration::from_micros(microseconds.into()));
        }
    }

    fn is_traced(&mut self) -> bool {
        self.app.traced
    }
}
