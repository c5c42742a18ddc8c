//! How full each room is, for `/metrics`.

use std::fmt;
use std::sync::Arc;

use prometheus_client::collector::Collector;
use prometheus_client::encoding::DescriptorEncoder;
use prometheus_client::metrics::MetricType;

use super::{Class, Rooms};

pub(crate) struct Gauges(pub(crate) Arc<Rooms>);

impl fmt::Debug for Gauges {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Gauges")
    }
}

impl Collector for Gauges {
    fn encode(&self, mut encoder: DescriptorEncoder<'_>) -> fmt::Result {
        let Rooms { classes, misses, key_checks, feed } = &*self.0;
        let mut places = vec![("miss".to_owned(), misses), ("key".to_owned(), key_checks)];
        let mut bytes = vec![("feed".to_owned(), feed)];
        for (class, rooms) in Class::ALL.iter().zip(classes) {
            let label = format!("{class:?}").to_lowercase();
            places.push((label.clone(), &rooms.places));
            bytes.push((label, &rooms.bytes));
        }
        for (name, help, rooms) in [
            ("cuebook_admitted_requests", "Requests in flight, by class.", places),
            ("cuebook_admitted_bytes", "Memory held by requests and unsent replies, by class.", bytes),
        ] {
            let mut family = encoder.encode_descriptor(name, help, None, MetricType::Gauge)?;
            for (class, room) in rooms {
                family.encode_family(&[("class", class)])?.encode_gauge(&(room.used() as i64))?;
            }
        }
        Ok(())
    }
}
