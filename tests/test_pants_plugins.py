"""A repository's own Pants plugins. The transcripts in cases/pants-plugin-* have the main paths."""

import datetime
import json
import textwrap
import zipfile

import pytest

from support import PYTHON

HEAD = """
import os, pathlib, subprocess
from dataclasses import dataclass
from pants.backend.python.target_types import *
from pants.backend.python.util_rules.package_dists import SetupKwargs, SetupKwargsRequest
from pants.build_graph.build_file_aliases import BuildFileAliases
from pants.core.goals.package import *
from pants.engine.addresses import *
from pants.engine.console import Console
from pants.engine.fs import *
from pants.engine.goal import Goal, GoalSubsystem, LineOriented
from pants.engine.intrinsics import *
from pants.engine.process import *
from pants.engine.rules import *
from pants.engine.target import *
from pants.option.option_types import *
"""
GOAL = """
class Show(LineOriented, GoalSubsystem):
    name, help = "show", "Shows."
{options}

class Shown(Goal):
    subsystem_cls = Show

@goal_rule
async def show(console: Console, targets: Targets, own: Show, workspace: Workspace) -> Shown:
    say = console.print_stdout
{body}
    return Shown(0)
"""
KWARGS = """
class Request(SetupKwargsRequest):
    @classmethod
    def is_applicable(cls, _):
        return True

@rule
async def kwargs(request: Request) -> SetupKwargs:
    return SetupKwargs({{**request.explicit_kwargs, **{more}}}, address=request.target.address)

MORE = [UnionRule(SetupKwargsRequest, Request)]
"""
DISTRIBUTION = {
    "src/BUILD": """
        python_sources()
        python_distribution(
            name="dist", dependencies=[":src"], sdist=False,
            provides=python_artifact(name="a", version="1"),
        )
    """,
    "src/a.py": "",
}


def plugin(repo, *parts, backends=(), more=""):
    code = "".join(map(textwrap.dedent, parts))
    tail = "\ndef rules():\n    return [*collect_rules(), *globals().get('MORE', ())]\n"
    repo.configure(*backends, "mine", more=more)
    repo.edit("tenon.toml", "[GLOBAL]\n", '[GLOBAL]\npythonpath = ["%(buildroot)s/plugins"]\n')
    return repo.write({"plugins/mine/register.py": (HEAD + code + tail).encode()})


def goal(body, options=""):
    body, options = (textwrap.indent(textwrap.dedent(it), "    ") for it in (body, options))
    return GOAL.format(body=body, options=options)


def metadata(repo):
    [wheel] = (repo / "dist").glob("*.whl")
    with zipfile.ZipFile(wheel) as archive:
        [name] = [it for it in archive.namelist() if it.endswith("METADATA")]
        text = archive.read(name).decode()
    wheel.unlink()
    return text


def test_a_file_that_was_read_on_import_or_is_cached_is_followed(repo):
    code = """
        import functools
        EARLY = open("early.txt").read()
        late = functools.cache(lambda: pathlib.Path("late.txt").read_text())
    """
    plugin(repo, code, goal("say(EARLY + late())")).write({"early.txt": "a", "late.txt": "b"})
    assert repo.run("show").lines == ["ab"]
    assert repo.write({"late.txt": "c"}).run("show").lines == ["ac"]
    assert repo.write({"early.txt": "d"}).run("show").lines == ["dc"]
    assert repo.write({"early.txt": "e"}).run("--no-daemon show").lines == ["ec"]


def test_a_rule_follows_ignored_files_listings_and_lazy_imports(repo):
    code = """
        class Seen(str): ...

        @rule
        def seen() -> Seen:
            from mine import late
            paths = sorted(map(str, pathlib.Path("data").rglob("*.txt")))
            return Seen([late.N, paths, os.path.exists(".hidden/x"), os.path.isfile("made.log")])
    """
    plugin(repo, code, goal("say(await seen())"))
    repo.write({"plugins/mine/late.py": "N = 1", "data/a.txt": "", ".gitignore": "*.log"})
    assert repo.run("show").lines == ["[1, ['data/a.txt'], False, False]"]
    changes = {"plugins/mine/late.py": "N = 2", "data/b/c.txt": "", ".hidden/x": "", "made.log": ""}
    for path, content in changes.items():
        before = repo.run("show").out
        assert repo.write({path: content}).run("show").out != before, path
    assert repo.run("show").lines == ["[2, ['data/a.txt', 'data/b/c.txt'], True, True]"]


def test_a_rule_with_no_input_runs_once_for_all_targets(repo):
    code = """
        import logging
        class Count(int): ...

        @rule
        def count(targets: AllTargets) -> Count:
            logging.info("counting")
            return Count(len(targets))

        @dataclass(frozen=True)
        class Any(FieldSet):
            required_fields = (Dependencies,)

        class Infer(InferDependenciesRequest):
            infer_from = Any

        @rule
        def infer(request: Infer, count: Count) -> InferredDependencies:
            return InferredDependencies([Address("", target_name=str(count - 1))])

        MORE = [UnionRule(InferDependenciesRequest, Infer)]
    """
    plugin(repo, code).write({"BUILD": "for n in range(40): target(name=str(n))"})
    result = repo.run("dependencies ::")
    assert (result.lines, result.err.count("counting")) == (["//:39"], 1)


def test_globs_and_digests(repo):
    body = """
        paths = await Get(Paths, PathGlobs(["d/*", "!*.log"]))
        say((paths.files, paths.dirs))
        made = await create_digest(CreateDigest([FileContent("x/y.sh", b"", True), Directory("e")]))
        both = await merge_digests(MergeDigests([made, await Get(Digest, PathGlobs(["d/**"]))]))
        part = await Get(Snapshot, DigestSubset(both, PathGlobs(["**/*.txt", "x/*", "!d/sub"])))
        say((part.files, part.dirs))
        say([it.is_executable for it in await get_digest_contents(part.digest)])
        say(await Get(Digest, PathGlobs(["none"])) == EMPTY_DIGEST)
        await Get(Digest, RemovePrefix(both, "d"))
    """
    plugin(repo, goal(body)).write({"d/a.txt": "", "d/b.log": "", "d/sub/c.txt": ""})
    result = repo.run("show", ok=False)
    assert result.lines == [
        "(('d/a.txt',), ('d', 'd/sub'))",
        "(('d/a.txt', 'x/y.sh'), ('d', 'x'))",
        "[False, True]",
        "True",
    ]
    assert "cannot remove the prefix `d` from `e`" in result.err


def test_addresses_are_spelt_as_the_host_does(repo):
    body = """
        for it in targets:
            a = it.address
            again = Address(
                a.spec_path, target_name=a.target_name, parameters=a.parameters,
                generated_name=a.generated_name, relative_file_path=a.relative_file_path,
            )
            say(again.spec)
    """
    build = """
        files(sources=["**/*.txt"])
        files(name="other", sources=["a.txt"], dependencies=parametrize(one=[], two=[]))
        python_requirements(name="reqs", source="r.in")
    """
    files = {"BUILD": build.replace("files(sources", "files(name='all', sources")}
    files |= {"d/BUILD": build, "a.txt": "", "d/a.txt": "", "d/e/b.txt": ""}
    plugin(repo, goal(body), backends=[PYTHON]).write(files | {"r.in": "six", "d/r.in": "six"})
    generated = repo.run("list --filter-target-type=-files,python_requirements ::").lines
    assert sorted(repo.run("show ::").lines) == sorted(generated) != []


def test_each_kind_of_option(repo):
    options = """
        from enum import Enum
        Colour = Enum("Colour", {"RED": "red", "BLUE": "blue"})
        ratio = FloatOption(default=0.5, help="h")
        sizes = IntListOption(default=[1], help="h")
        colours = EnumListOption(enum_type=Colour, help="h")
        table = DictOption[int](default={"a": 1}, help="h")
        unset = StrOption(default=None, help="h")
        args = ArgsListOption(example="-v", passthrough=True)

        @classmethod
        def register_options(cls, register):
            super().register_options(register)
            register("--old-style", type=bool, help="h")
    """
    body = """
        with own.line_oriented(console) as line:
            line((own.ratio, own.sizes, [it.name for it in own.colours], own.table))
            line((own.unset, own.args, own.options.old_style))
    """
    plugin(repo, goal(body, options), more="[show]\nsizes = [2, 3]\ntable.add = {b = 2}")
    repo.run("show --colours=blue --args='a \"b c\"' --old-style --output-file=out -- d")
    assert repo.read("out").splitlines() == [
        "(0.5, (2, 3), ['BLUE'], {'a': 1, 'b': 2})",
        "(None, ('a', 'b c', 'd'), True)",
    ]


def test_aliases_that_are_lists_objects_and_macros(repo):
    code = """
        class Versions:
            python = (3, 11)

            def tag(self, name):
                return f"{name}-1"

        class Pair:
            def __init__(self, context):
                self.context = context

            def __call__(self, name):
                for suffix in "ab":
                    self.context.create_object("target", name=name + suffix)

        def build_file_aliases():
            objects = {"versions": Versions(), "usual": lambda: ["x"], "FIXED": ("y",)}
            return BuildFileAliases(objects, {"pair": Pair})
    """
    build = """
        pair("p")
        target(tags=usual() + [versions.tag("v"), str(versions.python[1])] + list(FIXED + ("z",)))
    """
    plugin(repo, code).write({"d/BUILD": build})
    assert repo.run("list d:").lines == ["d:d", "d:pa", "d:pb"]
    assert json.loads(repo.run("peek d:d").out)[0]["tags"] == ["x", "v-1", "11", "y", "z"]


def test_a_computed_field_is_computed_once_and_may_be_any_object(repo):
    code = """
        class Prefixed(StringField):
            alias, help = "prefixed", "h"

            @classmethod
            def compute_value(cls, raw_value, address):
                return f"{address.target_name}-{raw_value}"

        class Count(IntField):
            alias, help, valid_numbers = "count", "h", ValidNumbers.positive_only

        class Thing(Target):
            alias, help = "thing", "h"
            core_fields = (*COMMON_TARGET_FIELDS, Prefixed, Count)

        def target_types():
            return [Thing]
    """
    plugin(repo, code, goal("say([it[Prefixed].value for it in targets])"))
    repo.write({"BUILD": "thing(name='a', prefixed=1)\nthing(name='b')"})
    assert repo.run("show ::").lines == ["['a-1', 'b-None']"]
    [shown] = json.loads(repo.run("peek :a").out)
    assert shown["prefixed"] == "a-1" and not [it for it in shown if it.startswith("_")]
    assert "greater than 0" in repo.write({"BUILD": "thing(name='a', count=0)"}).fails("list ::")


def test_a_generator_with_a_rule_and_a_required_field(repo):
    code = """
        class Owner(StringField):
            alias, help, required = "owner", "h", True

        class Part(Target):
            alias, help, core_fields = "part", "h", (*COMMON_TARGET_FIELDS, Owner)

        class Parts(TargetGenerator):
            alias, help, generated_target_cls = "parts", "h", Part
            core_fields = (*COMMON_TARGET_FIELDS, SingleSourceField, OverridesField)
            copied_fields, moved_fields = COMMON_TARGET_FIELDS, (Owner,)

        class Request(GenerateTargetsRequest):
            generate_from = Parts

        @rule
        def generate(request: Request) -> GeneratedTargets:
            own = request.require_unparametrized_overrides()
            names = open(request.generator[SingleSourceField].file_path).read().split()
            address = request.template_address.create_generated
            return GeneratedTargets(request.generator, (
                Part({**request.template, **own.get(it, {})}, address(it)) for it in names
            ))

        MORE = [UnionRule(GenerateTargetsRequest, Request)]

        def target_types():
            return [Part, Parts]
    """
    build = "parts(source='list', owner='x', overrides={'b': {'owner': 'y'}})"
    plugin(repo, code).write({"d/BUILD": build, "d/list": "a b"})
    shown = json.loads(repo.run("peek d#a d#b").out)
    assert [(it["address"], it["owner"]) for it in shown] == [("d#a", "x"), ("d#b", "y")]
    assert "d#c" in repo.write({"d/list": "a b c"}).run("list d:").lines


def test_generated_code_is_in_a_wheel_and_a_plugin_packages_its_own_type(repo):
    code = """
        class Spec(SingleSourceField): ...

        class Stub(Target):
            alias, help, core_fields = "stub", "h", (Dependencies, Spec, OutputPathField)

        class Request(GenerateSourcesRequest):
            input, output = Spec, PythonSourceField

        @rule
        async def generate(request: Request) -> GeneratedSources:
            made = CreateDigest([FileContent("src/made.py", b"")])
            return GeneratedSources(await Get(Snapshot, made))

        @dataclass(frozen=True)
        class Bundle(PackageFieldSet):
            required_fields = (Spec,)
            path: OutputPathField

        @rule
        async def bundle(fields: Bundle) -> BuiltPackage:
            path = fields.path.value_or_default(file_ending="txt")
            made = await create_digest(CreateDigest([FileContent(path, b"packed")]))
            return BuiltPackage(made, (BuiltPackageArtifact(path),))

        MORE = [UnionRule(GenerateSourcesRequest, Request), UnionRule(PackageFieldSet, Bundle)]

        def target_types():
            return [Stub]
    """
    plugin(repo, code, backends=[PYTHON]).write(DISTRIBUTION | {"src/spec": ""})
    repo.edit("src/BUILD", '[":src"]', '[":src", ":stub"]')
    repo.edit("src/BUILD", "python_sources()", "python_sources()\nstub(name='stub', source='spec')")
    repo.run("package src:")
    [wheel] = (repo / "dist").glob("*.whl")
    assert "made.py" in zipfile.ZipFile(wheel).namelist()
    assert repo.read("dist/src/stub.txt") == "packed"


def test_the_time_and_variables_are_real_or_refused(repo):
    more = "{'version': f'{datetime.date.today().year}.{EARLY}.{os.getenv(\"LATE\", 0)}'}"
    code = "import datetime\nEARLY = os.environ.get('EARLY', 0)\n"
    plugin(repo, code, KWARGS.format(more=more), backends=[PYTHON]).write(DISTRIBUTION)
    year = datetime.datetime.now(datetime.UTC).year
    repo.run("package src:dist")
    assert f"Version: {year}.0.0" in metadata(repo)

    variables = {"EARLY": "1", "LATE": "2"}
    for name in variables:
        said = repo.fails("package src:dist", env=variables)
        assert f"may not read the environment variable {name}" in said
        repo.sh(said.split("to allow that, run `")[1].split("`")[0])
    repo.run("package src:dist", env=variables)
    assert f"Version: {year}.1.2" in metadata(repo)
    repo.run("package src:dist", env={"EARLY": "3", "LATE": "4"})
    assert f"Version: {year}.3.4" in metadata(repo)


def test_a_process_reads_the_repository_and_anything_more_takes_a_grant(repo, tmp_path):
    secret = tmp_path / "secret"
    secret.write_text("private")
    body = f"""
        run = lambda line: subprocess.run(line, shell=True, capture_output=True, text=True).stdout
        say(run("cat note; cat {secret}; echo $TOKEN; touch made"))
        workspace.write_digest(await create_digest(CreateDigest([FileContent("out", b"new")])))
        with open("opened", "w") as file:
            file.write(open("{secret}").read())
    """
    plugin(repo, goal(body)).write({"note": "hi"}).env["TOKEN"] = "secret"
    for denied in ("write to the repository", "look at"):
        result = repo.run("show", ok=False)
        assert result.out.strip() == "hi" and f"may not {denied}" in result.err
        repo.sh(result.err.split("to allow that, run `")[1].split("`")[0])
    repo.run("show")
    assert (repo.read("out"), repo.read("opened")) == ("new", "private")
    assert not (repo / "made").exists()


@pytest.mark.parametrize(
    ("code", "more"),
    [
        ("", "{'description': str(Coordinate)}"),
        ("JAR = Coordinate.parse('a:b')", "{'description': JAR.artifact}"),
        ("TEXT = f'Wraps {Coordinate.parse(1).artifact}'", "{'description': TEXT}"),
        ("TEXT = 'new' if Coordinate.VERSION == 2 else 'old'", "{'description': TEXT}"),
        ("Coordinate.default = 1", "{}"),
        ("N = len(Coordinate.ALL)", "{}"),
    ],
)
def test_no_wheel_is_built_on_a_stand_in(repo, code, more):
    code = f"from pants.jvm.resolve.common import Coordinate\n{code}\n"
    plugin(repo, code, KWARGS.format(more=more), backends=[PYTHON]).write(DISTRIBUTION)
    assert "mine/register.py:" in repo.fails("package src:dist")
    assert not (repo / "dist").exists()
    assert "`pants.jvm.resolve.common.Coordinate`" in repo.run("compat").out
    assert repo.run("list src:dist").lines == ["src:dist"]

    repo.edit("tenon.toml", "[GLOBAL]\n", '[GLOBAL]\nallow_missing_backends = ["mine"]\n')
    repo.run("package src:dist")
    assert "Wraps" not in metadata(repo)


def test_a_linter_that_cannot_run_stops_lint_and_no_other_goal(repo):
    code = """
        from pants.core.goals.lint import LintTargetsRequest
        try:
            from pants.util.newer import softwrap
        except ImportError:
            from pants.util.strutil import softwrap

        class Request(LintTargetsRequest): ...

        MORE = Request.rules()
    """
    plugin(repo, code, goal("say(softwrap('a\\n b'.replace(' ', '')))")).write(
        {"BUILD": "target(name='a')"}
    )
    assert "`pants.core.goals.lint.LintTargetsRequest`" in repo.fails("lint ::")
    assert "pants-plugins 0 configuration" in repo.run("plugin list").lines
    assert "goals: show" in repo.run("plugin info pants-plugins").out
    assert repo.run("fmt show ::").lines == ["a b"]
    [finding] = json.loads(repo.run("compat --format=json").out)["findings"]
    assert finding["message"].endswith("that stops `lint`")


@pytest.mark.parametrize(
    ("code", "said"),
    [
        ("import no_such_module", "ModuleNotFoundError"),
        ("from mine.absent import x", "mine.absent"),
        ("raise RuntimeError('not today')", "not today"),
        ("@rule\ndef untyped(request) -> int: ...", "needs a type annotation"),
    ],
)
def test_a_plugin_that_pants_could_not_load_stops_every_goal(repo, code, said):
    plugin(repo, code + "\n").write({"BUILD": "target(name='a')"})
    assert said in repo.fails("list ::")
    assert "list" in repo.run("help goals").out


def test_an_edit_to_a_plugin_or_to_what_it_read_is_a_change(repo):
    more = "{'version': open('VERSION').read()}"
    plugin(repo, KWARGS.format(more=more), backends=[PYTHON]).write(DISTRIBUTION | {"VERSION": "1"})
    repo.sh("git init -q && git add . && git commit -qm start")
    changed = "--changed-since=HEAD list"
    assert repo.run(changed).lines == []
    assert "src:dist" in repo.write({"VERSION": "2"}).run(changed).lines
    repo.sh("git checkout -q . && echo 'N = 1' >>plugins/mine/register.py")
    assert "src:dist" in repo.run(changed).lines
