//! A `wasi:http` component that knows nothing of Lanthorn. Some of its routes misbehave.

mod stores;

use std::io::{Read, Write};
use std::time::Duration;

use wasip2::exports::http::incoming_handler::Guest;
use wasip2::http::outgoing_handler;
use wasip2::http::types::{
    ErrorCode, Fields, IncomingBody, IncomingRequest, Method, OutgoingBody, OutgoingRequest,
    OutgoingResponse, ResponseOutparam, Scheme,
};

struct Plain;

wasip2::http::proxy::export!(Plain);

impl Guest for Plain {
    fn handle(request: IncomingRequest, out: ResponseOutparam) {
        let path = request.path_with_query().unwrap_or_default();
        let (route, rest) = path[1..].split_once('/').unwrap_or((&path[1..], ""));
        match route {
            "hello" => reply(out, 200, "Hello from Rust"),
            "where" => reply(out, 200, format!("{} {path}", request.authority().unwrap())),
            "echo" => match read(&request.consume().unwrap()) {
                Ok(body) => reply(out, 200, body),
                Err(_) => reply(out, 400, "the body broke off"),
            },
            "cookies" => {
                send(begin(out, 200, &[("set-cookie", "a=1"), ("set-cookie", "b=2")]), b"")
            }
            "env" => reply(out, 200, std::env::var(rest).unwrap_or_default()),
            "read" => answer(out, std::fs::read(rest).map_err(|error| error.to_string())),
            "fetch" => answer(out, fetch(rest).map_err(|code| code.to_string())),
            "store" => answer(out, stores::run(rest).map(String::into_bytes)),
            "events" => events(out),
            "error" => ResponseOutparam::set(out, Err(ErrorCode::InternalError(None))),
            "nothing" => {}
            "unfinished" => begin(out, 200, &[]).write().unwrap().write_all(b"half").unwrap(),
            "dies" => {
                let body = begin(out, 200, &[]);
                let stream = body.write().unwrap();
                stream.blocking_write_and_flush(b"half").unwrap();
                panic!("in the middle of a body");
            }
            "hoard" => {
                let hoard: Vec<_> =
                    (0..rest.parse().unwrap()).map(|_: u32| Fields::new()).collect();
                reply(out, 200, hoard.len().to_string());
            }
            "texts" => {
                let (text, request) =
                    ("x".repeat(rest.parse().unwrap()), OutgoingRequest::new(Fields::new()));
                let taken =
                    [request.set_authority(Some(&text)), request.set_method(&Method::Other(text))];
                reply(out, 200, format!("{:?}", taken.map(|it| it.is_ok())));
            }
            "short" => send(begin(out, 200, &[("content-length", "1234")]), b""),
            "long" => send(begin(out, 200, &[("content-length", "2")]), b"too long"),
            "trap" => panic!("on purpose"),
            "spin" => loop {
                std::hint::black_box(());
            },
            "sleep" => std::thread::sleep(Duration::from_secs(3600)),
            "grow" => loop {
                std::hint::black_box(Vec::<u8>::with_capacity(1 << 20).leak());
            },
            _ => reply(out, 404, "no such route"),
        }
    }
}

fn begin(out: ResponseOutparam, status: u16, headers: &[(&str, &str)]) -> OutgoingBody {
    let headers: Vec<_> =
        headers.iter().map(|&(name, value)| (name.into(), value.into())).collect();
    let response = OutgoingResponse::new(Fields::from_list(&headers).unwrap());
    response.set_status_code(status).unwrap();
    let body = response.body().unwrap();
    ResponseOutparam::set(out, Ok(response));
    body
}

fn send(body: OutgoingBody, bytes: &[u8]) {
    let stream = body.write().unwrap();
    _ = bytes.chunks(4096).try_for_each(|chunk| stream.blocking_write_and_flush(chunk));
    drop(stream);
    _ = OutgoingBody::finish(body, None);
}

fn reply(out: ResponseOutparam, status: u16, text: impl AsRef<[u8]>) {
    send(begin(out, status, &[("content-type", "text/plain")]), text.as_ref());
}

fn answer(out: ResponseOutparam, outcome: Result<Vec<u8>, String>) {
    match outcome {
        Ok(bytes) => reply(out, 200, bytes),
        Err(refusal) => reply(out, 403, refusal),
    }
}

fn read(body: &IncomingBody) -> std::io::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    body.stream().unwrap().read_to_end(&mut bytes)?;
    Ok(bytes)
}

fn fetch(authority: &str) -> Result<Vec<u8>, ErrorCode> {
    let request = OutgoingRequest::new(Fields::new());
    request.set_scheme(Some(&Scheme::Http)).unwrap();
    request.set_authority(Some(authority)).unwrap();
    request.set_path_with_query(Some("/")).unwrap();
    let pending = outgoing_handler::handle(request, None)?;
    pending.subscribe().block();
    let response = pending.get().unwrap().unwrap()?;
    Ok(read(&response.consume().unwrap()).unwrap())
}

fn events(out: ResponseOutparam) {
    let body = begin(out, 200, &[("content-type", "text/event-stream")]);
    let stream = body.write().unwrap();
    while stream.blocking_write_and_flush(b"data: tick\n\n").is_ok() {
        std::thread::sleep(Duration::from_millis(50));
    }
    println!("the stream was closed");
}
