//! The handlers of the price RPCs.

use cuebook_proto::convert::parse_each;
use cuebook_proto::v1;
use cuebook_registry::comparing::Comparing;
use tonic::Request;

use crate::grpc::{Reply, handle, page};

/// A request holds far fewer than 2^31 prices.
fn count(prices: u64) -> i32 {
    prices.try_into().unwrap_or(i32::MAX)
}

pub(super) async fn update(
    comparing: &Comparing,
    request: Request<v1::UpdateModelPricesRequest>,
) -> Reply<v1::UpdateModelPricesResponse> {
    handle(comparing.registry(), request, |caller, request| async move {
        let set = parse_each("set", request.set, TryInto::try_into)?;
        let done = comparing.update_prices(&caller, &set, &request.remove).await?;
        Ok(v1::UpdateModelPricesResponse { set_count: count(done.set), removed_count: count(done.removed) })
    })
    .await
}

pub(super) async fn import(
    comparing: &Comparing,
    request: Request<v1::ImportModelPricesRequest>,
) -> Reply<v1::ImportModelPricesResponse> {
    handle(comparing.registry(), request, |caller, request| async move {
        let prices = parse_each("prices", request.prices, TryInto::try_into)?;
        let done = comparing.import_prices(&caller, &prices).await?;
        Ok(v1::ImportModelPricesResponse {
            imported_count: count(done.imported),
            kept_count: count(done.kept),
        })
    })
    .await
}

pub(super) async fn list(
    comparing: &Comparing,
    request: Request<v1::ListModelPricesRequest>,
) -> Reply<v1::ListModelPricesResponse> {
    handle(comparing.registry(), request, |caller, request| async move {
        let page = comparing
            .list_prices(&caller, &request.query, &page(request.page_size, request.page_token))
            .await?;
        let prices = page.items.into_iter().map(Into::into).collect();
        Ok(v1::ListModelPricesResponse { prices, next_page_token: page.next_token.unwrap_or_default() })
    })
    .await
}
