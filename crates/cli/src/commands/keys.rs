//! `keys`: the project's API keys.

use anyhow::Result;
use clap::{Args, Subcommand};
use cuebook_core::access::Role;
use cuebook_core::text::{quote, some_of};
use cuebook_proto::v1;
use cuebook_proto::v1::admin_service_client::AdminServiceClient;
use uuid::Uuid;

use crate::argument::one_of;
use crate::connection::{Channel, Connection};
use crate::exit::Exit;
use crate::output::{self, Format, Table};
use crate::pages::Limit;

/// Make, list and revoke API keys
#[derive(Args)]
#[command(after_help = "Examples:
  cuebook keys create checkout-service --role reader
  cuebook keys list
  cuebook keys revoke checkout-service")]
pub(crate) struct Keys {
    #[command(subcommand)]
    action: Option<Action>,
    #[command(flatten)]
    format: Format,
    #[command(flatten)]
    connection: Connection,
}

#[derive(Subcommand)]
enum Action {
    /// Make a key and print its secret, this once
    Create {
        /// Who or what will use it. It is recorded as the author of its writes
        name: String,
        /// What it may do
        #[arg(long, default_value = "reader", value_parser = one_of(Role::ALL, Role::as_str))]
        role: Role,
    },
    /// List the project's keys
    List {
        /// Also list revoked keys
        #[arg(long)]
        revoked: bool,
    },
    /// Make a key stop working within a second
    Revoke {
        /// Its id, or its name if no other key has that
        key: String,
    },
}

impl Keys {
    pub(super) async fn run(self) -> Result<()> {
        let mut admin = AdminServiceClient::new(self.connection.connect().await?);
        let json = self.format.json;
        match self.action.unwrap_or(Action::List { revoked: false }) {
            Action::Create { name, role } => {
                let request = v1::CreateKeyRequest { name, role: v1::Role::from(role).into() };
                let reply = admin.create_key(request).await?.into_inner();
                if json {
                    return output::json(&reply);
                }
                output::note(format_args!("A new {role} key. Keep it now: it is not shown again."));
                output::line(reply.secret)
            }
            Action::List { revoked } => {
                let keys = list(&mut admin, revoked).await?;
                if json {
                    output::json(&v1::ListKeysResponse { keys, ..Default::default() })
                } else {
                    print(&keys)
                }
            }
            Action::Revoke { key } => {
                let id = if Uuid::try_parse(&key).is_ok() { key } else { id_of(&mut admin, &key).await? };
                let reply = admin.revoke_key(v1::RevokeKeyRequest { id }).await?.into_inner();
                if json { output::json(&reply) } else { print(reply.key.as_slice()) }
            }
        }
    }
}

async fn list(admin: &mut AdminServiceClient<Channel>, show_revoked: bool) -> Result<Vec<v1::Key>> {
    let page = async |page_size, page_token| {
        let page =
            admin.list_keys(v1::ListKeysRequest { show_revoked, page_size, page_token }).await?.into_inner();
        Ok((page.keys, page.next_page_token))
    };
    Limit::default().collect(page).await
}

async fn id_of(admin: &mut AdminServiceClient<Channel>, name: &str) -> Result<String> {
    let keys = list(admin, false).await?;
    let ids: Vec<_> = keys.into_iter().filter(|key| key.name == name).map(|key| key.id).collect();
    match ids.as_slice() {
        [id] => Ok(id.clone()),
        // What was given may be the secret itself, so it is not repeated.
        [] => Err(Exit::NotFound.because("no live key has that name or id; `cuebook keys list` shows them")),
        _ => Err(Exit::Invalid.because(format!(
            "several keys are named {}: give one of {}",
            quote(name),
            some_of(&ids, 10)
        ))),
    }
}

fn print(keys: &[v1::Key]) -> Result<()> {
    let mut table = Table::new(["NAME", "ROLE", "ENDS IN", "CREATED", "ID", "REVOKED"]);
    for key in keys {
        let (created, revoked) = (output::time(key.create_time), output::time(key.revoke_time));
        table.row([&key.name, &output::role(key), &key.hint, &created, &key.id, &revoked]);
    }
    table.print_or("No keys.")
}
