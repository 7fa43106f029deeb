//! The goals. Those that only print do their work in a rule, so that an unchanged answer is
//! simply remembered.

mod dependencies;
mod dependents;
mod drawing;
mod export_codegen;
mod filedeps;
mod init;
mod list;
mod package;
mod paths;
mod peek;
mod rehearsal;
mod repl;
mod replies;
mod resolves;
mod roots;
mod run;
mod tailor;
mod test;
mod tools;

use tenon_sdk::prelude::*;

pub fn declare(backend: Backend) -> Backend {
    let modules = [
        dependencies::declare,
        dependents::declare,
        export_codegen::declare,
        filedeps::declare,
        list::declare,
        paths::declare,
        peek::declare,
        roots::declare,
        run::declare,
        test::declare,
        init::declare,
        package::declare,
        repl::declare,
        resolves::declare,
        tailor::declare,
        tools::declare,
        rehearsal::declare,
    ];
    modules.into_iter().fold(backend, Backend::with)
}
