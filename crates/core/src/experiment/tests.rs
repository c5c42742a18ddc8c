use super::*;
use crate::routing::Routing;
use crate::stats::Moments;

fn version(number: i32) -> VersionNumber {
    VersionNumber::new(number).unwrap()
}

fn experiment(primary_metric: Metric, arms: usize) -> Experiment {
    let plan = Design {
        name: "greet".parse().unwrap(),
        label: Label::production(),
        display_name: String::new(),
        arms: (1..=arms as i32).map(|number| Arm { version: version(number), weight: 1 }).collect(),
        primary_metric,
        score_name: None,
        ends_at: None,
    };
    Experiment {
        id: Uuid::nil(),
        prompt_id: Uuid::nil(),
        plan,
        control: version(1),
        state: State::Running,
        started_at: DateTime::UNIX_EPOCH,
        started_by: "key".into(),
        stopped_at: None,
        stopped_by: None,
        promoted: None,
    }
}

/// Arms with these subjects and means, and a standard deviation of 0.1, on latency and quality alike.
fn results(metric: Metric, arms: &[(u64, f64)]) -> Results {
    let arm = |(&(subjects, mean), number): (&(u64, f64), i32)| {
        let moments = Moments::from_parts(subjects, mean, 0.01 * (subjects as f64 - 1.0));
        let metrics = [(Metric::Latency, moments), (Metric::Quality, moments)].into();
        (version(number), ArmSample { subjects, calls: subjects, metrics })
    };
    let sample = Sample { arms: arms.iter().zip(1..).map(arm).collect(), ..Sample::default() };
    Results::of(&experiment(metric, arms.len()), &sample)
}

fn kinds(results: &Results) -> Vec<WarningKind> {
    results.warnings.iter().map(|warning| warning.kind).collect()
}

#[test]
fn lower_latency_wins_but_higher_quality_does() {
    let arms = [(500, 0.8), (500, 0.6)];
    let latency = results(Metric::Latency, &arms).verdict;
    assert_eq!(latency.outcome, Outcome::Winner(version(2)));
    assert_eq!(latency.summary, "Version 2 wins: its latency is 25.0% lower than version 1's.");
    let quality = results(Metric::Quality, &arms).verdict;
    assert_eq!(quality.outcome, Outcome::Winner(version(1)));
    assert_eq!(quality.summary, "Version 1, the control, wins: quality is 25.0% lower in version 2.");
}

#[test]
fn a_winner_that_is_worse_on_another_metric_comes_with_a_warning() {
    let results = results(Metric::Latency, &[(500, 0.8), (500, 0.6)]);
    assert_eq!(kinds(&results), [WarningKind::WinnerWorseElsewhere]);
    assert_eq!(results.warnings[0].message, "Version 2 is worse than version 1 on quality.");
}

#[test]
fn the_control_wins_only_by_beating_every_arm() {
    let verdict = results(Metric::Latency, &[(500, 0.5), (500, 0.7), (500, 0.5)]).verdict;
    assert_eq!(verdict.outcome, Outcome::Undecided);
    assert!(verdict.summary.ends_with("Version 2 is worse."), "{}", verdict.summary);
}

#[test]
fn the_best_of_several_better_arms_wins() {
    let verdict = results(Metric::Latency, &[(500, 0.9), (500, 0.7), (500, 0.6)]).verdict;
    assert_eq!(verdict.outcome, Outcome::Winner(version(3)));
    assert!(verdict.summary.ends_with("not ruled out as the best: version 2."), "{}", verdict.summary);
}

#[test]
fn more_arms_take_more_evidence() {
    let (control, close) = ((1000, 0.5), (1000, 0.485));
    assert_eq!(results(Metric::Latency, &[control, close]).verdict.outcome, Outcome::Winner(version(2)));
    let five = results(Metric::Latency, &[control, close, control, control, control]);
    assert_eq!(five.verdict.outcome, Outcome::Undecided);
}

#[test]
fn few_subjects_or_no_values_give_no_verdict() {
    assert_eq!(results(Metric::Latency, &[(20, 0.9), (20, 0.1)]).verdict.outcome, Outcome::TooFewSubjects);
    assert_eq!(results(Metric::Cost, &[(500, 0.9), (500, 0.1)]).verdict.outcome, Outcome::TooFewSubjects);
    let empty = Results::of(&experiment(Metric::Latency, 2), &Sample::default());
    assert_eq!((empty.verdict.outcome, empty.arms.len()), (Outcome::TooFewSubjects, 2));
    assert_eq!(empty.warnings, []);
}

#[test]
fn traffic_that_does_not_match_the_weights_is_warned_of() {
    assert_eq!(kinds(&results(Metric::Latency, &[(510, 0.5), (490, 0.5)])), []);
    let skewed = results(Metric::Latency, &[(600, 0.5), (400, 0.5)]);
    assert_eq!(kinds(&skewed), [WarningKind::SampleRatioMismatch]);
}

#[test]
fn a_plan_reports_every_wrong_field() {
    let mut plan = experiment(Metric::Latency, 2).plan;
    assert_eq!(plan.validate(), Ok(()));
    plan.label = "latest".parse().unwrap();
    plan.display_name = "a\0b".into();
    plan.score_name = Some("s".repeat(65));
    plan.arms[1] = Arm { version: version(1), weight: 0 };
    let error = plan.validate().unwrap_err();
    let fields: Vec<_> = error.violations().iter().map(|violation| violation.field.as_str()).collect();
    assert_eq!(fields, ["label", "display_name", "score_name", "arms[1].weight", "arms[1].version"]);
}

#[test]
fn the_documented_subjects_get_the_documented_arms() {
    let routing = Routing {
        experiment_id: "0199c82c-0000-7000-8000-000000000001".parse().unwrap(),
        label: Label::production(),
        arms: vec![Arm { version: version(1), weight: 70 }, Arm { version: version(2), weight: 30 }],
        ends_at: None,
    };
    let arm = |subject| routing.assign(subject, DateTime::UNIX_EPOCH).unwrap().version.get();
    assert_eq!(["user-1", "user-2", "user-3", "名前"].map(arm), [1, 2, 2, 1]);
}

#[test]
fn values_are_shown_with_their_units() {
    assert_eq!(Metric::Latency.show(1234.5678), "1235 ms");
    assert_eq!(Metric::ErrorRate.show(0.004), "0.400%");
    assert_eq!(Metric::Cost.show(-0.0012), "-$0.00120");
}
