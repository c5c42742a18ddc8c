//! `cuebook compare`.

mod differences;

use std::mem::take;
use std::str::FromStr;

use anstyle::Style;
use anyhow::Result;
use clap::Args;
use cuebook_core::units::{count, dollars, latency, percent};
use cuebook_core::{Label, VersionNumber};
use cuebook_proto::v1::compare_versions_request::Baseline;
use cuebook_proto::v1::comparison_service_client::ComparisonServiceClient;
use cuebook_proto::v1::{self, QualityBand, QualitySource};

use crate::connection::Connection;
use crate::flags::Window;
use crate::output::{self, ABSENT, Format, Table, or_absent};
use crate::pages::Limit;

/// Compare a prompt's versions on their recorded calls: latency, errors, cost and quality
#[derive(Args)]
#[command(after_help = "Examples:
  cuebook compare greet
  cuebook compare greet --since 7d --baseline production")]
pub(crate) struct Compare {
    /// The prompt's name
    name: String,
    /// The version number or the label to test the others against [default: the version with most calls]
    #[arg(long, value_name = "VERSION", value_parser = parse_baseline)]
    baseline: Option<Baseline>,
    /// Take quality from the scores of this name [default: from all scores]
    #[arg(long, value_name = "NAME")]
    score: Option<String>,
    #[command(flatten)]
    window: Window,
    #[command(flatten)]
    format: Format,
    #[command(flatten)]
    connection: Connection,
}

fn parse_baseline(text: &str) -> cuebook_core::Result<Baseline> {
    if text.bytes().all(|byte| byte.is_ascii_digit()) {
        return Ok(Baseline::BaselineVersion(VersionNumber::from_str(text)?.get()));
    }
    Ok(Baseline::BaselineLabel(Label::parse(text)?.to_string()))
}

impl Compare {
    pub(super) async fn run(self) -> Result<()> {
        let comparison = self.fetch().await?;
        if self.format.json {
            return output::json(&comparison);
        }
        let (start, end) = (output::time(comparison.start_time), output::time(comparison.end_time));
        let calls = format!(": {} calls from {start} to {end}", count(comparison.sample_count));
        output::styled(&[(Style::new().bold(), self.name.trim()), (Style::new(), &calls)])?;
        if comparison.versions.is_empty() {
            output::note(
                "Record calls with RecordCalls, or send OpenTelemetry spans that set cuebook.prompt.",
            );
            return Ok(());
        }
        output::line("")?;
        table(&comparison.versions).print()?;
        for version in &comparison.versions {
            if (1..version.sample_count).contains(&version.cost_sample_count) {
                let (priced, all) = (count(version.cost_sample_count), count(version.sample_count));
                output::line(format!(
                    "The cost of v{} covers {priced} of its {all} calls.",
                    version.version
                ))?;
            }
        }
        let Some(baseline) = comparison.baseline_version else { return Ok(()) };
        comparison.versions.iter().try_for_each(|version| differences::print(version, baseline))
    }

    /// All pages as one.
    async fn fetch(&self) -> Result<v1::CompareVersionsResponse> {
        let mut client = ComparisonServiceClient::new(self.connection.connect().await?);
        let filter = v1::CompareVersionsRequest {
            name: self.name.clone(),
            start_time: self.window.start_time(),
            end_time: self.window.end_time(),
            baseline: self.baseline.clone(),
            score_name: self.score.clone().unwrap_or_default(),
            ..Default::default()
        };
        let mut first_page = None;
        let page = async |page_size, page_token| {
            let request = v1::CompareVersionsRequest { page_size, page_token, ..filter.clone() };
            let mut page = client.compare_versions(request).await?.into_inner();
            let versions = take(&mut page.versions);
            let next_page_token = take(&mut page.next_page_token);
            first_page.get_or_insert(page);
            Ok((versions, next_page_token))
        };
        let versions = Limit::default().collect(page).await?;
        Ok(v1::CompareVersionsResponse { versions, ..first_page.unwrap_or_default() })
    }
}

fn table(versions: &[v1::VersionMetrics]) -> Table {
    let header = "VERSION,CALLS,SHARE,LATENCY,P50,P95,P99,ERRORS,COST,TOTAL,TOKENS,QUALITY,LABELS";
    let mut table = Table::new(header.split(',')).right_aligned(1..=10);
    for version in versions {
        let mean_tokens = |mean| or_absent(mean, |mean: f64| count(mean.round() as i64));
        let tokens = match (version.avg_input_tokens, version.avg_output_tokens) {
            (None, None) => ABSENT.to_owned(),
            (input, output) => format!("{}/{}", mean_tokens(input), mean_tokens(output)),
        };
        table.row([
            format!("v{}", version.version),
            count(version.sample_count),
            or_absent(version.traffic_share, percent),
            or_absent(version.avg_latency_ms, latency),
            or_absent(version.p50_latency_ms, latency),
            or_absent(version.p95_latency_ms, latency),
            or_absent(version.p99_latency_ms, latency),
            or_absent(version.error_rate, percent),
            or_absent(version.avg_cost_usd, dollars),
            or_absent(version.total_cost_usd, dollars),
            tokens,
            quality(version),
            if version.deleted { "(deleted)".to_owned() } else { version.labels.join(", ") },
        ]);
    }
    table
}

fn quality(version: &v1::VersionMetrics) -> String {
    let band = match version.quality_band() {
        QualityBand::High => "high",
        QualityBand::Medium => "medium",
        QualityBand::Low => "low",
        QualityBand::Unspecified => return ABSENT.to_owned(),
    };
    match version.quality_source() {
        // Rounded down, so that 89.6 does not read as a 90 in the medium band.
        QualitySource::Scores => format!("{band} (score {})", (version.avg_quality() * 100.0 + 1e-9).floor()),
        _ => format!("{band} (success rate)"),
    }
}
