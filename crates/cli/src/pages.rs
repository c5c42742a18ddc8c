//! Reading a paged list to its end, or as far as the user wants.

use anyhow::Result;
use clap::Args;

use crate::output;

const LARGEST_PAGE: u32 = 1000;

#[derive(Args, Clone, Copy, Default)]
pub(crate) struct Limit {
    /// Show at most this many
    #[arg(long, short = 'n', value_name = "COUNT", value_parser = clap::value_parser!(u32).range(1..))]
    limit: Option<u32>,
}

impl Limit {
    /// `page` takes a page's size and token, and returns its items and the next token.
    pub(crate) async fn collect<T>(
        self,
        mut page: impl AsyncFnMut(i32, String) -> Result<(Vec<T>, String)>,
    ) -> Result<Vec<T>> {
        let size = self.limit.unwrap_or(LARGEST_PAGE).min(LARGEST_PAGE).cast_signed();
        let most = self.limit.map_or(usize::MAX, |limit| limit as usize);
        let (mut items, mut token) = page(size, String::new()).await?;
        while !token.is_empty() && items.len() < most {
            let (more, next) = page(size, token).await?;
            items.extend(more);
            token = next;
        }
        if !token.is_empty() || items.len() > most {
            output::note(format_args!("There are more than these {most}."));
        }
        items.truncate(most);
        Ok(items)
    }
}
