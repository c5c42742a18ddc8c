//! Who is looking at a page, and the frame that is drawn around it for them.

use std::fmt::Display;

use axum::extract::{FromRequest, FromRequestParts, Path, Request};
use axum::http::request::Parts;
use axum::response::{IntoResponse, Response};
use cuebook_core::access::Role;
use cuebook_core::page::PageRequest;
use cuebook_core::text::refuse_nul;
use cuebook_core::{ErrorKind, Label, Result};
use cuebook_registry::Caller;

use crate::Console;
use crate::fields::Fields;
use crate::guard::{Browser, read_form};
use crate::link::Link;
use crate::reply::{Failure, no_such_page};

/// A signed-in person, acting on the project in the URL, so that each browser tab has a project of its own.
pub(crate) struct Viewer {
    pub(crate) console: Console,
    pub(crate) caller: Caller,
    pub(crate) browser: Browser,
}

impl FromRequestParts<Console> for Viewer {
    type Rejection = Response;

    async fn from_request_parts(parts: &mut Parts, console: &Console) -> Result<Self, Response> {
        let project = project_in_path(parts).await.map_err(IntoResponse::into_response)?;
        match Self::resume(console, parts, &project).await {
            Ok(viewer) => Ok(viewer),
            Err(error) if error.kind() == ErrorKind::Unauthenticated && parts.method.is_safe() => {
                let here = parts.uri.path_and_query();
                Err(Link::sign_in().with("next", here.map_or("", |here| here.as_str())).redirect())
            }
            Err(error) => Err(Failure::from(error).into_response()),
        }
    }
}

/// A form, and the person who is still signed in now that all of it has arrived.
pub(crate) struct Submitted {
    pub(crate) viewer: Viewer,
    pub(crate) form: Fields,
}

impl FromRequest<Console> for Submitted {
    type Rejection = Failure;

    async fn from_request(request: Request, console: &Console) -> Result<Self, Failure> {
        let (mut parts, body) = request.into_parts();
        let project = project_in_path(&mut parts).await?;
        // A form takes up to three bytes for one, and the editor sends its starting point with the draft.
        let limit = 8 * console.registry.limits().request_bytes;
        let (viewer, form) =
            read_form(&parts, body, limit, || Viewer::resume(console, &parts, &project)).await?;
        Ok(Self { viewer, form })
    }
}

async fn project_in_path(parts: &mut Parts) -> Result<String, Failure> {
    match Path::<String>::from_request_parts(parts, &()).await {
        Ok(Path(project)) if refuse_nul("project", &project).is_ok() => Ok(project),
        _ => Err(no_such_page().await),
    }
}

impl Viewer {
    async fn resume(console: &Console, parts: &Parts, project: &str) -> Result<Self> {
        let browser = parts.extensions.get::<Browser>().cloned().unwrap_or_default();
        let caller = console.registry.resume_session(&browser.session, Some(project)).await?;
        Ok(Self { console: console.clone(), caller, browser })
    }

    /// A page about one prompt.
    pub(crate) fn link(&self, page: &str, name: impl Display) -> Link {
        Link::in_project(self.caller.project_name(), page).with("name", name)
    }

    pub(crate) async fn frame(&self) -> Result<Frame> {
        let (registry, caller) = (&self.console.registry, &self.caller);
        let every = PageRequest { size: i32::MAX, ..PageRequest::default() };
        let (project, projects) =
            tokio::try_join!(registry.project(caller), registry.list_projects(caller, &every))?;
        Ok(Frame {
            project: project.name,
            projects: projects.items.into_iter().map(|project| project.name).collect(),
            key_name: caller.key().name.clone(),
            role: caller.key().role.as_str().replace('_', " "),
            can_write: caller.has(Role::Writer),
            locked_labels: if caller.has(Role::Admin) { Vec::new() } else { project.protected_labels },
            csrf: self.browser.form_token.clone(),
        })
    }
}

/// What every signed-in page shows. It only hides controls: the registry is what refuses.
pub(crate) struct Frame {
    pub(crate) project: String,
    pub(crate) projects: Vec<String>,
    pub(crate) key_name: String,
    pub(crate) role: String,
    pub(crate) can_write: bool,
    locked_labels: Vec<Label>,
    pub(crate) csrf: String,
}

impl Frame {
    pub(crate) fn to(&self, page: &str) -> Link {
        Link::in_project(&self.project, page)
    }

    pub(crate) fn about(&self, page: &str, name: impl Display) -> Link {
        self.to(page).with("name", name)
    }

    pub(crate) fn switch_to(&self, project: &str) -> Link {
        Link::in_project(project, "prompts")
    }

    pub(crate) fn can_move(&self, label: &Label) -> bool {
        self.can_write && !label.is_latest() && !self.locked_labels.contains(label)
    }

    /// Each folder on the way to `path`, then `path` itself, by its last part and with the list of what is in it.
    pub(crate) fn trail<'a>(&self, path: &'a str) -> Vec<(&'a str, Link)> {
        let ends = path.match_indices('/').map(|(at, _)| at).chain([path.len()]);
        let step = |(part, end): (&'a str, usize)| (part, self.to("prompts").with("folder", &path[..end]));
        path.split('/').zip(ends).filter(|(part, _)| !part.is_empty()).map(step).collect()
    }

    /// The folders that a prompt is in.
    pub(crate) fn folders_of<'a>(&self, name: &'a str) -> Vec<(&'a str, Link)> {
        self.trail(name.rsplit_once('/').map_or("", |(folder, _)| folder))
    }
}
