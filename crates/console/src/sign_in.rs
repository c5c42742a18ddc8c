//! Signing in and out.

use askama::Template;
use axum::Extension;
use axum::extract::State;
use axum::http::header::SET_COOKIE;
use axum::response::{IntoResponse, Redirect};
use cuebook_core::ErrorKind;
use cuebook_registry::sessions::LIFETIME;

use crate::fields::Fields;
use crate::guard::{AnonymousForm, Browser};
use crate::link::Link;
use crate::reply::{Reply, render, status_of};
use crate::{Console, show};

#[derive(Template)]
#[template(path = "sign_in.html")]
struct SignIn<'a> {
    csrf: &'a str,
    next: &'a str,
    problem: Option<String>,
}

/// Leads to the prompts of the key's own project.
pub(crate) async fn home(State(console): State<Console>, Extension(browser): Extension<Browser>) -> Reply {
    if browser.session.is_empty() {
        return Ok(Link::sign_in().redirect());
    }
    match console.registry.resume_session(&browser.session, None).await {
        Ok(caller) => Ok(Link::in_project(caller.project_name(), "prompts").redirect()),
        Err(error) if error.kind() == ErrorKind::Unauthenticated => Ok(Link::sign_in().redirect()),
        Err(error) => Err(error.into()),
    }
}

pub(crate) async fn show(Extension(browser): Extension<Browser>, query: Fields) -> Reply {
    render(&SignIn { csrf: &browser.form_token, next: destination(&query), problem: None })
}

pub(crate) async fn sign_in(
    State(Console { registry, .. }): State<Console>,
    Extension(browser): Extension<Browser>,
    AnonymousForm(form): AnonymousForm,
) -> Reply {
    let next = destination(&form);
    let opened = match form.given("link") {
        Some(link) => registry.open_session_by_link(link).await,
        None => registry.open_session(form.text("key").trim()).await,
    };
    match opened {
        Ok(token) => {
            registry.close_session(&browser.session).await?;
            let cookie = browser.session_cookie(&token, LIFETIME.as_secs());
            Ok(([(SET_COOKIE, cookie)], Redirect::to(next)).into_response())
        }
        // Someone who follows their link a second time is signed in already.
        Err(_) if form.is_set("link") && registry.resume_session(&browser.session, None).await.is_ok() => {
            Ok(Redirect::to(next).into_response())
        }
        Err(error) => {
            let page = SignIn { csrf: &browser.form_token, next, problem: Some(show::sentence(&error)) };
            Ok((status_of(&error), render(&page)?).into_response())
        }
    }
}

pub(crate) async fn sign_out(
    State(console): State<Console>,
    Extension(browser): Extension<Browser>,
    _: AnonymousForm,
) -> Reply {
    console.registry.close_session(&browser.session).await?;
    Ok(([(SET_COOKIE, browser.session_cookie("", 0))], Link::sign_in().redirect()).into_response())
}

/// Where to go once signed in: only ever a page of the console.
fn destination(fields: &Fields) -> &str {
    let is_ours = |next: &&str| {
        let path = next.split('?').next().unwrap_or_default();
        path.starts_with("/console/p/") && !path.contains("..") && next.bytes().all(|b| b.is_ascii_graphic())
    };
    fields.given("next").filter(is_ours).unwrap_or("/console")
}
