//! The web console: over plain HTTP, and in headless Chromium.

mod browser;
mod logic;
mod pages;
mod sessions;

use std::collections::BTreeMap;

use cuebook_tests::{Api, Server};
use reqwest::header::{COOKIE, LOCATION, SET_COOKIE};
use reqwest::{Method, RequestBuilder, Response, StatusCode, Url};

const PROJECT: &str = "/console/p/default";

/// As much of a browser as a test without scripts needs: it keeps cookies and follows no redirects.
#[derive(Clone)]
struct Visitor {
    client: reqwest::Client,
    url: String,
    cookies: BTreeMap<String, String>,
}

impl Visitor {
    /// Has opened the sign-in page.
    async fn new(url: &str) -> Self {
        let client = reqwest::Client::builder().no_proxy().redirect(reqwest::redirect::Policy::none());
        let mut visitor = Self { client: client.build().unwrap(), url: url.into(), cookies: BTreeMap::new() };
        visitor.keep_cookies(&visitor.get("/console/sign-in").await);
        visitor
    }

    async fn signed_in(api: &Api) -> Self {
        let mut visitor = Self::new(api.url()).await;
        let response = visitor.post("/console/sign-in", &[("key", api.key())]).await;
        assert_eq!(response.status(), StatusCode::SEE_OTHER);
        visitor.keep_cookies(&response);
        visitor
    }

    fn keep_cookies(&mut self, response: &Response) {
        for cookie in response.headers().get_all(SET_COOKIE) {
            let (name, value) = cookie.to_str().unwrap().split(';').next().unwrap().split_once('=').unwrap();
            self.cookies.insert(name.into(), value.into());
        }
    }

    fn request(&self, method: Method, path: &str) -> RequestBuilder {
        let cookies: Vec<_> = self.cookies.iter().map(|(name, value)| format!("{name}={value}")).collect();
        self.client.request(method, format!("{}{path}", self.url)).header(COOKIE, cookies.join("; "))
    }

    async fn get(&self, path: &str) -> Response {
        self.request(Method::GET, path).send().await.unwrap()
    }

    fn form(&self, path: &str, fields: &[(&str, &str)]) -> RequestBuilder {
        self.request(Method::POST, path)
            .form(&[&[("csrf", self.cookies["cuebook_csrf"].as_str())], fields].concat())
    }

    async fn post(&self, path: &str, fields: &[(&str, &str)]) -> Response {
        self.form(path, fields).send().await.unwrap()
    }

    /// The HTML of a page that must open.
    async fn read(&self, path: &str) -> String {
        let response = self.get(path).await;
        let (status, html) = (response.status(), response.text().await.unwrap());
        assert_eq!(status, StatusCode::OK, "{path}: {html}");
        html
    }

    async fn is_signed_in(&self) -> bool {
        self.get(&page("prompts", &[])).await.status() == StatusCode::OK
    }
}

fn page(page: &str, query: &[(&str, &str)]) -> String {
    let url = Url::parse_with_params("http://localhost", query).unwrap();
    format!("{PROJECT}/{page}?{}", url.query().unwrap_or_default())
}

fn location(response: &Response) -> &str {
    response.headers()[LOCATION].to_str().unwrap()
}

#[tokio::test]
async fn the_console_can_be_switched_off() {
    let server = Server::builder().env("CUEBOOK_CONSOLE", "false").start().await;
    let visitor = Visitor::new(&server.url()).await;
    assert!(visitor.cookies.is_empty());
    for path in ["/", "/console/sign-in", "/console/assets/console.css"] {
        assert_eq!(visitor.get(path).await.status(), StatusCode::NOT_FOUND, "{path}");
    }
    server.api().create("p", "still served", &["production"]).await;
}
