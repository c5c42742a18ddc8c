//! The work that every compilation of one definition shares, and the steps of each.

use std::collections::{HashMap, HashSet};

use super::fill::{Budget, Template};
use super::run::{Program, Ran};
use super::values::{Declared, Problems, Values, check_supplied};
use super::{Arguments, Compiled, key_path, request_body};
use crate::compose::link;
use crate::content::{ChatItem, Content, Message, MessageContent, Part, PromptType};
use crate::contract::{Datum, Input, InputType, Kind, check_each};
use crate::definition::Definition;
use crate::template::root_of;
use crate::{Limits, Result};

/// A definition, parsed. It holds positions in the definition's texts, so it is only good for that one.
#[derive(Debug)]
pub(crate) struct Compiler {
    template: Template,
    /// In place of `template`, for a prompt that runs as trees.
    program: Option<Result<Program>>,
    declared: Declared,
    /// Required inputs that the content doesn't use, which a caller must still give.
    unused: Vec<String>,
    placeholders: Vec<String>,
    example_block: String,
    example_messages: Vec<Message>,
    response_format: Option<String>,
}

/// A content, and what goes in its holes.
struct Filling<'a> {
    content: &'a Content,
    template: &'a Template,
    values: &'a [Option<Datum<'a>>],
}

impl Compiler {
    pub(crate) fn of(definition: &Definition) -> Self {
        if definition.logic.is_some() || definition.syntax.is_plain() {
            return Self::new(definition, definition.logic.as_ref().map(Program::read));
        }
        let mut linked = definition.clone();
        match link(&mut linked, &HashMap::new(), []) {
            Ok(()) => Self::of(&linked),
            Err(error) => Self::new(definition, Some(Err(error))),
        }
    }

    fn new(definition: &Definition, program: Option<Result<Program>>) -> Self {
        let contract = &definition.contract;
        let template =
            Template::parse(if program.is_some() { Vec::new() } else { definition.content.templates() });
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
            program,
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

        let ran: Ran;
        let images: Template;
        let mut found = Vec::with_capacity(self.template.names.len());
        let mut missing = Vec::new();
        let (content, template) = if let Some(program) = &self.program {
            let program = program.as_ref().map_err(Clone::clone)?;
            let budget = cuebook_jinja::Budget::new(limits.logic_units);
            ran = program.run(definition, block, budget, &mut values, &mut problems)?;
            missing.extend(ran.missing.iter().map(String::as_str));
            // All that is left to fill is the images, each of which becomes a part of its own.
            for (text, spans) in ran.content.templates().into_iter().zip(&ran.images) {
                let image = |url| Some(Datum { kind: Kind::Image, ..Datum::string(url) });
                found.extend(spans.iter().map(|span| image(&text[span.clone()])));
            }
            images = Template::of_spans(ran.images.clone());
            (&ran.content, &images)
        } else {
            for name in self.template.names.iter().chain(&self.unused) {
                let value = if slot == Some(name) {
                    Some(Datum::string(block))
                } else {
                    values.get(name, &mut problems)
                };
                missing.extend(value.is_none().then_some(name.as_str()));
                found.push(value);
            }
            problems.may_be_literal = missing.iter().any(|name| self.is_undeclared_variable(name));
            (&definition.content, &self.template)
        };
        let filling = Filling { content, template, values: &found };
        if !arguments.allow_missing {
            problems.missing_variables = std::mem::take(&mut missing);
        }
        let inserted = self.fill_placeholders(arguments, &mut values, limits, &mut problems)?;
        problems.finish()?;

        let mut compiled = match content {
            Content::Text(text) => filling.text(text, if slot.is_some() { "" } else { block }, limits)?,
            Content::Chat(_) => {
                let examples = if arguments.omit_demonstrations { &[][..] } else { &self.example_messages };
                filling.chat(definition, &inserted, examples, &mut Budget::new(limits))?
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

    /// Composing declares every variable, with no type.
    fn is_undeclared_variable(&self, name: &str) -> bool {
        let is_untyped = |(input, _): &(Input, _)| input.input_type == InputType::Any;
        self.template.names.contains(name) && self.declared.get(name).is_some_and(is_untyped)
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
}

impl Filling<'_> {
    /// Fills a text prompt, and puts `examples` after it.
    fn text(&self, text: &str, examples: &str, limits: &Limits) -> Result<Compiled> {
        let ending = match (examples, text.bytes().rev().take_while(|&byte| byte == b'\n').count()) {
            ("", _) => String::new(),
            (_, newlines) => "\n".repeat(2_usize.saturating_sub(newlines)) + examples,
        };
        let budget = || {
            let mut budget = Budget::new(limits);
            budget.spend(ending.len()).map(|()| budget)
        };
        let filled = self.template.filler(self.values).text(text, &mut budget()?)? + &ending;
        let mut compiled = Compiled::new(Content::Text(filled), Vec::new(), None);
        if self.values.iter().flatten().any(|value| value.kind == Kind::Image)
            && let MessageContent::Parts(mut parts) =
                self.template.filler(self.values).content(text, &mut budget()?)?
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
        inserted: &HashMap<&str, Vec<Message>>,
        examples: &[Message],
        budget: &mut Budget,
    ) -> Result<Compiled> {
        let items = self.content.items();
        let mut filler = self.template.filler(self.values);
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
