//! Recorded model calls and scores: what is valid, what it cost, how it rolls up and how versions compare.

mod call;
mod comparison;
mod litellm;
mod percentiles;
mod price;
mod receipt;
mod score;
mod totals;
mod window;

pub use call::{Attribution, Call, CallFilter, Facts, MAX_LEAD, NewCall, RecordedCall, Usage};
pub use comparison::{
    Band, Comparison, ComparisonQuery, Delta, Deltas, Quality, QualitySource, Slice, Tally, VersionHeading,
    VersionRow,
};
pub use litellm::{PriceList, read_litellm};
pub use price::{ListedPrice, ModelPrice, PriceTable};
pub use receipt::{CallsReceipt, Refusal, ScoresReceipt, sort_out};
pub use score::{NewScore, Score, ScoreTarget};
pub use totals::{Measure, Sample, Totals};
pub use window::{Grain, Scan, Span, Window, WindowRequest};
