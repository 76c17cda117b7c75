//! The end of a pipeline that holds only guest code, which a guest may run without the host.

use lanthorn_kernel::routes::Layer;

use super::Unit;
use super::pipeline::{Kind, Stage};
use crate::app::Blueprint;
use crate::bindings::pipeline::Line;

impl Unit {
    /// Enters every stage past the middleware at `frame`, unless the host has work at one of them.
    ///
    /// A frame that the guest never reaches does no harm: it is given up with the one below it.
    pub(super) fn take_line(&mut self, frame: usize, blueprint: &Blueprint) -> Option<Line> {
        let Kind::Middleware { stage, stages } = self.frames.get(frame)?.kind else { return None };
        let [layers @ .., Stage::Handler] = self.stages.get(stage + 1..stages)? else {
            return None;
        };
        let chosen = self.chosen.as_ref()?;
        if self.tracer.is_on()
            || self.present_hook().is_some_and(|hook| blueprint.hooks.has(hook))
            || blueprint.routes.page_rule(chosen.route).is_some()
        {
            return None;
        }
        let mut callbacks = Vec::with_capacity(layers.len() + 1);
        for layer in layers {
            let Stage::Layer(Layer::Guest(callback)) = layer else { return None };
            callbacks.push(*callback);
        }
        callbacks.push(chosen.callback);
        let line = Line { callbacks, arguments: chosen.arguments.clone() };
        self.descend(frame)?;
        (stage + 1..stages - 1).for_each(|stage| self.push(Kind::Middleware { stage, stages }));
        self.push(Kind::Handler);
        Some(line)
    }
}
