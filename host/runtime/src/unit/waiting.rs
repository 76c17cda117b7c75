//! The few steps of the pipeline in which the host itself may wait.
//!
//! They stand apart so that the others are plain functions. A future is copied at each level that
//! awaits it, and every request would pay for the size of these.

use lanthorn_kernel::routes::Match;
use lanthorn_web::Response;
use lanthorn_web::middleware::Builtin;

use super::Unit;
use super::pipeline::{Flow, Frame, Kind, Move};
use crate::Failure;
use crate::app::{AppContext, Blueprint};
use crate::trace::Open;

pub(super) enum Wait {
    /// Enters the host's middleware at this stage.
    Before(Builtin, usize),
    /// Takes an answer out through the host's middleware.
    After(Builtin, Open, Box<Response>),
    /// Looks for a static file. Without one, the router at this stage goes on with its match.
    File(Match, usize),
}

impl From<Wait> for Move {
    fn from(wait: Wait) -> Self {
        Self::Wait(Box::new(wait))
    }
}

impl Unit {
    pub(super) async fn wait(
        &mut self,
        wait: Wait,
        app: &AppContext,
        blueprint: &Blueprint,
    ) -> Move {
        match wait {
            Wait::Before(builtin, stage) => {
                let span = self.tracer.begin("middleware", || builtin.name().to_owned());
                self.frames.push(Frame { kind: Kind::Builtin(builtin.clone()), span });
                match builtin.before(&mut self.exchange, &app.stores).await {
                    Ok(None) => Flow::Enter(stage + 1).into(),
                    Ok(Some(response)) => response.into(),
                    Err(error) => Failure::from(error).into(),
                }
            }
            Wait::After(builtin, span, mut response) => {
                builtin.after(&mut self.exchange, &mut response).await;
                self.tracer.end(span);
                Flow::Return(response).into()
            }
            Wait::File(matched, stage) => {
                let span = self.tracer.begin("static file", || self.path.to_string());
                let files = &blueprint.settings.static_files;
                let file = files.serve(&self.exchange.head, self.path.as_str()).await;
                self.tracer.end(span);
                file.map_or_else(|| self.enter_match(matched, stage, blueprint), Move::from)
            }
        }
    }
}
