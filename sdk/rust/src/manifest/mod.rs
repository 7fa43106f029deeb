//! What a plugin declares.

pub(crate) mod extra;
mod target_types;

use std::any::TypeId;
use std::cell::OnceCell;
use std::collections::BTreeMap;
use std::rc::Rc;

use futures::future::LocalBoxFuture;
use schemars::JsonSchema;
use schemars::generate::SchemaSettings;
use serde::Serialize;
use serde::de::DeserializeOwned;

pub use target_types::{Field, TargetType};

use self::extra::GoalExtra;
use crate::executor::{from_json, to_json, wait_for};
use crate::host::{diagnostics, manifest as wit};
use crate::options::Scope;
use crate::rules::{Effect, Kind};
use crate::texts::owned;
use crate::{Error, Hook, Result, Rule};

type Runner = Rc<dyn Fn(String) -> LocalBoxFuture<'static, Result<String>>>;

/// Schemas are made only when the manifest is asked for, and not for each instance.
type LazySignature = fn() -> wit::Signature;

/// A plugin: a name, what it needs, and its backends.
#[must_use]
pub struct Plugin {
    manifest: wit::PluginManifest,
    backends: Vec<Backend>,
}

impl Plugin {
    /// `name` has only lower-case letters, digits, `-` and `_`.
    pub fn new(name: &str, version: &str, description: &str) -> Self {
        let (name, version, description) = (name.into(), version.into(), description.into());
        let manifest = wit::PluginManifest {
            name,
            version,
            description,
            capabilities: Vec::new(),
            backends: Vec::new(),
            extra: "{}".into(),
        };
        Self {
            manifest,
            backends: Vec::new(),
        }
    }

    /// Asks for capabilities: `process`, `network`, `write`, `env:NAME` and `path:/FOLDER`.
    pub fn needs(mut self, capabilities: &[&str]) -> Self {
        self.manifest.capabilities.extend(owned(capabilities));
        self
    }

    /// Adds a backend.
    pub fn backend(mut self, backend: Backend) -> Self {
        self.backends.push(backend);
        self
    }
}

/// A command, whose options are the scope of the same name.
#[must_use]
pub struct Goal {
    name: String,
    help: String,
    extra: GoalExtra,
}

impl Goal {
    /// The first line of `help` is shown in the list of goals.
    pub fn new(name: &str, help: &str) -> Self {
        Self {
            name: name.into(),
            help: help.into(),
            extra: GoalExtra::default(),
        }
    }

    /// Adds another name for it.
    pub fn alias(mut self, alias: &str) -> Self {
        self.extra.aliases.push(alias.into());
        self
    }

    /// Makes it a goal that sets a repository up: it runs where there is no configuration, and
    /// when it succeeds, these arguments are run as a command under the one that it wrote.
    pub fn setting_up_for(mut self, command: &[&str]) -> Self {
        self.extra.then = Some(owned(command));
        self
    }

    /// Adds `--output-file`, which redirects what the goal prints.
    pub fn with_output_file(mut self) -> Self {
        self.extra.output_file = true;
        self
    }
}

/// A part of a plugin that users switch on by naming it in `[GLOBAL].backend_packages`.
#[must_use]
pub struct Backend {
    declared: wit::Backend,
    runners: BTreeMap<String, (TypeId, Runner)>,
    hooks: Vec<(&'static str, String, LazySignature)>,
    implementations: Vec<(wit::Implementation, LazySignature)>,
}

impl Backend {
    /// A backend that declares nothing yet.
    pub fn new(name: &str, description: &str) -> Self {
        let declared = wit::Backend {
            name: name.into(),
            aliases: Vec::new(),
            description: description.into(),
            always_on: false,
            requires: Vec::new(),
            target_types: Vec::new(),
            added_fields: Vec::new(),
            build_functions: Vec::new(),
            option_scopes: Vec::new(),
            goals: Vec::new(),
            hooks: Vec::new(),
            rules: Vec::new(),
            implementations: Vec::new(),
            extra: "{}".into(),
        };
        Self {
            declared,
            runners: BTreeMap::new(),
            hooks: Vec::new(),
            implementations: Vec::new(),
        }
    }

    /// Adds other names that switch it on.
    pub fn aliases(mut self, aliases: &[&str]) -> Self {
        self.declared.aliases.extend(owned(aliases));
        self
    }

    /// Has it on whenever the plugin is installed.
    pub fn always_on(mut self) -> Self {
        self.declared.always_on = true;
        self
    }

    /// Switches another backend on before it.
    pub fn requires(mut self, backend: &str) -> Self {
        self.declared.requires.push(backend.into());
        self
    }

    /// Lets a function add more, so that each module can declare its own part.
    pub fn with(self, add: impl FnOnce(Self) -> Self) -> Self {
        add(self)
    }

    /// Adds a target type.
    pub fn target_type(mut self, target_type: TargetType) -> Self {
        self.declared.target_types.push(target_type.into_wit());
        self
    }

    /// Adds a field to the target types, of any plugin, that have one of the traits.
    pub fn add_field(mut self, to: &[&str], field: Field) -> Self {
        self.declared.added_fields.push(wit::AddedField {
            to: owned(to),
            field: field.into_wit(),
        });
        self
    }

    /// Adds a BUILD function whose value, for use in a field, is its [`Call`](crate::targets::Call).
    pub fn value_function(self, name: &str, help: &str) -> Self {
        self.function(name, help, "value")
    }

    /// Adds a BUILD function whose calls [`directives`](crate::targets::directives) returns.
    pub fn directive(self, name: &str, help: &str) -> Self {
        self.function(name, help, "directive")
    }

    /// Adds a BUILD function that returns its one argument, a string.
    pub fn label_function(self, name: &str, help: &str) -> Self {
        self.function(name, help, "label")
    }

    fn function(mut self, name: &str, help: &str, kind: &str) -> Self {
        self.declared.build_functions.push(wit::BuildFunction {
            name: name.into(),
            help: help.into(),
            kind: kind.into(),
            extra: "{}".into(),
        });
        self
    }

    /// Adds options.
    pub fn options(mut self, scope: Scope) -> Self {
        self.declared.option_scopes.push(scope.0);
        self
    }

    /// Adds a rule. One that is a goal or implements a hook needs no such call.
    pub fn rule<R: Rule>(self) -> Self {
        self.add_rule::<R::Kind, _, _>(R::NAME, TypeId::of::<R>(), R::run)
    }

    fn add_rule<K: Kind, I: DeserializeOwned, O: Serialize>(
        mut self,
        name: &str,
        identity: TypeId,
        body: impl AsyncFn(I) -> Result<O> + 'static,
    ) -> Self {
        let body = Rc::new(body);
        let runner: Runner = Rc::new(move |input| {
            let body = body.clone();
            Box::pin(async move { Ok(to_json(&body(from_json(&input)?).await?)) })
        });
        match self.runners.insert(name.into(), (identity, runner)) {
            None => self.declared.rules.push(wit::Rule {
                name: name.into(),
                kind: K::NAME.into(),
                extra: "{}".into(),
            }),
            Some((other, _)) => assert!(other == identity, "two rules are named `{name}`"),
        }
        self
    }

    /// Adds a goal, whose rule returns the exit code.
    pub fn goal<R: Rule<Kind = Effect, Input = (), Output = i32>>(mut self, goal: Goal) -> Self {
        self.declared.goals.push(wit::Goal {
            name: goal.name,
            help: goal.help,
            rule: R::NAME.into(),
            extra: to_json(&goal.extra),
        });
        self.rule::<R>()
    }

    /// Declares a hook of this plugin's own.
    pub fn hook<H: Hook>(mut self, help: &str) -> Self {
        self.hooks.push((H::NAME, help.into(), signature::<H>));
        self
    }

    /// Adds a rule to a hook, for the targets with one of the traits, or for all if none is given.
    pub fn implement<H, R>(self, applies_to: &[&str], details: H::Details) -> Self
    where
        H: Hook,
        R: Rule<Input = H::Input, Output = H::Output>,
    {
        self.rule::<R>()
            .add_implementation::<H>(R::NAME, applies_to, &details)
    }

    /// As [`Backend::implement`], with a closure as the rule, for rules that are made from data.
    pub fn implement_with<H: Hook, K: Kind>(
        self,
        name: &str,
        applies_to: &[&str],
        details: H::Details,
        body: impl AsyncFn(H::Input) -> Result<H::Output> + 'static,
    ) -> Self {
        self.add_rule::<K, _, _>(name, TypeId::of::<H>(), body)
            .add_implementation::<H>(name, applies_to, &details)
    }

    fn add_implementation<H: Hook>(
        mut self,
        rule: &str,
        applies_to: &[&str],
        details: &H::Details,
    ) -> Self {
        let implementation = wit::Implementation {
            hook: H::NAME.into(),
            rule: rule.into(),
            applies_to: owned(applies_to),
            signature: wit::Signature {
                input: String::new(),
                output: String::new(),
            },
            details: to_json(details),
            extra: "{}".into(),
        };
        self.implementations.push((implementation, signature::<H>));
        self
    }

    fn into_wit(self) -> wit::Backend {
        let hook = |(name, help, signature): (&str, String, LazySignature)| wit::Hook {
            name: name.into(),
            help,
            signature: signature(),
            extra: "{}".into(),
        };
        let signed = |(implementation, signature): (_, LazySignature)| wit::Implementation {
            signature: signature(),
            ..implementation
        };
        wit::Backend {
            hooks: self.hooks.into_iter().map(hook).collect(),
            implementations: self.implementations.into_iter().map(signed).collect(),
            ..self.declared
        }
    }
}

fn signature<H: Hook>() -> wit::Signature {
    fn schema<T: JsonSchema>() -> String {
        let settings = SchemaSettings::default().with(|settings| settings.inline_subschemas = true);
        to_json(&settings.into_generator().subschema_for::<T>())
    }
    wit::Signature {
        input: schema::<H::Input>(),
        output: schema::<H::Output>(),
    }
}

fn report_panics() {
    std::panic::set_hook(Box::new(|panic| {
        diagnostics::log("panic", &panic.to_string())
    }));
}

#[doc(hidden)]
pub fn describe(plugin: fn() -> Plugin) -> wit::PluginManifest {
    report_panics();
    let Plugin { manifest, backends } = plugin();
    wit::PluginManifest {
        backends: backends.into_iter().map(Backend::into_wit).collect(),
        ..manifest
    }
}

#[doc(hidden)]
pub fn run(plugin: fn() -> Plugin, rule: &str, input: String) -> Result<String, String> {
    thread_local! {
        static RUNNERS: OnceCell<BTreeMap<String, Runner>> = const { OnceCell::new() };
    }
    let runner = RUNNERS.with(|runners| {
        let gather = || {
            report_panics();
            plugin()
                .backends
                .into_iter()
                .flat_map(|backend| backend.runners)
                .map(|(name, (_, runner))| (name, runner))
                .collect()
        };
        runners.get_or_init(gather).get(rule).cloned()
    });
    let runner = runner.ok_or_else(|| Error::bug(format!("the plugin has no rule `{rule}`")));
    runner
        .and_then(|runner| wait_for(runner(input)))
        .map_err(|error| to_json(&error))
}
