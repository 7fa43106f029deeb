//! A plugin's manifest, checked and in the host's own types.

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};
use tenon_diagnostic::{Diagnostic, Result, in_words_of_json};
use tenon_options::{OptionKind, OptionSpec, Options, Scope};
use tenon_targets::{BuildFunction, FieldType, TargetType};

use crate::bindings::tenon::plugin::manifest as wit;
use crate::signature::Signature;

/// All that a plugin declares.
#[derive(Clone, Serialize, Deserialize)]
pub struct Manifest {
    pub name: String,
    pub version: String,
    pub description: String,
    pub capabilities: Vec<String>,
    pub backends: Vec<Backend>,
    pub gaps: Vec<Gap>,
}

/// Something that a plugin's sources ask for and cannot have.
#[derive(Clone, Serialize, Deserialize)]
pub struct Gap {
    pub message: String,
    pub path: String,
    pub line: u32,
    /// The goals that would give another result with it. `*` is any.
    pub stops: Vec<String>,
    /// Whether it would have declared target types or fields.
    #[serde(default)]
    pub hides_declarations: bool,
}

/// A part of a plugin that is switched on as one.
#[derive(Clone, Serialize, Deserialize)]
pub struct Backend {
    pub name: String,
    pub aliases: Vec<String>,
    pub description: String,
    pub always_on: bool,
    pub requires: Vec<String>,
    pub target_types: Vec<TargetType>,
    pub added_fields: Vec<(Vec<String>, FieldType)>,
    pub functions: Vec<BuildFunction>,
    pub scopes: Vec<Scope>,
    pub goals: Vec<Goal>,
    pub(crate) hooks: Vec<(String, Signature)>,
    pub(crate) rules: Vec<(String, RuleKind)>,
    pub(crate) implementations: Vec<(String, Signature, tenon_targets::Implementation)>,
}

/// A command that a plugin adds.
#[derive(Clone, Serialize, Deserialize)]
pub struct Goal {
    pub name: String,
    pub help: String,
    /// As `plugin.name`.
    pub rule: String,
    #[serde(default)]
    pub aliases: Vec<String>,
    #[serde(default)]
    pub output_file: bool,
    /// For a goal that sets a repository up, the command that follows it.
    #[serde(default)]
    pub then: Option<Vec<String>>,
}

const OUTPUT_FILE: &str = "output_file";

impl Goal {
    /// The scope that has its name, with the options that the host adds.
    pub(crate) fn scope(&self) -> Scope {
        let help = "Write the output to this file instead of standard output.";
        let output_file = OptionSpec::new(OUTPUT_FILE, OptionKind::String, Value::Null, help);
        let options = Vec::from_iter(self.output_file.then_some(output_file));
        Scope {
            aliases: self.aliases.clone(),
            ..Scope::new(&self.name, &self.help, options)
        }
    }

    /// The file that the user wants its output in, if any.
    pub fn output_path(&self, options: &Options) -> Result<Option<String>> {
        if !self.output_file {
            return Ok(None);
        }
        options.get_named(&self.name, OUTPUT_FILE)
    }
}

#[derive(Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum RuleKind {
    Pure,
    Table,
    Volatile,
    Effect,
}

fn parse(text: &str) -> Result<Value> {
    serde_json::from_str(text)
        .map_err(|error| Diagnostic::input(format!("`{text}` is not JSON: {error}")))
}

/// Reads a declaration from its typed members laid over its `extra`.
fn declared<T: DeserializeOwned>(name: &str, extra: &str, members: Value) -> Result<T> {
    let mut all = json!({"aliases": [], "choices": []});
    for part in [parse(extra)?, members] {
        let Value::Object(part) = part else {
            return Err(Diagnostic::input(format!(
                "the `extra` of `{name}` is not an object"
            )));
        };
        part.into_iter().for_each(|(key, value)| all[key] = value);
    }
    serde_json::from_value(all).map_err(|error| {
        let error = in_words_of_json(&error.to_string());
        Diagnostic::input(format!("`{name}` is declared wrongly: {error}"))
            .hint("if the plugin was made for a newer Tenon, upgrade Tenon")
    })
}

fn each<A, B>(items: Vec<A>, convert: impl Fn(A) -> Result<B>) -> Result<Vec<B>> {
    items.into_iter().map(convert).collect()
}

fn field(
    wit::Field {
        id,
        name,
        kind,
        default,
        required,
        help,
        extra,
    }: wit::Field,
) -> Result<FieldType> {
    let default = default.as_deref().map(parse).transpose()?;
    declared(
        &name,
        &extra,
        json!({
            "id": id,
            "name": name,
            "kind": kind,
            "default": default,
            "required": required,
            "help": help,
        }),
    )
}

fn target_type(
    wit::TargetType {
        name,
        help,
        mut traits,
        fields,
        generates,
        extra,
    }: wit::TargetType,
) -> Result<TargetType> {
    traits.push(name.clone());
    declared(
        &name,
        &extra,
        json!({
            "name": name,
            "help": help,
            "traits": traits,
            "generates": generates,
            "fields": each(fields, field)?,
        }),
    )
}

fn option(
    wit::OptionDeclaration {
        name,
        kind,
        default,
        help,
        extra,
    }: wit::OptionDeclaration,
) -> Result<OptionSpec> {
    let default = default.as_deref().map(parse).transpose()?;
    declared(
        &name,
        &extra,
        json!({"name": name, "kind": kind, "default": default, "help": help}),
    )
}

fn signature(signature: &wit::Signature) -> Result<Signature> {
    Ok(Signature {
        input: parse(&signature.input)?,
        output: parse(&signature.output)?,
    })
}

impl Manifest {
    pub(crate) fn from_wit(manifest: wit::PluginManifest) -> Result<Self> {
        let wit::PluginManifest {
            name,
            version,
            description,
            capabilities,
            backends,
            extra,
        } = manifest;
        if name.is_empty()
            || !name
                .chars()
                .all(|c| c.is_ascii_lowercase() || c.is_ascii_digit() || "-_".contains(c))
        {
            return Err(
                Diagnostic::input(format!("`{name}` cannot be a plugin's name"))
                    .hint("use lower-case letters, digits, `-` and `_`"),
            );
        }
        let backends = each(backends, |backend| Backend::from_wit(&name, backend))?;
        // The first release never looked at this `extra`, so it may hold anything.
        let gaps = parse(&extra).ok().map(|it| Vec::deserialize(&it["gaps"]));
        Ok(Self {
            gaps: gaps.and_then(Result::ok).unwrap_or_default(),
            name,
            version,
            description,
            capabilities,
            backends,
        })
    }
}

impl Backend {
    /// Its name, and then its aliases.
    pub fn names(&self) -> impl Iterator<Item = &String> {
        [&self.name].into_iter().chain(&self.aliases)
    }

    /// Puts its rules under another plugin's name.
    pub(crate) fn move_rules_to(&mut self, plugin: &str) {
        let declared = self.rules.iter_mut().map(|(rule, _)| rule);
        let of_goals = self.goals.iter_mut().map(|it| &mut it.rule);
        let of_hooks = self.implementations.iter_mut().map(|it| &mut it.2.rule);
        for rule in declared.chain(of_goals).chain(of_hooks) {
            rule.replace_range(..rule.find('.').unwrap_or(0), plugin);
        }
    }

    /// The names of what it adds, by kind.
    pub fn summary(&self) -> impl Iterator<Item = (&'static str, Vec<&str>)> {
        let kinds = [
            (
                "requires",
                self.requires.iter().map(String::as_str).collect(),
            ),
            (
                "goals",
                Vec::from_iter(self.goals.iter().map(|it| it.name.as_str())),
            ),
            (
                "target types",
                self.target_types
                    .iter()
                    .map(|it| it.name.as_str())
                    .collect(),
            ),
            (
                "fields",
                self.added_fields
                    .iter()
                    .map(|(_, it)| it.name.as_str())
                    .collect(),
            ),
            (
                "BUILD functions",
                self.functions.iter().map(|it| it.name.as_str()).collect(),
            ),
            (
                "options",
                self.scopes.iter().map(|it| it.name.as_str()).collect(),
            ),
            (
                "hooks",
                self.hooks.iter().map(|(name, _)| name.as_str()).collect(),
            ),
            (
                "implements",
                self.implementations
                    .iter()
                    .map(|(hook, ..)| hook.as_str())
                    .collect(),
            ),
        ];
        kinds
            .into_iter()
            .filter(|(_, names)| !names.is_empty())
            .map(|(kind, mut names)| {
                names.sort_unstable();
                names.dedup();
                (kind, names)
            })
    }

    fn from_wit(plugin: &str, backend: wit::Backend) -> Result<Self> {
        let rules: Vec<(String, RuleKind)> = each(backend.rules, |rule| {
            if rule.name.contains('.') {
                return Err(Diagnostic::input(format!(
                    "the name of the rule `{}` cannot hold a dot",
                    rule.name
                )));
            }
            let kind = serde_json::from_value(rule.kind.into()).map_err(|error| {
                Diagnostic::input(format!("the rule `{}` is of an {error}", rule.name))
            })?;
            Ok((format!("{plugin}.{}", rule.name), kind))
        })?;
        let own_rule = |name: &str| {
            let qualified = format!("{plugin}.{name}");
            let is_declared = rules.iter().any(|(rule, _)| *rule == qualified);
            is_declared.then_some(qualified).ok_or_else(|| {
                Diagnostic::input(format!(
                    "`{}` uses the rule `{name}` without declaring it",
                    backend.name
                ))
            })
        };
        Ok(Self {
            target_types: each(backend.target_types, target_type)?,
            added_fields: each(backend.added_fields, |added| {
                Ok((added.to, field(added.field)?))
            })?,
            functions: each(backend.build_functions, |it| {
                declared(
                    &it.name,
                    &it.extra,
                    json!({"name": it.name, "help": it.help, "kind": it.kind}),
                )
            })?,
            scopes: each(backend.option_scopes, |it| {
                declared(
                    &it.name,
                    &it.extra,
                    json!({"name": it.name, "help": it.help, "options": each(it.options, option)?}),
                )
            })?,
            goals: each(backend.goals, |it| {
                declared(
                    &it.name,
                    &it.extra,
                    json!({"name": it.name, "help": it.help, "rule": own_rule(&it.rule)?}),
                )
            })?,
            hooks: each(backend.hooks, |hook| {
                match hook
                    .name
                    .strip_prefix(plugin)
                    .is_some_and(|rest| rest.starts_with('.'))
                {
                    true => Ok((hook.name, signature(&hook.signature)?)),
                    false => Err(Diagnostic::input(format!(
                        "the name of the hook `{}` must start with `{plugin}.`",
                        hook.name
                    ))),
                }
            })?,
            implementations: each(backend.implementations, |it| {
                let (rule, backend, details) = (
                    own_rule(&it.rule)?,
                    backend.name.clone(),
                    parse(&it.details)?,
                );
                Ok((
                    it.hook,
                    signature(&it.signature)?,
                    tenon_targets::Implementation {
                        rule,
                        backend,
                        applies_to: it.applies_to,
                        details,
                    },
                ))
            })?,
            name: backend.name,
            aliases: backend.aliases,
            description: backend.description,
            always_on: backend.always_on,
            requires: backend.requires,
            rules,
        })
    }
}
