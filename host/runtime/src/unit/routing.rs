//! The stages that find a unit's route and reach its handler.

use http::header::{CONTENT_LENGTH, CONTENT_TYPE};
use http::{HeaderValue, Method, StatusCode};
use lanthorn_kernel::console::Resolution;
use lanthorn_kernel::quantity::Size;
use lanthorn_kernel::routes::{Found, Layer, Match};
use lanthorn_kernel::{Callback, Hook};
use lanthorn_web::Response;
use lanthorn_web::page_cache::PageCache;

use super::pipeline::{Flow, Kind, Move, Next, Stage};
use super::waiting::Wait;
use super::{Chosen, Unit};
use crate::app::{AppContext, Blueprint, Routes};
use crate::bindings::wit::HookCall;
use crate::{Failure, Limit, Task};

/// The exit code of a command line that names no command, or does not fit its command.
const USAGE: u16 = 2;

impl Unit {
    /// The module that must boot before this unit can be routed.
    pub(super) fn module_pending(&self, routes: &Routes) -> Option<usize> {
        match self.task {
            Task::Http => routes.module_pending_at(self.path.as_str()),
            Task::Command(_) => routes.module_pending(false),
            _ => None,
        }
    }

    /// The length that the client announced for the request's body.
    pub(super) fn announced_length(&self) -> Option<u64> {
        self.exchange.head.headers.get(CONTENT_LENGTH)?.to_str().ok()?.parse().ok()
    }

    pub(super) fn enter_guards(
        &mut self,
        stage: usize,
        app: &AppContext,
        blueprint: &Blueprint,
    ) -> Move {
        self.chosen = None;
        if self.announced_length().is_some_and(|length| length > app.limits.body) {
            app.account.note_limit(Limit::Size);
            let message = format!(
                "The request's body is larger than the limit of {}.",
                Size(app.limits.body)
            );
            return Failure::public(StatusCode::PAYLOAD_TOO_LARGE, message).into();
        }
        if self.module_pending(&blueprint.routes).is_some() || blueprint.routes.has_new_context() {
            return Move::Stop(Next::Wire(stage));
        }
        if self.is_http() {
            for (number, guard) in blueprint.routes.guards(&self.path) {
                if !self.retargeted || !self.has_passed(number) {
                    self.stages.push(Stage::Guard(number, guard));
                }
            }
        }
        self.stages.push(Stage::Router);
        Flow::Enter(stage + 1).into()
    }

    fn has_passed(&self, guard: u32) -> bool {
        self.stages.iter().any(|it| matches!(it, Stage::Guard(number, _) if *number == guard))
    }

    /// Whether a middleware has changed the path to one that has guards or modules of its own.
    fn needs_new_guards(&self, routes: &Routes) -> bool {
        self.retargeted
            && (self.module_pending(routes).is_some()
                || routes.guards(&self.path).any(|(number, _)| !self.has_passed(number)))
    }

    /// The app's own router, unless the unit has been handed back by it.
    fn own_router(&self, routes: &Routes) -> Option<Callback> {
        let own = routes.own_router()?;
        let is_own = |it: &Stage| matches!(it, Stage::Layer(Layer::Guest(other)) if *other == own);
        (!self.stages.iter().any(is_own)).then_some(own)
    }

    pub(super) fn enter_router(&mut self, stage: usize, blueprint: &Blueprint) -> Move {
        let routes = &blueprint.routes;
        if self.is_http() && self.needs_new_guards(routes) {
            self.stages.push(Stage::Guards);
            return Flow::Enter(stage + 1).into();
        }
        if let Some(own) = self.own_router(routes).filter(|_| self.is_http()) {
            self.stages.extend([Stage::Layer(Layer::Guest(own)), Stage::Router]);
            return Flow::Enter(stage + 1).into();
        }
        if !self.is_http() {
            let found = self.find_by_name(routes);
            return found
                .map_or_else(Move::from, |found| self.enter_route(found, stage, blueprint));
        }
        let matched = routes.find(&self.exchange.head.method, &self.path);
        if self.may_be_file(&matched, blueprint) {
            return Wait::File(matched, stage).into();
        }
        self.enter_match(matched, stage, blueprint)
    }

    fn enter_route(&mut self, found: Found, stage: usize, blueprint: &Blueprint) -> Move {
        let (Found { route, arguments, static_page }, routes) = (found, &blueprint.routes);
        let Some(handler) = routes.handler_of(route) else { return not_found().into() };
        let kept = blueprint.hooks.has(Hook::Finish).then(|| handler.clone());
        self.chosen = Some(Chosen {
            route,
            callback: handler.callback,
            handler: kept,
            arguments,
            static_page,
        });
        routes.route_layers(route, &mut |layer| self.stages.push(Stage::Layer(layer)));
        self.stages.push(Stage::Handler);
        if blueprint.hooks.has(Hook::RouteResolved) {
            let hook = HookCall::OnRouteResolved(routes.context_of(route).to_owned());
            return Move::Stop(self.pause_for(hook, stage + 1));
        }
        Flow::Enter(stage + 1).into()
    }

    /// A file wins over a placeholder, but not over a route that names its path. The disk is
    /// asked only where it may well have the file.
    fn may_be_file(&self, matched: &Match, blueprint: &Blueprint) -> bool {
        let files = &blueprint.settings.static_files;
        files.exists()
            && matches!(self.exchange.head.method, Method::GET | Method::HEAD)
            && match matched {
                Match::Found(found) => {
                    !blueprint.routes.is_literal(found.route) && files.may_hold(self.path.as_str())
                }
                Match::WrongMethod(_) | Match::NotFound => true,
            }
    }

    pub(super) fn enter_match(
        &mut self,
        matched: Match,
        stage: usize,
        blueprint: &Blueprint,
    ) -> Move {
        match matched {
            Match::Found(found) => self.enter_route(found, stage, blueprint),
            Match::NotFound => not_found().into(),
            Match::WrongMethod(allowed) => {
                let allowed = allowed.iter().map(Method::as_str).collect::<Vec<_>>().join(", ");
                let message = format!("This path takes only {allowed}.");
                if let Ok(allowed) = HeaderValue::try_from(allowed) {
                    self.push(Kind::Allow(allowed));
                }
                Failure::public(StatusCode::METHOD_NOT_ALLOWED, message).into()
            }
        }
    }

    fn find_by_name(&mut self, routes: &Routes) -> Result<Found, Flow> {
        let name = match &self.task {
            Task::Job { name, .. } | Task::Tick { name, .. } => name,
            Task::Http | Task::Grpc { .. } => &self.path.as_str()[1..],
            Task::Command(arguments) => {
                return self.find_command(routes.commands().resolve(arguments));
            }
        };
        let mode = self.task.mode();
        let route = routes.find_named(mode, name).ok_or_else(|| {
            Failure::public(
                StatusCode::NOT_IMPLEMENTED,
                format!("the app has no {mode} handler for `{name}`"),
            )
        })?;
        Ok(Found { route, arguments: Vec::new(), static_page: None })
    }

    fn find_command(&mut self, resolution: Resolution) -> Result<Found, Flow> {
        match resolution {
            Resolution::Run { route, name, arguments, input } => {
                self.command = Some(Box::new((name, input.to_string())));
                Ok(Found { route, arguments, static_page: None })
            }
            Resolution::Help(text) => {
                let mut help = Response::new(text.into());
                help.headers_mut().insert(CONTENT_TYPE, super::answer::TEXT);
                Err(help.into())
            }
            Resolution::Usage(text) => Err(Failure {
                status: USAGE,
                ..Failure::public(StatusCode::BAD_REQUEST, text.trim_end())
            }
            .into()),
        }
    }

    /// The path under which the unit's page is cached.
    pub(super) fn page_path(&self) -> &str {
        let static_page = self.chosen.as_ref().and_then(|chosen| chosen.static_page.as_deref());
        static_page.unwrap_or(self.path.as_str())
    }

    pub(super) fn enter_handler(&mut self, app: &AppContext, blueprint: &Blueprint) -> Move {
        let Some(&Chosen { route, callback, .. }) = self.chosen.as_ref() else {
            return not_found().into();
        };
        if self.present_hook().is_some_and(|hook| blueprint.hooks.has(hook)) {
            self.push(Kind::Present);
        }
        if let Some(rule) = blueprint.routes.page_rule(route)
            && !PageCache::bypasses(&self.exchange.head, rule.cookies)
        {
            if let Some(page) = app.pages.get(&self.exchange.head, self.page_path()) {
                self.is_cache = true;
                self.tracer.record("cache", "hit".to_owned(), std::time::Duration::ZERO);
                return page.into();
            }
            self.push(Kind::Cache(rule.ttl));
        }
        // A guest middleware may come back for a second try, and need the arguments again.
        let may_retry =
            self.frames.iter().any(|frame| matches!(frame.kind, Kind::Middleware { .. }));
        let arguments = self.chosen.as_mut().map(|chosen| match may_retry {
            true => chosen.arguments.clone(),
            false => std::mem::take(&mut chosen.arguments),
        });
        Move::Stop(self.call(
            Kind::Handler,
            "handler",
            callback,
            arguments.unwrap_or_default(),
            blueprint,
        ))
    }
}

fn not_found() -> Failure {
    Failure::public(StatusCode::NOT_FOUND, "There is nothing at this path.")
}
