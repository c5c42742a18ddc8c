//! A project's environments, policies and holds, as several commands read them.

use anyhow::Result;
use cuebook_proto::v1;
use cuebook_proto::v1::release_service_client::ReleaseServiceClient;

use crate::connection::Channel;
use crate::output;
use crate::pages::Limit;

pub(crate) type Client = ReleaseServiceClient<Channel>;

pub(crate) async fn rules(client: &mut Client) -> Result<Vec<v1::LabelRule>, tonic::Status> {
    Ok(client.get_label_rules(v1::GetLabelRulesRequest {}).await?.into_inner().rules)
}

pub(crate) async fn holds(client: &mut Client) -> Result<Vec<v1::Hold>> {
    let page = async |page_size, page_token| {
        let page = client.list_holds(v1::ListHoldsRequest { page_size, page_token }).await?.into_inner();
        Ok((page.holds, page.next_page_token))
    };
    Limit::default().collect(page).await
}

pub(crate) fn has_policy(rule: &v1::LabelRule) -> bool {
    !rule.requirements.is_empty() || rule.writers_may_revert
}

const REQUIREMENT_PREFIX: &str = "REQUIREMENT_";

/// A requirement as people and exports write it, such as `compatible`. None for one from a newer release.
pub(crate) fn requirement_word(number: i32) -> Option<String> {
    let known = v1::Requirement::try_from(number).ok().filter(|r| *r != v1::Requirement::Unspecified)?;
    Some(output::word(known.as_str_name(), REQUIREMENT_PREFIX))
}

pub(crate) fn requirement(word: &str) -> Result<v1::Requirement, &'static str> {
    v1::Requirement::from_str_name(&format!("{REQUIREMENT_PREFIX}{}", word.to_uppercase()))
        .filter(|known| *known != v1::Requirement::Unspecified)
        .ok_or("this release knows the requirement `compatible`")
}
