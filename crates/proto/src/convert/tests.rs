use cuebook_core::answer::Answer;
use cuebook_core::compile::Arguments;
use cuebook_core::content::Message;
use cuebook_core::contract::{Contract, InputType};
use cuebook_core::definition::Definition;
use cuebook_core::feed::{Event, EventType};
use cuebook_core::{Limits, PromptRef};
use prost::Message as _;

use super::*;
use crate::encoded::ResolveReply;
use crate::v1;

fn id(number: u128) -> String {
    uuid::Uuid::from_u128(number).to_string()
}

/// A contract with every field set, and `text` wherever any text goes.
fn contract(text: &str) -> Contract {
    let (text, json) = (text.to_owned(), format!(r##"{{"items":{{"$ref":"#"}},"title":"{text}"}}"##));
    let input = v1::Input {
        name: "x".into(),
        r#type: v1::InputType::Dict.into(),
        description: text.clone(),
        required: None,
        default_json: json.clone(),
    };
    let output = v1::Output {
        name: "o".into(),
        r#type: v1::OutputType::JsonSchema.into(),
        json_schema: json.clone(),
        description: text.clone(),
    };
    let settings = v1::ModelSettings {
        model: "a/b".into(),
        temperature: Some(0.0),
        max_tokens: Some(i32::MAX),
        top_p: Some(1.0),
        top_k: Some(i32::MAX),
        frequency_penalty: Some(0.5),
        presence_penalty: Some(-0.5),
        seed: Some(-1),
        stop: vec![text.clone(); 3],
        reasoning_effort: "low".into(),
        extra_json: json,
    };
    let column = v1::DemonstrationColumn { id: "c".into(), name: "C".into(), r#type: 1, role: 2 };
    let row = v1::DemonstrationRow { id: String::new(), cells: [("c".into(), text)].into() };
    let table = v1::Demonstrations { columns: vec![column], rows: vec![row; 3], slot: "shots".into() };
    let fields = ContractFields {
        inputs: vec![input],
        outputs: vec![output],
        model_settings: Some(settings),
        demonstrations: Some(table),
    };
    fields.try_into().unwrap()
}

fn contract_on_the_wire(contract: &Contract) -> v1::PromptVersion {
    let ContractFields { inputs, outputs, model_settings, demonstrations } = contract.into();
    let response_format_json = contract.response_format().unwrap();
    v1::PromptVersion {
        inputs,
        outputs,
        model_settings,
        demonstrations,
        response_format_json,
        ..Default::default()
    }
}

fn response() -> v1::ResolveResponse {
    let time = Some(Timestamp { seconds: 1, nanos: 2 });
    let prompt = v1::PromptVersion {
        id: id(1),
        prompt_id: id(2),
        project_id: id(3),
        name: "p".into(),
        version: 2,
        content: Some(v1::prompt_version::Content::Text("{{x}} {{shots}}".into())),
        variables: vec!["x".into()],
        labels: vec!["latest".into()],
        tags: vec!["t".into()],
        config_json: "[ 1 ]".into(),
        metadata_json: "{}".into(),
        r#type: v1::PromptType::Text.into(),
        scope: v1::Scope::Organization.into(),
        on_behalf_of: "ada".into(),
        commit_message: Some(String::new()),
        rolled_back_from: Some(1),
        create_time: time,
        update_time: time,
        ..contract_on_the_wire(&contract("t"))
    };
    let node = v1::GraphNode { id: id(1), name: "p".into(), version: 2, includes: vec![id(4)] };
    let arms = vec![v1::Arm { version: 1, weight: 9 }];
    v1::ResolveResponse {
        prompt: Some(prompt),
        graph: Some(v1::Graph { nodes: vec![node] }),
        revision: 7,
        revision_token: "00000000000000ff".into(),
        stale: true,
        experiment: Some(v1::ExperimentRouting {
            experiment_id: id(5),
            label: "a".into(),
            arms,
            end_time: time,
        }),
        assignment: None,
    }
}

#[test]
fn a_cache_passes_on_the_reply_that_it_got() {
    let answer = Answer::try_from(response()).unwrap();
    assert_eq!(v1::ResolveResponse::from(&answer), response());
    let encoded = ResolveReply::from(&answer).encode_to_vec();
    assert_eq!(v1::ResolveResponse::decode(&*encoded).unwrap(), response());
}

#[test]
fn a_contracts_size_is_never_less_than_its_bytes_in_a_reply() {
    for length in [0, 1, 200, 20_000] {
        let contract = contract(&"é".repeat(length));
        let (size, sent) = (contract.size(), contract_on_the_wire(&contract).encoded_len());
        assert!((sent..sent + 300).contains(&size), "{size} for {sent}");
    }
}

#[test]
fn a_definition_and_arguments_survive_their_requests() {
    let definition = Answer::try_from(response()).unwrap().prompt.version.definition.clone();
    assert_eq!(take_definition(&mut definition.clone().into()), Ok(definition));
    let arguments =
        Arguments::new().set("a", "1").set("b\"", 1.5).placeholder("h", [Message::new("user", "")]);
    let arguments = arguments.allow_missing(true).omit_demonstrations(true);
    assert_eq!(take_arguments(&mut arguments.clone().into()), Ok(arguments));
}

#[test]
fn a_later_releases_input_type_can_be_read_and_compiled_but_not_saved() {
    let mut response = response();
    response.prompt.as_mut().unwrap().inputs[0].r#type = 99;
    let prompt = Answer::try_from(response).unwrap().prompt;
    let definition: &Definition = &prompt.version.definition;
    assert_eq!(definition.contract.inputs[0].input_type, InputType::Unknown);
    let arguments = Arguments::new().set("x", 1).omit_demonstrations(true);
    assert_eq!(prompt.compile(&arguments, &Limits::default()).unwrap().text(), Some("1 "));
    assert_eq!(definition.validate(&Limits::default()).unwrap_err().violations()[0].field, "inputs[0].type");
}

#[test]
fn an_event_of_a_later_releases_type_still_names_its_prompt() {
    let event = v1::Event {
        r#type: 99,
        cause: 99,
        name: "p".into(),
        prompt_id: id(1),
        project_id: id(2),
        time: Some(Timestamp::default()),
        ..Default::default()
    };
    let event = Event::try_from(event).unwrap();
    assert_eq!((event.event_type, event.name.as_str()), (EventType::Unknown, "p"));
}

#[test]
fn a_reference_reads_back_and_a_wrong_one_is_named_by_its_path() {
    for short in ["p", "p@3", "a@b@c", &id(1)] {
        let reference: PromptRef = short.parse().unwrap();
        assert_eq!(parse_ref("ref", Some((&reference).into())), Ok(reference));
    }
    let both = v1::PromptRef { name: "p".into(), selector: Some(v1::prompt_ref::Selector::Id(id(1))) };
    assert_eq!(parse_ref("refs[2]", Some(both)).unwrap_err().violations()[0].field, "refs[2].name");
    assert_eq!(parse_ref("ref", None).unwrap_err().message(), "ref: is required");
}

#[test]
fn a_time_outside_protobufs_range_is_refused_by_name() {
    for (seconds, nanos) in
        [(i64::MAX, 0), (253_402_300_800, 0), (-62_135_596_801, 0), (0, -1), (59, 1_000_000_000)]
    {
        let error = parse_time("end_time", Timestamp { seconds, nanos }).unwrap_err();
        assert_eq!(error.violations()[0].field, "end_time");
    }
    let time = DateTime::from_timestamp_nanos(-1);
    assert_eq!(parse_time("t", timestamp(time)), Ok(time));
}
