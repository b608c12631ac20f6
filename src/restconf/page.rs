//! The files of the web page, from `web/`. The page itself is one more RESTCONF client.

use axum::http::{HeaderValue, header};
use axum::response::Response;

use super::typed_response;

/// Only this server's own files run or load, and no string can become markup.
const POLICY: &str = "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; \
    connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'; \
    require-trusted-types-for 'script'";

/// The name and the text of each file.
const FILES: &[(&str, &str)] = include!(concat!(env!("OUT_DIR"), "/page.rs"));

pub struct File {
    media_type: &'static str,
    text: &'static str,
}

impl File {
    /// The page is at `/`, and what it loads is below `/page/`.
    pub fn find(url: &str) -> Option<Self> {
        let wanted = match url {
            "/" => "index.html",
            _ => url.strip_prefix("/page/")?,
        };
        let &(name, text) = FILES.iter().find(|(name, _)| *name == wanted)?;
        let media_type = match name.rsplit_once('.')?.1 {
            "html" => "text/html; charset=utf-8",
            "css" => "text/css; charset=utf-8",
            "js" => "text/javascript; charset=utf-8",
            "svg" => "image/svg+xml",
            _ => return None,
        };
        Some(Self { media_type, text })
    }

    pub fn into_response(self) -> Response {
        let mut response = typed_response(self.media_type, self.text);
        for (name, value) in [
            (header::CONTENT_SECURITY_POLICY, POLICY),
            (header::X_CONTENT_TYPE_OPTIONS, "nosniff"),
        ] {
            let value = HeaderValue::from_static(value);
            response.headers_mut().insert(name, value);
        }
        response
    }
}
