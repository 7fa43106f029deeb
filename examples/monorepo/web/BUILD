package_json(
    scripts=[node_build_script(entry_point="build", output_files=["index.html"])],
    dependencies=["./src/build.js"],
)
