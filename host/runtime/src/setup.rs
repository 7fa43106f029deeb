//! Switches backends on, and gathers what they declare.

use std::collections::{BTreeMap, HashMap};
use std::sync::Arc;

use tenon_diagnostic::{Diagnostic, Result};
use tenon_engine::Fingerprint;
use tenon_options::Schema;
use tenon_targets::{FieldType, Registry};

use crate::manifest::RuleKind;
use crate::signature::Signature;
use crate::{Backend, Goal, Grants, Plugin};

pub(crate) struct Enabled {
    pub plugin: Arc<Plugin>,
    pub grants: Grants,
    /// Changes with anything that could change what the plugin's rules return.
    pub version: Fingerprint,
}

/// What the enabled backends declare, taken together.
pub struct Setup {
    pub registry: Arc<Registry>,
    pub schema: Arc<Schema>,
    pub goals: BTreeMap<String, Goal>,
    /// In the order in which they were switched on.
    pub backends: Vec<String>,
    /// Those that were asked for and that no plugin has.
    pub missing_backends: Vec<String>,
    pub(crate) plugins: HashMap<String, Arc<Enabled>>,
    pub(crate) rules: HashMap<String, RuleKind>,
    /// What each plugin was granted, by its name.
    pub grants: Arc<HashMap<String, Grants>>,
}

/// A backend, and the name of its plugin.
type Member<'a> = (&'a str, &'a Backend);

/// Records who declared each name, to report a second claim.
#[derive(Default)]
struct Claims<'a>(HashMap<(&'static str, &'a str), &'a str>);

impl<'a> Claims<'a> {
    fn claim(&mut self, what: &'static str, name: &'a str, plugin: &'a str) -> Result<()> {
        match self.0.insert((what, name), plugin) {
            None => Ok(()),
            Some(first) if first == plugin => Err(Diagnostic::input(format!(
                "the plugin `{plugin}` declares the {what} `{name}` twice"
            ))),
            Some(first) => Err(Diagnostic::input(format!(
                "the plugins `{first}` and `{plugin}` both declare the {what} `{name}`"
            ))
            .hint("remove one of them")),
        }
    }
}

impl Setup {
    /// `schema` has the host's own options, and `reserved_goals` are its own commands.
    pub fn new(
        plugins: &[(Arc<Plugin>, Grants)],
        wanted: &[String],
        mut schema: Schema,
        reserved_goals: &[&str],
    ) -> Result<Self> {
        let mut claims = Claims::default();
        reserved_goals
            .iter()
            .try_for_each(|goal| claims.claim("goal", goal, "tenon"))?;
        let mut all = Vec::new();
        for (plugin, _) in plugins {
            let name = plugin.manifest.name.as_str();
            if plugins
                .iter()
                .filter(|(other, _)| other.manifest.name == name)
                .count()
                > 1
            {
                return Err(Diagnostic::input(format!("two plugins are named `{name}`"))
                    .hint("remove one of them"));
            }
            for backend in &plugin.manifest.backends {
                backend
                    .aliases
                    .iter()
                    .chain([&backend.name])
                    .try_for_each(|alias| claims.claim("backend", alias, name))?;
                all.push((name, backend));
            }
        }
        let mut on = Vec::new();
        let mut missing_backends = Vec::new();
        for name in all
            .iter()
            .filter(|(_, backend)| backend.always_on)
            .map(|(_, backend)| &backend.name)
            .chain(wanted)
        {
            switch_on(name, &all, &mut Vec::new(), &mut on, &mut missing_backends);
        }

        let mut goals = BTreeMap::new();
        let mut rules = HashMap::new();
        for (plugin, backend) in &on {
            for scope in &backend.scopes {
                schema.add(scope.clone()).map_err(|error| {
                    error.context(format!("the second time by the plugin `{plugin}`"))
                })?;
            }
            for goal in &backend.goals {
                goal.aliases
                    .iter()
                    .chain([&goal.name])
                    .try_for_each(|name| claims.claim("goal", name, plugin))?;
                schema.add(goal.scope())?;
                goals.insert(goal.name.clone(), goal.clone());
            }
            rules.extend(backend.rules.iter().cloned());
        }
        let mut registry = registry(&on, &mut claims)?;
        registry.is_incomplete = !missing_backends.is_empty();
        for (_, backend) in all
            .iter()
            .filter(|(_, backend)| !on.iter().any(|(_, other)| other.name == backend.name))
        {
            let names = backend
                .target_types
                .iter()
                .map(|it| &it.name)
                .chain(backend.functions.iter().map(|it| &it.name));
            let names = names
                .chain(backend.added_fields.iter().map(|(_, field)| &field.name))
                .chain(backend.goals.iter().map(|it| &it.name));
            registry
                .available
                .extend(names.map(|name| (name.clone(), backend.name.clone())));
        }

        let enabled = |(plugin, grants): &(Arc<Plugin>, Grants)| {
            let name = &plugin.manifest.name;
            let own: Vec<_> = on
                .iter()
                .filter(|(owner, _)| owner == name)
                .map(|(_, backend)| &backend.name)
                .collect();
            let version = Fingerprint::of(&(plugin.digest(), grants, own));
            (
                name.clone(),
                Arc::new(Enabled {
                    plugin: plugin.clone(),
                    grants: grants.clone(),
                    version,
                }),
            )
        };
        Ok(Self {
            registry: Arc::new(registry),
            schema: Arc::new(schema),
            goals,
            backends: on.iter().map(|(_, backend)| backend.name.clone()).collect(),
            missing_backends,
            plugins: plugins.iter().map(enabled).collect(),
            grants: Arc::new(
                plugins
                    .iter()
                    .map(|(plugin, grants)| (plugin.manifest.name.clone(), grants.clone()))
                    .collect(),
            ),
            rules,
        })
    }

    pub fn goal_named(&self, word: &str) -> Option<&Goal> {
        self.goals.get(word).or_else(|| {
            self.goals
                .values()
                .find(|goal| goal.aliases.iter().any(|alias| alias == word))
        })
    }
}

fn switch_on<'a>(
    name: &str,
    all: &[Member<'a>],
    pending: &mut Vec<&'a str>,
    on: &mut Vec<Member<'a>>,
    missing: &mut Vec<String>,
) {
    let answers = |(_, backend): &&Member| {
        backend.name == name || backend.aliases.iter().any(|alias| alias == name)
    };
    let Some(&(plugin, backend)) = all.iter().find(answers) else {
        missing.extend((!missing.iter().any(|known| known == name)).then(|| name.to_owned()));
        return;
    };
    if pending.contains(&backend.name.as_str())
        || on.iter().any(|(_, other)| other.name == backend.name)
    {
        return;
    }
    pending.push(&backend.name);
    for required in &backend.requires {
        switch_on(required, all, pending, on, missing);
    }
    on.push((plugin, backend));
}

fn registry<'a>(on: &[Member<'a>], claims: &mut Claims<'a>) -> Result<Registry> {
    let mut registry = Registry::default();
    let mut hooks = HashMap::new();
    for (plugin, backend) in on {
        for target_type in &backend.target_types {
            target_type
                .aliases
                .iter()
                .chain([&target_type.name])
                .try_for_each(|name| claims.claim("BUILD symbol", name, plugin))?;
            registry
                .target_types
                .insert(target_type.name.clone(), target_type.clone());
        }
        for function in &backend.functions {
            claims.claim("BUILD symbol", &function.name, plugin)?;
            registry
                .functions
                .insert(function.name.clone(), function.clone());
        }
        hooks.extend(
            backend
                .hooks
                .iter()
                .map(|(name, signature)| (name.as_str(), (*plugin, signature.clone()))),
        );
    }
    for (plugin, backend) in on {
        for (traits, field) in &backend.added_fields {
            add_field(&mut registry, plugin, traits, field)?;
        }
        if let Some(generated) = backend
            .target_types
            .iter()
            .filter_map(|it| it.generates.as_ref())
            .find(|name| !registry.target_types.contains_key(*name))
        {
            return Err(Diagnostic::input(format!(
                "the plugin `{plugin}` generates `{generated}` targets, which no enabled backend declares"
            )));
        }
        for (hook, signature, implementation) in &backend.implementations {
            // Implementing a hook whose owner is absent is how a plugin offers an optional feature.
            let owner = hooks
                .get(hook.as_str())
                .cloned()
                .or_else(|| Some(("tenon", Signature::of_host_hook(hook)?)));
            let Some((owner, expected)) = owner else {
                continue;
            };
            expected.admits(signature).map_err(|difference| {
                Diagnostic::input(format!(
                    "the rule `{}` does not fit the hook `{hook}` of `{owner}`: {difference}",
                    implementation.rule
                ))
                .hint(format!(
                    "use versions of `{plugin}` and `{owner}` that were made for each other"
                ))
            })?;
            registry
                .implementations
                .entry(hook.clone())
                .or_default()
                .push(implementation.clone());
        }
    }
    Ok(registry)
}

fn add_field(
    registry: &mut Registry,
    plugin: &str,
    traits: &[String],
    field: &FieldType,
) -> Result<()> {
    let matching = registry
        .target_types
        .values()
        .filter(|it| it.matches(traits));
    let names: Vec<_> = matching.map(|it| it.name.clone()).collect();
    for target_type in registry.target_types.values_mut() {
        let generated = target_type
            .generates
            .as_ref()
            .filter(|_| field.on_generators);
        if !names.contains(&target_type.name) && !generated.is_some_and(|it| names.contains(it)) {
            continue;
        }
        match target_type.field(&field.name) {
            None => target_type.fields.push(field.clone()),
            Some(same) if same.id == field.id => {}
            Some(other) => {
                return Err(Diagnostic::input(format!(
                    "the plugin `{plugin}` adds the field `{}` to `{}`, which already has `{}`",
                    field.name, target_type.name, other.id
                )));
            }
        }
    }
    Ok(())
}
