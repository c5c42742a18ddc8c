//! `ReleaseService`.

use axum::Router;
use cuebook_core::feed::Revision;
use cuebook_core::release::{LabelMove, Policy};
use cuebook_core::write::{WriteOptions, Written};
use cuebook_core::{Error, Label, PromptName, Result};
use cuebook_edge::grpc::Reply;
use cuebook_edge::mount_limited;
use cuebook_proto::convert::release::{label_rules, parse_requirement, warnings};
use cuebook_proto::convert::{non_empty, parse, parse_each, parse_optional, parse_version};
use cuebook_proto::servers::release_service_server::{ReleaseService, ReleaseServiceServer};
use cuebook_proto::v1;
use cuebook_registry::releases::{Promote, Revert, SetEnvironment, SetHold, SetPolicy};
use cuebook_registry::{Caller, Registry};
use prost::Message;
use tonic::Request;

use super::{common_options, handle, page};

/// With the effects and the warnings, these keep a reply within what stock clients accept.
const MOST_MOVES: usize = 1000;
const DIFF_BYTES: usize = 2 << 20;

pub(crate) fn routes(registry: &Registry) -> Router {
    mount_limited!(ReleaseServiceServer::new(Releases(registry.clone())), registry.limits())
}

struct Releases(Registry);

fn label_or_production(label: &str) -> Result<Label> {
    Ok(parse_optional("label", label)?.unwrap_or_else(Label::production))
}

impl Releases {
    /// A revert's reply has the same fields.
    async fn moved(&self, caller: &Caller, written: Written<Vec<LabelMove>>) -> Result<v1::PromoteResponse> {
        let count = |count: usize| count.try_into().unwrap_or(i32::MAX);
        let diffs = self.0.diff_changes(caller, written.text_changes.first).await?.into_iter();
        let mut bytes = 0;
        let changes = diffs
            .map(|(served, diff)| v1::TextChange { served: Some(served.into()), diff: Some(diff.into()) });
        let fitting = changes.take_while(|change| {
            bytes += change.encoded_len();
            bytes <= DIFF_BYTES
        });
        Ok(v1::PromoteResponse {
            move_count: count(written.value.len()),
            moves: written.value.into_iter().take(MOST_MOVES).map(Into::into).collect(),
            revision: written.revision.0,
            effects: Some((&written.effects).into()),
            text_changes: fitting.collect(),
            text_change_count: count(written.text_changes.count),
            warnings: warnings(&written.warnings),
        })
    }
}

#[tonic::async_trait]
impl ReleaseService for Releases {
    async fn get_label_rules(
        &self,
        request: Request<v1::GetLabelRulesRequest>,
    ) -> Reply<v1::GetLabelRulesResponse> {
        handle(&self.0, request, |caller, _| async move {
            Ok(v1::GetLabelRulesResponse { rules: label_rules(self.0.label_rules(&caller).await?) })
        })
        .await
    }

    async fn set_environment(
        &self,
        request: Request<v1::SetEnvironmentRequest>,
    ) -> Reply<v1::SetEnvironmentResponse> {
        handle(&self.0, request, |caller, request| async move {
            let command = SetEnvironment {
                label: parse("label", &request.label)?,
                over: parse_optional("over", &request.over)?,
            };
            let options = WriteOptions {
                override_reason: non_empty(request.override_reason),
                ..common_options!(request)
            };
            let written = self.0.write(&caller, command, options).await?;
            Ok(v1::SetEnvironmentResponse {
                rules: label_rules(written.value),
                revision: written.revision.0,
                effects: Some((&written.effects).into()),
                warnings: warnings(&written.warnings),
            })
        })
        .await
    }

    async fn set_policy(&self, request: Request<v1::SetPolicyRequest>) -> Reply<v1::SetPolicyResponse> {
        handle(&self.0, request, |caller, request| async move {
            let requirements = parse_each("requirements", request.requirements, parse_requirement)?;
            let policy = Policy { requirements, writers_may_revert: request.writers_may_revert };
            let command = SetPolicy { label: parse("label", &request.label)?, policy };
            let written = self.0.write(&caller, command, WriteOptions::default()).await?;
            Ok(v1::SetPolicyResponse { rules: label_rules(written.value) })
        })
        .await
    }

    async fn promote(&self, request: Request<v1::PromoteRequest>) -> Reply<v1::PromoteResponse> {
        handle(&self.0, request, |caller, request| async move {
            let command = Promote {
                from: parse("from", &request.from)?,
                to: parse("to", &request.to)?,
                names: parse_each("names", request.names, |name| PromptName::parse_folder(&name))?,
            };
            let options = WriteOptions {
                delete_blocking_versions: request.delete_blocking_versions,
                override_reason: non_empty(request.override_reason),
                ..common_options!(request)
            };
            self.moved(&caller, self.0.write(&caller, command, options).await?).await
        })
        .await
    }

    async fn revert(&self, request: Request<v1::RevertRequest>) -> Reply<v1::RevertResponse> {
        handle(&self.0, request, |caller, request| async move {
            let command = match Revision::parse("revision", request.revision)? {
                Revision(0) => Revert::Label {
                    name: parse("name", &request.name)?,
                    label: label_or_production(&request.label)?,
                    own_move: request.own_move,
                },
                revision if request.name.is_empty() && request.label.is_empty() => Revert::Revision(revision),
                _ => return Err(Error::invalid("revision", "may not be set with a name or a label")),
            };
            let written = self.0.write(&caller, command, common_options!(request)).await?;
            let v1::PromoteResponse {
                moves,
                revision,
                effects,
                move_count,
                text_changes,
                text_change_count,
                warnings,
            } = self.moved(&caller, written).await?;
            Ok(v1::RevertResponse {
                moves,
                revision,
                effects,
                move_count,
                text_changes,
                text_change_count,
                warnings,
            })
        })
        .await
    }

    async fn list_holds(&self, request: Request<v1::ListHoldsRequest>) -> Reply<v1::ListHoldsResponse> {
        handle(&self.0, request, |caller, request| async move {
            let page = self.0.list_holds(&caller, &page(request.page_size, request.page_token)).await?;
            let holds = page.items.into_iter().map(Into::into).collect();
            Ok(v1::ListHoldsResponse { holds, next_page_token: page.next_token.unwrap_or_default() })
        })
        .await
    }

    async fn set_hold(&self, request: Request<v1::SetHoldRequest>) -> Reply<v1::SetHoldResponse> {
        handle(&self.0, request, |caller, request| async move {
            let command = SetHold {
                name: parse("name", &request.name)?,
                label: label_or_production(&request.label)?,
                version: request.version.map(|number| parse_version("version", number)).transpose()?,
                held: request.held,
            };
            let written = self.0.write(&caller, command, common_options!(request)).await?;
            Ok(v1::SetHoldResponse { revision: written.revision.0, effects: Some((&written.effects).into()) })
        })
        .await
    }
}
