//! The web console: pages rendered on the server, over the registry's use cases.
//!
//! It has no rules of its own. What is valid or allowed is for `cuebook-core` and `cuebook-registry` to
//! say, and a page that previews a write makes that write as a dry run.

mod assets;
mod editor;
mod fields;
mod guard;
mod link;
mod live;
mod pages;
mod parts;
mod reply;
mod show;
mod shown;
mod sign_in;
mod viewer;

use axum::routing::{any, get, post};
use axum::{Router, middleware};
use cuebook_core::Result;
use cuebook_registry::Registry;
use cuebook_registry::comparing::Comparing;
use cuebook_registry::experiments::Experiments;
use cuebook_registry::playground::Playground;

use crate::link::Link;

/// The use cases that the console stands on.
#[derive(Clone)]
pub struct Console {
    pub registry: Registry,
    pub comparing: Comparing,
    pub experiments: Experiments,
    pub playground: Playground,
    /// Whether the listener serves TLS itself.
    pub tls: bool,
}

impl Console {
    /// Serves `/` and everything under `/console`.
    pub fn routes(&self) -> Router {
        let at = |page: &str| format!("/console/p/{{project}}/{page}");
        let project = Router::new()
            .route(&at("prompts"), get(pages::list::show))
            .route(&at("versions"), get(pages::versions::show))
            .route(&at("tags"), post(pages::versions::set_tags))
            .route(&at("confirm"), get(pages::confirm::show).post(pages::confirm::commit))
            .route(&at("diff"), get(pages::diff::show))
            .route(&at("traffic"), get(pages::traffic::show))
            .route(&at("calls"), get(pages::calls::show))
            .route(&at("experiments"), get(pages::experiments::show).post(pages::experiments::start))
            .route(&at("playground"), get(pages::playground::show).post(pages::playground::submit))
            .route(&at("edit"), get(editor::open))
            .route(&at("edit/check"), post(editor::check))
            .route(&at("edit/review"), post(editor::review))
            .route(&at("edit/save"), post(editor::save))
            .route(&at("edit/includes"), get(editor::includes))
            .route(&at("changes"), get(live::changes));
        Router::new()
            .route("/", get(sign_in::home))
            .route("/console", get(sign_in::home))
            .route("/console/", get(sign_in::home))
            .route("/console/sign-in", get(sign_in::show).post(sign_in::sign_in))
            .route("/console/sign-out", post(sign_in::sign_out))
            .route("/console/assets/{name}", get(assets::serve))
            .route("/console/{*rest}", any(reply::no_such_page))
            .merge(project)
            .route_layer(middleware::from_fn_with_state(self.tls, guard::protect))
            .with_state(self.clone())
    }

    /// The path of a link that signs in with `key`, once. Its token is in the fragment, which browsers don't send.
    pub async fn sign_in_link(&self, key: &str, project: &str) -> Result<String> {
        let token = self.registry.issue_link(key).await?;
        Ok(format!("{}#{token}", Link::sign_in().with("next", Link::in_project(project, "prompts"))))
    }
}
