//! Runs the pipeline within an instance, which can boot modules and has faults of its own.

use lanthorn_kernel::Hook;

use super::pipeline::{Flow, Frame, Kind, Move, Next};
use crate::Failure;
use crate::bindings::pipeline::{Line, Step};
use crate::bindings::wit::{self, HookCall};
use crate::instance::{Phase, State};

/// What a guest's step gave: a response, nothing, or an error.
pub(crate) type Outcome = Result<Option<wit::Response>, wit::Failure>;

impl State {
    /// Goes on from `step` until guest code is needed or the answer has only `floor` frames below it.
    pub(super) async fn drive(&mut self, mut step: Move, floor: usize) -> Next {
        loop {
            let next = match (step, &mut self.unit) {
                (Move::Stop(next), _) => next,
                (step, Some(unit)) => {
                    unit.advance(step, floor, &self.app, &self.registry.blueprint).await
                }
                (_, None) => return Next::Done(Box::default()),
            };
            match next {
                Next::Wire(stage) => step = self.wire(stage),
                next => return next,
            }
        }
    }

    fn wire(&mut self, stage: usize) -> Move {
        let routes = &self.registry.blueprint.routes;
        let (mut callback, mut context) = (None, None);
        if let Some(pending) = self.unit.as_ref().and_then(|unit| unit.module_pending(routes)) {
            callback = Some(self.begin_module(pending));
        } else if routes.has_new_context() {
            let routes = std::sync::Arc::make_mut(&mut self.registry.blueprint.routes);
            context = routes.install_context();
        }
        let announces = self.registry.blueprint.hooks.has(Hook::ContextInstalled);
        match (&mut self.unit, callback, context) {
            (Some(unit), Some((name, callback)), _) => {
                let span = unit.tracer.begin("module", || name);
                unit.frames.push(Frame { kind: Kind::Pause(stage), span });
                Move::Stop(Next::Invoke(callback))
            }
            (Some(unit), None, Some(context)) if announces => {
                Move::Stop(unit.pause_for(HookCall::OnContextInstalled(context), stage))
            }
            _ => Flow::Enter(stage).into(),
        }
    }

    /// Takes the result of the guest code that was last asked for above `floor`.
    pub(super) fn report(&mut self, floor: usize, outcome: Outcome) -> Move {
        let mut outcome = outcome.map_err(Failure::from);
        // A module that failed half-way may have routes without their guards.
        self.registry.spoiled |= outcome.is_err() && self.registry.phase == Phase::Module;
        self.end_module();
        if let Some(failure) = self.take_faults() {
            outcome = Err(failure);
        }
        if outcome.is_err() {
            self.transaction = None;
        }
        match &mut self.unit {
            Some(unit) => unit.report(floor, outcome, &self.app, &self.registry.blueprint),
            None => Move::Stop(Next::Done(Box::default())),
        }
    }

    /// The wiring faults since the last look, as one error.
    pub(super) fn take_faults(&mut self) -> Option<Failure> {
        let faults = &mut self.registry.faults;
        (!faults.is_empty()).then(|| Failure::internal(std::mem::take(faults).join("\n")))
    }

    /// `pipeline.next`.
    pub fn descend(&mut self, frame: u32) -> impl Future<Output = Step> {
        let spoiled = self.registry.spoiled;
        let flow = self.unit_mut().ok().and_then(|unit| unit.descend(frame as usize));
        let step = flow.map(|flow| match spoiled {
            true => self
                .take_faults()
                .unwrap_or_else(|| Failure::internal("the app's wiring is broken"))
                .into(),
            false => Move::On(flow),
        });
        self.step_for(frame as usize, step)
    }

    /// `pipeline.take-line`.
    pub fn line_after(&mut self, frame: u32) -> Option<Line> {
        if self.registry.spoiled || self.may_act().is_err() {
            return None;
        }
        self.unit.as_mut()?.take_line(frame as usize, &self.registry.blueprint)
    }

    /// `pipeline.resume`.
    pub fn resume_at(&mut self, frame: u32, outcome: Outcome) -> impl Future<Output = Step> {
        let frame = frame as usize;
        let waits = self.unit_mut().is_ok_and(|unit| {
            matches!(unit.frames.get(frame), Some(Frame { kind: Kind::Middleware { .. }, .. }))
        });
        let step = waits.then(|| self.report(frame + 1, outcome));
        self.step_for(frame, step)
    }

    /// Goes on for the middleware at `frame`. With no `step`, there is no such middleware or the
    /// unit has been terminated, and the guest gets a response only so that it can unwind.
    async fn step_for(&mut self, frame: usize, step: Option<Move>) -> Step {
        let next = match step {
            Some(step) => Some(self.drive(step, frame + 1).await),
            None => None,
        };
        match (next, &mut self.unit) {
            (Some(Next::Done(response)), Some(unit)) => Step::Done(unit.show(*response)),
            (Some(Next::Call(call)), Some(unit)) if unit.is_tail_of(frame) => Step::Tail(call),
            (Some(Next::Call(call)), _) => Step::Call(call),
            (Some(Next::Hook(hook)), Some(unit)) => {
                let span = unit.tracer.begin("hook", || hook.hook().name().to_owned());
                if let Some(frame) = unit.frames.last_mut() {
                    frame.span = span;
                }
                Step::Hook(*hook)
            }
            (Some(Next::Invoke(callback)), _) => Step::Invoke(callback),
            _ => {
                let status = match &self.ending {
                    crate::instance::Ending::Ended(termination) => {
                        Failure::from(&**termination).http_status().as_u16()
                    }
                    _ => 500,
                };
                Step::Done(wit::Response { status, headers: Vec::new(), body: wit::Body::Empty })
            }
        }
    }
}
