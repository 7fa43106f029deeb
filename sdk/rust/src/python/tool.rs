//! A tool that is published as a Python package, and the options that choose its version.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{BACKEND, Constraint, Interpreter, Packages, Virtualenv, pins};
use crate::options::{self, Scope};
use crate::rules::{Pure, call_named};
use crate::trees::{self, Digest};
use crate::{Backend, Error, Result, hook};

hook! {
    /// Says what a tool is made of, so that `export` and `generate-lockfiles` know of it.
    pub ListTool = "python.tool": () => ToolPackages, details ToolScope
}

/// Names a tool.
#[derive(Serialize, Deserialize, JsonSchema)]
pub struct ToolScope {
    /// The scope of its options.
    pub scope: String,
}

/// What to install for a tool, once its options are applied.
#[derive(Clone, Serialize, Deserialize, JsonSchema)]
pub struct ToolPackages {
    /// The packages.
    pub packages: Packages,
    /// What it is and what it is asked for with, for a lockfile of its own.
    pub requirements: Vec<String>,
    /// The versions of Python that it runs on, the preferred ones first.
    pub pythons: Vec<Constraint>,
}

/// The project that has a tool, and its default version.
#[derive(Clone)]
pub struct PythonTool {
    scope: &'static str,
    project: &'static str,
    default: DefaultVersion,
    beside: &'static [&'static str],
}

#[derive(Clone)]
enum DefaultVersion {
    Exactly(&'static str),
    Pins(&'static str),
}

impl PythonTool {
    /// One version of a project, with the newest versions of whatever that needs.
    pub const fn new(scope: &'static str, project: &'static str, version: &'static str) -> Self {
        Self {
            scope,
            project,
            default: DefaultVersion::Exactly(version),
            beside: &[],
        }
    }

    /// A project that is locked in `pins`, the text that `scripts/update_pins.py` writes.
    pub const fn pinned(scope: &'static str, project: &'static str, pins: &'static str) -> Self {
        Self {
            scope,
            project,
            default: DefaultVersion::Pins(pins),
            beside: &[],
        }
    }

    /// Installs these requirements too, beside a tool from [`PythonTool::new`].
    pub const fn with(self, beside: &'static [&'static str]) -> Self {
        Self { beside, ..self }
    }

    /// The scope of its options.
    pub fn scope(&self) -> &'static str {
        self.scope
    }

    fn rule(&self) -> String {
        format!("packages_of_{}", self.scope)
    }

    /// Adds the options that choose its version, and the rule that applies them.
    pub fn declare(&self, backend: Backend) -> Backend {
        let list = |scope: Scope, name, help| scope.option::<Vec<String>>(name, None, help, &[]);
        let text = |scope: Scope, name, help| scope.option::<String>(name, None, help, &[]);
        let mut scope = Scope::new(self.scope, "")
            .without_effect(
                "The tool comes from the package index, at its `version`.",
                &["known_versions", "url_*", "use_unsupported_version"],
            )
            .without_effect("A tool is exported when `--resolve` names it.", &["export"]);
        scope = text(
            scope,
            "install_from_resolve",
            "Take it from the lockfile of this resolve.",
        );
        scope = list(
            scope,
            "requirements",
            "With `install_from_resolve`, what to install: requirements, or addresses that start with `//`. By default it is the whole lockfile.",
        );
        scope = text(
            scope,
            "version",
            "Without `install_from_resolve`, a version or a requirement to use instead of the default.",
        );
        scope = list(
            scope,
            "extra_requirements",
            "Without `install_from_resolve`, more to install beside it.",
        );
        scope = text(
            scope,
            "lockfile",
            "Without `install_from_resolve`, the path of a lockfile of its own.",
        );
        scope = list(
            scope,
            "interpreter_constraints",
            "The versions of Python to run it with.",
        );
        let (tool, details) = (
            self.clone(),
            ToolScope {
                scope: self.scope.into(),
            },
        );
        backend
            .requires(BACKEND)
            .options(scope)
            .implement_with::<ListTool, Pure>(&self.rule(), &[], details, async move |()| {
                tool.choose().await
            })
    }

    async fn choose(&self) -> Result<ToolPackages> {
        call_named(
            "python.tool_packages",
            &(self.scope, self.default_packages().await?),
        )
        .await
    }

    /// What to install for it, whatever the options say. This needs no [`PythonTool::declare`].
    pub async fn default_packages(&self) -> Result<ToolPackages> {
        Ok(match self.default {
            DefaultVersion::Exactly(version) => {
                let mut requirements = vec![format!("{}=={version}", self.project)];
                requirements.extend(crate::texts::owned(self.beside));
                let packages = Packages::Resolved {
                    requirements: requirements.clone(),
                    constraints_file: None,
                };
                ToolPackages {
                    packages,
                    requirements,
                    pythons: Vec::new(),
                }
            }
            DefaultVersion::Pins(text) => {
                let pants: Option<String> = options::get("GLOBAL", "pants_version").await?;
                let pinned = pins::select(text, self.project, pants.as_deref())?;
                let origin = format!("{} {}", self.project, pinned.version);
                ToolPackages {
                    packages: Packages::Pinned(trees::put(pinned.requirements).await?),
                    requirements: vec![format!("{}=={}", self.project, pinned.version)],
                    pythons: pinned
                        .pythons
                        .map(|range| Constraint {
                            any_of: vec![range],
                            origin: origin.clone(),
                        })
                        .into(),
                }
            }
        })
    }

    /// Says so if the repository's Pants runs a version of it that Tenon cannot get. That may be
    /// why the two disagree.
    pub async fn warn_if_pants_has_another(&self) -> Result<()> {
        let pants: Option<String> = options::get("GLOBAL", "pants_version").await?;
        let (DefaultVersion::Pins(text), Some(pants)) = (&self.default, pants) else {
            return Ok(());
        };
        let Some(theirs) = pins::only_in_pants(text, self.project, &pants) else {
            return Ok(());
        };
        let (chosen, default) = crate::try_join!(self.packages(), self.default_packages())?;
        if !matches!(chosen.packages, Packages::Pinned(_)) {
            return Ok(());
        }
        let warning = Error::new(format!(
            "Pants {pants} runs {} {theirs}, which no wheel has, so this verdict is that of {}",
            self.scope, default.requirements[0]
        ));
        warning.warn().await
    }

    /// What to install for it.
    pub async fn packages(&self) -> Result<ToolPackages> {
        call_named(&self.rule(), &()).await
    }

    /// Installs it, for a Python that also meets the constraints of the code if there is one.
    pub async fn virtualenv(&self, code: &[Constraint], more: &[Packages]) -> Result<Virtualenv> {
        let tool = self.packages().await?;
        let packages = [std::slice::from_ref(&tool.packages), more].concat();
        super::virtualenv(&tool.interpreter(code).await?, &packages).await
    }

    /// A tree with the native programs of its wheel, which need no Python to run.
    pub async fn programs(&self) -> Result<Digest> {
        call_named(
            "python.wheel_programs",
            &(self.project, self.packages().await?.packages),
        )
        .await
    }
}

impl ToolPackages {
    /// A Python for the tool, which also meets the constraints of the code if there is one.
    pub async fn interpreter(&self, code: &[Constraint]) -> Result<Interpreter> {
        call_named("python.interpreter_for_tool", &(self, code)).await
    }
}
