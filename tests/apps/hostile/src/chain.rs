//! Three middleware and a handler. The query tells each what to do, as in `?b=retry&c=fail`.

use std::cell::RefCell;

use lanthorn_sdk::prelude::*;

use crate::query;

thread_local! {
    static PATH: RefCell<String> = const { RefCell::new(String::new()) };
}

fn layer(name: &'static str) -> impl Fn(Request, Next) -> Result<Response> {
    move |request, next| {
        PATH.with_borrow_mut(|path| path.push_str(name));
        match query(name).as_str() {
            "refuse" => return (403, "refused").into_response(),
            "fail" => return Err(Error::new(409, "failed")),
            "retry" => drop(next.run(request.clone())),
            "terminate" => drop(terminate(429, "ended")),
            _ => {}
        }
        let response = next.run(request);
        PATH.with_borrow_mut(|path| path.push_str(&format!(" {name}:{}", response.status())));
        Ok(response)
    }
}

fn handle(argument: String) -> Result<String> {
    PATH.with_borrow_mut(|path| path.push_str(&argument));
    if query("h") == "fail" { Err(Error::new(410, "failed")) } else { Ok(argument) }
}

pub fn register(app: &mut App) {
    let route = app.get("/chain/(:string)", handle);
    route.middleware(layer("a")).middleware(layer("b")).middleware(layer("c"));
    // The host's middleware at the end makes every step pass through the host.
    let route = app.get("/chain-by-host/(:string)", handle);
    let route = route.middleware(layer("a")).middleware(layer("b")).middleware(layer("c"));
    route.middleware(middleware::request_id());
    app.get("/chain-path", || PATH.take());
}
