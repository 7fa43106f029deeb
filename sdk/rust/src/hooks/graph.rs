use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::hook;
use crate::targets::{Address, Call, Fields, Origin, Target};

hook! {
    /// Lists the targets of a generator that does not simply have one for each file.
    pub GenerateTargets = "generate-targets": Generation => Vec<Generated>, details ()
}

/// A generator that is to be expanded.
#[derive(Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct Generation {
    /// It has only its own fields.
    pub generator: Target,
    /// The fields that it hands on. The host lays them under those of each generated target.
    pub template: Fields,
}

/// A target that a generator makes.
#[derive(Serialize, Deserialize, JsonSchema)]
pub struct Generated {
    /// For one whose address is `generator#name`.
    name: Option<String>,
    /// For one that owns a file, relative to the BUILD file, and is named after it.
    file: Option<String>,
    /// Another type than the generator's usual one. It then gets none of the template.
    r#type: Option<String>,
    #[serde(default)]
    fields: Fields,
}

impl Generated {
    /// One whose address is `generator#name`.
    pub fn named(name: impl Into<String>, fields: Fields) -> Self {
        Self {
            name: Some(name.into()),
            file: None,
            r#type: None,
            fields,
        }
    }

    /// One that owns a file, given relative to the BUILD file, and is named after it.
    pub fn for_file(file: impl Into<String>, fields: Fields) -> Self {
        Self {
            name: None,
            file: Some(file.into()),
            r#type: None,
            fields,
        }
    }

    /// Gives it another type than the generator's usual one, and none of the template.
    pub fn of_type(self, target_type: &str) -> Self {
        Self {
            r#type: Some(target_type.into()),
            ..self
        }
    }
}

hook! {
    /// Adds targets that no BUILD file declares.
    pub SynthesizeTargets = "synthesize-targets": () => Vec<Synthesized>, details ()
}

/// A declaration that stands in no BUILD file. One that does, with the same name, wins.
#[derive(Serialize, Deserialize, JsonSchema)]
#[allow(missing_docs)]
pub struct Synthesized {
    pub directory: String,
    pub name: String,
    pub r#type: String,
    #[serde(default)]
    pub fields: Fields,
}

hook! {
    /// Checks the targets of one declaration, and gives the fields to set on each, in order. It may
    /// not ask the host for targets.
    pub RefineTargets = "refine-targets": Refinement => Vec<Fields>, details ()
}

/// Targets that have just been made.
#[derive(Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct Refinement {
    /// Those that the implementation applies to.
    pub targets: Vec<Target>,
}

hook! {
    /// Gives the result of a BUILD function of the kind `computed`.
    pub ComputeCall = "compute-call": CallInBuildFile => Computed, details ComputedFunctions
}

/// The BUILD functions that a rule computes.
#[derive(Serialize, Deserialize, JsonSchema)]
pub struct ComputedFunctions {
    /// Their names.
    pub functions: Vec<String>,
}

/// A call, and where it was made.
#[derive(Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct CallInBuildFile {
    /// The function and its arguments.
    #[serde(flatten)]
    pub call: Call,
    /// That of the BUILD file.
    pub directory: String,
}

/// What comes of a call.
#[derive(Default, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
#[non_exhaustive]
pub struct Computed {
    /// What it returns.
    pub value: serde_json::Value,
    /// Calls that are made as if the BUILD file had them, such as those of target types.
    pub calls: Vec<Call>,
}

hook! {
    /// An effect that the host calls after a command's goals have succeeded.
    pub AfterGoals = "after-goals": () => (), details When
}

/// When to call an implementation.
#[derive(Serialize, Deserialize, JsonSchema)]
pub struct When {
    /// The option, as `scope.name`, that must be true.
    pub option: String,
}

hook! {
    /// Finds what a target depends on without being told.
    pub InferDependencies = "infer-dependencies": Inference => Inferred, details ()
}

/// A target whose dependencies are wanted.
#[derive(Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct Inference {
    /// The target.
    pub target: Target,
    /// What its `dependencies` field lists.
    pub included: Vec<Address>,
    /// What that field excludes. The host leaves these out, so they matter only to settle doubt.
    pub excluded: Vec<Address>,
}

/// What a rule inferred.
#[derive(Default, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
pub struct Inferred {
    /// The dependencies to add.
    include: Vec<InferredEdge>,
    /// The dependencies to remove, though another rule or the user gave them.
    exclude: Vec<Address>,
}

#[derive(Serialize, Deserialize, JsonSchema)]
struct InferredEdge {
    /// The target that is needed.
    address: Address,
    /// The file that calls for it, for messages.
    path: Option<String>,
    /// The line of that file, from 1.
    line: Option<u32>,
}

impl Inferred {
    /// Adds a dependency.
    pub fn add(&mut self, address: impl Into<Address>) {
        self.include.push(InferredEdge {
            address: address.into(),
            path: None,
            line: None,
        });
    }

    /// Adds a dependency, with the line that calls for it.
    pub fn add_from(&mut self, address: impl Into<Address>, path: &str, line: u32) {
        self.include.push(InferredEdge {
            address: address.into(),
            path: Some(path.into()),
            line: Some(line),
        });
    }

    /// Removes a dependency that another rule or the user gave.
    pub fn exclude(&mut self, address: impl Into<Address>) {
        self.exclude.push(address.into());
    }
}

hook! {
    /// Checks a target's dependencies whenever they are computed, and fails to forbid one.
    pub ValidateDependencies = "validate-dependencies": Validation => (), details Validator
}

/// Which dependencies a validator needs to see.
#[derive(Default, Serialize, Deserialize, JsonSchema)]
pub struct Validator {
    /// It is shown only the dependencies that differ from the target in one of these fields, and
    /// is not called if none does.
    #[serde(skip_serializing_if = "Option::is_none")]
    compares: Option<Vec<String>>,
    /// The dependencies come with only these fields.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    shows: Option<Vec<String>>,
}

impl Validator {
    /// Only those that differ from the target in one of these fields, which saves most calls.
    pub fn comparing(fields: &[&str]) -> Self {
        Self {
            compares: Some(fields.iter().map(ToString::to_string).collect()),
            shows: None,
        }
    }

    /// Leaves all other fields out of the dependencies, which makes each call cheaper.
    pub fn showing(self, fields: &[&str]) -> Self {
        Self {
            shows: Some(fields.iter().map(ToString::to_string).collect()),
            ..self
        }
    }
}

/// A target and its direct dependencies, in which a generator stands for itself.
#[derive(Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
#[allow(missing_docs)]
pub struct Validation {
    pub target: Target,
    pub dependencies: Vec<Dependency>,
}

/// A target that is depended on, and why.
#[derive(Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
#[allow(missing_docs)]
pub struct Dependency {
    pub target: Target,
    pub origins: Vec<Origin>,
}

hook! {
    /// Calls the rules that a goal would call for some targets and files, so that `--changed-since`
    /// learns what they read. No process runs meanwhile: each succeeds at once with empty outputs.
    /// Results and failures are thrown away.
    pub Rehearse = "rehearse": Rehearsal => (), details ()
}

/// What a goal is to be rehearsed on.
#[derive(Default, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
#[non_exhaustive]
pub struct Rehearsal {
    /// None of them is a generator.
    pub targets: Vec<Address>,
    /// For work that takes files instead of targets. Sorted.
    pub files: Vec<String>,
}

hook! {
    /// Says for which targets and files a goal may read changed paths without a dependency on them,
    /// as a process does in its `view`. `--changed-since` selects those too.
    pub Widen = "widen-changes": ChangedPaths => Readers, details Interest
}

/// Which changes an implementation of [`Widen`] is asked about.
#[derive(Default, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
#[non_exhaustive]
pub struct Interest {
    /// Whether the plugin's processes have views. It is then asked about each file that was added
    /// or deleted, or that no target owns.
    pub views: bool,
    /// It is asked about any change to a file with one of these names, which may hold wildcards.
    pub names: Vec<String>,
}

impl Interest {
    /// For a plugin whose processes have views.
    pub fn in_views() -> Self {
        Self {
            views: true,
            ..Self::default()
        }
    }

    /// For a plugin that reads files of these names wherever it finds them.
    pub fn in_names(names: &[&str]) -> Self {
        Self {
            names: crate::texts::owned(names),
            ..Self::default()
        }
    }
}

/// Changes that dependencies may not account for.
#[derive(Default, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
#[non_exhaustive]
pub struct ChangedPaths {
    /// The goals of the command. A view counts only if one of these offers it.
    pub goals: Vec<String>,
    /// Sorted. They need not exist.
    pub paths: Vec<String>,
}

/// What a goal should work on, since it may read a changed path there.
#[derive(Default, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
#[non_exhaustive]
pub struct Readers {
    /// A generator stands for all its targets.
    pub targets: Vec<Address>,
    /// For work that takes files instead of targets.
    pub files: Vec<String>,
}
