python_requirements(name="reqs")
