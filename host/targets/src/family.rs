//! Turns one declaration into targets: checks, parameters, sources and generators.

use std::sync::Arc;

use serde::Deserialize;
use serde_json::{Value, json};
use tenon_diagnostic::{Diagnostic, Result, quoted_list};
use tenon_engine::Context;
use tenon_workspace::{EntryKind, Glob, expand_globs, kind_of, paths};

use crate::address::{AddressParts, Parameters};
use crate::build::{Declaration, effective_defaults};
use crate::fields::{check_extensions, check_value, is_list, unknown_field};
use crate::options::unmatched_in_build_file;
use crate::registry::{GENERATE, REFINE};
use crate::target::strings;
use crate::{FieldKind, FieldType, Fields, Registry, Target, TargetType, parametrize};

/// One target that a generator is to have.
#[derive(Default, Deserialize)]
#[serde(default)]
struct Member {
    name: Option<String>,
    file: Option<String>,
    r#type: Option<String>,
    fields: Fields,
}

/// The targets that come from one declaration.
pub(crate) struct Family<'a> {
    pub cx: &'a Context,
    pub registry: &'a Registry,
    pub directory: &'a str,
    pub declaration: &'a Declaration,
    pub target_type: &'a TargetType,
}

impl Family<'_> {
    pub async fn targets(&self) -> Result<Vec<Target>> {
        if let Some(generated_type) = &self.target_type.generates {
            return self.generator_and_members(generated_type).await;
        }
        let mut targets = Vec::new();
        for (parameters, fields) in parametrize::expand(&self.declaration.fields)? {
            let fields = self.checked(self.target_type, fields, &[])?;
            let sources = self.sources(self.target_type, &fields).await?;
            targets.push(self.target(
                self.address(parameters),
                &self.declaration.type_name,
                fields,
                sources,
            ));
        }
        Ok(targets)
    }

    /// Lets plugins check the targets, and set some of their fields.
    pub async fn refined(&self, mut targets: Vec<Target>) -> Result<Vec<Target>> {
        let registry = self.registry;
        for rule in registry.implementations.get(REFINE).into_iter().flatten() {
            let applies =
                |it: &&mut Target| registry.type_of(&it.type_name).matches(&rule.applies_to);
            let own = Vec::from_iter(targets.iter_mut().filter(applies));
            if own.is_empty() {
                continue;
            }
            let views = Vec::from_iter(own.iter().map(|it| it.view(registry)));
            let request = json!({"targets": views}).to_string();
            let changes: Vec<Fields> = rule.call(self.cx, request).await?;

            for (target, change) in own.into_iter().zip(changes) {
                let target_type = registry.type_of(&target.type_name);
                let kinds = change
                    .keys()
                    .filter_map(|it| Some(target_type.field(it)?.kind));
                let has_other_files = Vec::from_iter(kinds)
                    .iter()
                    .any(|it| matches!(it, FieldKind::Source | FieldKind::Sources));
                if has_other_files
                    && (target.generated.is_some() || target.address.file().is_some())
                {
                    return Err(Diagnostic::input(format!(
                        "the rule `{}` cannot change the files of a generator or of its targets",
                        rule.rule
                    )));
                }
                if !change.is_empty() {
                    Arc::make_mut(&mut target.fields).extend(change);
                }
                if has_other_files {
                    target.sources = self.sources(target_type, &target.fields).await?;
                }
            }
        }
        Ok(targets)
    }

    fn address(&self, parameters: Parameters) -> AddressParts<'_> {
        AddressParts {
            directory: self.directory,
            name: Some(&self.declaration.name),
            parameters,
            ..AddressParts::default()
        }
    }

    fn target(
        &self,
        address: AddressParts,
        type_name: &str,
        fields: Arc<Fields>,
        sources: Vec<String>,
    ) -> Target {
        Target {
            address: address.build(),
            type_name: type_name.to_owned(),
            fields,
            sources,
            generator: None,
            generated: None,
        }
    }

    fn blame(&self, field: &str, error: Diagnostic) -> Diagnostic {
        let fallback = self
            .declaration
            .field_locations
            .get("overrides")
            .filter(|_| !self.declaration.fields.contains_key(field));
        error.at(fallback
            .cloned()
            .or_else(|| self.declaration.locate(Some(field))))
    }

    /// Checks each value, and that none is missing apart from those of the `supplied` kinds.
    fn checked(
        &self,
        target_type: &TargetType,
        mut fields: Fields,
        supplied: &[FieldKind],
    ) -> Result<Arc<Fields>> {
        for (name, value) in &mut fields {
            match target_type.field(name) {
                // Pants takes any iterable for a list.
                Some(field) if is_list(field.kind) && value.is_object() => {
                    let text = format!(
                        "the field `{name}` takes a list, so only the keys of this dict count"
                    );
                    self.cx.warn(self.blame(name, Diagnostic::input(text)));
                    *value = value
                        .as_object()
                        .into_iter()
                        .flat_map(|it| it.keys().cloned())
                        .collect();
                    check_value(field, value).map_err(|error| self.blame(name, error))?
                }
                Some(field) if !value.is_null() => {
                    check_value(field, value).map_err(|error| self.blame(name, error))?
                }
                None if !target_type.name.is_empty() => self.refuse_unknown(name)?,
                _ => {}
            }
        }
        fields.retain(|_, value| !value.is_null());
        let is_missing = |field: &&FieldType| {
            field.required && !supplied.contains(&field.kind) && !fields.contains_key(&field.name)
        };
        if let Some(field) = target_type.fields.iter().find(is_missing) {
            let error = Diagnostic::input(format!(
                "`{}` needs the field `{}`",
                target_type.name, field.name
            ));
            return Err(error.hint(format!(
                "`{}`: {}",
                field.name,
                field.help.lines().next().unwrap_or("")
            )));
        }
        Ok(Arc::new(fields))
    }

    fn refuse_unknown(&self, name: &str) -> Result<()> {
        if !self.registry.is_incomplete {
            return Err(self.blame(name, unknown_field(self.registry, self.target_type, name)));
        }
        let warning = Diagnostic::input(format!(
            "no enabled backend declares the field `{name}`, so it has no effect"
        ))
        .hint(crate::registry::SEE_COMPAT);
        self.cx.warn(
            self.blame(name, warning).suggest(
                name,
                self.registry
                    .accepted_fields(self.target_type)
                    .map(|field| &field.name),
            ),
        );
        Ok(())
    }

    async fn sources(&self, target_type: &TargetType, fields: &Fields) -> Result<Vec<String>> {
        let mut sources = Vec::new();
        for field in &target_type.fields {
            let value = field.value_in(fields);
            let found = match (field.kind, value) {
                (FieldKind::Source, Value::String(file)) => self.one_file(field, file).await,
                (FieldKind::Sources, Value::Array(_)) => self.matching_files(field, value).await,
                _ => continue,
            };
            let found = found.and_then(|found| check_extensions(field, &found).map(|()| found));
            sources.extend(found.map_err(|error| self.blame(&field.name, error))?);
        }
        Ok(sources)
    }

    async fn one_file(&self, field: &FieldType, file: &str) -> Result<Vec<String>> {
        let path = paths::normalize(&paths::join(self.directory, file)).unwrap_or_default();
        if kind_of(self.cx, &path).await? == Some(EntryKind::File) {
            return Ok(vec![path]);
        }
        self.unmatched(&field.name, &[file.to_owned()])
            .await
            .map(|()| Vec::new())
    }

    async fn matching_files(&self, field: &FieldType, patterns: &Value) -> Result<Vec<String>> {
        let found = expand_globs(
            self.cx,
            self.directory,
            &strings(patterns).collect::<Vec<_>>(),
        )
        .await?;
        if !found.unmatched.is_empty() && found.files.is_empty() {
            self.unmatched(&field.name, &found.unmatched).await?;
        }
        Ok(found.files)
    }

    async fn unmatched(&self, field: &str, patterns: &[String]) -> Result<()> {
        if self.declaration.location.is_none() {
            return Ok(());
        }
        let address = self.address(Parameters::new()).build();
        let problem = Diagnostic::input(format!(
            "no file matches {} in the `{field}` of {address}",
            quoted_list(patterns)
        ));
        let problem = self
            .blame(field, problem)
            .caused_by(format!("no file matches {patterns:?} in `{field}`"))
            .hint("files that `pants_ignore` or `.gitignore` hides do not count");
        unmatched_in_build_file(self.cx, problem).await
    }

    async fn generator_and_members(&self, generated_name: &str) -> Result<Vec<Target>> {
        let generated_type = self.registry.type_of(generated_name);
        let defaults = effective_defaults(self.cx, self.directory).await?;
        let mut template: Fields = defaults
            .for_type(generated_name)
            .map(|(name, value, _)| (name.clone(), value.clone()))
            .collect();
        let mut own = Fields::new();
        for (name, value) in &self.declaration.fields {
            let own_field = self.target_type.field(name);
            if own_field.is_some() && parametrize::alternatives(value).is_some() {
                let error = Diagnostic::input(format!(
                    "the field `{name}` of `{}` cannot be parametrized",
                    self.target_type.name
                ));
                return Err(self
                    .blame(name, error)
                    .hint("only the fields that it hands on to its targets can be"));
            }
            if self
                .registry
                .accepted_field(self.target_type, name)
                .is_none()
                && !parametrize::is_group(name)
            {
                self.refuse_unknown(name)?;
            }
            own.extend(own_field.map(|_| (name.clone(), value.clone())));
            let is_shared = |field: &FieldType| {
                field.kind != FieldKind::Source && generated_type.field(name).is_some()
            };
            if own_field.is_none_or(is_shared) && !value.is_null() {
                template.insert(name.clone(), value.clone());
            }
        }
        let own = self.checked(self.target_type, own, &[])?;
        let sources = self.sources(self.target_type, &own).await?;

        let mut targets = Vec::new();
        for (parameters, template) in parametrize::expand(&template)? {
            let mut generator = self.target(
                self.address(parameters),
                &self.target_type.name,
                own.clone(),
                sources.clone(),
            );
            generator.generated = Some(Vec::new());
            let members = match self
                .registry
                .implementations_for(GENERATE, self.target_type)
                .next()
            {
                Some(rule) => {
                    rule.call(
                        self.cx,
                        json!({"generator": generator.view(self.registry), "template": template})
                            .to_string(),
                    )
                    .await?
                }
                None => self.member_for_each_file(&generator).await?,
            };
            let first = targets.len();
            self.add_members(&generator, generated_type, template, members, &mut targets)
                .await?;
            let mut generated: Vec<_> = targets[first..]
                .iter()
                .map(|member| member.address.clone())
                .collect();
            generated.sort_unstable();
            if let Some(twins) = generated.windows(2).find(|pair| pair[0] == pair[1]) {
                return Err(Diagnostic::input(format!(
                    "{} would generate {} twice",
                    generator.address, twins[0]
                )));
            }
            targets.push(Target {
                generated: Some(generated),
                ..generator
            });
        }
        // One of another type may be the same for each of the parameters.
        let mut seen = std::collections::BTreeSet::new();
        targets.retain(|it| {
            it.generated.is_some()
                || it.type_name == generated_type.name
                || seen.insert(it.address.clone())
        });
        Ok(targets)
    }

    async fn member_for_each_file(&self, generator: &Target) -> Result<Vec<Member>> {
        let relative = |path: &String| paths::relative(path, self.directory).map(str::to_owned);
        let mut members: Vec<_> = generator
            .sources
            .iter()
            .map(|path| Member {
                file: relative(path),
                ..Member::default()
            })
            .collect();
        for field in self.target_type.fields_of_kind(FieldKind::Overrides) {
            for (pattern, fields) in generator.value(field).as_object().into_iter().flatten() {
                let blame = |error| self.blame(&field.name, error);
                let glob = Glob::new(self.directory, pattern).map_err(blame)?;
                let matched = glob.expand(self.cx).await?;
                if matched.is_empty() {
                    self.unmatched(&field.name, std::slice::from_ref(pattern))
                        .await?;
                }
                for path in matched {
                    let Ok(index) = generator.sources.binary_search(&path) else {
                        let error = Diagnostic::input(format!(
                            "`{}` names `{path}`, which {} does not own",
                            field.name, generator.address
                        ));
                        return Err(blame(
                            error.hint("narrow the key, or add the file to `sources`"),
                        ));
                    };
                    for (name, value) in fields.as_object().into_iter().flatten() {
                        if members[index]
                            .fields
                            .insert(name.clone(), value.clone())
                            .is_some()
                        {
                            return Err(blame(Diagnostic::input(format!(
                                "`{}` sets `{name}` twice for `{path}`",
                                field.name
                            ))));
                        }
                    }
                }
            }
        }
        Ok(members)
    }

    async fn add_members(
        &self,
        generator: &Target,
        usual_type: &TargetType,
        template: Fields,
        members: Vec<Member>,
        targets: &mut Vec<Target>,
    ) -> Result<()> {
        // Most members set nothing of their own, and share one checked copy of the template.
        let mut shared = None;
        for member in members {
            let member_type = match &member.r#type {
                Some(name) => self
                    .registry
                    .find_type(name)
                    .ok_or_else(|| self.registry.unknown_type(name))?,
                None => usual_type,
            };
            let is_usual = member_type.name == usual_type.name;
            let file_path = member
                .file
                .as_ref()
                .map(|file| paths::join(self.directory, file));
            let is_valid_name =
                |name: &String| !name.is_empty() && !name.contains(['@', '#', '!', '?', ':', '=']);
            let is_valid_file = |file: &String| {
                paths::normalize(file).is_some_and(|plain| plain == *file && !plain.is_empty())
            };
            if member.name.as_ref().is_some_and(is_valid_name)
                == member.file.as_ref().is_some_and(is_valid_file)
            {
                let given = member.name.or(member.file).unwrap_or_default();
                return Err(Diagnostic::input(format!(
                    "{} cannot generate a target named `{given}`",
                    generator.address
                )));
            }
            let supplied: &[_] = if file_path.is_some() {
                &[FieldKind::Source]
            } else {
                &[]
            };
            for (parameters, own) in parametrize::expand(&member.fields)? {
                let mut address = generator.address.parts();
                address.parameters.retain(|name, _| !own.contains_key(name));
                // A parameter names a field or a group, and makes no difference to other types.
                address.parameters.retain(|name, _| {
                    is_usual
                        || member_type.field(name).is_some()
                        || usual_type.field(name).is_none()
                });
                address.parameters.extend(parameters);
                address.file = member.file.as_deref();
                address.generated = member.name.as_deref();
                let fields = match &shared {
                    Some(fields) if is_usual && own.is_empty() => Arc::clone(fields),
                    _ if is_usual && own.is_empty() => shared
                        .insert(self.checked(member_type, template.clone(), supplied)?)
                        .clone(),
                    _ if is_usual => self.checked(
                        member_type,
                        template.clone().into_iter().chain(own).collect(),
                        supplied,
                    )?,
                    _ => self.checked(member_type, own, supplied)?,
                };
                let sources = match &file_path {
                    Some(path) => vec![path.clone()],
                    None => self.sources(member_type, &fields).await?,
                };
                targets.push(Target {
                    generator: Some(generator.address.clone()),
                    ..self.target(address, &member_type.name, fields, sources)
                });
            }
        }
        Ok(())
    }
}
