//! Telling by their names which columns are the answer.

use std::collections::HashSet;

use cuebook_core::contract::{Column, ColumnRole};
use cuebook_core::definition::Definition;
use cuebook_core::text::{quote, some_of};

use super::Examples;

/// What data sets call an answer, the surest first.
const ANSWERS: &str = "expected_output expected_answer answer output completion assistant response reply expected ideal target label";
const QUESTIONS: &str = "question input query prompt user instruction context text";

pub struct Choice {
    pub question: Vec<String>,
    pub answer: Vec<String>,
    pub reason: Reason,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Reason {
    Name,
    /// No name tells, so the answer is the last column.
    Place,
}

/// Puts `examples` in `prompt`, with `named` or else the likeliest columns as the answer. A role is written only
/// where the registry would choose otherwise.
pub fn choose_answer(
    examples: Examples,
    named: &[String],
    prompt: &mut Definition,
) -> Result<Choice, String> {
    let Examples { table, rare } = examples;
    prompt.contract.demonstrations = table;
    let (is_answer, reason) =
        if named.is_empty() { likeliest(prompt, &rare) } else { (given(prompt, named)?, Reason::Name) };
    if is_answer != prompt.contract.answer_columns() {
        for (column, is_answer) in prompt.contract.demonstrations.columns.iter_mut().zip(&is_answer) {
            column.role = if *is_answer { ColumnRole::Output } else { ColumnRole::Input };
        }
    }
    let side = |wanted: bool| {
        let columns = prompt.contract.demonstrations.columns.iter().zip(&is_answer);
        columns
            .filter(|(_, is_answer)| **is_answer == wanted)
            .map(|(column, _)| column.name.clone())
            .collect()
    };
    Ok(Choice { question: side(false), answer: side(true), reason })
}

/// A column whose name says that it is the answer, in a table whose answer the registry would take to be another.
pub fn overlooked_answer(prompt: &Definition) -> Option<&str> {
    let (by_name, reason) = likeliest(prompt, &HashSet::new());
    let sides = by_name.into_iter().zip(prompt.contract.answer_columns());
    let mut columns = prompt.contract.demonstrations.columns.iter().zip(sides);
    let (column, _) = columns.find(|(_, (seems, is))| reason == Reason::Name && *seems && !is)?;
    Some(&column.name)
}

fn given(prompt: &Definition, named: &[String]) -> Result<Vec<bool>, String> {
    let columns = &prompt.contract.demonstrations.columns;
    if let Some(name) = named.iter().find(|name| !columns.iter().any(|column| alike(&column.name, name))) {
        let known = some_of(columns.iter().map(|column| quote(&column.name)), 20);
        return Err(format!("no column is named {}; there are {known}", quote(name)));
    }
    Ok(columns.iter().map(|column| named.iter().any(|name| alike(&column.name, name))).collect())
}

fn likeliest(prompt: &Definition, rare: &HashSet<String>) -> (Vec<bool>, Reason) {
    let columns = &prompt.contract.demonstrations.columns;
    let outputs = prompt.contract.answer_names();
    let is_declared = |column: &Column| match column.role {
        ColumnRole::Inferred => outputs.iter().any(|output| alike(output, &column.name)),
        role => role == ColumnRole::Output,
    };
    if columns.iter().any(is_declared) {
        return (columns.iter().map(is_declared).collect(), Reason::Name);
    }

    let mut candidates: Vec<&Column> =
        columns.iter().filter(|column| column.role != ColumnRole::Input).collect();
    let variables = variables(prompt);
    narrow(&mut candidates, |column| !variables.iter().any(|variable| alike(variable, &column.name)));
    // One example's extra key does not take the place of an answer that they all have.
    let is_common = |column: &Column| !rare.contains(&column.name);
    narrow(&mut candidates, |column| !QUESTIONS.split(' ').any(|word| alike(word, &column.name)));
    if columns.iter().filter(|column| is_common(column)).count() > 1 {
        narrow(&mut candidates, is_common);
    }
    let called =
        ANSWERS.split(' ').find_map(|word| candidates.iter().find(|column| alike(word, &column.name)));
    let (answer, reason) = match (called, candidates.as_slice()) {
        (Some(column), _) => (Some(&column.id), Reason::Name),
        (None, [only]) if rare.is_empty() => (Some(&only.id), Reason::Name),
        (None, several) => (several.last().map(|column| &column.id), Reason::Place),
    };
    (columns.iter().map(|column| Some(&column.id) == answer).collect(), reason)
}

/// Keeps the candidates that pass, unless none does.
fn narrow(candidates: &mut Vec<&Column>, passes: impl Fn(&Column) -> bool) {
    if candidates.iter().any(|column| passes(column)) {
        candidates.retain(|column| passes(column));
    }
}

fn variables(prompt: &Definition) -> Vec<String> {
    prompt
        .variables()
        .into_iter()
        .map(String::from)
        .chain(prompt.contract.inputs.iter().map(|input| input.name.clone()))
        .collect()
}

/// The variable or the output that a column's name stands for, as the prompt spells it.
pub(super) fn spelled_in(prompt: &Definition, name: &str) -> Option<String> {
    let mut names = prompt.contract.answer_names();
    names.extend(variables(prompt));
    names
        .iter()
        .find(|known| *known == name)
        .or_else(|| names.iter().find(|known| alike(known, name)))
        .cloned()
}

/// `Expected Output`, `expectedOutput` and `expected_output` are one name.
fn alike(a: &str, b: &str) -> bool {
    let letters =
        |name| str::chars(name).filter(|c| !matches!(c, ' ' | '_' | '-')).flat_map(char::to_lowercase);
    letters(a).eq(letters(b))
}
