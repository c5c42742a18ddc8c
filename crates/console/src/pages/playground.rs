//! The Playground tab: a form for the inputs of one or two versions, what they compile to, and a model's answers.

use std::collections::{HashMap, HashSet};

use askama::Template;
use cuebook_core::answer::{Prepared, ReadOptions};
use cuebook_core::compile::{Arguments, Value, key_path};
use cuebook_core::content::Message;
use cuebook_core::contract::{Input, InputType};
use cuebook_core::definition::Definition;
use cuebook_core::experiment::Metric;
use cuebook_core::json::JsonText;
use cuebook_core::playground::{Overrides, Run};
use cuebook_core::reference::Target;
use cuebook_core::{PromptRef, Result, VersionNumber};
use futures_util::future::{join_all, try_join_all};

use crate::editor::as_typed;
use crate::fields::Fields;
use crate::parts::{Choice, ContentView, Head};
use crate::reply::{Reply, render};
use crate::show;
use crate::viewer::{Frame, Submitted, Viewer};

#[derive(Template)]
#[template(path = "playground.html")]
struct PlaygroundPage {
    frame: Frame,
    head: Head,
    form: Fields,
    choices: Vec<Choice>,
    left: Option<VersionNumber>,
    right: Option<VersionNumber>,
    /// Each with what has been typed for it.
    inputs: Vec<(Input, String)>,
    placeholders: Vec<(String, String)>,
    providers: Vec<String>,
    sides: Vec<Side>,
}

struct Side {
    version: VersionNumber,
    model: String,
    compiled: Result<(ContentView, Vec<String>)>,
    run: Option<Result<Run>>,
}

pub(crate) async fn show(viewer: Viewer, query: Fields) -> Reply {
    render(&page(&viewer, &query, query.clone(), false).await?)
}

pub(crate) async fn submit(query: Fields, Submitted { viewer, form }: Submitted) -> Reply {
    let is_run = form.is_set("run");
    render(&page(&viewer, &query, form, is_run).await?)
}

async fn page(viewer: &Viewer, query: &Fields, form: Fields, is_run: bool) -> Result<PlaygroundPage> {
    let Viewer { console, caller, .. } = viewer;
    let (frame, head) = Head::open(viewer, query, "playground").await?;
    let (left, right) = (form.optional("version")?.or(Some(head.latest.number)), form.optional("against")?);
    let read = ReadOptions { min_revision: head.revision, ..ReadOptions::default() };
    let references: Vec<PromptRef> = left
        .into_iter()
        .chain(right)
        .map(|number| Target::version(head.prompt.name.clone(), number).into())
        .collect();
    let answers =
        try_join_all(references.iter().map(|it| console.registry.resolve(caller, it, read))).await?;

    let typed: HashMap<&str, &str> = form.pairs().collect();
    let value = |kind: &str, name: &str| as_typed(typed.get(&*format!("{kind}.{name}")).unwrap_or(&""));
    let definitions = || answers.iter().map(|answer| &answer.prompt.version.definition);
    let (mut inputs, mut placeholders, mut seen) = (Vec::new(), Vec::new(), HashSet::new());
    for definition in definitions() {
        let own =
            definition.contract.inputs.iter().filter(|input| seen.insert(("input", input.name.as_str())));
        inputs.extend(own.map(|input| (input.clone(), value("input", &input.name))));
        let own = definition.placeholders().into_iter().filter(|&name| seen.insert(("placeholder", name)));
        placeholders.extend(own.map(|name| (name.to_owned(), value("placeholder", name))));
    }

    let arguments = arguments(&inputs, &placeholders, definitions().any(Definition::uses_jinja));
    let mut runs = Vec::new();
    if is_run {
        let run = async |reference| {
            console.playground.run(caller, reference, read, &arguments.clone()?, &overrides(&form)?).await
        };
        runs = join_all(references.iter().map(run).collect::<Vec<_>>()).await;
    }
    let mut runs = runs.into_iter();
    let side = |prompt: &Prepared| Side {
        version: prompt.version.number,
        model: prompt.version.definition.contract.model_settings.model.clone().unwrap_or_default(),
        compiled: arguments.clone().and_then(|arguments| {
            let compiled = prompt.compile(&arguments.allow_missing(true), console.registry.limits())?;
            Ok((ContentView::new(&compiled.content, None), compiled.missing_variables))
        }),
        run: runs.next(),
    };
    let sides = answers.iter().map(|answer| &*answer.prompt).map(side).collect();
    Ok(PlaygroundPage {
        choices: head.choices(viewer, &[left, right]).await?,
        providers: console.playground.providers().map(Into::into).collect(),
        frame,
        head,
        form,
        left,
        right,
        inputs,
        placeholders,
        sides,
    })
}

/// An empty field gives no value, so that a default applies. An empty placeholder gives no messages.
fn arguments(
    inputs: &[(Input, String)],
    placeholders: &[(String, String)],
    has_logic: bool,
) -> Result<Arguments> {
    let filled = inputs.iter().filter(|(_, value)| !value.is_empty());
    // Logic loops over lists and tests booleans, so an untyped field that spells JSON is taken as that.
    let value = |input: &Input, text: &String| match JsonText::parse(text) {
        Ok(json) if has_logic && input.input_type == InputType::Any => Value::Json(json),
        _ => text.into(),
    };
    let mut arguments: Arguments = filled.map(|(input, text)| (&input.name, value(input, text))).collect();
    for (name, json) in placeholders {
        let messages = if json.trim().is_empty() { Ok(Vec::new()) } else { Message::list_from_json(json) };
        arguments = arguments.placeholder(name, messages.map_err(|e| e.at(key_path("placeholders", name)))?);
    }
    Ok(arguments)
}

fn overrides(form: &Fields) -> Result<Overrides> {
    Ok(Overrides {
        provider: None,
        model: form.given("model").map(Into::into),
        temperature: form.decimal("temperature")?,
        max_tokens: form.whole_number("max_tokens")?,
    })
}

impl PlaygroundPage {
    fn is_switch(input: &Input) -> bool {
        input.input_type == InputType::Bool
    }

    fn figures(run: &Run) -> String {
        let usage = &run.completion.usage;
        let figures = [
            Some(format!("{}/{}", run.provider, run.model)),
            Some(Metric::Latency.show(1000.0 * run.latency.as_secs_f64())),
            usage.input_tokens.map(|tokens| format!("{} in", show::counted(tokens.unsigned_abs(), "token"))),
            usage.output_tokens.map(|tokens| format!("{} out", show::count(tokens.unsigned_abs()))),
            run.cost_usd.map(|cost| Metric::Cost.show(cost)),
            run.completion.finish_reason.clone(),
        ];
        figures.into_iter().flatten().collect::<Vec<_>>().join(" · ")
    }
}
