javascript_sources()

javascript_tests(name="tests")
