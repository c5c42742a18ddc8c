use cuebook_core::content::Content;
use cuebook_core::contract::{ColumnType, Output, OutputType};

use super::*;

fn prompt(text: &str) -> Definition {
    Definition::new(Content::Text(text.into()))
}

fn answer(json: &str, text: &str) -> (String, Reason) {
    let mut prompt = prompt(text);
    let choice = choose_answer(Examples::from_records(json, &prompt).unwrap(), &[], &mut prompt).unwrap();
    let columns = prompt.contract.demonstrations.columns.iter().zip(prompt.contract.answer_columns());
    let saved: Vec<_> =
        columns.filter(|(_, is_answer)| *is_answer).map(|(column, _)| &*column.name).collect();
    assert_eq!(saved, choice.answer);
    (saved.concat(), choice.reason)
}

#[test]
fn the_answer_is_told_by_its_name_or_by_the_others() {
    for (json, text, expected) in [
        (r#"[{"capital":"Paris","country":"France"}]"#, "{{country}}", "capital"),
        (r#"[{"Answer":"Paris","land":"France"}]"#, "", "Answer"),
        (r#"[{"city":"Paris","question":"Where?"}]"#, "", "city"),
        (r#"[{"grade":1,"answer":"Paris"}]"#, "{{answer}}", "grade"),
    ] {
        assert_eq!(answer(json, text), (expected.into(), Reason::Name), "{json}");
    }
}

#[test]
fn the_last_column_is_the_same_whatever_the_rows_hold() {
    for json in [
        r#"[{"a":1,"b":2},{"a":1,"b":2}]"#,
        r#"[{"a":null,"b":2},{"a":1,"b":2}]"#,
        r#"[{"b":2},{"a":1,"b":2}]"#,
        r#"[{"a":1},{"a":1,"b":2}]"#,
        r#"[{"a":1,"b":2},{"a":1,"b":2,"note":3}]"#,
        r#"[{"a":1,"b":2,"label":3},{"a":1,"b":2}]"#,
        "{\"a\":1,\"b\":2}\n\n{\"b\":2,\"a\":1}\n",
    ] {
        assert_eq!(answer(json, ""), ("b".into(), Reason::Place), "{json}");
    }
}

#[test]
fn columns_keep_their_order_and_take_the_type_that_their_cells_share() {
    let json =
        r#"[{"id":"e1","q":"a\n","n":1.50,"x":4},{"id":"e2","q":null,"n":9007199254740993,"x":"Lima"}]"#;
    let table = Examples::from_records(json, &prompt("")).unwrap().table;
    let columns: Vec<_> = table.columns.iter().map(|column| (&*column.name, column.column_type)).collect();
    assert_eq!(columns, [("q", ColumnType::String), ("n", ColumnType::Number), ("x", ColumnType::String)]);
    let cells: Vec<_> = table.rows.iter().flat_map(|row| row.cells.values()).collect();
    assert_eq!(cells, ["1.50", "a\n", "4", "9007199254740993", "Lima"]);
    assert_eq!(table.rows[1].id, "e2");
}

#[test]
fn a_sheet_gives_the_same_table_however_it_was_saved() {
    let mut prompt = prompt("{{the_ticket}}");
    prompt.contract.outputs.push(Output::new("urgent", OutputType::Bool));
    let json = r#"[{"the_ticket":"Down, \"again\"","urgent":true},{"the_ticket":"007","urgent":false}]"#;
    let clean = Examples::from_records(json, &prompt).unwrap().table;
    for sheet in [
        "the_ticket,urgent\n\"Down, \"\"again\"\"\",true\n007,false",
        "sep=;\nThe Ticket;URGENT;;\n;;;\n\"Down, \"\"again\"\"\";TRUE;;\n\n007;FALSE;;\n;;;\n",
        "Tickets, May\n\nthe_ticket\turgent\nDown, \"again\"\ttrue\nthe_ticket\turgent\n007\tfalse\n",
        "```csv\nthe_ticket;urgent\nDown, \"again\";true\n007;false\n```\n",
        "the_ticket | urgent\nDown, \"again\" | True\n007 | False\n",
        ",the_ticket,urgent\n0,\"Down, \"\"again\"\"\",True\n1,007,False\n",
    ] {
        assert_eq!(Examples::from_sheet(sheet, &prompt).unwrap().table, clean, "{sheet}");
    }
}

#[test]
fn a_sheet_that_could_be_misread_is_refused_with_its_line() {
    for (sheet, expected) in [
        ("q,a\nx,y\nOne, two,three\n", r#"line 3: "three" is under no column"#),
        ("q,a\n\"open,y\nx,y\n", "line 2: a cell's opening quote"),
        ("q,q\nx,y\n", "line 1: two columns"),
        ("q,a\n,\n", "has no examples"),
        ("q\nx\n", "has no header"),
    ] {
        let error = Examples::from_sheet(sheet, &prompt("")).err().unwrap();
        assert!(error.starts_with(expected), "{sheet}: {error}");
    }
}

#[test]
fn a_table_whose_last_column_is_the_question_is_noticed() {
    let mut prompt = prompt("{{q}}");
    for (json, expected) in [(r#"{"a":1,"q":2}"#, Some("a")), (r#"{"q":1,"a":2}"#, None)] {
        prompt.contract.demonstrations = Examples::from_records(json, &prompt).unwrap().table;
        assert_eq!(overlooked_answer(&prompt), expected);
    }
}
