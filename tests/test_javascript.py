"""Pants' backends for JavaScript and TypeScript. cases/ has their usual course."""

import tarfile
import zipfile

import pytest
from nodejs import JAVASCRIPT, MS, TYPESCRIPT, manifest, node_test

from support import PYTHON

PRETTIER = f"{JAVASCRIPT}.lint.prettier"
SOURCES = "javascript_sources()\njavascript_tests(name='tests')\n"
CHANGED = "--changed-since=HEAD"
COMMIT = "git init -q && git add . && git commit -qm first"


@pytest.fixture
def web(repo):
    """A package with no dependency, which needs no lockfile."""
    scripts = {"test": "node --test", "build": "node build.js", "say": "node src/say.js"}
    build = """
        package_json(
            scripts=[
                node_build_script(entry_point="build", output_directories=["out"]),
                node_run_script("say", extra_env_vars=["WORD=hello"]),
            ],
            dependencies=[":builder", "./src/say.js"],
        )
        javascript_source(name="builder", source="build.js")
    """
    builder = """
        import fs from "node:fs";
        import { word } from "./src/index.js";
        fs.mkdirSync("out");
        fs.writeFileSync("out/index.html", word);
    """
    files = {
        "package.json": manifest("web", type="module", main="src/index.js", scripts=scripts),
        "BUILD": build,
        "build.js": builder,
        "src/BUILD": SOURCES,
        "src/index.js": 'export const word = "one";\nexport function unused() {\n  return 1;\n}\n',
        "src/say.js": "console.log(process.env.WORD, process.argv[2]);\nprocess.exit(3);\n",
        "src/a.test.js": node_test(
            'assert.equal(word, "one");', 'import {word} from "./index.js";'
        ),
        "src/b.test.js": node_test(""),
    }
    repo.configure(JAVASCRIPT, TYPESCRIPT, PRETTIER)
    return repo.write({f"web/{name}": text for name, text in files.items()})


def test_every_way_to_name_a_file_is_followed(repo):
    exports = {".": {"types": "./index.d.ts", "import": "./index.js"}}
    imports = {"#db": {"node": "./src/db.js", "default": "./src/fake.js"}, "#time": "ms"}
    wanted = {**MS, "lib": "*", "deep": "*"}
    main = """
        import "#db";
        import "#time";
        import "./typed.js";
        import "./both";
        import "~/aliased";
        import "./style.css?inline";
        import "fs";
        import "lib";
        const lazy = await import("deep/inner/part");
    """
    repo.configure(JAVASCRIPT, TYPESCRIPT).write(
        {
            "BUILD": "package_json(name='root')",
            "package.json": manifest("root", workspaces=["{app,lib}", "./more/*"]),
            "app/BUILD": "package_json()",
            "app/package.json": manifest("app", imports=imports, dependencies=wanted),
            "app/tsconfig.json": '{"files": [], "references": [{"path": "./tsconfig.app.json"}]}',
            "app/tsconfig.app.json": '{"extends": ["@tsconfig/absent", "deep/base.json"]}',
            "app/src/BUILD": "javascript_sources()\ntypescript_sources(name='ts')\n"
            "resource(name='css', source='style.css')",
            "app/src/main.ts": main,
            "lib/BUILD": "package_json()\njavascript_sources(name='js')\n"
            "typescript_sources(name='ts')",
            "lib/package.json": manifest("lib", exports=exports),
            "more/deep/BUILD": "package_json()\njavascript_sources(name='js', sources=['**/*.js'])",
            "more/deep/package.json": manifest("deep"),
            "more/deep/base.json": '{"compilerOptions": {"paths": {"~/*": ["../../app/src/*"]}}}',
        }
    )
    near = ["db.js", "fake.js", "typed.ts", "both.js", "both.d.ts", "aliased.ts", "style.css"]
    repo.write({f"app/src/{name}": "" for name in near})
    repo.write(dict.fromkeys(["lib/index.js", "lib/index.d.ts", "more/deep/inner/part.js"], ""))
    found = repo.run(
        "--nodejs-infer-unowned-dependency-behavior=error dependencies app/src/main.ts"
    )
    assert set(found.lines) == {
        "app#ms",
        "app/src/aliased.ts:ts",
        "app/src/both.d.ts:ts",
        "app/src/both.js",
        "app/src/db.js",
        "app/src/fake.js",
        "app/src/typed.ts:ts",
        "app/src:css",
        "lib#lib",
        "more/deep#deep",
        "more/deep/inner/part.js:../js",
    }
    entry_points = {"lib/index.d.ts:ts", "lib/index.js:js"}
    assert entry_points < set(repo.run("dependencies lib#lib").lines)
    without = repo.run("--no-nodejs-infer-package-json-entry-points dependencies lib#lib")
    assert without.lines == ["lib#lib/package.json"]
    assert repo.run("--no-nodejs-infer-imports dependencies app/src/main.ts").lines == []


def test_an_import_that_nothing_provides_is_named_with_its_line(web):
    web.write({"web/src/c.js": "\n// first\nimport './gone.js';\n"})
    assert "web/src/c.js:2" in web.run("dependencies web/src/c.js").err
    flag = "--nodejs-infer-unowned-dependency-behavior"
    assert "`./gone.js`" in web.fails(f"{flag}=error dependencies web/src/c.js")
    assert "gone" not in web.run(f"{flag}=ignore dependencies web/src/c.js").err


@pytest.mark.parametrize(
    ("path", "text", "problem"),
    [
        ("package.json", '{\n"name": "web",\n}', "web/package.json:3"),
        ("package.json", "[]", "must hold an object"),
        ("package.json", "{}", "has no `name`"),
        ("tsconfig.json", '{"compilerOptions": [}', "`web/tsconfig.json` is not valid"),
        ("BUILD", "package_json(scripts=[node_run_script('nope')])", "has no script `nope`"),
        ("BUILD", "package_json(scripts=[node_test_script(arg=1)])", "the argument `arg`"),
        ("BUILD", "package_json(scripts=['build'])", "must be a list of `node_build_script`"),
    ],
)
def test_a_mistake_is_named(web, path, text, problem):
    assert problem in web.write({f"web/{path}": text}).fails("dependencies ::")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_files_may_have_a_mark_and_other_line_ends(web, encoding):
    for path in ("web/package.json", "web/src/a.test.js"):
        web.write({path: web.read(path).replace("\n", "\r\n").encode(encoding)})
    assert web.run("dependencies web/src/a.test.js").lines == ["web/src/index.js"]


def test_each_file_is_cached_reported_and_measured(web):
    web.own_store()
    web.passes("test ::")
    web.edit("web/src/index.js", "return 1", "return 2")
    assert web.passes("test ::").count("run") == 1
    measured = web.passes("test --report --use-coverage ::")
    assert "web/src/index.js" in measured.out
    assert "DA:3,0" in web.read("dist/coverage/js/lcov.info")
    assert 'name="it"' in web.read("dist/test/reports/web.src.a.test.js.tests.xml")
    assert not web.run("--nodejs-test-skip test ::").succeeded


def test_a_test_gets_only_what_it_depends_on(web):
    reading = node_test('fs.readFileSync("src/data.txt");', 'import fs from "node:fs";')
    web.write({"web/src/b.test.js": reading, "web/src/data.txt": ""})
    assert "the repository has `web/src/data.txt`" in web.fails("test web/src/b.test.js")


def test_a_test_script_names_its_own_reports_and_coverage(web):
    script = """node_test_script(
        entry_point="check", report_args=["own.xml"], report_output_files=["own.xml"],
        coverage_args=["cover/a.txt"], coverage_output_directories=["cover"])"""
    check = """sh -c 'mkdir cover; for it; do echo "$0 $LEVEL" >"$it"; done'"""
    web.write(
        {
            "web/BUILD": f"package_json(scripts=[{script}], extra_env_vars=['LEVEL=high'])",
            "web/package.json": manifest("web", scripts={"check": check}),
        }
    )
    web.passes("test --report --use-coverage web/src/b.test.js")
    name = "web.src.b.test.js.tests"
    assert web.read(f"dist/coverage/js/{name}/cover/a.txt") == "src/b.test.js high\n"
    assert web.read(f"dist/test/reports/{name}/own.xml") == "src/b.test.js high\n"


def test_a_script_runs_with_its_arguments_and_exit_code(web):
    result = web.run("run web#say -- 'a b'", ok=False)
    assert (result.code, result.out) == (3, "hello a b\n")


def test_a_build_keeps_its_caches(web):
    script = "node_build_script('build', output_files=['count'], extra_caches=['.memory'])"
    counting = f"echo {web.root} $STAGE >>.memory/log && grep -c {web.root} .memory/log >count"
    web.write(
        {
            "web/BUILD": f"package_json(scripts=[{script}])",
            "web/package.json": manifest("web", scripts={"build": counting}),
        }
    )
    for stage in (1, 2):
        web.run(f"--nodejs-extra-env-vars=STAGE={stage} package web#build")
        assert web.read("dist/web/build/count") == f"{stage}\n"


def test_a_package_is_packed(web):
    web.write({"web/BUILD": web.read("web/BUILD") + "npm_distribution(name='dist')"})
    web.run("package web:dist")
    with tarfile.open(web / "dist/web/dist/web-1.0.0.tgz") as archive:
        assert "package/src/index.js" in archive.getnames()
        assert not [name for name in archive.getnames() if "test" in name or "tenon" in name]


def test_a_built_front_end_goes_into_a_wheel(web):
    build = """
        python_sources(name="code", dependencies=["web#build"])
        python_distribution(
            name="wheel", dependencies=[":code"], sdist=False,
            provides=python_artifact(name="site", version="1"))
    """
    web.configure(JAVASCRIPT, PYTHON)
    web.write({"web/__init__.py": ""})
    (web / "web/BUILD.python").write_text("\n".join(it[8:] for it in build.splitlines()))
    web.run("package web:wheel")
    with zipfile.ZipFile(web / "dist/site-1-py3-none-any.whl") as wheel:
        assert wheel.read("web/out/index.html") == b"one"


def test_a_lockfile_is_needed_written_and_refused_once_stale(web):
    web.edit("web/package.json", '"type"', '"dependencies": {"ms": "2.1.3"}, "type"')
    assert "generate-lockfiles" in web.fails("test ::")
    named = """--nodejs-resolves='{"site": "web/package-lock.json"}'"""
    assert "added    ms 2.1.3" in web.run(f"{named} generate-lockfiles --resolve=site").err
    web.passes("test ::")
    web.run("export --resolve=web")
    assert (web / "dist/export/nodejs/modules/web/node_modules/ms/index.js").exists()

    web.sh(COMMIT)
    web.edit("web/package-lock.json", "{", "{ ")
    assert "web/src/b.test.js:tests" in web.run(f"{CHANGED} list").lines
    web.edit("web/package.json", "2.1.3", "2.1.2")
    assert "if `web/package-lock.json` is out of date" in web.fails("test ::")


def test_node_must_suit_the_engines_and_the_options(web, tmp_path):
    assert "this machine has no Node" in web.fails(
        f"--nodejs-search-path=\"['{tmp_path}']\" test ::"
    )
    assert "no Node here is `v1.2.3`" in web.fails("--nodejs-version=v1.2.3 test ::")
    web.edit("web/package.json", '"type"', '"engines": {"node": "<8 || >=999"}, "type"')
    said = web.fails("test ::")
    assert "`engines` of `web/package.json`" in said and "nodejs.org" in said


def test_tailor_adds_each_kind_of_target(repo):
    names = [
        "package.json",
        "a.mjs",
        "a.test.js",
        "ui/b.tsx",
        "ui/c.test.ts",
        "node_modules/x/d.js",
    ]
    repo.configure(JAVASCRIPT, TYPESCRIPT).write({f"web/{it}": manifest("web") for it in names})
    repo.run("tailor ::")
    kinds = [
        line.split("(")[0] for line in repo.sh("cat web/BUILD web/ui/BUILD").lines if "(" in line
    ]
    assert sorted(kinds) == [
        "javascript_sources",
        "javascript_tests",
        "package_json",
        "tsx_sources",
        "typescript_tests",
    ]
    assert repo.run("tailor --check ::").out == ""


def test_prettier_follows_its_version_its_ignores_and_a_changed_configuration(repo):
    call = "f(\n  " + ",\n  ".join(["argument" * 5] * 2) + "{}\n);\n"
    repo.configure(JAVASCRIPT, PRETTIER)
    repo.write({"a/BUILD": "javascript_sources()", "a/x.js": call.format(""), "a/y.js": "y  ;"})
    repo.write({".prettierignore": "y.js"}).passes("--pants-version=2.25.0 lint ::")
    repo.run("fmt ::")
    assert (repo.read("a/x.js"), repo.read("a/y.js")) == (call.format(","), "y  ;")
    repo.write({".prettierrc": "semi: true"}).sh(COMMIT)
    repo.write({".prettierrc": "semi: false"}).fails(f"{CHANGED} lint")
    repo.passes("--prettier-args=--no-config lint ::")
    repo.write({"a/BUILD": "javascript_sources(skip_prettier=True)"}).run("lint ::")
    assert "no workspace is the resolve `x`" in repo.write(
        {"a/BUILD": "javascript_sources()"}
    ).fails("--prettier-install-from-resolve=x lint ::")


def test_eslint_biome_and_tsc_are_the_workspaces_own(repo):
    tools = {"eslint": "9.39.1", "@biomejs/biome": "2.3.4", "typescript": "5.6.3"}
    linters = [f"tenon.javascript.lint.{it}" for it in ("eslint", "biome")]
    repo.configure(JAVASCRIPT, TYPESCRIPT, *linters).write(
        {
            "web/BUILD": "package_json()\njavascript_sources(name='js', sources=['a.js'])",
            "web/package.json": manifest("web", devDependencies=tools),
            "web/eslint.config.mjs": 'export default [{ rules: { "no-var": "error" } }];',
            "web/biome.json": "{}",
            "web/tsconfig.json": '{"compilerOptions": {"checkJs": true, "noEmit": true}}',
            "web/a.js": "export function f() {\n\tvar a = 1;\n\treturn  a;\n}\n",
        }
    )
    repo.run("generate-lockfiles")
    assert "no-var" in repo.fails("lint --only=eslint ::")
    repo.run("fix ::")
    assert repo.read("web/a.js") == "export function f() {\n\tconst a = 1;\n\treturn a;\n}\n"
    assert repo.passes("lint check ::").succeeded == [
        "biome",
        "biome-format",
        "eslint",
        "typescript",
    ]
    repo.edit("web/a.js", "return a;", "debugger;\n\treturn a.b;")
    assert "noDebugger" in repo.fails("lint ::") and "TS2339" in repo.fails("check ::")
    repo.edit("web/BUILD", "name='js'", "name='js', skip_biome=True, skip_eslint=True")
    repo.run("lint ::")


def test_a_test_gets_its_snapshots(web):
    body = 'assert.equal(fs.readFileSync("src/__snapshots__/b.test.js.snap", "utf8"), "one");'
    snapshot = "web/src/__snapshots__/b.test.js.snap"
    web.write({"web/src/b.test.js": node_test(body, 'import fs from "node:fs";'), snapshot: "one"})
    web.passes("test ::")
    web.sh(COMMIT)
    assert "b.test.js" in web.write({snapshot: "two"}).fails(f"{CHANGED} test")


def test_a_configuration_that_a_script_lacks_is_named(web):
    web.write({"web/node.config.json": "{}"})
    assert "runs without `web/node.config.json`" in web.run("package web#build").err
    web.edit("web/BUILD", '":builder"', '":builder", ":settings"')
    web.write(
        {"web/BUILD": web.read("web/BUILD") + "file(name='settings', source='node.config.json')"}
    )
    assert "runs without" not in web.run("package web#build").err


def test_an_environment_says_where_node_is(web):
    local = "local_environment(name='here', nodejs_search_path=['/nowhere'])"
    flags = """--environments-preview-names='{"here": "//:here"}'"""
    assert "this machine has no Node" in web.write({"BUILD": local}).fails(f"{flags} test ::")
