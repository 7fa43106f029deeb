//! Follows the instructions as a build would, to learn what each stage is made from.

use std::collections::BTreeMap;

use super::syntax::{Instruction, after_heredoc_mark, first_word};
use super::words::{expand, sole_variable, split};
use super::{Dockerfile, Variables};

/// The `ARG` that gave a value.
#[derive(Clone, Debug, PartialEq)]
pub struct Argument {
    pub name: String,
    /// That of the instruction whose default it is, or `None` if the value was given to the build.
    pub line: Option<u32>,
}

/// The value of a word or a variable.
#[derive(Clone, Debug, PartialEq)]
pub struct Value {
    pub text: String,
    /// The argument that is the whole of it, if one is.
    pub argument: Option<Argument>,
}

/// An image or a stage, as `FROM` or `--from` names it.
#[derive(Clone, Debug)]
pub struct Reference {
    pub name: Value,
    /// The `--platform` of a `FROM`.
    pub platform: Option<String>,
    /// The index of the stage, if it is one.
    pub stage: Option<usize>,
    pub line: u32,
}

/// A path in the context that is copied or mounted, which may be a pattern.
#[derive(Debug)]
pub struct Copied {
    pub path: Value,
    pub line: u32,
}

/// A `FROM` and the instructions after it.
#[derive(Debug)]
pub struct Stage {
    pub name: Option<String>,
    pub base: Reference,
    /// The other images and stages that it copies or mounts files of.
    pub borrows_from: Vec<Reference>,
    pub copied: Vec<Copied>,
    /// Whether an `ADD` takes a URL whose content no checksum fixes.
    pub downloads: bool,
    /// Its arguments and its environment, as they are at its end.
    variables: Scope,
    /// What `ENV` has set. In a stage that starts from this one, that wins over an `ARG` of this one.
    environment: Scope,
    /// The indexes of its `ONBUILD` instructions.
    triggers: Vec<usize>,
}

/// A Dockerfile with its variables replaced, for one platform.
pub struct Outline {
    pub stages: Vec<Stage>,
    /// The value of each `ARG` that has one. Of several, it is the global one, or else the last.
    pub arguments: Variables,
}

type Scope = BTreeMap<String, Value>;

struct Walk<'a> {
    escape: char,
    given: &'a Variables,
    /// The arguments above the first `FROM`.
    global: Scope,
    arguments: Variables,
}

impl Dockerfile {
    /// `given` has the build's arguments, and `predefined` those such as `TARGETARCH`.
    pub fn outline(&self, given: &Variables, predefined: &Variables) -> Outline {
        let plain = |(name, text): (&String, &String)| {
            let text = given.get(name).unwrap_or(text).clone();
            let argument = None;
            (name.clone(), Value { text, argument })
        };
        let mut walk = Walk {
            escape: self.escape,
            given,
            global: predefined.iter().map(plain).collect(),
            arguments: Variables::new(),
        };

        let mut stages: Vec<Stage> = Vec::new();
        let mut global_arguments = Variables::new();
        for (index, instruction) in self.instructions.iter().enumerate() {
            match (instruction.keyword.as_str(), stages.last_mut()) {
                (_, Some(stage)) if instruction.is_trigger => stage.triggers.push(index),
                ("FROM", _) => {
                    let mut stage = walk.start(instruction, &stages);
                    let parent = stage.base.stage.map(|index| &stages[index]);
                    for trigger in parent.iter().flat_map(|parent| &parent.triggers) {
                        walk.follow(&self.instructions[*trigger], &mut stage);
                    }
                    stages.push(stage);
                }
                (_, Some(stage)) => walk.follow(instruction, stage),
                ("ARG", None) => {
                    let mut global = walk.global.clone();
                    walk.declare(instruction, &mut global);
                    walk.global = global;
                    global_arguments.append(&mut walk.arguments);
                }
                (_, None) => {}
            }
        }
        walk.arguments.append(&mut global_arguments);

        let names = Vec::from_iter(stages.iter().map(|stage| stage.name.clone()));
        for lender in stages.iter_mut().flat_map(|stage| &mut stage.borrows_from) {
            let name = &lender.name.text;
            let by_number = name.parse().ok().filter(|index| *index < names.len());
            lender.stage = by_number.or_else(|| names.iter().rposition(|own| is_named(own, name)));
        }
        Outline {
            stages,
            arguments: walk.arguments,
        }
    }
}

fn is_named(own: &Option<String>, name: &str) -> bool {
    own.as_ref()
        .is_some_and(|own| own.eq_ignore_ascii_case(name))
}

impl Walk<'_> {
    fn value(&self, word: &str, scope: &Scope) -> Option<Value> {
        let value_of = |name: &str| scope.get(name).map(|value| value.text.clone());
        let text = expand(word, self.escape, &value_of)?;
        let whole = sole_variable(word).and_then(|name| scope.get(name));
        let argument = whole
            .filter(|value| value.text == text)
            .and_then(|value| value.argument.clone());
        Some(Value { text, argument })
    }

    /// `FROM` sees only the global arguments, and only the stages above it.
    fn start(&self, from: &Instruction, earlier: &[Stage]) -> Stage {
        let words = Vec::from_iter(from.rest.split_whitespace());
        let name = self.value(words[0], &self.global).unwrap_or(Value {
            text: String::new(),
            argument: None,
        });
        let parent = earlier
            .iter()
            .rposition(|stage| is_named(&stage.name, &name.text));
        let platform = from
            .flag_values("--platform")
            .find_map(|word| self.value(word, &self.global));
        let (mut variables, environment) = parent
            .map(|index| &earlier[index])
            .map(|stage| (stage.variables.clone(), stage.environment.clone()))
            .unwrap_or_default();
        variables.extend(environment.clone());
        Stage {
            name: match words[..] {
                [_, keyword, name] if keyword.eq_ignore_ascii_case("as") => Some(name.into()),
                _ => None,
            },
            base: Reference {
                name,
                platform: platform.map(|value| value.text),
                stage: parent,
                line: from.line,
            },
            borrows_from: Vec::new(),
            copied: Vec::new(),
            downloads: false,
            variables,
            environment,
            triggers: Vec::new(),
        }
    }

    fn follow(&mut self, instruction: &Instruction, stage: &mut Stage) {
        match instruction.keyword.as_str() {
            "ARG" => self.declare(instruction, &mut stage.variables),
            "ENV" => self.assign(instruction, stage),
            "ADD" | "COPY" => self.copy(instruction, stage),
            "RUN" => {
                for mount in instruction.flag_values("--mount") {
                    self.mount(mount, instruction.line, stage);
                }
            }
            _ => {}
        }
    }

    /// An argument has the value given to the build, its default, or that of the global one.
    fn declare(&mut self, instruction: &Instruction, scope: &mut Scope) {
        for word in split(&instruction.rest, self.escape) {
            let (name, default) = word
                .split_once('=')
                .map_or((word, None), |(name, default)| (name, Some(default)));
            let own = |text, line| Value {
                text,
                argument: Some(Argument {
                    name: name.into(),
                    line,
                }),
            };
            let value = match (self.given.get(name), default) {
                (Some(given), _) => Some(own(given.clone(), None)),
                (None, Some(default)) => self
                    .value(default, scope)
                    .map(|value| own(value.text, Some(instruction.line))),
                (None, None) => self.global.get(name).cloned(),
            };
            if let Some(value) = value {
                self.arguments.insert(name.into(), value.text.clone());
                scope.insert(name.into(), value);
            }
        }
    }

    /// All the values of one `ENV` are made before any of them is set.
    fn assign(&self, instruction: &Instruction, stage: &mut Stage) {
        let scope = &stage.variables;
        let (first, rest) = first_word(&instruction.rest);
        let pairs = if first.contains('=') {
            let words = split(&instruction.rest, self.escape);
            words.filter_map(|word| word.split_once('=')).collect()
        } else {
            vec![(first, rest)]
        };
        let assigned = Vec::from_iter(pairs.into_iter().filter_map(|(name, word)| {
            Some((self.value(name, scope)?.text, self.value(word, scope)?))
        }));
        stage.variables.extend(assigned.clone());
        stage.environment.extend(assigned);
    }

    fn copy(&self, instruction: &Instruction, stage: &mut Stage) {
        let line = instruction.line;
        if let Some(from) = instruction.flag_values("--from").find(|it| !it.is_empty()) {
            return self.borrow_from(from, line, stage);
        }
        for word in self.sources(instruction) {
            let Some(path) = self.value(&word, &stage.variables) else {
                continue;
            };
            if path.text.contains("://") || path.text.starts_with("git@") {
                stage.downloads |= instruction.flag_values("--checksum").next().is_none();
            } else if !path.text.is_empty() {
                stage.copied.push(Copied { path, line });
            }
        }
    }

    /// The words of a `COPY` or `ADD`, less its destination and its here-documents.
    fn sources(&self, instruction: &Instruction) -> Vec<String> {
        let mut words = instruction.json().unwrap_or_else(|| {
            let text = &instruction.rest;
            // BuildKit splits at every blank, while podman lets quotes hold one.
            if text.contains(['"', '\'']) {
                split(text, self.escape).map(str::to_owned).collect()
            } else {
                text.split_whitespace().map(str::to_owned).collect()
            }
        });
        words.pop();
        let mut names_a_heredoc = false;
        words.retain(|word| {
            let mark = after_heredoc_mark(word);
            let is_path = mark.is_none() && !names_a_heredoc;
            names_a_heredoc = matches!(mark, Some("" | "-"));
            is_path
        });
        words
    }

    /// A mount with no `type` is a bind mount, and one with no `from` is of the context.
    fn mount(&self, settings: &str, line: u32, stage: &mut Stage) {
        let setting = |names: &[&str]| {
            let mut pairs = settings.rsplit(',').filter_map(|pair| pair.split_once('='));
            let (_, word) = pairs.find(|(key, _)| names.contains(&key.to_lowercase().as_str()))?;
            Some(word)
        };
        if let Some(from) = setting(&["from"]).filter(|from| !from.is_empty()) {
            return self.borrow_from(from, line, stage);
        }
        let kind = self.value(setting(&["type"]).unwrap_or("bind"), &stage.variables);
        let source = self.value(setting(&["source", "src"]).unwrap_or("."), &stage.variables);
        if kind.is_some_and(|kind| kind.text.eq_ignore_ascii_case("bind")) {
            stage
                .copied
                .extend(source.map(|path| Copied { path, line }));
        }
    }

    /// Only podman replaces variables here.
    fn borrow_from(&self, word: &str, line: u32, stage: &mut Stage) {
        let lender = self.value(word, &stage.variables).map(|name| Reference {
            name,
            platform: None,
            stage: None,
            line,
        });
        stage.borrows_from.extend(lender);
    }
}

impl Stage {
    /// Its base, and all that it borrows from.
    pub fn references(&self) -> impl Iterator<Item = &Reference> {
        [&self.base].into_iter().chain(&self.borrows_from)
    }
}

impl Reference {
    /// Whether it names a real image, rather than a stage or `scratch`.
    pub fn is_image(&self) -> bool {
        self.stage.is_none() && !["", "scratch"].contains(&self.name.text.as_str())
    }

    /// `latest` if it has none. An image that is named only by its digest has none at all.
    pub fn tag(&self) -> Option<&str> {
        let name = self.name.text.as_str();
        let without_digest = name.split('@').next().unwrap_or(name);
        match tenon_sdk::files::name(without_digest).split_once(':') {
            Some((_, tag)) => Some(tag),
            None => (without_digest == name).then_some("latest"),
        }
    }
}

impl Outline {
    /// The index of the stage with this name, in any case.
    pub fn stage_named(&self, name: &str) -> Option<usize> {
        self.stages
            .iter()
            .rposition(|stage| is_named(&stage.name, name))
    }

    /// The stages that go into a stage, which is the last by default.
    pub fn needed_for(&self, target: Option<&str>) -> Vec<&Stage> {
        let named = target.and_then(|name| self.stage_named(name));
        let mut waiting = Vec::from_iter(named.or(self.stages.len().checked_sub(1)));
        let mut needed = BTreeMap::new();
        while let Some(index) = waiting.pop() {
            let stage = &self.stages[index];
            if needed.insert(index, stage).is_none() {
                waiting.extend(stage.references().filter_map(|reference| reference.stage));
            }
        }
        needed.into_values().collect()
    }
}
