//! `cuebook compare` and `cuebook calls`.

use super::*;

/// The words of the first line that starts with `start`.
fn line<'a>(output: &'a str, start: &str) -> Vec<&'a str> {
    let line = output.lines().find(|line| line.starts_with(start));
    line.unwrap_or_else(|| panic!("no line starts with {start}:\n{output}")).split_whitespace().collect()
}

#[tokio::test]
async fn compare_shows_rates_totals_and_how_much_faster_and_cheaper_a_version_is() {
    let (_server, api) = with_versions(3).await;
    let versions = [
        ("p@1", 1245, 820.0, 5, 0.0012),
        ("p@2", 3102, 1200.0, 34, 0.0018),
        ("p@3", 890, 1400.0, 20, 0.0023),
    ];
    for (prompt, count, latency, errors, cost) in versions {
        let nth = |i| v1::Call {
            latency_ms: Some(latency),
            error: i < errors,
            cost_usd: Some(cost),
            ..call(format!("{prompt}-{i}"), prompt)
        };
        record(&api, (0..count).map(nth)).await;
    }
    let output = api.cli().ok(&["compare", "p"]).await;
    for (row, cells) in [
        ("v1 ", ["1,245", "0.4%", "$1.49"]),
        ("v2 ", ["3,102", "1.1%", "$5.58"]),
        ("v3 ", ["890", "2.2%", "$2.05"]),
    ] {
        assert!(cells.iter().all(|cell| line(&output, row).contains(cell)), "{output}");
    }
    let (_, first) = output.split_once("v1 against v2").unwrap();
    assert!(first.contains("32% faster") && first.contains("33% cheaper"), "{output}");
    assert!(!output.contains('\u{1b}'));

    let json = api.cli().json(&["compare", "p", "--baseline", "latest", "--since", "90m"]).await;
    assert_eq!((&json["baseline_version"], &json["versions"][0]["sample_count"]), (&3.into(), &"890".into()));
    assert!(api.cli().ok(&["compare", "p", "--until", "2020-01-01"]).await.starts_with("p: 0 calls"));
    api.cli().run(&["compare", "q"]).await.failure(3, "\"q\"");
}

#[tokio::test]
async fn calls_lists_what_is_behind_a_row() {
    let (_server, api) = with_versions(1).await;
    let failed = v1::Call { status_code: 500, latency_ms: Some(1200.0), ..call("bad", "p@1") };
    record(&api, (0..1100).map(|i| call(i, "p@1")).chain([failed, call("lost", "typo@1")])).await;
    record_scores(&api, [score("bad", "good", 0.25)]).await;

    let errors = api.cli().ok(&["calls", "p", "--errors"]).await;
    assert_eq!(
        line(&errors, "2")[1..],
        ["v1", "error", "500", "1.2", "s", "-", "-", "-", "-", "bad", "good=0.25"]
    );
    assert_eq!(api.cli().ok(&["calls", "p", "--limit", "1050"]).await.lines().count(), 1051);
    assert!(api.cli().ok(&["calls", "--unlinked"]).await.contains("typo@1"));
}
