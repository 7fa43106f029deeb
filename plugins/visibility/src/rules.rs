//! Reads the arguments of `__dependencies_rules__` and `__dependents_rules__`.

use std::fmt;

use serde::{Deserialize, Serialize};
use serde_json::{Value, json};
use tenon_sdk::prelude::*;
use tenon_sdk::targets::Directive;

use crate::pattern::{self, PathPattern};

pub const DEPENDENCIES: &str = "__dependencies_rules__";
pub const DEPENDENTS: &str = "__dependents_rules__";

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "UPPERCASE")]
pub enum Action {
    Allow,
    Warn,
    Deny,
}

/// A target as rules see it. A generated one has its generator's type and tags.
#[derive(Clone)]
pub struct Subject {
    pub address: Address,
    pub type_name: String,
    pub name: String,
    pub tags: Vec<String>,
    /// Its file, its directory, or for one such as a requirement `directory/generator#name`.
    pub path: String,
    /// Where `./` starts.
    pub residence: String,
    /// That of its BUILD file.
    pub directory: String,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Selector {
    type_name: Option<String>,
    path: Option<PathPattern>,
    name: Option<String>,
    tags: Vec<String>,
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Rule {
    pub action: Action,
    pub selector: Selector,
    /// As it stands in the BUILD file, for finding its line.
    pub written: Option<String>,
}

#[derive(Clone, Serialize, Deserialize)]
pub struct RuleSet {
    pub selectors: Vec<Selector>,
    pub rules: Vec<Rule>,
    pub path: String,
    pub line: u32,
}

impl Selector {
    fn parse(spec: &Value, directory: &str) -> Result<Self> {
        let parts = match spec {
            Value::String(text) => parts_of(text),
            _ => spec
                .get("target_type")
                .map_or(spec.clone(), |name| json!({"type": name})),
        };
        let text = |key: &str| {
            parts[key]
                .as_str()
                .or(parts[key]["target_type"].as_str())
                .filter(|text| !text.is_empty())
        };
        let path = text("path").map(|path| {
            PathPattern::parse(path, directory).ok_or_else(|| {
                Error::new(format!("`{path}` may climb with `..` only at its start"))
            })
        });
        let tags = match &parts["tags"] {
            Value::Array(tags) => tags.iter().filter_map(Value::as_str).collect(),
            tags => tags
                .as_str()
                .map_or(Vec::new(), |tags| tags.split(',').collect()),
        };
        let tags = tags
            .into_iter()
            .map(|tag| tag.trim().trim_matches(['"', '\'']).to_owned())
            .filter(|tag| !tag.is_empty())
            .collect();
        let selector = Self {
            type_name: text("type").map(str::to_owned),
            path: path.transpose()?,
            name: text("name").map(str::to_owned),
            tags,
        };
        if selector.to_string().is_empty() {
            return Err(Error::new(format!("{spec} selects nothing"))
                .hint("write a path, `<type>`, `[path:name]`, `(tag)`, or several of those"));
        }
        Ok(selector)
    }

    pub fn matches(&self, subject: &Subject, invoked_in: &str) -> bool {
        self.type_name
            .as_ref()
            .is_none_or(|wanted| pattern::matches(wanted, &subject.type_name))
            && self
                .name
                .as_ref()
                .is_none_or(|wanted| pattern::matches(wanted, &subject.name))
            && self
                .path
                .as_ref()
                .is_none_or(|wanted| wanted.matches(&subject.path, invoked_in))
            && self
                .tags
                .iter()
                .all(|wanted| subject.tags.iter().any(|tag| pattern::matches(wanted, tag)))
    }
}

/// `path:name`, or any of `<type>`, `[path:name]` and `(tags)`.
fn parts_of(text: &str) -> Value {
    let between = |open, close| {
        text.split_once(open)
            .and_then(|(_, rest)| rest.split_once(close))
            .map(|(inside, _)| inside)
    };
    let is_bare = !text.starts_with(['<', '[', '(']);
    let place = if is_bare {
        text
    } else {
        between('[', ']').unwrap_or_default()
    };
    let (path, name) = place.split_once(':').unwrap_or((place, ""));
    json!({
        "path": path,
        "name": name,
        "type": between('<', '>').filter(|_| !is_bare),
        "tags": between('(', ')').filter(|_| !is_bare),
    })
}

impl fmt::Display for Selector {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let type_name = self
            .type_name
            .as_ref()
            .map(|name| format!("<{name}>"))
            .unwrap_or_default();
        let tags = if self.tags.is_empty() {
            String::new()
        } else {
            format!("({})", self.tags.join(", "))
        };
        let place: String = self
            .path
            .iter()
            .map(ToString::to_string)
            .chain(self.name.iter().map(|name| format!(":{name}")))
            .collect();
        let is_bare = place.is_empty() || type_name.is_empty() && tags.is_empty();
        write!(
            f,
            "{type_name}{}{tags}",
            if is_bare { place } else { format!("[{place}]") }
        )
    }
}

impl Rule {
    fn parse(spec: &Value, directory: &str) -> Result<Self> {
        let (action, selector) = match (spec.as_str(), spec["action"].as_str().unwrap_or("allow")) {
            (Some(text), _) if text.starts_with('!') => (Action::Deny, &json!(text[1..])),
            (Some(text), _) if text.starts_with('?') => (Action::Warn, &json!(text[1..])),
            (_, "allow") => (Action::Allow, spec),
            (_, "warn") => (Action::Warn, spec),
            (_, "deny") => (Action::Deny, spec),
            (_, other) => {
                return Err(Error::new(format!("`{other}` is not an action"))
                    .hint("write `allow`, `warn` or `deny`"));
            }
        };
        let written = spec.as_str().or(spec["path"].as_str()).map(str::to_owned);
        Ok(Self {
            action,
            selector: Selector::parse(selector, directory)?,
            written,
        })
    }
}

impl fmt::Display for Rule {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(
            f,
            "{}{}",
            ["", "?", "!"][self.action as usize],
            self.selector
        )
    }
}

/// Lists may be nested, and a string has one item on each line that is not a comment.
fn flattened(value: &Value) -> Vec<Value> {
    match value {
        Value::Array(items) => items.iter().flat_map(flattened).collect(),
        Value::String(text) => text
            .lines()
            .map(str::trim)
            .filter(|line| !line.is_empty() && !line.starts_with('#'))
            .map(Value::from)
            .collect(),
        other => vec![other.clone()],
    }
}

impl RuleSet {
    fn parse(set: &Value, directive: &Directive) -> Result<Self> {
        let Some([selectors, rules @ ..]) = set
            .as_array()
            .map(Vec::as_slice)
            .filter(|items| items.len() > 1)
        else {
            return Err(Error::new(format!("{set} is not a set of rules"))
                .hint("write `(selectors, rule, ...)`, such as `(\"*\", \"//lib/**\", \"!*\")`"));
        };
        let selectors = flattened(selectors)
            .iter()
            .map(|spec| Selector::parse(spec, &directive.directory))
            .collect::<Result<_>>()?;
        let rules = rules
            .iter()
            .flat_map(flattened)
            .map(|spec| Rule::parse(&spec, &directive.directory))
            .collect::<Result<_>>()?;
        Ok(Self {
            selectors,
            rules,
            path: directive.place.path.clone(),
            line: directive.place.line,
        })
    }
}

/// The sets of rules in force in a directory: those on dependencies, and those on dependents.
#[rule]
pub async fn rules_in(directory: String) -> Result<[Vec<RuleSet>; 2]> {
    let (mut in_force, mut declared_in) = ([Vec::new(), Vec::new()], [None, None]);
    for directive in targets::directives(&directory).await? {
        let Some(side) = [DEPENDENCIES, DEPENDENTS]
            .iter()
            .position(|name| *name == directive.call.function)
        else {
            continue;
        };
        let here = |error: Error| error.at(&directive.place.path, directive.place.line);
        if declared_in[side]
            .replace(directive.directory.clone())
            .as_ref()
            == Some(&directive.directory)
        {
            return Err(here(Error::new(format!(
                "`{}` is called twice in one directory",
                directive.call.function
            ))));
        }
        let sets = directive
            .call
            .args
            .iter()
            .filter(|set| !set.is_null() && **set != json!([]))
            .map(|set| RuleSet::parse(set, &directive));
        let mut sets = sets.collect::<Result<Vec<_>>>().map_err(here)?;
        if sets.is_empty() || directive.call.kwargs.get("extend") == Some(&Value::Bool(true)) {
            sets.append(&mut in_force[side]);
        }
        in_force[side] = sets;
    }
    Ok(in_force)
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;
    use serde_json::json;

    use super::{Rule, Subject};

    #[test]
    fn rules_are_printed_in_one_form() {
        for (written, printed) in [
            ("!<a>[/b:c](d,e)", "!<a>[here/b:c](d, e)"),
            ("?//x/../y", "?//y"),
            (":n", ":n"),
            ("[./p]", "./p"),
        ] {
            assert_eq!(
                Rule::parse(&json!(written), "here").unwrap().to_string(),
                printed
            );
        }
        let rule = Rule::parse(
            &json!({"type": {"target_type": "file"}, "tags": ["a"], "action": "warn"}),
            "",
        )
        .unwrap();
        assert_eq!(rule.to_string(), "?<file>(a)");
    }

    proptest! {
        #![proptest_config(ProptestConfig {
            rng_seed: RngSeed::Fixed(7),
            failure_persistence: None,
            ..ProptestConfig::default()
        })]

        #[test]
        fn any_text_is_a_rule_or_an_error(text in "[!?<>\\[\\]():,./*a-cé \"]{0,14}", path in "[a-cé/.]{0,10}") {
            let subject = Subject {
                address: path.clone(), type_name: "a".into(), name: "b".into(), tags: vec!["c".into()], path, residence: "a".into(), directory: "a".into(),
            };
            match Rule::parse(&json!(text), "a") {
                Ok(rule) => {
                    rule.selector.matches(&subject, "a");
                    prop_assert_eq!(rule.action == super::Action::Deny, text.starts_with('!'));
                }
                Err(error) => prop_assert!(!error.message().is_empty()),
            }
        }

        #[test]
        fn a_printed_rule_reads_back_the_same(text in "[!?]?(<[a-c*]{1,3}>)?\\[(//|\\./|\\.\\./)?[a-c*]{1,3}(/[a-c*]{1,3}){0,2}(:[a-c]{1,2})?\\](\\([a-c]{1,2}(,[a-c]){0,2}\\))?") {
            let printed = Rule::parse(&json!(text), "a").unwrap().to_string();
            prop_assert_eq!(Rule::parse(&json!(printed), "a").unwrap().to_string(), printed);
        }
    }
}
