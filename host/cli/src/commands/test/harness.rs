//! `lanthorn harness`: runs an app on scratch data for a test, which talks to it in lines of JSON.
//!
//! Each SDK's test client is a thin wrapper around this. docs/testing.md has the messages.

use std::collections::BTreeMap;
use std::fs::File;
use std::io::{BufRead, BufReader, Read, Seek, Write};
use std::net::Ipv4Addr;
use std::os::fd::{AsFd, AsRawFd};
use std::process::ExitCode;
use std::sync::Arc;

use anyhow::{Context, Result, anyhow, ensure};
use http::header::{CONTENT_LENGTH, COOKIE, HOST, SET_COOKIE};
use http::{HeaderValue, Request};
use http_body_util::{BodyExt, Limited};
use lanthorn_kernel::Mode;
use lanthorn_runtime::{Code, Failure, Stdio, Task, Work};
use lanthorn_server::{Host, Release};
use lanthorn_web::{Body, Peer};
use serde::Deserialize;
use serde_json::{Value, json};

use crate::commands::{call, with_scratch_host};
use crate::options::OneApp;

/// A test that reads an endless stream fails, rather than filling the memory.
const MAX_BODY: usize = 64 << 20;

#[derive(clap::Args)]
pub struct Args {
    /// Resolves a container id to another binding or type
    #[arg(long, value_name = "ID=FAKE", value_parser = pair)]
    swap: Vec<(String, String)>,
    /// Binds an imported interface to another component in the app's folder
    #[arg(long, value_name = "INTERFACE=FILE", value_parser = pair)]
    service: Vec<(String, String)>,
    #[command(flatten)]
    app: OneApp,
}

fn pair(text: &str) -> Result<(String, String), &'static str> {
    let (name, value) = text.split_once('=').ok_or("it needs a `=`")?;
    Ok((name.to_owned(), value.to_owned()))
}

#[derive(Deserialize)]
#[serde(tag = "do", rename_all = "lowercase", deny_unknown_fields)]
enum Order {
    Request { method: String, path: String, headers: Vec<(String, String)>, body: String },
    Command { arguments: Vec<String> },
    Jobs {},
}

pub fn main(args: Args) -> Result<ExitCode> {
    // The app gets standard streams of its own, so that what it prints is no message.
    let mut printed = tempfile::tempfile()?;
    let orders = BufReader::new(divert(std::io::stdin(), &File::open("/dev/null")?)?);
    let mut replies = divert(std::io::stdout(), &printed)?;
    let mut reply = move |outcome: Result<Value>| {
        let reply = outcome.unwrap_or_else(|error| json!({ "error": format!("{error:#}") }));
        replies.write_all(format!("{reply}\n").as_bytes())
    };
    let served = args.app.setup().and_then(|(source, mut setup)| {
        setup.config.debug = true;
        setup.config.policy.allow_private = true;
        setup.config.stdio = Stdio::Inherit;
        setup.config.swaps = args.swap;
        setup.config.service_swaps = args.service;
        // The wait for an order blocks one thread.
        setup.config.threads = 2;
        with_scratch_host(setup, async |host| {
            let release = host.start(source).await?;
            let mut harness = Harness { host, release, cookies: BTreeMap::new() };
            reply(Ok(json!({})))?;
            for line in orders.lines() {
                take_contents(&mut printed)?;
                reply(harness.obey(&line?, &mut printed).await)?;
            }
            Ok(())
        })
    });
    if served.is_err() {
        reply(served.map(|()| Value::Null))?;
        return Ok(ExitCode::FAILURE);
    }
    Ok(ExitCode::SUCCESS)
}

struct Harness<'a> {
    host: &'a Arc<Host>,
    release: Arc<Release>,
    /// Sent back as a browser would, so that a test stays signed in.
    cookies: BTreeMap<String, String>,
}

impl Harness<'_> {
    async fn obey(&mut self, line: &str, printed: &mut File) -> Result<Value> {
        match serde_json::from_str(line).context("the harness cannot read that message")? {
            Order::Request { method, path, headers, body } => {
                let mut request = Request::builder().method(&*method).uri(call::target(&path)?);
                for (name, value) in headers {
                    request = request.header(name, value.as_bytes());
                }
                self.request(request.body(hex::decode(body)?)?).await
            }
            Order::Command { arguments } => {
                let app = self.release.app(Mode::Console).await?;
                let work = Work::new(Task::Command(arguments), Request::default());
                let response = app.run(work).await;
                let code = Code::of(&response).exit_code();
                let failure = response.extensions().get::<Failure>().map(|it| it.message.clone());
                let answer = read(response.into_body()).await?;
                let output = [take_contents(printed)?, answer].concat();
                let output = String::from_utf8_lossy(&output);
                Ok(json!({ "code": code, "output": output, "failure": failure }))
            }
            Order::Jobs {} => Ok(json!({ "count": self.host.run_due_jobs().await? })),
        }
    }

    async fn request(&mut self, mut request: Request<Vec<u8>>) -> Result<Value> {
        let length = request.body().len();
        let headers = request.headers_mut();
        headers.entry(HOST).or_insert(format!("{}.localhost", self.release.name()).try_into()?);
        if length > 0 {
            headers.insert(CONTENT_LENGTH, length.into());
        }
        if !self.cookies.is_empty() {
            let pairs: Vec<_> = self.cookies.iter().map(|(k, v)| format!("{k}={v}")).collect();
            headers.entry(COOKIE).or_insert(pairs.join("; ").try_into()?);
        }
        let peer = Peer::new(Ipv4Addr::LOCALHOST.into(), false);
        let (head, body) = self.host.answer(request.map(Body::from), peer).await.into_parts();
        let text = |value: &HeaderValue| String::from_utf8_lossy(value.as_bytes()).into_owned();
        for line in head.headers.get_all(SET_COOKIE) {
            let Ok(cookie) = cookie::Cookie::parse(text(line)) else { continue };
            let now = cookie::time::OffsetDateTime::now_utc();
            let expired = cookie.expires_datetime().is_some_and(|end| end <= now);
            if cookie.max_age().map_or(expired, |age| !age.is_positive()) {
                self.cookies.remove(cookie.name());
            } else {
                self.cookies.insert(cookie.name().to_owned(), cookie.value().to_owned());
            }
        }
        let headers: Vec<_> = head.headers.iter().map(|(k, v)| (k.as_str(), text(v))).collect();
        let body = hex::encode(read(body).await?);
        Ok(json!({ "status": head.status.as_u16(), "headers": headers, "body": body }))
    }
}

async fn read(body: Body) -> Result<Vec<u8>> {
    let whole = Limited::new(body, MAX_BODY).collect().await;
    Ok(whole.map_err(|error| anyhow!("the answer broke off: {error}"))?.to_bytes().into())
}

/// Points a standard stream at `file`, and returns what it led to before.
fn divert(stream: impl AsFd, file: &File) -> Result<File> {
    let before = stream.as_fd().try_clone_to_owned()?;
    // SAFETY: both descriptors are open, and the stream's stays so.
    let done = unsafe { libc::dup2(file.as_raw_fd(), stream.as_fd().as_raw_fd()) };
    ensure!(done >= 0, std::io::Error::last_os_error());
    Ok(before.into())
}

fn take_contents(file: &mut File) -> Result<Vec<u8>> {
    let mut contents = Vec::new();
    file.rewind()?;
    file.read_to_end(&mut contents)?;
    file.set_len(0)?;
    file.rewind()?;
    Ok(contents)
}
