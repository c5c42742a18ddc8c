//! A week of generated calls and scores. No model was called, and every record says so in its id and model.

use std::f64::consts::TAU;

use chrono::{TimeDelta, Utc};
use cuebook_core::calls::{Facts, NewCall, NewScore, Score, ScoreTarget, Usage};
use cuebook_core::routing::Routing;
use cuebook_core::{PromptRef, Result};
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};

use super::prompts::{DESCRIPTION, REPLY, SUMMARY, TRIAGE};

const HOURS: i64 = 168;
pub(super) const EXPERIMENT_HOURS: i64 = 48;
const SUBJECTS: u32 = 2000;

/// How a version behaves, on average.
#[derive(Clone, Copy)]
struct Profile {
    latency_ms: f64,
    error_rate: f64,
    quality: f64,
    tokens: [f64; 2],
}

/// A prompt's calls an hour, and its versions from the first, each with the hour at which it begins to take over.
type Story = (&'static str, f64, &'static [(i64, Profile)]);

const STORIES: [Story; 4] = [
    (
        REPLY,
        26.0,
        &[
            (0, Profile { latency_ms: 910.0, error_rate: 0.03, quality: 0.64, tokens: [140.0, 190.0] }),
            (20, Profile { latency_ms: 890.0, error_rate: 0.025, quality: 0.76, tokens: [165.0, 180.0] }),
            (66, Profile { latency_ms: 1080.0, error_rate: 0.02, quality: 0.85, tokens: [230.0, 240.0] }),
            (HOURS, Profile { latency_ms: 720.0, error_rate: 0.02, quality: 0.93, tokens: [232.0, 110.0] }),
        ],
    ),
    (
        TRIAGE,
        9.0,
        &[(0, Profile { latency_ms: 310.0, error_rate: 0.005, quality: 0.94, tokens: [150.0, 8.0] })],
    ),
    (
        SUMMARY,
        4.0,
        &[
            (0, Profile { latency_ms: 1500.0, error_rate: 0.02, quality: 0.72, tokens: [900.0, 210.0] }),
            (90, Profile { latency_ms: 1350.0, error_rate: 0.02, quality: 0.88, tokens: [920.0, 160.0] }),
        ],
    ),
    (
        DESCRIPTION,
        2.0,
        &[(0, Profile { latency_ms: 820.0, error_rate: 0.01, quality: 0.83, tokens: [120.0, 90.0] })],
    ),
];

/// The calls and their scores, by the hour. The last two days of the reply's are split by `experiment`.
pub(super) fn week(experiment: &Routing) -> Result<(Vec<NewCall>, Vec<NewScore>)> {
    /// How long a version takes to get all of the traffic.
    const ROLLOUT_HOURS: i64 = 18;
    let (mut random, start) = (StdRng::seed_from_u64(1), Utc::now() - TimeDelta::hours(HOURS));
    let (mut calls, mut scores) = (Vec::new(), Vec::new());
    for (hour, (name, hourly, versions)) in (0..HOURS).flat_map(|hour| STORIES.map(|story| (hour, story))) {
        let busyness = 1.0 + 0.6 * (TAU * hour as f64 / 24.0).sin();
        for _ in 0..(hourly * busyness * random.random_range(0.8..1.2)).round() as u32 {
            let time = start + TimeDelta::seconds(3600 * hour + random.random_range(0..3600));
            let subject = format!("generated-user-{}", random.random_range(0..SUBJECTS));
            let assignment = experiment
                .assign(&subject, time)
                .filter(|_| name == REPLY && hour >= HOURS - EXPERIMENT_HOURS);
            let lag = random.random_range(0..ROLLOUT_HOURS);
            let rolled_out = versions.iter().rposition(|(from, _)| from + lag <= hour).unwrap_or(0);
            let index = assignment.map_or(rolled_out, |arm| arm.version.get() as usize - 1);
            let profile = versions[index].1;

            let facts = Facts {
                id: format!("generated-{}", calls.len() + 1),
                experiment_id: assignment.map(|arm| arm.experiment_id),
                subject: Some(subject),
                ..profile.sample(&mut random)
            };
            if !facts.error && random.random_bool(0.6) {
                let value = (profile.quality + random.random_range(-0.15..0.15)).min(1.0);
                let score = Score { name: "generated".into(), id: String::new(), value };
                scores.push(NewScore { target: ScoreTarget::Call(facts.id.clone()), time: None, score });
            }
            let reference: PromptRef = format!("{name}@{}", index + 1).parse()?;
            calls.push(NewCall { reference, time: Some(time), requested_model: None, facts });
        }
    }
    Ok((calls, scores))
}

impl Profile {
    fn sample(self, random: &mut StdRng) -> Facts {
        const USD_PER_TOKEN: [f64; 2] = [0.15e-6, 0.6e-6];
        let error = random.random_bool(self.error_rate);
        let [input, output] = self.tokens.map(|mean| (mean * random.random_range(0.6..1.4)).round());
        // Most calls are near the floor, and a few are far slower.
        let slowness = 0.6 - 0.4 * random.random_range(0.001..1.0_f64).ln();
        Facts {
            latency_ms: Some((self.latency_ms * slowness).round()),
            error,
            status_code: Some(if error { 503 } else { 200 }),
            model: Some("generated".into()),
            usage: Usage {
                input_tokens: Some(input as i64),
                output_tokens: Some(output as i64),
                cached_input_tokens: None,
            },
            cost_usd: Some(input * USD_PER_TOKEN[0] + output * USD_PER_TOKEN[1]),
            ..Facts::default()
        }
    }
}
