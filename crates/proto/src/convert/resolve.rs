//! The answer to a read, with its graph and its experiment.

use std::sync::Arc;

use cuebook_core::answer::{Answer, Prepared, Resolved};
use cuebook_core::compose::{Graph, Node};
use cuebook_core::reference::parse_id;
use cuebook_core::routing::{Arm, Assignment, Routing};
use cuebook_core::{Error, Result};
use prost::Message;

use super::{
    parse, parse_each, parse_optional_time, parse_position, parse_version, required, strings, timestamp,
};
use crate::encoded::ResolveReply;
use crate::v1;

/// The fields that are the same for every read of a version.
fn shared_fields(resolved: &Resolved) -> v1::ResolveResponse {
    v1::ResolveResponse {
        prompt: Some((&resolved.version).into()),
        graph: resolved.graph.as_ref().map(Into::into),
        ..Default::default()
    }
}

fn own_fields(answer: &Answer) -> v1::ResolveResponse {
    v1::ResolveResponse {
        prompt: None,
        graph: None,
        revision: answer.position.revision.0,
        revision_token: answer.position.token.to_string(),
        stale: answer.stale,
        experiment: answer.prompt.routing.as_ref().filter(|_| answer.assignment.is_none()).map(Into::into),
        assignment: answer.assignment.map(Into::into),
    }
}

impl From<&Answer> for ResolveReply {
    fn from(answer: &Answer) -> Self {
        let shared = answer.prompt.protobuf(|resolved| shared_fields(resolved).encode_to_vec().into());
        Self { shared: shared.clone(), rest: own_fields(answer) }
    }
}

impl From<&Answer> for v1::ResolveResponse {
    fn from(answer: &Answer) -> Self {
        let Self { prompt, graph, .. } = shared_fields(&answer.prompt);
        Self { prompt, graph, ..own_fields(answer) }
    }
}

impl TryFrom<v1::ResolveResponse> for Answer {
    type Error = Error;

    fn try_from(response: v1::ResolveResponse) -> Result<Self> {
        let resolved = Resolved {
            version: required("prompt", nested("prompt", response.prompt)?)?,
            graph: nested("graph", response.graph)?,
            routing: nested("experiment", response.experiment)?,
        };
        Ok(Self {
            prompt: Arc::new(Prepared::new(resolved)),
            position: parse_position(response.revision, &response.revision_token)?,
            stale: response.stale,
            assignment: nested("assignment", response.assignment)?,
        })
    }
}

fn nested<W, T: TryFrom<W, Error = Error>>(field: &str, message: Option<W>) -> Result<Option<T>> {
    message.map(T::try_from).transpose().map_err(|e| e.at(field))
}

impl From<&Graph> for v1::Graph {
    fn from(graph: &Graph) -> Self {
        let node = |node: &Node| v1::GraphNode {
            id: node.id.to_string(),
            name: node.name.to_string(),
            version: node.number.get(),
            includes: strings(&node.includes),
        };
        Self { nodes: graph.nodes.iter().map(node).collect() }
    }
}

impl TryFrom<v1::Graph> for Graph {
    type Error = Error;

    fn try_from(graph: v1::Graph) -> Result<Self> {
        let node = |node: v1::GraphNode| {
            Ok(Node {
                id: parse_id("id", &node.id)?,
                name: parse("name", &node.name)?,
                number: parse_version("version", node.version)?,
                includes: parse_each("includes", node.includes, |id| parse_id("", &id))?,
            })
        };
        Ok(Self { nodes: parse_each("nodes", graph.nodes, node)? })
    }
}

impl From<&Routing> for v1::ExperimentRouting {
    fn from(routing: &Routing) -> Self {
        Self {
            experiment_id: routing.experiment_id.to_string(),
            label: routing.label.to_string(),
            arms: routing.arms.iter().map(|&arm| arm.into()).collect(),
            end_time: routing.ends_at.map(timestamp),
        }
    }
}

impl TryFrom<v1::ExperimentRouting> for Routing {
    type Error = Error;

    fn try_from(routing: v1::ExperimentRouting) -> Result<Self> {
        Ok(Self {
            experiment_id: parse_id("experiment_id", &routing.experiment_id)?,
            label: parse("label", &routing.label)?,
            arms: parse_each("arms", routing.arms, Arm::try_from)?,
            ends_at: parse_optional_time("end_time", routing.end_time)?,
        })
    }
}

impl From<Arm> for v1::Arm {
    fn from(arm: Arm) -> Self {
        Self { version: arm.version.get(), weight: arm.weight.try_into().unwrap_or(i32::MAX) }
    }
}

impl TryFrom<v1::Arm> for Arm {
    type Error = Error;

    fn try_from(arm: v1::Arm) -> Result<Self> {
        Ok(Self {
            version: parse_version("version", arm.version)?,
            weight: arm.weight.try_into().map_err(|_| Error::invalid("weight", "may not be negative"))?,
        })
    }
}

impl From<Assignment> for v1::Assignment {
    fn from(assignment: Assignment) -> Self {
        Self { experiment_id: assignment.experiment_id.to_string(), version: assignment.version.get() }
    }
}

impl TryFrom<v1::Assignment> for Assignment {
    type Error = Error;

    fn try_from(assignment: v1::Assignment) -> Result<Self> {
        Ok(Self {
            experiment_id: parse_id("experiment_id", &assignment.experiment_id)?,
            version: parse_version("version", assignment.version)?,
        })
    }
}
