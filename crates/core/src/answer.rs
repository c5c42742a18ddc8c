//! What a read asks for and what it gets, from the registry or from any cache of it.

use std::sync::{Arc, OnceLock};

use bytes::Bytes;
use serde::{Deserialize, Serialize};

use crate::compile::{Arguments, Compiled, Compiler};
use crate::compose::Graph;
use crate::feed::{Position, Revision};
use crate::prompt::PromptVersion;
use crate::routing::{Assignment, Routing};
use crate::{Limits, Result};

/// How to read a reference.
#[derive(Debug, Clone, Copy, Default)]
pub struct ReadOptions<'a> {
    /// The content as written, with its include tags.
    pub raw: bool,
    /// The answer must reflect every write up to this revision.
    pub min_revision: Revision,
    /// Who the prompt is for, if a running experiment should pick the version.
    pub subject: Option<&'a str>,
}

/// A version as a read returns it.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Resolved {
    pub version: PromptVersion,
    /// None for a raw read.
    pub graph: Option<Graph>,
    /// The experiment on the label that was read.
    pub routing: Option<Routing>,
}

/// An experiment, read through an environment that changes what its arms include.
///
/// A cache fetches an arm by its number, which would give it the parts of the label below. So caches aren't told of
/// such an experiment, and the registry keeps the arms with the label's own answer.
#[derive(Debug)]
pub struct StagedArms {
    pub routing: Routing,
    pub arms: Vec<Arc<Prepared>>,
}

/// A cached [`Resolved`], with the work that every read of it would otherwise repeat.
#[derive(Debug)]
pub struct Prepared {
    resolved: Resolved,
    pub staged_arms: Option<StagedArms>,
    protobuf: OnceLock<Bytes>,
    json: OnceLock<Bytes>,
    compiler: OnceLock<Compiler>,
    variables: OnceLock<Vec<String>>,
}

impl Prepared {
    pub fn new(resolved: Resolved) -> Self {
        Self {
            resolved,
            staged_arms: None,
            protobuf: OnceLock::new(),
            json: OnceLock::new(),
            compiler: OnceLock::new(),
            variables: OnceLock::new(),
        }
    }

    /// The gRPC form, which `encode` makes on first use.
    pub fn protobuf(&self, encode: impl FnOnce(&Resolved) -> Bytes) -> &Bytes {
        self.protobuf.get_or_init(|| encode(&self.resolved))
    }

    /// The HTTP form, which `encode` makes on first use.
    pub fn json(&self, encode: impl FnOnce(&Resolved) -> Bytes) -> &Bytes {
        self.json.get_or_init(|| encode(&self.resolved))
    }

    /// Fills the placeholders and variables.
    pub fn compile(&self, arguments: &Arguments, limits: &Limits) -> Result<Compiled> {
        self.compiler().compile(&self.version.definition, arguments, limits)
    }

    /// The variables to fill, each once, in order of appearance.
    pub fn variables(&self) -> &[String] {
        self.variables
            .get_or_init(|| self.version.definition.variables().into_iter().map(Into::into).collect())
    }

    /// The `response_format` that the outputs make, as JSON text.
    pub fn response_format(&self) -> Option<&str> {
        self.compiler().response_format()
    }

    fn compiler(&self) -> &Compiler {
        self.compiler.get_or_init(|| Compiler::of(&self.version.definition))
    }

    /// The memory to budget for this, once it holds every form.
    pub fn weight(&self) -> usize {
        const FORMS: usize = 4;
        let arms = self.staged_arms.iter().flat_map(|staged| &staged.arms).map(|arm| arm.weight());
        FORMS * (self.version.size() + self.graph.as_ref().map_or(0, Graph::size)) + arms.sum::<usize>()
    }
}

impl std::ops::Deref for Prepared {
    type Target = Resolved;

    fn deref(&self) -> &Resolved {
        &self.resolved
    }
}

/// The result of a read.
#[derive(Debug, Clone)]
pub struct Answer {
    pub prompt: Arc<Prepared>,
    /// The answer was true at this point in the change log.
    pub position: Position,
    /// The cache that answered is cut off from its source, so there may be changes it hasn't seen.
    pub stale: bool,
    /// Set when an experiment chose the version.
    pub assignment: Option<Assignment>,
}
