//! Asks a registry's token service for access: <https://distribution.github.io/distribution/spec/auth/token/>
//!
//! The OCI client can do that too, but takes any failure of the service for a refusal.

use anyhow::{Context, Result, ensure};
use http::header::WWW_AUTHENTICATE;
use http::{HeaderMap, HeaderValue, StatusCode};
use http_auth::ChallengeParser;
use oci_client::secrets::RegistryAuth;
use reqwest::{Client, RequestBuilder, Response};
use serde::Deserialize;

use super::{CONNECT_TIME, Image, NO_HTTPS, READ_TIME, USER_AGENT};

/// A service may use either name, or both.
#[derive(Deserialize)]
struct Grant {
    token: Option<String>,
    access_token: Option<String>,
}

impl Image {
    /// What to show the registry for `actions` on this repository: a token, or `credentials` as
    /// they are where it has no token service.
    pub(super) async fn sign_in(
        &self,
        credentials: &RegistryAuth,
        actions: &str,
    ) -> Result<RegistryAuth> {
        _ = lanthorn_store::tls_provider().install_default();
        let client = Client::builder().connect_timeout(CONNECT_TIME).timeout(READ_TIME);
        let client = client.user_agent(USER_AGENT).build().context(NO_HTTPS)?;
        let scheme = if self.is_local() { "http" } else { "https" };
        let greeting = client.get(format!("{scheme}://{}/v2/", self.0.resolve_registry()));
        let Some((realm, service)) = token_service(self.send(greeting).await?.headers()) else {
            return Ok(credentials.clone());
        };

        let scope = ("scope", format!("repository:{}:{actions}", self.0.repository()));
        let query = Vec::from_iter(service.map(|it| ("service", it)).into_iter().chain([scope]));
        let mut request = client.get(realm).query(&query);
        if let RegistryAuth::Basic(user, password) = credentials {
            request = request.basic_auth(user, Some(password));
        }
        let answer = self.send(request).await?;
        ensure!(answer.status().is_success(), self.refusal());
        let body = answer.bytes().await.with_context(|| self.unreachable())?;
        let token = serde_json::from_slice(&body)
            .ok()
            .and_then(|grant: Grant| grant.token.or(grant.access_token))
            .filter(|token| HeaderValue::from_str(token).is_ok());
        let token = token.context("its token service gave no token; check the address")?;
        Ok(RegistryAuth::Bearer(token))
    }

    /// Fails where the answer is no verdict.
    async fn send(&self, request: RequestBuilder) -> Result<Response> {
        let answer = request.send().await.and_then(|answer| {
            let status = answer.status();
            match status.is_server_error() || status == StatusCode::TOO_MANY_REQUESTS {
                true => answer.error_for_status(),
                false => Ok(answer),
            }
        });
        answer.with_context(|| self.unreachable())
    }
}

/// The realm and the service of a bearer challenge.
fn token_service(headers: &HeaderMap) -> Option<(String, Option<String>)> {
    let values = headers.get_all(WWW_AUTHENTICATE).iter().filter_map(|value| value.to_str().ok());
    let mut challenges = values.flat_map(ChallengeParser::new).flatten();
    let challenge = challenges.find(|it| it.scheme.eq_ignore_ascii_case("bearer"))?;
    let parameter = |wanted| {
        let found = challenge.params.iter().find(|(name, _)| name.eq_ignore_ascii_case(wanted));
        found.map(|(_, value)| value.to_unescaped())
    };
    Some((parameter("realm")?, parameter("service")))
}
