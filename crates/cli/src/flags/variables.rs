//! The values that fill a prompt, as flags.

use std::collections::{BTreeMap, HashSet};
use std::path::Path;

use anyhow::Result;
use clap::Args;
use cuebook_core::text::{quote, some_of};
use cuebook_core::{PromptRef, template};
use cuebook_proto::convert::known_syntaxes;
use cuebook_proto::v1;
use cuebook_proto::v1::resolver_service_client::ResolverServiceClient;

use crate::connection::Channel;
use crate::exit::Exit;
use crate::input::Encoding;
use crate::{argument, output};

const HEADING: &str = "Values";

#[derive(Args)]
pub(crate) struct VariableFlags {
    /// A variable's value. "3" or "true" will do for an input of that type
    #[arg(long, short, value_name = "NAME=VALUE", value_parser = argument::pair, help_heading = HEADING)]
    var: Vec<(String, String)>,
    /// A variable's value from a file, or from standard input with -
    #[arg(long, value_name = "NAME=FILE", value_parser = argument::pair, help_heading = HEADING)]
    var_file: Vec<(String, String)>,
    /// Values of any type, as an object
    #[arg(long, value_name = "JSON|@FILE", help_heading = HEADING)]
    vars: Option<String>,
    /// An object with an array of OpenAI-style messages for each placeholder
    #[arg(long, value_name = "JSON|@FILE", help_heading = HEADING)]
    placeholders: Option<String>,
    /// Fill no variables in the placeholders' messages, as for history that users wrote
    #[arg(long, help_heading = HEADING)]
    verbatim_placeholders: bool,
    /// Leave variables that have no value in place instead of failing
    #[arg(long, help_heading = HEADING)]
    allow_missing: bool,
    /// Leave the few-shot examples out
    #[arg(long, help_heading = HEADING)]
    omit_demonstrations: bool,
}

impl VariableFlags {
    /// A request with everything but the version to compile.
    pub(crate) fn read(self, encoding: Encoding) -> Result<v1::CompileRequest> {
        let mut pairs = self.var;
        for (name, path) in self.var_file {
            pairs.push((name, encoding.read_text(Path::new(&path), argument::max_file_bytes())?));
        }
        let mut variables = BTreeMap::new();
        for (name, value) in pairs {
            if variables.insert(name.clone(), value).is_some() {
                return Err(Exit::Invalid.because(format!("the variable {} is given twice", quote(name))));
            }
        }
        let json = |flag, value: Option<String>| {
            value.map(|value| argument::json(flag, &value, encoding)).transpose()
        };
        Ok(v1::CompileRequest {
            variables,
            variables_json: json("--vars", self.vars)?.unwrap_or_default(),
            placeholders_json: json("--placeholders", self.placeholders)?.unwrap_or_default(),
            verbatim_placeholders: self.verbatim_placeholders,
            allow_missing: self.allow_missing,
            omit_demonstrations: self.omit_demonstrations,
            ..Default::default()
        })
    }
}

/// Warns of each `--var` and `--var-file` in `request` that the version has no use for: it is most often a mistyped
/// name. So too of a string that looks meant as JSON, since Jinja takes `"false"` for true. The request has
/// succeeded by now, so a failure to look is not one of the command.
pub(crate) async fn warn_of_unused(request: &v1::CompileRequest, version_id: &str, channel: Channel) {
    let Some(reference) = version_id.parse::<PromptRef>().ok().filter(|_| !request.variables.is_empty())
    else {
        return;
    };
    let resolve = v1::ResolveRequest {
        r#ref: Some((&reference).into()),
        syntaxes: known_syntaxes(),
        ..Default::default()
    };
    let reply = ResolverServiceClient::new(channel).resolve(resolve).await;
    let Some(prompt) = reply.ok().and_then(|reply| reply.into_inner().prompt) else { return };

    let is_typed = |name: &str| {
        prompt.inputs.iter().any(|input| input.name == name && input.r#type() != v1::InputType::Unspecified)
    };
    for (name, value) in request.variables.iter().filter(|_| prompt.syntax() == v1::TemplateSyntax::Jinja) {
        let json = serde_json::from_str::<serde_json::Value>(value).unwrap_or_default();
        if (json.is_boolean() || json.is_array() || json.is_object()) && !is_typed(name) {
            output::warning(format_args!(
                "{} is a string to the template; give it with --vars, or declare its type",
                quote(name)
            ));
        }
    }

    let mut used: HashSet<&str> = prompt.variables.iter().map(String::as_str).collect();
    used.extend(prompt.inputs.iter().map(|input| input.name.as_str()));
    if !request.verbatim_placeholders {
        used.extend(template::scan(&request.placeholders_json).map(|variable| variable.name));
    }
    used.extend(Vec::from_iter(used.iter().filter_map(|name| template::root_of(name))));
    let unused: Vec<_> = request.variables.keys().filter(|name| !used.contains(name.as_str())).collect();
    if !unused.is_empty() {
        output::warning(format_args!(
            "{} does not use {}",
            quote(&prompt.name),
            some_of(unused.iter().map(quote), 20)
        ));
    }
}
