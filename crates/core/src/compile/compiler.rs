//! The work that every compilation of one definition shares, and the steps of each.

use std::collections::{HashMap, HashSet};

use super::fill::{Budget, Template};
use super::values::{Declared, Problems, Values, check_supplied};
use super::{Arguments, Compiled, key_path, request_body};
use crate::content::{ChatItem, Content, Message, MessageContent, Part, PromptType};
use crate::contract::{Datum, Input, Kind, check_each};
use crate::definition::Definition;
use crate::template::root_of;
use crate::{Limits, Result};

/// A definition, parsed. It holds positions in the definition's texts, so it is only good for that one.
#[derive(Debug)]
pub(crate) struct Compiler {
    template: Template,
    declared: Declared,
    /// Required inputs that the content doesn't use, which a caller must still give.
    unused: Vec<String>,
    placeholders: Vec<String>,
    example_block: String,
    example_messages: Vec<Message>,
    response_format: Option<String>,
}

impl Compiler {
    pub(crate) fn of(definition: &Definition) -> Self {
        let contract = &definition.contract;
        let template = Template::parse(definition.content.templates());
        let roots: HashSet<&str> = template.names.iter().filter_map(|name| root_of(name)).collect();
        let is_used = |name: &str| template.names.contains(name) || roots.contains(name);
        let unused = contract.inputs.iter().filter(|input| input.required && !is_used(&input.name));
        // A default was checked when it was saved, under whatever the limits were then.
        let any_depth = Limits { json_depth: usize::MAX, ..Limits::default() };
        let declare = |input: &Input| {
            let default = input.default_value(&any_depth).ok().flatten().map(Datum::into_owned);
            (input.name.clone(), (input.clone(), default))
        };
        let is_text = definition.content.prompt_type() == PromptType::Text;
        Self {
            declared: contract.inputs.iter().map(declare).collect(),
            unused: unused.map(|input| input.name.clone()).collect(),
            placeholders: definition.placeholders().into_iter().map(String::from).collect(),
            example_block: if is_text { contract.example_block() } else { String::new() },
            example_messages: if is_text { Vec::new() } else { contract.example_messages() },
            response_format: contract.response_format(),
            template,
        }
    }

    pub(crate) fn response_format(&self) -> Option<&str> {
        self.response_format.as_deref()
    }

    pub(crate) fn compile(
        &self,
        definition: &Definition,
        arguments: &Arguments,
        limits: &Limits,
    ) -> Result<Compiled> {
        let mut problems = Problems::default();
        let supplied = check_supplied(arguments, &self.declared, limits, &mut problems);
        let mut values = Values::new(&supplied, &self.declared, limits);
        let block = if arguments.omit_demonstrations { "" } else { &self.example_block };
        let slot = definition.slot_in(PromptType::Text);

        let mut filling = Vec::with_capacity(self.template.names.len());
        let mut missing = Vec::new();
        for name in self.template.names.iter().chain(&self.unused) {
            let value =
                if slot == Some(name) { Some(Datum::string(block)) } else { values.get(name, &mut problems) };
            missing.extend(value.is_none().then_some(name.as_str()));
            filling.push(value);
        }
        if !arguments.allow_missing {
            problems.missing_variables = std::mem::take(&mut missing);
        }
        let inserted = self.fill_placeholders(arguments, &mut values, limits, &mut problems)?;
        problems.finish()?;

        let mut compiled = match &definition.content {
            Content::Text(text) => {
                self.text(text, &filling, if slot.is_some() { "" } else { block }, limits)?
            }
            Content::Chat(_) => {
                let examples = if arguments.omit_demonstrations { &[][..] } else { &self.example_messages };
                self.chat(definition, &filling, &inserted, examples, &mut Budget::new(limits))?
            }
        };
        compiled.missing_variables = missing.into_iter().map(String::from).collect();
        if arguments.include_request_body {
            let (settings, format) = (&definition.contract.model_settings, self.response_format());
            compiled.request_body = Some(match &compiled.content {
                Content::Text(_) => request_body(&compiled.to_messages(), settings, format),
                chat => request_body(chat.messages(), settings, format),
            });
        }
        Ok(compiled)
    }

    /// Each placeholder's messages, filled once however often the placeholder is used.
    fn fill_placeholders<'a>(
        &'a self,
        arguments: &Arguments,
        values: &mut Values<'_>,
        limits: &Limits,
        problems: &mut Problems<'a>,
    ) -> Result<HashMap<&'a str, Vec<Message>>> {
        let (mut filled, mut budget) = (HashMap::new(), Budget::new(limits));
        for name in &self.placeholders {
            let Some(messages) = arguments.placeholders.get(name) else {
                problems.missing_placeholders.push(name);
                continue;
            };
            let checked = check_each("messages", messages, |message| message.check_inserted(limits));
            problems.wrong.check(checked.map_err(|e| e.at(key_path("placeholders", name))));
            let messages = if arguments.verbatim_placeholders {
                budget.spend_on(messages)?;
                messages.clone()
            } else {
                let template = Template::parse(messages.iter().flat_map(Message::templates));
                let filling: Vec<_> =
                    template.names.iter().map(|name| values.supplied(name, problems)).collect();
                let mut filler = template.filler(&filling);
                messages.iter().map(|message| filler.message(message, &mut budget)).collect::<Result<_>>()?
            };
            filled.insert(name.as_str(), messages);
        }
        Ok(filled)
    }

    /// Fills a text prompt, and puts `examples` after it.
    fn text(
        &self,
        text: &str,
        filling: &[Option<Datum<'_>>],
        examples: &str,
        limits: &Limits,
    ) -> Result<Compiled> {
        let ending = match (examples, text.bytes().rev().take_while(|&byte| byte == b'\n').count()) {
            ("", _) => String::new(),
            (_, newlines) => "\n".repeat(2_usize.saturating_sub(newlines)) + examples,
        };
        let budget = || {
            let mut budget = Budget::new(limits);
            budget.spend(ending.len()).map(|()| budget)
        };
        let filled = self.template.filler(filling).text(text, &mut budget()?)? + &ending;
        let mut compiled = Compiled::new(Content::Text(filled), Vec::new(), None);
        if filling.iter().flatten().any(|value| value.kind == Kind::Image)
            && let MessageContent::Parts(mut parts) =
                self.template.filler(filling).content(text, &mut budget()?)?
        {
            parts.extend((!ending.is_empty()).then_some(Part::Text(ending)));
            compiled.with_images =
                Some(Message { content: MessageContent::Parts(parts), ..Message::new("user", "") });
        }
        Ok(compiled)
    }

    fn chat(
        &self,
        definition: &Definition,
        filling: &[Option<Datum<'_>>],
        inserted: &HashMap<&str, Vec<Message>>,
        examples: &[Message],
        budget: &mut Budget,
    ) -> Result<Compiled> {
        let items = definition.content.items();
        let mut filler = self.template.filler(filling);
        let mut filled = Vec::with_capacity(items.len() + examples.len());
        for item in items {
            match item {
                ChatItem::Message(message) => {
                    filled.push(ChatItem::Message(filler.message(message, budget)?))
                }
                ChatItem::Placeholder(name) => {
                    // The only placeholder that the caller doesn't fill is the demonstrations' slot.
                    let messages = inserted.get(name.as_str()).map_or(examples, Vec::as_slice);
                    budget.spend_on(messages)?;
                    filled.extend(messages.iter().cloned().map(ChatItem::Message));
                }
            }
        }
        if definition.slot_in(PromptType::Chat).is_none() && !examples.is_empty() {
            budget.spend_on(examples)?;
            let instructs = |item: &&ChatItem| matches!(item, ChatItem::Message(message) if matches!(&*message.role, "system" | "developer"));
            let at = filled.iter().take_while(instructs).count();
            filled.splice(at..at, examples.iter().cloned().map(ChatItem::Message));
        }
        Ok(Compiled::new(Content::Chat(filled), Vec::new(), None))
    }
}
