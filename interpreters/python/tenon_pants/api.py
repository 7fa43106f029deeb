"""Offers our names under Pants' modules, and a stand-in for whatever else is imported."""

import importlib
import importlib.abc
import sys
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

from tenon_pants import (
    addresses,
    aliases,
    bundled,
    containers,
    engine,
    fields,
    files,
    goals,
    graph,
    options,
    processes,
    requests,
    specs,
    targets,
)
from tenon_pants.lacking import gaps, stand_in

# Names have moved between Pants' releases, so some are offered in several modules.
OFFERED = {
    "backend.docker.target_types": "DockerImageTags DockerImageTagsRequest DockerImageTarget",
    "backend.project_info.dependents": "Dependents DependentsRequest find_dependents",
    "backend.python.dependency_inference.module_mapper": """FirstPartyPythonMappingImpl
        FirstPartyPythonMappingImplMarker ModuleProvider ModuleProviderType ResolveName
        module_from_stripped_path""",
    "backend.python.dependency_inference.rules": """InferPythonImportDependencies
        PythonImportDependenciesInferenceFieldSet PythonInferSubsystem
        infer_python_dependencies_via_source""",
    "backend.python.dependency_inference.subsystem": "PythonInferSubsystem",
    "backend.python.goals.pytest_runner": "PytestPluginSetup PytestPluginSetupRequest",
    "backend.python.goals.setup_py": "SetupKwargs SetupKwargsRequest",
    "backend.python.macros.common_fields": """ModuleMappingField RequirementsOverrideField
        TypeStubsModuleMappingField""",
    "backend.python.macros.python_artifact": "PythonArtifact",
    "backend.python.pip_requirement": "PipRequirement",
    "backend.python.subsystems.setup": "PythonSetup",
    "backend.python.target_types": """InterpreterConstraintsField PexBinary PythonDependenciesField
        PythonDistribution PythonProvidesField PythonRequirementModulesField
        PythonRequirementResolveField PythonRequirementTarget PythonRequirementTypeStubModulesField
        PythonRequirementsField PythonResolveField PythonSourceField PythonSourceTarget
        PythonSourcesGeneratorTarget PythonTestSourceField PythonTestTarget
        PythonTestUtilsGeneratorTarget PythonTestsGeneratorTarget""",
    "backend.python.util_rules.interpreter_constraints": "InterpreterConstraints",
    "backend.python.util_rules.package_dists": "SetupKwargs SetupKwargsRequest",
    "backend.shell.target_types": "ShellSourceField ShellSourceTarget",
    "base.build_environment": "get_buildroot",
    "base.build_root": "BuildRoot",
    "base.glob_match_error_behavior": "GlobMatchErrorBehavior",
    "base.parse_context": "ParseContext",
    "base.specs": """AddressLiteralSpec AncestorGlobSpec DirGlobSpec DirLiteralSpec FileGlobSpec
        FileLiteralSpec RawSpecs RecursiveGlobSpec""",
    "build_graph.address": "Address",
    "build_graph.build_file_aliases": "BuildFileAliases",
    "core.goals.package": "BuiltPackage BuiltPackageArtifact OutputPathField PackageFieldSet",
    "core.goals.tailor": """AllOwnedSources PutativeTarget PutativeTargets PutativeTargetsRequest
        group_by_dir""",
    "core.goals.test": "TestExtraEnv",
    "core.target_types": """FileDependenciesField FileSourceField FileTarget
        FilesGeneratingSourcesField FilesGeneratorTarget FilesOverridesField GenericTarget
        ResourceDependenciesField ResourceSourceField ResourceTarget
        ResourcesGeneratingSourcesField ResourcesGeneratorTarget ResourcesOverridesField
        TargetGeneratorSourcesHelperSourcesField TargetGeneratorSourcesHelperTarget""",
    "core.util_rules.distdir": "DistDir",
    "core.util_rules.env_vars": "environment_vars_subset",
    "core.util_rules.source_files": "SourceFiles SourceFilesRequest determine_source_files",
    "core.util_rules.stripped_source_files": "StrippedSourceFiles strip_source_roots",
    "core.util_rules.system_binaries": """BashBinary BinaryNotFoundError BinaryPath
        BinaryPathRequest BinaryPathTest BinaryPaths SEARCH_PATHS find_binary get_bash""",
    "engine.addresses": "Address Addresses UnparsedAddressInputs",
    "engine.collection": "Collection DeduplicatedCollection",
    "engine.console": "Console",
    "engine.env_vars": "EnvironmentVars EnvironmentVarsRequest",
    "engine.environment": """Environment=EnvironmentVars EnvironmentName
        EnvironmentRequest=EnvironmentVarsRequest""",
    "engine.fs": """AddPrefix CreateDigest Digest DigestContents DigestEntries DigestSubset
        Directory EMPTY_DIGEST EMPTY_SNAPSHOT FileContent FileDigest FileEntry
        GlobExpansionConjunction GlobMatchErrorBehavior MergeDigests PathGlobs Paths RemovePrefix
        Snapshot SymlinkEntry Workspace""",
    "engine.goal": "Goal GoalSubsystem LineOriented Outputting",
    "engine.internals.graph": """determine_explicitly_provided_dependencies find_all_targets
        find_all_unexpanded_targets hydrate_sources resolve_dependencies resolve_source_paths
        resolve_target resolve_targets resolve_unexpanded_targets resolve_unparsed_address_inputs
        transitive_targets""",
    "engine.internals.native_engine": """AddPrefix Address Digest EMPTY_DIGEST EMPTY_SNAPSHOT Field
        FileDigest MergeDigests RemovePrefix Snapshot""",
    "engine.internals.platform_rules": "environment_vars_subset",
    "engine.internals.selectors": "Effect=Get Get MultiGet=concurrently concurrently",
    "engine.internals.synthetic_targets": "SyntheticAddressMaps SyntheticTargetsRequest",
    "engine.internals.target_adaptor": "TargetAdaptor",
    "engine.intrinsics": """add_prefix create_digest digest_subset_to_digest digest_to_snapshot
        execute_process get_digest_contents get_digest_entries merge_digests path_globs_to_digest
        path_globs_to_paths remove_prefix run_interactive_process""",
    "engine.platform": "Platform",
    "engine.process": """BashBinary BinaryPath BinaryPathRequest BinaryPathTest BinaryPaths
        FallibleProcessResult InteractiveProcess InteractiveProcessResult Process ProcessCacheScope
        ProcessExecutionFailure ProcessResult ProductDescription execute_process_or_raise
        fallible_to_exec_result_or_raise=execute_process_or_raise""",
    "engine.rules": """Effect=Get Get MultiGet=concurrently QueryRule Rule SubsystemRule UnionRule
        collect_rules concurrently goal_rule implicitly rule rule_helper _uncacheable_rule=rule""",
    "engine.target": """AllTargets AllUnexpandedTargets AlwaysTraverseDeps AsyncFieldMixin BoolField
        COMMON_TARGET_FIELDS Dependencies DependenciesRequest DescriptionField
        DictStringToStringField DictStringToStringSequenceField ExplicitlyProvidedDependencies
        ExplicitlyProvidedDependenciesRequest Field FieldSet FilteredTargets FloatField
        GenerateSourcesRequest GenerateTargetsRequest GeneratedSources GeneratedTargets
        HydrateSourcesRequest HydratedSources InferDependenciesRequest InferredDependencies IntField
        InvalidFieldChoiceException InvalidFieldException InvalidFieldTypeException
        InvalidTargetException MultipleSourcesField NestedDictStringToStringField
        OptionalSingleSourceField OverridesField RequiredFieldMissingException ScalarField
        SequenceField SingleSourceField SourcesField SourcesPaths SourcesPathsRequest
        SpecialCasedDependencies StringField StringSequenceField Tags Target TargetFilesGenerator
        TargetGenerator Targets TransitiveTargets TransitiveTargetsRequest
        TransitivelyExcludeDependencies TraverseIfNotSpecialCased TriBoolField UnexpandedTargets
        ValidNumbers ValidateDependenciesRequest ValidatedDependencies WrappedTarget
        WrappedTargetRequest generate_file_based_overrides_field_help_message
        generate_multiple_sources_field_help_message""",
    "engine.unions": "UnionMembership UnionRule union",
    "option.global_options": "GlobalOptions",
    "option.option_types": """ArgsListOption BoolListOption BoolOption DictOption DirListOption
        DirOption EnumListOption EnumOption FileListOption FileOption FloatListOption FloatOption
        IntListOption IntOption ShellStrListOption ShellStrOption SkipOption StrListOption StrOption
        TargetListOption TargetOption WorkspacePathOption""",
    "option.subsystem": "Subsystem",
    "source.source_root": "SourceRoot SourceRootRequest get_source_root",
    "util.dirutil": "fast_relpath fast_relpath_optional group_by_dir",
    "util.docutil": "bin_name doc_url",
    "util.frozendict": "FrozenDict",
    "util.logging": "LogLevel",
    "util.memo": "memoized memoized_method memoized_property",
    "util.meta": "classproperty frozen_after_init",
    "util.ordered_set": "FrozenOrderedSet OrderedSet",
    "util.pip_requirement": "PipRequirement",
    "util.strutil": "bullet_list help_text pluralize softwrap",
}

# What Pants itself depends on, and what older Pythons had. A plugin may count on these.
BESIDE_PANTS = {
    *("chevron", "colors", "distutils", "fasteners", "hdrh", "humbug", "ijson", "imp", "libcst"),
    *("nodesemver", "pex", "pkg_resources", "psutil", "requests", "setproctitle", "setuptools"),
}

OURS: dict[str, Any] = {
    name: value
    for module in (
        *(addresses, aliases, containers, engine, fields, files, goals, options, processes),
        *(targets, graph, requests, specs, bundled),
    )
    for name, value in vars(module).items()
}
OURS["SubsystemRule"] = lambda subsystem: subsystem


class _Module(ModuleType):
    """Any name that it lacks is a stand-in, where the import has no fallback."""

    def __getattr__(self, name: str) -> Any:
        full = f"{self.__name__}.{name}"
        if full in _modules:
            return importlib.import_module(full)
        if not name.startswith("__") and (gap := gaps.at_import(full)):
            return stand_in(gaps.add(gap))
        raise AttributeError(f"Tenon lacks `{full}`")


def _offered() -> dict[str, _Module]:
    made: dict[str, _Module] = {}
    for path, names in OFFERED.items():
        parts = ["pants", *path.split(".")]
        for count in range(1, len(parts) + 1):
            name = ".".join(parts[:count])
            module = made.setdefault(name, _Module(name))
        for entry in names.split():
            theirs, _, ours = entry.partition("=")
            setattr(module, theirs, OURS[ours or theirs])
        # The rules of these modules are always there.
        vars(module)["rules"] = tuple
    del made["pants.engine.rules"].rules
    return made


_modules = _offered()


class _Finder(importlib.abc.MetaPathFinder, importlib.abc.Loader):
    """It comes before the repository's folders for `pants`, and after them for other libraries."""

    def __init__(self, *, is_last: bool) -> None:
        self.is_last = is_last
        # Whether Pants would have installed more libraries for the plugins.
        self.has_requirements = False

    def find_spec(self, name: str, *_: Any) -> ModuleSpec | None:
        top = name.partition(".")[0]
        if self.is_last:
            is_expected = top in BESIDE_PANTS or top in sys.stdlib_module_names
            is_own = top in sys.modules and not isinstance(sys.modules[top], _Module)
            if is_own or not (is_expected or self.has_requirements):
                return None
        elif top != "pants":
            return None
        if name in _modules or gaps.at_import(name):
            return ModuleSpec(name, self, is_package=True)
        if top == "pants":
            raise ModuleNotFoundError(f"Tenon lacks `{name}`", name=name)
        return None

    def create_module(self, spec: ModuleSpec) -> ModuleType:
        return _modules.get(spec.name) or _Module(spec.name)

    def exec_module(self, module: ModuleType) -> None:
        pass


libraries = _Finder(is_last=True)


def install() -> None:
    sys.meta_path.insert(0, _Finder(is_last=False))
    sys.meta_path.append(libraries)
