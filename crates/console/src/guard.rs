//! What stands between a browser and every page: cookies, security headers and the check against forged forms.

use axum::body::Body;
use axum::extract::{FromRequest, Request, State};
use axum::http::header::{self, HeaderMap, HeaderName, HeaderValue};
use axum::http::request::Parts;
use axum::middleware::Next;
use axum::response::Response;
use cookie::Cookie;
use cuebook_core::{Error, ErrorKind, Result};
use subtle::ConstantTimeEq;

use crate::fields::Fields;
use crate::reply::Failure;

const SESSION_COOKIE: &str = "cuebook_session";
const FORM_COOKIE: &str = "cuebook_csrf";

const POLICY: &str = "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; \
    connect-src 'self'; form-action 'self'; base-uri 'none'; frame-ancestors 'none'";

const HEADERS: [(HeaderName, &str); 4] = [
    (header::CONTENT_SECURITY_POLICY, POLICY),
    (header::X_CONTENT_TYPE_OPTIONS, "nosniff"),
    (header::REFERRER_POLICY, "same-origin"),
    (header::CACHE_CONTROL, "no-store"),
];

/// What a request's cookies hold. [`protect`] puts one in every request's extensions.
#[derive(Clone, Default)]
pub(crate) struct Browser {
    /// Empty if there is none.
    pub(crate) session: String,
    /// Every form repeats it. It outlives a session, so a draft can still be saved after signing in again.
    pub(crate) form_token: String,
    is_secure: bool,
}

impl Browser {
    /// The `Set-Cookie` value that keeps a session for `seconds`.
    pub(crate) fn session_cookie(&self, token: &str, seconds: u64) -> String {
        format!("{}; Max-Age={seconds}", self.cookie(SESSION_COOKIE, token))
    }

    fn cookie(&self, name: &str, value: &str) -> String {
        let secure = if self.is_secure { "; Secure" } else { "" };
        format!("{}={value}; Path=/; HttpOnly; SameSite=Lax{secure}", self.prefixed(name))
    }

    /// The prefix keeps sibling domains from planting a cookie.
    fn prefixed(&self, name: &str) -> String {
        format!("{}{name}", if self.is_secure { "__Host-" } else { "" })
    }

    fn read(&self, headers: &HeaderMap, name: &str) -> Option<String> {
        let name = self.prefixed(name);
        // Other applications on the host may have set cookies that are not ASCII.
        let lines =
            headers.get_all(header::COOKIE).iter().map(|line| String::from_utf8_lossy(line.as_bytes()));
        lines
            .flat_map(Cookie::split_parse)
            .flatten()
            .find(|cookie| cookie.name() == name && !cookie.value().is_empty())
            .map(|cookie| cookie.value().into())
    }
}

pub(crate) async fn protect(State(tls): State<bool>, mut request: Request, next: Next) -> Response {
    let headers = request.headers();
    let mut browser = Browser { is_secure: tls || came_by_https(headers), ..Browser::default() };
    browser.session = browser.read(headers, SESSION_COOKIE).unwrap_or_default();
    let known_token = browser.read(headers, FORM_COOKIE);
    // Another site's POST comes without our cookies, and must not replace the token of forms that are open.
    let is_new = known_token.is_none() && request.method().is_safe();
    browser.form_token = known_token.unwrap_or_else(|| hex::encode(rand::random::<[u8; 32]>()));
    let cookie = is_new.then(|| browser.cookie(FORM_COOKIE, &browser.form_token));
    request.extensions_mut().insert(browser);

    let mut response = next.run(request).await;
    let headers = response.headers_mut();
    for (name, value) in HEADERS {
        headers.entry(name).or_insert(HeaderValue::from_static(value));
    }
    // A shared cache may keep an asset, and would hand its cookie to everyone.
    if let Some(Ok(cookie)) =
        cookie.filter(|_| !headers.contains_key(header::ETAG)).map(HeaderValue::try_from)
    {
        headers.append(header::SET_COOKIE, cookie);
    }
    response
}

fn text<'a>(headers: &'a HeaderMap, name: &str) -> Option<&'a str> {
    headers.get(name)?.to_str().ok()
}

/// What a proxy says. A lie gains nothing: it only makes the liar's own cookies stricter.
fn came_by_https(headers: &HeaderMap) -> bool {
    let says =
        |name, word| text(headers, name).is_some_and(|value| value.to_ascii_lowercase().contains(word));
    says("x-forwarded-proto", "https") || says("forwarded", "proto=https")
}

/// Browsers send `Sec-Fetch-Site` only over HTTPS and to loopback. Elsewhere, `Origin` tells.
fn is_from_elsewhere(headers: &HeaderMap) -> bool {
    if let Some(site) = text(headers, "sec-fetch-site") {
        return !matches!(site, "same-origin" | "none");
    }
    text(headers, "origin").is_some_and(|origin| {
        let host = origin.split_once("://").map_or(origin, |(_, host)| host);
        !["host", "x-forwarded-host"].iter().any(|name| text(headers, name) == Some(host))
    })
}

/// Reads a form that one of our own pages sent, for whoever `authenticate` finds once it has arrived. It is the only
/// way to read a request's body.
pub(crate) async fn read_form<C, F: Future<Output = Result<C>>>(
    parts: &Parts,
    body: Body,
    limit: usize,
    authenticate: impl Fn() -> F,
) -> Result<(C, Fields)> {
    let forged = || {
        let message = "this form has expired or came from another site; reload the page and try again";
        Error::denied("FORM_FORGED", message)
    };
    let browser = parts.extensions.get::<Browser>().ok_or_else(forged)?;
    let admit = || async {
        let sender = authenticate().await?;
        if is_from_elsewhere(&parts.headers) { Err(forged()) } else { Ok(sender) }
    };
    let unread = |_| {
        Error::new(ErrorKind::InvalidArgument, "LIMIT_EXCEEDED", "the form is too large, or was cut short")
    };
    let (sender, body) = cuebook_edge::body::read(body, limit, admit, unread).await?;
    let fields = Fields::decode(&body);
    let agrees = fields.text("csrf").as_bytes().ct_eq(browser.form_token.as_bytes());
    if agrees.into() { Ok((sender, fields)) } else { Err(forged()) }
}

/// A form that needs no session, to sign in or out. Any other is a [`crate::viewer::Submitted`].
pub(crate) struct AnonymousForm(pub(crate) Fields);

impl<S: Send + Sync> FromRequest<S> for AnonymousForm {
    type Rejection = Failure;

    async fn from_request(request: Request, _: &S) -> Result<Self, Failure> {
        /// The most that anyone may post without a session.
        const FORM_BYTES: usize = 64 * 1024;
        let (parts, body) = request.into_parts();
        let ((), form) = read_form(&parts, body, FORM_BYTES, || async { Ok(()) }).await?;
        Ok(Self(form))
    }
}
