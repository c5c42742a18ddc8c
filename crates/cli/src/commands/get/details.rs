//! `get --details`: everything about a version but its content.

use anyhow::Result;
use cuebook_core::contract::{Input, ModelSettings, Output};
use cuebook_core::json::compact;
use cuebook_proto::v1;

use crate::output::{self, Table};

pub(super) fn print(reply: v1::ResolveResponse) -> Result<()> {
    let version = reply.prompt.unwrap_or_default();
    let json = |text: &str| if text == "{}" { String::new() } else { compact(text) };
    let mut facts = vec![
        ("type", output::word(version.r#type().as_str_name(), "PROMPT_TYPE_")),
        ("labels", version.labels.join(", ")),
        ("tags", version.tags.join(", ")),
        ("scope", output::word(version.scope().as_str_name(), "SCOPE_")),
        ("saved", output::time(version.create_time)),
        ("by", output::author(&version.author, &version.on_behalf_of)),
        ("message", version.commit_message.unwrap_or_default()),
        ("copy of", version.rolled_back_from.map(|number| format!("version {number}")).unwrap_or_default()),
        ("id", version.id),
        ("etag", version.etag),
        ("placeholders", version.placeholders.join(", ")),
    ];
    for input in version.inputs {
        facts.push(("input", describe_input(&input.try_into()?)));
    }
    for declared in version.outputs {
        facts.push(("output", describe_output(&declared.try_into()?)));
    }
    let settings = ModelSettings::try_from(version.model_settings.unwrap_or_default())?;
    if !settings.is_empty() {
        facts.push(("model", serde_json::to_string(&settings)?));
    }
    if let Some(table) = version.demonstrations.filter(|table| !table.rows.is_empty()) {
        let columns: Vec<_> = table.columns.iter().map(|column| column.name.as_str()).collect();
        facts.push(("demonstrations", format!("{} of {}", table.rows.len(), columns.join(", "))));
    }
    facts.extend([("config", json(&version.config_json)), ("metadata", json(&version.metadata_json))]);
    let included = reply.graph.unwrap_or_default().nodes.into_iter().skip(1);
    facts.extend(included.map(|node| ("includes", format!("{}@{}", node.name, node.version))));

    let mut table = Table::new(["version".to_owned(), format!("{}@{}", version.name, version.version)]);
    for (name, value) in facts.iter().filter(|(_, value)| !value.is_empty()) {
        table.row([name, value.as_str()]);
    }
    table.print()
}

fn describe_input(input: &Input) -> String {
    let presence = match &input.default {
        Some(default) => format!(" = {}", compact(default.as_str())),
        None if input.required => String::new(),
        None => ", optional".to_owned(),
    };
    described(format!("{}: {}{presence}", input.name, input.input_type.as_str()), &input.description)
}

fn describe_output(declared: &Output) -> String {
    described(format!("{}: {}", declared.name, declared.output_type.as_str()), &declared.description)
}

fn described(declaration: String, description: &str) -> String {
    if description.is_empty() { declaration } else { format!("{declaration} ({description})") }
}
