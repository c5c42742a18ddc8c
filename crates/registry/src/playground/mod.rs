//! Running a version on a model, with the operator's providers and keys.

use std::sync::Arc;
use std::time::{Duration, Instant};

use cuebook_core::access::Role;
use cuebook_core::answer::ReadOptions;
use cuebook_core::calls::PriceTable;
use cuebook_core::compile::Arguments;
use cuebook_core::playground::{Overrides, Run};
use cuebook_core::text::{quote, some_of};
use cuebook_core::{Error, ErrorKind, PromptRef, Result};
use cuebook_provider::HttpClient;
pub use cuebook_provider::Provider;

use crate::{Caller, Registry};

#[derive(Debug, Clone)]
pub struct Settings {
    pub providers: Vec<Provider>,
    /// How long a model may take.
    pub timeout: Duration,
    /// For each API key, across all replicas. At least 1.
    pub runs_per_minute: u32,
}

/// The playground of every project. Clones share it.
#[derive(Clone)]
pub struct Playground {
    registry: Registry,
    settings: Arc<Settings>,
    /// None without providers, so that a registry that calls nobody needs no root certificates.
    client: Option<HttpClient>,
}

impl Playground {
    pub fn new(registry: Registry, settings: Settings) -> Result<Self> {
        let client = (!settings.providers.is_empty()).then(HttpClient::new).transpose()?;
        Ok(Self { registry, settings: Arc::new(settings), client })
    }

    /// The names that a run may ask for.
    pub fn providers(&self) -> impl Iterator<Item = &str> {
        self.settings.providers.iter().map(Provider::name)
    }

    /// Compiles a version and sends it to a model. It takes a writer, and records nothing.
    pub async fn run(
        &self,
        caller: &Caller,
        reference: &PromptRef,
        read: ReadOptions<'_>,
        arguments: &Arguments,
        overrides: &Overrides,
    ) -> Result<Run> {
        caller.require(Role::Writer)?;
        let Some(client) = &self.client else {
            return Err(not_configured(
                "this registry has none; the operator sets them up in CUEBOOK_PROVIDERS",
            ));
        };
        let prompt = self.registry.resolve(caller, reference, read).await?.prompt;
        let (version, limits) = (&prompt.version, self.registry.limits());
        let only_provider = self.providers().next().filter(|_| self.settings.providers.len() == 1);
        let settings = overrides.apply(&version.definition.contract.model_settings, only_provider)?;
        settings.check(limits)?;
        let provider = self.provider(settings.provider().unwrap_or_default())?;
        let model = settings.model_name().unwrap_or_default();
        let messages = prompt.compile(arguments, limits)?.to_messages();
        let body = provider.body(&messages, &settings, prompt.response_format())?;

        // Everything that can fail comes before the call, so that an answer that was paid for is never lost.
        let keys = PriceTable::keys(Some(provider.name()), model);
        let prices =
            self.registry.turn_to_look_up(caller).await?.model_prices(caller.tenant().project, &keys).await?;
        self.take_run(caller).await?;
        let started = Instant::now();
        let completion = provider.complete(client, body, self.settings.timeout).await?;
        Ok(Run {
            latency: started.elapsed(),
            version_id: version.id,
            name: version.name.clone(),
            version: version.number,
            provider: provider.name().into(),
            model: model.into(),
            cost_usd: prices.cost(Some(provider.name()), model, &completion.usage),
            completion,
        })
    }

    fn provider(&self, name: &str) -> Result<&Provider> {
        self.settings.providers.iter().find(|provider| provider.name() == name).ok_or_else(|| {
            not_configured(&format!(
                "{} is not one; there are {}",
                quote(name),
                some_of(self.providers(), 20)
            ))
        })
    }

    async fn take_run(&self, caller: &Caller) -> Result<()> {
        let limit = self.settings.runs_per_minute;
        let Some(wait) =
            self.registry.turn_to_look_up(caller).await?.take_playground_run(caller.key().id, limit).await?
        else {
            return Ok(());
        };
        let message =
            format!("a key has {limit} playground runs a minute; try again in {} s", wait.as_secs());
        Err(Error::new(ErrorKind::ResourceExhausted, "PLAYGROUND_RATE_LIMITED", message)
            .with_retry_after(wait))
    }
}

fn not_configured(cause: &str) -> Error {
    Error::precondition(
        "PROVIDER_NOT_CONFIGURED",
        format!("the playground needs a model provider, and {cause}"),
    )
}
