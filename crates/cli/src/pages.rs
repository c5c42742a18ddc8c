//! Reading a paged list to its end, or as far as the user wants.

use anyhow::Result;
use clap::Args;

use crate::output;

const LARGEST_PAGE: usize = 1000;

#[derive(Args, Clone, Copy, Default)]
pub(crate) struct Limit {
    /// Show at most this many
    #[arg(long, short = 'n', value_name = "COUNT", value_parser = clap::value_parser!(u32).range(1..))]
    limit: Option<u32>,
}

impl Limit {
    /// As [`read`], with a remark if the list goes on.
    pub(crate) async fn collect<T>(
        self,
        page: impl AsyncFnMut(i32, String) -> Result<(Vec<T>, String)>,
    ) -> Result<Vec<T>> {
        let (items, rest) = read(self.limit, page).await?;
        if !rest.is_empty() {
            output::note(format_args!("There are more than these {}.", items.len()));
        }
        Ok(items)
    }
}

/// The first `most` items, and the token for the rest, which is empty if the list has ended.
///
/// `page` takes a page's size and token, and returns its items and the next token. No page is
/// asked for more than is still wanted, or its token would skip the items that were cut off.
pub(crate) async fn read<T>(
    most: Option<u32>,
    mut page: impl AsyncFnMut(i32, String) -> Result<(Vec<T>, String)>,
) -> Result<(Vec<T>, String)> {
    let most = most.map_or(usize::MAX, |most| most as usize);
    let mut items = Vec::new();
    let mut token = String::new();
    loop {
        let size = LARGEST_PAGE.min(most - items.len());
        let (more, next) = page(i32::try_from(size)?, token).await?;
        items.extend(more);
        token = next;
        if token.is_empty() || items.len() >= most {
            return Ok((items, token));
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The numbers below 2500, from a server that cuts its pages at 700.
    async fn numbers(size: i32, token: String) -> Result<(Vec<i32>, String)> {
        let start = token.parse().unwrap_or(0);
        let end = (start + size.min(700)).min(2500);
        Ok(((start..end).collect(), if end < 2500 { end.to_string() } else { String::new() }))
    }

    #[tokio::test]
    async fn a_list_stops_at_its_limit_with_the_token_of_the_very_next_item() {
        for (most, count, token) in
            [(Some(1), 1, "1"), (Some(1500), 1500, "1500"), (Some(2500), 2500, ""), (None, 2500, "")]
        {
            assert_eq!(read(most, numbers).await.unwrap(), ((0..count).collect(), token.to_owned()));
        }
    }
}
