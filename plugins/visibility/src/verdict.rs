//! Decides whether one target may depend on another.

use std::cell::RefCell;
use std::collections::{BTreeMap, BTreeSet};
use std::rc::Rc;

use serde::{Deserialize, Serialize};
use tenon_sdk::prelude::*;

use crate::rules::{Action, DEPENDENCIES, DEPENDENTS, Rule, RuleSet, Subject, rules_in};

/// Some targets, and the rules of their directories.
pub struct Judge {
    subjects: BTreeMap<Address, Subject>,
    rules: BTreeMap<String, Rc<InForce>>,
}

/// The sets of rules on dependencies, and those on dependents.
type InForce = [Vec<RuleSet>; 2];

/// What a judge needs of a directory. It is small, since each file that depends on one reads it.
#[derive(Serialize, Deserialize)]
pub struct Survey {
    /// A hash of the rules in force.
    rules: String,
    /// The type and the tags of each, which stand for those of its targets.
    generators: BTreeMap<Address, (String, Vec<String>)>,
}

#[rule]
pub async fn survey(directory: String) -> Result<Survey> {
    let (rules, declared) = try_join!(
        rules_in(directory.clone()),
        targets::declared_in(&directory)
    )?;
    let generators = declared.iter().filter(|target| target.is_generator);
    Ok(Survey {
        rules: hash_of(&rules),
        generators: generators
            .map(|it| {
                (
                    it.address.clone(),
                    (it.type_name.clone(), it.strings("tags")),
                )
            })
            .collect(),
    })
}

/// Keeping these between calls is pure, since the hash decides them and the caller depends on that.
async fn parsed_rules(directory: &str, hash: &str) -> Result<Rc<InForce>> {
    thread_local!(static BY_HASH: RefCell<BTreeMap<String, Rc<InForce>>> = RefCell::default());
    if let Some(known) = BY_HASH.with_borrow(|known| known.get(hash).cloned()) {
        return Ok(known);
    }
    let rules = rules_in(directory.into()).await?;
    let (hash, rules) = (hash_of(&rules), Rc::new(rules));
    BY_HASH.with_borrow_mut(|known| known.insert(hash, rules.clone()));
    Ok(rules)
}

fn hash_of(rules: &InForce) -> String {
    blake3::hash(serde_json::json!(rules).to_string().as_bytes()).to_hex()[..32].into()
}

/// What the rules at one end of an edge say.
pub struct Side<'a> {
    directive: &'static str,
    /// `None` if there are no rules there.
    set: Option<&'a RuleSet>,
    /// `None` if none matches, which denies the edge.
    pub rule: Option<&'a Rule>,
}

pub struct Verdict<'a> {
    pub from: &'a Subject,
    pub to: &'a Subject,
    sides: [Side<'a>; 2],
}

impl Judge {
    pub async fn of<'a>(members: impl Iterator<Item = &'a Target> + Clone) -> Result<Self> {
        let directories: BTreeSet<_> = members
            .clone()
            .map(|target| target.directory.clone())
            .collect();
        let surveys = all(directories.iter().cloned().map(survey)).await?;
        let rules = all(directories
            .iter()
            .zip(&surveys)
            .map(|(directory, it)| parsed_rules(directory, &it.rules)))
        .await?;
        let surveys: BTreeMap<_, _> = directories.iter().zip(&surveys).collect();
        let subject = |target: &Target| {
            let declared = target
                .generator
                .as_ref()
                .and_then(|it| surveys[&target.directory].generators.get(it));
            let (type_name, tags) = declared
                .cloned()
                .unwrap_or_else(|| (target.type_name.clone(), target.strings("tags")));
            let address = target.split_parameters().0;
            let file = target.sources.first().filter(|path| {
                target.generator.is_some() && address.trim_start_matches('/').starts_with(*path)
            });
            let named = target
                .generator
                .is_some()
                .then(|| address.replace(':', "/").trim_start_matches('/').to_owned());
            let subject = Subject {
                address: target.address.clone(),
                type_name,
                name: target.name.clone(),
                tags,
                path: file.cloned().or(named).unwrap_or(target.directory.clone()),
                residence: file
                    .map_or(target.directory.as_str(), |path| files::parent(path))
                    .into(),
                directory: target.directory.clone(),
            };
            (target.address.clone(), subject)
        };
        Ok(Self {
            subjects: members.map(subject).collect(),
            rules: directories.into_iter().zip(rules).collect(),
        })
    }

    /// The set that applies to a target: 0 on its dependencies, and 1 on its dependents.
    pub fn set_for(&self, address: &str, side: usize) -> Option<&RuleSet> {
        let own = &self.subjects[address];
        self.rules[&own.directory][side].iter().find(|set| {
            set.selectors
                .iter()
                .any(|selector| selector.matches(own, &own.residence))
        })
    }

    pub fn verdict(&self, from: &str, to: &str) -> Verdict<'_> {
        let (from, to) = (&self.subjects[from], &self.subjects[to]);
        let side = |index: usize, directive, own: &Subject, other: &Subject| {
            let set = self.set_for(&own.address, index);
            let rule = set.and_then(|set| {
                set.rules
                    .iter()
                    .find(|rule| rule.selector.matches(other, &own.residence))
            });
            Side {
                directive,
                set: set.or(self.rules[&own.directory][index].first()),
                rule,
            }
        };
        Verdict {
            from,
            to,
            sides: [
                side(0, DEPENDENCIES, from, to),
                side(1, DEPENDENTS, to, from),
            ],
        }
    }
}

impl Side<'_> {
    fn action(&self) -> Action {
        self.set.map_or(Action::Allow, |_| {
            self.rule.map_or(Action::Deny, |rule| rule.action)
        })
    }

    /// The rule's file and line. A rule that a macro or a variable supplies has that of the call.
    pub async fn place(&self) -> Result<Option<String>> {
        let Some(RuleSet { path, line, .. }) = self.set else {
            return Ok(None);
        };
        let (text, written) = (
            files::text(path).await?,
            self.rule.and_then(|rule| rule.written.as_deref()),
        );
        let has_rule = |text: &str| {
            written.is_some_and(|rule| {
                text.trim() == rule
                    || ['"', '\'']
                        .iter()
                        .any(|quote| text.contains(&format!("{quote}{rule}{quote}")))
            })
        };
        let mut call =
            text.lines()
                .zip(1..)
                .skip(*line as usize - 1)
                .take_while(|(text, number)| {
                    number == line
                        || !text.starts_with(char::is_alphabetic) && !text.starts_with('_')
                });
        Ok(Some(format!(
            "{path}:{}",
            call.find(|(text, _)| has_rule(text))
                .map_or(*line, |(_, number)| number)
        )))
    }
}

impl Verdict<'_> {
    /// The stricter end. Where they agree, it is that of the dependency if it has rules.
    pub fn deciding_side(&self) -> &Side<'_> {
        self.sides
            .iter()
            .max_by_key(|side| (side.action(), side.set.is_some()))
            .expect("there are two sides")
    }

    pub fn action(&self) -> Action {
        self.deciding_side().action()
    }

    /// Both ends' rules, as Pants prints them.
    pub fn description(&self) -> String {
        let end = |side: &Side, subject: &Subject| match side.set {
            Some(set) => {
                format!(
                    "{}[{}]",
                    set.path,
                    side.rule.map(ToString::to_string).unwrap_or_default()
                )
            }
            None => subject.directory.clone(),
        };
        format!(
            "{} -> {}",
            end(&self.sides[0], self.from),
            end(&self.sides[1], self.to)
        )
    }

    /// Names the rule that decides.
    pub async fn reason(&self) -> Result<String> {
        let side = self.deciding_side();
        let place = side.place().await?.unwrap_or_default();
        Ok(match side.rule {
            Some(rule) => format!("by the rule `{rule}` of `{}` at {place}", side.directive),
            None => format!("since no rule of `{}` at {place} matches", side.directive),
        })
    }

    /// A sentence about an edge that is not simply allowed.
    pub async fn complaint(&self) -> Result<String> {
        let verb = match self.action() {
            Action::Deny => "may",
            _ => "should",
        };
        let reason = self.reason().await?;
        Ok(format!(
            "{} {verb} not depend on {}, {reason}",
            self.from.address, self.to.address
        ))
    }
}
