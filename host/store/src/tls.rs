//! The cryptography of every TLS connection that the host makes or takes.

use rustls::crypto::CryptoProvider;

/// The algorithms to build a TLS configuration with.
#[expect(deprecated, reason = "ring has no post-quantum algorithms, but builds without CMake")]
pub fn tls_provider() -> CryptoProvider {
    rustls::crypto::ring::default_provider()
}
