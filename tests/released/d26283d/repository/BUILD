for resolve in ["pex", "beside", "uv", "pylock", "pins"]:
    python_requirement(name=f"top-{resolve}", requirements=["tn_top"], resolve=resolve)
    python_source(name=resolve, source="main.py", resolve=resolve)

run_shell_command(name="once", command="echo once", uptodate=[run_once()])
run_shell_command(name="lasting", command="echo lasting", uptodate=[timeout("9999w")])
run_shell_command(name="never-run", command="echo never-run", uptodate=[run_once()])
