//! Turns a list of commands into what clap parses and what runs the one chosen.

/// Defines `Command` and `Command::run` from a list of `module::Type`, in the order that help shows.
///
/// Each type derives `clap::Args` and has an `async fn run(self) -> Result<()>`. Its name is the
/// command's. The macro does not declare the modules, because rustfmt would then skip their files.
macro_rules! subcommands {
    ($($module:ident::$command:ident,)*) => {
        // One value of this exists, so its size is of no account.
        #[allow(clippy::large_enum_variant)]
        #[derive(clap::Subcommand)]
        enum Command {
            $($command($module::$command),)*
        }

        impl Command {
            async fn run(self) -> anyhow::Result<()> {
                match self {
                    $(Self::$command(command) => command.run().await,)*
                }
            }
        }
    };
}
pub(crate) use subcommands;
