//! Switches backends on, and gathers what they declare.

use std::borrow::Cow;
use std::collections::{BTreeMap, HashMap};
use std::sync::Arc;

use serde::Serialize;
use serde_json::Value;
use tenon_diagnostic::{Diagnostic, Result};
use tenon_engine::Fingerprint;
use tenon_options::Schema;
use tenon_targets::{FunctionKind, Registry};

use crate::manifest::RuleKind;
use crate::mistakes::misspellings;
use crate::precedence::{Contest, Member, Rank};
use crate::signature::HOST_HOOKS;
use crate::switch::Switchboard;
use crate::{Gap, Goal, Grants, Holder, Plugin, Shadowing, Unmet, registry};

/// Ends the name by which a bundled plugin goes while an installed one has its own.
const SET_ASIDE: &str = "@bundled";

pub(crate) struct Enabled {
    pub plugin: Arc<Plugin>,
    pub grants: Grants,
    /// The options that another plugin has taken, by scope and name, with their defaults.
    pub lost_options: Arc<BTreeMap<(String, String), Value>>,
    is_bundled: bool,
    /// Changes with anything that could change what the plugin's rules return.
    pub version: Fingerprint,
}

/// What the user asks of the plugins.
#[derive(Serialize)]
pub struct Wishes {
    /// The backends that the options name. They may be Pants' own, which Tenon lacks.
    pub configured: Vec<String>,
    /// Those that pins switch on, each after its plugin.
    pub pinned: Vec<(String, String)>,
    /// Installed plugins, of which an earlier one wins a name that both declare.
    pub precedence: Vec<String>,
}

/// What the enabled backends declare, taken together.
pub struct Setup {
    pub registry: Arc<Registry>,
    pub schema: Arc<Schema>,
    pub goals: BTreeMap<String, Goal>,
    /// In the order in which they were switched on.
    pub backends: Vec<String>,
    /// Those that the options name and that no plugin has.
    pub missing_backends: Vec<String>,
    pub unmet: Vec<Unmet>,
    pub shadowings: Vec<Shadowing>,
    /// Warnings about hooks and traits that do not exist.
    pub misspellings: Vec<Diagnostic>,
    pub gaps: Vec<Gap>,
    /// The hook that each rule of an installed plugin implements, and the schema of its result.
    pub(crate) results: HashMap<String, (String, Value)>,
    pub(crate) plugins: HashMap<String, Arc<Enabled>>,
    pub(crate) rules: HashMap<String, RuleKind>,
    /// What each plugin was granted, by its name.
    pub grants: Arc<HashMap<String, Grants>>,
}

/// A plugin, under the name that its rules have.
struct Named<'a> {
    name: String,
    rank: Rank,
    plugin: &'a Arc<Plugin>,
    grants: &'a Grants,
}

impl Setup {
    /// `schema` has the host's own options, and `reserved_goals` are its own commands.
    pub fn new(
        bundled: &[(Arc<Plugin>, Grants)],
        installed: &[(Arc<Plugin>, Grants)],
        wishes: &Wishes,
        mut schema: Schema,
        reserved_goals: &[&str],
    ) -> Result<Self> {
        let plugins = named(bundled, installed, &wishes.precedence);
        let mut contest = Contest::default();
        let mut all: Vec<_> = plugins.iter().flat_map(Named::members).collect();
        contest.settle_backends(&mut all)?;

        let mut board = Switchboard::new(&all);
        for member in all.iter().filter(|it| it.backend.always_on) {
            board.switch_on(&member.backend.name);
        }
        let mut missing_backends = Vec::new();
        for name in &wishes.configured {
            if !board.switch_on(name) && !missing_backends.contains(name) {
                missing_backends.push(name.clone());
            }
        }
        for (plugin, backend) in &wishes.pinned {
            board.switch_on_for(plugin, backend);
        }
        let Switchboard { mut on, unmet, .. } = board;
        contest.settle_declarations(&mut on)?;

        let mut goals = BTreeMap::new();
        let mut rules = HashMap::new();
        for Member {
            plugin, backend, ..
        } in &on
        {
            for scope in &backend.scopes {
                schema.add(scope.clone()).map_err(|error| {
                    error.context(format!("the second time by the plugin `{plugin}`"))
                })?;
            }
            for goal in &backend.goals {
                let mut names = goal.aliases.iter().chain([&goal.name]);
                if let Some(name) = names.find(|it| reserved_goals.contains(&it.as_str())) {
                    return Err(Diagnostic::input(format!(
                        "the plugin `{plugin}` declares the goal `{name}`, which is Tenon's own"
                    )));
                }
                schema.add(goal.scope())?;
                goals.insert(goal.name.clone(), goal.clone());
            }
            rules.extend(backend.rules.iter().cloned());
        }
        let mut registry = registry::gather(&on, &mut contest)?;
        let gaps = installed.iter().flat_map(|(it, _)| &it.manifest.gaps);
        let gaps = Vec::from_iter(gaps.cloned());
        registry.is_incomplete =
            !missing_backends.is_empty() || gaps.iter().any(|it| it.hides_declarations);
        registry.available = available(&all, &on);
        let functions = all.iter().flat_map(|it| &it.backend.functions);
        registry.idle_directives = functions
            .filter(|it| matches!(it.kind, FunctionKind::Directive))
            .map(|it| it.name.clone())
            .filter(|name| !registry.functions.contains_key(name))
            .collect();

        let enabled = |it: &Named| (it.name.clone(), Arc::new(it.enable(&on, &contest)));
        let grants = |it: &Named| (it.name.clone(), it.grants.clone());
        Ok(Self {
            registry: Arc::new(registry),
            schema: Arc::new(schema),
            goals,
            backends: on.iter().map(|it| it.backend.name.clone()).collect(),
            missing_backends,
            unmet,
            misspellings: misspellings(&all, &on),
            gaps,
            results: results(&on),
            plugins: plugins.iter().map(enabled).collect(),
            grants: Arc::new(plugins.iter().map(grants).collect()),
            shadowings: contest.shadowings,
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

    /// The rule of a bundled plugin that a caller means, if an installed one has taken that
    /// plugin's name. Bundled plugins still mean each other, unless a hook led them to the rule.
    pub(crate) fn rule_set_aside(&self, caller: &str, rule: &str) -> Option<String> {
        let (plugin, name) = rule.split_once('.')?;
        let aside = format!("{plugin}{SET_ASIDE}.{name}");
        let is_installed = || match self.plugins.get(caller) {
            Some(caller) if caller.is_bundled => {
                let mut implementations = self.registry.implementations.values().flatten();
                implementations.any(|it| it.rule == rule)
            }
            _ => self.rules.contains_key(rule),
        };
        (self.rules.contains_key(&aside) && !is_installed()).then_some(aside)
    }
}

fn named<'a>(
    bundled: &'a [(Arc<Plugin>, Grants)],
    installed: &'a [(Arc<Plugin>, Grants)],
    precedence: &[String],
) -> Vec<Named<'a>> {
    let bundled = bundled.iter().map(|(plugin, grants)| {
        let name = &plugin.manifest.name;
        let is_taken = installed.iter().any(|(it, _)| it.manifest.name == *name);
        Named {
            name: name.clone() + if is_taken { SET_ASIDE } else { "" },
            rank: Rank::Bundled,
            plugin,
            grants,
        }
    });
    let installed = installed.iter().map(|(plugin, grants)| {
        let name = plugin.manifest.name.clone();
        let place = precedence.iter().position(|it| *it == name);
        Named {
            name,
            rank: place.map_or(Rank::Installed, Rank::Preferred),
            plugin,
            grants,
        }
    });
    bundled.chain(installed).collect()
}

impl Named<'_> {
    fn members(&self) -> impl Iterator<Item = Member<'_>> {
        self.plugin.manifest.backends.iter().map(|backend| {
            let mut backend = Cow::Borrowed(backend);
            if self.name != self.plugin.manifest.name {
                backend.to_mut().move_rules_to(&self.name);
            }
            Member {
                plugin: &self.name,
                rank: self.rank,
                is_unpinned: self
                    .grants
                    .holders()
                    .any(|it| it.origin == Holder::UNPINNED),
                backend,
            }
        })
    }

    fn enable(&self, on: &[Member], contest: &Contest) -> Enabled {
        let own = on.iter().filter(|it| it.plugin == self.name);
        let own: Vec<_> = own.map(|it| &it.backend.name).collect();
        let lost = contest.lost_options.iter().filter(|it| it.0 == self.name);
        let lost_options: BTreeMap<_, _> = lost
            .map(|(_, scope, it)| ((scope.clone(), it.name.clone()), it.unset_value()))
            .collect();
        let lost = Vec::from_iter(lost_options.keys());
        Enabled {
            version: Fingerprint::of(&(self.plugin.digest(), self.grants, own, lost)),
            plugin: self.plugin.clone(),
            grants: self.grants.clone(),
            lost_options: Arc::new(lost_options),
            is_bundled: self.rank == Rank::Bundled,
        }
    }
}

fn results(on: &[Member]) -> HashMap<String, (String, Value)> {
    let schema = |hook: &str| match HOST_HOOKS.iter().find(|it| it.0 == hook) {
        Some((_, file)) => {
            Some(serde_json::from_str::<Value>(file).ok()?["$defs"]["output.write"].take())
        }
        None => {
            let mut hooks = on.iter().flat_map(|it| &it.backend.hooks);
            hooks.find(|it| it.0 == hook).map(|it| it.1.output.clone())
        }
    };
    let installed = on.iter().filter(|it| it.rank != Rank::Bundled);
    let implementations = installed.flat_map(|it| &it.backend.implementations);
    implementations
        .filter_map(|(hook, _, it)| Some((it.rule.clone(), (hook.clone(), schema(hook)?))))
        .collect()
}

/// For each name that only a backend which is off declares, that backend.
fn available(all: &[Member], on: &[Member]) -> BTreeMap<String, String> {
    let mut available = BTreeMap::new();
    let is_off = |it: &&Member| on.iter().all(|other| other.backend.name != it.backend.name);
    for Member { backend, .. } in all.iter().filter(is_off) {
        let names = (backend.target_types.iter().map(|it| &it.name))
            .chain(backend.functions.iter().map(|it| &it.name))
            .chain(backend.added_fields.iter().map(|(_, field)| &field.name))
            .chain(backend.goals.iter().map(|it| &it.name));
        available.extend(names.map(|name| (name.clone(), backend.name.clone())));
    }
    available
}
