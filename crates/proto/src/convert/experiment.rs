//! Experiments, their results, and the playground's runs.

use std::mem::take;

use cuebook_core::compile::Arguments;
use cuebook_core::experiment::{
    ArmMetric, ArmResult, Design, Experiment, ExperimentFilter, Metric, Outcome, Promotion, Results, State,
    Warning, WarningKind,
};
use cuebook_core::playground::{Completion, Overrides, Run, ToolCall};
use cuebook_core::routing::Arm;
use cuebook_core::{Error, Label, Result};

use super::{
    non_empty, parse, parse_each, parse_optional, parse_optional_time, parse_version, take_arguments,
    timestamp,
};
use crate::v1;
use crate::v1::stop_experiment_request;

impl From<Metric> for v1::ExperimentMetric {
    fn from(metric: Metric) -> Self {
        match metric {
            Metric::Latency => Self::Latency,
            Metric::ErrorRate => Self::ErrorRate,
            Metric::Cost => Self::Cost,
            Metric::Tokens => Self::Tokens,
            Metric::Quality => Self::Quality,
        }
    }
}

impl From<State> for v1::ExperimentState {
    fn from(state: State) -> Self {
        match state {
            State::Running => Self::Running,
            State::Ended => Self::Ended,
            State::Stopped => Self::Stopped,
        }
    }
}

/// The metric with this number on the wire.
pub fn metric(number: i32) -> Option<Metric> {
    Metric::ALL.into_iter().find(|&metric| i32::from(v1::ExperimentMetric::from(metric)) == number)
}

/// The state with this number on the wire.
pub fn state(number: i32) -> Option<State> {
    State::ALL.into_iter().find(|&state| i32::from(v1::ExperimentState::from(state)) == number)
}

/// Reads an enum field of a request, in which UNSPECIFIED means none.
fn parse_variant<T>(field: &str, number: i32, read: fn(i32) -> Option<T>) -> Result<Option<T>> {
    match read(number) {
        None if number != 0 => {
            Err(Error::invalid(field, format!("{number} is not a value that this server knows")))
        }
        found => Ok(found),
    }
}

impl TryFrom<&v1::StartExperimentRequest> for Design {
    type Error = Error;

    fn try_from(request: &v1::StartExperimentRequest) -> Result<Self> {
        Ok(Self {
            name: parse("name", &request.name)?,
            label: parse_optional("label", &request.label)?.unwrap_or_else(Label::production),
            display_name: request.display_name.trim().into(),
            arms: parse_each("arms", request.arms.clone(), Arm::try_from)?,
            primary_metric: parse_variant("primary_metric", request.primary_metric, metric)?
                .unwrap_or_default(),
            score_name: non_empty(request.score_name.clone()),
            ends_at: parse_optional_time("end_time", request.end_time)?,
        })
    }
}

impl TryFrom<&v1::ListExperimentsRequest> for ExperimentFilter {
    type Error = Error;

    fn try_from(request: &v1::ListExperimentsRequest) -> Result<Self> {
        Ok(Self {
            name: parse_optional("name", &request.name)?,
            state: parse_variant("state", request.state, state)?,
        })
    }
}

pub fn parse_promotion(promotion: Option<stop_experiment_request::Promotion>) -> Result<Option<Promotion>> {
    use stop_experiment_request::Promotion::{PromoteVersion, PromoteWinner};
    Ok(match promotion {
        Some(PromoteVersion(number)) => Some(Promotion::Version(parse_version("promote_version", number)?)),
        Some(PromoteWinner(true)) => Some(Promotion::Winner),
        Some(PromoteWinner(false)) | None => None,
    })
}

impl From<Experiment> for v1::Experiment {
    fn from(experiment: Experiment) -> Self {
        let plan = experiment.plan;
        Self {
            id: experiment.id.to_string(),
            name: plan.name.to_string(),
            prompt_id: experiment.prompt_id.to_string(),
            label: plan.label.to_string(),
            display_name: plan.display_name,
            arms: plan.arms.into_iter().map(Into::into).collect(),
            control_version: experiment.control.get(),
            primary_metric: v1::ExperimentMetric::from(plan.primary_metric).into(),
            score_name: plan.score_name.unwrap_or_default(),
            state: v1::ExperimentState::from(experiment.state).into(),
            start_time: Some(timestamp(experiment.started_at)),
            started_by: experiment.started_by,
            end_time: plan.ends_at.map(timestamp),
            stop_time: experiment.stopped_at.map(timestamp),
            stopped_by: experiment.stopped_by.unwrap_or_default(),
            promoted_version: experiment.promoted.map(|number| number.get()),
        }
    }
}

impl From<Results> for v1::ExperimentResults {
    fn from(results: Results) -> Self {
        let (outcome, winner_version) = match results.verdict.outcome {
            Outcome::TooFewSubjects => (v1::VerdictOutcome::TooFewSubjects, None),
            Outcome::Undecided => (v1::VerdictOutcome::Undecided, None),
            Outcome::Winner(version) => (v1::VerdictOutcome::Winner, Some(version.get())),
        };
        Self {
            arms: results.arms.into_iter().map(Into::into).collect(),
            verdict: Some(v1::Verdict {
                outcome: outcome.into(),
                winner_version,
                summary: results.verdict.summary,
            }),
            warnings: results.warnings.into_iter().map(Into::into).collect(),
            sample_ratio_p_value: results.sample_ratio_p_value,
            ignored_call_count: results.ignored_calls.cast_signed(),
        }
    }
}

impl From<ArmResult> for v1::ArmResult {
    fn from(result: ArmResult) -> Self {
        let v1::Arm { version, weight } = result.arm.into();
        let metric = |measured: ArmMetric| v1::ArmMetric {
            metric: v1::ExperimentMetric::from(measured.metric).into(),
            subject_count: measured.subjects.cast_signed(),
            mean: measured.mean,
            interval_low: measured.interval.map(|interval| interval.low),
            interval_high: measured.interval.map(|interval| interval.high),
            welch: measured.welch.map(Into::into),
            sequential: measured.sequential.map(Into::into),
        };
        Self {
            version,
            weight,
            subject_count: result.subjects.cast_signed(),
            call_count: result.calls.cast_signed(),
            metrics: result.metrics.into_iter().map(metric).collect(),
        }
    }
}

impl From<Warning> for v1::ExperimentWarning {
    fn from(Warning { kind, message }: Warning) -> Self {
        let kind = match kind {
            WarningKind::SampleRatioMismatch => v1::ExperimentWarningType::SampleRatioMismatch,
            WarningKind::CallsExpired => v1::ExperimentWarningType::CallsExpired,
            WarningKind::CallsIgnored => v1::ExperimentWarningType::CallsIgnored,
            WarningKind::SubjectsCrossed => v1::ExperimentWarningType::SubjectsCrossed,
            WarningKind::WinnerWorseElsewhere => v1::ExperimentWarningType::WinnerWorseElsewhere,
        };
        Self { r#type: kind.into(), message }
    }
}

/// Takes a run apart into the values to compile with and the settings to replace. It leaves which version to read.
pub fn take_run(request: &mut v1::RunPlaygroundRequest) -> Result<(Arguments, Overrides)> {
    let mut values = v1::CompileRequest {
        variables: take(&mut request.variables),
        variables_json: take(&mut request.variables_json),
        placeholders: take(&mut request.placeholders),
        placeholders_json: take(&mut request.placeholders_json),
        verbatim_placeholders: request.verbatim_placeholders,
        omit_demonstrations: request.omit_demonstrations,
        allow_missing: request.allow_missing,
        ..Default::default()
    };
    let overrides = Overrides {
        provider: non_empty(take(&mut request.provider)),
        model: non_empty(take(&mut request.model)),
        temperature: request.temperature,
        max_tokens: request.max_tokens,
    };
    Ok((take_arguments(&mut values)?, overrides))
}

impl From<Run> for v1::RunPlaygroundResponse {
    fn from(run: Run) -> Self {
        let Completion { text, tool_calls, finish_reason, usage } = run.completion;
        let call = |ToolCall { id, name, arguments }| v1::PlaygroundToolCall { id, name, arguments };
        Self {
            text,
            tool_calls: tool_calls.into_iter().map(call).collect(),
            finish_reason: finish_reason.unwrap_or_default(),
            input_tokens: usage.input_tokens,
            output_tokens: usage.output_tokens,
            cached_input_tokens: usage.cached_input_tokens,
            cost_usd: run.cost_usd,
            latency_ms: run.latency.as_secs_f64() * 1000.0,
            provider: run.provider,
            model: run.model,
            version_id: run.version_id.to_string(),
            name: run.name.to_string(),
            version: run.version.get(),
        }
    }
}
