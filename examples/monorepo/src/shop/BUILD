python_sources(name="lib")

python_tests(name="tests")

pex_binary(name="shop", entry_point="main.py")
