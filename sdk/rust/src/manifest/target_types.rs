use serde::Serialize;

use super::extra::{FieldExtra, Support, TargetTypeExtra};
use crate::executor::to_json;
use crate::host::manifest as wit;
use crate::texts::owned;

/// A field of a target type.
///
/// Its `id` is `plugin.name`, and the part after the dot is its keyword in BUILD files. Fields
/// with one id mean the same thing on every target, and `__defaults__` can set them all by it.
#[derive(Clone)]
#[must_use]
pub struct Field {
    declared: wit::Field,
    extra: FieldExtra,
}

macro_rules! kinds {
    ($($(#[doc = $help:literal])* $function:ident = $kind:literal;)*) => {
        $($(#[doc = $help])* pub fn $function(id: &str, help: &str) -> Self {
            Self::new(id, $kind, help)
        })*
    };
}

impl Field {
    fn new(id: &str, kind: &str, help: &str) -> Self {
        let name = id.rsplit('.').next().unwrap_or(id).into();
        let declared = wit::Field {
            id: id.into(),
            name,
            kind: kind.into(),
            default: None,
            required: false,
            help: help.into(),
            extra: String::new(),
        };
        Self {
            declared,
            extra: FieldExtra::default(),
        }
    }

    kinds! {
        /// True or false, or unset if it has no default.
        bool = "bool";
        /// An integer.
        int = "int";
        /// Any number.
        float = "float";
        /// A string.
        string = "string";
        /// A list of strings.
        strings = "strings";
        /// A dict with strings for keys.
        dict = "dict";
        /// Any value, which the plugin checks itself.
        any = "any";
        /// Addresses of targets that only some goals treat as dependencies.
        addresses = "addresses";
    }

    /// `source`: the one file that the target owns. It is required unless given a default.
    pub fn source() -> Self {
        Self::new(
            "core.source",
            "source",
            "The file that this target owns, relative to the BUILD file.",
        )
        .required()
    }

    /// `sources`: patterns of the files that the target owns.
    pub fn sources() -> Self {
        Self::new(
            "core.sources",
            "sources",
            "Patterns of the files that this target owns, relative to the BUILD file. `!` excludes.",
        )
    }

    /// `dependencies`.
    pub fn dependencies() -> Self {
        let help = "Addresses of the targets that this one depends on, beyond those inferred. `!` excludes one.";
        Self::new("core.dependencies", "dependencies", help)
    }

    /// `overrides`: fields for some of a generator's targets.
    pub fn overrides() -> Self {
        Self::new(
            "core.overrides",
            "overrides",
            "Fields for some of the generated targets, by file, pattern or name.",
        )
    }

    /// `environment`.
    pub fn environment() -> Self {
        Self::string(
            "core.environment",
            "The entry of `[environments-preview].names` in which it runs.",
        )
        .default("__local__")
    }

    /// `restartable`.
    pub fn restartable() -> Self {
        Self::bool(
            "core.restartable",
            "Whether `run --loop` restarts it when its inputs change.",
        )
        .default(false)
    }

    /// The fields that `test` reads from the targets of any runner.
    pub fn for_tests() -> [Self; 4] {
        [
            Self::int(
                "core.timeout",
                "The seconds after which it is stopped and fails. 0 means no limit.",
            ),
            Self::bool("core.skip_tests", "Whether `test` leaves it out.").default(false),
            Self::extra_env_vars(),
            Self::addresses(
                "core.runtime_package_dependencies",
                "Targets whose packages are built and put in its sandbox.",
            ),
        ]
    }

    /// `extra_env_vars`.
    pub fn extra_env_vars() -> Self {
        Self::strings(
            "core.extra_env_vars",
            "Variables for it: `NAME=value`, or `NAME` to take yours.",
        )
    }

    /// Gives it a default.
    pub fn default(mut self, value: impl Serialize) -> Self {
        self.declared.default = Some(to_json(&value));
        self.optional()
    }

    /// Makes it an error to leave it out.
    pub fn required(mut self) -> Self {
        self.declared.required = true;
        self
    }

    /// Lets it be left out.
    pub fn optional(mut self) -> Self {
        self.declared.required = false;
        self
    }

    /// Gives it a keyword other than the end of its id.
    pub fn named(mut self, name: &str) -> Self {
        self.declared.name = name.into();
        self
    }

    /// Accepts an older keyword too.
    pub fn alias(mut self, alias: &str) -> Self {
        self.extra.aliases = vec![alias.into()];
        self
    }

    /// Drops its default on a target that sets this other field.
    pub fn unless_set(mut self, other: &str) -> Self {
        self.extra.default_unless = Some(other.into());
        self
    }

    /// As an added field, it stays on generators too, instead of only being handed on by them.
    pub fn on_generators(mut self) -> Self {
        self.extra.on_generators = true;
        self
    }

    /// Allows only these strings.
    pub fn choices(mut self, choices: &[&str]) -> Self {
        self.extra.choices = owned(choices);
        self
    }

    /// Allows only files with these endings, such as `.py`, or `""` for none.
    pub fn extensions(mut self, extensions: &[&str]) -> Self {
        self.extra.extensions = owned(extensions);
        self
    }

    /// Allows `!!`, which excludes a target from all that this one depends on.
    pub fn with_transitive_excludes(mut self) -> Self {
        self.extra.transitive_excludes = true;
        self
    }

    /// Names the option, as `scope.name`, that stands in when the field is unset.
    pub fn falls_back_to(mut self, option: &str) -> Self {
        self.extra.fallback_option = Some(option.into());
        self
    }

    /// Says that no result depends on it. Its help must say why.
    pub fn without_effect(mut self) -> Self {
        self.extra.support = Support::NoEffect;
        self
    }

    /// Says that it is not honoured. Its help must say what to do instead, and each rule that
    /// would have read it calls [`Target::refuse_unsupported`](crate::targets::Target::refuse_unsupported).
    pub fn unsupported(mut self) -> Self {
        self.extra.support = Support::Unsupported;
        self
    }

    pub(super) fn into_wit(self) -> wit::Field {
        wit::Field {
            extra: to_json(&self.extra),
            ..self.declared
        }
    }
}

/// A function that declares a target in BUILD files.
#[must_use]
pub struct TargetType(wit::TargetType);

impl TargetType {
    /// A type with the fields that all have, `tags` and `description`.
    pub fn new(name: &str, help: &str) -> Self {
        let empty = wit::TargetType {
            name: name.into(),
            help: help.into(),
            traits: Vec::new(),
            fields: Vec::new(),
            generates: None,
            extra: "{}".into(),
        };
        Self(empty).fields([
            Field::strings("core.tags", "Labels by which `--tag` selects targets."),
            Field::string(
                "core.description",
                "What the target is for, as `list --documented` shows it.",
            ),
        ])
    }

    /// A type that generates a target of another type for each of its `sources`.
    pub fn for_each_file(name: &str, generated: &str, sources: Field) -> Self {
        Self::new(
            name,
            &format!("Generates a `{generated}` for each file in `sources`."),
        )
        .generates(generated)
        .fields([sources, Field::overrides()])
    }

    /// Says what kind of thing it is. Hooks and added fields choose targets by trait.
    pub fn traits(mut self, traits: &[&str]) -> Self {
        self.0.traits.extend(owned(traits));
        self
    }

    /// Adds fields.
    pub fn fields(mut self, fields: impl IntoIterator<Item = Field>) -> Self {
        self.0
            .fields
            .extend(fields.into_iter().map(Field::into_wit));
        self
    }

    /// Makes it a generator, which also accepts the generated type's fields and hands them on.
    /// Implement [`GenerateTargets`](crate::hooks::GenerateTargets) to list its targets.
    pub fn generates(mut self, generated: &str) -> Self {
        self.0.generates = Some(generated.into());
        self
    }

    /// Accepts an older name too.
    pub fn alias(mut self, alias: &str) -> Self {
        self.0.extra = to_json(&TargetTypeExtra {
            aliases: vec![alias.into()],
            hands_on: Vec::new(),
        });
        self
    }

    pub(super) fn into_wit(self) -> wit::TargetType {
        self.0
    }
}
