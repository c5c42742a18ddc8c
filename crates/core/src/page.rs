//! Paging: sizes, and opaque tokens that hold where the page before ended.

use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use serde::Serialize;
use serde::de::DeserializeOwned;
use sha2::{Digest, Sha256};

use crate::limits::PAGE_BYTES;
use crate::{Error, Result};

/// One page of a list.
#[derive(Debug, Clone, PartialEq)]
pub struct Page<T> {
    pub items: Vec<T>,
    /// None on the last page.
    pub next_token: Option<String>,
}

/// Which page a caller wants. The default is the first, at the default size.
#[derive(Debug, Clone, Default)]
pub struct PageRequest {
    pub size: i32,
    pub token: String,
}

/// A page request that has been checked against its list's filter.
#[derive(Debug)]
pub struct Pager<K> {
    /// The sort key of the last item on the page before.
    pub after: Option<K>,
    size: usize,
    filter: [u8; 4],
}

impl PageRequest {
    const DEFAULT_SIZE: usize = 50;
    const MAX_SIZE: usize = 1000;

    /// Reads the token, which is only good for the `filter` that it was made with.
    pub fn open<K: DeserializeOwned>(&self, filter: &impl Serialize) -> Result<Pager<K>> {
        let size = match usize::try_from(self.size) {
            Ok(0) => Self::DEFAULT_SIZE,
            Ok(size) => size.min(Self::MAX_SIZE),
            Err(_) => return Err(Error::invalid("page_size", "may not be negative")),
        };
        let digest = Sha256::digest(serde_json::to_vec(filter).expect("filters are plain data"));
        let filter = [digest[0], digest[1], digest[2], digest[3]];
        if self.token.is_empty() {
            return Ok(Pager { after: None, size, filter });
        }
        let bytes = URL_SAFE_NO_PAD.decode(&self.token).unwrap_or_default();
        match bytes.strip_prefix(&filter).and_then(|key| serde_json::from_slice(key).ok()) {
            Some(key) => Ok(Pager { after: Some(key), size, filter }),
            None => Err(Error::invalid("page_token", "does not come from this list with these filters")),
        }
    }
}

impl<K: Serialize> Pager<K> {
    /// How many rows to fetch: one more than a page, which tells whether another page follows.
    pub fn limit(&self) -> i64 {
        self.size as i64 + 1
    }

    /// Cuts the fetched rows to a page that fits in a reply.
    pub fn cut<T>(&self, mut items: Vec<T>, size: impl Fn(&T) -> usize, key: impl Fn(&T) -> K) -> Page<T> {
        let mut bytes = 0;
        let fits = |item: &&T| {
            bytes += size(item);
            bytes <= PAGE_BYTES
        };
        let kept = items.iter().take(self.size).take_while(fits).count().max(1);
        if kept >= items.len() {
            return Page { items, next_token: None };
        }
        items.truncate(kept);
        let mut token = self.filter.to_vec();
        serde_json::to_writer(&mut token, &key(&items[kept - 1])).expect("keys are plain data");
        Page { items, next_token: Some(URL_SAFE_NO_PAD.encode(token)) }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn pager(size: i32, token: &str, filter: &str) -> Result<Pager<usize>> {
        PageRequest { size, token: token.into() }.open(&filter)
    }

    #[test]
    fn a_token_resumes_after_the_last_item_of_the_same_list() {
        let page = pager(2, "", "a").unwrap().cut(vec![1, 2, 3], |_| 1, |item| *item);
        let token = page.next_token.unwrap();
        assert_eq!(page.items, [1, 2]);
        assert_eq!(pager(2, &token, "a").unwrap().after, Some(2));
        assert!(pager(2, &token, "b").is_err() && pager(2, "junk", "a").is_err());
    }

    #[test]
    fn a_page_stops_before_it_outgrows_a_reply() {
        let page = pager(10, "", "").unwrap().cut(vec![1, 2, 3], |_| PAGE_BYTES / 2, |item| *item);
        assert_eq!((page.items.len(), page.next_token.is_some()), (2, true));
    }
}
