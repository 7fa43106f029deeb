python_sources()

python_tests(name="tests")
