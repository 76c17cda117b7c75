//! Write Lanthorn applications in Rust. An app is a `cdylib` for `wasm32-wasip2`.
//!
//! The host owns the boot, the router and the container. This crate only translates: handlers are
//! plain functions whose argument types say what they need.
//!
//! ```no_run
//! use lanthorn_sdk::prelude::*;
//!
//! struct Blog;
//!
//! #[application]
//! impl Application for Blog {
//!     fn on_create(app: &mut App) -> Result<()> {
//!         app.bind::<dyn Posts, SqlPosts>();
//!         app.controller::<PostPages>();
//!         Ok(())
//!     }
//! }
//!
//! struct PostPages;
//!
//! #[controller(prefix = "/posts/(:base)")]
//! impl PostPages {
//!     #[get("/posts/(:int)")]
//!     fn show(id: i64, posts: Inject<dyn Posts>) -> Result<View> {
//!         Ok(view("post").with("post", posts.find(id)?))
//!     }
//! }
//!
//! #[interface]
//! trait Posts {
//!     fn find(&self, id: i64) -> Result<Value>;
//! }
//!
//! #[derive(Injectable)]
//! struct SqlPosts {
//!     sql: Sql,
//! }
//!
//! impl Posts for SqlPosts {
//!     fn find(&self, id: i64) -> Result<Value> {
//!         let post = self.sql.query_optional("SELECT * FROM posts WHERE id = ?", (id,))?;
//!         post.ok_or_else(|| Error::not_found("There is no such post."))
//!     }
//! }
//! ```
//!
//! # Arguments
//!
//! | Type | Takes |
//! |---|---|
//! | `u64`, `String`, `Option<_>`, [`Param`], [`Rest`] | the route's or command's parameters, in order; a misfit is a 404 or exit code 2 |
//! | [`Inject`], [`Named`], [`Tagged`] | services from the container |
//! | [`Sql`], [`KeyValue`], [`Queue`], [`Session`], [`Log`], [`Config`], [`Http`], … | the host's services |
//! | [`Query`], [`Json`], [`Form`], [`Multipart`], [`Cookies`] | typed input; a misfit is a 400 that says why |
//! | [`Text`], [`Bytes`], [`Body`], [`BodyReader`] | the body, whole or as it arrives |
//! | [`Request`], `http::{Method, Uri, HeaderMap, Request<Bytes>}` | the request |
//! | [`Next`], [`Extension`], [`Error`], [`Input`], [`Job`] | what a middleware, an error handler, a command or a job is given |
//!
//! [`IntoResponse`] lists what a handler may return.
//!
//! # Routes and middleware
//!
//! ```no_run
//! # use lanthorn_sdk::prelude::*;
//! fn signed_in(mut request: Request, next: Next, session: Session) -> Result<Response> {
//!     let Some(user) = session.get::<String>("user")? else {
//!         return Redirect::to("/sign-in").into_response();
//!     };
//!     request.insert(user);
//!     Ok(next.run(request).with_header("cache-control", "private"))
//! }
//!
//! struct Notes;
//!
//! #[controller(context = "api", middleware = [middleware::cors(), signed_in])]
//! impl Notes {
//!     #[route("/notes", methods = ["POST", "PUT"], name = "notes", alias = "/n")]
//!     fn add(Json(note): Json<Value>, queue: Queue) -> Result<impl IntoResponse> {
//!         Ok((StatusCode::ACCEPTED, queue.push("index", note)?))
//!     }
//!
//!     #[job("index", attempts = 3, backoff = "10s")]
//!     fn index(job: Job, log: Log) {
//!         log.info(format_args!("attempt {}", job.attempt));
//!     }
//!
//!     #[schedule("0 3 * * *", time_zone = "Europe/Oslo")]
//!     fn tidy(sql: Sql) -> Result<()> {
//!         sql.transaction(|sql| sql.execute("DELETE FROM drafts", ())).map(drop)
//!     }
//!
//!     #[error_handler]
//!     fn failed(error: Error) -> impl IntoResponse {
//!         (error.status().unwrap_or(500), Json(json!({ "ok": false })))
//!     }
//! }
//!
//! fn set_up(app: &mut App) {
//!     app.middleware(middleware::rate_limit(100, "1m"));
//!     app.middleware(|request: Request, next: Next| next.run(request).with_header("x-app", "notes"));
//!     app.get("/about", || Html("<h1>About</h1>")).name("about").cache("5m");
//!     app.module("admin", "/admin", |admin: &mut Group| {
//!         admin.controller::<Notes>();
//!         admin.get("/me", |user: Extension<String>| user.to_string()).middleware(signed_in);
//!     });
//! }
//! ```
//!
//! # The container
//!
//! ```no_run
//! # use lanthorn_sdk::prelude::*;
//! #[interface]
//! trait Mailer {
//!     fn send(&self, text: &str);
//! }
//!
//! #[derive(Injectable)]
//! struct Smtp {
//!     #[inject(default = "localhost")]
//!     host: String,
//!     #[inject(property, default = 25)]
//!     port: u16,
//!     log: Log,
//! }
//! # impl Mailer for Smtp { fn send(&self, _: &str) {} }
//!
//! struct Retrying(Inject<dyn Mailer>);
//! # impl Mailer for Retrying { fn send(&self, _: &str) {} }
//!
//! name!(Channels = "channels");
//!
//! #[derive(Injectable)]
//! struct Alerts {
//!     channels: Tagged<dyn Mailer, Channels>,
//!     backup: Option<Inject<dyn Mailer>>,
//! }
//!
//! #[controller]
//! impl Alerts {
//!     /// Tells everyone.
//!     #[command("alerts send {words*}")]
//!     fn send(&self, Rest(words): Rest<String>) {
//!         self.channels.iter().for_each(|channel| channel.send(&words.join(" ")));
//!     }
//! }
//!
//! fn set_up(app: &mut App) -> Result<()> {
//!     app.bind::<dyn Mailer, Smtp>().singleton().tag("channels");
//!     app.decorate(|inner: Inject<dyn Mailer>| Ok(Retrying(inner)));
//!     app.factory(|config: Config| config.require::<String>("mail.from")).named("sender");
//!     let other = app.container().create::<Smtp>(Overrides::new().value("port", 587)?)?;
//!     other.send("hello");
//!     Ok(())
//! }
//! ```
//!
//! # Providers and events
//!
//! ```no_run
//! # use lanthorn_sdk::{Finalizing, prelude::*};
//! struct Published {
//!     title: String,
//! }
//!
//! struct Feeds;
//!
//! #[provider(section = "app")]
//! impl Feeds {
//!     fn init(app: &mut App) -> Result<()> {
//!         app.listen(|event: &mut Published, router: Router| router.forget_pages("/feed"));
//!         app.listen(|_: &mut Finalizing| Propagation::Stop);
//!         app.app_booted(|log: Log| log.debug("the feeds are ready"))
//!     }
//!
//!     fn boot(events: Events) -> Result<()> {
//!         events.attach("shout", |text: String| text.to_uppercase());
//!         let title = events.call("shout", "hello".to_owned())?;
//!         events.trigger(Published { title }).map(drop)
//!     }
//! }
//!
//! fn on_pre_create(app: &mut App) -> Result<()> {
//!     app.provider::<Feeds>()
//! }
//! ```
//!
//! # Features
//!
//! | Feature | Adds |
//! |---|---|
//! | `allocator` (a default) | reuse of small blocks of memory; turn it off to set a `#[global_allocator]` |
//! | `grpc` | the module `grpc`, for prost messages |
//! | `fastrand`, `rand` | reseeding of that crate's generator in each copy of a snapshot; see [`random`] |

extern crate self as lanthorn_sdk;

/// Calls a macro with each list of type parameters, from none to twelve.
macro_rules! for_each_arity {
    ($macro:ident) => {
        for_each_arity!($macro: A1 A2 A3 A4 A5 A6 A7 A8 A9 A10 A11 A12);
    };
    ($macro:ident:) => {
        $macro!();
    };
    ($macro:ident: $first:ident $($rest:ident)*) => {
        $macro!($first $($rest)*);
        for_each_arity!($macro: $($rest)*);
    };
}

/// Implements `Extract` for types that need nothing from the call.
macro_rules! extractors {
    ($($type:ty => $make:expr,)*) => {$(
        impl Extract for $type {
            fn extract(_: &mut Call) -> Result<Self> {
                $make
            }
        }
    )*};
}

#[macro_use]
mod options;

#[cfg(all(feature = "allocator", any(target_family = "wasm", test)))]
mod allocator;
mod application;
#[doc(hidden)]
pub mod bindings;
mod boot;
mod container;
mod error;
mod events;
mod exports;
mod extract;
mod function;
#[cfg(feature = "grpc")]
pub mod grpc;
mod kernel;
pub mod middleware;
mod pipeline;
pub mod random;
mod request;
mod response;
mod routing;
mod services;
mod table;
#[cfg(not(target_family = "wasm"))]
pub mod testing;
mod unit;

use bindings::lanthorn::app as host;

pub use application::{App, Application};
pub use boot::{Provider, ProviderParts};
pub use container::{
    Autowire, Binding, Container, Decorates, Field, Inject, Injectable, Interface, Name, Named,
    ObjectFactory, Overrides, Service, Tagged, id,
};
pub use error::{Error, ErrorKind, Result, ResultExt, Status};
pub use events::{
    Bootstrapped, DispatcherFound, DispatcherNotFound, Events, Finalizing, Listener, Propagation,
    Serving,
};
pub use extract::{
    BodyReader, Call, Cookies, Extension, Extract, Form, Input, Json, Multipart, Param, Query,
    Rest, Text,
};
pub use function::{Callback, Handler, Outcome};
pub use host::kernel::Section;
pub use host::key_value::KeyPage;
pub use host::queue::Job;
pub use host::rate_limiter::Allowance;
pub use host::request::Upload;
pub use host::router::{Parameter, ParameterKind};
pub use host::sql::{Rows, Value as SqlValue};
pub use host::system::Level;
pub use host::types::{FinishInfo, Mode, ShutdownInfo, StartInfo, Termination};
pub use host::views::Page;
pub use kernel::{Kernel, get_uri, is_uri_prefix, terminate, terminate_with};
pub use options::Period;
pub use pipeline::{Middleware, Next};
pub use request::Request;
pub use response::{
    Body, Cookie, Exit, HostViews, Html, IntoResponse, Redirect, Response, ResponsePart, Sse,
    SseEvent, SseWriter, Stream, View, Views, Writer, view,
};
pub use routing::{Controller, Group, GroupOptions, JobOptions, Route, Router, ScheduleOptions};
pub use services::{
    Config, Directories, Environment, Files, Http, HttpRequest, HttpResponse, KeyValue, Log,
    Params, Pending, Queue, RateLimiter, Session, Sql, ToSql,
};

pub use bytes::Bytes;
pub use http::{self, StatusCode};
pub use lanthorn_sdk_macros::{Injectable, application, controller, interface, provider};
pub use serde_json::{self, Value, json};

/// What most apps use: `use lanthorn_sdk::prelude::*;`.
pub mod prelude {
    pub use crate::{
        App, Application, Body, BodyReader, Bytes, Config, Container, Cookie, Cookies, Directories,
        Environment, Error, ErrorKind, Events, Exit, Extension, Files, FinishInfo, Form, Group,
        Html, Http, Inject, Injectable, Input, IntoResponse, Job, Json, KeyValue, Log, Multipart,
        Named, Next, Overrides, Param, Propagation, Query, Queue, RateLimiter, Redirect, Request,
        Response, Rest, Result, ResultExt, Router, Session, ShutdownInfo, Sql, Sse, SseEvent,
        StartInfo, StatusCode, Stream, Tagged, Termination, Text, Value, View, Views, get_uri,
        is_uri_prefix, json, middleware, name, terminate, view,
    };
    pub use lanthorn_sdk_macros::{application, controller, interface, provider};
}

/// What the macros expand to.
#[doc(hidden)]
pub mod __private {
    pub use crate::bindings;
    pub use crate::container::injectable::{optional_field, parameter, required_field};
    pub use crate::exports::Exports;
    pub use crate::function::Method;
    pub use crate::host::container::Parameter;

    pub fn is_argument<T: crate::Extract>() {}

    pub fn bind_controller<T: crate::Injectable>() {
        if !crate::host::container::has(crate::id::<T>()) {
            crate::Binding::<T>::of_type().scoped();
        }
    }
}

fn owned(texts: &[&str]) -> Vec<String> {
    texts.iter().map(|&text| text.to_owned()).collect()
}
