//! The style sheet, the scripts and the icon, compiled into the binary.

use std::sync::LazyLock;

use axum::extract::Path;
use axum::http::header::{CACHE_CONTROL, CONTENT_TYPE, ETAG, IF_NONE_MATCH};
use axum::http::{HeaderMap, StatusCode};
use axum::response::{IntoResponse, Response};
use sha2::{Digest, Sha256};

const SCRIPT: &str = "text/javascript; charset=utf-8";

const STYLE: &str = concat!(
    include_str!("../assets/base.css"),
    include_str!("../assets/controls.css"),
    include_str!("../assets/pages.css"),
    include_str!("../assets/charts.css"),
    include_str!("../assets/editor.css"),
);

const ASSETS: [(&str, &str, &str); 7] = [
    ("console.css", "text/css; charset=utf-8", STYLE),
    ("icon.svg", "image/svg+xml", include_str!("../assets/icon.svg")),
    ("console.js", SCRIPT, include_str!("../assets/console.js")),
    ("forms.js", SCRIPT, include_str!("../assets/forms.js")),
    ("live.js", SCRIPT, include_str!("../assets/live.js")),
    ("editor.js", SCRIPT, include_str!("../assets/editor.js")),
    ("template-field.js", SCRIPT, include_str!("../assets/template-field.js")),
];

/// One tag for all of them, since they change only with the binary.
static TAG: LazyLock<String> = LazyLock::new(|| {
    let digest = ASSETS.iter().fold(Sha256::new(), |digest, (.., body)| digest.chain_update(body));
    format!("\"{}\"", hex::encode(&digest.finalize()[..8]))
});

pub(crate) async fn serve(Path(name): Path<String>, request: HeaderMap) -> Response {
    let Some(&(_, content_type, body)) = ASSETS.iter().find(|asset| asset.0 == name) else {
        return crate::reply::no_such_page().await.into_response();
    };
    let headers = [(CONTENT_TYPE, content_type), (CACHE_CONTROL, "no-cache"), (ETAG, TAG.as_str())];
    if request.get(IF_NONE_MATCH).is_some_and(|tag| tag == TAG.as_str()) {
        return (StatusCode::NOT_MODIFIED, headers).into_response();
    }
    (headers, body).into_response()
}
