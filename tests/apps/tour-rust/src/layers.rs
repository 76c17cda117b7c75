//! Middleware, events and behaviors.

use crate::container::{Visit, Word};
use crate::wants;
use lanthorn_sdk::prelude::*;
use std::time::Duration;

pub fn layer(name: &'static str) -> impl Fn(Request, Next, Inject<Visit>) -> Result<Response> {
    move |mut request, next, visit| {
        note!("in", name, visit.serial);
        if wants(&format!("refuse-{name}")) {
            return (403, format!("{name} refused")).into_response();
        }
        request.set_header("x-layer", name)?;
        if wants(&format!("rewrite-{name}")) {
            request.set_target("/pick/7")?;
        }
        let mut response = next.run(request).with_header("x-layer", name);
        note!("out", name, response.status());
        if wants(&format!("shout-{name}")) {
            let text = response.body_mut().bytes()?.to_ascii_uppercase();
            response = response.with_body(text);
        }
        Ok(response)
    }
}

pub fn register(app: &mut App) {
    app.middleware(middleware::request_id()).middleware(middleware::cors());
    app.middleware(layer("app"));
    app.guard("/layers/(:base)", layer("guard"));
    app.guard("/layers/(:string)", layer("second"));
    app.guard("/pick/7", layer("pick"));
    app.guard("/own", layer("own"));
    let group = app.group("/layers").middleware(layer("group"));
    group.get("/route", |request: Request| request.header("x-layer")).middleware(layer("route"));

    app.get("/limited", || "allowed")
        .middleware(layer("outer"))
        .middleware(middleware::rate_limit(2, "1h").key("header:x-client"))
        .middleware(layer("inner"));
    app.get("/attempt", attempt);
    app.route(&["GET", "POST"], "/form", |session: Session| session.csrf_token())
        .middleware(middleware::session())
        .middleware(middleware::csrf());
    app.get("/big", || "x".repeat(4096)).middleware(middleware::compression());
    app.get("/events", events);
    app.get("/behavior/(:string)", behavior);
}

fn attempt(limiter: RateLimiter) -> Result<&'static str> {
    if !limiter.hit(2, Duration::from_secs(3600), None)?.allowed {
        terminate(429, "enough")?;
    }
    Ok("allowed")
}

#[derive(Default)]
struct Heard(Vec<Value>);

fn events() -> Result<Value> {
    let object = Events::new();
    let append = |name: &'static str| move |event: &mut Heard| event.0.push(name.into());
    object.listen(append("a"));
    object.listen_at(10, append("b"));
    object.listen(|event: &mut Heard, word: Named<Value, Word>| event.0.push(word.clone()));
    object.listen_at(-1, |event: &mut Heard| {
        event.0.push("stop".into());
        Propagation::Stop
    });
    object.listen_at(-2, append("never"));
    let first = object.trigger(Heard::default())?;
    object.listen_at(5, append("late"));
    Ok(json!([first.0, object.trigger(Heard::default())?.0]))
}

fn behavior(name: String) -> Result<Json<i32>> {
    let (object, add) = (Events::new(), |(a, b): (i32, i32)| a + b);
    object.attach("add", add);
    object.attach("gone", add);
    object.detach("gone");
    object.call(&name, (2, 3)).map(Json)
}
