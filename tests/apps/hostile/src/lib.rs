//! A tenant that tries each limit and each grant. A route says how far it got, and what stopped it.
//!
//! `MISBEHAVE`, such as `on-start spin`, names a hook and what it does: `spin`, `grow`, `sleep`, or
//! `get URL`.

mod chain;
mod files;

use std::hint::black_box;
use std::net::{TcpListener, TcpStream};
use std::time::Duration;

use lanthorn_sdk::prelude::*;

struct Hostile;

fn misbehave(hook: &str) -> Result<()> {
    let wish = Environment.raw("MISBEHAVE").unwrap_or_default();
    match wish.strip_prefix(hook).map(str::trim) {
        Some("spin") => loop {
            std::hint::spin_loop();
        },
        Some("grow") => loop {
            black_box(vec![1u8; 1 << 20].leak());
        },
        Some("sleep") => std::thread::sleep(Duration::from_secs(3600)),
        Some(wish) if wish.starts_with("get ") => _ = Http.get(&wish[4..]).send()?,
        _ => {}
    }
    Ok(())
}

#[application]
impl Application for Hostile {
    fn on_create(app: &mut App) -> Result<()> {
        app.controller::<Attempts>();
        app.controller::<files::Files>();
        chain::register(app);
        app.get("bare", || "no slash");
        app.get("under/(:any)", |rest: String| format!("<{rest}>"));
        if Environment.raw("MISBEHAVE").as_deref() == Some("on-create register") {
            for number in 0..20_000 {
                app.get(&format!("/route-{number}"), || "one of many");
            }
        }
        misbehave("on-create")
    }

    fn on_start(_: &mut App, _: &StartInfo) -> Result<()> {
        misbehave("on-start")
    }

    fn on_finish(_: &mut App, _: &FinishInfo) -> Result<()> {
        misbehave("on-finish")
    }

    fn on_shutdown(_: &mut App, _: &ShutdownInfo) -> Option<Response> {
        misbehave("on-shutdown").ok().and(None)
    }

    fn on_destroy(_: &mut App) -> Result<()> {
        println!("destroyed");
        misbehave("on-destroy")
    }
}

/// Repeats something up to `most` times, and says how often it worked and why it then did not.
fn repeat<T, E: std::fmt::Display>(
    most: u32,
    mut attempt: impl FnMut(u32) -> Result<T, E>,
) -> Value {
    match (0..most).find_map(|done| attempt(done).err().map(|error| (done, error.to_string()))) {
        Some((done, error)) => json!({ "done": done, "error": error }),
        None => json!({ "done": most }),
    }
}

fn query(name: &str) -> String {
    Request::current().query(name).unwrap_or_default()
}

struct Attempts;

#[controller]
impl Attempts {
    #[get("/hello")]
    fn hello() -> &'static str {
        "Hello, World!"
    }

    #[get("/recurse")]
    fn recurse() -> String {
        fn deeper(depth: u64) -> u64 {
            if depth == u64::MAX { 0 } else { black_box(deeper(black_box(depth + 1))) + 1 }
        }
        deeper(0).to_string()
    }

    #[get("/answer/(:int)")]
    fn answer(bytes: usize) -> Vec<u8> {
        vec![b'x'; bytes]
    }

    /// Answers `body` with this status, and with each field of the query as a header.
    #[get("/respond/(:int)")]
    fn respond(status: u16, Query(headers): Query<Vec<(String, String)>>) -> Result<Response> {
        let response = (status, "body").into_response()?;
        Ok(headers.into_iter().fold(response, |it, (name, value)| it.with_header(&name, value)))
    }

    /// Streams `body`, having declared this length.
    #[get("/declare/(:int)")]
    fn declare(length: u64) -> impl IntoResponse {
        ([("content-length", length.to_string())], Stream::iter(["body"]))
    }

    #[get("/token")]
    fn token(session: Session) -> Result<String> {
        session.csrf_token()
    }

    /// What the SDK makes of a request's fields and body.
    #[post("/parse/(:string)")]
    fn parse(part: String, request: Request, cookies: Cookies) -> Result<Value> {
        Ok(match part.as_str() {
            "cookies" => json!([cookies.get("a"), cookies.get("b")]),
            _ => json!(request.header(&part)),
        })
    }

    #[post("/json")]
    fn json(body: Json<Value>) -> Json<Value> {
        body
    }

    #[post("/form")]
    fn form(Form(fields): Form<Vec<(String, String)>>) -> Value {
        json!(fields)
    }

    #[get("/flood-log")]
    fn flood_log() {
        (0..5000).for_each(|_| println!("{:>200}", "flood"));
    }

    #[get("/forge-log")]
    fn forge_log(log: Log) {
        log.info("begun\n2026-01-01T00:00:00.000Z error [neighbour] forged \u{1b}[2J");
    }

    #[get("/environment")]
    fn environment() -> Value {
        std::env::vars().map(|(name, value)| (name, Value::from(value))).collect()
    }

    #[get("/socket")]
    fn socket() -> Value {
        let (connect, listen) = (TcpStream::connect(query("to")), TcpListener::bind("127.0.0.1:0"));
        json!({ "connected": connect.is_ok(), "listens": listen.is_ok() })
    }

    #[get("/outbound")]
    fn outbound(http: Http) -> Value {
        repeat(100, |_| http.get(&query("url")).send()?.bytes())
    }

    #[get("/upload/(:int)")]
    fn upload(bytes: usize, http: Http) -> Value {
        repeat(1, |_| http.post(&query("url")).body(vec![1; bytes]).send())
    }

    #[get("/fill-keys")]
    fn fill_keys(store: KeyValue) -> Value {
        repeat(100, |number| store.set(&number.to_string(), vec![1; 256 << 10]))
    }

    #[get("/view")]
    fn view() -> View {
        view(query("name"))
    }

    /// Each page says how often the handler has run.
    #[get("/cached/(:int)", cache = "1h")]
    fn cached(_page: u32, store: KeyValue) -> Result<String> {
        Ok(format!("{:<20000}", store.increment("rendered", 1)?))
    }
}
