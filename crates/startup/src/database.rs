//! The flags that say where Postgres is.

use clap::Args;
use cuebook_store::Database;

use crate::Problems;

#[derive(Args)]
pub struct DatabaseUrl {
    /// Where Postgres is, as in postgres://user:password@host/database?sslmode=verify-full
    #[arg(long, env = "CUEBOOK_DATABASE_URL", hide_env_values = true, value_name = "URL", global = true)]
    database_url: Option<String>,
    /// A file that holds the database URL
    #[arg(long, env = "CUEBOOK_DATABASE_URL_FILE", value_name = "PATH", global = true)]
    database_url_file: Option<String>,
}

impl DatabaseUrl {
    pub fn check(&self, problems: &mut Problems) -> Option<Database> {
        const SETTING: &str = "CUEBOOK_DATABASE_URL";
        let before = problems.count();
        let url = problems.secret(SETTING, &self.database_url, &self.database_url_file);
        if url.is_none() && problems.count() == before {
            problems.add(
                SETTING,
                "is required. To try Cuebook without a database of your own, run `cuebook dev`",
            );
        }
        problems.check(SETTING, Database::parse(&url?))
    }
}
