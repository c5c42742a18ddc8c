//! `cuebook operator`: what no API key may do.

use std::time::Duration;

use anyhow::Result;
use clap::{Args, Subcommand};
use cuebook_core::upgrade::Finished;
use cuebook_registry::operator;
use cuebook_startup::{DatabaseUrl, Problems};
use cuebook_store::Store;

use crate::output;

/// Make organizations and admin keys, or finish an upgrade, straight in the database
#[derive(Args)]
#[command(after_help = "Examples:\n  cuebook operator create-organization acme")]
pub(crate) struct Operator {
    #[command(subcommand)]
    action: Action,
    #[command(flatten)]
    database: DatabaseUrl,
    /// The name of the new admin key
    #[arg(long, default_value = "admin", value_name = "NAME", global = true)]
    key_name: String,
}

#[derive(Subcommand)]
enum Action {
    /// Make an organization with a project `default`, and print its first admin key
    #[command(after_help = "Examples:\n  cuebook operator create-organization acme")]
    CreateOrganization {
        /// 1 to 63 of a-z, 0-9, _, . and -
        name: String,
    },
    /// Print a new admin key for an organization that has lost its own
    #[command(after_help = "Examples:\n  cuebook operator create-admin-key default --key-name recovery")]
    CreateAdminKey {
        /// The organization's name
        organization: String,
    },
    /// Turn on the features that older replicas would misread. There is no way back
    ///
    /// Run it once every replica runs this release. From then on, a replica of an older release refuses to start,
    /// and only restoring a backup undoes that.
    ///
    /// It refuses while it sees an older replica's LISTEN connection in pg_stat_activity. It can't see one that is
    /// stopped or cut off, or one that doesn't listen because it is behind a pooler in transaction mode.
    #[command(after_help = "Examples:\n  cuebook operator finish-upgrade")]
    FinishUpgrade {
        /// Go on even if an older replica seems to be connected
        #[arg(long)]
        force: bool,
    },
}

impl Operator {
    pub(super) async fn run(self) -> Result<()> {
        let mut problems = Problems::default();
        let database = self.database.check(&mut problems);
        let database = problems.finish(database)?;
        database.migrate().await?;
        let store = Store::connect(database.clone(), 1, Duration::from_secs(30));
        let secret = match &self.action {
            Action::CreateOrganization { name } => {
                operator::create_organization(&store, name, &self.key_name).await?
            }
            Action::CreateAdminKey { organization } => {
                operator::create_admin_key(&store, organization, &self.key_name).await?
            }
            Action::FinishUpgrade { force } => {
                return output::line(match database.finish_upgrade(*force).await? {
                    Finished::Now => {
                        "The upgrade is complete, and every feature is on. Replicas of older releases can no longer \
                         start, and there is no way back but to restore a backup."
                    }
                    Finished::Already => "The upgrade was already complete.",
                });
            }
        };
        output::note("This organization admin key is shown only once:");
        output::line(secret)
    }
}
