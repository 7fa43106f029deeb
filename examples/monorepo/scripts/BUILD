shell_sources()
