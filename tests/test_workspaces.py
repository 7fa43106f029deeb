"""npm, pnpm and Yarn workspaces with no configuration."""

import json
import time

import pytest
from nodejs import MS, manifest, node_test

CHANGED = "--changed-since=HEAD --changed-dependents=transitive"
COMMIT = "git add . && git commit -qm first"
COPY = "mkdir -p dist && cat src/index.js >dist/index.js"


def workspace(repo, lib=None, app=None, wanted="*", **root):
    """`app` imports what `lib` builds."""
    repo.own_store()
    repo.sh("git init -q")
    files = {
        ".gitignore": "dist\nnode_modules\n",
        "package.json": manifest("root", private=True, workspaces=["packages/*"], **root),
        "packages/lib/package.json": manifest(
            "lib",
            **{
                "type": "module",
                "main": "dist/index.js",
                "scripts": {"build": COPY},
                **(lib or {}),
            },
        ),
        "packages/lib/src/index.js": "export const word = 'one';\n",
        "packages/lib/README.md": "",
        "packages/app/package.json": manifest(
            "app",
            **{
                "type": "module",
                "dependencies": {"lib": wanted},
                "scripts": {"test": "node --test", "build": "node main.js >said.log"},
                **(app or {}),
            },
        ),
        "packages/app/main.js": "import { word } from 'lib';\nconsole.log(word);\n",
        "packages/app/own.js": "export const two = 2;\n",
        "packages/app/a.test.js": node_test(
            "assert.equal(word, 'one');", "import {word} from 'lib';"
        ),
        "packages/app/b.test.js": node_test(
            "assert.equal(two, 2);", "import {two} from './own.js';"
        ),
    }
    return repo.write(files)


def with_script(repo, name, text, package="app"):
    path = f"packages/{package}/package.json"
    content = json.loads(repo.read(path))
    content["scripts"][name] = text
    return repo.write({path: json.dumps(content)})


def test_tests_run_after_the_builds_and_each_is_cached_by_what_it_read(repo):
    workspace(repo, scripts={"test": "npm test --workspaces --if-present"}).sh(COMMIT)
    assert repo.passes("test").succeeded == ["packages/app/a.test.js", "packages/app/b.test.js"]
    assert repo.sh("git status --short --ignored | grep -v tenon || true").out == ""
    repo.write({"packages/lib/README.md": "more"})
    assert repo.passes("test").count("run") == 0
    repo.edit("packages/app/own.js", "2;", "2; // longer")
    assert repo.passes("test").count("run") == 1
    repo.edit("packages/lib/src/index.js", "one", "two")
    assert "'two' == 'one'" in repo.fails(f"{CHANGED} test")
    repo.write({"packages/lib/src/index.js": "export const word = 'one';\n"})
    assert "c.test.js failed" in repo.write({"packages/app/c.test.js": "throw 1"}).fails("test")


def test_a_script_runs_in_order_and_its_outputs_are_written(repo):
    workspace(repo).write({".gitignore": "dist\n*.log"}).run("script packages/app")
    assert repo.read("packages/app/said.log") == "one\n"
    repo.sh("rm -r packages/lib/dist packages/app/said.log")
    assert repo.run("script").count("run") == 0
    assert (repo / "packages/lib/dist/index.js").exists() and (
        repo / "packages/app/said.log"
    ).exists()
    inode = (repo / "packages/app/said.log").stat().st_ino
    repo.run("script")
    assert (repo / "packages/app/said.log").stat().st_ino == inode
    assert [repo.run("script --force packages/app").count("run") for _ in "12"] == [1, 1]
    repo.run("package")
    assert repo.read("dist/packages/app/said.log") == "one\n"
    assert "no selected package has a script `biuld`" in repo.fails("script --name=biuld")
    with_script(repo, "build", "echo broken >&2; exit 7", "lib")
    assert "broken" in repo.fails("script packages/app")


def test_a_script_may_rewrite_a_source_but_not_replace_another_file_of_the_users(repo):
    with_script(workspace(repo), "mend", "sed -i s/2/3/ own.js").sh(COMMIT)
    repo.run("script --name=mend")
    assert repo.read("packages/app/own.js") == "export const two = 3;\n"
    repo.write({"packages/app/own.js": "export const two = 22;\n"}).run("script --name=mend")
    assert repo.read("packages/app/own.js") == "export const two = 32;\n"


@pytest.mark.parametrize(
    "settings", [{}, {".npmrc": "fund=false"}], ids=["directly", "through-npm"]
)
def test_a_script_gets_what_npm_gives_it(repo, settings):
    names = "lifecycle_event package_name package_version"
    text = "echo " + " ".join(f"$npm_{it}" for it in names.split())
    workspace(repo).write(settings)
    for name in ("presay", "say", "postsay"):
        with_script(repo, name, f"{text} >>said")
    repo.run("script --name=say -- 'a  b'")
    assert repo.read("packages/app/said").splitlines() == [
        "presay app 1.0.0",
        "say app 1.0.0 a  b",
        "postsay app 1.0.0",
    ]


def test_a_script_is_keyed_by_the_variables_but_not_by_the_terminal(repo):
    with_script(workspace(repo), "test", 'test "$MODE" = good')
    assert repo.passes("test", env={"MODE": "good"}).succeeded == ["packages/app:test"]
    assert repo.passes("test", env={"MODE": "good", "TMUX_PANE": "%3"}).count("run") == 0
    repo.fails("test", env={"MODE": "bad"})
    only = "--projects-script-variables=\"['MODE']\" test"
    repo.passes(only, env={"MODE": "good"})
    assert repo.passes(only, env={"MODE": "good", "RUN_ID": "2"}).count("run") == 0
    secret = "s3cr3t-value"
    repo.passes("test", env={"MODE": "good", "TOKEN": secret})
    repo.run("daemon stop")
    assert repo.sh(f"grep -rl {secret} .tenon {repo.own_store()}", ok=False).out == ""


def test_a_root_script_that_does_its_own_work_counts(repo):
    workspace(repo, scripts={"lint": "! grep -r forbidden packages/*/src", "test": "exit 4"})
    repo.passes("lint")
    repo.write({"packages/lib/src/more.js": "// forbidden"}).fails("lint packages/lib")
    assert "//:test failed" in repo.fails("test")
    repo.passes("test packages/app")


def test_a_cycle_of_packages_is_built_in_the_order_of_their_users(repo):
    workspace(repo, lib={"devDependencies": {"app": "*"}}).passes("test")


def test_a_script_that_writes_in_node_modules_gets_a_copy(repo):
    workspace(repo, dependencies=MS)
    writing = "echo cache >../../node_modules/.cache/a && echo x >>../../node_modules/ms/index.js"
    with_script(repo, "test", writing).passes("test")
    assert repo.passes("test").count("run") == 0
    with_script(repo, "test", "! tail -1 ../../node_modules/ms/index.js | grep -x x").passes("test")


def test_the_workspaces_install_script_changes_what_is_installed(repo):
    scripts = {"postinstall": "cat patch.txt >>node_modules/ms/index.js", "prepare": "husky"}
    workspace(repo, dependencies=MS, scripts=scripts).write({"patch.txt": "// one"})
    with_script(repo, "test", "grep -q '// one' ../../node_modules/ms/index.js").passes("test")
    repo.write({"patch.txt": "// two"}).fails("test")
    repo.write({"patch.txt": "// one", ".npmrc": "ignore-scripts = true\n"}).fails("test")


@pytest.mark.parametrize(
    ("manager", "lockfile", "wanted"),
    [
        ("pnpm@10.19.0", "pnpm-lock.yaml", "workspace:*"),
        ("yarn@1.22.22", "yarn.lock", "*"),
        ("yarn@4.10.3", "yarn.lock", "workspace:*"),
    ],
)
def test_other_package_managers_install_run_and_refuse_a_stale_lockfile(
    repo, manager, lockfile, wanted
):
    app = {"dependencies": {"lib": wanted, **MS}, "devDependencies": {"semver": "7.7.3"}}
    workspace(repo, app=app, packageManager=manager)
    if manager.startswith("pnpm"):
        repo.write({"pnpm-workspace.yaml": "packages:\n  - packages/*\n"})
    assert "added    ms 2.1.3" in repo.run("generate-lockfiles").err
    # From here on the lockfile says which it is.
    repo.edit("package.json", f', "packageManager": "{manager}"', "")
    with_script(repo, "lint", "semver 1.0.0 && node -e \"require('ms')\"").passes("lint test")
    agent = f"assert.match(process.env.npm_config_user_agent, /^{manager[:4]}/);"
    repo.write({"packages/app/agent.test.js": node_test(agent)}).passes("lint test")
    repo.run("daemon stop")
    assert repo.passes("lint test").count("run") == 0
    repo.edit("packages/app/package.json", "2.1.3", "2.1.2")
    assert f"if `{lockfile}` is out of date" in repo.fails("test")


def test_the_nearest_setting_says_whether_classic_yarn_runs_install_scripts(repo):
    site = manifest("site", scripts={"postinstall": "exit 9", "test": "true"})
    repo.write({"site/package.json": site, "site/yarn.lock": "# yarn lockfile v1\n"})
    repo.write({".yarnrc": "ignore-scripts true\n"}).sh("git init -q")
    repo.passes("test")
    assert "postinstall" in repo.write({"site/.yarnrc": "ignore-scripts false\n"}).fails("test")


def test_yarn_reads_the_settings_above_its_workspace(repo):
    scripts = {"test": "node -e \"require('ms')\""}
    site = manifest("site", packageManager="yarn@4.10.3", dependencies=MS, scripts=scripts)
    repo.write({"site/package.json": site, "site/yarn.lock": ""}).sh("git init -q")
    repo.write({".yarnrc.yml": "compressionLevel: mixed\n"}).run("generate-lockfiles")
    # Without compression, Yarn's key ends in `c0`.
    assert "cacheKey: 10\n" in repo.read("site/yarn.lock")
    repo.passes("test")


@pytest.mark.parametrize(
    ("tools", "script", "runs"),
    [
        (
            {"vitest": "3.2.4", "vite": "6.4.1", "@vitest/coverage-v8": "3.2.4"},
            "vitest --globals",
            1,
        ),
        # jest reads every file in order to list the tests, so that runs again too.
        ({"jest": "29.7.0"}, "jest", 2),
    ],
    ids=["vitest", "jest"],
)
def test_a_runner_finds_reports_and_measures_its_tests(repo, tools, script, runs):
    is_module = "vitest" in tools
    head = (
        "import { two } from './own.js';" if is_module else "const { two } = require('./own.js');"
    )
    repo.own_store()
    repo.write(
        {
            "package.json": manifest("one", scripts={"test": script}, devDependencies=tools),
            "vitest.config.mjs": "export default {};",
            "own.js": "export const two = 2;" if is_module else "exports.two = 2;",
            "a.test.js": f"{head}\ntest('adds <two>', () => expect(two).toBe(2));",
            "sub/b.spec.js": "test('other', () => {});",
        }
    ).sh("git init -q")
    assert "2 passed" in repo.passes("test --report").err
    assert "adds &" in repo.sh("cat dist/test/reports/*.xml").out
    repo.edit("own.js", "2;", "2; // longer")
    assert repo.passes("test").count("run") == runs
    assert "own.js" in repo.passes("test --use-coverage").out
    repo.edit("own.js", "2;", "3;")
    assert "a.test.js" in repo.fails("test")
    repo.passes("test sub")


def test_tools_run_where_no_script_stands_for_them(repo):
    tools = {"typescript": "5.6.3", "prettier": "3.6.2"}
    workspace(repo, devDependencies=tools).write(
        {
            "packages/app/tsconfig.json": '{"include": ["*.ts"]}',
            "packages/app/typed.ts": "export const n: number = 1;\n",
        }
    )
    repo.fails("lint")
    repo.run("fmt")
    assert repo.passes("lint check").succeeded == ["prettier", "typecheck"]
    assert "TS2322" in repo.write({"packages/app/typed.ts": "let n: number = '';"}).fails("check")
    with_script(repo, "typecheck", "true").passes("check")
    with_script(repo, "lint", "true").passes("lint packages/app")


def test_imports_are_edges_and_a_change_selects_the_packages_that_need_it(repo):
    workspace(repo, lib={"main": "src/index.js"})
    repo.write({"packages/other/package.json": manifest("other"), "base.json": "{}"}).sh(COMMIT)
    edges = repo.run("dependencies packages/app/a.test.js").lines
    assert "packages/lib/src/index.js:../package-files" in edges
    (repo / "packages/lib/README.md").unlink()
    selected = repo.run(f"{CHANGED} list").out
    assert "packages/app:test" in selected and "packages/other" not in selected
    repo.write({"base.json": "[]"})
    assert "packages/other" in repo.run(f"{CHANGED} list").out


def test_run_starts_a_script_in_the_checkout(repo):
    with_script(workspace(repo), "say:it", "node main.js && touch ran")
    assert repo.run("run say-it").lines[-1] == "one"
    assert (repo / "packages/app/ran").exists()


def test_a_workspace_stands_beside_a_python_project(repo):
    repo.write(
        {
            "pyproject.toml": "[project]\nname = 'shop'\nversion = '1'\n",
            "tests/test_a.py": "def test_it(): pass",
            "tests/fixture/package.json": "broken",
            "web/package.json": manifest(
                "web", type="module", scripts={"test": "node --test"}, workspaces=[]
            ),
            "web/a.test.js": node_test(""),
        }
    ).sh("git init -q")
    assert sorted(repo.passes("test").succeeded) == ["tests/test_a.py", "web/a.test.js"]
    assert repo.passes("test web/a.test.js").succeeded == ["web/a.test.js"]
    assert "Found a `package.json` in `./web`" in repo.run("init --minimal").err


def test_a_locked_package_inside_another_counts_unless_it_is_a_sample(repo):
    workspace(repo, scripts={"lint": "! grep -r forbidden site/src"})
    lock = json.dumps({"lockfileVersion": 3, "packages": {"": {}}})
    samples = ["example", "examples/a", "packages/app/__fixtures__/b", "tests/c"]
    for folder in ["site", "e2e-tests", *samples]:
        failing = manifest("inner", scripts={"test": "exit 5"})
        repo.write({f"{folder}/package.json": failing, f"{folder}/package-lock.json": lock})
    repo.write({"unlocked/package.json": "broken", "site/src/a.js": ""}).sh(COMMIT)
    assert [it for it in repo.run("list").lines if it.endswith(":test")] == [
        "e2e-tests:test",
        "packages/app:test",
        "site:test",
    ]
    assert "site:test failed" in repo.fails("test site")
    repo.passes("lint test packages")
    repo.write({"site/src/a.js": "// forbidden"}).fails(f"{CHANGED} lint")


def nest(repo, outer, inner):
    """A root, and `site` inside it with a lockfile of its own."""
    repo.own_store()
    repo.write(
        {
            ".gitignore": "out\nnode_modules\n",
            "package.json": manifest("top", **outer),
            "index.js": "exports.word = 'one';",
            "site/package.json": manifest("site", **inner),
            "site/source.js": "exports.word = 'one';",
        }
    )
    lock = "npm install --package-lock-only --offline --silent"
    repo.sh(f"git init -q && {lock} && (cd site && {lock}) && {COMMIT}")
    return repo


def asks_for_one(name):
    return f"node -e \"process.exit(+(require('{name}').word != 'one'))\""


def test_a_nested_package_is_selected_by_a_change_to_the_one_around_it(repo):
    inner = {"dependencies": {"top": "file:.."}, "scripts": {"test": asks_for_one("top")}}
    nest(repo, {}, inner).passes("test")
    repo.edit("index.js", "one", "two")
    assert "site:test failed" in repo.fails(f"{CHANGED} test")


def test_a_package_of_another_workspace_is_built_for_one_that_names_its_path(repo):
    outer = {"dependencies": {"site": "file:site"}, "scripts": {"test": asks_for_one("site")}}
    inner = {"main": "out/a.js", "scripts": {"build": "mkdir out && cp source.js out/a.js"}}
    nest(repo, outer, inner).passes("test")
    repo.edit("site/source.js", "one", "two")
    repo.fails(f"{CHANGED} test")


def test_a_script_that_only_enters_another_workspace_is_left_to_that(repo):
    outer = {"scripts": {"test": "cd site && npm test"}}
    nest(repo, outer, {"scripts": {"test": "grep one source.js"}})
    assert repo.passes("test").succeeded == ["site:test"]
    repo.edit("site/source.js", "one", "two")
    repo.fails(f"{CHANGED} test")


def test_a_forced_result_is_what_dependents_and_later_commands_get(repo):
    fresh = "mkdir dist && node -p 'Math.random()' >dist/index.js"
    copy = {"scripts": {"build": "cp ../lib/dist/index.js said.log"}}
    workspace(repo, lib={"scripts": {"build": fresh}}, app=copy)
    repo.write({".gitignore": "dist\n*.log"}).run("script")
    first = repo.read("packages/app/said.log")
    assert repo.run("script --force").count("run") == 2
    forced = repo.read("packages/lib/dist/index.js")
    assert repo.read("packages/app/said.log") == forced != first
    assert repo.run("--no-daemon script package").count("run") == 0
    assert repo.read("packages/lib/dist/index.js") == forced
    assert repo.read("dist/packages/app/said.log") == forced


def test_a_dependent_is_built_on_the_build_that_got_the_arguments(repo):
    lib = {"scripts": {"build": "mkdir dist && echo >dist/index.js for"}}
    app = {"scripts": {"build": "cp ../lib/dist/index.js said.log && echo"}}
    workspace(repo, lib=lib, app=app)
    for line, said in [("-- prod", "for prod\n"), ("packages/app -- prod", "for\n")]:
        repo.run(f"script {line}")
        assert repo.read("packages/app/said.log") == repo.read("packages/lib/dist/index.js") == said


def test_what_the_bare_build_left_is_replaced_and_kept_and_an_ignored_file_is_spared(repo):
    built = "packages/lib/dist/index.js"
    workspace(repo).write({".gitignore": "dist\n*.log", built: "old"})
    assert ".tenon/replaced" in repo.run("script packages/lib").err
    assert "one" in repo.read(built) and repo.read(f".tenon/replaced/{built}") == "old"
    repo.write({"packages/app/said.log": "mine"})
    assert "refusing to overwrite `packages/app/said.log`" in repo.fails("script")


def test_export_writes_no_virtualenv_and_names_the_workspace(repo):
    assert "nodejs-default" in workspace(repo).run("export").err
    assert not (repo / "dist").exists()


@pytest.mark.parametrize(
    "damage",
    ["rm {}", "printf 'two\\n' >new && touch -r {0} new && cp -p new {0}", "chmod +x {}"],
    ids=["removed", "same-size-and-time", "mode"],
)
def test_an_output_that_was_long_in_place_is_still_looked_at(repo, damage):
    said = repo / "packages/app/said.log"
    workspace(repo).write({".gitignore": "dist\n*.log\nnew"})
    for _ in range(4):
        repo.run("script")
        time.sleep(0.05)  # Only then do the times of a file vouch for it.
    repo.sh(damage.format(said))
    repo.run("script")
    assert (said.read_text(), said.stat().st_mode & 0o100) == ("one\n", 0)


def test_each_selection_has_its_own_scripts_and_verdict(repo):
    with_script(with_script(workspace(repo), "say", "exit 3"), "say", "true", "lib")
    for _ in range(2):
        repo.run("script --name=say packages/lib")
        assert "`say` failed in ./packages/app" in repo.fails("script --name=say")


def test_without_observation_the_outputs_are_the_same(repo):
    workspace(repo, dependencies=MS).run("--no-observe-inputs package")
    assert repo.sh("find dist -type f -not -name .gitignore | sort").lines == [
        "dist/packages/app/said.log",
        "dist/packages/lib/dist/index.js",
    ]


@pytest.mark.parametrize("flag", ["", "--no-observe-inputs"])
def test_a_script_that_asks_git_is_keyed_by_the_history_of_its_own_checkout(repo, new_repo, flag):
    with_script(workspace(repo), "stamp", "git log -1 --format=%s >stamp.log")
    with_script(repo, "lint", "git ls-files --error-unmatch own.js && git diff --quiet")
    repo.write({".gitignore": "dist\n*.log\n"}).sh(COMMIT)
    other = new_repo("other")
    other.env["TENON_LOCAL_STORE_DIR"] = repo.env["TENON_LOCAL_STORE_DIR"]
    other.sh(f"git clone -q {repo.root} . && git commit -q --allow-empty -m elsewhere")

    def stamp(checkout):
        ran = checkout.run(f"{flag} script --name=stamp").count("run")
        return checkout.read("packages/app/stamp.log").strip(), ran > 0

    assert stamp(repo)[0] == "first"
    assert stamp(other) == ("elsewhere", True)
    repo.sh("git commit -q --allow-empty -m second")
    assert [stamp(repo), stamp(repo)] == [("second", True), ("second", False)]
    repo.passes(f"{flag} lint")
    repo.edit("packages/app/own.js", "2", "3")
    repo.fails(f"{flag} lint")


@pytest.mark.parametrize(
    "scripts",
    [
        {"test": "npm test --workspaces --if-present", "pretest": "exit 1"},
        {"test": "npm test --workspaces --if-present", "posttest": "exit 1"},
        {"test": "NODE_OPTIONS=--wrong npm test --workspaces --if-present"},
    ],
)
def test_what_a_root_adds_to_its_members_scripts_counts(repo, scripts):
    workspace(repo, scripts=scripts).fails("test")
    repo.passes("test packages/app")


def test_a_root_that_leads_the_builds_decides_their_outputs(repo):
    app = {"scripts": {"build": "echo $STAGE >said.log"}}
    workspace(repo, app=app, scripts={"build": "STAGE=live npm run build --workspaces"})
    for line in ("package", "package packages/app"):
        repo.run(line)
        assert repo.sh("cat dist/packages/app/said.log && rm -r dist").out == "live\n"
    repo.run("script")
    assert repo.read("packages/app/said.log") == "live\n"


def test_a_snapshot_that_a_test_wrote_is_not_lost_in_silence(repo):
    with_script(workspace(repo), "test", "test -e a.snap || echo first >a.snap")
    for _ in range(2):
        assert "`packages/app/a.snap`, and they were not kept" in repo.passes("test").err
    repo.run("script --name=test")
    assert "not kept" not in repo.passes("test").err


def test_a_broken_tsconfig_is_named_and_stops_nothing(repo):
    workspace(repo).write({"packages/app/tsconfig.json": "{"})
    assert "`packages/app/tsconfig.json` is not valid" in repo.run("dependencies packages/app").err
