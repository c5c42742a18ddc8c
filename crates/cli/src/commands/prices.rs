//! `cuebook prices`.

use std::path::{Path, PathBuf};

use anyhow::Result;
use clap::{Args, Subcommand};
use cuebook_core::calls::read_litellm;
use cuebook_core::text::quote;
use cuebook_core::units::count;
use cuebook_proto::v1;
use cuebook_proto::v1::admin_service_client::AdminServiceClient;

use crate::connection::{Channel, Connection};
use crate::exit::Exit;
use crate::input::{self, Encoding};
use crate::output::{self, Format, Table, or_absent};
use crate::pages::Limit;

const MAX_FILE_BYTES: usize = 64 << 20;

type Client = AdminServiceClient<Channel>;

/// List, set and import the prices from which a call's cost is worked out
#[derive(Args)]
#[command(after_help = "Examples:
  cuebook prices set gpt-4o --input 2.5 --output 10
  cuebook prices import model_prices_and_context_window.json")]
pub(crate) struct Prices {
    #[command(subcommand)]
    action: Option<Action>,
    #[command(flatten)]
    format: Format,
    #[command(flatten)]
    connection: Connection,
}

#[derive(Subcommand)]
enum Action {
    /// List prices, in US dollars for a million tokens (the default)
    List {
        /// Only models whose name contains this
        query: Option<String>,
    },
    /// Set a model's price, for calls recorded from now on
    Set {
        /// The model as calls name it, or PROVIDER/MODEL
        model: String,
        /// US dollars for a million tokens sent
        #[arg(long, value_name = "USD")]
        input: f64,
        /// US dollars for a million tokens received
        #[arg(long, value_name = "USD")]
        output: f64,
        /// US dollars for a million input tokens read from the provider's cache [default: the input price]
        #[arg(long, value_name = "USD")]
        cached_input: Option<f64>,
    },
    /// Remove a model's price
    Remove {
        /// The model, as `prices list` shows it
        model: String,
    },
    /// Import LiteLLM's model_prices_and_context_window.json. Prices that were set by hand stay
    Import {
        /// The file, or - for standard input
        file: PathBuf,
        #[command(flatten)]
        encoding: Encoding,
    },
}

impl Prices {
    pub(super) async fn run(self) -> Result<()> {
        let mut client = Client::new(self.connection.connect().await?);
        let (request, done) = match self.action.unwrap_or(Action::List { query: None }) {
            Action::List { query } => return list(client, query.unwrap_or_default(), self.format).await,
            Action::Import { file, encoding } => return import(client, &file, encoding, self.format).await,
            Action::Set { model, input, output, cached_input } => {
                let done = format!("Set the price of {model}");
                let price = cuebook_core::calls::ModelPrice { model, input, output, cached_input };
                (v1::UpdateModelPricesRequest { set: vec![price.into()], remove: Vec::new() }, done)
            }
            Action::Remove { model } => {
                let done = format!("Removed the price of {model}");
                (v1::UpdateModelPricesRequest { set: Vec::new(), remove: vec![model] }, done)
            }
        };
        let reply = client.update_model_prices(request.clone()).await?.into_inner();
        if let Some(model) = request.remove.first().filter(|_| reply.removed_count == 0) {
            return Err(Exit::NotFound.because(format!("{} has no price", quote(model))));
        }
        if self.format.json { output::json(&reply) } else { output::line(done) }
    }
}

async fn list(mut client: Client, query: String, format: Format) -> Result<()> {
    let page = async |page_size, page_token| {
        let request = v1::ListModelPricesRequest { query: query.clone(), page_size, page_token };
        let page = client.list_model_prices(request).await?.into_inner();
        Ok((page.prices, page.next_page_token))
    };
    let prices = Limit::default().collect(page).await?;
    if format.json {
        return output::json(&v1::ListModelPricesResponse { prices, next_page_token: String::new() });
    }
    if prices.is_empty() {
        output::note("No prices found. Add some with `cuebook prices set` or `cuebook prices import`.");
        return Ok(());
    }
    let mut table =
        Table::new(["MODEL", "INPUT $/M", "OUTPUT $/M", "CACHED $/M", "SOURCE"]).right_aligned(1..=3);
    for price in prices {
        let usd = |price| or_absent(price, |usd: f64| usd.to_string());
        table.row([
            price.model,
            usd(price.input_usd_per_million),
            usd(price.output_usd_per_million),
            usd(price.cached_input_usd_per_million),
            if price.imported { "imported" } else { "set" }.to_owned(),
        ]);
    }
    table.print()
}

async fn import(mut client: Client, file: &Path, encoding: Encoding, format: Format) -> Result<()> {
    let json = encoding.read(file, MAX_FILE_BYTES)?;
    let list = read_litellm(&json).map_err(|error| input::invalid(file, error))?;
    let request = v1::ImportModelPricesRequest { prices: list.prices.into_iter().map(Into::into).collect() };
    let reply = client.import_model_prices(request).await?.into_inner();
    if format.json {
        return output::json(&reply);
    }
    output::line(format!(
        "Prices imported: {}. Kept as set by hand: {}. Skipped, with no price per token: {}.",
        count(reply.imported_count),
        count(reply.kept_count),
        count(list.skipped as u64),
    ))
}
