//! Hands each fixed subcommand to the crate that does it.

use std::io::Write;

use tenon_console::{cache, print_warning};
use tenon_diagnostic::Result;
use tenon_options::{Invocation, Options};
use tenon_plugins::{Installer, Pins, evident_failures, run_cases};
use tenon_session::store_limit;

use crate::builtins::{KIT, builtins};
use crate::grammar::{Cache, Daemon, Fixed, Flags, Plugin};

/// Returns the exit code.
pub fn run(
    subcommand: Fixed,
    flags: Flags,
    invocation: &Invocation,
    options: &Options,
) -> Result<i32> {
    let output = match subcommand {
        Fixed::Cache(Cache::Info) => cache::info(invocation, options)?,
        Fixed::Cache(Cache::Gc) => cache::shrink(invocation, options, store_limit(options)?)?,
        Fixed::Cache(Cache::Clean) => cache::shrink(invocation, options, 0)?,
        Fixed::Daemon(Daemon::Stop) => {
            tenon_daemon::stop(&invocation.root)?;
            // A broken pin is a common reason for trying this, and it is no cure.
            let pins = Pins::read(&invocation.root).map_or(Vec::new(), |it| it.all);
            let failures = evident_failures(invocation, options, &pins);
            tenon_daemon::async_runtime()?
                .block_on(failures)
                .iter()
                .for_each(print_warning);
            return Ok(0);
        }
        Fixed::Daemon(Daemon::Status) => match tenon_daemon::status(&invocation.root)? {
            Some(status) => status,
            None => {
                print("not running\n");
                return Ok(1);
            }
        },
        Fixed::Plugin(verb) => {
            return tenon_daemon::async_runtime()?
                .block_on(plugin(verb, flags, invocation, options));
        }
    };
    print(&output);
    Ok(0)
}

async fn plugin(
    verb: Plugin,
    flags: Flags,
    invocation: &Invocation,
    options: &Options,
) -> Result<i32> {
    let language = flags.lang.clone();
    let installer = || Installer::new(builtins(), invocation, options, flags.into_choices());
    match verb {
        Plugin::Add { source } => installer()?.add(&source).await?,
        Plugin::Update { name: None, .. } => installer()?.update_all().await?,
        Plugin::Update {
            name: Some(name),
            source,
        } => installer()?.update(&name, source.as_deref()).await?,
        Plugin::Remove { name } => installer()?.remove(&name).await?,
        Plugin::Grant { name, capabilities } => {
            installer()?.set_grants(&name, &capabilities, true)?
        }
        Plugin::Revoke { name, capabilities } => {
            installer()?.set_grants(&name, &capabilities, false)?
        }
        Plugin::List => print(&installer()?.list().await?),
        Plugin::Info { which } => print(&installer()?.info(&which).await?),
        Plugin::Fetch { from, to } => installer()?.fetch(from.as_deref(), to.as_deref()).await?,
        Plugin::Outdated => installer()?.outdated(print).await?,
        Plugin::Prune => installer()?.prune()?,
        Plugin::Push {
            component,
            destination,
        } => installer()?.push(&component, &destination).await?,
        Plugin::New { folder } => {
            KIT.new_project(builtins(), invocation, &folder, language.as_deref())?
        }
        Plugin::Pack { module, component } => {
            KIT.pack(builtins(), invocation, &module, &component)?
        }
        Plugin::Test { component, cases } => {
            return run_cases(
                builtins(),
                invocation,
                options,
                component.as_deref(),
                &cases,
            )
            .await;
        }
    }
    Ok(0)
}

/// A reader that has gone is no failure.
pub fn print(output: &str) {
    let _ = std::io::stdout().write_all(output.as_bytes());
}
