//! A client of the admin API.

use std::time::Duration;

use anyhow::{Context, Result, anyhow, bail};
use http::Method;
use reqwest::{RequestBuilder, Response, Url};
use serde_json::Value;

use crate::commands::block_on;

const TOKEN: &str = "LANTHORN_TOKEN";
const CONNECT_TIME: Duration = Duration::from_secs(10);

/// The value of `LANTHORN_TOKEN`, which is no option because others can read a command line.
pub fn token() -> Result<String> {
    let token = std::env::var(TOKEN).unwrap_or_default().trim().to_owned();
    if token.is_empty() {
        bail!("the admin API needs a token; set {TOKEN}");
    }
    Ok(token)
}

/// The host to manage.
#[derive(clap::Args)]
pub struct Remote {
    /// The host's admin API, such as http://127.0.0.1:9000; the token is LANTHORN_TOKEN
    #[arg(long, value_name = "URL", env = "LANTHORN_ADMIN", value_parser = address)]
    admin: Url,
}

fn address(text: &str) -> Result<Url, &'static str> {
    let url = if text.contains("://") { text.parse() } else { format!("http://{text}").parse() };
    let url = url.ok().filter(|url: &Url| matches!(url.scheme(), "http" | "https"));
    url.ok_or("write a URL such as http://127.0.0.1:9000")
}

impl Remote {
    /// Begins a request for a path under `/v1/apps`.
    pub(super) fn request(&self, method: Method, path: &[&str]) -> Result<RequestBuilder> {
        self.request_in("apps", method, path)
    }

    /// Begins a request for a path under `/v1/PART`.
    pub(super) fn request_in(
        &self,
        part: &str,
        method: Method,
        path: &[&str],
    ) -> Result<RequestBuilder> {
        _ = lanthorn_store::tls_provider().install_default();
        let mut client = reqwest::Client::builder()
            .connect_timeout(CONNECT_TIME)
            .redirect(reqwest::redirect::Policy::none());
        if self.admin.scheme() == "http" {
            // No proxy should see the token, and the machine need have no CA certificates.
            client = client.no_proxy().tls_certs_only([]);
        }
        let mut url = self.admin.clone();
        if let Ok(mut segments) = url.path_segments_mut() {
            segments.pop_if_empty().extend(["v1", part]).extend(path);
        }
        Ok(client.build()?.request(method, url).bearer_auth(token()?))
    }

    /// Sends a request. Any answer but a success is an error with the host's own message.
    pub(super) async fn send(&self, request: RequestBuilder) -> Result<Response> {
        let place = self.admin.origin().ascii_serialization();
        let response = request.send().await.map_err(|error| {
            let (is_connect, error) = (error.is_connect(), anyhow::Error::new(error));
            let cause = error.root_cause().to_string();
            // The libraries between give these no type that could be asked for.
            let advice = if cause.contains("certificate") {
                format!(
                    "cannot trust {place}; use a name that its certificate has, and give a private \
                     authority's in SSL_CERT_FILE"
                )
            } else if cause.contains("corrupt message") {
                format!("{place} does not speak TLS; write http://, or set `admin-tls` on the host")
            } else if cause.contains("invalid HTTP version") {
                format!("{place} does not speak plain HTTP; with `admin-tls`, write https://")
            } else if is_connect {
                format!("cannot reach {place}; check that the host runs with --admin")
            } else {
                format!("{place} gave no answer; see with `lanthorn list` what has changed")
            };
            anyhow!("{advice} ({cause})")
        })?;
        let status = response.status();
        if !response.headers().contains_key("lanthorn-api") {
            bail!("{place} answered {status}, but not as the admin API; give the host's --admin");
        }
        if status.is_success() {
            return Ok(response);
        }
        let answer: Value = response.json().await.unwrap_or_default();
        bail!("{}", answer["error"].as_str().unwrap_or(status.as_str()))
    }

    /// Makes a call, and gives its answer.
    pub(super) fn call(&self, request: RequestBuilder) -> Result<Value> {
        block_on(async {
            let body = self.send(request).await?.bytes().await?;
            serde_json::from_slice(if body.is_empty() { b"null" } else { &body })
                .context("the host's answer is not JSON")
        })
    }

    pub(super) fn get(&self, path: &[&str]) -> Result<Value> {
        self.call(self.request(Method::GET, path)?)
    }
}
