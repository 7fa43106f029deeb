//! Settles which plugin gets a name that two declare.
//!
//! An installed plugin comes before a bundled one, or each new bundled backend would break somebody's
//! plugin. The loser gives up only that declaration.

use std::borrow::Cow;
use std::cmp::Ordering;
use std::collections::HashMap;

use tenon_diagnostic::{Diagnostic, Result};
use tenon_options::{OptionKind, OptionSpec};

use crate::Backend;

/// The lesser wins.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Rank {
    /// Its place in the option.
    Preferred(usize),
    Installed,
    Bundled,
}

/// A backend, as far as it has kept its declarations.
#[derive(Clone)]
pub(crate) struct Member<'a> {
    pub plugin: &'a str,
    pub rank: Rank,
    /// It was made for this repository alone, so it has no optional features.
    pub is_unpinned: bool,
    pub backend: Cow<'a, Backend>,
}

/// A declaration that another plugin's has taken the place of.
#[derive(Clone)]
pub struct Shadowing {
    pub winner: String,
    pub loser: String,
    /// Such as "goal".
    pub kind: &'static str,
    pub name: String,
}

/// The declarations that have been taken away so far.
#[derive(Default)]
pub(crate) struct Contest {
    pub shadowings: Vec<Shadowing>,
    /// The options that are now another plugin's: the loser, the scope, and what it had declared.
    pub lost_options: Vec<(String, String, OptionSpec)>,
}

impl Contest {
    /// Whether `first` keeps a name that both declare. It is an error if nothing decides that.
    pub fn is_won_by_first(
        &mut self,
        kind: &'static str,
        name: &str,
        first: &Member,
        second: &Member,
    ) -> Result<bool> {
        let (one, other) = (first.plugin, second.plugin);
        let (winner, loser) = match first.rank.cmp(&second.rank) {
            Ordering::Less => (one, other),
            Ordering::Greater => (other, one),
            Ordering::Equal if one == other => {
                return Err(Diagnostic::input(format!(
                    "the plugin `{one}` declares the {kind} `{name}` twice"
                )));
            }
            Ordering::Equal => {
                let error =
                    format!("the plugins `{one}` and `{other}` both declare the {kind} `{name}`");
                return Err(Diagnostic::input(error).hint(format!(
                    "say which one gets it, as with `plugin_precedence = [\"{other}\"]` in `[GLOBAL]`"
                )));
            }
        };
        self.shadowings.push(Shadowing {
            winner: winner.into(),
            loser: loser.into(),
            kind,
            name: name.into(),
        });
        Ok(winner == one)
    }

    /// Each name that a member loses, with the index of that member.
    fn losses(
        &mut self,
        kind: &'static str,
        members: &[Member],
        names: impl Fn(&Backend) -> Vec<&String>,
    ) -> Result<Vec<(usize, String)>> {
        let mut holders = HashMap::new();
        let mut losses = Vec::new();
        for index in by_rank(members) {
            for name in names(&members[index].backend) {
                if let Some(&holder) = holders.get(name) {
                    self.is_won_by_first(kind, name, &members[holder], &members[index])?;
                    losses.push((index, name.clone()));
                } else {
                    holders.insert(name, index);
                }
            }
        }
        Ok(losses)
    }

    /// A backend that loses its name goes by an alias, or is gone if it has none.
    pub fn settle_backends(&mut self, members: &mut Vec<Member>) -> Result<()> {
        for (index, lost) in self.losses("backend", members, |it| it.names().collect())? {
            let backend = members[index].backend.to_mut();
            backend.aliases.retain(|alias| *alias != lost);
            if backend.name == lost {
                backend.name = backend.aliases.pop().unwrap_or_default();
                for (.., implementation) in &mut backend.implementations {
                    implementation.backend = backend.name.clone();
                }
            }
        }
        members.retain(|it| matches!(it.backend, Cow::Borrowed(_)) || !it.backend.name.is_empty());
        Ok(())
    }

    /// Settles the goals, BUILD symbols and options of the backends that are on.
    pub fn settle_declarations(&mut self, on: &mut [Member]) -> Result<()> {
        for (index, lost) in self.losses("goal", on, goal_names)? {
            let backend = on[index].backend.to_mut();
            backend.goals.retain(|goal| goal.name != lost);
            for goal in &mut backend.goals {
                goal.aliases.retain(|alias| *alias != lost);
            }
            for scope in backend.scopes.iter_mut().filter(|it| it.name == lost) {
                scope.help.clear();
            }
        }
        for (index, lost) in self.losses("BUILD symbol", on, symbol_names)? {
            let loser = on[index].plugin;
            let is_type = on[index]
                .backend
                .target_types
                .iter()
                .any(|it| it.name == lost);
            let is_kin = |it: &Member| {
                it.plugin == loser || it.rank == Rank::Bundled && on[index].rank == Rank::Bundled
            };
            let kin: Vec<_> = (0..on.len())
                .filter(|it| *it == index || is_type && is_kin(&on[*it]))
                .collect();
            for index in kin {
                forget_symbol(on[index].backend.to_mut(), &lost);
            }
        }
        self.settle_options(on)
    }

    /// Several backends may add options to one scope, and may declare one alike.
    fn settle_options(&mut self, on: &mut [Member]) -> Result<()> {
        if on.iter().all(|it| it.rank == Rank::Bundled) {
            return Ok(());
        }
        let mut holders = HashMap::<_, (usize, &OptionSpec)>::new();
        let mut losses = Vec::new();
        for index in by_rank(on) {
            for scope in &on[index].backend.scopes {
                for option in scope.used_options() {
                    let keys = || {
                        [&option.name]
                            .into_iter()
                            .chain(&option.aliases)
                            .map(|it| (&scope.name, it))
                    };
                    let mut rivals = keys().filter_map(|key| holders.get(&key));
                    match rivals.find(|(_, declared)| *declared != option).copied() {
                        Some((holder, _)) => {
                            let name = format!("[{}].{}", scope.name, option.name);
                            self.is_won_by_first("option", &name, &on[holder], &on[index])?;
                            losses.push((index, scope.name.clone(), option.clone()));
                        }
                        None => keys().for_each(|key| {
                            holders.entry(key).or_insert((index, option));
                        }),
                    }
                }
            }
        }
        for (index, name, lost) in losses {
            let scopes = on[index].backend.to_mut().scopes.iter_mut();
            for scope in scopes.filter(|it| it.name == name) {
                scope
                    .options
                    .retain(|it| it.kind == OptionKind::Ignored || it.name != lost.name);
            }
            self.lost_options
                .push((on[index].plugin.into(), name, lost));
        }
        Ok(())
    }
}

/// The indexes of the members, winners first.
fn by_rank(members: &[Member]) -> Vec<usize> {
    let mut order: Vec<_> = (0..members.len()).collect();
    order.sort_by_key(|index| members[*index].rank);
    order
}

fn goal_names(backend: &Backend) -> Vec<&String> {
    let goals = backend.goals.iter();
    goals
        .flat_map(|it| it.aliases.iter().chain([&it.name]))
        .collect()
}

fn symbol_names(backend: &Backend) -> Vec<&String> {
    let types = backend.target_types.iter();
    let types = types.flat_map(|it| it.aliases.iter().chain([&it.name]));
    types
        .chain(backend.functions.iter().map(|it| &it.name))
        .collect()
}

/// Takes a name from a backend, with all that it built on that. A type's name is one of its traits,
/// so what was meant for the old type would otherwise apply to the new one.
fn forget_symbol(backend: &mut Backend, name: &str) {
    let without = |traits: &mut Vec<String>| {
        let was_for_all = traits.is_empty();
        traits.retain(|it| it != name);
        was_for_all || !traits.is_empty()
    };
    backend.functions.retain(|it| it.name != name);
    backend
        .added_fields
        .retain_mut(|(traits, _)| without(traits));
    backend
        .implementations
        .retain_mut(|(.., it)| without(&mut it.applies_to));
    backend.target_types.retain_mut(|it| {
        it.aliases.retain(|alias| alias != name);
        it.name != name && it.generates.as_deref() != Some(name)
    });
}
