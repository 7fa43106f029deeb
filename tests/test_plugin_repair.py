"""One bad plugin never blocks its own repair, and a subcommand changes only its own table."""

import tomllib

import pytest
from small_plugins import install, small

from support import QuietHandler, serve_folder

BREAKS = {
    "stale": "printf '\\0\\2\\1a' >>bad.wasm",
    "absent": "mv bad.wasm elsewhere.wasm",
    "garbage": "mv bad.wasm elsewhere.wasm; echo '<html>' >bad.wasm",
    "malformed": "sed -i '$ a shaa256 = 1' tenon.toml",
    "newer": "sed -i '$ s/1/2/' tenon.toml",
    "unreachable": "sed -i 's|bad.wasm|http://127.0.0.1:1/x|; /sha256/y/abc/def/' tenon.toml",
}


@pytest.fixture
def home(repo):
    return repo.write({"tenon.toml": ""})


def pins(repo):
    return tomllib.loads(repo.read("tenon.toml")).get("plugins", {})


@pytest.mark.parametrize("harm", BREAKS)
def test_a_broken_pin_stops_goals_and_nothing_else(home, harm):
    install(home, "good")
    install(home, "bad", "--pin")
    home.sh(BREAKS[harm])
    assert "bad" in home.fails("good")

    listed = home.run("plugin list")
    assert "good 1.0 good.wasm" in listed.lines and listed.lines[-1].startswith("bad broken ")
    helped = home.run("help goals")
    assert "good" in helped.out
    told = [listed, helped] + [home.run("daemon stop")] * (harm != "unreachable")
    assert all("`bad`" in it.err or "[plugins.bad]" in it.err for it in told)

    before = pins(home)["bad"]
    install(home, "third")
    for line in ["info good", "update good", "grant good network", "remove third"]:
        home.run(f"plugin {line}")
    assert pins(home)["bad"] == before
    home.run("plugin remove bad")
    assert home.run("good").out == "good 1.0"


def test_update_mends_each_stale_pin_and_goes_on_after_one_that_it_cannot(home):
    for name in ["one", "two", "three"]:
        install(home, name, "--pin")
    home.write({"two.wasm": small("two", "2.0"), "three.wasm": small("three", "2.0")})
    home.sh('rm one.wasm; sed -i \'/three.wasm/{n;s/= ".*/= "typo"/}\' tenon.toml')
    assert "`one`" in home.fails("plugin update")
    home.run("plugin remove one")
    assert home.run("two three").out == "two 2.0three 2.0"


def test_revoking_a_misspelt_grant_mends_the_pin(home):
    install(home, "tool")
    home.edit("tenon.toml", "grants = []", "grants = ['netwrok']")
    assert "`netwrok` is not a capability" in home.fails("tool")
    home.run("plugin revoke tool netwrok")
    home.run("tool")


def test_edits_that_are_made_meanwhile_survive(home, tmp_path):
    class Meddler(QuietHandler):
        def do_GET(self):
            (home / "tenon.toml").write_text(home.read("tenon.toml") + "# saved meanwhile\n")
            if "tool" in pins(home):
                home.run("plugin grant tool network")
            super().do_GET()

    with serve_folder(tmp_path / "web", Meddler) as web:
        (web.folder / "p.wasm").write_bytes(small("tool"))
        home.run(f"plugin add {web.url}/p.wasm")
        home.run("plugin update tool")
    assert home.read("tenon.toml").count("saved meanwhile") == 2
    assert pins(home)["tool"]["grants"] == ["network"]


def test_commands_at_once_lose_no_change(home):
    install(home, "tool")
    home.sh("for n in $(seq 12); do tenon plugin grant tool env:V$n & done; wait")
    assert len(pins(home)["tool"]["grants"]) == 12


@pytest.mark.parametrize(
    "text",
    [
        "# Only a remark.\n",
        "\ufeff[GLOBAL]\r\nlevel = 'info'\r\n",
        "[GLOBAL]\nlevel = 'info'\n# colors = true\n",
    ],
)
def test_adding_and_removing_leave_the_rest_of_the_file(home, text):
    install(home.write({"tenon.toml": text.encode()}), "tool")
    assert (home / "tenon.toml").read_bytes().startswith(text.encode())
    home.run("plugin remove tool")
    assert (home / "tenon.toml").read_bytes() == text.encode()


def test_a_grant_ends_with_its_request_and_one_of_the_users_own_stays(home):
    install(home, "tool", "--pin", "--grant=network,env:A*", asks=["network", "env:A*"])
    home.run("plugin grant tool write")
    said = home.write({"tool.wasm": small("tool", asks=["env:AB"])}).run("plugin update").err
    assert pins(home)["tool"]["grants"] == ["write", "env:AB"]
    assert "have ended: network 'env:A*'" in said and "does not ask for: write" in said


def test_a_missing_requirement_is_reported_and_makes_nothing_lenient(home):
    home.write({"BUILD": "tagret(name='typo')"})
    assert "needs the backend `footing`" in install(home, "addon", requires=["footing"])
    assert "missing: no plugin here has the backend footing" in home.run("plugin info addon").out
    assert "`tagret` is not defined" in home.fails("list ::")
    install(home, "footing")
    assert "missing" not in home.run("plugin info addon").out and home.run("addon").err == ""
    assert "`addon` needs the backend `footing`" in home.run("plugin remove footing").err


def test_remove_names_the_settings_that_it_leaves(home):
    home.write({"pants.toml": "[not-ours]\nx = 1\n"})
    install(home, "tool", options=[("tool.mode", "a"), ("test.flavour", "b")])
    more = "[tool]\nmode = 'c'\n[test]\nflavour = 'd'\n[GLOBAL]\nbackend_packages = ['tool']\n"
    said = home.write({"tenon.toml": home.read("tenon.toml") + more}).run("plugin remove tool").err
    assert "`[tool]` is left behind" in said and "`[test].flavour` is left behind" in said
    assert "its backend `tool`" in said and "not-ours" not in said


@pytest.mark.parametrize("kind", ["native", "manifest"])
@pytest.mark.parametrize("harm", ["zeros", "cut"])
def test_what_was_compiled_is_made_again_when_damaged(home, tmp_path, kind, harm):
    home.env["XDG_CACHE_HOME"] = str(tmp_path / "cache")
    install(home, "tool", "--pin")
    [file] = (tmp_path / "cache").rglob(f"{pins(home)['tool']['sha256']}*.{kind}")
    whole = file.read_bytes()
    half = len(whole) // 2
    file.write_bytes(
        whole[:half] + (b"\0" * (len(whole) - half - 8) + whole[-8:]) * (harm == "zeros")
    )
    assert home.run("--no-daemon tool").out == "tool 1.0"
    assert file.read_bytes() == whole


def test_a_relative_file_url_means_the_same_in_every_folder(home):
    home.write({"tools/t.wasm": small("tool"), "app/BUILD": ""})
    home.write({"tenon.toml": "[plugins.tool]\nsource = 'file://./tools/t.wasm'"})
    assert home.run("--no-daemon tool", cwd="app").out == "tool 1.0"
